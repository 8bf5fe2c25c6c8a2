# The paper's breast cancer analysis. docs/reference/settings.md lists every key.
datasets:
  - name: GSE102484
    accession: GSE102484      # or `matrix: FILE`, or `expression: FILE` with `samples: FILE`
    trait: 18-gene score
    widen: false              # the paper's thresholds alone; leave this out for any other trait
    # The genes from which the score itself is computed. The paper's C16ORF7 is now VPS9D1,
    # and NCBI lists its PTI1 as a synonym of EEF1A1.
    known_genes: [TRPV6, DDX39A, BUB1B, CCR1, STIL, BLM, VPS9D1, PIM1, TPX2, EEF1A1, TCF3, CCNB1,
                  DTX2, ENSA, RCHY1, NFATC2IP, OBSL1, MMP15]

# thresholds: [0.4, 0.45, 0.5, 0.55, 0.6]           # the default, on |r| with the trait
methods: [nsi, bradic, fbs, lasso, adaptive_nsi]    # also ridge, elastic_net
protocols: [paper, nested]
test_fraction: 0.3
repeats: 10                                         # splits of the nested protocol
seed: 1
normalise: {log2: auto, quantile: auto}             # each auto, true or false
