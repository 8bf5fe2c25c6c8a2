"""Setting a known signature against ours, on the same test samples."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.normalise.plan import normalise
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.outcomes.regression import regress
from nsi.signature.from_table import as_deposited
from nsi.study.dataset import Dataset
from nsi.study.fitting.plain import PlainFit, plain_fit
from nsi.study.review.known import UNTOLD, Known, Scored
from nsi.study.review.trials import Trial, interval_columns, with_ends

SEEN = Note("known-signature-seen", "It was trained on these samples, which flatters it.")
BACKWARDS = Note("known-signature-backwards", "It runs backwards here, and was not flipped.")


class _Part(NamedTuple):
    """One cohort of a trial, under the trial's ids."""

    name: str
    raw: Cohort
    logged: Cohort  # as published weights get them
    normalised: Cohort
    trait: pd.Series | None


def known_columns(metric: str) -> list[str]:
    estimates = interval_columns(metric, "gain", "added")
    return ["cohort", "signature", "genes", "genes_found", *estimates, "ours", "method", "note"]


def known_table(
    dataset: Dataset, trials: Sequence[Trial], everyone: Trial, known: Sequence[Known]
) -> list[dict[str, object]]:
    """`everyone` is the dataset's own trial, even if it has no tests.

    gain: our metric less the known signature's. added: that of both in one model, less the same.
    """
    if not known:
        return []
    parts = {trial: list(_parts(dataset, trial)) for trial in dict.fromkeys([everyone, *trials])}
    table: list[dict[str, object]] = []
    for own in known:
        rival = None
        for trial in trials:
            row = {"cohort": trial.name, "signature": own.name, "genes": own.genes}
            try:
                rival = rival or _Rival(
                    dataset, own, everyone, _scored(own, dataset, parts[everyone])
                )
                scored = _scored(own, dataset, parts[trial]) if trial.is_external else rival.scored
            except InputError as error:
                refusal = Note("known-signature-refused", f"It was refused: {error}")
                row |= {"genes_found": 0, "method": "", "note": f"refused: {error}"}
                table.append(row | {"notes": [refusal]})
                continue
            seen = [p.name for p in parts[trial] if own.has_seen(p.name, p.normalised, p.trait)]
            table += [row | found for found in rival.rows(trial, scored, seen)]
    return table


def known_notes(table: Sequence[Mapping[str, Any]]) -> list[Note]:
    """Of the rows of `known_table`, each with its cohort and its signature."""
    return [
        note.changed(
            text=f"{row['signature']}, a known signature: {note}", subject=row["signature"]
        ).within(row["cohort"])
        for row in table
        for note in row["notes"]
    ]


def _parts(dataset: Dataset, trial: Trial) -> Iterator[_Part]:
    for source in trial.sources:
        ids, name = trial.own_ids(source), source.settings.name
        raw = source.cohort.subset(ids)
        raw.samples = source.sheet.loc[ids].set_axis(ids.index)
        logged = normalise(raw, as_deposited(source.settings.normalise))[0]
        if trial.is_external or dataset.cohorts is not None:
            yield _Part(name, raw, logged, logged, None)
        else:
            yield _Part(name, raw, logged, dataset.cohort, dataset.trait)


def _scored(known: Known, dataset: Dataset, parts: Sequence[_Part]) -> dict[str, Scored]:
    """By cohort. Scores are centred in each, as a combination's genes are."""
    found = {p.name: known.score(p.raw, p.logged, dataset.gene_tables, dataset.kind) for p in parts}
    return {
        name: own._replace(columns=own.columns - own.columns.mean()) for name, own in found.items()
    }


