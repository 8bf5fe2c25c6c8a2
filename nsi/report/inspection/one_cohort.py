"""The text of `nsi inspect`: how a dataset was read, what it holds, and a config entry for it."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nsi.data.cohort import Cohort
from nsi.data.config_text import as_config, one_line
from nsi.data.decisions import describe_decision, pinned_entry
from nsi.data.family.members import dataset_name
from nsi.data.formats.geo.header import PlatformChoiceError
from nsi.data.joining.tables import with_features_as_characteristics
from nsi.data.normalise.plan import normalise
from nsi.data.normalise.scale import detect_scale
from nsi.data.settings import SampleSettings
from nsi.data.sheet.offers.design import Design, design_of
from nsi.data.sheet.offers.suggestions import Entry, Offer, complete_offer, offers, plain_choice
from nsi.data.sheet.outcome.account import describe_flow
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS
from nsi.data.sheet.people.likeness import likeness
from nsi.data.sources import read_spec, source_spec, without_empty_samples
from nsi.errors import InputError
from nsi.report.inspection.columns import describe_characteristics, describe_design
from nsi.study.dataset import Dataset
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings
from nsi.wording import counted, listed, quoted

_MOST_FILES = 40  # of a series' supplementary files, so many are listed


@dataclass(frozen=True)
class _Proposal:
    """The config entry that is proposed, and the comments above it."""

    entry: Entry
    comments: list[str]


def describe(
    source: str | Path,
    *,
    resources: str | Path = "resources",
    threads: int | None = None,
    **spec_keys: Any,
) -> str:
    """Describe an accession, a GEO file or a table. The text ends with a config to paste."""
    spec = source_spec(source, spec_keys)
    try:
        cohort = read_spec(spec, resources, threads)
    except PlatformChoiceError as choice:
        return _ask_for_platform(spec, choice.platforms)
    cohort = with_features_as_characteristics(cohort, SampleSettings.of(spec))
    design = _find_design(cohort)
    found = offers(design)
    proposal = _propose_entry(spec, design, found)
    if not len(cohort.features):
        proposal.comments.append("This file has no values: add a table of them as `expression`.")
    dataset = _prepare_if_possible(cohort, proposal)
    info = dataset.cohort.info if dataset else cohort.info
    if dataset:
        reading = _describe_reading(dataset, set(proposal.entry) - set(spec))
    else:
        flow = describe_flow(len(cohort.samples), info["dropped_samples"], "were read")
        reading = [*map(describe_decision, info["reading"]), flow]
    said = " ".join([*reading, *proposal.comments])
    sections = [
        _overview(cohort),
        _section("How it was read", reading),
        _section("Warnings", [note for note in info["warnings"] if note not in said]),
        describe_design(design, found) if found or design.people else "",
        describe_characteristics(
            design.sheet.without(set(design.sheet.table) - set(cohort.samples))
        ),
        _section(
            "Supplementary files",
            list(map(_describe_file, info.get("supplements", [])[:_MOST_FILES])),
        ),
        as_config([pinned_entry(proposal.entry, info["reading"])], proposal.comments),
    ]
    return "\n\n".join(filter(None, sections))


def choices(source: str, spec_keys: Entry) -> list[Offer]:
    """The outcomes that a source offers. Without any that runs, an error says why."""
    design = _find_design(read_spec(source_spec(source, spec_keys), "resources", None))
    found = offers(design)
    if not any(offer.chosen or offer.is_survival_pair for offer in found):
        raise InputError(nothing_to_predict(design, found, "samples" in spec_keys))
    return found


def _section(heading: str, lines: list[str]) -> str:
    """A heading with its lines indented below it; empty if there are none."""
    return "\n  ".join([heading, *lines]) if lines else ""


def _ask_for_platform(spec: Entry, platforms: list[str]) -> str:
    """The text for a series on several platforms, with an entry for each."""
    name = dataset_name(spec)
    entries = [{"name": f"{name}-{gpl}"} | spec | {"platform": gpl} for gpl in platforms]
    return (
        f"{name} was measured on several platforms: {listed(platforms, 40)}.\n"
        "Inspect it again with one of them as the platform to see its characteristics.\n\n"
        + as_config(entries, ["Keep the platform that you want, and add its `trait`."])
    )


def _find_design(cohort: Cohort) -> Design:
    """A cohort's design, from its sheet and from its values, if those can be normalised."""
    alike = None
    if len(cohort.features) and len(cohort.samples) > 1:
        with suppress(InputError):  # which a run explains
            alike = likeness(normalise(cohort)[0].values)
    return design_of(cohort.samples, alike, cohort.name)


def _prepare_if_possible(cohort: Cohort, proposal: _Proposal) -> Dataset | None:
    """The dataset that a run of the proposal would fit. If it would stop, a comment says why."""
    if "trait" not in proposal.entry or not len(cohort.features):
        return None
    try:
        return prepare_dataset(without_empty_samples(cohort), CohortSettings.of(proposal.entry))[0]
    except InputError as error:
        if not any(str(error) in comment for comment in proposal.comments):
            proposal.comments.append(f"A run would stop: {error}")
        return None


