# Written by `make reference` from the declarations in the modules that nsi/setting.py names. Edit those, not this.
$schema: https://json-schema.org/draft/2020-12/schema
title: NSI workflow configuration
type: object
additionalProperties: false
properties:
  trait:
    description: The characteristic or column to predict; for survival, the time.
    type: [string, number]
  kind:
    description: 'The kind of outcome. It is needed for classes that are written as numbers. Unless set:
      survival with `event`, numeric if the trait''s values are numbers, and otherwise classes.'
    enum: [auto, numeric, classes, survival]
  positive:
    description: The positive class, against all others. A list makes one class of several labels.
    type: [string, number, boolean, array]
    items:
      type: [string, number, boolean]
  event: {description: 'For survival: the characteristic that tells events from censoring.', type: string}
  event_values:
    description: The values of `event` that are events, if in doubt. The others are censored, unless they
      compete.
    type: [string, number, boolean, array]
    items:
      type: [string, number, boolean]
    minItems: 1
  competing_values:
    description: The values of `event` that rule the event out, such as deaths of other causes. Risks
      then allow for them. `[]` censors them knowingly.
    type: [string, number, boolean, array]
    items:
      type: [string, number, boolean]
  follow_up: {description: 'For survival: the time of those without the event, if `trait` has only the
      others''.', type: string}
  origin: {description: 'For survival: the date that time is counted from, if the times are dates.', type: string}
  categorical:
    description: Those covariates whose numbers are labels, such as batches.
    type: array
    items: {type: string}
    uniqueItems: true
  accession: {description: A GSE or GDS accession., type: string}
  matrix: {description: 'A series matrix, family SOFT or GDS file.', type: string}
  platform: {description: 'The platform, if a series has several.', type: string}
  gene_table: {description: 'NCBI''s gene_info or HGNC''s complete set. Unless given, NCBI''s is downloaded
      if needed.', type: string}
  limits:
    description: Sizes beyond which a file is refused.
    type: object
    additionalProperties: false
    properties:
      file_gb: {description: 'The largest file, after decompression.', type: number, exclusiveMinimum: 0,
        default: 100}
      line_mb: {description: The longest line., type: number, exclusiveMinimum: 0, default: 256}
      matrix_cells: {description: The most samples × features., type: number, exclusiveMinimum: 0, default: 10000000000}
      table_mb: {description: 'The largest sheet, annotation, table of weights or file of gene sets. Each
          MB also allows 80,000 cells, 8,000 rows and 20 kB in one line.', type: number, exclusiveMinimum: 0,
        default: 250}
      r_object_gb: {description: 'The most memory for one matrix of an R file, or for the rest of that
          file.', type: number, exclusiveMinimum: 0, default: 2}
  download:
    description: How long a download keeps trying.
    type: object
    additionalProperties: false
    properties:
      retries: {description: Further tries after a failed request., type: integer, minimum: 0, default: 4}
      timeout: {description: Seconds of silence after which a transfer is tried again., type: number,
        exclusiveMinimum: 0, default: 30}
  normalise:
    description: How the values are normalised.
    type: object
    additionalProperties: false
    properties:
      log2:
        description: Take log2. `auto` detects the scale.
        enum: [auto, true, false]
        default: auto
      quantile:
        description: Quantile-normalise. `auto` does so if the samples' distributions differ.
        enum: [auto, true, false]
        default: auto
      counts:
        description: 'Treat the values as RNA-seq counts: filter, TMM, log-CPM.'
        enum: [auto, true, false]
        default: auto
      drop_controls: {description: Drop control probes., type: boolean, default: true}
      drop_constant: {description: Drop features with one value in all samples., type: boolean, default: true}
      max_missing: {description: Drop features that are missing in more than this share of the samples.,
        type: number, minimum: 0, maximum: 1, default: 0.5}
      impute: {description: Fill the remaining missing values with the training mean. `false` drops every
          feature that has one., type: boolean, default: true}
      collapse: {description: 'Keep one probe for each gene, the one with the highest mean.', type: boolean,
        default: false}
  protocols:
    description: '`paper` screens on all samples and splits once; `nested` is the fair estimate.'
    type: array
    items:
      enum: [paper, nested]
    minItems: 1
    uniqueItems: true
    default: [paper, nested]
  repeats: {description: Splits of the nested protocol., type: integer, minimum: 1, default: 10}
  test_fraction: {description: 'The share of the samples, or of the groups, that each split holds out.',
    type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, default: 0.3}
  seed: {description: 'The seed of the splits, folds, subsamples and simulations.', type: integer, minimum: 0,
    default: 1}
  methods:
    description: 'The methods to compare: any of `nsi`, `bradic`, `fbs`, `lasso`, `adaptive_nsi`, `ridge`,
      `elastic_net`. For classes and survival, the default has `ridge` in place of `bradic` and `fbs`,
      which are for numbers only.'
    type: array
    items: {type: string}
    minItems: 1
    uniqueItems: true
    default: [nsi, bradic, fbs, lasso, adaptive_nsi]
  folds:
    description: Cross-validation folds for tuning. `auto` is 10, or 5 with many samples.
    type: [string, integer]
    pattern: ^auto$
    minimum: 2
    default: auto
  dense_alpha: {description: The ridge penalty on the dense block of `nsi`. 0 is the paper's estimator.,
    type: number, minimum: 0, default: 0}
  bradic_precision:
    description: How `bradic` estimates the precision matrix.
    enum: [sample, graphical_lasso]
    default: sample
  fbs_penalty:
    description: '`L0L2` adds a ridge term to `fbs`, which is tuned with the rest.'
    enum: [L0, L0L2]
    default: L0
  thresholds:
    description: A gene passes the screen if its absolute correlation with the trait is above this.
    type: array
    items: {type: number, minimum: 0, exclusiveMaximum: 1}
    minItems: 1
    uniqueItems: true
    default: [0.4, 0.45, 0.5, 0.55, 0.6]
  top_k:
    description: Screen by keeping this many of the most correlated genes. It replaces `thresholds`.
    type: array
    items: {type: integer, minimum: 1}
    uniqueItems: true
    default: []
  widen: {description: 'Let the final model also choose the top 1,000 genes or no screen, and compare
      methods on wider screens if the thresholds leave too few genes. It is on unless you set `thresholds`
      or `top_k`.', type: boolean}
  dense:
    description: 'The dense block: its size, the name of a gene set, or its genes or probes. `auto` chooses
      the size by cross-validation. A set is one of `gene_sets`, or of Hallmark. A block that you name
      is also tested.'
    type: [integer, string, array]
    items:
      type: [string, integer]
    minimum: 0
    default: auto
  signature:
    description: How the final model and its panel are made.
    type: object
    additionalProperties: false
    properties:
      method: {description: 'The final model''s method. `auto` is `adaptive_nsi` if it runs, else `lasso`,
          else the first of `methods`.', type: string, default: auto}
      max_genes: {description: Make the signature itself a panel of at most this many features. It gets
          its own nested error., type: integer, minimum: 1}
      min_weight: {description: Refuse a validation cohort that holds less than this share of the signature's
          weight., type: number, minimum: 0, maximum: 1, default: 0.33}
      candidates:
        description: The genes that the panel may hold, such as those of an assay.
        type: [string, array]
        items:
          type: [string, integer]
        minItems: 1
      require:
        description: Genes that the panel must hold.
        type: [string, array]
        items:
          type: [string, integer]
      exclude:
        description: Genes that the panel must not hold.
        type: [string, array]
        items:
          type: [string, integer]
      sensitivity: {description: 'For two classes: set the cut-off to find this share of the positive
          one, such as 0.9.', type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      specificity: {description: 'For two classes: set the cut-off to clear this share of the other one,
          such as 0.9.', type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
  stability:
    description: How stable genes are found.
    type: object
    additionalProperties: false
    properties:
      pairs: {description: Complementary pairs of half-samples., type: integer, minimum: 5, default: 50}
      cutoff: {description: The selection frequency at which a gene is stable., type: number, exclusiveMinimum: 0.5,
        maximum: 1, default: 0.75}
      false_genes: {description: The bound on the expected number of stable genes that are noise., type: number,
        exclusiveMinimum: 0, default: 1}
      stand_in_correlation: {description: Genes that are correlated at least this much count as stand-ins
          for one another., type: number, exclusiveMinimum: 0, maximum: 1, default: 0.8}
  gene_sets:
    description: 'Files of pathways to test in place of Hallmark: GMT, GMX, or a table of sets and genes.
      Unless set, MSigDB''s Hallmark is downloaded; `[]` tests none.'
    type: array
    items: {type: string}
  known_signatures:
    description: Signatures to compare with. Each is a signature.json, or a table of genes. Such a table
      may have weights, directions or neither.
    type: array
    items: {type: string}
    uniqueItems: true
  weight_columns:
    description: 'What a column of a published signature''s table holds, if NSI asks: `{Effect: ratio}`.
      A `ratio` is logged, and a `coefficient` is used as it is. The others are `direction` and `ignore`.'
    type: object
    additionalProperties:
      enum: [coefficient, ratio, direction, ignore]
  subgroups:
    description: Characteristics within whose levels accuracy is given. Unless set, the covariates.
    type: array
    items: {type: string}
    uniqueItems: true
  batch:
    description: How much work one job does.
    type: object
    additionalProperties: false
    properties:
      repeats:
        description: Nested splits in one job. `auto` is 5 on a cluster or where that fills the cores
          evenly, and otherwise 1.
        type: [string, integer]
        pattern: ^auto$
        minimum: 1
        default: auto
      repetitions: {description: Simulated datasets of one setting in one job., type: integer, minimum: 1,
        default: 50}
  simulation:
    description: The paper's simulation study.
    type: object
    additionalProperties: false
    properties:
      repetitions: {description: Datasets drawn for each setting., type: integer, minimum: 2, default: 100}
      methods:
        description: The methods to compare.
        type: array
        items: {type: string}
        minItems: 1
        uniqueItems: true
        default: [lasso, bradic, fbs, nsi, adaptive_nsi]
      settings:
        description: The settings to simulate. Unless set, the paper's 15.
        type: array
        items: {$ref: '#/$defs/setting'}
        minItems: 1
  datasets:
    description: The datasets to analyse, each into `results/<name>/`.
    type: array
    minItems: 1
    items: {$ref: '#/$defs/dataset'}
$defs:
  dataset:
    type: object
    additionalProperties: false
    properties:
      trait:
        description: The characteristic or column to predict; for survival, the time.
        type: [string, number]
      trait_map:
        description: 'Numbers for the trait''s labels, such as `{G1: 1, G2: 2, G3: 3}`, or other names
          for classes. `null` makes a label a missing value.'
        type: object
        additionalProperties:
          type: [number, string, 'null']
      kind:
        description: 'The kind of outcome. It is needed for classes that are written as numbers. Unless
          set: survival with `event`, numeric if the trait''s values are numbers, and otherwise classes.'
        enum: [auto, numeric, classes, survival]
      positive:
        description: The positive class, against all others. A list makes one class of several labels.
        type: [string, number, boolean, array]
        items:
          type: [string, number, boolean]
      event: {description: 'For survival: the characteristic that tells events from censoring.', type: string}
      event_values:
        description: The values of `event` that are events, if in doubt. The others are censored, unless
          they compete.
        type: [string, number, boolean, array]
        items:
          type: [string, number, boolean]
        minItems: 1
      competing_values:
        description: The values of `event` that rule the event out, such as deaths of other causes. Risks
          then allow for them. `[]` censors them knowingly.
        type: [string, number, boolean, array]
        items:
          type: [string, number, boolean]
      follow_up: {description: 'For survival: the time of those without the event, if `trait` has only
          the others''.', type: string}
      origin: {description: 'For survival: the date that time is counted from, if the times are dates.',
        type: string}
      time_unit:
        description: 'For survival: the unit of time, if the trait''s name and values do not show it.'
        enum: [hours, days, weeks, months, years]
      keep:
        description: 'Keep only the samples that match every entry, such as `{tissue: tumour, stage: [1,
          2]}`. Numbers can be compared: `{age: ">= 50"}`, or `{age: [">= 50", "< 70"]}` for a range.'
        type: object
        additionalProperties:
          type: [string, number, boolean, array]
      group:
        description: A characteristic whose samples stay on one side of every split and fold. Unless set,
          repeated people are found from the data. `patient in title` and `patient in id` read texts such
          as `Pt1_Pre`. `false` treats all samples as independent.
        type: [string, boolean]
      covariates:
        description: Clinical characteristics that every method gets, unpenalised and unscreened. One
          that names subjects or matched sets becomes the pairing instead.
        type: array
        items: {type: string}
        uniqueItems: true
      categorical:
        description: Those covariates whose numbers are labels, such as batches.
        type: array
        items: {type: string}
        uniqueItems: true
      covariate_map:
        description: 'This cohort''s own names for the covariates of a combination or a signature, such
          as `{sex: gender, stage: {column: pN, labels: {neg: N0}}}`.'
        type: object
        additionalProperties:
          type: [string, object]
          additionalProperties: false
          properties:
            column: {type: string}
            labels:
              type: object
              additionalProperties:
                type: [number, string, boolean, 'null']
      accession: {description: A GSE or GDS accession., type: string}
      matrix: {description: 'A series matrix, family SOFT or GDS file.', type: string}
      expression: {description: 'Your own expression table: CSV, TSV, xlsx, Parquet, .rds or .RData.',
        type: string}
      samples: {description: 'A sample sheet. Beside `accession` or `matrix`, it is joined to GEO''s characteristics.',
        type: string}
      supplementary: {description: The name of the series' supplementary file to take the values from.
          It is chosen for you where only one fits., type: string}
      platform: {description: 'The platform, if a series has several.', type: string}
      annotation: {description: Your own table of feature ids and gene symbols., type: string}
      gene_table: {description: 'NCBI''s gene_info or HGNC''s complete set. Unless given, NCBI''s is downloaded
          if needed.', type: string}
      orientation:
        description: Which way round `expression` is. Unless set, it is found from the sample ids.
        enum: [auto, samples_in_columns, samples_in_rows]
      sample_column: {description: 'The sample sheet''s column of ids. Unless set, the one that matches.
          `row number` joins the sheet by the order of its rows.', type: string}
      value_column: {description: 'The column of values in a long `expression` table, if several could
          be.', type: string}
      expression_sheet:
        description: The worksheet, R object or assay that holds `expression`, if the file has several.
        type: [string, integer]
      samples_sheet:
        description: The worksheet or R object that holds `samples`, if the file has several.
        type: [string, integer]
      decimal:
        description: The decimal mark of your tables. It is needed only where numbers such as `1,234`
          leave it open.
        enum: [., ',']
      encoding: {description: 'The code page of your tables, such as `cp1250`, if they are in neither
          Unicode nor `cp1252`.', type: string}
      limits:
        description: Sizes beyond which a file is refused.
        type: object
        additionalProperties: false
        properties:
          file_gb: {description: 'The largest file, after decompression.', type: number, exclusiveMinimum: 0,
            default: 100}
          line_mb: {description: The longest line., type: number, exclusiveMinimum: 0, default: 256}
          matrix_cells: {description: The most samples × features., type: number, exclusiveMinimum: 0,
            default: 10000000000}
          table_mb: {description: 'The largest sheet, annotation, table of weights or file of gene sets.
              Each MB also allows 80,000 cells, 8,000 rows and 20 kB in one line.', type: number, exclusiveMinimum: 0,
            default: 250}
          r_object_gb: {description: 'The most memory for one matrix of an R file, or for the rest of
              that file.', type: number, exclusiveMinimum: 0, default: 2}
      download:
        description: How long a download keeps trying.
        type: object
        additionalProperties: false
        properties:
          retries: {description: Further tries after a failed request., type: integer, minimum: 0, default: 4}
          timeout: {description: Seconds of silence after which a transfer is tried again., type: number,
            exclusiveMinimum: 0, default: 30}
      name:
        description: What to call the study, and its folder under `results/`. Unless set, the accession
          or the file's name.
        type: [string, integer]
      horizon: {description: 'The time at which survival is judged, in the trait''s unit. Unless set,
          a round time that a quarter of the samples outlast.', type: number, exclusiveMinimum: 0}
      normalise:
        description: How the values are normalised.
        type: object
        additionalProperties: false
        properties:
          log2:
            description: Take log2. `auto` detects the scale.
            enum: [auto, true, false]
            default: auto
          quantile:
            description: Quantile-normalise. `auto` does so if the samples' distributions differ.
            enum: [auto, true, false]
            default: auto
          counts:
            description: 'Treat the values as RNA-seq counts: filter, TMM, log-CPM.'
            enum: [auto, true, false]
            default: auto
          drop_controls: {description: Drop control probes., type: boolean, default: true}
          drop_constant: {description: Drop features with one value in all samples., type: boolean, default: true}
          max_missing: {description: Drop features that are missing in more than this share of the samples.,
            type: number, minimum: 0, maximum: 1, default: 0.5}
          impute: {description: Fill the remaining missing values with the training mean. `false` drops
              every feature that has one., type: boolean, default: true}
          collapse: {description: 'Keep one probe for each gene, the one with the highest mean.', type: boolean,
            default: false}
      protocols:
        description: '`paper` screens on all samples and splits once; `nested` is the fair estimate.'
        type: array
        items:
          enum: [paper, nested]
        minItems: 1
        uniqueItems: true
        default: [paper, nested]
      repeats: {description: Splits of the nested protocol., type: integer, minimum: 1, default: 10}
      test_fraction: {description: 'The share of the samples, or of the groups, that each split holds
          out.', type: number, exclusiveMinimum: 0, exclusiveMaximum: 1, default: 0.3}
      seed: {description: 'The seed of the splits, folds, subsamples and simulations.', type: integer,
        minimum: 0, default: 1}
      example:
        description: Simulate a cohort instead of reading one.
        enum: [small, full_size]
      methods:
        description: 'The methods to compare: any of `nsi`, `bradic`, `fbs`, `lasso`, `adaptive_nsi`,
          `ridge`, `elastic_net`. For classes and survival, the default has `ridge` in place of `bradic`
          and `fbs`, which are for numbers only.'
        type: array
        items: {type: string}
        minItems: 1
        uniqueItems: true
        default: [nsi, bradic, fbs, lasso, adaptive_nsi]
      folds:
        description: Cross-validation folds for tuning. `auto` is 10, or 5 with many samples.
        type: [string, integer]
        pattern: ^auto$
        minimum: 2
        default: auto
      dense_alpha: {description: The ridge penalty on the dense block of `nsi`. 0 is the paper's estimator.,
        type: number, minimum: 0, default: 0}
      bradic_precision:
        description: How `bradic` estimates the precision matrix.
        enum: [sample, graphical_lasso]
        default: sample
      fbs_penalty:
        description: '`L0L2` adds a ridge term to `fbs`, which is tuned with the rest.'
        enum: [L0, L0L2]
        default: L0
      thresholds:
        description: A gene passes the screen if its absolute correlation with the trait is above this.
        type: array
        items: {type: number, minimum: 0, exclusiveMaximum: 1}
        minItems: 1
        uniqueItems: true
        default: [0.4, 0.45, 0.5, 0.55, 0.6]
      top_k:
        description: Screen by keeping this many of the most correlated genes. It replaces `thresholds`.
        type: array
        items: {type: integer, minimum: 1}
        uniqueItems: true
        default: []
      widen: {description: 'Let the final model also choose the top 1,000 genes or no screen, and compare
          methods on wider screens if the thresholds leave too few genes. It is on unless you set `thresholds`
          or `top_k`.', type: boolean}
      dense:
        description: 'The dense block: its size, the name of a gene set, or its genes or probes. `auto`
          chooses the size by cross-validation. A set is one of `gene_sets`, or of Hallmark. A block that
          you name is also tested.'
        type: [integer, string, array]
        items:
          type: [string, integer]
        minimum: 0
        default: auto
      signature:
        description: How the final model and its panel are made.
        type: object
        additionalProperties: false
        properties:
          method: {description: 'The final model''s method. `auto` is `adaptive_nsi` if it runs, else
              `lasso`, else the first of `methods`.', type: string, default: auto}
          max_genes: {description: Make the signature itself a panel of at most this many features. It
              gets its own nested error., type: integer, minimum: 1}
          min_weight: {description: Refuse a validation cohort that holds less than this share of the
              signature's weight., type: number, minimum: 0, maximum: 1, default: 0.33}
          candidates:
            description: The genes that the panel may hold, such as those of an assay.
            type: [string, array]
            items:
              type: [string, integer]
            minItems: 1
          require:
            description: Genes that the panel must hold.
            type: [string, array]
            items:
              type: [string, integer]
          exclude:
            description: Genes that the panel must not hold.
            type: [string, array]
            items:
              type: [string, integer]
          sensitivity: {description: 'For two classes: set the cut-off to find this share of the positive
              one, such as 0.9.', type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
          specificity: {description: 'For two classes: set the cut-off to clear this share of the other
              one, such as 0.9.', type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      prevalence: {description: 'The positive class''s share in real use, if the samples were chosen by
          class. Set it for a case–control study: it corrects the probabilities and the net benefit.',
        type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      known_genes:
        description: Genes to mark in the tables.
        type: [string, array]
        items:
          type: [string, integer]
      stability:
        description: How stable genes are found.
        type: object
        additionalProperties: false
        properties:
          pairs: {description: Complementary pairs of half-samples., type: integer, minimum: 5, default: 50}
          cutoff: {description: The selection frequency at which a gene is stable., type: number, exclusiveMinimum: 0.5,
            maximum: 1, default: 0.75}
          false_genes: {description: The bound on the expected number of stable genes that are noise.,
            type: number, exclusiveMinimum: 0, default: 1}
          stand_in_correlation: {description: Genes that are correlated at least this much count as stand-ins
              for one another., type: number, exclusiveMinimum: 0, maximum: 1, default: 0.8}
      gene_sets:
        description: 'Files of pathways to test in place of Hallmark: GMT, GMX, or a table of sets and
          genes. Unless set, MSigDB''s Hallmark is downloaded; `[]` tests none.'
        type: array
        items: {type: string}
      known_signatures:
        description: Signatures to compare with. Each is a signature.json, or a table of genes. Such a
          table may have weights, directions or neither.
        type: array
        items: {type: string}
        uniqueItems: true
      weight_columns:
        description: 'What a column of a published signature''s table holds, if NSI asks: `{Effect: ratio}`.
          A `ratio` is logged, and a `coefficient` is used as it is. The others are `direction` and `ignore`.'
        type: object
        additionalProperties:
          enum: [coefficient, ratio, direction, ignore]
      subgroups:
        description: Characteristics within whose levels accuracy is given. Unless set, the covariates.
        type: array
        items: {type: string}
        uniqueItems: true
      combine:
        description: The names of other datasets to train on together, instead of a source. Each is left
          out in turn.
        type: array
        items:
          type: [string, integer]
        minItems: 2
        uniqueItems: true
      validate_on:
        description: The names of other datasets on which to test this one's signature.
        type: [array, string]
        items: {type: string}
        uniqueItems: true
      analyse: {description: '`false` for a dataset that needs no report of its own.', type: boolean}
  setting:
    type: object
    additionalProperties: false
    properties:
      n: {description: Samples., type: integer, minimum: 12}
      p: {description: Features in the sparse block., type: integer, minimum: 1}
      q: {description: Features in the dense block., type: integer, minimum: 0}
      rho: {description: The off-diagonal of the tridiagonal precision matrix., type: number, minimum: -0.5,
        maximum: 0.5, default: 0}
      nonzero: {description: Non-zero coefficients in the sparse block., type: integer, minimum: 0, default: 10}
      beta: {description: The value of those coefficients., type: number, default: 4}
      gamma: {description: The value of the dense coefficients., type: number, default: 6}
      random_gamma: {description: Draw the dense coefficients from a normal with mean 0 and SD `gamma`.,
        type: boolean, default: false}
      noise: {description: The SD of the errors., type: number, minimum: 0, default: 1}
    required: [n, p, q]
