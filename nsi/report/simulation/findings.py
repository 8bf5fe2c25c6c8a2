"""The simulation page's opening answer. It compares means, and tests nothing."""

import pandas as pd

from nsi.findings import Finding
from nsi.models.methods import METHODS
from nsi.notation import fixed, joined
from nsi.report.notation import method_label
from nsi.wording import counted, listed

_PAPER_REPETITIONS = 100


def simulation_findings(summary: pd.DataFrame) -> list[Finding]:
    rows = _distinct(summary).dropna(subset="l2")
    found = [_lowest(rows), _true_support(rows), _nsi(rows), _baselines(rows)]
    return [finding for finding in found if finding]


def simulation_cautions(summary: pd.DataFrame, repetitions: int) -> list[str]:
    rows, sentences = _distinct(summary), []
    if repetitions < _PAPER_REPETITIONS:
        sentences.append(
            f"Each setting has {repetitions} repetitions, where the paper has "
            f"{_PAPER_REPETITIONS}, so the means are less certain than the published ones."
        )
    for (method, note), own in rows[rows["note"] != ""].groupby(["method", "note"], sort=False):
        sentences.append(f"{method_label(method)} failed in {_settings(own)}: {note}")
    if len(wide := rows[rows["nonzero"] + rows["q"] >= rows["n"]]):
        sentences.append(
            f"In {_settings(wide)}, the true support has at least as many features as there are "
            "samples, so least squares on it has no unique solution; the shortest is shown."
        )
    return sentences


def _distinct(summary: pd.DataFrame) -> pd.DataFrame:
    """A setting with ρ = 0 stands in two of the paper's tables, and counts once."""
    return summary.drop_duplicates(["setting", "method"])


def _settings(rows: pd.DataFrame) -> str:
    numbers = rows["setting"].unique()
    return f"setting{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def _lowest(rows: pd.DataFrame) -> Finding | None:
    rows = rows[rows["method"].isin(METHODS)]
    if rows["method"].nunique() < 2:
        return None
    wins = rows["method"][rows["l2"] == rows.groupby("setting")["l2"].transform("min")]
    (best, most), *others = wins.value_counts().items()
    rest = "".join(f"; {method_label(name)} in {times}" for name, times in others)
    return Finding(
        "Lowest error",
        f"{method_label(best)} has the lowest mean ℓ₂ error in {most} of "
        f"{counted(rows['setting'].nunique(), 'setting')}{rest}.",
        "This ranks the means and is not a test; the tables give the SDs.",
    )


def _true_support(rows: pd.DataFrame) -> Finding | None:
    errors = rows.pivot(index="setting", columns="method", values="l2")
    # Without noise the yardstick's error is rounding, and a ratio to it says nothing.
    errors = errors.loc[errors.index.isin(rows["setting"][rows["noise"] > 0])]
    ratios = errors.drop(columns="true_support").div(errors["true_support"], axis=0)
    ratios = ratios[errors["true_support"] > 0].dropna(axis=1, how="all")
    if ratios.empty:
        return None
    medians = ratios.median().sort_values(kind="stable")
    best, others = medians.index[0], medians.iloc[1:]
    worst = fixed(ratios[best].max(), 2)
    rest = [f"{method_label(name)} {fixed(ratio, 2)}" for name, ratio in others.items()]
    return Finding(
        "True support",
        f"{method_label(best)}'s error is {fixed(medians[best], 2)} times that of least squares on "
        f"the true support in the median setting, and {worst} times at worst.",
        f"The other medians: {joined(rest)}." if rest else "",
    )


def _nsi(rows: pd.DataFrame) -> Finding | None:
    own = rows[rows["method"] == "nsi"].dropna(subset="published_l2")
    if own.empty:
        return None
    return Finding(
        "Published NSI",
        f"Our NSI has a lower mean ℓ₂ error than the published NSI in "
        f"{(own['l2'] < own['published_l2']).sum()} of {counted(len(own), 'published setting')}.",
        f"Its false positive rate is higher than the published one in "
        f"{(own['fpr'] > own['published_fpr']).sum()} of them, and averages "
        f"{fixed(own['fpr'].mean())} against {fixed(own['published_fpr'].mean())}.",
    )


def _baselines(rows: pd.DataFrame) -> Finding | None:
    rows = rows[rows["method"] != "nsi"].dropna(subset="published_l2")
    if rows.empty:
        return None
    close = (rows["l2"] - rows["published_l2"]).abs() <= rows["published_l2_sd"]
    shares = [
        f"{own.sum()} of {counted(len(own), 'setting')} for {method_label(name)}"
        for name, own in close.groupby(rows["method"], sort=False)
    ]
    return Finding(
        "Published baselines",
        f"Our mean ℓ₂ error is within one published SD of the paper's in {joined(shares)}.",
    )
