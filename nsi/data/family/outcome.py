"""Finding one outcome in several cohorts, under each one's own names and labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from nsi.data.settings import OutcomeSettings
from nsi.data.sheet.cells import label_key, levels_of
from nsi.data.sheet.offers.design import Design
from nsi.data.sheet.offers.suggestions import (
    Entry,
    Offer,
    complete,
    design_of,
    offers,
    plain_choice,
    spellings_of,
)
from nsi.data.sheet.outcome.account import columns_of
from nsi.data.sheet.outcome.endpoints import endpoint_of
from nsi.data.sheet.parts import with_parts
from nsi.data.sheet.quantities import NoColumnError, find_column
from nsi.data.sheet.selection import Selection
from nsi.data.sheet.synonyms import concept, is_generic, same_column, same_labels
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import traits as trait_notes
from nsi.wording import listed

_NAMING = ("trait", "event", "follow_up", "origin")
_MOST_CLASSES = 30


@dataclass(eq=False)
class Sheet:
    name: str
    samples: pd.DataFrame

    @cached_property
    def design(self) -> Design:
        return design_of(self.samples)

    @cached_property
    def offers(self) -> list[Offer]:
        return [offer for offer in offers(self.design) if offer.chosen]

    def has(self, keys: Entry) -> bool:
        try:
            for name in (keys[key] for key in _NAMING if key in keys):
                find_column(with_parts(self.samples, [name]), name, self.name)
        except NoColumnError:
            return False
        return True


@dataclass
class Counterpart:
    """One cohort's reading of the shared outcome. With `doubts`, only the user can confirm it."""

    offer: Offer
    doubts: list[Note] = field(default_factory=list)
    matched: str = ""  # what to tell the user, if it goes by other names


def shared_outcome(sheets: list[Sheet], keys: Entry, trained: int) -> dict[str, Counterpart]:
    """The outcome that `keys` name in some cohort, or else a recorded one that all of them have.

    The sheets after the first `trained` are for validation.
    """
    if "trait" in keys:
        return _named(sheets, keys, trained)
    rivals = []
    recorded = (
        (rank, offer)
        for sheet in sheets[:3]
        for rank, offer in enumerate(sheet.offers)
        if offer.is_recorded or offer is plain_choice(sheet.offers)
    )
    for rank, offer in recorded:
        found = {sheet.name: _counterpart(sheet, offer, {}) for sheet in sheets}
        if len(own := {name: part for name, part in found.items() if part}) == len(sheets):
            # A doubt counts as much as two places in a cohort's own order.
            doubted = sum(bool(part.doubts) for part in own.values()) / len(sheets)
            rivals.append((rank + 2 * doubted, own))
    return min(rivals, key=lambda pair: pair[0])[1] if rivals else {}


def _named(sheets: list[Sheet], keys: Entry, trained: int) -> dict[str, Counterpart]:
    owner = next((sheet for sheet in sheets if sheet.has(keys)), sheets[0])
    reference = complete(owner.design, keys, owner.name)
    if not reference.chosen:
        raise InputError(f"In {owner.name}: {' '.join(reference.notes)}")
    found = {}
    for place, sheet in enumerate(sheets):
        own = keys if place < trained else _for_validation(sheet, keys, trained)
        part = _counterpart(sheet, reference, own)
        is_named = place >= trained and sheet.has(own)
        if is_named and trained == 1 and not spellings_of(sheet.samples, own["trait"]):
            part = Counterpart(Offer(own))  # validation pairs its classes, and reports each pair
        elif is_named and part and not part.offer.chosen:
            part = Counterpart(
                Offer(own)
            )  # it needs less than a training cohort: one class will do
        if not part:
            raise InputError(
                f'{sheet.name} has nothing like "{keys["trait"]}" of {owner.name}. It offers: '
                f"{listed(offer.entry['trait'] for offer in sheet.offers) or 'nothing'}."
            )
        found[sheet.name] = part
    return found


def _for_validation(sheet: Sheet, keys: Entry, trained: int) -> Entry:
    """`keep` and `group` of a single training cohort are its own, as are any that `sheet` lacks."""
    named = {"keep": list(keys.get("keep", ())), "group": [keys.get("group")]}
    return {
        key: value
        for key, value in keys.items()
        if key not in named or (trained > 1 and all(sheet.has({"trait": n}) for n in named[key]))
    }


