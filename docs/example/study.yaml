outdir: results/example

generators:
  two_scales: { import: "my_research.py:two_scales", options: { decay: 4 } }
  tent: { table: tent.csv }
estimators:
  one_step: { import: "my_research.py:normal_scores" }
structures:
  ar1: { import: "my_research.py:autoregressive" }
margins:
  skewed: { import: "scipy.stats:gamma", options: { a: 2 } }

experiments:
  my_grid:
    generators: [two_scales, tent]
    dims: [3]
    n: [500]
    structure: ar1
    rho12: [-0.5]
    margins: skewed
    methods: [mecip, one_step]
    a: [0.2]
    bandwidths: [0.02, 0.05, 0.2]
    replications: 10
