"""The section on how well the outcome is predicted: overall, by cohort, and beyond covariates."""

from collections.abc import Iterable, Iterator
from functools import partial

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import format_decimals, is_missing, join_with_and
from nsi.notes import Note
from nsi.outcomes.parts import COVARIATES as COVARIATES_ALONE
from nsi.outcomes.parts import GENES
from nsi.report.accuracy import gain_clause
from nsi.report.headline import hazard_ratio_finding, prediction_finding
from nsi.report.html_table import Cell, HtmlTable, estimate_cell, number_cell, numeric_headings
from nsi.report.notation import METRICS
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.report.sections.comparison import (
    OBSTACLE_CLAUSES,
    describe_paired_tests,
    format_model_names,
)
from nsi.report.text import model_methods
from nsi.report.text.methods import covariate_coding_sentence
from nsi.study.results import Results
from nsi.study.verdicts.cohorts import WithinAndAcrossCohorts, summarise_left_out_cohorts
from nsi.study.verdicts.covariates import CovariateGainJudgement, judge_gain_over_covariates
from nsi.study.verdicts.notes import doubts_on_prediction, reversed_cohort_notes, separation_notes
from nsi.wording import listed

COHORTS = Topic("cohorts", "Cohorts")
COVARIATES = Topic(
    "covariates",
    "Beyond covariates",
    shown="Genes add to the covariates{where}.{figures}",
    not_shown="Genes are not shown to add to the covariates.{figures}",
    untested="Whether genes add to the covariates could not be tested: {why}.",
)

_MAX_COHORT_TABLE_METRICS = 5  # a page has room for no more columns
_MAX_METRICS_IN_SUMMARY = 2  # a model with more gets a table of them all
_MAX_NAMED_COVARIATES = 4  # keeps the summary's sentence short


class PredictionSection(ReportSection):
    """The section on the final model's accuracy in samples that it was not trained on."""

    anchor = "accuracy"
    link = "Prediction"
    title = "Prediction"

    def findings(self) -> Iterator[Finding | None]:
        """The headline, then the findings on cohorts, the hazard ratio and the covariates."""
        yield headline_with_doubts(self.results)
        yield left_out_cohorts_finding(self.results)
        yield hazard_ratio_finding(self.results)
        yield from self.view.descriptive_findings()
        yield covariate_gain_finding(self.results)

    def notes(self) -> list[Note]:
        """The notes on a cohort whose outcome looks reversed, and on perfect separation."""
        return [*reversed_cohort_notes(self.results), *separation_notes(self.results)]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The tables of each left-out cohort's accuracy, and of the final model's."""
        return {
            "cohorts": cohort_table(self.results),
            "final_model": final_model_table(self.results),
        }

    def figures(self) -> Figures:
        """The forest plot of left-out cohorts, and the figures of the held-out predictions."""
        from nsi.report.figures import transfer

        figures: Figures = {
            "cohorts": partial(
                transfer.draw_cohort_forest_plot, chance=self.results.kind.chance_level
            )
        }
        figures_of_outcome = outcome_figures(self.view)
        for name in self.view.figure_captions:
            figures[name] = figures_of_outcome[name]
        return figures

    def methods_paragraphs(self) -> Iterator[str]:
        """The paragraphs on how models were fitted and evaluated, and which was chosen."""
        yield model_methods.describe_models(self.results)
        if self.results.cohorts:
            yield model_methods.describe_leaving_cohorts_out(self.results)
        else:
            yield model_methods.describe_random_splits(self.results)
        yield model_methods.describe_final_model(self.results)


def headline_with_doubts(results: Results) -> Finding:
    """The finding on whether the outcome is predicted, followed by any doubts about it."""
    finding = prediction_finding(results)
    doubts = doubts_on_prediction(results, finding.verdict)
    if finding.verdict == Verdict.NOT_SHOWN:
        return finding.with_doubts(doubts, "Check the outcome.")
    return finding.with_doubts(doubts)


def left_out_cohorts_finding(results: Results) -> Finding | None:
    """State the range of accuracy over a combination's left-out cohorts; None for one cohort."""
    accuracy = summarise_left_out_cohorts(results)
    if accuracy is None:
        return None
    label, column = METRICS[results.kind.leading_metric].label, accuracy.column
    worst, best = accuracy.worst, accuracy.best
    owner = "gene score's " if column == GENES.name else ""
    answer = (
        f"The {owner}{label} runs from {format_decimals(worst[column], 2)} in {worst['cohort']} to "
        f"{format_decimals(best[column], 2)} in {best['cohort']}."
    )
    if results.evidence().unpooled_cohorts:  # the headline has each one's figure
        answer = (
            f"The {len(results.cohorts)} training cohorts are too few to say how much cohorts "
            "differ."
        )
    if accuracy.validated_metric_mean is not None:
        answer += (
            f" {label} counts a cohort's unknown level as error; "
            f"{METRICS[results.kind.validation_metric].label}, which does not, averages "
            f"{format_decimals(accuracy.validated_metric_mean, 2)}."
        )
    if accuracy.means is None:
        return COHORTS.descriptive_finding(answer)
    evidence = _compare_within_and_across_cohorts(accuracy.means)
    if results.covariate_names:
        evidence += " Both figures are of genes and covariates together."
    return COHORTS.descriptive_finding(answer, evidence)


