"""The signature and its panel in other cohorts."""

from collections.abc import Iterator
from typing import Any

from nsi.findings import LEVEL, Finding, Topic, Verdict
from nsi.notation import fixed, interval, is_missing, percent
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.report.html_table import Cell, Table, estimate, number, sorted_as
from nsi.report.notation import METRICS, stated
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.study.results import Results
from nsi.study.verdicts.validation import judge_validation
from nsi.wording import counted

ENOUGH_WEIGHT = 0.8
VALIDATION = Topic("validation", "Validation", in_terminal="with evidence")
VALIDATED_PANEL = Topic(
    "validated panel",
    "Panel, validated",
    "In {name}, the panel has {figure}.",
    "In {name}, the panel has {figure}. That is not shown to be above chance.",
    "In {name}, the panel could not be scored.",
)
VALIDATED_GAIN = Topic(
    "validated gain",
    "Genes, validated",
    "In {name}, genes add to the covariates: {figures}.",
    "In {name}, genes are not shown to add to the covariates: {figures}.",
)


class ValidationSection(ReportSection):
    anchor, link, title = "validation", "Validation", "External validation"

    @property
    def applies(self) -> bool:
        return "validation" in self.results

    def findings(self) -> Iterator[Finding | None]:
        results = self.results
        for row in results.validated().to_dict("records"):
            cohort = results.cohort_name(row)
            if is_missing(row["weight_found"]):
                text = f"The signature was not scored on {cohort}; a warning says why."
                yield VALIDATION.finding(Verdict.UNTESTED, cohort=row["cohort"], text=text)
                continue
            verdict = judge_validation(results, row)
            text, evidence = self.view.validation_sentences(row, cohort, verdict)
            own = VALIDATION.finding(verdict, evidence, row["cohort"], text=text)
            if own.verdict == Verdict.SHOWN and row.get("random_p", 0) >= LEVEL:
                own = own._replace(answer=f"{own.answer} Random genes may do as well.")
            yield own._replace(evidence=f"{own.evidence} {among_random(results, row)}".strip())
            yield _validated_gain(results, row)
            yield validated_panel(results, row["cohort"])

    def notes(self) -> Iterator[Note]:
        for row in self.results.validated().itertuples():
            if row.weight_found < ENOUGH_WEIGHT:
                features = f"{row.features_found:,.0f} of {row.features_used:,.0f} features"
                yield Note(
                    "weight-missing",
                    f"{row.cohort} holds only {percent(row.weight_found, down=True)} of the "
                    f"signature's weight ({features}), so it tests only a part of the signature.",
                    cohort=row.cohort,
                )

    def tables(self) -> dict[str, Table | None]:
        return {"cohorts": validation(self.results)}

    def figures(self) -> Figures:
        return {"validation": outcome_figures(self.view)["validation"]}

    def methods(self) -> Iterator[str]:
        yield _cohorts(self.results)
        if self.results["validation"].filter(["random_p"]).notna().any().any():
            yield (
                "In each validation cohort, the signature or its panel was set against 100 sets of "
                "as many random genes, fitted by the same method with five folds (Venet, Dumont "
                "and Detours 2011)."
            )


def _cohorts(results: Results) -> str:
    """The paragraph of the methods on the validation cohorts."""
    entries = {own["name"]: own for own in results.provenance.get("entries", ())}
    sentences = ["The signature was applied to independent cohorts without refitting."]
    for row in results.validated().to_dict("records"):
        entry, name = entries.get(row["cohort"], {}), results.cohort_name(row)
        source = [entry[key] for key in ("accession", "platform") if entry.get(key, name) != name]
        name += f" ({', '.join(source)})" * bool(source)
        if is_missing(row["weight_found"]):
            sentences.append(f"{name} could not be scored.")
            continue
        outcome = f'"{row["trait"]}"' + (f' and "{entry["event"]}"' if "event" in entry else "")
        events = "" if is_missing(row.get("events")) else f" with {row['events']:,.0f} events"
        sentences.append(
            f"{name} had {counted(int(row['samples']), 'sample')}{events}, with the outcome in "
            f"{outcome}. It measured {percent(row['weight_found'], down=True)} of the signature's "
            f"weight, matched by {row['matched_by']} ({row['rescaling']})."
        )
    if results["validation"].filter(like="gain").notna().any().any():
        sentences.append(
            "The genes' gain is over the covariates alone, fitted again on the training samples."
        )
    return " ".join(sentences)


