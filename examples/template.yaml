# An NSI config. Run it with `nsi run --config FILE`. Only `datasets` is needed.
# `nsi inspect ACCESSION_OR_FILE` lists a dataset's characteristics and writes its entry.
datasets:
  - name: GSE102484            # results go to results/<name>/
    accession: GSE102484       # or `matrix: FILE`, or `expression: FILE` with `samples: FILE`
    trait: 18-gene score       # the characteristic to predict
    # event: vital status                # for survival; the trait is then the time
    # competing_values: [other death]    # statuses that rule the event out
    # follow_up: days to last contact    # the time of those without the event, if it is apart
    # origin: date of surgery            # if the times are dates
    # kind: classes                      # for classes that are written as numbers
    # positive: responder                # the positive class
    # platform: GPL570                   # if the series has several
    # trait_map: {G1: 1, G2: 2, G3: 3}   # numbers for labels
    # keep: {tissue: tumour}             # only these samples
    # group: patient id                  # these samples stay on one side of every split
    # covariates: [age, stage]           # clinical variables that every method gets
    # known_genes: [BUB1B, TPX2]         # marked in the tables
    # validate_on: [another_name]        # other entries of this list
    # signature: {max_genes: 20}         # a short panel
  # - {name: both, combine: [GSE102484, another_name]}   # train on several

# A dataset may set any of these for itself.
# thresholds: [0.4, 0.5, 0.6]                       # only these screens, on |r| with the trait
# top_k: [100, 1000]                                # or only these, by rank
# methods: [nsi, lasso, ridge, adaptive_nsi]        # also bradic, fbs, elastic_net
protocols: [paper, nested]                          # nested is the one to trust
dense: auto                                         # or a size, or a list of genes
test_fraction: 0.3
repeats: 10                                         # splits of the nested protocol
seed: 1
normalise: {log2: auto, quantile: auto}             # each auto, true or false
