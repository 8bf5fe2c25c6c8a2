"""Several cohorts side by side, and the config that combines them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.config_text import as_config, setting
from nsi.data.decisions import describe_decision, pinned_entry
from nsi.data.family.covariates import agreed
from nsi.data.family.members import COMBINED
from nsi.data.family.outcome import CohortSheet, Counterpart, doubts_of, shared_outcome
from nsi.data.genes.identity import gene_rows
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.settings import OutcomeSettings
from nsi.data.sheet.columns import FREE_TEXT, Column
from nsi.data.sheet.covariates import covariate_column
from nsi.data.sheet.offers.suggestions import Entry, Offer
from nsi.data.sheet.outcome.account import describe_flow
from nsi.data.sheet.outcome.endpoints import looks_like_follow_up
from nsi.data.sheet.parts import MOST_ARMS
from nsi.data.sheet.synonyms import concept
from nsi.data.sources import read_spec
from nsi.errors import InputError, name_dataset_in_errors
from nsi.wording import counted, listed

OWN_KEYS = (*OutcomeSettings.names(), "keep", "group")  # of each cohort, not of the combination


class Matched(NamedTuple):
    """The outcome as it was found in several cohorts."""

    entries: list[Entry]  # each cohort's, with its outcome
    said: list[str]  # what was matched under other names
    doubts: list[str]  # what only the user can settle


def _read(entry: Entry) -> Cohort:
    """Read one cohort. An error names it."""
    with name_dataset_in_errors(entry["name"]):
        return read_spec(entry, "resources", None)


def _with_outcomes(entries: Sequence[Entry], found: Mapping[str, Counterpart]) -> list[Entry]:
    """The entries with the keys of their outcomes, marked as not analysed by themselves."""
    return [
        entry | (found[entry["name"]].offer.entry if found else {}) | {"analyse": False}
        for entry in entries
    ]


def match(
    entries: Sequence[Entry], keys: Entry, trained: int, sheets: list[CohortSheet] | None = None
) -> Matched:
    """Find the outcome that `keys` name in every cohort. Unless given, `sheets` are read.

    The entries after the first `trained` are for validation.
    """
    sheets = sheets or [CohortSheet(entry["name"], _read(entry).samples) for entry in entries]
    found = shared_outcome(sheets, keys, trained)
    if trained == 1 and sheets[0].has(keys):  # to be validated changes nothing in a cohort
        found[sheets[0].name] = Counterpart(Offer(keys))
    said = [part.matched.strip() for part in found.values() if part.matched]
    return Matched(_with_outcomes(entries, found), said, doubts_of(found))


def assumed(entries: Sequence[Entry], keys: Entry, trained: int) -> list[Entry]:
    """The entries of unread cohorts, each of which is taken to name the outcome as `keys` do."""
    outcome = {key: keys[key] for key in OutcomeSettings.names() if key in keys}
    return [
        (keys if place < trained or trained > 1 else outcome) | entry | {"analyse": False}
        for place, entry in enumerate(entries)
    ]


def datasets(entries: Sequence[Entry], trained: int, keys: Entry) -> list[Entry]:
    """The config's list, which ends with the dataset that is analysed. `keys` are that one's."""
    if trained > 1:
        return [*entries, combination(entries, trained, keys)]
    first, *others = entries
    analysed = {key: value for key, value in first.items() if key != "analyse"}
    if others:
        analysed["validate_on"] = [entry["name"] for entry in others]
    return [*others, analysed | keys]


def combination(entries: Sequence[Entry], trained: int, keys: Entry) -> Entry:
    """The entry that trains on the first `trained` cohorts, and validates on the rest."""
    names = [entry["name"] for entry in entries]
    combined = {"name": COMBINED, "combine": names[:trained]}
    if names[trained:]:
        combined["validate_on"] = names[trained:]
    return combined | keys


def side_by_side(entries: Sequence[Entry], trained: int, keys: Entry) -> str:
    """The text of `nsi inspect` for several sources. It ends with a config."""
    cohorts = {entry["name"]: _read(entry) for entry in entries}
    sheets = [CohortSheet(name, cohort.samples) for name, cohort in cohorts.items()]
    found = shared_outcome(sheets, {key: keys[key] for key in OWN_KEYS if key in keys}, trained)
    sections = [_table(cohorts, found, entries[0])]
    for name, cohort in cohorts.items():
        lines = [*map(describe_decision, cohort.info["reading"])]
        lines.append(
            describe_flow(len(cohort.samples), cohort.info["dropped_samples"], "were read")
        )
        sections.append("\n  ".join([f"How {name} was read", *lines]))
    entries = [pinned_entry(entry, cohorts[entry["name"]].info["reading"]) for entry in entries]
    notes = doubts_of(found)
    if not found:
        offered = (
            f"  {sheet.name}: {listed((x.entry['trait'] for x in sheet.offers), len(sheet.offers))}"
            for sheet in sheets
        )
        sections.append("\n".join(["No survival outcome is in all of them. They offer:", *offered]))
        notes.append("Inspect them again with --trait NAME, or give each cohort its `trait`.")
    for name, part in found.items():
        notes += [f"In {name}: {note}" for note in part.offer.notes if note not in part.doubts]
    members = _with_outcomes(entries, found)
    if covariates := _covariates(sheets, found):
        lines = [
            f"  {name}: {listed(columns.values(), 20)}" for name, columns in covariates.items()
        ]
        sections.append("\n".join(["Covariates that all have, with each one's column", *lines]))
        for entry in members:
            names = {name: columns[entry["name"]] for name, columns in covariates.items()}
            if renamed := {name: column for name, column in names.items() if column != name}:
                entry["covariate_map"] = renamed
        if "covariates" not in keys:
            notes.append(
                f"To adjust for them, give the last entry {setting(covariates=list(covariates))}."
            )
    rest = {key: value for key, value in keys.items() if key not in OWN_KEYS}
    return "\n\n".join([*sections, as_config(datasets(members, trained, rest), notes)])


def _table(cohorts: Mapping[str, Cohort], found: Mapping[str, Counterpart], first: Entry) -> str:
    """The table of the cohorts' sizes, the genes that they share, and their outcomes."""
    simulated = any(cohort.info["simulated"] for cohort in cohorts.values())
    measured = {name: cohort for name, cohort in cohorts.items() if len(cohort.features)}
    rows, warnings = gene_rows([*measured.values()], gene_tables(first | {"simulated": simulated}))
    has = (rows >= 0).set_axis(list(measured), axis=1)
    lines: list[dict[str, Any]] = []
    for name, cohort in cohorts.items():
        genes = has[name] if name in has else pd.Series(False, has.index)
        line = {"Cohort": name, "Samples": f"{len(cohort.samples):,}", "Genes": f"{genes.sum():,}"}
        line["In another"] = f"{(genes & (has.sum(axis=1) > 1)).sum():,}"
        if found:
            offer = found[name].offer
            columns = [str(offer.entry[key]) for key in ("trait", "event") if key in offer.entry]
            is_timed = offer.chosen and offer.chosen.event is not None
            unit = offer.chosen.recorded.unit if offer.chosen and is_timed else None
            unit = "" if unit is None else f" ({unit or 'unit unknown'})"
            line |= {"Used": offer.figures + unit, "Outcome": ", ".join(columns)}
        lines.append(line)
    widths = {key: max(len(key), *(len(line[key]) for line in lines)) for key in lines[0]}
    text = [
        "  ".join(line[key].ljust(width) for key, width in widths.items()).rstrip()
        for line in [{key: key for key in widths}, *lines]
    ]
    common = f"{counted(int(has.all(axis=1).sum()), 'gene')} in common to all."
    return "\n".join([*text, "", common, *warnings])


