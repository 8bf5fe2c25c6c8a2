"""known_signatures.tsv: each known signature set against ours, on the same test samples."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.normalise.plan import normalise
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes.review import (
    KNOWN_SIGNATURE_BACKWARDS,
    KNOWN_SIGNATURE_REFUSED,
    KNOWN_SIGNATURE_TRAINED_HERE,
    RUNS_BACKWARDS_SENTENCE,
    TRAINED_HERE_SENTENCE,
)
from nsi.outcomes.parts import GENES
from nsi.outcomes.regression import fit_regression
from nsi.signature.from_table import normalisation_for_published_weights
from nsi.study.dataset import Dataset
from nsi.study.fitting.given_columns import GivenColumnsModel, fit_given_columns
from nsi.study.review.held_out import (
    HeldOutSet,
    Row,
    interval_cells,
    interval_columns,
    standardise_within_splits,
)
from nsi.study.review.known import KnownScores, KnownSignature

TRAINING_UNKNOWN_SENTENCE = "Whether it was trained on these samples cannot be told."
# A known score keeps at least this weight, so that it still puts the samples in its own order.
_SMALLEST_WEIGHT = 1e-6

ScoresByCohort = Mapping[str, KnownScores]


@dataclass(frozen=True)
class KnownSignatureComparison:
    """One known signature set against ours, in one cohort."""

    row: Row  # of known_signatures.tsv
    notes: list[Note]  # on a refusal, a score that runs backwards, or training on these samples


@dataclass(frozen=True)
class _CohortToScore:
    """One cohort's analysed samples, in each of the forms that a known signature may need."""

    name: str
    raw: Cohort  # as deposited, which a signature.json scores
    logged: Cohort  # logged but not quantile-normalised, which published weights apply to
    normalised: Cohort  # as training has it, to recognise a signature that was trained on it
    trait: pd.Series | None  # for the same purpose; only a study's single cohort has it


def known_signature_columns(metric: str) -> list[str]:
    """The columns of known_signatures.tsv, for a study with this leading metric."""
    estimates = interval_columns(metric, "gain", "added")
    return ["cohort", "signature", "genes", "genes_found", *estimates, "ours", "method", "note"]


def compare_known_signatures(
    dataset: Dataset,
    held_out_sets: Sequence[HeldOutSet],
    nested: HeldOutSet,
    signatures: Sequence[KnownSignature],
) -> list[KnownSignatureComparison]:
    """Compare each known signature with ours, in each of the `held_out_sets`.

    `nested` holds the study's own samples. It is needed even if it has no predictions, since the
    known signatures' scores are scaled on those samples.
    """
    if not signatures:
        return []
    cohorts = {
        held_out: _cohorts_to_score(dataset, held_out)
        for held_out in dict.fromkeys([nested, *held_out_sets])
    }
    comparisons = []
    for signature in signatures:
        model = None
        for held_out in held_out_sets:
            try:
                if model is None:
                    training_scores = _score_cohorts(signature, dataset, cohorts[nested])
                    model = _KnownSignatureModel(dataset, signature, nested, training_scores)
                if held_out.is_external:
                    scores = _score_cohorts(signature, dataset, cohorts[held_out])
                else:
                    scores = model.training_scores
            except InputError as error:
                comparisons.append(_row_for_unscorable_cohort(signature, held_out.name, error))
                continue
            trained_on = [
                cohort.name
                for cohort in cohorts[held_out]
                if signature.was_trained_on(cohort.name, cohort.normalised, cohort.trait)
            ]
            comparisons += _compare_in_held_out_set(model, held_out, scores, trained_on)
    return comparisons


def _cohorts_to_score(dataset: Dataset, held_out: HeldOutSet) -> list[_CohortToScore]:
    """Prepare each cohort that the held-out samples come from, under the study's sample ids."""
    cohorts = []
    for source in held_out.sources:
        name = source.settings.name
        ids = held_out.ids_in_source(source)
        raw = source.cohort.subset(ids)
        raw.samples = source.sample_sheet.loc[ids].set_axis(ids.index)
        logged = normalise(raw, normalisation_for_published_weights(source.settings.normalise))[0]
        if held_out.is_external or dataset.cohorts is not None:
            cohorts.append(_CohortToScore(name, raw, logged, logged, None))
        else:
            cohorts.append(_CohortToScore(name, raw, logged, dataset.cohort, dataset.trait))
    return cohorts


