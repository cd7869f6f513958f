# A small study to start from. Run it with: metaellip study --config study.yaml
outdir: results

estimators:
  histogram: { import: "estimator.py:estimate", label: "Histogram", cost: 0.01 }

experiments:
  mine:
    generators: [gaussian, ring]
    dims: [2]
    n: [300]
    methods: [histogram, mecip]
    bandwidths: [0.03] # for each method that has a parameter `bandwidth`
    a: [1]
    vary: { bins: [5, 15] } # any other option of a method or a generator
    reference: mecip
    replications: 10
