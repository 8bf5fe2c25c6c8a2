"""The outcomes that a cohort offers, the likeliest to be wanted first.

Each is read as a run would read it, so that an entry that is offered runs, and comes with the
figures that it gives. The user knows which is meant, so we choose only a survival pair,
or the one column that could be an outcome.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nsi.data.settings import SampleSettings
from nsi.data.sheet.barcodes import PATIENT, TISSUE
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.covariates import with_covariate_map
from nsi.data.sheet.offers.design import Design, design_of
from nsi.data.sheet.offers.ranking import is_incidental, is_number, ranked_traits
from nsi.data.sheet.outcome import endpoints
from nsi.data.sheet.outcome.account import describe_counts
from nsi.data.sheet.outcome.events import (
    EventChoiceError,
    as_codes,
    speaks_of_death,
    spoken_meaning,
)
from nsi.data.sheet.outcome.soundness import calendar_unit, censored_outlast, likely_origin
from nsi.data.sheet.outcome.survival import holds_marked_times
from nsi.data.sheet.outcome.tissue import normal_tissue
from nsi.data.sheet.parts import with_parts
from nsi.data.sheet.people.finding import People, can_be_split
from nsi.data.sheet.selection import Selection, select_from_sheet
from nsi.data.sheet.synonyms import misspelt_labels
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import samples as sample_notes
from nsi.notes import traits as trait_notes
from nsi.wording import quoted

Entry = dict[str, Any]  # some of a dataset's keys in the config

_FEWEST_EVENTS = 5
# The censored must outlast the others by so many standard errors, for the times to tell.
_TELLING_Z = 2.0


@dataclass
class Offer:
    """The keys of a dataset for one outcome, and what they give."""

    entry: Entry
    chosen: Selection | None = None  # None if a run would stop
    notes: list[Note] = field(default_factory=list)  # what the user should decide or know
    is_survival_pair: bool = False  # its time and its event plainly belong together
    has_rival: bool = False  # another column could as well be the time of its event
    is_incidental: bool = False  # such as a batch or the sex

    @property
    def figures(self) -> str:
        """The number of samples, with their events, classes or range."""
        if not self.chosen:
            return "needs your attention"
        return describe_counts(self.chosen.outcome, self.chosen.trait, self.chosen.event)

    @property
    def size(self) -> int:
        """The number of samples that a run would use."""
        return len(self.chosen.trait) if self.chosen else 0


def suggestions(samples: pd.DataFrame) -> list[Entry]:
    """The keys of every outcome that a sheet may offer, whether or not it can be run."""
    return [offer.entry for offer in _candidates(design_of(samples))]


def offers(sheet: Design | pd.DataFrame) -> list[Offer]:
    """The outcomes that can be run, and the survival pairs that only the user can mend."""
    candidates = _candidates(sheet if isinstance(sheet, Design) else design_of(sheet))
    if not any(offer.chosen for offer in candidates):
        return candidates
    return [offer for offer in candidates if offer.chosen or offer.is_survival_pair]


def plain_choice(found: list[Offer]) -> Offer | None:
    """The first offer if it is a survival pair, or else an only one that is plainly an outcome."""
    if found and found[0].is_survival_pair:
        return None if found[0].has_rival else found[0]
    if len(found) != 1 or not (chosen := found[0].chosen):
        return None
    # Labels such as A and B, or R1 and R2, could be anything.
    are_codes = any(len(label.rstrip("0123456789")) <= 1 for label in chosen.recorded.classes)
    is_open = chosen.doubts or chosen.event is not None or found[0].is_incidental or are_codes
    return None if is_open else found[0]


def _candidates(design: Design) -> list[Offer]:
    """Every outcome: plain survival first, then classes and numbers, among them vaguer pairs."""
    sheet = design.sheet
    entries = [{"trait": time, "event": event} for time, event in endpoints.survival_pairs(sheet)]
    marked = [column.name for column in design.varied if holds_marked_times(column.cells)]
    entries += [{"trait": name, "kind": "survival"} for name in marked]
    plain, vague = [], []
    taken: set[str] = set()
    for entry in entries:
        offer = complete_offer(design, entry)
        if "event" in entry and not endpoints.is_plain_pair(entry["trait"], sheet[entry["event"]]):
            offer.is_survival_pair = False
            vague.append(offer)
        else:
            plain.append(offer)
            if offer.chosen:
                taken.add(entry["trait"])
    traits = []
    for column in ranked_traits(design, taken):
        entry = {"trait": column.name}
        if column.numbers is not None and not is_number(column):
            entry["kind"] = "classes"
        offer = complete_offer(design, entry)
        offer.is_incidental = is_incidental(column, design)
        traits.append(offer)
    events = [offer.entry.get("event") for offer in plain]
    traits.sort(key=lambda offer: offer.entry["trait"] in events)  # as classes they come last
    return [*_best_for_each_event(plain), *traits[:3], *_best_for_each_event(vague), *traits[3:]]


def _select(sheet: Sheet, entry: Entry) -> Selection:
    """Choose the samples as a run with these keys would."""
    spec = SampleSettings.of(entry)
    if spec.covariate_map:
        sheet = Sheet(with_covariate_map(sheet.table, spec, sheet.name), sheet.name)
    return select_from_sheet(sheet, spec)


def complete_offer(design: Design, entry: Entry) -> Offer:
    """Add to an entry what else its outcome needs, and read it."""
    is_survival = "event" in entry or entry.get("kind") == "survival"
    offer = Offer(dict(entry), is_survival_pair=is_survival)
    entry, sheet = offer.entry, design.sheet
    if "event" in entry and "follow_up" not in entry and "origin" not in entry:
        entry |= _time_keys(sheet, entry["trait"], entry["event"])
    if not is_survival and "trait_map" not in entry and (typos := typos_in(sheet, entry["trait"])):
        entry["trait_map"] = typos
        pairs = [f"{quoted([old])} with {quoted([new])}" for old, new in typos.items()]
        offer.notes.append(trait_notes.CHECK_JOINED_SPELLINGS(pairs=pairs))
    try:
        try:
            chosen = _select(sheet, entry)
        except EventChoiceError:
            if not _propose_events(sheet, offer):
                raise
            chosen = _select(sheet, entry)
        if chosen.event is not None and "keep" not in entry and (keep := _tumours(sheet, chosen)):
            entry["keep"] = keep
            chosen = _select(sheet, entry)
    except InputError as error:
        offer.notes.append(trait_notes.OUTCOME_REFUSED(error=error))
        return offer
    if "group" not in entry and design.people:
        _propose_group(design.people, offer, chosen)
    if chosen.recorded.positive and not chosen.recorded.positive_is_evident:
        other, entry["positive"] = chosen.recorded.classes
        offer.notes.append(trait_notes.CHECK_POSITIVE(other=other))
    offer.notes += chosen.doubts
    if chosen.event is not None and (events := chosen.event.eq(1).sum()) < _FEWEST_EVENTS:
        offer.notes.append(trait_notes.TOO_FEW_EVENTS_TO_RUN(count=events))
        offer.is_survival_pair = False
    else:
        offer.chosen = chosen
    return offer


def typos_in(sheet: Sheet, name: object) -> dict[str, str]:
    """The `trait_map` that joins the labels of a column which differ only by a typo."""
    with suppress(InputError):
        column = with_parts(sheet, [name]).find(name)
        if column.numbers is None:
            return misspelt_labels(column.levels)
    return {}


def _time_keys(sheet: Sheet, time: str, event: str) -> Entry:
    """`follow_up` if one status has hardly any times, and `origin` if the times are dates."""
    if time not in sheet or event not in sheet:
        return {}
    labels, has_time = sheet[event].levels, sheet[time].levels.notna()
    shares = has_time.groupby(labels).mean()
    untimed = [
        label for label in shares.index[shares < shares.max() / 3] if not spoken_meaning(label)
    ]
    is_lacking = labels.isin(untimed) & ~has_time
    scores = {}
    for column in endpoints.time_columns(sheet.without([time])) if is_lacking.any() else ():
        share = column.levels[is_lacking].notna().mean()
        is_of_endpoint = endpoints.endpoints_of(column.name) <= endpoints.endpoints_of(time)
        if share > 0.5 and is_of_endpoint and column.holds_dates == sheet[time].holds_dates:
            scores[column.name] = (
                round(share, 1),
                endpoints.names_last_contact(column.name),
                share,
            )
    keys = {"follow_up": max(scores, key=scores.__getitem__)} if scores else {}
    is_dated = sheet[time].holds_dates or calendar_unit(sheet[time].bare_numbers)
    if is_dated and (origin := likely_origin(sheet.without(keys.values()), time)):
        keys["origin"] = origin
    return keys


def _propose_events(sheet: Sheet, offer: Offer) -> bool:
    """Put in `event_values` if the labels' words or the times tell, and say whether they did."""
    entry = offer.entry
    if "event" not in entry:
        return False
    status = sheet.find(entry["event"])
    labels, events = sorted(status.labels), []
    if any(spoken_meaning(label) is not None for label in labels):
        is_overall = not endpoints.endpoints_of(entry["trait"]) - {"death"}
        events = [x for x in labels if spoken_meaning(x) or (is_overall and speaks_of_death(x))]
        reason = "by their names"
    elif len(labels) == 2:
        trial = _select(sheet, entry | {"event_values": labels[1:]})
        assert trial.event is not None
        _, z = censored_outlast(trial.trait, trial.event == 1)
        if abs(z) >= _TELLING_Z:
            events, reason = labels[1:] if z > 0 else labels[:1], "as their times are shorter"
    if not 0 < len(events) < len(labels):
        return False
    entry["event_values"] = as_codes(events)
    deaths = [label for label in labels if label not in events and speaks_of_death(label)]
    if deaths:
        entry.setdefault("competing_values", as_codes(deaths))
    wording = trait_notes.CHECK_EVENTS_AND_DEATHS if deaths else trait_notes.CHECK_EVENTS
    counts = Counter(status.levels.dropna())
    offer.notes.append(
        wording(
            event_column=entry["event"], labels=counts, events=events, why=reason, deaths=deaths
        )
    )
    return True


