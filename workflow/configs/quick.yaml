# Every rule on a small design, laid over config.yaml. It checks the workflow; its figures are rough.
extends: paper
outdir: results/quick
targets: [paper, compare, calibrate]
replications: 8
n: 300

experiments:
  two_kernels:
    generators: [ring]
  bandwidth:
    generators: [gaussian, bump, ring]
    bandwidths: [0.005, 0.05, 0.5]
  sample_size:
    n: [100, 1000]
    bandwidths: [0.02, 0.05, 0.15]
  dimension:
    dims: [3, 5]
    a: [0.08, 0.2, 1]
    bandwidths: [0.05, 0.2]
  time_by_dimension:
    dims: [3, 5]
  rho12_dim3:
    rho12: [-0.91, -0.3, 0.2]
  rho12_dim10:
    rho12: [-0.3, 0, 0.2]
  rho12_dim10_row:
    rho12: [-0.43, 0, 0.2]
  missing:
    n_missing: [0, 50, 150]

comparison:
  cases:
    - { generator: student4, dim: 3, a: 0.08, bandwidth: 0.1 }
  runs:
    main: { replications: 3 }
    sample_size: { n: [150], replications: 3 }
    simple: { methods: [fit_student], replications: 3 }
    rivals: { methods: [mecip_shrinking, mecip_adaptive], replications: 2 }
    slow: { methods: [bernstein_scad], replications: 2 }

calibration:
  bands: { generators: [student4], dims: [2], n: [150], resamples: 20, replications: 2 }
  bands_with_detail: null
  bands_random: null
  bands_simultaneous: null
  bands_mecip: null
  test_hard_cases: null
  test_other_methods: null
  test_censored: null
  test_classes: null
  test_classes_power: null
  test_gaps: null
  test_informative_gaps: null
  verdict_gaussian: null
  verdict_censored: null
  verdict_classes: null
  verdict_student: { dims: [2], n: [100], replications: 1 }
  test: { generators: [clayton], dims: [2], n: [150], resamples: 39, replications: 2 }

intervals: { n: 200, dim: 2, resamples: 19, replications: 2 }
