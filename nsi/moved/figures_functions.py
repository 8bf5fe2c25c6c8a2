"""Released functions of the figures' modules that the package no longer needs."""

import pandas as pd

from nsi.study.results import Results


def held_out_predictions(results: Results) -> pd.DataFrame:
    """A study's test predictions, one for each held-out sample. It is `Results.held_out`."""
    return results.held_out
