"""Making one dataset of several cohorts, each read and normalised in its own way.

Throughout, `rows` has a row for each gene and a column for each member cohort, by its number. A
cell is the position of the gene's feature in that cohort, or -1 if the cohort lacks the gene.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.facts import Facts
from nsi.data.genes.identity import gene_rows
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.settings import Spec
from nsi.data.sheet.cells import name_key
from nsi.data.sheet.columns import find_column
from nsi.data.sheet.covariates import choose_coding, encode_covariates
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes.samples import CONSTANT_COVARIATE, COVARIATE_AS_SLOPE, COVARIATE_MISSING
from nsi.notes.study import FEW_SHARED_GENES
from nsi.outcomes.kind import Kind
from nsi.signature.ranks import add_rank_statistics
from nsi.study.checks.direction import reversed_outcome_notes
from nsi.study.checks.log_scale import log2_scale_factors
from nsi.study.cohorts.members import MatchedCohorts, MemberCohort, prepare_and_match_cohorts
from nsi.study.dataset import MIN_SHARE_OF_COHORTS, Dataset
from nsi.study.job import Job
from nsi.study.preparing import save_prepared_dataset
from nsi.study.settings import CohortSettings, CombineSettings

# A cohort that has fewer of the other cohorts' genes is refused: its ids are probably no symbols.
_FEWEST_SHARED_GENES = 3
# A cohort that has a smaller share of them gets a warning, since the rest count as average there.
_LOW_SHARE_OF_GENES = 0.5
# Each gene's SD in each cohort is stored as JSON, which these decimals keep short.
_STORED_SD_DECIMALS = 6
# A combination codes its covariates anew, over all cohorts, and has its own notes on that.
_CODES_OF_COVARIATE_CODING = (
    CONSTANT_COVARIATE.code,
    COVARIATE_AS_SLOPE.code,
    COVARIATE_MISSING.code,
)


class Combination(NamedTuple):
    """Several cohorts as one dataset, with the distribution of each sample's expression values."""

    dataset: Dataset
    distributions: pd.DataFrame  # distributions.tsv


class _CommonGenes(NamedTuple):
    """The genes that enough of a combination's cohorts measure."""

    rows: pd.DataFrame  # genes × cohorts: the feature's position in the cohort, or -1
    dropped_count: int  # the genes that too few cohorts measure
    notes: list[Note]  # on matching the genes, and on cohorts that have few of them


def combine_cohorts(
    members: Iterable[tuple[CohortSettings, Cohort]],
    spec: CombineSettings,
    threads: int = 1,
) -> Combination:
    """Pool several cohorts into one dataset, with each gene standardised within each cohort.

    `members` has each cohort's settings, and the cohort as it was read. Only a cohort's own samples
    shape its values, so that it can be left out as a fair test.
    """
    return _pool_cohorts(prepare_and_match_cohorts(members, spec, threads), spec)


def _pool_cohorts(matched: MatchedCohorts, spec: CombineSettings) -> Combination:
    """Join cohorts that already agree in their covariates and their outcome into one dataset."""
    members = matched.members
    genes = _find_common_genes(members, spec)
    observed = pd.concat(
        {member.name: member.observed for member in members}, names=["cohort", "sample"]
    )
    ids_are_unique = observed.index.get_level_values("sample").is_unique

    def combined_id(cohort: str, sample: str) -> str:
        """A sample's id in the combination. All get their cohort's name if any ids clash."""
        return sample if ids_are_unique else f"{cohort}:{sample}"

    cohort_of_sample = observed.index.get_level_values("cohort")
    ids = pd.Index([combined_id(*pair) for pair in observed.index], name="sample")
    observed.index = ids
    kind, outcome_notes = matched.kind.outcome_from_table(observed).kind_with_counts(spec.horizon)

    notes = [*matched.notes, *genes.notes]
    covariates = _covariates_to_fit(members, spec)
    sheet = _stack_covariate_columns(members, covariates)
    coding = choose_coding(sheet, covariates, "", spec.name, notes, spec.categorical)

    info = _combined_cohort_info(members, genes, kind, spec)
    info["warnings"] += notes + outcome_notes
    distributions = []
    for member in members:
        for sample, reason in member.dropped.items():
            info["dropped_samples"][combined_id(member.name, sample)] = f"{member.name}: {reason}"
        unwanted = member.dataset.cohort.info["unwanted_samples"]
        info["unwanted_samples"] += [combined_id(member.name, sample) for sample in unwanted]
        samples = [combined_id(member.name, sample) for sample in member.distributions["sample"]]
        distributions.append(member.distributions.assign(sample=samples, cohort=member.name))

    values = np.hstack(
        [
            _standardise_genes(member.cohort, genes.rows[number])
            for number, member in enumerate(members)
        ]
    )
    symbols = symbol_series(genes.rows.index, genes.rows.index)
    cohort = Cohort(values, sheet.set_axis(ids), symbols, info)
    trait, event = kind.outcome_from_table(observed).trait_and_event()
    dataset = Dataset(
        cohort=cohort,
        trait=trait.rename(members[0].dataset.trait.name),
        groups=_combined_groups(members, ids),
        covariates=encode_covariates(cohort.samples, coding),
        covariate_coding=coding,
        event=event,
        outcome=kind.outcome,
        cohorts=pd.Series(cohort_of_sample, ids),
    )
    for note in reversed_outcome_notes(dataset):
        cohort.warn(note)
    return Combination(dataset, pd.concat(distributions))


