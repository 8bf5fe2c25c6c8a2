"""The text of `nsi inspect`: what a dataset holds, and a config entry for it."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.config_text import as_config, one_line
from nsi.data.errors import ExplainedError
from nsi.data.family.members import dataset_name
from nsi.data.formats.geo.header import PlatformChoiceError
from nsi.data.normalise.plan import normalise
from nsi.data.normalise.scale import detect_scale
from nsi.data.settings import SampleSettings
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.dates import holds_dates
from nsi.data.sheet.offers.design import Design
from nsi.data.sheet.offers.suggestions import Entry, Offer, complete, offers, plain_choice
from nsi.data.sheet.outcome.classes import FEWEST_IN_CLASS
from nsi.data.sheet.people.finding import find_people
from nsi.data.sheet.people.likeness import likeness
from nsi.data.sheet.quantities import NotNumericError, disagreements, find_column, read_numbers
from nsi.data.sources import read_spec, source_spec
from nsi.errors import InputError
from nsi.wording import counted, listed, quoted, shortened

_MOST_COPIES = 8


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
        return _platform_choice(spec, choice.platforms)
    design = _design(cohort)
    found = offers(design)
    sections = [_overview(cohort), _characteristics(cohort.samples)]
    sections += [_roles(design, found)] * bool(found or design.people)
    if files := cohort.info.get("supplements"):
        sections.append("\n".join(["Supplementary files", *map(_supplement, files[:40])]))
    if cohort.info["warnings"]:
        sections.append("\n".join(["Warnings", *(f"  {w}" for w in cohort.info["warnings"])]))
    return "\n\n".join([*sections, _config_entry(cohort, spec, design, found)])


def _platform_choice(spec: dict[str, Any], platforms: list[str]) -> str:
    name = dataset_name(spec)
    entries = [{"name": f"{name}-{gpl}"} | spec | {"platform": gpl} for gpl in platforms]
    return (
        f"{name} was measured on several platforms: {listed(platforms, 40)}.\n"
        "Inspect it again with one of them as the platform to see its characteristics.\n\n"
        + as_config(entries, ["Keep the platform that you want, and add its `trait`."])
    )


def _overview(cohort: Cohort) -> str:
    info = cohort.info
    others = [platform for platform in info.get("platforms", []) if platform != info["platform"]]
    facts = {
        "Title": info["title"],
        "Organism": info["organism"],
        "Assay": "" if info["kind"] == "unknown" else info["kind"],
        "Platform": info["platform"] + (f" (also on {listed(others)})" if others else ""),
        "Values": info.get("values_from", ""),
        "Size": f"{counted(len(cohort.samples), 'sample')} × "
        + counted(len(cohort.features), "feature"),
    }
    if (gaps := int(np.isnan(cohort.values).sum())) < cohort.values.size:
        scale = detect_scale(cohort)
        facts["Scale"] = f"{scale.name}: {scale.reason}"
        facts["Missing"] = f"{counted(gaps, 'value')} ({gaps / cohort.values.size:.1%})"
        facts["Symbols"] = f"for {counted(int((cohort.symbols != '').sum()), 'feature')}"
    return "\n".join([cohort.name, *(f"  {key:<9} {text}" for key, text in facts.items() if text)])


def _supplement(file: dict[str, Any]) -> str:
    size = "" if file["size"] is None else f"{file['size'] / 1e6:,.1f} MB"
    return "  ".join(["", *filter(None, [file["name"], size, file["note"]])])


def _labels(column: pd.Series) -> Counter[str]:
    return Counter(levels_of(column).dropna())


def _characteristics(samples: pd.DataFrame) -> str:
    if not len(samples.columns):
        return "Characteristics\n  none"
    width = min(max(map(len, samples.columns)), 48)
    lines = ["Characteristics (type, samples with a value, range)"]
    empty = [name for name in samples if not _labels(samples[name])]
    for name in samples.columns.drop(empty):
        kind, size, values = _summary(samples[name])
        lines.append(f"  {name:<{width}}  {kind:<8} {size:>5}  {values}".rstrip())
    lines += [f"  Empty: {listed(empty)}"] * bool(empty)
    return "\n".join(lines)


def _summary(column: pd.Series) -> tuple[str, int, str]:
    labels = _labels(column)
    if torn := disagreements(column):
        return "unclear", labels.total(), f"the rows of {counted(len(torn), 'sample')} disagree"
    if holds_dates(column):
        return "dates", labels.total(), f"such as {listed(list(labels)[:2])}"
    commonest = listed((f"{shortened(text, 30)} ({n})" for text, n in labels.most_common()), 4)
    try:
        numbers = read_numbers(column)
    except NotNumericError:
        return "labels", labels.total(), commonest
    except ExplainedError as error:
        return "unclear", labels.total(), error.finding.removesuffix(".")
    values = f"{numbers.values.min():g} to {numbers.values.max():g} {numbers.unit}".rstrip()
    if numbers.unreadable:
        values += f"; not read: {listed(dict.fromkeys(numbers.unreadable.values()), 4)}"
    return "numeric", int(numbers.values.count()), values


def _design(cohort: Cohort) -> Design:
    alike = None
    if len(cohort.features) and len(cohort.samples) > 1:
        with suppress(InputError):  # which a run explains
            alike = likeness(normalise(cohort)[0].values)
    return Design(cohort.samples, find_people(cohort.samples, alike))


def _roles(design: Design, found: list[Offer]) -> str:
    people, lines = design.people, []
    if people:
        count = f"{'' if people.is_sure else 'perhaps '}{people.count:,}"
        lines.append(("People", f"{count}, by {listed(people.sources)}"))
    else:
        lines.append(("People", "none seems to have several samples"))
    lines += [("Visits", listed(design.visits)), ("Technical", listed(design.batches))]
    lines += [("The same", " = ".join(names)) for names in design.copies[:_MOST_COPIES]]
    lines.append(
        ("Outcomes", listed(dict.fromkeys(own.entry["trait"] for own in found), len(found)))
    )
    return "\n".join(["Design", *(f"  {role:<9} {text}" for role, text in lines if text)])


def _config_entry(cohort: Cohort, spec: Entry, design: Design, found: list[Offer]) -> str:
    entry, notes = {"name": dataset_name(spec)} | spec, []
    own = {key: spec[key] for key in SampleSettings.names() if key in spec}
    if first := _asked_for(design, own, found) if "trait" in own else plain_choice(found):
        entry = entry | first.entry | own
        notes += [f"This entry gives {first.figures}."] if first.chosen else []
        notes += first.notes
        others = [] if "trait" in own else found[1:]
        notes += ["It seems to be the outcome that the study recorded."] * ("trait" not in own)
        notes += [f"Or {one_line(other.entry)}  # {verdict(other)}" for other in others]
    elif any(offer.chosen for offer in found):
        notes.append(
            "Only you know what the study is about, so `trait` is left open. Inspect it again with "
            "--trait NAME, or add the keys of one of these:"
        )
        numbered = enumerate(found, start=1)
        notes += [f"{at}. {one_line(offer.entry)}  # {verdict(offer)}" for at, offer in numbered]
    else:
        notes.append(nothing_to_predict(design, found, "samples" in spec))
    if not len(cohort.features):
        notes.append("This file has no values: add a table of them as `expression`.")
    return as_config([entry], notes)


def _asked_for(design: Design, keys: Entry, found: list[Offer]) -> Offer:
    """The user's keys, plus any that the trait needs, such as the event column of a time."""
    with suppress(InputError):
        name = find_column(design.samples, keys["trait"], "")
        offered = next((own.entry for own in found if own.entry["trait"] == name), {})
        if not keys.keys() & {"kind", "event", "positive"}:
            keys = {key: offered[key] for key in ("kind", "event") if key in offered} | keys
    return complete(design, keys)


