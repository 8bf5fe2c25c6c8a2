"""Read a disguise as a run does, and list how the result differs from the truth."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.disguises.layouts import Disguise
from benchmarks.disguises.material import words_of
from nsi.data.cohort import Cohort
from nsi.data.sheet.offers.suggestions import offers, plain_choice
from nsi.data.sources import read_any, source_spec
from nsi.notes import Note
from nsi.study.dataset import Dataset
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings

# A sample that was read is a true one if it has this share of that one's values.
_SHARE_OF_VALUES = 0.8


@dataclass
class Reading:
    """The result of one attempt that did not stop."""

    notes: list[Note]
    differences: dict[str, str] = field(default_factory=dict)  # what differs, by its matter
    alarms: dict[str, str] = field(default_factory=dict)  # what is said and untrue, by its code


def read_disguise(disguise: Disguise, answers: dict[str, Any]) -> Reading:
    """Read the files with the outcome's keys and these `answers`. It raises what NSI raises."""
    keys = disguise.files | disguise.sheet.keys | answers
    cohort = read_any(disguise.source, threads=1, **keys)
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(source_spec(disguise.source, keys)))
    reading = Reading(list(dataset.cohort.info["warnings"]))
    raw = cohort.values[:, cohort.samples.index.get_indexer(dataset.trait.index)]
    samples = _identify(raw.T, disguise.study.values.T)
    if (samples < 0).any():
        strangers = list(dataset.trait.index[samples < 0])
        reading.differences["values"] = f"{len(strangers)} are no samples, as {strangers[0]}"
        return reading
    features = _identify(raw, disguise.study.values[:, samples], in_order=True)
    found = {
        "samples": _compare_samples(disguise, samples),
        "features": _compare_features(disguise, cohort, features),
        "outcome": _compare_outcome(disguise, dataset, samples),
        "symbols": _compare_symbols(disguise, cohort, features),
        "unit": _compare_unit(disguise, dataset),
        "people": _compare_people(disguise, dataset, samples),
        "batch": _compare_batch(disguise, reading.notes),
        "offer": _compare_offers(disguise, cohort),
    }
    found["count"] = "" if found["samples"] else _compare_count(disguise, dataset)
    reading.differences = {matter: text for matter, text in found.items() if text}
    reading.alarms = _false_alarms(disguise, dataset, samples)
    return reading


def _identify(found: np.ndarray, true: np.ndarray, in_order: bool = False) -> np.ndarray:
    """For each row that was found, the true row that has its values, or -1.

    Unless the values must be `in_order`, most of them will do, in any order.
    """
    found, true = (np.nan_to_num(rows, nan=-1e9).round(5) + 0.0 for rows in (found, true))
    if not in_order:
        found, true = np.sort(found), np.sort(true)
    exact = {row.tobytes(): position for position, row in enumerate(true)}
    positions = np.array([exact.get(row.tobytes(), -1) for row in found])
    if in_order or (positions >= 0).all():
        return positions
    tallies = [Counter(row.tolist()) for row in true]
    for position in np.flatnonzero(positions < 0):
        tally = Counter(found[position].tolist())
        shared = [(tally & other).total() for other in tallies]
        if max(shared) < _SHARE_OF_VALUES * true.shape[1]:
            break  # one stranger settles the grade
        positions[position] = np.argmax(shared)
    return positions


def _compare_samples(disguise: Disguise, samples: np.ndarray) -> str:
    due = set(range(len(disguise.study.person))) - disguise.sheet.lost
    absent = len(due - set(samples))
    surplus = len(samples) - (len(due) - absent)
    return f"{absent} of {len(due)} lost, {surplus} too many" if absent or surplus else ""


def _compare_features(disguise: Disguise, cohort: Cohort, features: np.ndarray) -> str:
    if (features < 0).any():
        return f"{list(cohort.features[features < 0][:4])} hold no gene's values"
    due = len(disguise.study.symbols)
    return "" if sorted(features) == list(range(due)) else f"{len(features)} for {due}"