def _validated_gain(results: Results, row: dict[str, Any]) -> Finding | None:
    name = results.kind.validated_by
    start = "" if name == results.kind.leading else f"{name}_"
    if is_missing(gain := row.get(f"{start}gain")):
        return None
    figures = (
        f"the {METRICS[name].label} is {fixed(row[f'{start}covariates_alone'], 2)} for these alone "
        f"and {fixed(row[f'{start}genes_alone'], 2)} for the genes alone, and adding the genes "
        f"changes it by {fixed(gain, 3, signed=True)}{interval(row, f'{start}gain', 3)}"
    )
    verdict = Verdict.of(row[f"{start}gain_low"] > 0)
    return VALIDATED_GAIN.finding(
        verdict, cohort=row["cohort"], name=results.cohort_name(row), figures=figures
    )


def validated_panel(results: Results, cohort: str) -> Finding | None:
    if results.is_own_panel:
        return None
    table, name = results.validated("panel"), results.kind.validated_by
    for row in table[table["cohort"] == cohort].to_dict("records"):
        if is_missing(row["weight_found"]):
            return VALIDATED_PANEL.finding(
                Verdict.UNTESTED, row["note"], cohort, name=results.cohort_name(row)
            )
        if not is_missing(row[name]):
            figure = f"{METRICS[name].label} {stated(row, name)}"
            figure += ", covariates included" * bool(results.provenance["covariates"])
            if row["features_found"] < row["features_used"]:
                figure += (
                    f", from {row['features_found']:.0f} of its {row['features_used']:.0f} features"
                )
            verdict = Verdict.of(row[f"{name}_low"] > results.kind.chance)
            return VALIDATED_PANEL.finding(
                verdict,
                among_random(results, row),
                cohort,
                name=results.cohort_name(row),
                figure=figure,
            )
    return None


def among_random(results: Results, row: dict[str, Any]) -> str:
    """A sentence that sets a row of validation.tsv against signatures of random genes."""
    if "random_p" not in row or not row["features_used"]:
        return ""
    who = f"In {results.cohort_name(row)}, the {row.get('model', 'signature')}"
    if is_missing(row["random_p"]):
        return (
            f"{who} is not set against random genes: {row['features_used']:,.0f} of them would "
            "hold much the same information. A short panel can be."
        )
    verdict = "does better than" if row["random_p"] < LEVEL else "is not shown to beat"
    return (
        f"{who} {verdict} signatures of {counted(int(row['features_found']), 'random gene')}, "
        f"whose {METRICS[results.kind.validated_by].label} is {fixed(row['random_median'], 2)} "
        f"(95% of them {fixed(row['random_low'], 2)} to {fixed(row['random_high'], 2)}; p = "
        f"{fixed(row['random_p'], 2)})."
    )


def validation(results: Results) -> Table | None:
    """A column for each cohort and model, since there are more measures than those."""
    if "validation" not in results:
        return None
    columns: dict[str, dict[str, Cell]] = {}
    for row in results["validation"].to_dict("records"):
        cells = {"Samples": number(row["samples"], 0)}
        if not is_missing(row["weight_found"]):
            found = f"{row['features_found']:,.0f} of {row['features_used']:,.0f} features"
            share = percent(row["weight_found"], down=True)
            cells["Weight found"] = sorted_as(row["weight_found"], share, found)
            measures = view_of(results).validation_measures(row, results["validation"])
            cells |= {heading: sorted_as(*measure) for heading, measure in measures.items()}
        if not is_missing(row.get("gain")):
            label = METRICS[results.kind.leading].heading
            cells[f"{label}, covariates alone"] = number(row["covariates_alone"], 2)
            cells[f"{label}, genes alone"] = number(row["genes_alone"], 2)
            cells["Gain from genes"] = estimate(row, "gain", 3, signed=True)
        columns[results.cohort_name(row) + ", the panel" * (row.get("model") == "panel")] = cells
    return Table.of_columns("cohorts", "Measure", columns)
