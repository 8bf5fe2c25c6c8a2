"""The outcomes that a cohort offers, the likeliest to be wanted first.

Names put the candidates in a rough order. Each is then read as a run would read it, so that an
entry that is offered runs, and comes with the figures that it gives.
"""

import re
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from nsi.data.files.labels import levels_of
from nsi.data.geo.characteristics import DESCRIPTIVE
from nsi.data.samples import endpoints
from nsi.data.samples.account import figures
from nsi.data.samples.barcodes import PATIENT, TISSUE, with_barcode_columns
from nsi.data.samples.classes import FEWEST_IN_CLASS, evident_positive
from nsi.data.samples.dates import holds_dates
from nsi.data.samples.events import EventChoiceError, spoken_meaning, words
from nsi.data.samples.selection import Selection, select_samples
from nsi.data.samples.soundness import calendar_unit, censored_outlast, likely_origin
from nsi.data.samples.subjects import IN_SHEET, is_technical, named_subjects, with_title_subjects
from nsi.data.samples.survival import holds_marked_times
from nsi.data.samples.tissue import normal_tissue
from nsi.data.samples.traits import NotNumericError, disagreements, read_numbers
from nsi.data.wording import quoted, tallied
from nsi.errors import InputError

Entry = dict[str, Any]

_MEASURED_IN_THE_LAB = re.compile(
    r"\b(id|no|number|barcode|reads?|rin|pmi|mapped|aligned|coverage|depth|library|yield|index|date"
    r"|quality|qc|replicate|rep|concentration|bias|duplicat\w+|bases|alignments?|fragments?|bytes"
    r"|column \d+)\b"
)
_DEMOGRAPHIC = re.compile(r"\b(sex|gender|race|ethnicity|age)\b")
_COURSE = re.compile(r"respon|outcome|relapse|recurr|progress|death|surviv|\bpcr\b|recist|benefit")
_CONDITION = re.compile(r"diagnos|disease|subtype|group|condition|class|phenotype|^treatment$")
_RESPONSE = re.compile(r"respon|sensitive|resistant|refractory|remission|^(p?cr|pr|rd|nr)$")
_DEATH = re.compile(r"\b(dead|died|death|deceased|do[a-z]{1,2})\b")
_MOST_OFFERS, _MOST_PAIRS = 9, 10
_FEWEST_EVENTS = 5


@dataclass
class Offer:
    """Dataset keys for one outcome. `chosen` is what they give, or None if the run would stop."""

    entry: Entry
    chosen: Selection | None = None
    notes: list[str] = field(default_factory=list)  # what the user should decide or know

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
    return [offer.entry for offer in _candidates(samples)]


def offers(samples: pd.DataFrame) -> list[Offer]:
    """Those that run. After them, survival that only the user can mend is worth a word."""
    found = _candidates(samples)
    runs = [offer for offer in found if offer.chosen]
    stuck = [offer for offer in found if not offer.chosen and ("event" in offer.entry or not runs)]
    return [*runs[: _MOST_OFFERS - bool(stuck)], *stuck][:_MOST_OFFERS]


def _candidates(samples: pd.DataFrame) -> list[Offer]:
    """Survival, then classes and numbers, and technical columns last."""
    samples = with_barcode_columns(samples)
    samples = samples[[name for name in samples if levels_of(samples[name]).notna().any()]]
    pairs = endpoints.survival_pairs(samples)
    timed = [complete(samples, {"trait": t, "event": e}) for t, e in pairs[:_MOST_PAIRS]]
    timed += [
        complete(samples, {"trait": name, "kind": "survival"})
        for name in samples
        if holds_marked_times(samples[name])
    ]
    taken = [*(name for pair in pairs for name in pair), *(own.entry["trait"] for own in timed)]
    taken += [*named_subjects(with_title_subjects(samples)), PATIENT, IN_SHEET]
    others = _plain_traits(samples.drop(columns=taken, errors="ignore"))
    plain = [complete(samples, entry) for entry in islice(others, _MOST_OFFERS)]
    return [*_one_for_each_event(timed), *plain]


def complete(samples: pd.DataFrame, entry: Entry, owner: str = "The sheet") -> Offer:
    """Add to an entry what else its outcome needs, and read it."""
    offer = Offer(dict(entry))
    entry = offer.entry
    sheet = _Sheet(samples := with_barcode_columns(samples), owner)
    if "event" in entry and "follow_up" not in entry and "origin" not in entry:
        entry |= _time_keys(samples, entry["trait"], entry["event"])
    try:
        try:
            chosen = select_samples(sheet, entry)
        except EventChoiceError:
            chosen = _choose_events(samples, offer)
        if chosen.event is not None and "keep" not in entry and (keep := _tumours(samples, chosen)):
            entry["keep"] = keep
            chosen = select_samples(sheet, entry)
    except InputError as error:
        offer.notes.append(str(error))
        return offer
    if "group" not in entry and (group := _patients(samples, chosen)):
        entry["group"] = group
    if chosen.recorded.positive and not chosen.recorded.positive_is_evident:
        other, entry["positive"] = chosen.recorded.classes
        offer.notes.append(f'Check `positive`: it is just the rarer class. The other is "{other}".')
    offer.notes += chosen.doubts
    if chosen.event is not None and chosen.event.sum() < _FEWEST_EVENTS:
        offer.notes.append(f"It has only {chosen.event.sum()} events, too few for a run.")
    else:
        offer.chosen = chosen
    return offer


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


