"""Making one dataset of several cohorts, each read and normalised in its own way."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.facts import Facts
from nsi.data.family.covariates import agreed
from nsi.data.files.labels import name_key
from nsi.data.genes.identity import gene_rows
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.samples.covariates import Coding, choose_coding, encode_covariates, with_covariate_map
from nsi.data.samples.selection import select_samples
from nsi.data.samples.traits import find_column
from nsi.data.settings import Spec
from nsi.errors import InputError, name_dataset_in_errors
from nsi.notes import Note
from nsi.outcomes.kind import Kind
from nsi.signature.ranks import with_ranks
from nsi.study.biology.fold_changes import log2_units
from nsi.study.checks.direction import against_the_others
from nsi.study.checks.distributions import distribution_table
from nsi.study.checks.overlap import shared_by_pairs
from nsi.study.dataset import FEWEST_SAMPLES, Dataset
from nsi.study.job import Job
from nsi.study.preparing import keep_prepared, prepare_dataset
from nsi.study.settings import CohortSettings, CombineSettings
from nsi.wording import counted, listed

_FEWEST_GENES = 3


class Combination(NamedTuple):
    dataset: Dataset
    distributions: pd.DataFrame


def combine_cohorts(
    members: Iterable[tuple[CohortSettings, Cohort]],
    spec: CombineSettings,
    threads: int = 1,
) -> Combination:
    """`members` are as deposited. Only a member's own samples shape its values."""
    prepared, spreads = {}, {}
    aligned, matched = _with_shared_covariates(members, spec)
    for settings, raw in aligned:
        with name_dataset_in_errors(name := settings.name):
            dataset = prepare_dataset(raw, settings, threads, alone=False)[0]
        prepared[name], spreads[name] = dataset, distribution_table(raw, dataset)
    kind, observed, warnings = _pooled_outcome(prepared)
    dropped = {name: own.cohort.info["dropped_samples"].copy() for name, own in prepared.items()}
    for name, own in prepared.items():
        lost = own.trait.index.difference(observed[name].index)
        dropped[name] |= dict.fromkeys(lost, "its class is in no other cohort")
    warnings += matched + _use_once(prepared, observed, dropped)
    cohorts = {name: own.cohort.subset(observed[name].index) for name, own in prepared.items()}
    simulated = any(own.simulated for own in prepared.values())
    rows, doubts = gene_rows(
        [*cohorts.values()], gene_tables({**vars(spec), "simulated": simulated})
    )
    # Those that half of the training cohorts have, whichever is left out.
    genes, rows = len(rows), rows[(rows >= 0).sum(axis=1) >= max((len(cohorts) - 1) / 2, 1)]
    warnings += doubts + _coverage(rows.set_axis(list(cohorts), axis=1) >= 0)

    table = pd.concat(observed, names=["cohort", "sample"])
    is_unique = table.index.get_level_values("sample").is_unique

    def label(cohort: str, sample: str) -> str:
        return sample if is_unique else f"{cohort}:{sample}"

    origin = table.index.get_level_values("cohort")
    table.index = ids = pd.Index([label(*pair) for pair in table.index], name="sample")
    kind, cautions = kind.outcome_in(table).kind_with_counts(spec.horizon)
    info = _described(prepared, cohorts, rows)
    for pairing in {own.cohort.info.get("paired_by", "") for own in prepared.values()} - {""}:
        fitted = [name for name in spec.covariates if name_key(name) != name_key(pairing)]
        spec, info["paired_by"] = replace(spec, covariates=fitted), pairing
    samples, coding = _covariates(cohorts, spec, warnings)
    for facts, (settings, _) in zip(info["cohorts"], aligned, strict=True):
        facts |= {"trait_map": settings.trait_map} if settings.trait_map else {}
    info |= {"source": spec.name, "simulated": simulated, "gene_table": spec.gene_table}
    info["warnings"] += warnings + cautions
    info["dropped_features"]["in_too_few_cohorts"] = genes - len(rows)
    info["dropped_samples"] = {
        label(name, sample): f"{name}: {why}"
        for name in dropped
        for sample, why in dropped[name].items()
    }
    ranks = with_ranks(
        pd.DataFrame({"feature": rows.index, "block": ""}), [*cohorts.values()], rows
    )
    info["ranks"] = ranks.drop(columns=["feature", "block"]).to_dict("list")
    if kind.classes and all(log2_units(own) is not None for own in prepared.values()):
        spreads_of_genes = (
            np.nanstd(own.values[rows[i]], axis=1) for i, own in enumerate(cohorts.values())
        )
        info["log2_units"] = [own.round(6).tolist() for own in spreads_of_genes]
    values = np.hstack([_standardised(own, rows[i]) for i, own in enumerate(cohorts.values())])
    cohort = Cohort(values, samples.set_axis(ids), symbol_series(rows.index, rows.index), info)
    trait, event = kind.outcome_in(table).trait_and_event()
    dataset = Dataset(
        cohort,
        trait.rename(next(iter(prepared.values())).trait.name),
        _groups(prepared, observed, ids),
        encode_covariates(cohort.samples, coding),
        coding,
        event,
        kind.outcome,
        pd.Series(origin, ids),
    )
    for sentence in against_the_others(dataset):
        cohort.warn(sentence)
    distributions = pd.concat(
        own.assign(sample=[label(name, sample) for sample in own["sample"]], cohort=name)
        for name, own in spreads.items()
    )
    return Combination(dataset, distributions)


