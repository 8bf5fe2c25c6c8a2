"""A reviewer's questions: known signatures, subgroups, decisions and hazard ratios."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from nsi.data.wording import listed
from nsi.notes import Note
from nsi.report.html_table import Cell, Table, estimate, number
from nsi.report.kinds.base import Figures
from nsi.report.notation import (
    METRICS,
    duration,
    fixed,
    interval,
    is_missing,
    p_stated,
    p_value,
    significant,
)
from nsi.report.results import Results
from nsi.report.sections.base import ReportSection
from nsi.report.verdicts import LEVEL, Finding, Topic, Verdict
from nsi.study.judging.intervals import holm

KNOWN = Topic(
    "known signatures",
    "Known signatures",
    "Ours beats {who}: {figures}",
    "Ours {falls} {who}: {figures}",
)
SUBGROUPS = Topic("subgroups", "Subgroups")
DECISIONS = Topic("decisions", "Decisions")
_ODD = {
    "known-signature-backwards": "runs backwards here",
    "known-signature-seen": "saw these samples",
}
# A gain in net benefit worth a sentence: one more true case in a hundred, over a tenth of all
# thresholds.
_GAIN, _STRETCH = 0.01, 10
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

Row = list[Cell | str]


class ReviewSection(ReportSection):
    anchor, link, title = "review", "Review", "A reviewer's questions"

    def findings(self) -> Iterator[Finding | None]:
        yield known_signatures(self.results)
        yield subgroups(self.results)
        if self.view.prediction().verdict != Verdict.NOT_SHOWN:
            yield decision(self.results)

    def notes(self) -> Iterator[Note]:
        for row in self.results.rows_of("known_signatures").itertuples():
            if 0 < row.genes_found < row.genes / 2:
                yield Note(
                    "known-genes-missing",
                    f"{row.cohort} has only {row.genes_found:,} of the {row.genes:,} genes of "
                    f"{row.signature}, which may understate it.",
                    cohort=row.cohort,
                )

    def tables(self) -> dict[str, Table | None]:
        drawn = {"known": known_table, "calibration": calibration, "hazards": hazard_ratios}
        return {name: own(self.results) for name, own in drawn.items()}

    def figures(self) -> Figures:
        from nsi.report.figures import review

        forest = partial(review.subgroups, chance=self.view.chance)
        return {"subgroups": forest, "decision_curve": review.decision_curve}

    def methods(self) -> Iterator[str]:
        if said := [text for name, text in _METHODS.items() if len(self.results.rows_of(name))]:
            yield " ".join(
                [*said, "Tests and calibration used each patient's first held-out prediction."]
            )


def known_signatures(results: Results) -> Finding | None:
    rows, name = results.own_rows("known_signatures"), results.kind.leading
    if rows.empty or (rows := rows.dropna(subset=name).sort_values(name, ascending=False)).empty:
        return None
    best: Any = rows.iloc[0]
    who = best["signature"] + f", the best of {len(rows)} known signatures" * (len(rows) > 1)
    figures = (
        f"{METRICS[name].label} {fixed(best['ours'], 2)} against {fixed(best[name], 2)}, a gain of "
        f"{fixed(best['gain'], 3, signed=True)}{interval(best, 'gain', 3)}."
    )
    noted = [own for own in results.notes if own.code in _ODD and own.cohort == best["cohort"]]
    for code, sentence in _ODD.items():
        if odd := [own.subject for own in noted if own.code == code]:
            figures += f" {listed(odd)} {sentence}."
    evidence = f"{best['genes_found']:,} of its {best['genes']:,} genes were found"
    pooled = " in the cohort that has fewest. The gain is pooled from each cohort's own."
    evidence += pooled if results.cohorts else "."
    if not is_missing(best["added"]):
        evidence += (
            f" In one model with it, our score adds {fixed(best['added'], 3, signed=True)}"
            f"{interval(best, 'added', 3)}."
        )
    falls = "is beaten by" if best["gain_high"] < 0 else "is not shown to differ from"
    verdict = Verdict.of(best["gain_low"] > 0)
    finding = KNOWN.finding(verdict, evidence, who=who, figures=figures, falls=falls)
    return finding._replace(notes=tuple(noted))


def subgroups(results: Results) -> Finding | None:
    if (rows := results.own_rows("subgroups")).empty:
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
    return SUBGROUPS.fact(
        f"The score's effect differs by {'; and by '.join(parts)}.",
        f"The test of interaction has {p_stated(found['interaction_p'].max())}"
        + (f", which passes Holm's correction for {tested} variables." if tested > 1 else "."),
    )


def decision(results: Results) -> Finding | None:
    """Only for a model that is shown to predict."""
    if (curve := results.own_rows("decision_curve")).empty:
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
    row = results.own_rows("calibration").iloc[0]
    names = {"slope": "the calibration slope", "observed_expected": "observed over expected events"}
    said = {
        key: f"{label} is {fixed(row[key], 2)}{interval(row, key, 2)}"
        for key, label in names.items()
    }
    if off := [key for key in names if row[f"{key}_low"] > 1 or row[f"{key}_high"] < 1]:
        answer += f" Its risks are off: {' and '.join(said.pop(key) for key in off)}."
    rest = f" {' and '.join(said.values()).capitalize()}." if said else ""
    return DECISIONS.fact(answer, f"That comparison has no interval.{rest}")


def _by_cohort(table: pd.DataFrame, cells: Callable[[dict[str, Any]], list[Row]]) -> list[Row]:
    rows: list[Row] = []
    for cohort, own in table.groupby("cohort", sort=False):
        rows += [[Cell(str(cohort))]] if table["cohort"].nunique() > 1 else []
        rows += [line for row in own.to_dict("records") for line in cells(row)]
    return rows


def known_table(results: Results) -> Table:
    name = results.kind.leading

    def cells(row: dict[str, Any]) -> list[Row]:
        return [
            [
                Cell(row["signature"], detail=row["method"], strong=True),
                f"{row['genes_found']:,} of {row['genes']:,}",
                estimate(row, name, 2),
                number(row["ours"], 2),
                *(estimate(row, key, 3, signed=True) for key in ("gain", "added")),
                row["note"],
            ]
        ]

    headings = ["Signature", "#Genes found", f"#Its {METRICS[name].label}", "#Ours", "#Our gain"]
    rows = _by_cohort(results.rows_of("known_signatures"), cells)
    return Table("known-signatures", [*headings, "#Ours adds", "Note"], rows)


def calibration(results: Results) -> Table:
    rows: list[Row] = [
        [row["cohort"], estimate(row, "slope", 2), estimate(row, "observed_expected", 2)]
        for row in results.rows_of("calibration").to_dict("records")
    ]
    return Table("calibration", ["Cohort", "#Slope", "#Observed / expected"], rows)


def hazard_ratios(results: Results) -> Table:
    table = results.rows_of("hazard_ratios")
    names = [name for name in ("alone", "adjusted") if name in table and table[name].notna().any()]

    def ratio(row: dict[str, Any], name: str) -> Cell:
        ends = [significant(row[name + end]) for end in ("_low", "_high")]
        return Cell(
            significant(row[name]), detail="" if is_missing(row[name]) else " to ".join(ends)
        )

    def cells(row: dict[str, Any]) -> list[Row]:
        own = [cell for name in names for cell in (ratio(row, name), p_value(row[f"{name}_p"]))]
        timing = Cell()
        if not is_missing(row["proportional_p"]):
            timing = Cell(
                p_value(row["proportional_p"]),
                detail=f"{significant(row['early'])}, then {significant(row['late'])} after "
                + duration(row["cut"], results.kind.unit),
            )
        return [[row["term"], *own, timing]]

    headings = [heading for name in names for heading in (f"#{name.capitalize()}", "#p")]
    return Table(
        "hazard-ratios", ["Term", *headings, "#Constant over time, p"], _by_cohort(table, cells)
    )
