$schema: https://json-schema.org/draft/2020-12/schema
description: The config of a metaellip study. docs/config.md explains the keys.
type: object
additionalProperties: false
required:
  [outdir, seed, targets, only, batch_size, threads, search_path, replications, n, correlation,
   iterations, kernel, grid, experiments, comparison, calibration, datasets, generators, estimators,
   structures, margins, measures, record, timeout, stop_after, recompute, submission_minutes]
properties:
  extends: { enum: [paper, null] }
  outdir: { type: string, pattern: "^[^{}]+$" }
  seed: { type: integer, minimum: 0 }
  targets: { type: array, items: { enum: [paper, compare, calibrate] } }
  only: { type: array, items: { type: string } }
  batch_size: { $ref: "#/$defs/count" }
  threads: { anyOf: [{ type: integer, minimum: 1, maximum: 1024 }, { const: auto }] }
  submission_minutes: { anyOf: [{ $ref: "#/$defs/positive" }, { const: auto }] }
  recompute: { type: array, items: { type: string } }
  timeout: { $ref: "#/$defs/timeout" }
  stop_after: { $ref: "#/$defs/stop_after" }
  record: { $ref: "#/$defs/record" }
  loss: { $ref: "#/$defs/names" }
  search_path: { type: array, items: { type: string } }
  replications: { $ref: "#/$defs/count" }
  n: { $ref: "#/$defs/size" }
  n_rows: { $ref: "#/$defs/size" } # for --config, which refuses keys of one letter
  correlation: { $ref: "#/$defs/correlation" }
  iterations: { $ref: "#/$defs/count" }
  kernel: { $ref: "#/$defs/kernel" }
  grid:
    type: object
    additionalProperties: false
    required: [max, step]
    properties:
      max: { $ref: "#/$defs/positive" }
      step: { $ref: "#/$defs/positive" }
  style:
    type: [object, "null"]
    additionalProperties: false
    properties:
      width: { type: [number, "null"], minimum: 2.5, maximum: 20 }
      font_size: { type: [number, "null"], minimum: 4, maximum: 24 }
      titles: { type: boolean }
      formats: { type: array, minItems: 1, items: { enum: [png, pdf, svg, eps, tiff] } }
      mplstyle: { type: [string, "null"] }
  experiments: { $ref: "#/$defs/experiments" }
  calibration: { $ref: "#/$defs/experiments" }
  comparison:
    type: [object, "null"]
    additionalProperties: false
    required: [cases, runs]
    properties:
      reference_n: { $ref: "#/$defs/size" }
      cases:
        type: array
        items:
          type: object
          additionalProperties: false
          required: [generator, dim]
          properties:
            generator: { type: string }
            dim: { $ref: "#/$defs/dim" }
            a: { $ref: "#/$defs/positive" }
            bandwidth: { $ref: "#/$defs/positive" }
            reference_mise: { $ref: "#/$defs/positive" }
      runs:
        type: object
        additionalProperties:
          type: [object, "null"]
          additionalProperties: false
          required: [methods]
          properties:
            methods: { $ref: "#/$defs/names" }
            n: { $ref: "#/$defs/sizes" }
            replications: { $ref: "#/$defs/count" }
            timeout: { $ref: "#/$defs/timeout" }
            stop_after: { $ref: "#/$defs/stop_after" }
            record: { $ref: "#/$defs/record" }
  intervals:
    type: [object, "null"]
    additionalProperties: false
    required: [generators, dim, n, correlation, margins, level, resamples, replications]
    properties:
      generators: { $ref: "#/$defs/names" }
      dim: { $ref: "#/$defs/dim" }
      n: { $ref: "#/$defs/size" }
      correlation: { type: number, minimum: 0, exclusiveMaximum: 1 }
      margins: { type: string }
      level: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
      resamples: { type: integer, minimum: 19 }
      replications: { type: integer, minimum: 1, maximum: 100000 }
  datasets:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [path]
      properties:
        path: { type: string }
        columns: { $ref: "#/$defs/names" }
        log_returns: { type: boolean }
        method: { type: string }
        rivals: { type: array, items: { type: string } }
        options: { type: object }
        corr: {} # a name, a file or a matrix, which the fit checks
        groups: {}
        margins: { type: [string, object], additionalProperties: { type: string } }
        table: { type: integer, minimum: 1 }
        member: { type: string }
        file_order: { type: boolean }
        simultaneous: { type: boolean }
        bootstrap: { type: integer, minimum: 0 }
        seed: { type: integer, minimum: 0 }
        delimiter: { type: string }
        decimal: { enum: [".", ","] }
        encoding: { type: string }
        header: { type: boolean }
        skip: { type: integer, minimum: 0 }
        sheet: { type: string }
        na: { $ref: "#/$defs/names" }
  generators: { $ref: "#/$defs/sources" }
  estimators: { $ref: "#/$defs/sources" }
  structures: { $ref: "#/$defs/sources" }
  margins: { $ref: "#/$defs/sources" }
  measures: { $ref: "#/$defs/sources" }

