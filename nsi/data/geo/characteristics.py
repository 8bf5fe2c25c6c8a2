"""GEO's sample records as one table, with each characteristic keyed by its own tag."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.files.labels import is_missing, name_key, numbered
from nsi.data.geo.header import Record, assay_kind, first

# Not characteristics, but what people match and filter samples by.
DESCRIPTIVE = {"title": "title", "source_name_ch1": "source_name", "description": "description"}

# The first colon, unless it is inside brackets, as in "er (0: no, 1: yes): 1".
_PAIR = re.compile(r"((?:[^:(]|\([^()]*\))+?|[^:]+?)\s*:\s*(.*)", re.DOTALL)
_ASSIGNMENT = re.compile(r"([^\W\d][^=,;]{0,40}?)\s*=\s*([^=]*)")
_NEXT_TAG = re.compile(r"[;,]\s*(?=[^\W\d](?:[^:;,()]|\([^()]*\)){0,60}:(?!//))(?![^()]*\))")

_ByChannel = dict[str, dict[str, list[str]]]


def is_needed(key: str) -> bool:
    """Whether the cohort takes anything from the sample field `key`."""
    return key in (*DESCRIPTIVE, "organism_ch1", "platform_id") or key.startswith("characteristics")


def split_pairs(cell: str) -> list[tuple[str, str]]:
    """The (tag, value) pairs in one cell. The tag is empty where there is none."""
    pieces = _NEXT_TAG.split(cell)
    if len(pieces) == 1 or ":" not in pieces[0]:
        pieces = [cell]
    pairs = []
    for piece in pieces:
        piece = piece.strip().removesuffix(";").strip()
        if found := _PAIR.fullmatch(piece) or _ASSIGNMENT.fullmatch(piece):
            pairs.append((found[1], found[2]))
        elif piece:
            pairs.append(("", piece))
    return pairs


def sample_table(records: Mapping[str, Record]) -> pd.DataFrame:
    """One row for each sample and one column for each tag."""
    spellings: dict[str, str] = {}
    tags: dict[str, _ByChannel] = {}
    for sample, record in records.items():
        for field, cells in record.items():
            if not field.startswith("characteristics"):
                continue
            channel = "ch2" if field.startswith("characteristics_ch2") else "ch1"
            untagged = 0
            for tag, value in (pair for cell in cells for pair in split_pairs(cell)):
                if not tag:
                    untagged += 1
                    tag = "characteristics" + (f"_{untagged}" if untagged > 1 else "")
                tag = spellings.setdefault(name_key(tag), tag)
                tags.setdefault(tag, {}).setdefault(channel, {}).setdefault(sample, []).append(
                    value
                )

    columns: list[tuple[str, dict[str, str]]] = []
    for field, name in DESCRIPTIVE.items():
        texts = {sample: first(record, field) for sample, record in records.items()}
        if any(texts.values()) and (name == "title" or name_key(name) not in spellings):
            columns.append((name, texts))
    for tag, channels in tags.items():
        columns += _channel_columns(tag, channels)
    names = numbered((name for name, _ in columns), "{} ({})")
    cells_by_name = {
        name: [texts.get(sample) for sample in records]
        for name, (_, texts) in zip(names, columns, strict=True)
    }
    return text_frame(cells_by_name, records)


def _channel_columns(tag: str, channels: _ByChannel) -> list[tuple[str, dict[str, str]]]:
    """One column, as in a dye swap, unless some sample's two channels disagree."""
    one, two = (
        {sample: _joined(values) for sample, values in channels.get(channel, {}).items()}
        for channel in ("ch1", "ch2")
    )
    both = {s: [one.get(s, ""), two.get(s, "")] for s in one | two}
    if any(a != b and not is_missing(a) and not is_missing(b) for a, b in both.values()):
        return [(f"{tag} (ch1)", one), (f"{tag} (ch2)", two)]
    return [(tag, {sample: _joined(values) for sample, values in both.items()})]


def _joined(values: list[str]) -> str:
    """A repeated tag's different values, which then read as a label rather than a number."""
    known = [value for value in values if not is_missing(value)]
    return "; ".join(dict.fromkeys(known)) or max(values)


def series_info(
    source: str, series: Record, records: Mapping[str, Record], platform: str, has_values: bool
) -> dict[str, Any]:
    """The facts for `Cohort.info`."""
    title = first(series, "title")
    organisms = dict.fromkeys(first(record, "organism_ch1") for record in records.values())
    return {
        "source": source,
        "accession": first(series, "geo_accession"),
        "title": title,
        "platform": platform,
        "platforms": series.get("platform_id") or list(filter(None, [platform])),
        "organism": ", ".join(filter(None, organisms)) or first(series, "sample_organism"),
        "kind": assay_kind(series.get("type", []), has_values),
        "simulated": title.startswith("SIMULATED"),
    }
