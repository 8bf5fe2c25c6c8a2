"""Every verdict of a study, decided from its result tables. The report only words them.

Each `judge_*` function returns a `Verdict`, or a dataclass of a verdict and the facts behind it.
"""