def _with_shared_covariates(
    members: Iterable[tuple[CohortSettings, Cohort]], spec: CombineSettings
) -> tuple[list[tuple[CohortSettings, Cohort]], list[Note]]:
    """The members with the combination's covariates in common terms, and what was matched."""
    given = list(members)
    sheets, matched = {}, []
    for settings, raw in given:
        with name_dataset_in_errors(settings.name):
            sheets[settings.name] = with_covariate_map(raw.samples, settings, settings.name)
    if spec.covariates:
        used = {}
        for settings, raw in given:
            with name_dataset_in_errors(settings.name):
                chosen = select_samples(raw, replace(settings, covariates=()))
            used[settings.name] = sheets[settings.name].loc[chosen.trait.index]
        for name in spec.covariates:
            columns, said = agreed(name, used)
            sheets = {key: own.assign(**{name: columns[key]}) for key, own in sheets.items()}
            matched += said
    clinical: dict[str, Any] = {"covariates": spec.covariates, "categorical": spec.categorical}
    return [
        (
            replace(settings, covariate_map={}, **clinical),
            replace(raw, samples=sheets[settings.name]),
        )
        for settings, raw in given
    ], matched


def _pooled_outcome(
    members: Mapping[str, Dataset],
) -> tuple[Kind, dict[str, pd.DataFrame], list[Note]]:
    if len({own.kind.name for own in members.values()}) > 1:
        kinds = listed(f"{name} is {own.kind.name}" for name, own in members.items())
        raise InputError(
            f"`combine` needs one kind of outcome, but {kinds}. Set `kind` or `event`."
        )
    outcomes = {
        name: own.kind.outcome_in(own.observed.drop(columns="unit"))
        for name, own in members.items()
    }
    kind, warnings = next(iter(outcomes.values())).kind.matcher.common_kind(outcomes)
    observed = {}
    for name, outcome in outcomes.items():
        with name_dataset_in_errors(name):
            observed[name] = kind.matcher.convert(outcome).table
    return kind, observed, warnings


def _use_once(
    members: Mapping[str, Dataset],
    observed: dict[str, pd.DataFrame],
    dropped: dict[str, dict[str, str]],
) -> list[Note]:
    """A sample stays in the first cohort that has it, and takes its group along."""
    warnings = []
    pairs = shared_by_pairs([own.cohort for own in members.values()])
    for (first, later), shared in zip(combinations(members, 2), pairs, strict=True):
        if not shared:
            continue
        ids = [s for s, twin in shared.items() if twin in observed[first].index]
        if (groups := members[later].groups) is not None:
            ids = groups.index[groups.isin(groups[ids])].tolist()
        if ids := observed[later].index.intersection(ids).tolist():
            observed[later] = observed[later].drop(ids)
            dropped[later] |= dict.fromkeys(ids, f"also in {first}")
            warnings.append(
                Note(
                    "shared-samples",
                    f"{later} shares {counted(len(ids), 'sample')} with {first}, and only {first} "
                    f"keeps them: {listed(ids)}.",
                )
            )
    for name, own in observed.items():
        if len(own) < FEWEST_SAMPLES:
            raise InputError(
                f"{name} has only {counted(len(own), 'usable sample')} that no earlier cohort has, "
                f"and needs {FEWEST_SAMPLES}. Take it out of `combine`."
            )
    return warnings


