"""Finding one outcome in several cohorts, under each one's own names and labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from nsi.data.settings import OutcomeSettings
from nsi.data.sheet.cells import label_key
from nsi.data.sheet.columns import NoColumnError, Sheet
from nsi.data.sheet.offers.design import Design, design_of
from nsi.data.sheet.offers.suggestions import (
    Entry,
    Offer,
    complete_offer,
    offers,
    plain_choice,
    typos_in,
)
from nsi.data.sheet.outcome.account import describe_columns
from nsi.data.sheet.outcome.classes import MOST_CLASSES
from nsi.data.sheet.outcome.endpoints import endpoint_of
from nsi.data.sheet.parts import with_parts
from nsi.data.sheet.selection import Selection
from nsi.data.sheet.synonyms import concept, is_generic, same_column, same_labels
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import traits as trait_notes
from nsi.wording import listed

_KEYS_OF_COLUMNS = ("trait", "event", "follow_up", "origin")


@dataclass(eq=False)
class CohortSheet:
    """One cohort's sample sheet, with the outcomes that it offers."""

    name: str
    samples: pd.DataFrame

    @cached_property
    def design(self) -> Design:
        """What its columns are for."""
        return design_of(self.samples, name=self.name)

    @property
    def sheet(self) -> Sheet:
        """Its profiled columns."""
        return self.design.sheet

    @cached_property
    def offers(self) -> list[Offer]:
        """The outcomes that can be run."""
        return [offer for offer in offers(self.design) if offer.chosen]

    def has(self, keys: Entry) -> bool:
        """Whether it has every column that these keys of an outcome name."""
        try:
            for name in (keys[key] for key in _KEYS_OF_COLUMNS if key in keys):
                with_parts(self.sheet, [name]).find(name)
        except NoColumnError:
            return False
        return True


@dataclass
class Counterpart:
    """One cohort's reading of the shared outcome. With `doubts`, only the user can confirm it."""

    offer: Offer
    doubts: list[Note] = field(default_factory=list)
    matched: str = ""  # what to tell the user, if it goes by other names


def shared_outcome(sheets: list[CohortSheet], keys: Entry, trained: int) -> dict[str, Counterpart]:
    """Find in each cohort the outcome that `keys` name in one of them.

    Without a `trait`, it is a survival pair or some cohort's only outcome, if all cohorts have it.
    The sheets after the first `trained` are for validation.
    """
    if "trait" in keys:
        return _named_outcome(sheets, keys, trained)
    shared = []
    for sheet in sheets[:3]:
        for place, offer in enumerate(sheet.offers):
            if offer.chosen and (offer.is_survival_pair or offer is plain_choice(sheet.offers)):
                parts = {x.name: _counterpart(x, offer.chosen, {}) for x in sheets}
                found = {name: part for name, part in parts.items() if part}
                if len(found) == len(sheets):
                    # A doubt counts as much as two places in a cohort's own order.
                    doubted = sum(bool(part.doubts) for part in found.values()) / len(sheets)
                    shared.append((place + 2 * doubted, found))
    return min(shared, key=lambda pair: pair[0])[1] if shared else {}


def _named_outcome(sheets: list[CohortSheet], keys: Entry, trained: int) -> dict[str, Counterpart]:
    """Find in each cohort the outcome that `keys` name. A cohort that lacks it is an error."""
    owner = next((sheet for sheet in sheets if sheet.has(keys)), sheets[0])
    reference = complete_offer(owner.design, keys)
    if not reference.chosen:
        raise InputError(f"In {owner.name}: {' '.join(reference.notes)}")
    found = {}
    for place, sheet in enumerate(sheets):
        its_keys = keys if place < trained else _keys_for_validation(sheet, keys, trained)
        part = _counterpart(sheet, reference.chosen, its_keys)
        if place >= trained and sheet.has(its_keys):
            # Validation pairs the classes itself, and one class is enough for it.
            can_pair = trained == 1 and not typos_in(sheet.sheet, its_keys["trait"])
            if can_pair or (part and not part.offer.chosen):
                part = Counterpart(Offer(its_keys))
        if not part:
            raise InputError(
                f'{sheet.name} has nothing like "{keys["trait"]}" of {owner.name}. It offers: '
                f"{listed(offer.entry['trait'] for offer in sheet.offers) or 'nothing'}."
            )
        found[sheet.name] = part
    return found


def _keys_for_validation(sheet: CohortSheet, keys: Entry, trained: int) -> Entry:
    """The keys without `keep` and `group`, if those are one cohort's or `sheet` lacks them."""
    columns_by_key = {"keep": list(keys.get("keep", ())), "group": [keys.get("group")]}
    kept = dict(keys)
    for key, names in columns_by_key.items():
        if key in keys and (trained == 1 or not all(sheet.has({"trait": x}) for x in names)):
            del kept[key]
    return kept


