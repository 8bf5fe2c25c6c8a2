"""The outcomes that a cohort offers, the likeliest to be wanted first.

Names put the candidates in a rough order. Each is then read as a run would read it, so that an
entry that is offered runs, and comes with the figures that it gives. Only a plainly recorded
outcome is chosen for the user.
"""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from nsi.data.sheet.barcodes import PATIENT, TISSUE, with_barcode_columns
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.offers.design import Design
from nsi.data.sheet.offers.ranking import ranked_traits
from nsi.data.sheet.outcome import endpoints
from nsi.data.sheet.outcome.account import figures
from nsi.data.sheet.outcome.events import (
    EventChoiceError,
    as_codes,
    speaks_of_death,
    spoken_meaning,
    words,
)
from nsi.data.sheet.outcome.soundness import calendar_unit, censored_outlast, likely_origin
from nsi.data.sheet.outcome.survival import holds_marked_times
from nsi.data.sheet.outcome.tissue import normal_tissue
from nsi.data.sheet.parts import with_parts
from nsi.data.sheet.people.finding import People, can_be_split, find_people
from nsi.data.sheet.quantities import NotNumericError, find_column, read_numbers
from nsi.data.sheet.selection import Selection, select_samples
from nsi.data.sheet.synonyms import slips
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes
from nsi.wording import quoted

Entry = dict[str, Any]

_DEATH = re.compile(r"\b(dead|died|death|deceased|do[a-z]{1,2})\b")
_MOST_OFFERS, _MOST_PAIRS = 9, 10
_FEWEST_EVENTS = 5
_TELLING = 2.0  # standard errors by which the censored must outlast the others, to be told apart


@dataclass
class Offer:
    """Dataset keys for one outcome. `chosen` is what they give, or None if the run would stop."""

    entry: Entry
    chosen: Selection | None = None
    notes: list[Note] = field(default_factory=list)  # what the user should decide or know
    is_recorded: bool = False  # it is plainly a survival, a response or a diagnosis
    is_incidental: bool = False  # such as a batch or the sex

    @property
    def figures(self) -> str:
        own = self.chosen
        return figures(own.outcome, own.trait, own.event) if own else "needs your attention"

    @property
    def size(self) -> int:
        return len(self.chosen.trait) if self.chosen else 0


@dataclass
class _Sheet:
    """As much of a cohort as choosing samples takes."""

    samples: pd.DataFrame
    name: str = "The sheet"
    features: pd.Index = field(default_factory=lambda: pd.Index([], dtype=str))


def suggestions(samples: pd.DataFrame) -> list[Entry]:
    return [offer.entry for offer in _candidates(design_of(samples))]


def design_of(samples: pd.DataFrame) -> Design:
    """The study's design, as far as the sheet shows it without expression values."""
    samples = with_barcode_columns(samples)
    return Design(samples, find_people(samples))


def offers(sheet: Design | pd.DataFrame) -> list[Offer]:
    """The outcomes that can be run, and the recorded ones that only the user can mend."""
    found = _candidates(sheet if isinstance(sheet, Design) else design_of(sheet))
    runs = any(offer.chosen for offer in found)
    return [own for own in found if own.chosen or own.is_recorded or not runs][:_MOST_OFFERS]


def plain_choice(found: list[Offer]) -> Offer | None:
    """The first offer, if it is plainly the outcome that the study recorded, or the only one."""
    if not found:
        return None
    first, *others = found
    if _is_survival(first.entry):
        return first if first.is_recorded else None
    if not first.chosen or first.chosen.doubts:
        return None
    if first.is_recorded:
        return None if any(own.is_recorded for own in others) else first
    # Labels such as A and B, or R1 and R2, could be anything.
    are_codes = any(re.fullmatch(r"\w|\w?\d+", label) for label in first.chosen.recorded.classes)
    return None if others or first.is_incidental or are_codes else first


def _is_survival(entry: Entry) -> bool:
    return "event" in entry or entry.get("kind") == "survival"