def _compare_outcome(disguise: Disguise, dataset: Dataset, samples: np.ndarray) -> str:
    study, classes = disguise.study, dataset.kind.classes
    kind = "survival" if dataset.event is not None else "classes" if classes else "number"
    if kind != study.kind:
        return f"read as {kind}"
    if classes:
        labels = [str(classes[int(code)]).removesuffix(".0") for code in dataset.trait]
        differs = np.array(labels) != study.trait[samples].astype(str)
    else:
        differs = ~np.isclose(dataset.trait, study.trait[samples])
    if study.event is not None:
        differs |= np.asarray(dataset.event, dtype=bool) != study.event[samples]
    return f"{differs.sum()} of {len(samples)} have another" if differs.any() else ""


def _compare_symbols(disguise: Disguise, cohort: Cohort, features: np.ndarray) -> str:
    for symbol, feature in zip(cohort.symbols, features, strict=True):
        true = disguise.study.symbols[feature]
        is_shown = disguise.shows_symbols and feature not in disguise.unnamed_genes
        if feature >= 0 and symbol != true and (symbol or is_shown):
            return f'"{symbol}" for {true}'
    return ""


def _compare_unit(disguise: Disguise, dataset: Dataset) -> str:
    unit = dataset.outcome.get("unit") or ""
    is_right = dataset.event is None or unit in (disguise.sheet.unit, disguise.study.unit)
    return "" if is_right else f'"{unit}" for {disguise.study.unit}'


def _compare_people(disguise: Disguise, dataset: Dataset, samples: np.ndarray) -> str:
    groups = pd.Series(dataset.observed["unit"].to_numpy())
    divided = (groups.groupby(disguise.study.person[samples]).nunique() > 1).sum()
    return f"{divided} may be on two sides" if divided else ""


def _compare_batch(disguise: Disguise, notes: list[Note]) -> str:
    is_missed = disguise.study.is_confounded and all(note.code != "confounded" for note in notes)
    return "it confounds the outcome, with no doubt" if is_missed else ""


def _compare_count(disguise: Disguise, dataset: Dataset) -> str:
    """Each lost sample must be listed once. Rows without values may be listed too."""
    listed, sheet = list(dataset.cohort.info["dropped_samples"]), disguise.sheet
    without_extra = [name for name in listed if name not in sheet.extra]
    if len(without_extra) >= len(sheet.lost) >= len(listed) - len(sheet.extra):
        return ""
    return f"{len(listed)} listed for {len(sheet.lost)} lost and {len(sheet.extra)} extra rows"


def _compare_offers(disguise: Disguise, cohort: Cohort) -> str:
    found, keys = offers(cohort.samples), disguise.sheet.keys

    def is_true(entry: dict[str, Any]) -> bool:
        if not disguise.sheet.id_heading:  # the ids are all there is, whatever they are called
            return "event" not in entry
        return all(
            words_of(entry.get(key, "")) == words_of(keys.get(key, ""))
            for key in ("trait", "event")
        )

    filled = plain_choice(found)
    # A time beside a trait of 0 and 1 makes a survival pair, which may be filled in.
    is_its_event = filled and words_of(filled.entry.get("event", "")) == words_of(keys["trait"])
    if filled and not is_true(filled.entry) and not is_its_event:
        brought = {words_of(name) for name in disguise.sheet.distractors}
        if not {words_of(filled.entry.get(key, "")) for key in ("trait", "event")} <= brought:
            return f"{filled.entry} is filled in for {keys['trait']}"
    if not any(is_true(offer.entry) for offer in found):
        return f"{keys['trait']} is not among the {len(found)} offered"
    return ""


def _false_alarms(disguise: Disguise, dataset: Dataset, samples: np.ndarray) -> dict[str, str]:
    """Doubts that nothing in the study bears out, and groups that hold several people."""
    study, notes = disguise.study, dataset.cohort.info["warnings"]
    is_fair = {"confounded": study.is_confounded, "repeated-patients": study.has_visits}
    doubts = [note for note in notes if note.severity == "doubt"]
    alarms = {note.code: str(note)[:120] for note in doubts if not is_fair.get(note.code)}
    people = pd.Series(study.person[samples]).groupby(dataset.observed["unit"].to_numpy()).nunique()
    if (people > 1).any():
        alarms["strangers grouped"] = f"{(people > 1).sum()} groups hold several people"
    return alarms