def _tumours(sheet: Sheet, chosen: Selection) -> Entry:
    """`keep` for the tissues that bring patients of their own, if there are other tissues."""
    has_status = sheet[chosen.recorded.event_column].levels.notna()
    shown = [
        name for name, labels in normal_tissue(sheet).items() if has_status[labels.index].any()
    ]
    if not shown and (TISSUE not in sheet or chosen.groups is None):
        return {}
    name = shown[0] if shown else TISSUE
    labels = sheet[name].levels[chosen.trait.index]
    patients = labels.index.to_series() if chosen.groups is None else chosen.groups
    kept: list[str] = []
    for label in labels.value_counts().index:
        is_new = ~patients[labels == label].isin(patients[labels.isin(kept)])
        is_stray = PATIENT in sheet and is_new.sum() < len(labels) / 50
        if is_new.mean() > 0.5 and not is_stray:
            kept.append(label)
    if labels.isna().any() or (not shown and len(kept) == labels.nunique()):
        return {}
    return {name: kept[0] if len(kept) == 1 else kept}


def _propose_group(people: People, offer: Offer, chosen: Selection) -> None:
    """Put in the people's column as `group`, unless that would cost samples or leave too few."""
    if not people.column or people.may_be_replicates:
        return
    labels = people.labels[chosen.trait.index]
    strata = chosen.trait.to_numpy() if chosen.recorded.classes else None
    is_whole = labels.notna().all() and labels.duplicated().any()
    if is_whole and can_be_split(pd.factorize(labels)[0], strata):
        offer.entry["group"] = people.column
        if not people.is_sure:
            offer.notes.append(sample_notes.CHECK_GROUP(evidence=people.sources[0]))


