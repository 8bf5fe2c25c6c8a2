"""How well the outcome is predicted: overall, in each cohort, and beyond the covariates."""

from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from typing import Any

from nsi.findings import Finding, Topic, Verdict
from nsi.models.methods import default_fold_count
from nsi.notation import fixed, interval, is_missing, joined
from nsi.notes import Note, doubts_among
from nsi.outcomes.kind import runs_backwards
from nsi.outcomes.registry import view_of
from nsi.report.headline import hazard_ratio_finding, prediction_finding
from nsi.report.html_table import Cell, Table, estimate, number
from nsi.report.notation import METRICS, method_label, model_label, screen_label
from nsi.report.sections.base import Figures, ReportSection, outcome_figures
from nsi.report.sections.comparison import paired_tests
from nsi.report.text.methods import coding_sentence, describe_methods
from nsi.study.results import Results
from nsi.study.verdicts.prediction import prediction_verdict
from nsi.study.verdicts.validation import contradicting_cohorts, withdrawn_by
from nsi.wording import counted, listed

_MOST_MEASURES = 5
_NO_GAIN = 0.05  # in a correlation
COHORTS = Topic("cohorts", "Cohorts")
COVARIATES = Topic(
    "covariates",
    "Beyond covariates",
    "Genes add to the covariates{where}.{figures}",
    "Genes are not shown to add to the covariates.{figures}",
    "Whether genes add to the covariates could not be tested: {why}.",
)


class PredictionSection(ReportSection):
    anchor, link, title = "accuracy", "Prediction", "Prediction"

    def findings(self) -> Iterator[Finding | None]:
        yield prediction(self.results)
        yield cohorts(self.results)
        yield hazard_ratio_finding(self.results)
        yield from self.view.descriptive_findings()
        yield beyond_covariates(self.results)

    def notes(self) -> Iterator[Note]:
        yield from _reversed_cohorts(self.results)
        if self.results.kind.separated:
            yield Note(
                "separation",
                "The covariates or the dense block separate the outcome perfectly. A weak prior "
                "keeps their weights finite, so the size of those weights means little.",
            )

    def tables(self) -> dict[str, Table | None]:
        return {"cohorts": cohort_table(self.results), "final_model": final_model(self.results)}

    def figures(self) -> Figures:
        from nsi.report.figures import transfer

        own = {name: outcome_figures(self.view)[name] for name in self.view.captions}
        return {"cohorts": partial(transfer.forest, chance=self.results.kind.chance)} | own

    def methods(self) -> Iterator[str]:
        results = self.results
        yield _models(results)
        yield (_leaving_out if results.cohorts else _protocols)(results)
        replayed = " Its expected error is that of this rule, replayed within each nested split."
        yield (
            f"The signature was fitted on all samples and chosen by {results.about['rule']}. "
            f"It is {model_label(results.about['method'], results.about['threshold'])}."
            + replayed
            * bool(results.about["expected_error"])
        )


def prediction(results: Results) -> Finding:
    """The headline with its doubts. If nothing is claimed, doubts that flatter are left out."""
    finding = prediction_finding(results)
    claims = finding.verdict != Verdict.NOT_SHOWN
    doubts = doubts_among([*results.notes, *_reversed_cohorts(results)], flattering=claims)
    return (
        finding.with_doubts(doubts) if claims else finding.with_doubts(doubts, "Check the outcome.")
    )


def _reversed_cohorts(results: Results) -> list[Note]:
    """The check before the fits weighs all genes, and misses a signal that lies in a few."""
    if not results.cohorts or any(not own.cohort for own in results.noted("outcome-reversed")):
        return []
    rows = results["cohorts"].to_dict("records")
    if not (odd := [row["cohort"] for row in rows if runs_backwards(results.kind, row)]):
        return []
    whose = (
        f"The outcome of {odd[0]}" if len(odd) == 1 and len(rows) > 2 else "The outcome of one side"
    )
    text = (
        f"The other cohorts' model does far worse than chance in {listed(odd)}. {whose} is "
        "probably reversed. It was not flipped: check its labels, and correct them with "
        "`trait_map`, `positive` or `event_values`."
    )
    return [Note("outcome-reversed", text, "doubt")]


