"""A reviewer's questions: known signatures, subgroups, decisions and hazard ratios."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd

from nsi.findings import LEVEL, Finding, Topic, Verdict
from nsi.measures.intervals import holm_adjusted_p_values
from nsi.notation import duration, fixed, interval, is_missing, p_stated, p_value, significant
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.report.html_table import Cell, Table, estimate, number
from nsi.report.notation import METRICS
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.validation import cohorts_contradicting_accuracy, withdrawn_by
from nsi.wording import listed

KNOWN = Topic(
    "known signatures",
    "Known signatures",
    "Ours beats {who}: {figures}",
    "Ours {falls} {who}: {figures}",
    "Ours could not be set against {who}: {why}.",
)
SUBGROUPS = Topic("subgroups", "Subgroups")
DECISIONS = Topic(
    "decisions",
    "Decisions",
    "At risk thresholds from {span}, it has more net benefit than {rivals}{where}.",
    "A net benefit is not shown: at risk thresholds from {span} it leads in the training data, but "
    "not in {against}.",
    "A net benefit cannot be judged until `competing_values` says whether events compete.",
)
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
    "calibration": "The calibration slope is the coefficient of the held-out score in a logistic "
    "or Cox model of the outcome: 1 is ideal, and under 1 the risks are too extreme. Observed "
    "over expected is the observed risk over the mean predicted risk.",
    "odds_ratios": "Odds ratios are for one SD of the held-out gene score, from logistic models "
    "with Wald's intervals.",
    "hazard_ratios": "Proportional hazards were tested as by Grambsch and Therneau 1994, on the "
    "Kaplan–Meier scale of time.",
}

Row = list[Cell | str]


class ReviewSection(ReportSection):
    anchor, link, title = "review", "Review", "A reviewer's questions"

    def findings(self) -> Iterator[Finding | None]:
        yield known_signatures(self.results)
        yield subgroups(self.results)
        # Net benefit has no interval, so it is claimed only of what is shown by other means.
        if prediction_verdict(self.results) != Verdict.NOT_SHOWN:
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
        drawn["odds"] = odds_ratios
        return {name: own(self.results) for name, own in drawn.items()}

    def counted_samples(self, table: str) -> str:
        """A sample that no split held out has no score, and is in none of that table's models."""
        counts = self.results.own_rows(table).filter(["samples"]).max().dropna()
        everyone = self.results.provenance["samples"]
        return "".join(f"That is {own:,.0f} of the {everyone:,} samples." for own in counts)

    def figures(self) -> Figures:
        from nsi.report.figures import review

        forest = partial(review.subgroups, chance=self.results.kind.chance)
        return {"subgroups": forest, "decision_curve": review.decision_curve}

    def methods(self) -> Iterator[str]:
        if said := [text for name, text in _METHODS.items() if len(self.results.rows_of(name))]:
            yield " ".join(
                [*said, "Tests and calibration used each patient's first held-out prediction."]
            )


def known_signatures(results: Results) -> Finding | None:
    rows, name = results.own_rows("known_signatures"), results.kind.leading
    if rows.empty:
        return None
    # A score that runs backwards has probably been misread, and beating it would show nothing.
    backwards = {
        own.subject
        for own in results.noted("known-signature-backwards")
        if own.cohort in set(rows["cohort"])
    }
    is_fair = rows[name].notna() & ~rows["signature"].isin(backwards)
    if not (is_fair := is_fair & ~(rows[f"{name}_high"] < results.kind.chance)).any():
        why = "it could not be scored"
        if rows[name].notna().any():
            why = "it runs backwards here, so check how its table was read"
        return KNOWN.finding(Verdict.UNTESTED, who=listed(rows["signature"]), why=why)
    rows = rows[is_fair].sort_values(name, ascending=False)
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
    others = results.where("known_signatures", signature=best["signature"])
    others = others[others["cohort"].isin(results.config["validate_on"])]
    against = others["cohort"][~(others["gain_low"] > 0) & (others["gain_high"] < best["gain"])]
    judgement = withdrawn_by(verdict, against.tolist())
    finding = KNOWN.finding(judgement, evidence, who=who, figures=figures, falls=falls)
    return finding._replace(notes=tuple(noted))


def subgroups(results: Results) -> Finding | None:
    if (rows := results.own_rows("subgroups")).empty:
        return None
    tests, name = rows.drop_duplicates("variable"), results.kind.leading
    if (found := tests[holm_adjusted_p_values(tests["interaction_p"]) < LEVEL]).empty:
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


def _lead(curve: pd.DataFrame) -> pd.Series:
    """By threshold: the signature's net benefit, less that of the best other way to decide."""
    benefits = curve.pivot(index="threshold", columns="model", values="net_benefit")
    return benefits.pop("signature") - benefits.max(axis=1).clip(lower=0)