def _candidates(design: Design) -> list[Offer]:
    """Plain survival, then classes and numbers, then pairs that may be survival."""
    samples = design.samples[[name for name in design.samples if name in design.labels]]
    pairs = endpoints.survival_pairs(samples)
    entries = [{"trait": time, "event": event} for time, event in pairs[:_MOST_PAIRS]]
    entries += [{"trait": n, "kind": "survival"} for n in samples if holds_marked_times(samples[n])]
    timed = [complete(design, entry) for entry in entries]
    plain, vague = list[Offer](), list[Offer]()
    for offer in timed:
        time, event = offer.entry["trait"], offer.entry.get("event")
        is_plain = not event or endpoints.is_plain_pair(samples, time, event)
        offer.is_recorded &= is_plain
        (plain if is_plain else vague).append(offer)
    taken = {own.entry.get(key, "") for own in plain if own.chosen for key in ("trait", "event")}
    traits = []
    for trait in islice(ranked_traits(design, taken), _MOST_OFFERS):
        traits.append(offer := complete(design, trait.entry))
        offer.is_recorded = trait.is_recorded and offer.chosen is not None
        offer.is_incidental = trait.is_incidental
    return [*_one_for_each_event(plain), *traits[:3], *_one_for_each_event(vague), *traits[3:]]


def complete(design: Design, entry: Entry, owner: str = "The sheet") -> Offer:
    """Add to an entry what else its outcome needs, and read it."""
    offer = Offer(dict(entry), is_recorded=_is_survival(entry))
    entry, samples = offer.entry, design.samples
    sheet = _Sheet(samples, owner)
    if "event" in entry and "follow_up" not in entry and "origin" not in entry:
        entry |= _time_keys(samples, entry["trait"], entry["event"])
    if not _is_survival(entry):
        _join_slips(samples, offer)
    try:
        try:
            chosen = select_samples(sheet, entry)
        except EventChoiceError:
            if not _propose_events(samples, offer):
                raise
            chosen = select_samples(sheet, entry)
        if chosen.event is not None and "keep" not in entry and (keep := _tumours(samples, chosen)):
            entry["keep"] = keep
            chosen = select_samples(sheet, entry)
    except InputError as error:
        offer.notes.append(trait_notes.OUTCOME_REFUSED(error=error))
        return offer
    if "group" not in entry and design.people:
        _propose_group(samples, design.people, offer, chosen)
    if chosen.recorded.positive and not chosen.recorded.positive_is_evident:
        other, entry["positive"] = chosen.recorded.classes
        offer.notes.append(trait_notes.CHECK_POSITIVE(other=other))
    offer.notes += chosen.doubts
    if chosen.event is not None and (events := chosen.event.eq(1).sum()) < _FEWEST_EVENTS:
        offer.notes.append(trait_notes.TOO_FEW_EVENTS_TO_RUN(count=events))
        offer.is_recorded = False
    else:
        offer.chosen = chosen
    return offer


def spellings_of(samples: pd.DataFrame, name: object) -> dict[str, str]:
    """The `trait_map` that joins the labels of a column which differ only by a slip."""
    samples = with_parts(samples, [name])
    with suppress(InputError):
        column = samples[find_column(samples, name, "")]
        try:
            read_numbers(column)
        except NotNumericError:
            return slips(levels_of(column))
    return {}


def _join_slips(samples: pd.DataFrame, offer: Offer) -> None:
    if "trait_map" not in offer.entry and (found := spellings_of(samples, offer.entry["trait"])):
        offer.entry["trait_map"] = found
        pairs = [f"{quoted([old])} with {quoted([new])}" for old, new in found.items()]
        offer.notes.append(trait_notes.CHECK_JOINED_SPELLINGS(pairs=pairs))


def _time_keys(samples: pd.DataFrame, time: str, event: str) -> Entry:
    """`follow_up` if one status has hardly any times, and `origin` if the times are dates."""
    if time not in samples or event not in samples:
        return {}
    keys, is_dated = {}, holds_dates(samples[time])
    labels, has_time = levels_of(samples[event]), levels_of(samples[time]).notna()
    shares = has_time.groupby(labels).mean()
    lacking = labels.isin(shares.index[shares < shares.max() / 3]) & ~has_time
    lacking &= labels.map(spoken_meaning, na_action="ignore").ne(True)
    ends = endpoints.endpoints_of(time)
    fits = {
        name: (round(share, 1), endpoints.names_last_contact(name), share)
        for name in endpoints.time_columns(samples.drop(columns=time))
        if lacking.any() and holds_dates(samples[name]) == is_dated
        if endpoints.endpoints_of(name) <= ends
        if (share := levels_of(samples[name])[lacking].notna().mean()) > 0.5
    }
    if fits:
        keys["follow_up"] = max(fits, key=fits.__getitem__)
    is_dated = is_dated or bool(calendar_unit(pd.to_numeric(samples[time], errors="coerce")))
    rest = samples.drop(columns=list(keys.values()))
    return keys | ({"origin": start} if is_dated and (start := likely_origin(rest, time)) else {})


