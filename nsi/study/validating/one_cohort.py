"""Validating a signature in one cohort: choosing its samples, scoring them, measuring accuracy."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.normalise.plan import normalise
from nsi.data.sheet.columns import find_column
from nsi.data.sheet.covariates import (
    Coding,
    encode_covariates,
    in_terms_of,
    unknown_levels,
    with_covariate_map,
)
from nsi.data.sheet.quantities import read_numbers
from nsi.data.sheet.selection import Selection
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import NoteType
from nsi.notes import validating as validating_notes
from nsi.notes.outcomes import UNLIKE_MIX
from nsi.outcomes.kind import Kind, is_outcome_probably_reversed
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.parts import GENES
from nsi.outcomes.registry import kind_of, selected_outcome
from nsi.signature.alignment import align_features
from nsi.signature.genes_only import without_covariates
from nsi.signature.result import MatchSummary, ScoringResult
from nsi.signature.scoring import ScoringOptions, score_samples
from nsi.signature.stored import Signature
from nsi.study.checks.overlap import shared_samples
from nsi.study.dataset import Dataset
from nsi.study.judging.metrics import measure_each_split, summarise_metrics, with_effect_sizes
from nsi.study.preparing import check_repeats_and_confounding
from nsi.study.settings import CohortSettings
from nsi.study.validating.chance import compare_with_random_metrics, score_with_random_genes
from nsi.study.validating.parts import measure_genes_and_covariates_apart, with_scores_of_parts

# A cohort with fewer usable samples is refused.
_FEWEST_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class CohortAccuracy:
    """A signature's predictions in one validation cohort, and their accuracy."""

    predictions: pd.DataFrame  # a row for each sample, with its id, outcome and predictions
    metrics: dict[str, float]  # by their columns in validation.tsv
    match: MatchSummary  # how the signature's features were found and rescaled
    simulated: bool  # whether the signature or the cohort is simulated
    is_genes_only: bool = False  # the cohort lacked a covariate, so only the gene score was tested


