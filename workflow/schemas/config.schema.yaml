$schema: https://json-schema.org/draft/2020-12/schema
title: NSI workflow configuration
type: object
additionalProperties: false
properties:
  datasets:
    description: The datasets to analyse, each into `results/<name>/`.
    type: array
    minItems: 1
    items: {$ref: "#/$defs/dataset"}
  accession: {type: string, description: "For `--config`: replaces `datasets` with this series."}
  matrix: {type: string, description: "For `--config`: replaces `datasets` with this GEO file."}
  trait: {type: [string, number], description: "For `--config`: the trait of that dataset."}
  kind: {enum: [auto, numeric, classes, survival], description: "For `--config`: the kind of that trait."}
  positive: {type: [string, number, boolean, array], description: "For `--config`: its positive class."}
  event: {type: string, description: "For `--config`: its column of events."}
  event_values: {type: [string, number, boolean, array], description: "For `--config`: the values that are events."}
  competing_values: {type: [string, number, boolean, array], description: "For `--config`: the values that rule the event out."}
  follow_up: {type: string, description: "For `--config`: the time of those without the event."}
  origin: {type: string, description: "For `--config`: the date from which time is counted."}
  platform: {type: string, description: "For `--config`: the platform of that dataset."}
  thresholds: &thresholds
    description: A gene passes the screen if its absolute correlation with the trait is above this.
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: number, minimum: 0, exclusiveMaximum: 1}
    default: [0.4, 0.45, 0.5, 0.55, 0.6]
  top_k: &top_k
    description: Screen by keeping this many of the most correlated genes. Replaces `thresholds`.
    type: array
    uniqueItems: true
    items: {type: integer, minimum: 1}
    default: []
  widen: &widen
    description: >-
      Let the final model also choose the top 1,000 genes or no screen, and compare methods on
      wider screens if the thresholds leave too few genes. On, unless you set `thresholds` or `top_k`.
    type: boolean
  categorical: &categorical
    description: Those of the `covariates` whose numbers are labels, such as batches.
    type: array
    uniqueItems: true
    items: {type: string}
  methods: &methods
    description: >-
      Any of `nsi`, `bradic`, `fbs`, `lasso`, `adaptive_nsi`, `ridge`, `elastic_net`. For classes and
      survival, the default has `ridge` in place of `bradic` and `fbs`, which are for numbers only.
    type: array
    minItems: 1
    uniqueItems: true
    items: {type: string}
    default: [nsi, bradic, fbs, lasso, adaptive_nsi]
  protocols: &protocols
    description: "`paper` screens on all samples and splits once; `nested` is the fair estimate."
    type: array
    minItems: 1
    uniqueItems: true
    items: {enum: [paper, nested]}
    default: [paper, nested]
  test_fraction: &test_fraction
    description: Share of the samples (or groups) held out in each split.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.3
  repeats: &repeats
    description: Splits of the nested protocol.
    type: integer
    minimum: 1
    default: 10
  folds: &folds
    description: Cross-validation folds for tuning. `auto` is 10, or 5 with many samples.
    type: [string, integer]
    pattern: ^auto$
    minimum: 2
    default: auto
  seed: &seed
    description: Seed of the splits, folds, subsamples and simulations.
    type: integer
    minimum: 0
    default: 1
  dense: &dense
    description: >-
      The dense block: `auto` (size by cross-validation), a size, a list of genes or probes, or
      the path of a file that lists them.
    type: [string, integer, array]
    minimum: 0
    items: {type: [string, integer]}
    default: auto
  dense_alpha: &dense_alpha
    description: Ridge penalty on the dense block of `nsi`. 0 is the paper's estimator.
    type: number
    minimum: 0
    default: 0
  bradic_precision: &bradic_precision
    description: How `bradic` estimates the precision matrix.
    enum: [sample, graphical_lasso]
    default: sample
  fbs_penalty: &fbs_penalty
    description: "`L0L2` adds a ridge term to `fbs`, tuned with the rest."
    enum: [L0, L0L2]
    default: L0
  stability: &stability
    type: object
    additionalProperties: false
    properties:
      pairs: {type: integer, minimum: 5, default: 50, description: Complementary pairs of half-samples.}
      cutoff: {type: number, exclusiveMinimum: 0.5, maximum: 1, default: 0.75, description: Selection frequency at which a gene is stable.}
      false_genes: {type: number, exclusiveMinimum: 0, default: 1, description: Bound on the expected number of stable genes that are noise.}
      stand_in_correlation: {type: number, exclusiveMinimum: 0, maximum: 1, default: 0.8, description: Genes correlated at least this much count as stand-ins for one another.}
  signature: &signature
    type: object
    additionalProperties: false
    properties:
      method: {type: string, default: auto, description: "The final model's method. `auto` is `adaptive_nsi` if it runs, else `lasso`, else the first of `methods`."}
      max_genes: {type: integer, minimum: 1, description: "Make the signature a panel of at most this many features, with its own nested error."}
      min_weight: {type: number, minimum: 0, maximum: 1, default: 0.33, description: Refuse a validation cohort that holds less than this share of the signature's weight.}
      candidates: {type: [array, string], minItems: 1, items: {type: [string, integer]}, description: "The genes that the panel may hold, such as those of an assay: a list or a file."}
      require: {type: [array, string], items: {type: [string, integer]}, description: "Genes that the panel must hold: a list or a file."}
      exclude: {type: [array, string], items: {type: [string, integer]}, description: "Genes that the panel must not hold: a list or a file."}
      sensitivity: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, description: "Of two classes, set the cut-off to find this share of the positive one, such as 0.9."}
      specificity: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, description: "Of two classes, set the cut-off to clear this share of the other one, such as 0.9."}
  normalise: &normalise
    type: object
    additionalProperties: false
    properties:
      log2: {enum: [auto, true, false], default: auto, description: Take log2. `auto` detects the scale.}
      quantile: {enum: [auto, true, false], default: auto, description: Quantile-normalise. `auto` does so if the samples' distributions differ.}
      counts: {enum: [auto, true, false], default: auto, description: "Treat values as RNA-seq counts: filter, TMM, log-CPM."}
      drop_controls: {type: boolean, default: true, description: Drop control probes.}
      drop_constant: {type: boolean, default: true, description: Drop features with one value in all samples.}
      max_missing: {type: number, minimum: 0, maximum: 1, default: 0.5, description: Drop features missing in more than this share of the samples.}
      impute: {type: boolean, default: true, description: "Fill the remaining gaps with the training mean. `false` drops every feature with a gap."}
      collapse: {type: boolean, default: false, description: "Keep one probe for each gene, the one with the highest mean."}
  gene_table: &gene_table
    description: NCBI's gene_info or HGNC's complete set. Unless set, NCBI's is downloaded when a match needs it.
    type: string
  known_signatures: &known_signatures
    description: Signatures to set ours against. Each is a signature.json, or a table of genes with weights, directions or neither.
    type: array
    uniqueItems: true
    items: {type: string}
  weight_columns: &weight_columns
    description: >-
      What a column of a known signature's table holds, where its heading and values leave a doubt,
      such as `{Effect: ratio}`. A `ratio` is logged, and a `coefficient` is used as it is.
    type: object
    additionalProperties: {enum: [coefficient, ratio, direction, ignore]}
  subgroups: &subgroups
    description: Characteristics within whose levels accuracy is given. Unless set, the covariates.
    type: array
    uniqueItems: true
    items: {type: string}
  gene_sets: &gene_sets
    description: Files of pathways to test, as GMT, GMX or a table of sets and genes. Unless set, MSigDB's Hallmark is downloaded; `[]` for none.
    type: array
    items: {type: string}
  limits: &limits
    type: object
    additionalProperties: false
    properties:
      file_gb: {type: number, exclusiveMinimum: 0, default: 100, description: "Largest file, after decompression."}
      line_mb: {type: number, exclusiveMinimum: 0, default: 256, description: Longest line.}
      matrix_cells: {type: number, exclusiveMinimum: 0, default: 10000000000, description: Most samples × features.}
      table_mb: {type: number, exclusiveMinimum: 0, default: 250, description: "Largest sheet, annotation, table of weights or file of gene sets. Each MB allows 80,000 cells and 8,000 rows."}
      r_object_gb: {type: number, exclusiveMinimum: 0, default: 2, description: "Most memory for one matrix of an R file, or for the rest of that file."}
  download: &download
    type: object
    additionalProperties: false
    properties:
      retries: {type: integer, minimum: 0, default: 4, description: Further tries after a failed request.}
      timeout: {type: number, exclusiveMinimum: 0, default: 30, description: Seconds of silence after which a transfer is retried.}
  batch:
    type: object
    additionalProperties: false
    properties:
      repeats:
        description: Nested repeats in one job. `auto` is 5 on a cluster or where that fills the cores evenly, and otherwise 1.
        type: [string, integer]
        pattern: ^auto$
        minimum: 1
        default: auto
      repetitions: {type: integer, minimum: 1, default: 50, description: Simulation repetitions of one setting in one job.}
  simulation:
    type: object
    additionalProperties: false
    properties:
      repetitions: {type: integer, minimum: 2, default: 100, description: Datasets drawn for each setting.}
      methods:
        <<: *methods
        description: The methods to compare.
        default: [lasso, bradic, fbs, nsi, adaptive_nsi]
      settings:
        description: The settings to simulate. The paper's 15, unless set.
        type: array
        minItems: 1
        items: {$ref: "#/$defs/setting"}

$defs:
  dataset:
    type: object
    additionalProperties: false
    properties:
      name: {type: [string, integer], description: "Folder under `results/`. The accession or the file's name, unless set."}
      accession: {type: string, description: A GSE or GDS accession.}
      matrix: {type: string, description: "A series matrix, family SOFT or GDS file."}
      expression: {type: string, description: "Your own expression table: CSV, TSV, xlsx, Parquet, .rds or .RData."}
      samples: {type: string, description: "A sample sheet. Beside `accession` or `matrix`, it is joined to GEO's characteristics."}
      supplementary: {type: string, description: "The name of the series' supplementary file to take the values from. Chosen for you where only one fits."}
      example: {enum: [small, full_size], description: Generate a simulated cohort instead of reading one.}
      combine:
        description: Names of other datasets to train on together, instead of a source. Each is left out in turn.
        type: array
        minItems: 2
        uniqueItems: true
        items: {type: [string, integer]}
      platform: {type: string, description: The GPL to use when a series has several.}
      annotation: {type: string, description: Your own table of feature ids and gene symbols.}
      orientation: {enum: [auto, samples_in_columns, samples_in_rows], description: "Which way round `expression` is. Found from the sample ids, unless set."}
      sample_column: {type: string, description: "The sample sheet's column of ids. The one that matches, unless set."}
      value_column: {type: string, description: "The column of values in a long `expression` table, if several could be."}
      expression_sheet: {type: [string, integer], description: "The name of the worksheet, R object or assay that holds `expression`, if the file has several."}
      samples_sheet: {type: [string, integer], description: "The name of the worksheet or R object that holds `samples`, if the file has several."}
      decimal: {enum: [".", ","], description: "The decimal mark of your tables. Needed only where numbers such as `1,234` leave it open."}
      encoding: {type: string, description: "The code page of your tables, such as `cp1250`, if they are in neither Unicode nor `cp1252`."}
      trait: {type: [string, number], description: "The characteristic or column to predict; for survival, the time."}
      kind: {enum: [auto, numeric, classes, survival], description: "Unless set: survival with `event`, numeric if the trait's values are numbers, else classes."}
      positive: {type: [string, number, boolean, array], items: {type: [string, number, boolean]}, description: "The positive class. With more than two labels, this one, or these, against the rest."}
      event: {type: string, description: "For survival, the characteristic that tells events from censoring."}
      event_values: {type: [string, number, boolean, array], items: {type: [string, number, boolean]}, minItems: 1, description: "The values of `event` that are events, where in doubt. The others are censored, unless they compete."}
      competing_values: {type: [string, number, boolean, array], items: {type: [string, number, boolean]}, description: "The values of `event` that rule the event out, such as deaths of other causes. Risks then allow for them. [] censors them."}
      follow_up: {type: string, description: "For survival, the column with the time of those without the event, if `trait` has only the others'."}
      origin: {type: string, description: "For survival, the date from which time is counted, if `trait` and `follow_up` hold dates."}
      time_unit: {enum: [hours, days, weeks, months, years], description: "For survival, if the trait's name and values do not show it."}
      horizon: {type: number, exclusiveMinimum: 0, description: "The time at which survival is judged, in the trait's unit. Unless set, a round time that a quarter of the samples outlast."}
      prevalence: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, description: "For two classes, the positive one's share where the signature will be used, if the samples were chosen by class."}
      trait_map:
        description: "Numbers for the trait's labels, such as `{G1: 1, G2: 2, G3: 3}`, or other names for classes; `null` for missing."
        type: object
        additionalProperties: {type: [number, string, "null"]}
      keep:
        description: "Keep only samples that match, such as `{tissue: tumour, stage: [1, 2]}`."
        type: object
        additionalProperties: {type: [string, number, boolean, array]}
      group: {type: [string, boolean], description: "A characteristic whose samples stay on one side of every split and fold. `false` treats all samples as independent."}
      covariates:
        description: Clinical characteristics that every method gets, unpenalised and unscreened.
        type: array
        uniqueItems: true
        items: {type: string}
      covariate_map:
        description: "This cohort's own names for the covariates of a combination or a signature, such as `{sex: gender, stage: {column: pN, labels: {neg: N0}}}`."
        type: object
        additionalProperties:
          type: [string, object]
          additionalProperties: false
          properties:
            column: {type: string}
            labels: {type: object, additionalProperties: {type: [number, string, boolean, "null"]}}
      known_genes:
        description: Genes to mark in the tables, as a list or the path of a file.
        type: [array, string]
        items: {type: [string, integer]}
      validate_on:
        description: Names of other datasets on which to test this one's signature.
        type: [array, string]
        uniqueItems: true
        items: {type: string}
      analyse: {type: boolean, description: "`false` for a dataset that serves for validation only."}
      thresholds: *thresholds
      top_k: *top_k
      widen: *widen
      categorical: *categorical
      methods: *methods
      protocols: *protocols
      test_fraction: *test_fraction
      repeats: *repeats
      folds: *folds
      seed: *seed
      dense: *dense
      dense_alpha: *dense_alpha
      bradic_precision: *bradic_precision
      fbs_penalty: *fbs_penalty
      stability: *stability
      signature: *signature
      normalise: *normalise
      gene_table: *gene_table
      gene_sets: *gene_sets
      known_signatures: *known_signatures
      weight_columns: *weight_columns
      subgroups: *subgroups
      limits: *limits
      download: *download
  setting:
    type: object
    additionalProperties: false
    required: ["n", p, q]
    properties:
      "n": {type: integer, minimum: 12, description: Samples.}
      p: {type: integer, minimum: 1, description: Features in the sparse block.}
      q: {type: integer, minimum: 0, description: Features in the dense block.}
      rho: {type: number, minimum: -0.5, maximum: 0.5, default: 0, description: Off-diagonal of the tridiagonal precision matrix.}
      nonzero: {type: integer, minimum: 0, default: 10, description: Non-zero coefficients in the sparse block.}
      beta: {type: number, default: 4, description: Their value.}
      gamma: {type: number, default: 6, description: Value of the dense coefficients.}
      random_gamma: {type: boolean, default: false, description: "Draw the dense coefficients from a normal with mean 0 and SD `gamma`."}
      noise: {type: number, minimum: 0, default: 1, description: SD of the errors.}
