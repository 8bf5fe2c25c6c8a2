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


def _now(present: str) -> Callable[[Any], Any]:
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
    @_now("Kind.explain_columns")
    def meaning(self: Any) -> str:
        return self.explain_columns()

    @_now("Kind.log_loss")
    def loss(self: Any, cv_error: float) -> float:
        return self.log_loss(cv_error)

    @_now("Outcome.trait_and_event")
    def coded(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_in(observed).trait_and_event()

    @_now("Outcome.kind_with_counts")
    def settled(self: Any, observed: pd.DataFrame, settings: Any) -> Any:
        keys = settings if isinstance(settings, Mapping) else vars(settings)
        return self.outcome_in(observed).kind_with_counts(keys.get("horizon"))

    @_now("Outcome.strata")
    def strata(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_in(observed).strata

    @_now("Outcome.as_numbers")
    def signal(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_in(observed).as_numbers

    @_now("Outcome.contrasts")
    def contrasts(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_in(observed).contrasts

    @_now("Outcome.target")
    def target(self: Any, observed: pd.DataFrame) -> Any:
        return self.outcome_in(observed).target

    @_now("Outcome.effective_size")
    def information(self: Any, observed: pd.DataFrame) -> int:
        return self.outcome_in(observed).effective_size

    @_now("Outcome.observed_risk")
    def observed_risk(self: Any, table: pd.DataFrame) -> Any:
        return self.outcome_in(table).observed_risk()

    @_now("Outcome.mean_only_scores")
    def without_genes(self: Any, observed: pd.DataFrame) -> Any:
        scores = self.outcome_in(observed).mean_only_scores(1)
        return scores.kind, scores.values

    @_now("Matcher.convert")
    def adopt(self: Any, other: Any, observed: pd.DataFrame) -> Any:
        converted = self.matcher.convert(other.outcome_in(observed))
        return converted.kind, converted.table

    @_now("Matcher.common_kind")
    def pooled(self: Any, members: Members) -> Any:
        outcomes = {name: kind.outcome_in(table) for name, (kind, table) in members.items()}
        return self.matcher.common_kind(outcomes)

    @_now("Scores.trained_kind")
    def fitted(
        self: Any, observed: pd.DataFrame, model: Any, score: Any, covariates: Any = None
    ) -> Any:
        return self.scores(score, covariates).trained_kind(self.outcome_in(observed), model)

    @_now("Scores.columns")
    def columns(self: Any, score: Any, times: Sequence[float] = (), covariates: Any = None) -> Any:
        return self.scores(score, covariates).columns(times)

    @_now("Predictions.linear_predictor")
    def linear(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_in(table).linear_predictor

    @_now("Predictions.risks")
    def risks(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_in(table).risks

    @_now("ClassesPredictions.probabilities")
    def probabilities(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_in(table).probabilities

    @_now("ClassesPredictions.called_classes")
    def calls(self: Any, table: pd.DataFrame) -> Any:
        return self.predictions_in(table).called_classes

    @_now("Predictions.measures")
    def measures(self: Any, test: pd.DataFrame, cohort: pd.DataFrame) -> Any:
        return self.predictions_in(test).measures(cohort)

    @_now("Predictions.effects")
    def effects(self: Any, tests: pd.DataFrame, covariates: pd.DataFrame) -> Any:
        return self.predictions_in(tests).effects(covariates)

    @_now("Predictions.extra_figures")
    def agreement(self: Any, test: pd.DataFrame) -> Any:
        return self.predictions_in(test).extra_figures()


class _FormerView:
    """What a `View` decided or drew by itself. The study and the report do that now."""

    @_now("nsi.report.sections.base.outcome_figures")
    def figures(self: Any) -> Any:
        from nsi.report.sections.base import outcome_figures

        return outcome_figures(self)

    @_now("View.descriptive_findings")
    def findings(self: Any) -> Any:
        from nsi.report.headline import hazard_ratio_finding

        findings = [hazard_ratio_finding(self.results), *self.descriptive_findings()]
        return [finding for finding in findings if finding]

    @property
    @_now("nsi.study.verdicts.prediction.beats_chance_in_every_cohort")
    def holds_in_every_cohort(self: Any) -> bool:
        from nsi.study.verdicts.prediction import beats_chance_in_every_cohort

        return beats_chance_in_every_cohort(self.results)

    @_now("nsi.report.headline.prediction_finding")
    def prediction(self: Any) -> Any:
        from nsi.report.headline import prediction_finding

        return prediction_finding(self.results)

    @_now("View.validation_sentences")
    def validation(self: Any, row: dict[str, Any], cohort: str) -> Any:
        from nsi.report.sections.validation import VALIDATION
        from nsi.study.verdicts.validation import judge_validation

        verdict = judge_validation(self.results, row)
        text, evidence = self.validation_sentences(row, cohort, verdict)
        return VALIDATION.finding(verdict, evidence, row["cohort"], text=text)

    @_now("View.validation_measures")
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


def _add_members(former: type, present: type) -> None:
    """Give the class `present` each public member of `former`."""
    for name, member in vars(former).items():
        if not name.startswith("_"):
            setattr(present, name, member)


_add_members(_FormerKind, kind_module.Kind)
_add_members(_FormerView, view_module.View)
