# A simulated cohort with responders and non-responders, and a second one to validate on. Needs no network.
datasets:
  - name: example_classes
    example: small
    trait: response
    validate_on: [example_classes_validation]
  - name: example_classes_validation
    example: small
    trait: response
    seed: 2
    analyse: false