def _describe_reading(dataset: Dataset, proposed_keys: set[str]) -> list[str]:
    """The lines on how a dataset was read. It takes the keys that we proposed for the user's."""
    reworded = {}
    for decision in dataset.cohort.info["reading"]:
        if decision["key"] in proposed_keys:
            reworded[describe_decision(decision)] = describe_decision(decision, "as proposed below")
    return [reworded.get(line, line) for line in dataset.outcome_description]


def _overview(cohort: Cohort) -> str:
    """The section on what a cohort is, with its size and its scale."""
    info = cohort.info
    others = [platform for platform in info.get("platforms", []) if platform != info["platform"]]
    samples = counted(len(cohort.samples), "sample")
    facts = {
        "Title": info["title"],
        "Organism": info["organism"],
        "Assay": "" if info["kind"] == "unknown" else info["kind"],
        "Platform": info["platform"] + (f" (also on {listed(others)})" if others else ""),
        "Size": f"{samples} × {counted(len(cohort.features), 'feature')}",
    }
    missing = int(np.isnan(cohort.values).sum())
    if missing < cohort.values.size:
        scale = detect_scale(cohort)
        facts["Scale"] = f"{scale.name}: {scale.reason}"
        facts["Missing"] = f"{counted(missing, 'value')} ({missing / cohort.values.size:.1%})"
        facts["Symbols"] = f"for {counted(int((cohort.symbols != '').sum()), 'feature')}"
    return _section(cohort.name, [f"{key:<9} {text}" for key, text in facts.items() if text])


def _describe_file(file: dict[str, Any]) -> str:
    """One supplementary file's name, size and likely content."""
    size = "" if file["size"] is None else f"{file['size'] / 1e6:,.1f} MB"
    return "  ".join(filter(None, [file["name"], size, file["note"]]))


def _propose_entry(spec: Entry, design: Design, found: list[Offer]) -> _Proposal:
    """Propose an entry, with the user's outcome, the plain one, or a list to choose from."""
    entry = {"name": dataset_name(spec)} | spec
    typed = {key: spec[key] for key in SampleSettings.names() if key in spec}
    first = _complete_typed_keys(design, typed, found) if "trait" in typed else plain_choice(found)
    if first:
        comments = [f"This entry gives {first.figures}."] if first.chosen else []
        comments += first.notes
        if "trait" not in typed:
            reason = (
                "it is a time with its event"
                if first.is_survival_pair
                else "no other column could be one"
            )
            comments.append(f"The outcome was filled in because {reason}.")
            comments += [f"Or {one_line(other.entry)}  # {verdict(other)}" for other in found[1:]]
        return _Proposal(entry | first.entry | typed, comments)
    if not any(offer.chosen for offer in found):
        return _Proposal(entry, [nothing_to_predict(design, found, "samples" in spec)])
    comments = [
        "Only you know what the study is about, so `trait` is left open. Inspect it again with "
        "--trait NAME, or add the keys of one of these:"
    ]
    for number, offer in enumerate(found, start=1):
        comments.append(f"{number}. {one_line(offer.entry)}  # {verdict(offer)}")
    return _Proposal(entry, comments)


def _complete_typed_keys(design: Design, keys: Entry, found: list[Offer]) -> Offer:
    """Read the user's keys, with any that the trait needs, such as the event column of a time."""
    with suppress(InputError):
        name = design.sheet.find(keys["trait"]).name
        offered = next((offer.entry for offer in found if offer.entry["trait"] == name), {})
        if not keys.keys() & {"kind", "event", "positive"}:
            keys = {key: offered[key] for key in ("kind", "event") if key in offered} | keys
    return complete_offer(design, keys)


def verdict(offer: Offer) -> str:
    """What an offer gives and what to check in it, or else why it cannot run."""
    if not offer.chosen:
        return " ".join(offer.notes)
    keys = [key for key in ("event_values", "positive", "trait_map") if key in offer.entry]
    return "; ".join([offer.figures, *(f"check {key}" for key in keys), *offer.chosen.doubts])


def nothing_to_predict(design: Design, found: list[Offer], has_sheet: bool) -> str:
    """Say why no column can be the outcome."""
    reasons = []
    for column in design.varied:
        sizes = column.sizes
        if sizes.max() > 1 and len(sizes) > 1 and sizes.iloc[1] < FEWEST_IN_CLASS:
            bound = "at most " if sizes.nunique() > 1 else ""
            reasons.append(
                f"{quoted([column.name])} has {len(sizes)} classes of {bound}"
                f"{counted(sizes.max(), 'sample')}, which is too few: it takes two of "
                f"{FEWEST_IN_CLASS} or more."
            )
    if reasons := reasons or [" ".join(offer.notes) for offer in found]:
        return f"Nothing can be predicted. {' '.join(reasons[:3])}"
    if has_sheet:
        return "No column of the sheet holds numbers or a few classes. Add the outcome to it."
    return "Add a sample sheet as `samples` (--samples), and one of its columns as `trait`."
