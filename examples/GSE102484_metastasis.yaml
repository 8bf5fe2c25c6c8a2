# Distant metastasis in the paper's cohort, as two classes.
# Not yet run on the real series: only on a simulated stand-in with the same characteristics.
datasets:
  - name: GSE102484_metastasis
    accession: GSE102484
    trait: event_metastasis
    kind: classes
    positive: 1