def _best_for_each_event(timed: list[Offer]) -> list[Offer]:
    """Keep the best offer for each column of events, with overall survival first."""

    def endpoints_in(offer: Offer) -> set[str]:
        """The endpoints that an offer's time or event is named after."""
        return endpoints.endpoints_of(f"{offer.entry['trait']} and {offer.entry.get('event', '')}")

    def rank(offer: Offer) -> tuple[Any, ...]:
        """The key that puts first the plainest of the readings that keep most samples."""
        entry, named = offer.entry, endpoints_in(offer)
        most = max(other.size for other in timed if endpoints_in(other) in (named, set()))
        return (
            offer.chosen is None,
            (named != {"death"}, bool(named)),
            offer.size < 0.85 * most,
            "event_values" in entry or endpoints.endpoints_of(entry["trait"]) != named,
            bool(offer.chosen and offer.chosen.doubts),
            "origin" in entry,
            "follow_up" in entry,
            -offer.size,
        )

    best: dict[str, Offer] = {}
    kept = []
    for offer in sorted(timed, key=rank):
        first = best.setdefault(offer.entry.get("event") or offer.entry["trait"], offer)
        if first is offer:
            kept.append(offer)
        elif rank(first)[:-1] == rank(offer)[:-1] and _are_other_times(first, offer):
            first.has_rival = True
            kept.append(offer)
    return kept


def _are_other_times(first: Offer, second: Offer) -> bool:
    """Whether two offers' times are unrelated, unlike one time in days and in months."""
    if not first.chosen or not second.chosen:
        return False
    return bool(first.chosen.trait.corr(second.chosen.trait, method="spearman") < 0.5)