def _propose_events(samples: pd.DataFrame, offer: Offer) -> bool:
    """Put in `event_values` if the labels' words or the times tell. Numbers have no meaning."""
    entry = offer.entry
    if "event" not in entry:
        return False
    labels = levels_of(samples[find_column(samples, entry["event"], "")]).dropna()
    present = sorted(labels.unique())
    meanings = {label: spoken_meaning(label) for label in present}
    if set(meanings.values()) != {None}:
        is_overall = not endpoints.endpoints_of(entry["trait"]) - {"death"}
        deaths = [x for x in present if _DEATH.search(words(x)) and "alive" not in words(x)]
        events = [x for x in present if meanings[x] or (is_overall and x in deaths)]
        check = trait_notes.CHECK_EVENTS_BY_NAME
        check_with_deaths = trait_notes.CHECK_EVENTS_BY_NAME_AND_DEATHS
    elif len(present) == 2:
        trial = select_samples(_Sheet(samples), entry | {"event_values": present[1:]})
        assert trial.event is not None
        _, z = censored_outlast(trial.trait, trial.event == 1)
        events = present[1:] if z >= _TELLING else present[:1] if z <= -_TELLING else []
        check = trait_notes.CHECK_EVENTS_BY_TIME
        check_with_deaths = trait_notes.CHECK_EVENTS_BY_TIME_AND_DEATHS
    else:
        return False
    if not 0 < len(events) < len(present):
        return False
    entry["event_values"] = as_codes(events)
    facts = {"event_column": entry["event"], "labels": Counter(labels), "events": events}
    if deaths := [x for x in present if x not in events and speaks_of_death(x)]:
        entry.setdefault("competing_values", as_codes(deaths))
        offer.notes.append(check_with_deaths(**facts, deaths=deaths))
    else:
        offer.notes.append(check(**facts))
    return True


def _tumours(samples: pd.DataFrame, chosen: Selection) -> Entry:
    """`keep` for the tissues that bring patients of their own, if there are others."""
    shown, has_event = (
        normal_tissue(samples),
        levels_of(samples[chosen.recorded.event_column]).notna(),
    )
    lost = [name for name, labels in shown.items() if has_event[labels.index].any()]
    if not lost and (TISSUE not in samples or chosen.groups is None):
        return {}
    column = lost[0] if lost else TISSUE
    labels = levels_of(samples[column])[chosen.trait.index]
    patients = labels.index.to_series() if chosen.groups is None else chosen.groups
    kept: list[str] = []
    for label in labels.value_counts().index:
        is_new = ~patients[labels == label].isin(patients[labels.isin(kept)])
        is_stray = PATIENT in samples and is_new.sum() < len(labels) / 50
        if is_new.mean() > 0.5 and not is_stray:
            kept.append(label)
    if labels.isna().any() or (not lost and len(kept) == labels.nunique()):
        return {}
    return {column: kept[0] if len(kept) == 1 else kept}


def _propose_group(samples: pd.DataFrame, people: People, offer: Offer, chosen: Selection) -> None:
    """Name the people's column, unless that would cost samples or leave too few to split."""
    if not people.column:
        return
    labels = levels_of(with_parts(samples, [people.column])[people.column])[chosen.trait.index]
    strata = chosen.trait.to_numpy() if chosen.recorded.classes else None
    is_whole = labels.notna().mean() > 0.95 and labels.dropna().duplicated().any()
    if is_whole and can_be_split(pd.factorize(labels)[0], strata):
        offer.entry["group"] = people.column
        if not people.is_sure:
            offer.notes.append(sample_notes.CHECK_GROUP(evidence=people.sources[0]))


def _one_for_each_event(timed: list[Offer]) -> list[Offer]:
    """Overall survival first. Among readings that keep about as many samples, the plainest."""

    def ends(offer: Offer) -> set[str]:
        entry = offer.entry
        return endpoints.endpoints_of(entry["trait"]) | endpoints.endpoints_of(entry.get("event"))

    def standing(offer: Offer) -> tuple[Any, ...]:
        entry, own = offer.entry, ends(offer)
        most = max(other.size for other in timed if ends(other) in (own, set()))
        is_paired = endpoints.endpoints_of(entry["trait"]) == own
        return (
            offer.chosen is None,
            0 if own == {"death"} else 2 if own else 1,
            offer.size < 0.85 * most,
            "event_values" in entry or not is_paired,
            bool(offer.chosen and offer.chosen.doubts),
            "origin" in entry,
            "follow_up" in entry,
            -offer.size,
        )

    best: dict[str, Offer] = {}
    for offer in sorted(timed, key=standing):
        best.setdefault(offer.entry.get("event") or offer.entry["trait"], offer)
    return list(best.values())