def _covariates(
    sheets: list[CohortSheet], found: Mapping[str, Counterpart]
) -> dict[str, dict[str, str]]:
    """The covariates that all cohorts have in like terms, each with every cohort's column."""
    used = {}
    for sheet in sheets:
        chosen = found[sheet.name].offer.chosen if found else None
        outcome = [*chosen.recorded.sheet_columns, chosen.trait_name] if chosen else []
        rows = sheet.samples.loc[chosen.trait.index] if chosen else sheet.samples
        names = [name for name in rows if name not in outcome and _may_adjust(Column(rows[name]))]
        used[sheet.name] = rows[names]
    shared = {}
    for name in dict.fromkeys(map(concept, used[sheets[0].name])):
        with suppress(InputError):
            agreed(name, used)
            shared[name] = {
                key: str(covariate_column(rows, name, key)[0].name) for key, rows in used.items()
            }
    return shared


def _may_adjust(column: Column) -> bool:
    """Whether a column is clinical, mostly known, and numbers or a few labels."""
    if column.is_batch or looks_like_follow_up(column.name) or column.name in FREE_TEXT:
        return False
    if column.levels.notna().mean() < 0.5 or len(column.labels) < 2:
        return False
    return (
        bool(column.numbers.values.count()) if column.numbers else len(column.labels) <= MOST_ARMS
    )