def _counterpart(sheet: Sheet, reference: Offer, keys: Entry) -> Counterpart | None:
    assert reference.chosen
    theirs = reference.chosen
    shared = {key: value for key, value in keys.items() if key not in OutcomeSettings.names()}
    part: Counterpart | None
    if keys and sheet.has(keys):
        part = _read(sheet, keys, keys)
        if part and theirs.recorded.classes and part.offer.chosen:
            part = _as_classes(sheet, part.offer.chosen.trait_name, theirs, keys) or part
        part.matched = part.matched and f"In {sheet.name}: {part.matched}"
        return part
    if theirs.event is not None:
        part = _survival(sheet, theirs, shared)
    elif theirs.recorded.classes:
        part = _classes(sheet, theirs, shared | {k: keys[k] for k in ("positive",) if k in keys})
    else:
        column = same_column(sheet.samples, theirs.trait_name)
        part = _read(sheet, {"trait": column} | shared, keys) if column else None
        if part and part.offer.chosen and part.offer.chosen.outcome != theirs.outcome:
            return None
    if part and (own := part.offer.chosen):
        part.matched = f"In {sheet.name}: {columns_of(own.outcome, own.trait_name)} {part.matched}"
    return part if part and part.offer.chosen else None


def _read(sheet: Sheet, entry: Entry, typed: Entry) -> Counterpart:
    offer = complete(sheet.design, entry, sheet.name)
    is_guess = "event_values" in offer.entry and "event_values" not in typed
    return Counterpart(offer, offer.notes[:1] if is_guess or not offer.chosen else [])


def _survival(sheet: Sheet, theirs: Selection, shared: Entry) -> Counterpart | None:
    own = [(o, o.chosen) for o in sheet.offers if o.chosen and o.chosen.event is not None]
    wanted = endpoint_of(theirs.outcome)
    names = (theirs.recorded.time_column, theirs.recorded.event_column)
    same = [
        offer
        for offer, chosen in own
        if (wanted and endpoint_of(chosen.outcome) == wanted)
        or (chosen.recorded.time_column, chosen.recorded.event_column) == names
    ]
    if not own:
        return None
    offer = same[0] if same else own[0][0]
    entry = {key: value for key, value in offer.entry.items() if not key.endswith("_values")}
    part = _read(sheet, entry | shared, {})
    if not same:
        ends = [
            " or ".join(sorted(endpoint_of(x.outcome))) or "an unnamed event"
            for x in (own[0][1], theirs)
        ]
        part.doubts.append(trait_notes.CHECK_ENDPOINT(endpoint=ends[0], other_endpoint=ends[1]))
    return part


def _classes(sheet: Sheet, theirs: Selection, shared: Entry) -> Counterpart | None:
    labels = [label for own in theirs.recorded.labels for label in own]
    fits = {}
    for name in sheet.samples:
        own = levels_of(sheet.samples[name])
        if 2 <= own.nunique() <= _MOST_CLASSES:
            names = same_labels(own.dropna().unique().tolist(), labels)
            is_named = concept(name) == concept(theirs.trait_name)
            is_plain = len(names) >= 2 and (is_named or not all(map(is_generic, names.values())))
            if is_plain or (is_named and own.nunique() == len(theirs.recorded.classes) == 2):
                fits[name] = (len(names), is_named, own.map(names).fillna("").tolist())
    if not fits:
        return None
    best = max(fits, key=lambda name: fits[name][:2])
    part = _as_classes(sheet, best, theirs, shared)
    rivals = [n for n in fits if fits[n][:2] == fits[best][:2] and fits[n][2] != fits[best][2]]
    if part and rivals:
        part.doubts.append(trait_notes.CHECK_TRAIT(columns=rivals))
    return part


def _as_classes(sheet: Sheet, column: str, theirs: Selection, keys: Entry) -> Counterpart | None:
    """Match a column's classes to another cohort's: by a `trait_map`, or else with a doubt."""
    labels = [label for own in theirs.recorded.labels for label in own]
    given = keys.get("trait_map", {})
    joined = {} if given else spellings_of(sheet.samples, column)
    present = levels_of(with_parts(sheet.samples, [column])[column]).dropna().unique()
    names = same_labels([label for label in present if label not in joined], labels)
    spelt = names | {old: names.get(new, new) for old, new in joined.items()}
    renamed = {old: new for old, new in spelt.items() if label_key(old) != label_key(new)}
    entry = (
        keys
        | {"trait": column, "kind": "classes"}
        | ({"trait_map": renamed | given} if renamed else {})
    )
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
    elif chosen.recorded.positive and theirs.recorded.positive:
        part.offer.entry["trait_map"] = dict(
            zip(chosen.recorded.classes, theirs.recorded.classes, strict=True)
        )
        part.offer.entry.pop("positive", None)
        part.doubts.append(trait_notes.CHECK_PAIRED_CLASSES())
    else:
        part.doubts.append(trait_notes.CHECK_UNPAIRED_CLASSES(labels=labels))
    return part


def doubts_of(found: Mapping[str, Counterpart]) -> list[str]:
    return [f"In {name}: {doubt}" for name, part in found.items() for doubt in part.doubts]
