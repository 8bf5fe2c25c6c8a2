"""What the simulation study shows: which method does best, and whether we agree with the paper.

The functions take summary.tsv, which has each method's mean errors in each setting. They compare
those means, and make no statistical test.
"""

from dataclasses import dataclass

import pandas as pd

from nsi.models.methods import METHODS

# The paper draws each setting this many times.
PAPER_REPETITIONS = 100
# The name in summary.tsv of least squares on the features whose true coefficients are not zero.
_TRUE_SUPPORT = "true_support"


@dataclass(frozen=True)
class MethodRanking:
    """How often each method has the lowest mean ℓ₂ error in a simulation setting."""

    wins: dict[str, int]  # by method, most first; each of several that tie has a win
    settings: int  # how many were compared


@dataclass(frozen=True)
class TrueSupportRatios:
    """The methods' ℓ₂ errors, as multiples of that of least squares on the true support."""

    best_method: str  # the one with the lowest median ratio over the settings
    best_median: float  # its median ratio
    best_maximum: float  # its ratio in the setting where it does worst
    other_medians: dict[str, float]  # by method, lowest first


@dataclass(frozen=True)
class PublishedNSIComparison:
    """Our NSI against the paper's, in the settings that the paper reports."""

    settings: int  # how many were compared
    with_lower_error: int  # those in which our mean ℓ₂ error is the lower
    with_higher_fpr: int  # those in which our false positive rate is the higher
    mean_fpr: float  # our false positive rate, averaged over the settings
    published_mean_fpr: float  # and the paper's


@dataclass(frozen=True)
class BaselineAgreement:
    """How often a method other than NSI has about the mean ℓ₂ error that the paper reports."""

    method: str  # its name, such as "lasso"
    settings: int  # how many were compared
    within_one_sd: int  # those in which our mean is within one published SD of the paper's


@dataclass(frozen=True)
class SimulationFailure:
    """An error that stopped one method in some of the simulation's settings."""

    method: str  # its name, such as "nsi"
    message: str  # of the error
    settings: list[int]  # their numbers


def rank_methods(summary: pd.DataFrame) -> MethodRanking | None:
    """Count the settings in which each method has the lowest error; None if under two ran."""
    rows = _rows_with_results(summary)
    rows = rows[rows["method"].isin(METHODS)]
    if rows["method"].nunique() < 2:
        return None
    lowest_in_setting = rows.groupby("setting")["l2"].transform("min")
    winners = rows["method"][rows["l2"] == lowest_in_setting]
    return MethodRanking(winners.value_counts().to_dict(), rows["setting"].nunique())


def compare_with_true_support(summary: pd.DataFrame) -> TrueSupportRatios | None:
    """Divide each method's error by that of least squares on the truly non-zero coefficients.

    Settings without noise are left out: there the divisor is only rounding error, and a ratio to
    it says nothing. The result is None if no setting is left.
    """
    rows = _rows_with_results(summary)
    errors = rows.pivot(index="setting", columns="method", values="l2")
    noisy_settings = rows["setting"][rows["noise"] > 0]
    errors = errors.loc[errors.index.isin(noisy_settings)]
    ratios = errors.drop(columns=_TRUE_SUPPORT).div(errors[_TRUE_SUPPORT], axis=0)
    ratios = ratios[errors[_TRUE_SUPPORT] > 0].dropna(axis=1, how="all")
    if ratios.empty:
        return None
    medians = ratios.median().sort_values(kind="stable")
    best_method = medians.index[0]
    return TrueSupportRatios(
        best_method=best_method,
        best_median=medians[best_method],
        best_maximum=ratios[best_method].max(),
        other_medians=medians.iloc[1:].to_dict(),
    )


def compare_nsi_with_paper(summary: pd.DataFrame) -> PublishedNSIComparison | None:
    """Compare our NSI's error and false positive rate with the paper's; None if none is known."""
    rows = _rows_with_results(summary)
    rows = rows[rows["method"] == "nsi"].dropna(subset="published_l2")
    if rows.empty:
        return None
    return PublishedNSIComparison(
        settings=len(rows),
        with_lower_error=int((rows["l2"] < rows["published_l2"]).sum()),
        with_higher_fpr=int((rows["fpr"] > rows["published_fpr"]).sum()),
        mean_fpr=rows["fpr"].mean(),
        published_mean_fpr=rows["published_fpr"].mean(),
    )


def compare_baselines_with_paper(summary: pd.DataFrame) -> list[BaselineAgreement]:
    """For each published method but NSI, count the settings where our error is near the paper's."""
    rows = _rows_with_results(summary)
    rows = rows[rows["method"] != "nsi"].dropna(subset="published_l2")
    agreements = []
    for method, method_rows in rows.groupby("method", sort=False):
        distances = (method_rows["l2"] - method_rows["published_l2"]).abs()
        is_within_one_sd = distances <= method_rows["published_l2_sd"]
        agreements.append(BaselineAgreement(method, len(method_rows), int(is_within_one_sd.sum())))
    return agreements


def has_fewer_repetitions_than_paper(repetitions: int) -> bool:
    """Whether our means rest on fewer draws than the published ones, and so are less certain."""
    return repetitions < PAPER_REPETITIONS


def failed_fits(summary: pd.DataFrame) -> list[SimulationFailure]:
    """List the errors that stopped a method, each with the settings in which it occurred."""
    rows = _distinct_rows(summary)
    failed_rows = rows[rows["note"] != ""]
    return [
        SimulationFailure(method, message, group["setting"].tolist())
        for (method, message), group in failed_rows.groupby(["method", "note"], sort=False)
    ]


def underdetermined_settings(summary: pd.DataFrame) -> list[int]:
    """The numbers of the settings with at least as many non-zero coefficients as samples.

    Least squares on the true support has no unique solution there.
    """
    is_underdetermined = summary["nonzero"] + summary["q"] >= summary["n"]
    return summary["setting"][is_underdetermined].unique().tolist()


def _distinct_rows(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each setting and method. A setting with ρ = 0 is in two of the paper's tables."""
    return summary.drop_duplicates(["setting", "method"])


def _rows_with_results(summary: pd.DataFrame) -> pd.DataFrame:
    """One row for each setting and method, leaving out those in which every fit failed."""
    return _distinct_rows(summary).dropna(subset="l2")
