"""All that differs between numbers, classes and survival, so that other code need not ask.

Each kind has a folder, in which it subclasses what it needs of the classes of this one:

    Kind         what was read, and what a model has learnt of it; it makes the next four
    Outcome      the observed outcomes of some samples
    Scores       a model's scores for some samples, with their covariates
    Predictions  a table of outcomes and predictions, and the measures of their accuracy
    Matcher      how another cohort's outcome is put in the same terms
    Level        how a laboratory's outcomes correct the predictions, and their intervals
    View         the words and figures of the report

`registry.py` lists each kind with its level and its view.
"""