class CohortValidator:
    """Validates a signature in one cohort. An unusable sample is left out, and named in a note.

    Attributes:
        signature: the one that scores the cohort. It loses its covariates if the cohort lacks one.
        cohort: the cohort's samples that have an outcome.
        observed: the outcomes of the samples that have not been left out so far.
        groups: each sample's patient, or None if all samples are independent.
        notes: the notes so far.
    """

    def __init__(
        self,
        signature: Signature,
        cohort: Cohort,
        selection: Selection,
        settings: CohortSettings,
        training: Dataset | None,
    ) -> None:
        """Keep the samples of `cohort` that `selection` found an outcome for, and note the rest."""
        self.signature = signature
        self._whole_signature = signature
        self.selection = selection
        self.settings = settings
        self.training = training
        self.cohort = cohort.subset(selection.trait.index)
        self.cohort.samples = with_covariate_map(self.cohort.samples, settings, settings.name)
        self.cohort.info["source"] = settings.name  # a report is sent on, so it shows no folders
        self.observed = selected_outcome(selection).table
        self.groups = selection.groups
        self.notes = [*cohort.info["warnings"], *selection.warnings, *selection.doubts]
        self._training_sample_count = 0

        reason_counts = Counter(
            reason
            for sample, reason in selection.dropped.items()
            if sample not in selection.unwanted
        )
        if reason_counts:
            reasons = [f"{reason} ({count})" for reason, count in reason_counts.items()]
            self.notes.append(validating_notes.UNUSABLE_SAMPLES_LEFT_OUT(reasons=reasons))

    def validate(self, training_samples: pd.Index, min_weight: float, seed: int) -> CohortAccuracy:
        """Score the cohort's samples that were not trained on, and measure the accuracy.

        It raises an `InputError` if the cohort cannot be scored, or too few samples remain.
        """
        self._leave_out_training_samples(training_samples)
        if self.signature.terms.empty:
            raise InputError("The signature holds no gene, so there is no score to test.")
        self._drop_covariates_if_unusable()
        outcome = self._convert_outcome()
        sheet = self._match_covariates()
        self._require_enough_samples()

        scoring = self._score(replace(self.signature, outcome=outcome.kind.outcome), min_weight)
        unscored = self.observed.index.difference(scoring.table.index)
        self._leave_out(unscored, validating_notes.INCOMPLETE_SAMPLES_LEFT_OUT)
        self._require_enough_samples()
        self.notes += scoring.scoring_notes
        self._note_unreadable_covariates(sheet)

        accuracy = self._measure_accuracy(outcome, scoring, sheet)
        metrics = accuracy.metrics
        if self.training is not None:
            metrics = metrics | self._compare_with_random_genes(self.training, accuracy, seed)
        if self._is_genes_only:
            metrics = _without_figures_of_whole_model(metrics, self.signature.kind)
        return replace(accuracy, metrics=metrics, is_genes_only=self._is_genes_only)

    # Choosing the samples.

    def _leave_out(self, samples: Iterable[str], note_type: NoteType, **fields: Any) -> None:
        """Leave out any of these samples that remain, and name them in a note of this type."""
        ids = [sample for sample in samples if sample in self.observed.index]
        if ids:
            self.observed = self.observed.drop(ids)
            self.notes.append(note_type(count=len(ids), samples=ids, **fields))

    def _leave_out_training_samples(self, training_samples: pd.Index) -> None:
        """Leave out the samples that were trained on, known by their ids or by their values.

        This also groups the remaining samples by patient, and notes repeats and confounding.
        """
        # Only GEO's sample ids are sure to mean the same sample in another dataset.
        is_same_dataset = self.cohort.name == self.signature.about["accession"]
        reused = {
            sample
            for sample in self.observed.index
            if sample in training_samples and (is_same_dataset or sample.startswith("GSM"))
        }
        if len(self.observed) >= _FEWEST_SAMPLES:
            normalised, _ = normalise(self.cohort, self.settings.normalise)
            self.groups, doubts = check_repeats_and_confounding(normalised, self.selection)
            self.notes += [doubt.with_changes(advice="") for doubt in doubts]
            for training_cohort in _training_cohorts(self.training):
                reused |= set(shared_samples(normalised, training_cohort))
        self._training_sample_count = len(reused)
        self._leave_out(sorted(reused), validating_notes.TRAINING_SAMPLES_LEFT_OUT)

    def _convert_outcome(self) -> Outcome:
        """Put the outcomes in the signature's classes or unit of time. Drop any other class."""
        trained_kind = self.signature.kind
        cohort_kind = kind_of(self.selection.outcome)
        if cohort_kind.name != trained_kind.name:
            raise InputError(
                f"Its outcome is {cohort_kind.name}, and the signature's is {trained_kind.name}."
            )
        outcome = cohort_kind.outcome_from_table(self.observed)
        converted = trained_kind.cohort_outcome_converter.convert(outcome)
        self.notes += trained_kind.cohort_outcome_converter.conversion_notes(
            outcome, self.settings.name
        )
        unconverted = self.observed.index.difference(converted.table.index)
        self._leave_out(unconverted, validating_notes.OTHER_CLASSES_LEFT_OUT)
        return converted

    @property
    def _is_genes_only(self) -> bool:
        """Whether the cohort is scored without the signature's covariates."""
        return self.signature is not self._whole_signature

    def _drop_covariates_if_unusable(self) -> None:
        """Go on with the gene score alone if a covariate is absent, or unusable in most samples."""
        coding = self.signature.coding_in_use
        try:
            sheet, _ = in_terms_of(coding, self.cohort.samples, self.settings.name)
            _require_usable_covariates(sheet, coding)
        except InputError as error:
            if self.signature.features.empty:
                raise
            self.signature, _ = without_covariates(self.signature)
            self.notes.append(validating_notes.ONLY_GENE_SCORE_TESTED(cause=str(error)))

    def _match_covariates(self) -> pd.DataFrame:
        """Return the sample sheet with its covariates named and labelled as in training.

        Samples with a level that the model does not know are left out.
        """
        coding = self.signature.coding_in_use
        # Scoring matches them again, and gives the notes on how.
        sheet, _ = in_terms_of(coding, self.cohort.samples, self.settings.name)
        reasons = pd.Series(unknown_levels(sheet, coding), dtype=object)
        for reason, group in reasons.groupby(reasons):
            self._leave_out(group.index, validating_notes.UNKNOWN_LEVEL_LEFT_OUT, reason=reason)
        return sheet

    def _note_unreadable_covariates(self, sheet: pd.DataFrame) -> None:
        """Add the notes on cells of numeric covariates that are not plain numbers."""
        for entry in self.signature.coding_in_use:
            if entry["kind"] == "numeric":
                column = find_column(sheet, entry["name"], "")
                self.notes += read_numbers(sheet[column]).warnings

    def _require_enough_samples(self) -> None:
        """Refuse the cohort if too few samples remain, or if none of them had the event."""
        if len(self.observed) < _FEWEST_SAMPLES:
            raise InputError(
                f"Too few samples remain to validate on; {self._training_sample_count} were "
                "trained on."
            )
        outcome = kind_of(self.selection.outcome).outcome_from_table(self.observed)
        if outcome.kind.has_times and not outcome.effective_size:
            raise InputError("None of its samples had the event.")

    # Scoring and measuring.

    def _score(self, signature: Signature, min_weight: float) -> ScoringResult:
        """Score the remaining samples. If the usual rescaling fails, standardise within them."""
        cohort = self.cohort.subset(self.observed.index)
        options = ScoringOptions(
            min_weight=min_weight, normalise=self.settings.normalise, skip_samples=True
        )
        # The same ids may be on another scale. The table says which rescaling was used.
        with suppress(InputError):
            result = score_samples(signature, cohort, options)
            if result.match.rescale != "ranks":  # ranks give no calls to judge
                return result
        return score_samples(signature, cohort, replace(options, rescale="cohort"))

    def _measure_accuracy(
        self, outcome: Outcome, scoring: ScoringResult, sheet: pd.DataFrame
    ) -> CohortAccuracy:
        """Measure the scored samples' predictions against their outcomes, by every metric."""
        kind = outcome.kind
        samples = scoring.table.index
        observed = outcome.table.loc[samples]
        predictions = observed.join(scoring.table).rename_axis("sample").reset_index()
        units, _ = pd.factorize(samples if self.groups is None else self.groups[samples])
        observed["unit"] = units
        predictions["unit"] = units
        covariates = encode_covariates(sheet.loc[samples], self.signature.coding_in_use)

        if len(self._whole_signature.covariates):
            predictions = with_scores_of_parts(
                predictions, self._whole_signature, self.training, covariates
            )
            predictions["genes_only"] = self._is_genes_only

        # The cohort is measured as if it were the one test set of a study.
        test = predictions.assign(protocol="", repeat=1, threshold="", method="")
        measures = with_effect_sizes(
            measure_each_split(test, kind, observed), test, kind, covariates
        )
        metrics = summarise_metrics(measures)
        metrics |= kind.predictions_from_table(predictions).extra_cohort_statistics()
        if self.signature.covariates.empty:  # the score is then the gene score
            score = kind.predictions_from_table(test).linear_predictor
            test = test.assign(**GENES.score_columns(kind, score))
        metrics |= measure_genes_and_covariates_apart(test, kind, observed)
        self.notes += kind.outcome_from_table(observed).horizon_notes()

        if is_outcome_probably_reversed(kind, metrics):
            self.notes.insert(0, validating_notes.OUTCOME_REVERSED())
        common_class = kind.cohort_outcome_converter.overrepresented_class(
            kind.outcome_from_table(observed)
        )
        if common_class and scoring.match.rescale == "cohort":
            self.notes.append(UNLIKE_MIX(**common_class))
        return CohortAccuracy(predictions, metrics, scoring.match, scoring.simulated)

    def _compare_with_random_genes(
        self, training: Dataset, accuracy: CohortAccuracy, seed: int
    ) -> dict[str, float]:
        """Compare the signature's accuracy here with that of models of as many random genes.

        The result has `RANDOM_GENE_COLUMNS`, and is empty if there can be no comparison.
        """
        kind = self.signature.kind.without_horizon
        predictions = accuracy.predictions
        cohort = self.cohort.subset(predictions["sample"])
        coding = [] if self._is_genes_only else training.covariate_coding
        covariates = encode_covariates(in_terms_of(coding, cohort.samples, cohort.name)[0], coding)
        metric = accuracy.metrics.get(kind.validation_metric, np.nan)
        if np.isnan(metric):
            return {}

        def rescale_genes(random_genes: Signature) -> pd.DataFrame:
            """Put other genes' values on the training scale, as the signature's own were put."""
            alignment = align_features(
                random_genes,
                cohort,
                accuracy.match.rescale,
                min_weight=0.0,
                normalise_settings=self.settings.normalise,
                tables=training.gene_tables,
            )
            return alignment.values

        size = accuracy.match.features_found
        try:
            random_scores = score_with_random_genes(
                self.signature, training, cohort, size, rescale_genes, covariates, seed
            )
            random_metrics = [
                _measure_scores(kind, predictions, scores) for scores in random_scores
            ]
        except InputError as error:
            self.notes.append(validating_notes.NO_RANDOM_GENES(error=error))
            return {}
        return compare_with_random_metrics(metric, random_metrics)