# The genes.


def _find_common_genes(members: Sequence[MemberCohort], spec: CombineSettings) -> _CommonGenes:
    """Match the cohorts' features by gene, and keep the genes that some model could use.

    Those are the genes that half of the training cohorts measure, when some cohort is left out.
    """
    is_simulated = any(member.dataset.simulated for member in members)
    tables = gene_tables({**vars(spec), "simulated": is_simulated})
    all_rows, notes = gene_rows([member.cohort for member in members], tables)
    fewest_cohorts = max((len(members) - 1) * MIN_SHARE_OF_COHORTS, 1)
    rows = all_rows[(all_rows >= 0).sum(axis=1) >= fewest_cohorts]
    is_measured = rows.set_axis([member.name for member in members], axis=1) >= 0
    return _CommonGenes(rows, len(all_rows) - len(rows), notes + _check_gene_overlap(is_measured))


def _check_gene_overlap(is_measured: pd.DataFrame) -> list[Note]:
    """Refuse a cohort that has almost none of the other cohorts' genes, and warn if it has few.

    `is_measured` is genes × cohorts. A gene is the other cohorts' if half of them measure it.
    """
    cohorts_per_gene = is_measured.sum(axis=1)
    fewest_others = (is_measured.shape[1] - 1) * MIN_SHARE_OF_COHORTS
    notes = []
    for name, in_cohort in is_measured.items():
        in_others = cohorts_per_gene - in_cohort >= fewest_others
        total = in_others.sum()
        shared = (in_cohort & in_others).sum()
        if shared < min(_FEWEST_SHARED_GENES, max(total, 1)):
            raise InputError(
                f"{name} has {shared:,} of the other cohorts' {total:,} genes. If some ids are "
                "probes or numbers, give their symbols with `annotation` or `gene_table`; "
                "otherwise take that cohort out of `combine`."
            )
        if shared / total < _LOW_SHARE_OF_GENES:
            notes.append(FEW_SHARED_GENES(dataset=name, shared=shared, total=total))
    return notes


def _standardise_genes(cohort: Cohort, positions: pd.Series) -> np.ndarray:
    """Standardise the features at these positions within one cohort, as genes × samples.

    A missing value becomes 0. So does a constant gene, and one that the cohort lacks (position -1).
    """
    is_measured = positions.to_numpy() >= 0
    table = pd.DataFrame(cohort.values[positions[is_measured]].T)
    sds = table.std(ddof=0).where(table.max() > table.min())
    values = np.zeros((len(positions), len(cohort.samples)))
    values[is_measured] = ((table - table.mean()) / sds).fillna(0.0).to_numpy().T
    return values


# The covariates and groups.


def _pairing_covariates(members: Sequence[MemberCohort]) -> list[str]:
    """The covariates that name the subjects of a paired design in some cohort."""
    names = [member.dataset.cohort.info.get("paired_by", "") for member in members]
    return [name for name in names if name]


def _covariates_to_fit(members: Sequence[MemberCohort], spec: CombineSettings) -> list[str]:
    """The combination's covariates, without any that names subjects and so became the groups."""
    pairing_keys = {name_key(name) for name in _pairing_covariates(members)}
    return [name for name in spec.covariates if name_key(name) not in pairing_keys]


def _stack_covariate_columns(members: Sequence[MemberCohort], names: list[str]) -> pd.DataFrame:
    """Stack these columns of the members' sample sheets into one sheet, under the given names."""
    sheets = []
    for member in members:
        sheet = member.cohort.samples
        columns = [find_column(sheet, name, member.name) for name in names]
        sheets.append(sheet[columns].set_axis(names, axis=1))
    return pd.concat(sheets).reset_index(drop=True)


def _combined_groups(members: Sequence[MemberCohort], ids: pd.Index) -> pd.Series | None:
    """Each sample's group as "cohort:group", indexed by `ids`; None if no cohort has groups.

    In a cohort without groups, each sample is a group of its own.
    """
    if all(member.dataset.groups is None for member in members):
        return None
    labels = []
    for member in members:
        groups = member.dataset.groups
        for sample in member.observed.index:
            group = sample if groups is None else groups[sample]
            labels.append(f"{member.name}:{group}")
    return pd.Series(labels, ids)


