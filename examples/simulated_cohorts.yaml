# Three simulated cohorts, a panel of 20 genes, and a fourth cohort to validate on. Needs no network.
datasets:
  - {name: first, example: small, seed: 1, analyse: false}
  - {name: second, example: small, seed: 2, analyse: false}
  - {name: third, example: small, seed: 3, analyse: false}
  - {name: fourth, example: small, seed: 4, analyse: false, trait: os months, event: vital status}
  - name: example_cohorts
    combine: [first, second, third]
    trait: os months
    event: vital status
    signature: {max_genes: 20}
    validate_on: [fourth]
