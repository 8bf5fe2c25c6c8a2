# A small series and a weak trait: keep the strongest probes instead of using fixed thresholds.
datasets:
  - accession: GSE4107
    trait: age
    covariates: [gender]
top_k: [20, 200]