def verdict(offer: Offer) -> str:
    if not offer.chosen:
        return " ".join(offer.notes)
    keys = [key for key in ("event_values", "positive", "trait_map") if key in offer.entry]
    return "; ".join([offer.figures, *(f"check {key}" for key in keys), *offer.chosen.doubts])


def nothing_to_predict(design: Design, found: list[Offer], has_sheet: bool) -> str:
    """Why no column can be the outcome."""
    reasons = [
        f"{quoted([name])} has {len(sizes)} classes of "
        f"{'at most ' * (sizes.nunique() > 1)}{counted(sizes.max(), 'sample')}, which is too few: "
        f"it takes two of {FEWEST_IN_CLASS} or more."
        for name, labels in design.labels.items()
        if (sizes := labels.value_counts()).max() > 1 and sizes.iloc[1] < FEWEST_IN_CLASS
    ]
    if reasons := reasons or [" ".join(offer.notes) for offer in found]:
        return f"Nothing can be predicted. {' '.join(reasons[:3])}"
    if has_sheet:
        return "No column of the sheet holds numbers or a few classes. Add the outcome to it."
    return "Add a sample sheet as `samples` (--samples), and one of its columns as `trait`."


def choices(source: str, spec_keys: Entry) -> list[Offer]:
    """The outcomes that a source offers. Without any that runs, it says why."""
    cohort = read_spec(source_spec(source, spec_keys), "resources", None)
    found = offers(design := _design(cohort))
    if not any(offer.chosen or offer.is_recorded for offer in found):
        raise InputError(nothing_to_predict(design, found, "samples" in spec_keys))
    return found