def cohorts(results: Results) -> Finding | None:
    if not results.cohorts:
        return None
    name = results.kind.leading
    table = results["cohorts"].dropna(subset=name).sort_values(name)
    if table.empty:
        return None
    label, (worst, best) = METRICS[name].label, table.iloc[[0, -1]].to_dict("records")
    answer = (
        f"The {label} runs from {fixed(worst[name], 2)} in {worst['cohort']} to "
        f"{fixed(best[name], 2)} in {best['cohort']}."
    )
    if (other := results.kind.validated_by) != name and other in table:
        answer += (
            f" It counts a cohort's unknown level as error; {METRICS[other].label}, which does "
            f"not, averages {fixed(table[other].mean(), 2)}."
        )
    both = table.dropna(subset=f"within_{name}")
    if both.empty:
        return COHORTS.fact(answer)
    within, across = both[f"within_{name}"].mean(), both[name].mean()
    lesson = (
        "An estimate from one cohort would have promised more than another cohort gives."
        if within > across + 0.005
        else "The other cohorts' samples make up for what is lost between cohorts."
    )
    evidence = (
        f"Trained and tested within each cohort alone, the same rule averages {fixed(within, 2)}, "
        f"against {fixed(across, 2)} when it is trained on the others; unlike the headline, these "
        f"are plain means. {lesson}"
    )
    return COHORTS.fact(answer, evidence)


def beyond_covariates(results: Results) -> Finding | None:
    names = [covariate["name"] for covariate in results.provenance["covariates"]]
    if not names:
        return None
    protocol, label = results.protocols[0], results.metric.label
    alone = results.scores_of(protocol, "covariates").iloc[0]
    evidence = (
        f"The covariates alone ({listed(names)}) give a{'n' * (label == 'AUC')} {label} of "
        f"{fixed(alone['value'])} under the {protocol} protocol. "
    )
    coding = " ".join(map(coding_sentence, results.provenance["covariates"]))
    error = results.about["expected_error"] or {}
    if copies := [f'"{own.subject}"' for own in results.noted("covariate-is-outcome")]:
        why = f"{listed(copies)} all but copies the outcome"
        return COVARIATES.finding(Verdict.UNTESTED, evidence + coding, why=why)
    if not is_missing(error.get("vs_covariates_low")):
        # One test, of the model that is used, is stronger than many that must be adjusted.
        gains = [results.metric.better * error[f"vs_covariates_{end}"] for end in ("low", "high")]
        figures = (
            f" These alone ({listed(names, 4)}) give {label} {fixed(alone['value'], 2)}, and the "
            f"genes change that by {fixed(error['vs_covariates'], 3, signed=True)}"
            f"{interval(error, 'vs_covariates', 3)}."
        )
        # Covariates that say nothing score below chance in held-out samples, which is no gain.
        predicts = prediction_verdict(results) != Verdict.NOT_SHOWN
        if min(gains) > 0 and not predicts:
            figures += " But the whole model is not shown to beat chance."
        kind, verdict = results.kind, Verdict.of(min(gains) > 0 and predicts)
        # A gain in MSE is on another scale than one in r, so it is set against next to none.
        is_alike = kind.compared_by == kind.validated_by
        column = "gain" if is_alike else f"{kind.validated_by}_gain"
        against = contradicting_cohorts(
            results, column, 0, error["vs_covariates"] if is_alike else _NO_GAIN
        )
        where = f" in the training {'cohorts' if results.cohorts else 'cohort'}" * bool(against)
        return COVARIATES.finding(
            withdrawn_by(verdict, against), coding, where=where, figures=figures
        )
    verdict, where, tests = paired_tests(results, "covariates")
    return COVARIATES.finding(
        verdict,
        f"{coding} {evidence}{tests}",
        where=f" with {where}",
        figures="",
        why=tests[0].lower() + tests[1:-1],
    )


def final_model(results: Results) -> Table | None:
    """Every measure of the final model's rule, where the summary has room for a few only."""
    error = results.about["expected_error"] or {}
    names = [name for name in METRICS if not is_missing(error.get(name))]
    names.sort(key=lambda name: name != results.kind.leading)
    if len(names) < 3:
        return None
    cells = [estimate(error, name, METRICS[name].decimals) for name in names]
    return Table("final-model", [f"#{METRICS[name].heading}" for name in names], [cells])


