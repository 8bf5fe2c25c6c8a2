# The items of REMARK (McShane et al. 2005) and TRIPOD+AI (Collins et al. 2024), in our own words.
# `where` has the files that answer an item, each under a fact that must hold of the run.
- item: "A title and abstract that name the model, the population and the outcome"
  tripod_ai: "1, 2"
  authors_supply: "All of it."
- item: "The clinical question, the intended use, and the aims set in advance"
  remark: "1"
  tripod_ai: "3, 4"
  authors_supply: "All of it."
- item: "Where, when and how patients were recruited, and who was eligible"
  remark: "2, 6"
  tripod_ai: "5, 6a, 6b"
  where: {always: "methods.md names the data and any filter"}
  authors_supply: "The setting, the dates, the design and the criteria."
- item: "The treatments, and how they were chosen"
  remark: "3"
  tripod_ai: "6c"
  authors_supply: "All of it."
- item: "The specimens and the assay, and whether it was blind to the outcome"
  remark: "4, 5"
  tripod_ai: "9b, 9c"
  authors_supply: "All of it."
- item: "How the measurements were prepared"
  remark: "11"
  tripod_ai: "7"
  where: {always: "methods.md; the report's Data"}
- item: "The outcome, and how it was assessed"
  remark: "7"
  tripod_ai: "8"
  where: {always: "methods.md says how it was read"}
  authors_supply: "Its clinical definition, who assessed it, and whether blind."
- item: "The candidate predictors"
  remark: "8"
  tripod_ai: "9a"
  where: {always: "methods.md; screening.tsv"}
  authors_supply: "Why these covariates were chosen, and no others."
- item: "Why this many samples"
  remark: "9"
  tripod_ai: "10"
  authors_supply: "All of it: NSI does no calculation of power."
- item: "How missing values were handled"
  remark: "10"
  tripod_ai: "11"
  where: {always: "methods.md"}
  authors_supply: "Why they are missing."
- item: "How the model was built and tuned"
  remark: "10"
  tripod_ai: "12a to 12c"
  where: {always: "methods.md; config.yaml"}
- item: "How its accuracy was estimated, without reusing training samples"
  tripod_ai: "12c, 12e"
  where: {nested: "methods.md"}
- item: "How accuracy differs between cohorts"
  tripod_ai: "12d, 23b"
  where: {cohorts: "cohorts.tsv"}
- item: "Any recalibration, with its results"
  tripod_ai: "12f, 24"
  authors_supply: "Whether it was done: this run did none."
- item: "How unequal classes were handled"
  tripod_ai: "13"
  where: {classes: "methods.md: no resampling, and how classes are called"}
- item: "Fairness between groups of people"
  tripod_ai: "14"
  where: {subgroups: "subgroups.tsv"}
  authors_supply: "Which groups matter, and what was done for them."
- item: "What the model gives, and where its cut-offs come from"
  remark: "11"
  tripod_ai: "12g, 15"
  where: {always: "methods.md; signature.json"}
- item: "How validation cohorts differ from the training data"
  tripod_ai: "16, 20c"
  where: {validation: "patients.tsv"}
  authors_supply: "Differences in setting, criteria and assay."
- item: "Ethics, funding, interests, protocol, registration, and patients' part"
  tripod_ai: "17, 18a to 18d, 19"
  authors_supply: "All of it."
- item: "Where the data and the code are"
  tripod_ai: "18e, 18f"
  where: {always: "methods.md; config.yaml"}
  authors_supply: "Where readers can get them."
- item: "The flow of patients, with the numbers analysed"
  remark: "12"
  tripod_ai: "20a, 21"
  where: {always: "the report's Data; splits.tsv"}
  authors_supply: "Any who were lost before the data were deposited."
- item: "The patients' characteristics, with the numbers missing"
  remark: "13"
  tripod_ai: "20b"
  where: {characteristics: "patients.tsv"}
  authors_supply: "Any that the sample sheet lacks."
- item: "How the score goes with the usual prognostic variables"
  remark: "14"
  authors_supply: "All of it, from signature_predictions.tsv."
- item: "The score against the outcome, by itself"
  remark: "15"
  where: {hazard_ratios: "hazard_ratios.tsv", curves: "figures/kaplan_meier.pdf", odds_ratios: "odds_ratios.tsv"}
- item: "The score in one model with the usual variables"
  remark: "16, 17"
  where: {adjusted hazard_ratios: "hazard_ratios.tsv", adjusted odds_ratios: "odds_ratios.tsv"}
- item: "The whole model, so that others can apply it"
  tripod_ai: "22"
  where: {always: "signature.json; signature_panel.json"}
- item: "Accuracy, with intervals"
  remark: "18"
  tripod_ai: "23a"
  where: {intervals: "panel.tsv; the report's Prediction"}
- item: "Calibration"
  tripod_ai: "23a"
  where: {slope: "calibration.tsv"}
- item: "Use in decisions"
  tripod_ai: "23a"
  where: {decision_curve: "decision_curve.tsv"}
- item: "Accuracy within subgroups"
  tripod_ai: "23a"
  where: {subgroups: "subgroups.tsv"}
- item: "Accuracy in independent cohorts"
  remark: "18"
  tripod_ai: "23a"
  where: {validation: "validation.tsv", cohorts: "cohorts.tsv"}
- item: "A check of proportional hazards"
  remark: "18"
  where: {proportional: "hazard_ratios.tsv"}
- item: "What it means, its limits, and what should follow"
  remark: "19, 20"
  tripod_ai: "25 to 27"
  authors_supply: "All of it. notes.tsv lists the limits that the run saw."