def _counterpart(sheet: CohortSheet, wanted: Selection, keys: Entry) -> Counterpart | None:
    """Read in one cohort the outcome that another has as `wanted`; None if it has none."""
    if keys and sheet.has(keys):
        named = _read(sheet, keys, keys)
        if wanted.recorded.classes and named.offer.chosen:
            named = _match_classes(sheet, named.offer.chosen.trait_name, wanted, keys) or named
        named.matched = named.matched and f"In {sheet.name}: {named.matched}"
        return named
    shared = {key: value for key, value in keys.items() if key not in OutcomeSettings.names()}
    if wanted.event is not None:
        part = _find_survival(sheet, wanted, shared)
    elif wanted.recorded.classes:
        positive = {"positive": keys["positive"]} if "positive" in keys else {}
        part = _find_classes(sheet, wanted, shared | positive)
    else:
        column = same_column(sheet.sheet, wanted.trait_name)
        part = _read(sheet, {"trait": column} | shared, keys) if column else None
        if part and part.offer.chosen and part.offer.chosen.outcome != wanted.outcome:
            return None
    if not part or not (chosen := part.offer.chosen):
        return None
    columns = describe_columns(chosen.outcome, chosen.trait_name)
    part.matched = f"In {sheet.name}: {columns} {part.matched}"
    return part


def _read(sheet: CohortSheet, entry: Entry, typed: Entry) -> Counterpart:
    """Read an entry in a cohort. Events that the user has not `typed` are a doubt."""
    offer = complete_offer(sheet.design, entry)
    is_guess = "event_values" in offer.entry and "event_values" not in typed
    return Counterpart(offer, offer.notes[:1] if is_guess or not offer.chosen else [])


def _find_survival(sheet: CohortSheet, wanted: Selection, shared: Entry) -> Counterpart | None:
    """The cohort's survival with the same endpoint; or else its first, with a doubt."""
    timed = [(x.entry, x.chosen) for x in sheet.offers if x.chosen and x.chosen.event is not None]
    if not timed:
        return None
    endpoint = endpoint_of(wanted.outcome)
    columns = (wanted.recorded.time_column, wanted.recorded.event_column)
    same = [
        entry
        for entry, chosen in timed
        if (endpoint and endpoint_of(chosen.outcome) == endpoint)
        or (chosen.recorded.time_column, chosen.recorded.event_column) == columns
    ]
    entry = same[0] if same else timed[0][0]
    entry = {key: value for key, value in entry.items() if not key.endswith("_values")}
    part = _read(sheet, entry | shared, {})
    if not same:
        ours, theirs = (
            " or ".join(sorted(endpoint_of(chosen.outcome))) or "an unnamed event"
            for chosen in (timed[0][1], wanted)
        )
        part.doubts.append(trait_notes.CHECK_ENDPOINT(endpoint=ours, other_endpoint=theirs))
    return part


def _class_labels(chosen: Selection) -> list[str]:
    """The labels of all of an outcome's classes."""
    return [label for labels in chosen.recorded.labels for label in labels]


def _find_classes(sheet: CohortSheet, wanted: Selection, shared: Entry) -> Counterpart | None:
    """The column whose labels best match the wanted classes, with a doubt if it has rivals."""
    fits, classes = {}, {}
    for column in sheet.sheet:
        if 2 <= len(column.labels) <= MOST_CLASSES:
            names = same_labels(column.labels, _class_labels(wanted))
            is_named = concept(column.name) == concept(wanted.trait_name)
            is_plain = len(names) >= 2 and (is_named or not all(map(is_generic, names.values())))
            if is_plain or (is_named and len(column.labels) == len(wanted.recorded.classes) == 2):
                fits[column.name] = (len(names), is_named)
                classes[column.name] = column.levels.map(names).fillna("").tolist()
    if not fits:
        return None
    best = max(fits, key=fits.__getitem__)
    part = _match_classes(sheet, best, wanted, shared)
    rivals = [name for name in fits if fits[name] == fits[best] and classes[name] != classes[best]]
    if part and rivals:
        part.doubts.append(trait_notes.CHECK_TRAIT(columns=rivals))
    return part


def _match_classes(
    sheet: CohortSheet, column: str, wanted: Selection, keys: Entry
) -> Counterpart | None:
    """Match a column's classes to another cohort's: by a `trait_map`, or else with a doubt."""
    given = keys.get("trait_map", {})
    typos = {} if given else typos_in(sheet.sheet, column)
    present = with_parts(sheet.sheet, [column])[column].labels
    names = same_labels([label for label in present if label not in typos], _class_labels(wanted))
    spellings = names | {old: names.get(new, new) for old, new in typos.items()}
    renamed = {old: new for old, new in spellings.items() if label_key(old) != label_key(new)}
    entry = keys | {"trait": column, "kind": "classes"}
    if renamed:
        entry["trait_map"] = renamed | given
    if len(names) < 2:
        entry.pop("positive", None)
    part = _read(sheet, entry, keys)
    if not (chosen := part.offer.chosen):
        return None
    if len(names) >= 2:
        part.matched = " ".join(f'"{old}" is "{new}".' for old, new in renamed.items())
        if "positive" not in keys:  # the combination chooses one for all
            part.offer.entry.pop("positive", None)
            part.offer.notes = list(chosen.doubts)
    elif chosen.recorded.positive and wanted.recorded.positive:
        pairs = zip(chosen.recorded.classes, wanted.recorded.classes, strict=True)
        part.offer.entry["trait_map"] = dict(pairs)
        part.offer.entry.pop("positive", None)
        part.doubts.append(trait_notes.CHECK_PAIRED_CLASSES())
    else:
        part.doubts.append(trait_notes.CHECK_UNPAIRED_CLASSES(labels=_class_labels(wanted)))
    return part


def doubts_of(found: Mapping[str, Counterpart]) -> list[str]:
    """Every cohort's doubts, each with the cohort's name."""
    return [f"In {name}: {doubt}" for name, part in found.items() for doubt in part.doubts]
