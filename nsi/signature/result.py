"""What scoring returns inside the package: the predictions, how they were made, and the notes."""

from dataclasses import dataclass

import pandas as pd

from nsi.notes import Note


@dataclass(frozen=True)
class MatchSummary:
    """How a signature's features were found in new data, and put on its scale.

    The names of the fields are released, as keys in the `attrs` of `nsi.predict_table`.
    """

    matched_by: str  # "probe" if by their ids, else "symbol"; "name" for a calibrated signature
    rescale: str  # "frozen", "cohort" or "ranks"; "local" for a calibrated signature
    rescaling: str  # the same in words
    weight_found: float  # the share of Σ|weight|·SD in features that some sample has a value for
    features_found: int  # how many such features there are
    features_used: int  # how many features the signature has
    missing: list[str]  # the ids of the features that no sample has a value for


@dataclass(frozen=True, eq=False)
class ScoringResult:
    """A signature's predictions for some samples, with facts and notes on how they were made."""

    table: pd.DataFrame  # a row for each sample, with the columns of `nsi.predict_table`
    match: MatchSummary  # how the features were found and rescaled
    reading_notes: list[Note]  # from reading the data, before they were scored
    scoring_notes: list[Note]  # from scoring them
    simulated: bool  # whether the signature or the data are simulated
    meaning: str  # sentences on what the columns mean; empty if that is plain