def _compare_within_and_across_cohorts(means: WithinAndAcrossCohorts) -> str:
    """Say how training within each cohort compares with training on the other cohorts."""
    if means.is_within_optimistic:
        lesson = "An estimate from one cohort would have promised more than another cohort gives."
    else:
        lesson = "The other cohorts' samples make up for what is lost between cohorts."
    return (
        "Trained and tested within each cohort alone, the same rule averages "
        f"{format_decimals(means.within, 2)}, against {format_decimals(means.across, 2)} when it "
        f"is trained on the others; unlike the headline, these are plain means. {lesson}"
    )


def covariate_gain_finding(results: Results) -> Finding | None:
    """Word the verdict on whether the genes add to the covariates; None without covariates."""
    judged = judge_gain_over_covariates(results)
    if judged is None:
        return None
    coding = " ".join(map(covariate_coding_sentence, results.provenance["covariates"]))
    label = results.metric.label
    article = "an" if label == "AUC" else "a"
    baseline = (
        f"The covariates alone ({listed(results.covariate_names)}) give {article} {label} of "
        f"{format_decimals(judged.covariates_alone)} under the {results.protocols[0]} protocol."
    )
    if judged.outcome_copies:
        copies = listed(f'"{name}"' for name in judged.outcome_copies)
        why = f"{copies} all but copies the outcome"
        return COVARIATES.finding(judged.judgement, f"{baseline} {coding}", why=why)
    tests = judged.paired_tests
    if tests is None:
        return _final_model_gain_finding(results, judged, evidence=f"{baseline} {coding}")
    return COVARIATES.finding(
        judged.judgement,
        f"{coding} {baseline} {describe_paired_tests(results, tests)}",
        where=f" with {format_model_names(results, tests.better)}",
        figures="",
        why=OBSTACLE_CLAUSES[tests.obstacle] if tests.obstacle else "",
    )


def _final_model_gain_finding(
    results: Results, judged: CovariateGainJudgement, evidence: str
) -> Finding:
    """Word a verdict on the covariates that rests on the interval of the final model's gain."""
    names = listed(results.covariate_names, _MAX_NAMED_COVARIATES)
    if len(results.covariate_names) <= _MAX_NAMED_COVARIATES:
        names = join_with_and(results.covariate_names)
    figures = f" Beside {names}, {gain_clause(results.evidence().training)}."
    where = ""
    if judged.judgement.contradicted_in:
        where = " over the training cohorts" if results.cohorts else " in the training cohort"
    return COVARIATES.finding(judged.judgement, evidence, where=where, figures=figures)


def _headline_metric_first(results: Results, metrics: Iterable[str]) -> list[str]:
    """Put the name of the headline's metric before the other metrics' names."""
    return sorted(metrics, key=lambda metric: metric != results.kind.leading_metric)


def final_model_table(results: Results) -> HtmlTable | None:
    """The table of all the final model's metrics; None if the summary has room for them all."""
    error = results.expected_error
    measured = [metric for metric in METRICS if not is_missing(error.get(metric))]
    if len(measured) <= _MAX_METRICS_IN_SUMMARY:
        return None
    metrics = _headline_metric_first(results, measured)
    cells = [estimate_cell(error, metric, METRICS[metric].decimals) for metric in metrics]
    return HtmlTable("final-model", [f"#{METRICS[metric].heading}" for metric in metrics], [cells])


def cohort_table(results: Results) -> HtmlTable | None:
    """The table of the accuracy in each left-out cohort; None for a single cohort.

    It has as many metrics as a page has room for. cohorts.tsv has them all.
    """
    if not results.cohorts:
        return None
    table = results["cohorts"]
    measured = [column for column in table if column in METRICS and table[column].notna().any()]
    if not measured:
        return HtmlTable("left-out", ["Cohort", "#Samples", "#Genes", "#", "#The same, within"], [])
    first, *others = _headline_metric_first(results, measured)[:_MAX_COHORT_TABLE_METRICS]
    parts = [part for part in (GENES, COVARIATES_ALONE) if part.name in table]
    others = others[: len(others) - len(parts)]
    rows = []
    for row in table.to_dict("records"):
        cells = [
            Cell(row["cohort"], detail=row["note"]),
            number_cell(row["samples"], 0),
            number_cell(row["genes"], 0),
            estimate_cell(row, first, 2),
            estimate_cell(row, f"within_{results.kind.leading_metric}", 2),
        ]
        cells += [estimate_cell(row, part.name, 2) for part in parts]
        cells += [estimate_cell(row, metric, METRICS[metric].decimals) for metric in others]
        rows.append(cells)
    headings = ["Samples", "Genes", METRICS[first].heading, "The same, within"]
    headings += [part.label for part in parts]
    headings += [METRICS[metric].heading for metric in others]
    return HtmlTable("left-out", ["Cohort", *numeric_headings(*headings)], rows)
