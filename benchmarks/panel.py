"""Test error of each method, relative to the Lasso, on a fixed panel of real tasks.

python -m benchmarks.panel FOLDER_WITH_THE_COHORTS
"""

# (cohort, what to predict, screen). A name in capitals is a gene, predicted from the others.
TASKS = [
    ("GSE96058", "surrogate score", {"threshold": 0.4}),
    ("GSE96058", "age at diagnosis", {"top_k": 1000}),
    ("GSE96058", "nhg", {"top_k": 1000}),
    ("GSE96058", "ESR1", {"top_k": 1000}),
    ("GSE96058", "AURKA", {"top_k": 1000}),
    ("GSE96058", "ERBB2", {"top_k": 1000}),
    ("GSE96058", "PTPRC", {"top_k": 1000}),
    ("GSE2109", "grade", {"top_k": 500}),
    ("GSE2109", "age", {"top_k": 500}),
    ("GSE157103", "age (years)", {"top_k": 100}),
]