def _choose_events(samples: pd.DataFrame, offer: Offer) -> Selection:
    """Put in the likelier `event_values`, and say that the choice is the user's."""
    entry = offer.entry
    if "event" not in entry:
        raise InputError("Say which marks are events with `event_values`.")
    labels = levels_of(samples[entry["event"]]).dropna()
    present = sorted(labels.unique())
    meanings = {label: spoken_meaning(label) for label in present}
    if set(meanings.values()) != {None} or len(present) > 2:
        is_overall = not endpoints.endpoints_of(entry["trait"]) - {"death"}
        deaths = [x for x in present if _DEATH.search(words(x)) and "alive" not in words(x)]
        events = [x for x in present if meanings[x] or (is_overall and x in deaths)]
        events = events or [x for x in present if meanings[x] is None and x not in deaths]
        events, why = (events if len(events) < len(present) else present[1:]), "by their names"
    else:
        trial = select_samples(_Sheet(samples), entry | {"event_values": present[1:]})
        assert trial.event is not None
        share, _ = censored_outlast(trial.trait, trial.event == 1)
        events, why = present[1:] if share >= 0.5 else present[:1], "as their times are shorter"
    entry["event_values"] = [int(x) if re.fullmatch(r"0|[1-9]\d*", x) else x for x in events]
    offer.notes.append(
        f'Check `event_values`, which only you can settle. "{entry["event"]}" holds '
        f"{tallied(labels)}; those with {quoted(events)} are taken as events, {why}."
    )
    return select_samples(_Sheet(samples), entry)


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


def _patients(samples: pd.DataFrame, chosen: Selection) -> str:
    used = with_title_subjects(samples).loc[chosen.trait.index]
    named = [name for name in named_subjects(used) if not disagreements(used[name])]
    whole = [name for name in named if levels_of(used[name]).notna().all()]
    if chosen.groups is not None:
        same = (name for name in whole if used[name].nunique() == chosen.groups.nunique())
        return next(same, str(chosen.groups.name))
    return next(iter(whole or named), "")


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


def _plain_traits(samples: pd.DataFrame) -> list[Entry]:
    found: list[tuple[Any, Entry]] = []
    for name in samples:
        labels, text = levels_of(samples[name]), words(name)
        sizes = labels.value_counts()
        try:
            numeric = read_numbers(samples[name]).values.nunique() > 1
        except NotNumericError:
            numeric = False
        except InputError:
            continue
        large = sizes[sizes >= FEWEST_IN_CLASS]
        is_classes = 2 <= len(large) <= 12 and large.sum() > sizes.sum() / 2
        entry: Entry = {"trait": name}
        is_barred = disagreements(samples[name]) or holds_dates(samples[name])
        if is_barred or not (numeric or is_classes or len(sizes) == 2):
            continue
        if numeric and is_classes and (len(sizes) == 2 or _has_words(sizes)):
            entry["kind"], numeric = "classes", False
        technical = name != TISSUE and (is_technical(name) or _MEASURED_IN_THE_LAB.search(text))
        minor = name in DESCRIPTIVE.values() or (numeric and endpoints.looks_like_follow_up(name))
        minor = minor or not (numeric or is_classes) or sizes.sum() < len(samples) / 3
        order = (bool(technical), minor, bool(_DEMOGRAPHIC.search(text)), numeric)
        merit = len(sizes) if numeric else _merit(samples, labels, sizes)
        found.append(((*order, -merit), entry))
    return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]


def _has_words(sizes: pd.Series) -> bool:
    """Clusters 1 to 10 beside 4ER+ are classes, though most are numbers."""
    return any(re.search(r"[A-Za-z]", label) for label in sizes.index[sizes >= FEWEST_IN_CLASS])


def _merit(samples: pd.DataFrame, labels: pd.Series, sizes: pd.Series) -> float:
    """How much a column of classes looks like what the study is about."""
    name, texts = words(str(labels.name)), list(map(words, sizes.index))
    is_response = any(map(_RESPONSE.search, texts))
    is_course = {spoken_meaning(text) for text in texts if len(text) > 1} >= {True, False}
    has_controls = any(re.search(r"\b(control|healthy|normal)", text) for text in texts)
    has_case = len(sizes) == 2 and bool(evident_positive(*sizes.index))
    # Submitters put what they compare in the titles.
    titles = samples.get("title", samples.index.to_series())
    in_titles = sum(
        len(words(label)) > 1 and f" {words(label)} " in f" {words(str(title))} "
        for label, title in zip(labels.fillna(""), titles, strict=True)
    )
    return (
        3 * (is_response or is_course)
        + max(
            2.5 * bool(_COURSE.search(name)), 1.5 * bool(_CONDITION.search(name)), "status" in name
        )
        + has_controls
        + has_case / 2
        + (in_titles > 0.8 * sizes.sum())
        - (sizes < FEWEST_IN_CLASS).any() / 2
        + sizes.sum() / len(labels)
    )
