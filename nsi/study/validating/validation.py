"""Testing a signature on other cohorts."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.normalise.plan import normalise
from nsi.data.samples.covariates import (
    encode_covariates,
    in_terms_of,
    unknown_levels,
    with_covariate_map,
)
from nsi.data.samples.selection import Selection, select_samples
from nsi.data.samples.traits import find_column, read_numbers
from nsi.errors import BUG_REPORT_REQUEST, InputError
from nsi.notes import Note
from nsi.notes.outcomes import UNLIKE_MIX
from nsi.outcomes.kind import runs_backwards
from nsi.outcomes.registry import kind_of, selected_outcome
from nsi.signature.alignment import align
from nsi.signature.scoring import predict_table
from nsi.signature.stored import Signature
from nsi.study.checks.overlap import shared_samples
from nsi.study.dataset import Dataset
from nsi.study.job import Job
from nsi.study.judging.metrics import split_measures, summary, with_effects
from nsi.study.preparing import examine
from nsi.study.settings import CohortSettings, ValidationSettings
from nsi.study.validating import chance
from nsi.study.validating.parts import part_columns, parts_of_score
from nsi.wording import counted, listed

REVERSED = Note(
    "outcome-reversed",
    "The result is clearly below chance, so this cohort's outcome is probably reversed. It was not "
    "flipped: check its labels.",
)
_FIRST = "cohort trait samples matched_by rescaling weight_found features_found features_used"
_FEWEST = 4


def validate(
    signature: Signature,
    training_samples: pd.Index,
    others: Iterable[tuple[CohortSettings, Cohort]],
    min_weight: float,
    training: Dataset | None = None,
    seed: int = 1,
    panel: Signature | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each cohort, and the scores. One that cannot be scored is refused in `note`.

    With the `training` data, its samples are recognised whatever their ids, and the signature is
    set against random genes. A `panel` gets rows of its own, after all of the signature's; the
    scores stay the signature's alone. The table's `attrs["notes"]` are the signature's, one by one.
    """
    if panel:
        shared = (training_samples, list(others), min_weight, training, seed)
        table, scores = validate(signature, *shared)
        short = validate(panel, *shared)[0].assign(model="panel")
        both = pd.concat([table, short], ignore_index=True)
        both.attrs = table.attrs
        return both, scores
    rows, tables, notes = [], [], []
    for spec, cohort in others:
        kind = signature.kind.name if spec.kind == "auto" else spec.kind
        row: dict[str, Any] = {"cohort": spec.name, "trait": str(spec.trait), "samples": 0}
        trial = None
        try:
            chosen = select_samples(cohort, replace(spec, kind=kind, covariates=()), 1)
            trial, row["trait"] = _Trial(signature, cohort, chosen, spec), chosen.trait_name
            trial.leave_out_known(training_samples, training)
            measured, table = trial.run(min_weight, training)
            measured |= trial.among_random(training, measured, table, seed) if training else {}
        except Exception as error:  # whatever it is, the training cohort still gets its report
            cause = (
                str(error) if isinstance(error, InputError) else f"{error!r}. {BUG_REPORT_REQUEST}"
            )
            samples = len(trial.observed) if trial else 0
            rows.append(row | {"samples": samples, "note": f"refused: {cause}"})
            refusal = f"Validation on {spec.name} was refused: {cause}"
            notes.append(Note("validation-refused", refusal, cohort=spec.name))
            continue
        rows.append(row | measured | {"samples": len(table), "note": " ".join(trial.notes)})
        # What is in doubt there does not touch the training cohort's headline.
        own = [n.changed(severity="warning") if n.severity == "doubt" else n for n in trial.notes]
        notes += [note.within(spec.name) for note in own]
        tables.append(table.assign(cohort=spec.name)[["cohort", *table.columns]])
    metrics = [
        name.rstrip("±") + end
        for name in signature.kind.validation_columns.split()
        for end in (("", "_low", "_high") if name.endswith("±") else ("",))
    ]
    empty = pd.DataFrame(columns=["cohort", "sample", "observed", "predicted"])
    columns = [*_FIRST.split(), *metrics, *chance.COLUMNS, "simulated", "note"]
    table = pd.DataFrame(rows, columns=columns).assign(model="signature")
    table = table.join(pd.DataFrame(rows, columns=part_columns(signature.kind)))
    table.attrs["notes"] = notes
    return table, pd.concat(tables or [empty])


