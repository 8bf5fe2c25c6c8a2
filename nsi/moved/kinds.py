"""The methods that `Kind` and `View` had before their jobs were shared among several objects.

Loading this module adds them to those classes. That happens only when a program uses one of them,
or imports a former module of theirs.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

import pandas as pd

from nsi.outcomes import kind as kind_module
from nsi.outcomes import registry
from nsi.outcomes import view as view_module

Members = Mapping[str, tuple[Any, pd.DataFrame]]  # by cohort: its kind, and what was observed
KINDS = {entry.kind.name: entry.kind for entry in registry.REGISTRY}
VIEWS = {entry.kind.name: entry.view for entry in registry.REGISTRY}


def _deprecated_in_favour_of(present: str) -> Callable[[Any], Any]:
    """Decorate a former method so that it warns, and names what to use instead."""

    def decorate(method: Any) -> Any:
        @wraps(method)
        def warn_and_call(*args: Any, **kwargs: Any) -> Any:
            text = f"{method.__qualname__.removeprefix('_Former')} is now {present}."
            warnings.warn(text, DeprecationWarning, stacklevel=2)
            return method(*args, **kwargs)

        return warn_and_call

    return decorate


class _FormerKind:
    """What a `Kind` could do by itself. Each method hands its job to the object that has it now."""

    @property
    @_deprecated_in_favour_of("Kind.explain_columns")
    def meaning(self: Any) -> str:
        return self.explain_columns()

    @_deprecated_in_favour_of("Kind.log_loss")
    def loss(self: Any, cv_error: float) -> float:
        return self.log_loss(cv_error)

    @_deprecated_in_favour_of("Outcome.trait_and_event")
    def coded(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_from_table(observed).trait_and_event()

    @_deprecated_in_favour_of("Outcome.kind_with_counts")
    def settled(self: Any, observed: pd.DataFrame, settings: Any) -> Any:
        keys = settings if isinstance(settings, Mapping) else vars(settings)
        return self.outcome_from_table(observed).kind_with_counts(keys.get("horizon"))

    @_deprecated_in_favour_of("Outcome.split_strata")
    def strata(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_from_table(observed).split_strata

    @_deprecated_in_favour_of("Outcome.as_numeric_matrix")
    def signal(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_from_table(observed).as_numeric_matrix

    @_deprecated_in_favour_of("Outcome.gene_test_directions")
    def contrasts(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_from_table(observed).gene_test_directions

    @_deprecated_in_favour_of("Outcome.estimator_target")
    def target(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_from_table(observed).estimator_target

    @_deprecated_in_favour_of("Outcome.effective_size")
    def information(self: Any, observed: pd.DataFrame) -> int:
        return self.outcome_from_table(observed).effective_size

    @_deprecated_in_favour_of("Outcome.observed_risk")
    def observed_risk(self: Any, table: pd.DataFrame) -> Any:
        return self.outcome_from_table(table).observed_risk()

    @_deprecated_in_favour_of("Outcome.mean_only_scores")
    def without_genes(self: Any, observed: pd.DataFrame) -> Any:
        scores = self.outcome_from_table(observed).mean_only_scores(1)
        return scores.kind, scores.values

    @_deprecated_in_favour_of("Matcher.convert")
    def adopt(self: Any, other: Any, observed: pd.DataFrame) -> Any:
        converted = self.cohort_outcome_converter.convert(other.outcome_from_table(observed))
        return converted.kind, converted.table

    @_deprecated_in_favour_of("Matcher.common_kind")
    def pooled(self: Any, members: Members) -> Any:
        outcomes = {name: kind.outcome_from_table(table) for name, (kind, table) in members.items()}
        return self.cohort_outcome_converter.common_kind(outcomes)

    @_deprecated_in_favour_of("Scores.kind_with_fitted_baseline")
    def fitted(
        self: Any, observed: pd.DataFrame, model: Any, score: Any, covariates: Any = None
    ) -> Any:
        return self.wrap_scores(score, covariates).kind_with_fitted_baseline(
            self.outcome_from_table(observed), model
        )

    @_deprecated_in_favour_of("Scores.prediction_columns")
    def columns(self: Any, score: Any, times: Sequence[float] = (), covariates: Any = None) -> Any:
        return self.wrap_scores(score, covariates).prediction_columns(times)

    @_deprecated_in_favour_of("Predictions.linear_predictor")
    def linear(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_from_table(table).linear_predictor

    @_deprecated_in_favour_of("Predictions.risks")
    def risks(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_from_table(table).risks

    @_deprecated_in_favour_of("ClassesPredictions.probabilities")
    def probabilities(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_from_table(table).probabilities

    @_deprecated_in_favour_of("ClassesPredictions.called_classes")
    def calls(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_from_table(table).called_classes

    @_deprecated_in_favour_of("Predictions.accuracy_measures")
    def measures(self: Any, test: pd.DataFrame, cohort: pd.DataFrame) -> Any:
        return self.predictions_from_table(test).accuracy_measures(cohort)

    @_deprecated_in_favour_of("Predictions.gene_score_effects")
    def effects(self: Any, tests: pd.DataFrame, covariates: pd.DataFrame) -> Any:
        return self.predictions_from_table(tests).gene_score_effects(covariates)

    @_deprecated_in_favour_of("Predictions.extra_cohort_statistics")
    def agreement(self: Any, test: pd.DataFrame) -> Any:
        return self.predictions_from_table(test).extra_cohort_statistics()


class _FormerView:
    """What a `View` decided or drew by itself. The study and the report do that now."""

    @_deprecated_in_favour_of("nsi.report.sections.base.outcome_figures")
    def figures(self: Any) -> Any:
        from nsi.report.sections.base import outcome_figures

        return outcome_figures(self)

    @_deprecated_in_favour_of("View.descriptive_findings")
    def findings(self: Any) -> Any:
        from nsi.report.headline import hazard_ratio_finding

        findings = [hazard_ratio_finding(self.results), *self.descriptive_findings()]
        return [finding for finding in findings if finding]

    @property
    @_deprecated_in_favour_of("nsi.study.verdicts.prediction.beats_chance_in_every_cohort")
    def holds_in_every_cohort(self: Any) -> bool:
        from nsi.study.verdicts.prediction import beats_chance_in_every_cohort

        return beats_chance_in_every_cohort(self.results)

    @_deprecated_in_favour_of("nsi.report.headline.prediction_finding")
    def prediction(self: Any) -> Any:
        from nsi.report.headline import prediction_finding

        return prediction_finding(self.results)

    @_deprecated_in_favour_of("View.validation_sentences")
    def validation(self: Any, row: dict[str, Any], cohort: str) -> Any:
        from nsi.report.sections.validation import VALIDATION
        from nsi.study.verdicts.validation import judge_validation

        verdict = judge_validation(self.results, row)
        text, evidence = self.validation_sentences(row, cohort, verdict)
        return VALIDATION.finding(verdict, evidence, row["cohort"], text=text)

    @_deprecated_in_favour_of("View.validation_measures")
    def validation_cells(self: Any, row: dict[str, Any]) -> Any:
        from nsi.report.html_table import sortable_cell

        measures = self.validation_measures(row, self.results["validation"])
        return {heading: sortable_cell(*measure) for heading, measure in measures.items()}


def find_former_member(instance: Any, name: str) -> Any:
    """The `__getattr__` of kinds and views. It looks again, now that this module has loaded."""
    return object.__getattribute__(instance, name)


def times_and_events(table: pd.DataFrame) -> Any:
    """The columns `observed` and `event` of a table, as arrays."""
    return table["observed"].to_numpy(float), table["event"].to_numpy(int)


def _copy_public_members(former: type, present: type) -> None:
    """Give the class `present` each public member of `former`."""
    for name, member in vars(former).items():
        if not name.startswith("_"):
            setattr(present, name, member)


_copy_public_members(_FormerKind, kind_module.Kind)
_copy_public_members(_FormerView, view_module.View)