# The facts that a combination records of itself.


def _combined_cohort_info(
    members: Sequence[MemberCohort], genes: _CommonGenes, kind: Kind, spec: CombineSettings
) -> Facts:
    """Gather the `info` of a combined cohort from its members, for provenance and the report.

    Its `dropped_samples` are left empty, since they need the samples' ids in the combination.
    """
    member_facts = [member.dataset.cohort.info for member in members]
    info: Facts = {
        "title": f"{', '.join(member.name for member in members)} combined",
        "organism": "; ".join(sorted({facts["organism"] for facts in member_facts} - {""})),
        "warnings": [],
        "decisions": [],
        "reading": [],
        "unwanted_samples": [],
        "dropped_features": _add_counts(facts["dropped_features"] for facts in member_facts),
        "source_size": _add_counts(facts["source_size"] for facts in member_facts),
        "cohorts": [],
        "source": spec.name,
        "simulated": any(member.dataset.simulated for member in members),
        "gene_table": spec.gene_table,
        "dropped_samples": {},
    }
    info["dropped_features"]["in_too_few_cohorts"] = genes.dropped_count
    for number, (member, facts) in enumerate(zip(members, member_facts, strict=True)):
        info["warnings"] += [
            _note_with_cohort_name(note, member.name)
            for note in facts["warnings"]
            if note.code not in _CODES_OF_COVARIATE_CODING
        ]
        info["decisions"] += [decision | {"cohort": member.name} for decision in facts["decisions"]]
        info["reading"] += [decision | {"cohort": member.name} for decision in facts["reading"]]
        info["cohorts"].append(_cohort_provenance_entry(member, genes.rows[number]))
    pairing_covariates = _pairing_covariates(members)
    if pairing_covariates:
        info["paired_by"] = pairing_covariates[0]

    # Standardising loses each gene's rank and its unit, so both are recorded here.
    cohorts = [member.cohort for member in members]
    terms = pd.DataFrame({"feature": genes.rows.index, "block": ""})
    ranks = add_rank_statistics(terms, cohorts, genes.rows)
    info["ranks"] = ranks.drop(columns=["feature", "block"]).to_dict("list")
    if kind.classes and all(log2_scale_factors(member.dataset) is not None for member in members):
        info["log2_units"] = []
        for number, cohort in enumerate(cohorts):
            sds = np.nanstd(cohort.values[genes.rows[number]], axis=1)
            info["log2_units"].append(sds.round(_STORED_SD_DECIMALS).tolist())
    return info


def _cohort_provenance_entry(member: MemberCohort, positions: pd.Series) -> dict[str, Any]:
    """Write one member's entry among the `cohorts` of provenance.json.

    `positions` has each of the combination's genes' position in this cohort, or -1.
    """
    facts = member.dataset.cohort.info
    entry = {
        "accession": facts["accession"],
        "platform": facts["platform"],
        "simulated": facts["simulated"],
        "name": member.name,
        "trait": member.dataset.trait.name,
        "outcome": member.dataset.outcome,
        "samples": len(member.cohort.samples),
        "genes": int((positions >= 0).sum()),
    }
    if member.settings.trait_map:
        entry["trait_map"] = member.settings.trait_map
    return entry


def _note_with_cohort_name(note: Note, cohort: str) -> Note:
    """A member cohort's note as the combination gives it, opening with the cohort's name.

    A cohort is left out whole, so its repeated patients and its batches flatter no result. A doubt
    on such grounds becomes a warning.
    """
    if note.flatters:
        note = note.with_changes(severity="warning")
    return note.with_cohort_prefix(cohort)


def _add_counts(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    """Add up dictionaries of counts, key by key. A key whose total is 0 is left out."""
    return dict(sum(map(Counter, counts), Counter[str]()))


def combined_manifest(members: Iterable[tuple[CohortSettings, Spec]]) -> dict[str, Any]:
    """A combination's source.json, which lists every member's input files under its name.

    `members` has each cohort's settings and its own source.json.
    """
    files = {}
    for settings, manifest in members:
        for role, file in manifest["files"].items():
            files[f"{settings.name}: {role}"] = file
    return {"files": files}


def combine_step(job: Job) -> None:
    """Run the workflow's step that normalises several cohorts and saves them as one dataset."""
    sources = [CohortSettings.of(entry) for entry in job.sources]
    members = ((source, job.load_raw_cohort(source.name)) for source in sources)
    dataset, distributions = combine_cohorts(members, job.settings(CombineSettings), job.threads)
    manifests = ((source, job.read_record("source.json", source.name)) for source in sources)
    job.work_folder.write_json("source.json", combined_manifest(manifests))
    save_prepared_dataset(job, dataset, {}, distributions)
