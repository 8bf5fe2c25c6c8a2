"""A line of the summary for each answer that says something, and their part of the methods."""

from typing import Any

import pandas as pd

from nsi.data.wording import listed
from nsi.report.notation import METRICS, Finding, duration, fixed, interval, is_missing, p_value
from nsi.report.results import Results
from nsi.study.judging.intervals import holm

LEVEL = 0.05
# A gain in net benefit worth a sentence: one more true case in a hundred, over a tenth of all
# thresholds.
_GAIN, _STRETCH = 0.01, 10


def rows_of(results: Results, name: str, cohort: str | None = None) -> pd.DataFrame:
    """A table's rows for one cohort, or all. Folders from before these tables have none."""
    if name not in results:
        return pd.DataFrame(columns=["cohort"])
    table = results[name] if cohort is None else results.where(name, cohort=cohort)
    return table.astype({"threshold": float}) if "threshold" in table else table


def own_rows(results: Results, name: str) -> pd.DataFrame:
    return rows_of(results, name, results.provenance["name"])


def known_signatures(results: Results) -> Finding | None:
    rows, name = own_rows(results, "known_signatures"), results.kind.leading
    if rows.empty or (rows := rows.dropna(subset=name).sort_values(name, ascending=False)).empty:
        return None
    best: Any = rows.iloc[0]
    verdict = "is not shown to differ from"
    if best["gain_low"] > 0 or best["gain_high"] < 0:
        verdict = "beats" if best["gain"] > 0 else "is beaten by"
    who = best["signature"] + f", the best of {len(rows)} known signatures" * (len(rows) > 1)
    answer = (
        f"Ours {verdict} {who}: {METRICS[name].label} {fixed(best['ours'], 2)} against "
        f"{fixed(best[name], 2)}, a gain of {fixed(best['gain'], 3, signed=True)}"
        f"{interval(best, 'gain', 3)}."
    )
    for words, sentence in (
        ("backwards", "runs backwards here"),
        ("flatters", "saw these samples"),
    ):
        if len(odd := rows[rows["note"].str.contains(words)]):
            answer += f" {listed(odd['signature'])} {sentence}."
    evidence = f"{best['genes_found']:,} of its {best['genes']:,} genes were found"
    pooled = " in the cohort that has fewest. The gain is pooled from each cohort's own."
    evidence += pooled if results.cohorts else "."
    if not is_missing(best["added"]):
        evidence += (
            f" In one model with it, our score adds {fixed(best['added'], 3, signed=True)}"
            f"{interval(best, 'added', 3)}."
        )
    return Finding("Known signatures", answer, evidence)


def known_cautions(results: Results) -> list[str]:
    sentences = []
    for row in rows_of(results, "known_signatures").itertuples():
        if row.note.startswith("refused"):
            sentences.append(f"In {row.cohort}, the known signature {row.signature} was {row.note}")
        elif row.genes_found < row.genes / 2:
            sentences.append(
                f"{row.cohort} has only {row.genes_found:,} of the {row.genes:,} genes of "
                f"{row.signature}, which may understate it."
            )
    return sentences


def subgroups(results: Results) -> Finding | None:
    if (rows := own_rows(results, "subgroups")).empty:
        return None
    tests, name = rows.drop_duplicates("variable"), results.kind.leading
    if (found := tests[holm(tests["interaction_p"]) < LEVEL]).empty:
        return None
    parts = []
    for test in found.itertuples():
        own = rows[rows["variable"] == test.variable].dropna(subset=name)
        figures = listed(f"{fixed(row[name], 2)} in {row['level']}" for _, row in own.iterrows())
        parts.append(f'"{test.variable}" ({METRICS[name].label} {figures})')
    tested = int(tests["interaction_p"].notna().sum())
    return Finding(
        "Subgroups",
        f"The score's effect differs by {'; and by '.join(parts)}.",
        f"The test of interaction has p {_p(found['interaction_p'].max())}"
        + (f", which passes Holm's correction for {tested} variables." if tested > 1 else "."),
    )


def _p(value: float) -> str:
    return p_value(value) if value < 0.001 else f"= {p_value(value)}"


def decision(results: Results) -> Finding | None:
    """Only for a model that is shown to predict."""
    if (curve := own_rows(results, "decision_curve")).empty:
        return None
    benefits = curve.pivot(index="threshold", columns="model", values="net_benefit")
    helps = benefits.pop("signature") - benefits.max(axis=1).clip(lower=0) >= _GAIN
    runs = helps[helps].groupby((~helps).cumsum())
    best: Any = max((run.index for _, run in runs), key=len, default=[])
    if len(best) < _STRETCH:
        return None
    rivals = "the covariates alone, and than " * ("covariates" in benefits) + "treating all or none"
    answer = (
        f"At risk thresholds from {best[0]:.0%} to {best[-1]:.0%}, it has more net benefit than "
        f"{rivals}."
    )
    row = own_rows(results, "calibration").iloc[0]
    names = {"slope": "the calibration slope", "observed_expected": "observed over expected events"}
    said = {
        key: f"{label} is {fixed(row[key], 2)}{interval(row, key, 2)}"
        for key, label in names.items()
    }
    if off := [key for key in names if row[f"{key}_low"] > 1 or row[f"{key}_high"] < 1]:
        answer += f" Its risks are off: {' and '.join(said.pop(key) for key in off)}."
    rest = f" {' and '.join(said.values()).capitalize()}." if said else ""
    return Finding("Decisions", answer, f"That comparison has no interval.{rest}")


def changing_hazard(results: Results) -> str:
    """What to say beside the hazard ratio, if it does not hold over time."""
    rows = own_rows(results, "hazard_ratios")
    if rows.empty or not (row := rows.iloc[0])["proportional_p"] < LEVEL:
        return ""
    early, late = (fixed(row[name], 2) + interval(row, name, 2) for name in ("early", "late"))
    return (
        f" It changes over time (p {_p(row['proportional_p'])}): {early} up to "
        f"{duration(row['cut'], results.kind.outcome['unit'])}, and {late} after."
    )


_METHODS = {
    "known_signatures": "Known signatures were judged on the same test samples, and their scores "
    "were never reversed. For the joint model, the two scores' weights were fitted to other "
    "samples' held-out scores.",
    "subgroups": "For subgroups, numbers were cut at their median, and one test for each variable "
    "asked whether the score's effect differs between its levels.",
    "decision_curve": "Net benefit (Vickers and Elkin 2006) was taken over all held-out "
    "predictions.",
    "hazard_ratios": "Proportional hazards were tested as by Grambsch and Therneau 1994, on the "
    "Kaplan–Meier scale of time.",
}


def methods(results: Results) -> str:
    sentences = [text for name, text in _METHODS.items() if len(rows_of(results, name))]
    rule = "Tests and calibration used each patient's first held-out prediction."
    return " ".join([*sentences, *[rule] * bool(sentences)])
