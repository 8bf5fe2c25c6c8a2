"""The held-out predictions that every answer rests on: nested splits, or a validation cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nsi.data.cohort import Cohort
from nsi.data.samples.covariates import Coding, encode_covariates, in_terms_of, with_covariate_map
from nsi.measures.intervals import Estimate
from nsi.measures.ranking import Measure
from nsi.outcomes.kind import Kind
from nsi.outcomes.survival.kind import Survival
from nsi.study.dataset import Dataset
from nsi.study.judging.metrics import ENDS, estimate
from nsi.study.settings import CohortSettings


class Source(NamedTuple):
    """A cohort as it was read."""

    settings: CohortSettings
    cohort: Cohort

    @property
    def sheet(self) -> pd.DataFrame:
        return with_covariate_map(self.cohort.samples, self.settings, self.settings.name)


@dataclass(frozen=True, eq=False)
class Trial:
    """tests: a row for each test sample of each `repeat`, as in predictions.tsv.
    observed, covariates: by sample, for all of the cohort.
    sources: what its samples were read from; several for a combination.
    coding: of the covariates, in training.
    """

    name: str
    kind: Kind
    tests: pd.DataFrame
    observed: pd.DataFrame
    covariates: pd.DataFrame
    sources: Sequence[Source]
    coding: Coding = field(default_factory=list)
    is_external: bool = False

    @cached_property
    def first(self) -> pd.DataFrame:
        """One row for each patient, from the first split that held it out, so that rows are
        independent. `score` is the genes' part, in SDs of its split."""
        tests = self.tests.sort_values("repeat", kind="stable")
        genes = (
            tests["gene_score"]
            if "gene_score" in tests
            else self.kind.predictions_in(tests).linear_predictor
        )
        if np.ndim(genes) == 1:
            tests["score"] = in_sds(genes, tests)
        # Where a patient's outcomes differ, the first sample is often of one visit. So the first
        # such patient gives its first sample, the second its second, and so on round.
        unit = self.observed["unit"]
        own = self.observed["observed"].groupby(unit)
        is_mixed = own.transform("nunique") > 1
        turn = (own.cumcount() - pd.factorize(unit.where(is_mixed))[0]) % own.transform("size")
        order = np.lexsort(((turn * is_mixed)[tests["sample"]], tests["repeat"]))
        is_first = ~unit[tests["sample"]].iloc[order].duplicated().to_numpy()
        return tests.iloc[np.sort(order[is_first])]

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        """The levels of each covariate that was fitted as categories."""
        return {entry["name"]: entry["levels"] for entry in self.coding if "levels" in entry}

    def covariate_of(self, term: str) -> str:
        owners = {f"{name}={level}": name for name, own in self.levels.items() for level in own}
        return owners.get(term, term)

    def own_ids(self, source: Source) -> pd.Series:
        """Map this trial's sample ids to the source's. A combination may have added a prefix."""
        ids = self.observed.index
        if "cohort" in self.observed:
            ids = ids[self.observed["cohort"] == source.settings.name]
        known, start = source.cohort.samples.index, f"{source.settings.name}:"
        return pd.Series([own if own in known else own.removeprefix(start) for own in ids], ids)

    @cached_property
    def sheets(self) -> dict[str, pd.DataFrame]:
        """By source, the rows of this trial's samples, under this trial's ids."""
        ids = [(source, self.own_ids(source)) for source in self.sources]
        return {own.settings.name: own.sheet.loc[at].set_axis(at.index) for own, at in ids}

    def measured(self, tests: pd.DataFrame) -> pd.DataFrame:
        """The leading metric in each split, in the form that `estimate` takes."""
        kind, name = self.kind.timeless, self.kind.leading
        return pd.DataFrame(
            self.split(test, {name: kind.predictions_in(test).measures(self.observed)[name]})
            for _, test in tests.groupby("repeat")
        )

    def split(self, test: pd.DataFrame, measures: dict[str, Measure]) -> dict[str, object]:
        """One split's row of the table that `estimate` takes."""
        row = {"measures": measures, "units": self.observed["unit"][test["sample"]].to_numpy()}
        return row | ({"cohort": test["cohort"].iloc[0]} if "cohort" in test else {})

    def estimate(self, splits: pd.DataFrame, other: pd.DataFrame | None = None) -> Estimate:
        return estimate(splits, self.kind.leading, other)


def in_sds(scores: ArrayLike, tests: pd.DataFrame) -> pd.Series:
    """A score for each row, standardised within its split."""
    splits = pd.Series(np.asarray(scores), tests.index).groupby(tests["repeat"])
    return splits.transform(lambda own: (own - own.mean()) / max(own.std(), 1e-9))


def interval_columns(*names: str) -> list[str]:
    return [name + end for name in names for end in ENDS[:3]]


def with_ends(name: str, found: Sequence[float]) -> dict[str, float]:
    return dict(zip(interval_columns(name), found, strict=False))


def external_trial(dataset: Dataset, kind: Kind, source: Source, tests: pd.DataFrame) -> Trial:
    """`tests` are its rows of validation_predictions.tsv."""
    spec, ids = source.settings, pd.Index(tests["sample"])
    tests = tests.drop(columns="cohort").dropna(axis=1, how="all").assign(repeat=1)
    tests["unit"] = tests["unit"].astype(int) if "unit" in tests else np.arange(len(ids))
    observed = tests.set_index("sample").filter([*kind.outcome_in(tests).columns, "unit"])
    if isinstance(kind, Survival) and (kind.horizon is None or kind.horizon_column not in tests):
        kind = kind.changed(
            unit="", horizon=None, mixed_units=False
        )  # its times have their own unit
    coding = dataset.covariate_coding
    covariates = encode_covariates(in_terms_of(coding, source.sheet.loc[ids], spec.name)[0], coding)
    tests = tests.reset_index(drop=True)
    return Trial(spec.name, kind, tests, observed, covariates, [source], coding, is_external=True)
