# The sheets of supplement.xlsx, in order, and what their columns mean. `sheet` describes the whole.
# A name that ends in "_" is the start of several columns, and {} stands for the rest of each name.
any:
  cohort: The cohort, or the study's own name for its held-out samples.
  samples: The number of samples.
  events: The number of events.
  feature: The id of a probe, gene or covariate.
  gene: The gene's symbol, or the feature's id if it has none.
  note: Why a figure is missing, or what to know of it.
  data: Marks simulated data.
  term: The gene score, in SDs; or a covariate, in its own units or against its first level.
  p_value: The p-value, not adjusted.
  q_value: The lowest false discovery rate at which it passes.
  contrast: What a positive statistic or effect points to.
  towards: What higher expression goes with.
  statistic: The test's statistic, as a z-score.
  model: The full signature, or a short panel.
findings:
  sheet: What the study found.
  topic: The question.
  verdict: Shown, not shown (tested, but not borne out), or untested.
  text: The answer.
  evidence: What the answer rests on.
patients:
  sheet: Table 1. The analysed samples, by cohort and by outcome.
  outcome: The samples that the row describes, or "all".
  variable: A characteristic. Follow-up is by the reverse Kaplan–Meier method.
  level: One of its categories.
  samples: The samples in this category; for a number, those that have a value.
  percent: Their share of the samples that have a value.
  missing: The samples without a value.
  median: The median.
  lower_quartile: The 25th percentile.
  upper_quartile: The 75th percentile.
  mean: The mean.
  sd: The standard deviation.
panel_genes:
  sheet: The terms of the short panel. signature_panel.json has the whole model.
  weight: The change in the score for one unit of normalised expression, or of a covariate.
  weight_: The weight in the score of the class {}.
  mean: The mean in the training samples.
  sd: The standard deviation in the training samples.
  effect: The weight for one SD.
formula:
  sheet: The panel's score is the intercept, plus weight × (value − mean) / sd for each other term.
  term: The intercept, or the id of a gene or covariate.
  type: Which of those it is.
  mean: The mean in the training samples.
  sd: The standard deviation in the training samples.
  weight: The change in the score for one SD.
  weight_: The change in the score of the class {} for one SD.
cutoffs:
  sheet: The cut-off between the two classes, and what it reaches in test samples.
  model: The signature or its panel.
  aim: What the cut-off was chosen for; balance, unless a sensitivity or specificity was set.
  wanted: The value that was set.
  cutoff: The probability above which the positive class is called.
  prevalence: The positive class's share, for which the predictive values hold.
  ppv: The share of positive calls that are right.
  npv: The share of negative calls that are right.
panel:
  sheet: Held-out accuracy of panels of each size, and of the full model.
  genes: The most features in the panel; for the full model, its median number.
  vs_full: The leading metric, less the full model's on the same samples.
cohorts:
  sheet: Accuracy in each cohort, of a model that was trained on the others.
  genes: The genes that the cohort measures.
  threshold: The screen that was chosen.
  method: The method that was fitted.
  within_: "{}, when the model is trained and tested within this cohort alone."
validation:
  sheet: Accuracy in independent cohorts, without refitting.
  trait: The column that held the outcome there.
  matched_by: How its genes were matched to the signature's.
  rescaling: How its values were put on the training scale.
  weight_found: The share of the signature's weight that it measures.
  features_found: The signature's features that it measures.
  features_used: The signature's features.
  spearman: Spearman's correlation of the score with the outcome.
  random_median: The median accuracy of signatures of as many random genes.
  random_low: Their 2.5th percentile.
  random_high: Their 97.5th percentile.
  random_p: The share of them that do as well as the signature.
  simulated: Whether the cohort or the signature is simulated.
  covariates_alone: The leading metric of the covariates, fitted without genes.
  genes_alone: The leading metric of the genes' part of the score.
  gain: The leading metric of the whole model, less that of the covariates alone.
  pearson_: Like {}, for Pearson's correlation.
hazard_ratios:
  sheet: Cox models of held-out scores and the covariates.
  alone: The hazard ratio of the term by itself.
  adjusted: The hazard ratio with all terms in one model.
  proportional_p: The p-value of the test that the score's hazard ratio is constant over time.
  cut: The median time of the events.
  early: The score's hazard ratio up to that time.
  late: The score's hazard ratio after it.
  time_unit: The unit of that time, if it is known.
odds_ratios:
  sheet: Logistic models of held-out scores and the covariates.
  class: The class whose odds these are, against all others.
  alone: The odds ratio of the term by itself.
  adjusted: The odds ratio with all terms in one model.
risk_groups:
  sheet: Held-out patients above and below the training samples' median score.
  low_: The {} in the low-risk group.
  high_: The {} in the high-risk group.
  hazard_ratio: The hazard ratio of the high-risk group against the low.
  log_rank_p: The p-value of the log-rank test, stratified by cohort.
time_auc:
  sheet: How well held-out scores tell who has had the event by each time.
  horizon: The time, in the outcome's unit.
  time_auc: The AUC at that time, weighted for censoring.
calibration:
  sheet: Whether held-out risks can be taken at their word. Both figures are then 1.
  slope: The coefficient of the score when the outcome is regressed on it. Under 1, risks are too extreme.
  observed_expected: The observed risk over the mean predicted risk.
subgroups:
  sheet: Held-out accuracy within subgroups.
  variable: What the samples are divided by.
  level: The subgroup.
  interaction_p: The p-value of the test that the score's effect is the same in all levels.
known_signatures:
  sheet: Known signatures, on the same held-out samples as ours.
  signature: The known signature.
  method: How it was scored.
  genes: Its number of genes.
  genes_found: Those that were measured.
  ours: Our signature's figure.
  gain: Ours, less the known signature's.
  added: The gain from putting our score beside it in one model.
associations:
  sheet: Each feature by itself, given any covariates; the most significant first.
  effect: The change for one SD, in the trait's units, log odds or log hazard.
  low: The lower end of the effect's 95% interval.
  high: Its upper end.
  separates: Whether the feature sorts the outcome perfectly.
  firth: Whether effects have Firth's penalty.
  log2_fold_change: The class's mean log2 expression, less that of the rest, given any covariates.
gene_sets:
  sheet: Programmes of co-expressed genes, and pathways.
  source: '"programme", or the collection of pathways.'
  set: Its name.
  genes: Its measured genes, in number.
  members: Those genes, the leading ones first.
  theme: The passing set that it repeats, or itself.
  score_share: The share of the gene score's variance that follows it.
consistent_genes:
  sheet: Each gene's correlation with the outcome, across cohorts.
  cohorts: The number of cohorts that measure it.
  agreeing: Those in which it has the sign of the mean.
  r: The random-effects mean of its correlations.
  r_: Its correlation in {}.
  consistent: Whether it has one sign in all of them, and passes a false discovery rate of 5%.
notes:
  sheet: The run's warnings, doubts and assumptions.
  code: The kind of note.
  severity: A doubt of the headline, a warning, or an assumption.
  text: The note.
