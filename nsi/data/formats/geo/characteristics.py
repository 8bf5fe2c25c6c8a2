"""GEO's sample records as one table, with each characteristic keyed by its own tag."""

import re
from collections.abc import Mapping

import pandas as pd

from nsi.data.cohort import text_frame
from nsi.data.facts import Facts
from nsi.data.formats.geo.header import Record, assay_kind, first_value, series_types
from nsi.data.formats.geo.supplements import describe, file_names
from nsi.data.sheet.cells import is_missing, name_key, numbered

# Not characteristics, but what people match and filter samples by.
DESCRIPTIVE = {"title": "title", "source_name_ch1": "source_name", "description": "description"}

# The first colon, unless it is inside brackets, as in "er (0: no, 1: yes): 1".
_PAIR = re.compile(r"((?:[^:(]|\([^()]*\))+?|[^:]+?)\s*:\s*(.*)", re.DOTALL)
_ASSIGNMENT = re.compile(r"([^\W\d][^=,;]{0,40}?)\s*=\s*([^=]*)")
_NEXT_TAG = re.compile(r"[;,]\s*(?=[^\W\d](?:[^:;,()]|\([^()]*\)){0,60}:(?!//))(?![^()]*\))")

_ByChannel = dict[str, dict[str, list[str]]]


def is_needed(key: str) -> bool:
    """Whether the cohort takes anything from the sample field `key`."""
    needed = (*DESCRIPTIVE, "organism_ch1", "platform_id", "relation")
    return key in needed or key.startswith(("characteristics", "supplementary_file"))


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
        texts = {sample: first_value(record, field) for sample, record in records.items()}
        if any(texts.values()) and (name == "title" or name_key(name) not in spellings):
            columns.append((name, texts))
    platforms = {sample: first_value(record, "platform_id") for sample, record in records.items()}
    if len(set(platforms.values()) - {""}) > 1:
        columns.append(("platform", platforms))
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


def _other_names(record: Record) -> dict[str, str]:
    """What else a submitter's table may call this sample, by the field that says so."""
    title = first_value(record, "title")
    found = {"title": title, "source_name": first_value(record, "source_name_ch1")}
    if bracketed := re.search(r"[\[(]([^\[\]()]+)[])]$", title):
        found["title, in brackets"] = bracketed[1]
        found["title, before brackets"] = title[: bracketed.start()].strip()
    for number, text in enumerate(record.get("description", []), start=1):
        found["description" + (f" {number}" if number > 1 else "")] = text
        # As in "Library name: S12", which need not be in the same row for every sample.
        found |= {f"description, {tag.lower()}": value for tag, value in split_pairs(text) if tag}
    for number, name in enumerate(_own_files(record), start=1):
        found["file" + (f" {number}" if number > 1 else "")] = re.sub(r"^GSM\d+[_-]", "", name)
    for accession in re.findall(r"\b(?:SRX|SAMN)\d+", " ".join(record.get("relation", []))):
        found["experiment" if accession.startswith("SRX") else "biosample"] = accession
    return found


def _own_files(record: Record) -> list[str]:
    """The names of the supplementary files in a sample's record."""
    fields = (cells for key, cells in record.items() if key.startswith("supplementary_file"))
    return file_names(cell for cells in fields for cell in cells)


def series_info(
    source: str, series: Record, records: Mapping[str, Record], platform: str, has_values: bool
) -> Facts:
    """The facts for `Cohort.info`. `sample_names` lasts only until the values are joined."""
    kind = assay_kind(series_types(series), has_values)
    files = file_names(series.get("supplementary_file", []))
    sample_files = [name for record in records.values() for name in _own_files(record)]
    title = first_value(series, "title")
    organisms = dict.fromkeys(first_value(record, "organism_ch1") for record in records.values())
    return {
        "source": source,
        "accession": first_value(series, "geo_accession"),
        "title": title,
        "platform": platform,
        "platforms": series.get("platform_id") or list(filter(None, [platform])),
        "organism": ", ".join(filter(None, organisms)) or first_value(series, "sample_organism"),
        "kind": kind,
        "supplements": [found.facts() for found in describe(files, sample_files, kind)],
        "sample_names": {sample: _other_names(record) for sample, record in records.items()},
        "simulated": title.startswith("SIMULATED"),
    }
