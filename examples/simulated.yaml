# A simulated cohort with a known truth, and a second one to validate on. Needs no network.
datasets:
  - name: example
    example: small
    trait: 18-gene score
    validate_on: [example_validation]
  - name: example_validation
    example: small
    trait: 18-gene score
    seed: 2
    analyse: false
