# Which estimator to use above five dimensions: docs/estimators.md reports the result.
# MECIP is the reference, so each ratio is to its best tuning for that scenario and that loss.
outdir: results/high_dimension
grid: { max: 40, step: 0.01 } # a longer grid than the paper's, which spares MECIP's tail

generators: # seeds that no method was developed on
  mixtures: { label: "Mixture {seed}", use: random_mixture, seeds: [3001, 3002, 3003] }
  smooth: { label: "Smooth {seed}", use: random_smooth, seeds: [3001, 3002, 3003] }
  lumps: { label: "Lumps {seed}", use: random_lumps, seeds: [3001, 3002, 3003] }

experiments:
  high_dimension:
    generators: [mixtures, smooth, lumps]
    dims: [6, 10]
    methods: [default, fit_student, mecip]
    a: [0.05, 0.2, 0.5, 1, 2, 5]
    bandwidths: [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2]
    loss: [kl, radius_l1]
    reference: mecip
    replications: 10