def _require_usable_covariates(sheet: pd.DataFrame, coding: Coding) -> None:
    """Refuse covariates that cannot be read as in training, or have no value in most samples."""
    unknown = unknown_levels(sheet, coding)
    if len(unknown) > len(sheet) / 2:
        raise InputError(f"In {len(unknown)} samples, {next(iter(unknown.values()))}.")
    for entry in coding:
        values = encode_covariates(sheet.drop(index=list(unknown)), [entry])
        missing_count = values.isna().all(axis=1).sum()
        if missing_count > len(values) / 2:
            raise InputError(f'"{entry["name"]}" is missing in {missing_count} of the samples.')


def _without_figures_of_whole_model(metrics: dict[str, float], kind: Kind) -> dict[str, float]:
    """Drop the figures of a gene score that would pass for those of genes and covariates together.

    The columns of the genes alone have them too. A hazard ratio is always the gene score's.
    """
    of_whole_model = {"spearman", *kind.metrics} - {"hazard_ratio"}
    return {
        name: value
        for name, value in metrics.items()
        if name.removesuffix("_low").removesuffix("_high") not in of_whole_model
    }


def _measure_scores(kind: Kind, outcomes: pd.DataFrame, scores: Array) -> float:
    """Measure a model's scores against the samples' outcomes, by the metric for validation."""
    predictions = kind.predictions_from_table(
        outcomes.assign(**kind.wrap_scores(scores).prediction_columns())
    )
    return predictions.measure_metric(kind.validation_metric).value


def _training_cohorts(training: Dataset | None) -> Iterable[Cohort]:
    """Yield the cohorts that a signature was trained on: one, or each member of a combination."""
    if training is None:
        return
    if training.cohorts is None:
        yield training.cohort
        return
    for name in training.gene_is_measured:
        yield training.member_dataset(name).cohort