class _Rival:
    """Whatever is fitted, if only a score's scale, never sees the samples it is tried on."""

    def __init__(
        self, dataset: Dataset, known: Known, own: Trial, scored: Mapping[str, Scored]
    ) -> None:
        self.dataset, self.known, self.own, self.scored = dataset, known, own, scored
        self.columns = _joined(scored).loc[dataset.trait.index]
        self.tests = self._alone(own, self.columns) if len(own.tests) else own.tests

    def _splits(self, trial: Trial) -> Iterator[tuple[pd.DataFrame, Array]]:
        for _, test in trial.tests.groupby("repeat"):
            is_tested = self.dataset.trait.index.isin(test["sample"]) & (not trial.is_external)
            yield test, ~is_tested

    def _alone(self, trial: Trial, columns: pd.DataFrame) -> pd.DataFrame:
        """Its predictions, with our covariates beside it."""
        tables = []
        for test, train in self._splits(trial):
            given = self.columns[train].to_numpy()
            fit = plain_fit(self.dataset, train, given, self.known.is_bare, timeless=True)
            if not self.known.is_bare:
                _keep_direction(fit, columns.shape[1])
            tables.append(_predicted(trial, test, fit, columns.loc[test["sample"]].to_numpy()))
        return pd.concat(tables)

    def _together(self, trial: Trial, alone: pd.DataFrame) -> pd.DataFrame:
        """Both scores in one model, whose weights come from other samples' held-out scores."""
        kind, tables = self.dataset.kind, []
        scores = np.column_stack(
            [
                kind.predictions_in(self.tests.loc[self.own.tests.index]).linear_predictor,
                kind.predictions_in(self.own.tests).linear_predictor,
            ]
        )
        held_out = pd.DataFrame(scores).groupby(self.own.tests["sample"].to_numpy()).mean()
        held_out = held_out.reindex(self.dataset.trait.index)
        for test, train in self._splits(trial):
            train = train & held_out[0].notna().to_numpy()
            fit = plain_fit(self.dataset, train, held_out[train].to_numpy(), timeless=True)
            pair = np.column_stack(
                [
                    kind.predictions_in(alone.loc[test.index]).linear_predictor,
                    kind.predictions_in(test).linear_predictor,
                ]
            )
            is_useless = fit.model.coef_.ndim == 1 and fit.model.coef_[1] <= 0
            _keep_direction(fit, 1, lowest=0.0)
            tables.append(
                alone.loc[test.index] if is_useless else _predicted(trial, test, fit, pair)
            )
        return pd.concat(tables)

    def rows(
        self, trial: Trial, scored: Mapping[str, Scored], seen: list[str]
    ) -> Iterator[dict[str, object]]:
        """One for the trial, then one for each cohort of a combination."""
        columns, metric = _joined(scored), trial.kind.leading
        alone = self._alone(trial, columns) if trial.is_external else self.tests
        can_join = self.own.tests["repeat"].nunique() > (not trial.is_external)
        both = None
        with suppress(InputError):  # too few samples were held out to fit the two weights to
            both = self._together(trial, alone) if can_join else None
        for name in [None, *(scored if len(scored) > 1 else ())]:
            rows = (
                trial.tests.index
                if name is None
                else trial.tests.index[trial.tests["cohort"] == name]
            )
            theirs, ours = (trial.measured(own.loc[rows]) for own in (alone, trial.tests))
            found: dict[str, object] = {"cohort": name or trial.name}
            found["genes_found"] = min(
                own.found for key, own in scored.items() if name in (None, key)
            )
            found |= with_ends(metric, trial.estimate(theirs))
            found |= with_ends("gain", trial.estimate(ours, theirs))
            if both is not None:
                found |= with_ends("added", trial.estimate(trial.measured(both.loc[rows]), theirs))
            notes = [BACKWARDS] * self._runs_backwards(trial, trial.tests.loc[rows], columns)
            notes += [SEEN] * bool(name in seen or (name is None and seen))
            method = self.known.method + ", with the covariates" * bool(trial.covariates.size)
            yield found | {
                "ours": trial.estimate(ours).mean,
                "method": method,
                "note": " ".join([*notes, *[UNTOLD] * (SEEN not in notes)]),
                "notes": notes,
            }

    def _runs_backwards(self, trial: Trial, tests: pd.DataFrame, columns: pd.DataFrame) -> bool:
        if (
            self.known.is_bare
            or columns.shape[1] > 1
            or trial.kind.predictions_in(tests).linear_predictor.ndim > 1
        ):
            return False
        rows = tests.drop_duplicates("sample")
        return bool(
            regress(trial.kind, rows, columns.loc[rows["sample"]].to_numpy()).interval(0)[2] < 0
        )


def _joined(scored: Mapping[str, Scored]) -> pd.DataFrame:
    return pd.concat(own.columns for own in scored.values())


def _keep_direction(fit: PlainFit, columns: int, lowest: float | None = None) -> None:
    """A fit may scale a score, but never turn it round: a negative weight loses its sign, or
    becomes `lowest`."""
    model = fit.model
    if model.coef_.ndim == 1 and columns == 1 and model.coef_[0] <= 0:
        weight = max(-model.coef_[0], 1e-6) if lowest is None else lowest
        model.intercept_ += (model.coef_[0] - weight) * model.mean_[0]
        model.coef_[0] = weight


def _predicted(trial: Trial, test: pd.DataFrame, fit: PlainFit, columns: Array) -> pd.DataFrame:
    return test.assign(
        **fit.kind.timeless.scores(fit(columns, trial.covariates.loc[test["sample"]])).columns()
    )