def _cohorts(training: Dataset | None) -> Iterator[Cohort]:
    if training and training.cohorts is not None:
        yield from (training.member(name).cohort for name in training.measured)
    elif training:
        yield training.cohort


class _Trial:
    """One cohort on its way to a result. An odd sample costs only itself, and is named."""

    def __init__(
        self, signature: Signature, cohort: Cohort, chosen: Selection, spec: CohortSettings
    ) -> None:
        self.signature, self.chosen, self.spec = signature, chosen, spec
        self.cohort = cohort.subset(chosen.trait.index)
        self.cohort.samples = with_covariate_map(self.cohort.samples, spec, spec.name)
        self.cohort.info["source"] = spec.name  # a report is sent on, so it shows no folders
        self.observed = selected_outcome(chosen).table
        self.groups, self.notes = chosen.groups, [*cohort.info["warnings"], *chosen.warnings]
        self.notes += chosen.doubts
        lost = Counter(
            why for sample, why in chosen.dropped.items() if sample not in chosen.unwanted
        )
        if lost:
            self.notes.append(
                Note(
                    "samples-left-out",
                    f"Left out: {listed((f'{r} ({n})' for r, n in lost.items()), 4)}.",
                )
            )
        self._reused = 0

    def _drop(self, samples: Iterable[str], sentence: str) -> None:
        if ids := [sample for sample in samples if sample in self.observed.index]:
            self.observed = self.observed.drop(ids)
            self.notes.append(
                Note(
                    "samples-left-out",
                    f"{sentence.format(counted(len(ids), 'sample'))}: {listed(ids)}.",
                )
            )

    def leave_out_known(self, ids: pd.Index, training: Dataset | None) -> None:
        same_file = self.cohort.name == self.signature.about["accession"]
        reused = {s for s in self.observed.index if s in ids and (same_file or s.startswith("GSM"))}
        if len(self.observed) >= _FEWEST:
            normalised = normalise(self.cohort, self.spec.normalise)[0]
            self.groups, doubts = examine(normalised, self.chosen)
            self.notes += [doubt.changed(advice="") for doubt in doubts]
            for known in _cohorts(training):
                reused |= set(shared_samples(normalised, known))
        self._reused = len(reused)
        self._drop(sorted(reused), "{} of the training data were left out")

    def run(
        self, min_weight: float, training: Dataset | None
    ) -> tuple[dict[str, Any], pd.DataFrame]:
        trained, own = self.signature.kind, kind_of(self.chosen.outcome)
        if self.signature.terms.empty:
            raise InputError("The signature holds no gene, so there is no score to test.")
        if own.name != trained.name:
            raise InputError(f"Its outcome is {own.name}, and the signature's is {trained.name}.")
        outcome = own.outcome_in(self.observed)
        converted = trained.matcher.convert(outcome)
        kind, adopted = converted.kind, converted.table
        self.notes += trained.matcher.conversion_notes(outcome, self.spec.name)
        self._drop(self.observed.index.difference(adopted.index), "Left out {} of other classes")
        coding = self.signature.covariate_coding if len(self.signature.covariates) else []
        samples, _ = in_terms_of(coding, self.cohort.samples, self.spec.name)  # scoring says so
        unknown = pd.Series(unknown_levels(samples, coding), dtype=object)
        for reason, own in unknown.groupby(unknown):
            self._drop(
                own.index, "Left out {} whose " + reason.replace("{", "{{").replace("}", "}}")
            )
        self._require_enough()
        scores = self._score(replace(self.signature, outcome=kind.outcome), min_weight)
        self._drop(self.observed.index.difference(scores.index), "Left out {} with too few values")
        self._require_enough()
        self.notes += scores.attrs["warnings"][len(self.cohort.info["warnings"]) :]
        for entry in coding:
            if entry["kind"] == "numeric":
                self.notes += read_numbers(
                    samples[find_column(samples, entry["name"], "")]
                ).warnings

        observed = adopted.loc[scores.index]
        table = observed.join(scores).rename_axis("sample").reset_index()
        groups = scores.index if self.groups is None else self.groups[scores.index]
        observed["unit"] = table["unit"] = units = pd.factorize(groups)[0]
        test = table.assign(protocol="", repeat=1, threshold="", method="")
        clinical = encode_covariates(samples.loc[scores.index], coding)
        measured = summary(with_effects(split_measures(test, kind, observed), test, kind, clinical))
        measured |= kind.predictions_in(table).extra_figures()
        measured |= parts_of_score(self.signature, training, test, clinical, units)
        if runs_backwards(kind, measured):
            self.notes.insert(0, REVERSED)
        common_class = kind.matcher.overrepresented_class(kind.outcome_in(observed))
        if common_class and scores.attrs["rescale"] == "cohort":
            self.notes.append(UNLIKE_MIX(**common_class))
        return scores.attrs | measured, table

    def among_random(
        self, training: Dataset, measured: dict[str, Any], table: pd.DataFrame, seed: int
    ) -> dict[str, float]:
        """Where `measured`, which `run` gave with `table`, falls among random genes."""
        signature, cohort = self.signature, self.cohort.subset(table["sample"])
        kind = signature.kind.timeless
        coding = training.covariate_coding
        clinical = encode_covariates(in_terms_of(coding, cohort.samples, cohort.name)[0], coding)

        def aligned(genes: Signature) -> pd.DataFrame:
            own = (self.spec.normalise, False, training.gene_tables)
            return align(genes, cohort, measured["rescale"], 0.0, *own).values

        def judged(score: Any) -> float:
            predictions = kind.predictions_in(table.assign(**kind.scores(score).columns()))
            return predictions.measure(kind.validated_by).value

        if np.isnan(measured.get(kind.validated_by, np.nan)):
            return {}
        size = measured["features_found"]
        scores = chance.random_scores(signature, training, cohort, size, aligned, clinical, seed)
        try:
            return chance.placed(measured.get(kind.validated_by, np.nan), list(map(judged, scores)))
        except InputError as error:
            self.notes.append(Note("no-random-genes", f"Random genes could not be scored: {error}"))
            return {}

    def _require_enough(self) -> None:
        if len(self.observed) < _FEWEST:
            raise InputError(
                f"Too few samples remain to validate on; {self._reused} were trained on."
            )
        outcome = kind_of(self.chosen.outcome).outcome_in(self.observed)
        if outcome.kind.has_times and not outcome.effective_size:
            raise InputError("None of its samples had the event.")

    def _score(self, signature: Signature, min_weight: float) -> pd.DataFrame:
        cohort = self.cohort.subset(self.observed.index)
        options: dict[str, Any] = {"min_weight": min_weight, "skip_samples": True}
        options["normalise_settings"] = self.spec.normalise
        # The same ids may be on another scale; the table says which rescaling was used.
        with suppress(InputError):
            scores = predict_table(signature, cohort, **options)
            if scores.attrs["rescale"] != "ranks":  # which give no calls to judge
                return scores
        return predict_table(signature, cohort, rescale="cohort", **options)


def validate_step(job: Job) -> None:
    dataset, settings = Dataset.of(job), job.settings(ValidationSettings)
    others, rule = (
        [(CohortSettings.of(spec), job.raw(spec["name"])) for spec in job.others],
        settings.signature,
    )
    panel = None if rule.max_genes else Signature.of(job, "signature_panel.json")
    table, scores = validate(
        Signature.of(job),
        dataset.trait.index,
        others,
        rule.min_weight,
        dataset,
        settings.seed,
        panel,
    )
    simulated = dataset.simulated or any(cohort.info["simulated"] for _, cohort in others)
    job.write_tables(simulated, validation=table, validation_predictions=scores)
    job.write_notes(table.attrs["notes"])