def _coverage(measured: pd.DataFrame) -> list[Note]:
    """`measured` is genes × cohorts."""
    count, warnings = measured.sum(axis=1), []
    for name, own in measured.items():
        others = count - own >= (measured.shape[1] - 1) / 2
        held = f"{name} has {(own & others).sum():,} of the other cohorts' {others.sum():,} genes"
        if (own & others).sum() < min(_FEWEST_GENES, max(others.sum(), 1)):
            raise InputError(
                f"{held}. If some ids are probes or numbers, give their symbols with `annotation` "
                "or `gene_table`; otherwise take that cohort out of `combine`."
            )
        if own[others].mean() < 0.5:
            warnings.append(
                Note(
                    "few-shared-genes",
                    f"{held}. The rest stay in the model, and count as average there.",
                )
            )
    return warnings


def _standardised(cohort: Cohort, rows: pd.Series) -> np.ndarray:
    values, found = np.zeros((len(rows), len(cohort.samples))), rows.to_numpy() >= 0
    table = pd.DataFrame(cohort.values[rows[found]].T)
    spread = table.std(ddof=0).where(table.max() > table.min())
    values[found] = ((table - table.mean()) / spread).fillna(0.0).to_numpy().T
    return values


def _covariates(
    cohorts: Mapping[str, Cohort], spec: CombineSettings, warnings: list[Note]
) -> tuple[pd.DataFrame, Coding]:
    names = list(spec.covariates)
    samples = pd.concat(
        own.samples[[find_column(own.samples, name, cohort) for name in names]].set_axis(
            names, axis=1
        )
        for cohort, own in cohorts.items()
    ).reset_index(drop=True)
    return samples, choose_coding(samples, names, "", spec.name, warnings, spec.categorical)


def _groups(
    members: Mapping[str, Dataset], observed: Mapping[str, pd.DataFrame], ids: pd.Index
) -> pd.Series | None:
    if all(own.groups is None for own in members.values()):
        return None
    labels = [
        f"{name}:{sample if own.groups is None else own.groups[sample]}"
        for name, own in members.items()
        for sample in observed[name].index
    ]
    return pd.Series(labels, ids)


def _described(
    members: Mapping[str, Dataset], used: Mapping[str, Cohort], rows: pd.DataFrame
) -> Facts:
    facts = {name: own.cohort.info for name, own in members.items()}

    def summed(counts: Iterable[dict[str, int]]) -> dict[str, int]:
        return dict(sum(map(Counter, counts), Counter[str]()))

    def pooled(name: str, note: Note) -> Note:
        # A cohort is left out whole, so its repeated patients and batches flatter nothing.
        return (note.changed(severity="warning") if note.flatters else note).within(name)

    return {
        "title": f"{', '.join(members)} combined",
        "organism": "; ".join(sorted({own["organism"] for own in facts.values()} - {""})),
        "warnings": [pooled(name, note) for name, own in facts.items() for note in own["warnings"]],
        "decisions": [
            d | {"cohort": name} for name, own in facts.items() for d in own["decisions"]
        ],
        "dropped_features": summed(own["dropped_features"] for own in facts.values()),
        "source_size": summed(own["source_size"] for own in facts.values()),
        "cohorts": [
            {key: dict(facts[name])[key] for key in ("accession", "platform", "simulated")}
            | {"name": name, "trait": own.trait.name, "outcome": own.outcome}
            | {"samples": len(used[name].samples), "genes": int((rows[number] >= 0).sum())}
            for number, (name, own) in enumerate(members.items())
        ],
    }


def combined_manifest(members: Iterable[tuple[CohortSettings, Spec]]) -> dict[str, Any]:
    """The input files of all members, for the combination's provenance."""
    files = {
        f"{spec.name}: {role}": file
        for spec, manifest in members
        for role, file in manifest["files"].items()
    }
    return {"files": files}


def combine_step(job: Job) -> None:
    sources = [CohortSettings.of(spec) for spec in job.sources]
    members = ((source, job.raw(source.name)) for source in sources)
    dataset, distributions = combine_cohorts(members, job.settings(CombineSettings), job.threads)
    manifests = ((source, job.record("source.json", source.name)) for source in sources)
    job.work.write_json("source.json", combined_manifest(manifests))
    keep_prepared(job, dataset, {}, distributions)