def decision(results: Results) -> Finding | None:
    """The finding on net benefit. It needs a model that predicts, and adds to any covariates."""
    curve, error = results.own_rows("decision_curve"), results.about["expected_error"] or {}
    has_covariates = bool(results.provenance["covariates"])
    if curve.empty or (has_covariates and not (error.get("vs_covariates_low") or 0) > 0):
        return None
    helps = _lead(curve) >= _GAIN
    runs = helps[helps].groupby((~helps).cumsum())
    best: Any = max((run.index for _, run in runs), key=len, default=[])
    if len(best) < _STRETCH:
        return None
    if any(own.severity == "doubt" for own in results.noted("competing-censored")):
        return DECISIONS.finding(Verdict.UNTESTED)
    others = results.rows_of("decision_curve").drop(curve.index).groupby("cohort", sort=False)
    against = [name for name, own in others if not _lead(own)[best].mean() > 0]
    against += cohorts_contradicting_accuracy(results, error)
    finding = DECISIONS.finding(
        Verdict.of(not against),
        span=f"{best[0]:.0%} to {best[-1]:.0%}",
        rivals="the covariates alone, and than " * has_covariates + "treating all or none",
        where=view_of(results).population,
        against=listed(dict.fromkeys(against)),
    )
    off, rest = _calibration(results)
    advice = view_of(results).sampling_advice if against else ""
    caveat = results.kind.risk_meaning * results.kind.censors_competing
    answer = " ".join(filter(None, [finding.answer, *off, advice, caveat]))
    return finding._replace(
        answer=answer, evidence=f"The net benefit has no interval. {rest}".strip()
    )


def _calibration(results: Results) -> tuple[list[str], str]:
    """A sentence for each cohort in which the risks are off, and the training cohort's rest."""
    names = {"slope": "the calibration slope", "observed_expected": "observed over expected events"}
    off, rest = [], ""
    for row in results.rows_of("calibration").to_dict("records"):
        said = {
            key: f"{label} is {fixed(row[key], 2)}{interval(row, key, 2)}"
            for key, label in names.items()
            if not is_missing(row[key])
        }
        is_own = row["cohort"] == results.provenance["name"]
        if keys := [key for key in said if row[f"{key}_low"] > 1 or row[f"{key}_high"] < 1]:
            start = "Its" if is_own else f"In {row['cohort']}, its"
            off.append(f"{start} risks are off: {' and '.join(said.pop(key) for key in keys)}.")
        if is_own:
            rest = f"{' and '.join(said.values()).capitalize()}. " * bool(said) + row.get(
                "note", ""
            )
    return off, rest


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
        [
            Cell(row["cohort"], detail=row.get("note", "")),
            estimate(row, "slope", 2),
            estimate(row, "observed_expected", 2),
        ]
        for row in results.rows_of("calibration").to_dict("records")
    ]
    return Table("calibration", ["Cohort", "#Slope", "#Observed / expected"], rows)


def _ratios(table: pd.DataFrame) -> tuple[list[str], Callable[[dict[str, Any]], Row]]:
    """The headings of a table of ratios, and what gives a row's cells."""
    names = [name for name in ("alone", "adjusted") if name in table and table[name].notna().any()]

    def cells(row: dict[str, Any]) -> Row:
        found: Row = [Cell(row["term"], detail=row.get("note", ""))]
        for name in names:
            ends = " to ".join(significant(row[name + end]) for end in ("_low", "_high"))
            ends *= not is_missing(row[f"{name}_low"])
            found += [Cell(significant(row[name]), detail=ends), p_value(row[f"{name}_p"])]
        return found

    return ["Term", *(own for name in names for own in (f"#{name.capitalize()}", "#p"))], cells


def odds_ratios(results: Results) -> Table:
    headings, cells = _ratios(table := results.rows_of("odds_ratios"))
    rows = _by_cohort(table, lambda row: [[row["class"], *cells(row)]])
    return Table("odds-ratios", ["Class", *headings], rows)


def hazard_ratios(results: Results) -> Table:
    headings, cells = _ratios(table := results.rows_of("hazard_ratios"))

    def timing(row: dict[str, Any]) -> Cell:
        if is_missing(row["proportional_p"]):
            return Cell()
        cut = duration(row["cut"], row.get("time_unit", results.kind.unit))
        change = f"{significant(row['early'])}, then {significant(row['late'])} after {cut}"
        return Cell(p_value(row["proportional_p"]), detail=change)

    rows = _by_cohort(table, lambda row: [[*cells(row), timing(row)]])
    return Table("hazard-ratios", [*headings, "#Constant over time, p"], rows)
