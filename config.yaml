# The simulation study of Derumigny and Fermanian (2022). docs/config.md explains every key.
# Put your changes in a file of your own, and name it with --configfile.

outdir: results/paper
seed: 2022
targets: [paper] # what the default target builds; compare and calibrate can be added
only: [] # names of experiments, to run those alone
batch_size: 100 # replications per raw file
threads: auto # per job
submission_minutes: auto # on a cluster, the estimated length of one submission
search_path: [] # more folders in which to look for your own files
style: {} # of the figures: width, font_size, titles, formats, mplstyle
recompute: [] # methods or experiments whose stored results are to be replaced

# Defaults of every experiment.
replications: 100
n: 1000
correlation: 0.2
iterations: 10
kernel: gaussian
grid: { max: 10, step: 0.005 }
loss: [ise] # what methods are compared by: ise, any of the measures below, or several
record: [] # further measures: kl, tail_error, radius_l1, sup_error, corr_error, or your own
timeout: null # seconds allowed to one fit
stop_after: 10 # a cell is given up after this many failures without a success

experiments:
  iterates: # figure 2
    measure: curves
    generators: &six [inverse_quadratic, gaussian, bump, cosine, rational, ring]
    dims: [2]
    a: [1]
    bandwidths: [0.05]
    vary: { kernel: [gaussian, epanechnikov] } # the paper's, and the default of the authors' package
    replications: 1
  two_kernels: # the MISE behind figure 2, for the claims that rest on it
    label: "Two kernels"
    generators: *six
    dims: [2]
    methods: [mecip, mecip_epanechnikov]
    reference: mecip
    a: [1]
    bandwidths: [0.05]
  bandwidth: # figure 3
    label: "Bandwidths and starts"
    generators: *six
    dims: [2]
    starts: [identity, gaussian, normal_scores]
    a: [1]
    bandwidths: [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
  a_in_dimension_2: # a claim
    label: "The constant $a$ in two dimensions"
    generators: [gaussian]
    dims: [2]
    a: [0.08, 1, 2]
    bandwidths: [0.05]
  sample_size: # figure 4
    label: "Sample sizes"
    generators: [gaussian]
    dims: [2]
    n: [100, 200, 500, 1000, 2000, 5000, 10000]
    a: [1]
    bandwidths: [0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.15]
  dimension: # figure 5
    label: "Dimensions"
    generators: [gaussian]
    dims: [3, 4, 5, 6, 7, 8, 9, 10, 11]
    a: [0.02, 0.08, 0.15, 0.2, 0.3, 0.5, 1, 2]
    bandwidths: [0.005, 0.02, 0.05, 0.1, 0.2, 0.5, 1]
  time_by_start: # figure 6
    label: "Time by start"
    measure: timing
    generators: [gaussian]
    dims: [2]
    starts: [identity, gaussian, normal_scores]
    a: [1]
    bandwidths: [0.05]
  time_by_dimension: # figure 7
    label: "Time by dimension"
    measure: timing
    generators: [gaussian]
    dims: [3, 4, 5, 6, 7, 8, 9, 10, 11]
    a: [1]
    bandwidths: [0.1]
  rho12_dim3: # figure 8
    label: "Near a singular matrix"
    generators: [gaussian]
    dims: [3]
    structure: first_pair
    rho12: [-0.919, -0.915, -0.91, -0.9, -0.87, -0.8, -0.6, -0.3, 0, 0.2, 0.5, 0.8]
    methods: [mecip_printed, mecip]
    a: [0.2]
    bandwidths: [0.2]
    stop_after: null # the share of failures is a result here
  rho12_dim10: # figure 9
    label: "Near a singular matrix, as printed"
    generators: [gaussian]
    dims: [10]
    structure: first_triple
    rho12: [-0.309, -0.305, -0.3, -0.29, -0.27, -0.25, -0.2, -0.1, 0, 0.2, 0.5, 0.8]
    methods: [mecip_printed, mecip]
    a: [1]
    bandwidths: [0.1]
    stop_after: null
  rho12_dim10_row: # figure 9, with the matrix whose boundary the paper reports
    label: "Near a singular matrix, with the reported boundary"
    generators: [gaussian]
    dims: [10]
    structure: first_row
    correlation: 0.2
    # The first six are as far from the boundary as those of rho12_dim3.
    rho12: [-0.431, -0.427, -0.422, -0.412, -0.382, -0.312, -0.2, 0, 0.2, 0.5]
    methods: [mecip_printed, mecip]
    a: [1]
    bandwidths: [0.1]
    stop_after: null
  missing: # figure 10
    label: "Missing values"
    generators: [gaussian]
    dims: [3]
    n_missing: [0, 50, 100, 200, 300, 400, 500, 650, 800]
    a: [0.08]
    bandwidths: [0.2]

# make compare: every estimator on the same samples.
comparison:
  # a, bandwidth and reference_mise are those of MECIP tuned against the truth at n = reference_n,
  # from an independent implementation.
  reference_n: 1000
  cases:
    - { generator: inverse_quadratic, dim: 2, a: 1, bandwidth: 0.05, reference_mise: 0.00128 }
    - { generator: gaussian, dim: 2, a: 1, bandwidth: 0.05, reference_mise: 0.00101 }
    - { generator: bump, dim: 2, a: 1, bandwidth: 0.01, reference_mise: 0.0144 }
    - { generator: cosine, dim: 2, a: 1, bandwidth: 0.02, reference_mise: 0.0034 }
    - { generator: rational, dim: 2, a: 1, bandwidth: 0.005, reference_mise: 0.0086 }
    - { generator: ring, dim: 2, a: 1, bandwidth: 0.005, reference_mise: 0.00624 }
    - { generator: gaussian, dim: 3, a: 0.08, bandwidth: 0.1, reference_mise: 0.000122 }
    - { generator: gaussian, dim: 5, a: 0.2, bandwidth: 0.2, reference_mise: 0.000796 }
    - { generator: gaussian, dim: 10, a: 0.5, bandwidth: 0.5, reference_mise: 0.0167 }
    - { generator: student4, dim: 2, a: 1, bandwidth: 0.02, reference_mise: 0.00166 }
    - { generator: student4, dim: 5, a: 0.08, bandwidth: 0.1, reference_mise: 0.00422 }
    - { generator: bump, dim: 5, a: 0.3, bandwidth: 0.02, reference_mise: 0.00089 }
  runs:
    main:
      methods: [default, mecip_auto, mecip, oracle]
    sample_size:
      methods: [default, mecip_auto]
      n: [250, 4000]
      replications: 20
    simple:
      methods: [mecip_stute_werner, fit_gaussian, fit_student, fit_kotz, fit_pearson7, spline]
      replications: 20
    rivals:
      methods: [mecip_shrinking, mecip_adaptive, oracle_shrinking, oracle_adaptive]
      replications: 20
    slow:
      methods:
        [bernstein, bernstein_lasso, bernstein_scad, bernstein_mcp,
         hermite, hermite_lasso, hermite_scad, hermite_mcp,
         mixture, mixture_lasso, mixture_scad, mixture_mcp,
         simulation_weighted, simulation_cells, simulation_empirical, subvectors]
      replications: 20

# make calibrate: the coverage of the bands, the size and power of the test, and wrong verdicts.
calibration:
  bands:
    <<: &band
      { measure: coverage, n: [500], methods: [default], level: 0.9, resamples: 100 }
    generators: [gaussian, student4, inverse_quadratic]
    dims: [2, 3]
    replications: 50
  bands_with_detail: # a cusp, a shoulder and ripples, which 500 rows barely resolve
    <<: *band
    generators: [laplace, shoulder, cosine]
    dims: [2]
    replications: 50
  bands_random: # generators that the bands were not developed on
    <<: *band
    generators: [unseen_mixture, unseen_smooth, unseen_lumps]
    dims: [2, 4, 8]
    replications: 25
  bands_simultaneous:
    <<: *band
    generators: [unseen_mixture, unseen_smooth, unseen_lumps]
    dims: [4]
    simultaneous: true
    replications: 25
  bands_mecip:
    <<: *band
    generators: [student4]
    dims: [5]
    methods: [mecip_auto]
    replications: 50
  test:
    <<: &test
      measure: rejection
      n: [500]
      correlation: 0.59 # Kendall's tau 0.4, as for clayton and frank
      methods: [default]
      level: 0.05
      resamples: 99
      replications: 200
    generators: [gaussian, student4, clayton]
    dims: [2, 4]
  test_hard_cases: # an unusual elliptical copula, and a symmetric one that is not elliptical
    <<: *test
    generators: [ring, frank]
    dims: [2]
  test_other_methods: # a family that is wrong, and a kernel estimate
    <<: *test
    generators: [ring]
    dims: [3]
    methods: [fit_student, mecip]
    a: [0.2]
    bandwidths: [0.05]
  test_censored: { <<: *test, generators: [student4], dims: [3], margins: censored }
  test_classes: { <<: *test, generators: [student4], dims: [3], margins: classes }
  test_classes_power:
    { <<: *test, generators: [clayton], dims: [3], margins: classes, replications: 30 }
  test_gaps: { <<: *test, generators: [student4], dims: [3], n_missing: [200] }
  test_informative_gaps:
    { <<: *test, generators: [student4], dims: [3], n_missing: [150], gaps: informative }
  verdict_gaussian:
    <<: &verdict
      { measure: verdict, n: [500], dims: [3], correlation: 0.59, methods: [default], replications: 60 }
    generators: [gaussian]
    rival: gaussian
  verdict_student: { <<: *verdict, generators: [student4], rival: student }
  verdict_censored: { <<: *verdict, generators: [gaussian], rival: gaussian, margins: censored }
  verdict_classes: { <<: *verdict, generators: [student4], rival: student, margins: classes }

# make intervals: how often FitResult.interval holds a joint 1% probability and the 99% value at risk.
intervals:
  generators: [student4]
  dim: 3
  n: 1000
  correlation: 0.5
  margins: tails
  level: 0.9
  resamples: 59
  replications: 200

# Your own files, each fitted and reported in <outdir>/datasets/<name>. For example:
#   returns: { path: prices.csv, columns: [IBM, AAPL], log_returns: true }
datasets: {}

# Names for use above. Each is a built-in with options (use), your own code (import), or a table.
generators:
  student4: { label: "Student, {df} df", use: student, options: { df: 4 } }
  laplace: { label: "Laplace", use: kotz, options: { beta: 0.5 } }
  shoulder: { label: "Shoulder", use: kotz, options: { polynomial: [1, 0, 1] } }
  clayton: { label: "Clayton", use: clayton, options: { tau: 0.4 } }
  frank: { label: "Frank", use: frank, options: { theta: 4.16 } }
  unseen_mixture: { label: "Random mixture {seed}", use: random_mixture, seeds: [501, 502] }
  unseen_smooth: { label: "Random smooth {seed}", use: random_smooth, seeds: [501, 502] }
  unseen_lumps: { label: "Random lumps {seed}", use: random_lumps, seeds: [501, 502] }

estimators:
  mecip_printed: { label: "MECIP as printed", use: mecip, options: { rescale: false } }
  mecip_epanechnikov: { label: "MECIP, Epanechnikov", use: mecip, options: { kernel: epanechnikov } }
  mecip_shrinking:
    { label: "MECIP, shrinking h", use: mecip, options: { estimator: shrinking, bandwidth: null, a: null } }
  mecip_adaptive:
    { label: "MECIP, adaptive h", use: mecip, options: { estimator: adaptive, bandwidth: null, a: null } }
  oracle_shrinking:
    { label: "Oracle, shrinking h", use: oracle, options: { estimator: shrinking, bandwidth: null, a: null } }
  oracle_adaptive:
    { label: "Oracle, adaptive h", use: oracle, options: { estimator: adaptive, bandwidth: null, a: null } }
  mecip_auto: { label: "MECIP, data-driven", use: mecip, options: { bandwidth: null, a: null } }
  mecip_stute_werner:
    { label: "MECIP, Stute–Werner", use: mecip, options: { estimator: stute_werner } }
  fit_gaussian: { label: "Gaussian fit", use: parametric, options: { family: gaussian } }
  fit_student: { label: "Student fit", use: parametric, options: { family: student } }
  fit_kotz: { label: "Kotz fit", use: parametric, options: { family: kotz } }
  fit_pearson7: { label: "Pearson VII fit", use: parametric, options: { family: pearson7 } }
  spline: { label: "Spline sieve", use: likelihood, options: { sieve: spline, penalty: roughness } }
  bernstein:
    { label: "Bernstein sieve", use: likelihood, options: { sieve: bernstein, penalty: null } }
  bernstein_lasso:
    { label: "Bernstein sieve, Lasso", use: likelihood, options: { sieve: bernstein, penalty: lasso } }
  bernstein_scad:
    { label: "Bernstein sieve, SCAD", use: likelihood, options: { sieve: bernstein, penalty: scad } }
  bernstein_mcp:
    { label: "Bernstein sieve, MCP", use: likelihood, options: { sieve: bernstein, penalty: mcp } }
  hermite: { label: "Hermite sieve", use: likelihood, options: { sieve: hermite, penalty: null } }
  hermite_lasso:
    { label: "Hermite sieve, Lasso", use: likelihood, options: { sieve: hermite, penalty: lasso } }
  hermite_scad:
    { label: "Hermite sieve, SCAD", use: likelihood, options: { sieve: hermite, penalty: scad } }
  hermite_mcp:
    { label: "Hermite sieve, MCP", use: likelihood, options: { sieve: hermite, penalty: mcp } }
  mixture: { label: "Mixture sieve", use: likelihood, options: { sieve: mixture, penalty: null } }
  mixture_lasso:
    { label: "Mixture sieve, Lasso", use: likelihood, options: { sieve: mixture, penalty: lasso } }
  mixture_scad:
    { label: "Mixture sieve, SCAD", use: likelihood, options: { sieve: mixture, penalty: scad } }
  mixture_mcp:
    { label: "Mixture sieve, MCP", use: likelihood, options: { sieve: mixture, penalty: mcp } }
  simulation_weighted:
    { label: "Simulation, weighted", use: simulation, options: { discrepancy: weighted } }
  simulation_cells: { label: "Simulation, cells", use: simulation, options: { discrepancy: cells } }
  simulation_empirical:
    { label: "Simulation, empirical", use: simulation, options: { discrepancy: empirical } }
  subvectors:
    { label: "Subvectors of {subvector_dim}", use: subvectors, options: { subvector_dim: 2 } }

structures: {}
margins: {}
measures: {}
