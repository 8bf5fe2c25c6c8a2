"""The text of `nsi inspect`: what a dataset holds, and a config entry for it."""

import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.config_text import as_config, one_line
from nsi.data.family.members import dataset_name
from nsi.data.files.labels import levels_of
from nsi.data.geo.header import PlatformChoiceError
from nsi.data.normalise.scale import detect_scale
from nsi.data.samples.dates import holds_dates
from nsi.data.samples.traits import NotNumericError, disagreements, read_numbers
from nsi.data.settings import SampleSettings
from nsi.data.sources import read_spec, source_spec
from nsi.data.suggestions import Offer, complete, offers
from nsi.data.wording import counted, listed, shortened
from nsi.errors import InputError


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
    sections = [_overview(cohort), _characteristics(cohort.samples)]
    if files := cohort.info.get("supplements"):
        sections.append("\n".join(["Supplementary files", *map(_supplement, files[:40])]))
    if cohort.info["warnings"]:
        sections.append("\n".join(["Warnings", *(f"  {w}" for w in cohort.info["warnings"])]))
    return "\n\n".join([*sections, _config_entry(cohort, spec)])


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
    except InputError as error:
        return "unclear", labels.total(), str(error).split(". ")[0]
    values = f"{numbers.values.min():g} to {numbers.values.max():g} {numbers.unit}".rstrip()
    if numbers.unreadable:
        values += f"; not read: {listed(dict.fromkeys(numbers.unreadable.values()), 4)}"
    return "numeric", int(numbers.values.count()), values


def _config_entry(cohort: Cohort, spec: dict[str, Any]) -> str:
    entry, notes = {"name": dataset_name(spec)} | spec, []
    own = {key: spec[key] for key in SampleSettings.names() if key in spec}
    found = [complete(cohort.samples, own)] if "trait" in spec else offers(cohort.samples)
    if found:
        first, *others = found
        entry |= first.entry
        notes += [f"This entry gives {first.figures}."] if first.chosen else []
        notes += first.notes
        notes += ["The trait is a suggestion: put in the one that you want to predict."] * (not own)
        notes += [f"Or {one_line(other.entry)}  # {_verdict(other)}" for other in others]
    else:
        notes.append("Add a sample sheet as `samples`, and one of its columns as `trait`.")
    if not len(cohort.features):
        notes.append("This file has no values: add a table of them as `expression`.")
    return as_config([entry], notes)


def _verdict(offer: Offer) -> str:
    if not offer.chosen:
        return " ".join(offer.notes)
    keys = [key for key in ("event_values", "positive") if key in offer.entry]
    return "; ".join([offer.figures, *(f"check {key}" for key in keys), *offer.chosen.doubts])


def commands(source: str, spec_keys: dict[str, Any], options: list[str]) -> str:
    """The outcomes on offer as commands to paste. `options` are those that the user typed."""
    cohort = read_spec(source_spec(source, spec_keys), "resources", None)
    lines = []
    for offer in offers(cohort.samples):
        flags = [
            word
            for key, value in offer.entry.items()
            if key not in spec_keys
            for word in _flags(key, value)
        ]
        lines += [f"# {' '.join(_verdict(offer).split())}"]
        lines += [shlex.join(["nsi", "run", source, *options, *flags])]
    if not lines:
        return f"{cohort.name} offers nothing to predict. Add a sample sheet with --samples."
    return "\n".join([f"{cohort.name} offers these outcomes, the likeliest first:\n", *lines])


def _flags(key: str, value: Any) -> list[str]:
    flag = "--event-value" if key == "event_values" else f"--{key.replace('_', '-')}"
    if isinstance(value, dict):
        value = [f"{name}={x}" for name, own in value.items() for x in np.atleast_1d(own)]
    return [word for own in np.atleast_1d(value) for word in (flag, str(own))]