def cohort_table(results: Results) -> Table | None:
    """A column for each measure that a page has room for. cohorts.tsv has all."""
    if not results.cohorts:
        return None
    table, within = results["cohorts"], f"within_{results.kind.leading}"
    names = [name for name in table if name in METRICS and table[name].notna().any()]
    names = sorted(names, key=lambda name: name != results.kind.leading)[:_MOST_MEASURES]
    rows = [
        [
            Cell(row["cohort"], detail=row["note"]),
            *(number(row[name], 0) for name in ("samples", "genes")),
            *(estimate(row, name, 2) for name in (names[0], within)),
            *(estimate(row, name, METRICS[name].decimals) for name in names[1:]),
        ]
        for row in table.to_dict("records")
        if names
    ]
    first, *others = [METRICS[name].heading for name in names] or [""]
    numeric = ["Samples", "Genes", first, "The same, within", *others]
    return Table("left-out", ["Cohort", *(f"#{name}" for name in numeric)], rows)


def _models(results: Results) -> str:
    config, own = results.config, view_of(results).methods
    if config["folds"] == "auto" and not results.cohorts:
        trained = int(results.provenance["samples"] * (1 - config["test_fraction"]))
        config = config | {"folds": default_fold_count(trained, len(results.kind.classes))}
    beside = ", given the covariates" if results.provenance["covariates"] else ""
    sentences = [
        f"Features were screened by {own['screen']}{beside} "
        f"({joined(map(screen_label, results.thresholds))}).",
        describe_methods(config),
        own.get("models", ""),
    ]
    if config["dense"] != "auto" and {"nsi", "bradic", "adaptive_nsi"} & set(results.methods):
        sentences.append(f"The dense block was {_dense_block(config['dense'])}.")
    elif users := [method_label(name) for name in ("nsi", "bradic") if name in results.methods]:
        sentences.append(
            f"The dense block of {joined(users)} was the screened features most correlated with "
            "the trait in the training samples, their number chosen by cross-validation."
        )
    if coding := results.provenance["covariates"]:
        names = [covariate["name"] for covariate in coding]
        sentences.append(f"Every model had {joined(names)} as unpenalised covariates.")
        sentences.append("A missing covariate took its mean in the training samples.")
        sentences += map(coding_sentence, coding)
    return " ".join(sentences)


def _dense_block(setting: int | str | list[Any]) -> str:
    if not setting:
        return "empty"
    if isinstance(setting, int):
        return f"the screened features most correlated with the trait, up to {setting:,} of them"
    genes = (
        f"listed in {PurePath(setting).name}" if isinstance(setting, str) else listed(setting, 30)
    )
    return f"the genes {genes}, which bypassed the screen"


def _protocols(results: Results) -> str:
    config = results.config
    units, groups = "the samples", results["samples"]["group"]
    if groups[groups != ""].duplicated().any():
        source = f'"{config["group"]}"' if config.get("group") else "the data"
        units = f"the {groups.nunique():,} patients or other groups, taken from {source}"
        units += " and kept whole,"
    sentences = [
        f"Each random split held out {config['test_fraction'] * 100:g}% of {units} for testing "
        f"(seed {config['seed']})."
    ]
    if "paper" in results.protocols:
        sentences.append("The paper protocol screened on all samples and then split them once.")
    if results.repeats:
        sentences.append(
            f"The nested protocol made {counted(results.repeats, 'split')} and screened within "
            "the training samples, again in every cross-validation fold."
        )
    sentences.append(view_of(results).methods["metrics"])
    if results.repeats > 1:
        how = (
            "An interval is for the mean performance, in new samples from the same population, of "
            "models trained this way on as many samples. Its variance comes from each sample's "
            "influence over all the splits."
            if "performance" in results
            else "Intervals and paired tests use the corrected resampled t statistic (Nadeau and "
            "Bengio 2003)."
        )
        sentences.append(
            f"{how} For each baseline, p-values are adjusted over all methods and thresholds "
            "(Holm 1979); intervals are not adjusted."
        )
    return " ".join(sentences)


def _leaving_out(results: Results) -> str:
    return (
        "Each cohort was left out in turn (Bernau et al. 2014), and screening, tuning and the "
        f"choice of model used the others only. {view_of(results).methods['metrics']} Means over "
        "cohorts are those of a random-effects model (DerSimonian and Laird 1986). For metrics of "
        "accuracy, a cohort's variance was taken to be a common constant over its effective "
        "number of samples. Intervals are Student's, with Satterthwaite's degrees of "
        "freedom, and are too narrow if a few cohorts happen to agree."
        " Within-cohort estimates are "
        "from random splits of that cohort alone. A gene's "
        "consistency is judged from its correlation in each cohort, given any covariates."
    )