def _score_cohorts(
    signature: KnownSignature, dataset: Dataset, cohorts: Sequence[_CohortToScore]
) -> ScoresByCohort:
    """Score each cohort, and centre the scores within it, as a combination's genes are centred."""
    scores_by_cohort = {}
    for cohort in cohorts:
        predictors, genes_found = signature.score_cohort(
            cohort.raw, cohort.logged, dataset.gene_tables, dataset.kind
        )
        scores_by_cohort[cohort.name] = KnownScores(predictors - predictors.mean(), genes_found)
    return scores_by_cohort


def _stack_predictors(scores: ScoresByCohort) -> pd.DataFrame:
    """Put a known signature's scores in all cohorts into one table, by sample."""
    return pd.concat(cohort_scores.predictors for cohort_scores in scores.values())


class _KnownSignatureModel:
    """Turns a known signature's scores into predictions that can be compared with ours.

    It does so by models that are fitted to the study's training samples. Such a model never sees
    the samples that it is tested on, even if it fits no more than the scale of the score.

    Attributes:
        dataset: the study's data.
        signature: the known signature.
        nested: our own predictions in the nested splits.
        training_scores: the known signature's scores in the study's cohorts.
        training_predictors: the same scores, in the order of the dataset's samples.
        nested_predictions: the known signature's predictions for the rows of `nested`.
    """

    def __init__(
        self,
        dataset: Dataset,
        signature: KnownSignature,
        nested: HeldOutSet,
        training_scores: ScoresByCohort,
    ) -> None:
        """Predict the test samples of the nested splits, if the study has any."""
        self.dataset = dataset
        self.signature = signature
        self.nested = nested
        self.training_scores = training_scores
        self.training_predictors = _stack_predictors(training_scores).loc[dataset.trait.index]
        self.nested_predictions = nested.predictions
        if len(nested.predictions):
            self.nested_predictions = self.predict_alone(nested, self.training_predictors)

    def predict_alone(self, held_out: HeldOutSet, predictors: pd.DataFrame) -> pd.DataFrame:
        """Predict the held-out samples from the known signature's `predictors` and the covariates.

        A list of genes without weights is fitted by ridge. A score is only scaled.
        """
        tables = []
        for split, is_training in self._splits_with_training_masks(held_out):
            X = self.training_predictors[is_training].to_numpy()
            fit = fit_given_columns(
                self.dataset, is_training, X, self.signature.lacks_weights, scores_only=True
            )
            if not self.signature.lacks_weights and predictors.shape[1] == 1:
                _make_score_weight_positive(fit)
            test_predictors = predictors.loc[split["sample"]].to_numpy()
            tables.append(_predict_split(held_out, split, fit, test_predictors))
        return pd.concat(tables)

    def predict_jointly(self, held_out: HeldOutSet, alone: pd.DataFrame) -> pd.DataFrame | None:
        """Predict the held-out samples from one model of the known signature's score and ours.

        `alone` is the result of `predict_alone`. The two weights are fitted to the held-out scores
        of other samples. The result is None if too few samples have such scores.
        """
        # The test samples of a nested split need another split's held-out scores to train on.
        fewest_splits = 1 if held_out.is_external else 2
        if self.nested.predictions["repeat"].nunique() < fewest_splits:
            return None
        with suppress(InputError):
            training_scores = self._mean_held_out_scores()
            test_scores = self._gene_scores_side_by_side(alone, held_out.gene_predictions)
            tables = []
            for split, is_training in self._splits_with_training_masks(held_out):
                is_usable = is_training & training_scores[0].notna().to_numpy()
                X = training_scores[is_usable].to_numpy()
                fit = self._fit_both_scores(is_usable, X)
                if fit is None:
                    tables.append(alone.loc[split.index])
                else:
                    X_test = test_scores.loc[split.index].to_numpy()
                    tables.append(_predict_split(held_out, split, fit, X_test))
            return pd.concat(tables)
        return None

    def _fit_both_scores(self, train: Array, X: Array) -> GivenColumnsModel | None:
        """Fit the known score and ours with the covariates, so that neither counts backwards.

        If the known score would, the model is fitted again without it. The result is None if our
        score then has no positive weight.
        """
        fit = fit_given_columns(self.dataset, train, X, scores_only=True)
        if fit.model.coef_.ndim > 1:
            return fit
        if fit.model.coef_[0] <= 0:
            fit = fit_given_columns(self.dataset, train, X * [0, 1], scores_only=True)
        return fit if fit.model.coef_[1] > 0 else None

    def _mean_held_out_scores(self) -> pd.DataFrame:
        """Each of the study's samples' mean held-out gene scores: the known signature's, then ours.

        A sample that no split held out has NaN.
        """
        ours = self.nested.gene_predictions
        scores = self._gene_scores_side_by_side(self.nested_predictions, ours)
        return scores.groupby(ours["sample"].to_numpy()).mean().reindex(self.dataset.trait.index)

    def _gene_scores_side_by_side(self, known: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
        """The known signature's gene scores and ours as columns, for the rows of `ours`.

        The covariates are left out of both, since they would make the two nearly collinear. Each is
        standardised within its split, since the splits' models shrink by different amounts.
        """
        kind = self.dataset.kind
        tables = (GENES.predictions(kind, known.loc[ours.index]), ours)
        scores = np.column_stack([kind.predictions_from_table(x).linear_predictor for x in tables])
        columns = [standardise_within_splits(column, ours) for column in scores.T]
        return pd.concat(columns, axis=1, ignore_index=True)

    def _splits_with_training_masks(
        self, held_out: HeldOutSet
    ) -> Iterator[tuple[pd.DataFrame, Array]]:
        """Yield each split's test rows, with a mask of the study's samples that it may train on."""
        study_samples = self.dataset.trait.index
        for _, split in held_out.predictions.groupby("repeat"):
            if held_out.is_external:
                yield split, np.ones(len(study_samples), dtype=bool)
            else:
                yield split, ~study_samples.isin(split["sample"])


def _make_score_weight_positive(fit: GivenColumnsModel) -> None:
    """Make a fitted score's weight positive, so that a fit scales the score but never flips it."""
    model = fit.model
    if model.coef_.ndim == 1 and model.coef_[0] <= 0:
        weight = max(-model.coef_[0], _SMALLEST_WEIGHT)
        model.intercept_ += (model.coef_[0] - weight) * model.mean_[0]  # keeps the mean prediction
        model.coef_[0] = weight


def _predict_split(
    held_out: HeldOutSet, split: pd.DataFrame, fit: GivenColumnsModel, predictors: Array
) -> pd.DataFrame:
    """A copy of one split's rows, with the predictions of `fit` in place of our signature's."""
    kind, covariates = fit.kind.without_horizon, held_out.covariates.loc[split["sample"]]
    columns = kind.wrap_scores(fit(predictors, covariates)).prediction_columns()
    return split.assign(**columns, **GENES.score_columns(kind, fit(predictors, covariates[[]])))


def _compare_in_held_out_set(
    model: _KnownSignatureModel, held_out: HeldOutSet, scores: ScoresByCohort, trained_on: list[str]
) -> list[KnownSignatureComparison]:
    """Compare a known signature with ours in all held-out samples, then in each of their cohorts.

    Only a combination has several cohorts. `trained_on` names those that the known signature was
    trained on.
    """
    predictors = _stack_predictors(scores)
    if held_out.is_external:
        alone = model.predict_alone(held_out, predictors)
    else:
        alone = model.nested_predictions
    joint = model.predict_jointly(held_out, alone)

    def compare(name: str, ours: pd.DataFrame, cohorts: list[str]) -> KnownSignatureComparison:
        """Make the row `name`, given our predictions for the samples of these cohorts."""
        row = _cohort_and_signature_cells(model.signature, name)
        row["genes_found"] = min(scores[cohort].genes_found for cohort in cohorts)
        row["method"] = model.signature.scoring_method_label
        if held_out.covariates.size:
            row["method"] = f"{model.signature.scoring_method_label}, with the covariates"
        row |= _accuracy_cells(held_out, ours, alone, joint)
        is_backwards = _is_score_reversed(model.signature, held_out, ours, predictors)
        is_trained_here = any(cohort in trained_on for cohort in cohorts)
        return _comparison_with_caveats(row, is_backwards, is_trained_here)

    predictions = held_out.predictions
    comparisons = [compare(held_out.name, predictions, list(scores))]
    if len(scores) > 1:
        for cohort in scores:
            in_cohort = predictions[predictions["cohort"] == cohort]
            comparisons.append(compare(cohort, in_cohort, [cohort]))
    return comparisons


def _cohort_and_signature_cells(signature: KnownSignature, cohort: str) -> Row:
    """The cells that say which cohort and which known signature a row is about."""
    return {"cohort": cohort, "signature": signature.name, "genes": signature.gene_count}


def _accuracy_cells(
    held_out: HeldOutSet, ours: pd.DataFrame, alone: pd.DataFrame, joint: pd.DataFrame | None
) -> dict[str, float]:
    """The known signature's leading metric and ours, with their differences, on the rows of `ours`.

    `gain` is our metric less the known signature's `alone`. `added` is the metric of the `joint`
    model of both scores, less the same.
    """
    known_splits = held_out.measure_splits(alone.loc[ours.index])
    our_splits = held_out.measure_splits(ours)
    cells = {"ours": held_out.estimate_metric(our_splits).mean}
    cells |= interval_cells(held_out.kind.leading_metric, held_out.estimate_metric(known_splits))
    cells |= interval_cells("gain", held_out.estimate_metric(our_splits, known_splits))
    if joint is not None:
        joint_splits = held_out.measure_splits(joint.loc[ours.index])
        cells |= interval_cells("added", held_out.estimate_metric(joint_splits, known_splits))
    return cells


def _is_score_reversed(
    signature: KnownSignature, held_out: HeldOutSet, ours: pd.DataFrame, predictors: pd.DataFrame
) -> bool:
    """Whether the known score clearly falls as the outcome rises, in the samples of `ours`.

    That is so if its slope's whole 95% interval is below 0. A list without weights has no
    direction, and nor has an outcome of more than two classes.
    """
    if signature.lacks_weights or predictors.shape[1] > 1:
        return False
    if held_out.kind.predictions_from_table(ours).linear_predictor.ndim > 1:
        return False
    rows = ours.drop_duplicates("sample")
    fit = fit_regression(held_out.kind, rows, predictors.loc[rows["sample"]].to_numpy())
    _, _, upper_limit = fit.interval(0)
    return bool(upper_limit < 0)


def _comparison_with_caveats(
    row: Row, is_backwards: bool, is_trained_here: bool
) -> KnownSignatureComparison:
    """Complete a row with its caveats, both in its cell `note` and as notes of the run."""
    sentences = []
    notes = []
    if is_backwards:
        sentences.append(RUNS_BACKWARDS_SENTENCE)
        notes.append(KNOWN_SIGNATURE_BACKWARDS(subject=row["signature"]))
    if is_trained_here:
        sentences.append(TRAINED_HERE_SENTENCE)
        notes.append(KNOWN_SIGNATURE_TRAINED_HERE(subject=row["signature"]))
    else:
        sentences.append(TRAINING_UNKNOWN_SENTENCE)
    return KnownSignatureComparison(
        row | {"note": " ".join(sentences)},
        [note.with_cohort_prefix(str(row["cohort"])) for note in notes],
    )


def _row_for_unscorable_cohort(
    signature: KnownSignature, cohort: str, error: InputError
) -> KnownSignatureComparison:
    """The row and the note for a known signature that could not score a cohort."""
    row = _cohort_and_signature_cells(signature, cohort)
    row |= {"genes_found": 0, "method": "", "note": f"refused: {error}"}
    note = KNOWN_SIGNATURE_REFUSED(subject=signature.name, reason=str(error))
    return KnownSignatureComparison(row, [note.with_cohort_prefix(cohort)])
