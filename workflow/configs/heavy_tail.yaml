# Every sieve, penalty and discrepancy on a bivariate Student copula with 2 degrees of freedom.
outdir: results/heavy_tail

generators:
  student2: { label: "Student, {df} df", use: student, options: { df: 2 } }

experiments:
  heavy_tail:
    generators: [student2]
    dims: [2]
    n: [250, 2000]
    replications: 20
    methods:
      [spline, bernstein, bernstein_lasso, bernstein_scad, bernstein_mcp,
       hermite, hermite_lasso, hermite_scad, hermite_mcp,
       mixture, mixture_lasso, mixture_scad, mixture_mcp,
       simulation_weighted, simulation_cells, simulation_empirical, default, fit_gaussian]
