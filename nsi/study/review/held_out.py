"""The held-out predictions that every answer rests on: nested splits, or a validation cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nsi.data.cohort import Cohort
from nsi.data.sheet.covariates import Coding, encode_covariates, in_terms_of, with_covariate_map
from nsi.measures.intervals import Estimate, training_variance_factor
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.kind import Kind
from nsi.outcomes.parts import BOTH, Part, parts_in
from nsi.outcomes.survival.kind import Survival
from nsi.study.dataset import Dataset
from nsi.study.judging.metrics import estimate_metric, measure_one_metric
from nsi.study.settings import CohortSettings
from nsi.tables.table import INTERVAL

Row = dict[str, object]  # one row of a result table, by column

# A split's scores are divided by no smaller SD than this, so that constant scores become 0.
_SMALLEST_SD = 1e-9


class SourceCohort(NamedTuple):
    """A cohort as it was read, before any sample was left out, with the settings that read it."""

    settings: CohortSettings
    cohort: Cohort

    @property
    def sample_sheet(self) -> pd.DataFrame:
        """The cohort's sample sheet, with its `covariate_map` applied."""
        return with_covariate_map(self.cohort.samples, self.settings, self.settings.name)


@dataclass(frozen=True, eq=False)
class HeldOutSet:
    """The signature's predictions for samples that it was not trained on, with those samples' data.

    The samples are either the test samples of the study's nested splits, or a validation cohort.

    Attributes:
        name: the study's name, or the validation cohort's.
        kind: the kind of outcome.
        predictions: a row for each test sample of each `repeat`, as in predictions.tsv. A
            validation cohort counts as one split.
        observed: each sample's outcome and `unit` (its patient's number), for the whole cohort.
        covariates: each sample's coded covariates, for the whole cohort. A validation cohort that
            lacks one has none, and its predictions are the gene score's.
        sources: the cohorts that the samples were read from; several for a combination.
        coding: how the covariates were coded in training.
        is_external: the samples are a validation cohort.
    """

    name: str
    kind: Kind
    predictions: pd.DataFrame
    observed: pd.DataFrame
    covariates: pd.DataFrame
    sources: Sequence[SourceCohort]
    coding: Coding = field(default_factory=list)
    is_external: bool = False

    @property
    def survival_kind(self) -> Survival | None:
        """The kind, for the questions that only survival has; None for any other outcome."""
        return self.kind if isinstance(self.kind, Survival) else None

    @property
    def classes_kind(self) -> Classes | None:
        """The kind, for the questions that only classes have; None for any other outcome."""
        return self.kind if isinstance(self.kind, Classes) else None

    @cached_property
    def parts(self) -> list[Part]:
        """The models that these samples were scored by. The first is the genes' own."""
        return parts_in(self.kind, self.predictions)

    @cached_property
    def gene_predictions(self) -> pd.DataFrame:
        """`predictions` of the gene score alone. Without covariates, they are the signature's."""
        return self.parts[0].predictions(self.kind, self.predictions)

    @cached_property
    def one_prediction_for_each_patient(self) -> pd.DataFrame:
        """The rows of `first_prediction_of_each_patient`, which tests and ratios use.

        The added column `score` is the gene score, in SDs of its split. More than two classes have
        no such column.
        """
        rows = self.predictions.copy()
        gene_scores = self.kind.predictions_from_table(self.gene_predictions).linear_predictor
        if np.ndim(gene_scores) == 1:
            rows["score"] = standardise_within_splits(gene_scores, rows)
        return first_prediction_of_each_patient(rows, self.observed)

    def variance_factor(self, part: Part | None = None) -> float:
        """The `training_variance_factor` of one part's scores, by default the gene score's.

        It makes a test on `one_prediction_for_each_patient` as wary as the summary's interval.
        """
        part = part or self.parts[0]
        metric = next(iter(self.kind.further_tests_of_chance), self.kind.leading_metric)
        splits = measure_one_metric(
            part.predictions(self.kind, self.predictions), self.kind, self.observed, metric
        )
        measures = [by_metric[metric] for by_metric in splits["measures"]]
        return training_variance_factor(measures, list(splits["units"]), "cohort" in splits)

    @cached_property
    def covariate_levels(self) -> dict[str, list[str]]:
        """The levels of each covariate that was fitted as categories, by the covariate's name."""
        return {entry["name"]: entry["levels"] for entry in self.coding if "levels" in entry}

    def covariate_of(self, term: str) -> str:
        """The covariate that a coded column belongs to, such as "stage" for "stage=II"."""
        covariate_of_term: dict[str, str] = {}
        for name, levels in self.covariate_levels.items():
            covariate_of_term |= {f"{name}={level}": name for level in levels}
        return covariate_of_term.get(term, term)

    def ids_in_source(self, source: SourceCohort) -> pd.Series:
        """Map the ids of the samples that came from `source` to the ids that they have there.

        The two differ where a combination has put the cohort's name before an id.
        """
        ids = self.observed.index
        if "cohort" in self.observed:
            ids = ids[self.observed["cohort"] == source.settings.name]
        source_ids = source.cohort.samples.index
        prefix = f"{source.settings.name}:"
        return pd.Series(
            [sample if sample in source_ids else sample.removeprefix(prefix) for sample in ids], ids
        )

    @cached_property
    def sample_sheets(self) -> dict[str, pd.DataFrame]:
        """Each source cohort's sample sheet, cut to the analysed samples and under their ids."""
        sheets = {}
        for source in self.sources:
            ids = self.ids_in_source(source)
            sheets[source.settings.name] = source.sample_sheet.loc[ids].set_axis(ids.index)
        return sheets

    def measure_splits(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """Measure the leading metric in each split of `predictions`, for `estimate_metric`."""
        return measure_one_metric(predictions, self.kind, self.observed, self.kind.leading_metric)

    def estimate_metric(self, splits: pd.DataFrame, other: pd.DataFrame | None = None) -> Estimate:
        """Estimate the leading metric over the splits, or its paired difference from `other`.

        Both arguments are results of `measure_splits`.
        """
        return estimate_metric(splits, self.kind.leading_metric, other)


def first_prediction_of_each_patient(
    predictions: pd.DataFrame, observed: pd.DataFrame
) -> pd.DataFrame:
    """Keep one prediction for each patient, from the first split that held the patient out.

    Tests, ratios and survival curves need independent rows. `observed` has every sample's outcome
    and `unit`.
    """
    rows = predictions.sort_values("repeat", kind="stable")
    order = np.lexsort((_sample_priorities(observed)[rows["sample"]], rows["repeat"]))
    patients = observed["unit"][rows["sample"]].iloc[order]
    is_patients_first = ~patients.duplicated().to_numpy()
    return rows.iloc[np.sort(order[is_patients_first])]


def _sample_priorities(observed: pd.DataFrame) -> pd.Series:
    """Rank each patient's samples for standing for that patient. The lowest rank is taken.

    Where a patient's samples differ in outcome, the first is often from the same visit in every
    patient. So the first such patient gives its first sample, the second its second, and so on in
    turn. The samples of all other patients have the rank 0.
    """
    patients = observed["unit"]
    outcomes = observed["observed"].groupby(patients)
    has_mixed_outcomes = outcomes.transform("nunique") > 1
    mixed_patient_number = pd.factorize(patients.where(has_mixed_outcomes))[0]
    ranks = (outcomes.cumcount() - mixed_patient_number) % outcomes.transform("size")
    return ranks.where(has_mixed_outcomes, 0)


def held_out_validation_cohort(
    dataset: Dataset, kind: Kind, source: SourceCohort, predictions: pd.DataFrame
) -> HeldOutSet:
    """Gather a validation cohort's data, given its rows of validation_predictions.tsv.

    `dataset` is the training data, whose coding of the covariates is applied to the cohort.
    """
    name = source.settings.name
    ids = pd.Index(predictions["sample"])
    predictions = predictions.drop(columns="cohort").dropna(axis=1, how="all").assign(repeat=1)
    if "unit" in predictions:
        predictions["unit"] = predictions["unit"].astype(int)
    else:
        predictions["unit"] = np.arange(len(ids))
    outcome_columns = kind.outcome_from_table(predictions).columns
    observed = predictions.set_index("sample").filter([*outcome_columns, "unit"])
    coding = dataset.covariate_coding if BOTH.is_in(kind, predictions) else []
    sheet, _ = in_terms_of(coding, source.sample_sheet.loc[ids], name)
    return HeldOutSet(
        name=name,
        kind=kind.limited_to_cohort_predictions(predictions),
        predictions=predictions.reset_index(drop=True),
        observed=observed,
        covariates=encode_covariates(sheet, coding),
        sources=[source],
        coding=coding,
        is_external=True,
    )


def standardise_within_splits(scores: ArrayLike, predictions: pd.DataFrame) -> pd.Series:
    """Give the scores of the rows of `predictions` a mean of 0 and an SD of 1 in each split."""
    splits = pd.Series(np.asarray(scores), predictions.index).groupby(predictions["repeat"])
    return splits.transform(lambda split: (split - split.mean()) / max(split.std(), _SMALLEST_SD))


def cohort_strata(rows: pd.DataFrame) -> np.ndarray:
    """Number each row's cohort, to stratify a test by. Without cohorts, all rows get 0."""
    if "cohort" in rows:
        return pd.factorize(rows["cohort"])[0]
    return np.zeros(len(rows), int)


def interval_columns(*names: str) -> list[str]:
    """The columns of these estimates with their intervals, such as auc, auc_low and auc_high."""
    columns = []
    for name in names:
        columns += [name, *(name + suffix for suffix in INTERVAL)]
    return columns


def interval_cells(name: str, figures: Sequence[float]) -> dict[str, float]:
    """An estimate, its lower limit and its upper limit, by the names of their columns.

    `figures` may hold the estimate alone. Any figure after the third is ignored.
    """
    return dict(zip(interval_columns(name), figures, strict=False))
