# A simulated cohort with survival, and a second one to validate on. Needs no network.
datasets:
  - name: example_survival
    example: small
    trait: os months
    event: vital status
    covariates: [age at diagnosis]
    validate_on: [example_survival_validation]
  - name: example_survival_validation
    example: small
    trait: os months
    event: vital status
    seed: 2
    analyse: false