$defs:
  count: { type: integer, minimum: 1, maximum: 10000000 }
  size: { type: integer, minimum: 10, maximum: 100000000 }
  dim: { type: integer, minimum: 2, maximum: 1000 }
  timeout: { type: [number, "null"], exclusiveMinimum: 0 }
  stop_after: { type: [integer, "null"], minimum: 1 }
  record: { type: array, items: { type: string } }
  positive: { type: number, exclusiveMinimum: 0 }
  correlation: { type: number, exclusiveMinimum: -1, exclusiveMaximum: 1 }
  kernel: { enum: [gaussian, epanechnikov, triangular] }
  name: { pattern: "^[A-Za-z0-9_][A-Za-z0-9_.-]*$" }
  names: { type: array, minItems: 1, items: { type: string } }
  sizes: { type: array, minItems: 1, items: { $ref: "#/$defs/size" } }
  positives: { type: array, minItems: 1, items: { $ref: "#/$defs/positive" } }
  experiments:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      required: [generators, dims]
      properties:
        label: { type: [string, "null"] }
        measure: { enum: [mise, timing, curves, inference, coverage, rejection, verdict] }
        generators: { $ref: "#/$defs/names" }
        dims: { type: array, minItems: 1, items: { $ref: "#/$defs/dim" } }
        n: { $ref: "#/$defs/sizes" }
        structure: { type: string }
        correlation: { $ref: "#/$defs/correlation" }
        rho12: { type: array, minItems: 1, items: { $ref: "#/$defs/correlation" } }
        n_missing: { type: array, minItems: 1, items: { type: integer, minimum: 0 } }
        gaps: { enum: [random, informative] }
        margins: { type: string }
        methods: { $ref: "#/$defs/names" }
        loss: { $ref: "#/$defs/names" }
        reference: { type: [string, "null"] }
        vary:
          type: [object, "null"]
          propertyNames: { pattern: "^[A-Za-z_.][A-Za-z0-9_.]*$" }
          additionalProperties: { type: [array, "null"], minItems: 1 }
        starts: { type: array, minItems: 1, items: { enum: [identity, gaussian, normal_scores] } }
        a: { $ref: "#/$defs/positives" }
        bandwidths: { $ref: "#/$defs/positives" }
        iterations: { $ref: "#/$defs/count" }
        kernel: { $ref: "#/$defs/kernel" }
        replications: { $ref: "#/$defs/count" }
        level: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 }
        levels:
          { type: array, minItems: 1, items: { type: number, exclusiveMinimum: 0, exclusiveMaximum: 1 } }
        estimand: { type: string, pattern: "^.+:[A-Za-z_][A-Za-z0-9_.]*$" }
        resamples: { type: integer, minimum: 19 }
        simultaneous: { type: boolean }
        rival: { enum: [gaussian, student] }
        timeout: { $ref: "#/$defs/timeout" }
        stop_after: { $ref: "#/$defs/stop_after" }
        record: { $ref: "#/$defs/record" }
  sources:
    type: [object, "null"]
    propertyNames: { $ref: "#/$defs/name" }
    additionalProperties:
      type: [object, "null"]
      additionalProperties: false
      properties:
        use: { type: string }
        import: { type: string, pattern: "^.+:[A-Za-z_][A-Za-z0-9_.]*$" }
        table: { type: string }
        label: { type: string }
        signed: { type: boolean }
        cost: { $ref: "#/$defs/positive" }
        seeds: { type: array, minItems: 1, items: { type: integer, minimum: 0 } }
        options: { type: object }
