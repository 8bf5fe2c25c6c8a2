"""Matching the samples of a table to the rows of a sheet, by a column that holds their ids."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from nsi.data.config_text import setting
from nsi.data.files.names import accession_in, sample_name
from nsi.data.matching.look_alikes import id_words, ids_within, pair_look_alikes
from nsi.data.sheet.barcodes import barcode_parts
from nsi.data.sheet.cells import cell_text, repeated
from nsi.data.sheet.columns import Column, names_subjects
from nsi.data.sheet.words import FIELD, Words, is_term, split_words
from nsi.errors import InputError
from nsi.wording import quoted

ROW_NUMBER = "row number"  # as `sample_column`, it joins a sheet by the order of its rows
# Fewer matches than this share of the smaller side are an accident.
_LEAST_SHARE = 0.25
# A column of numbers that matches this share of what the best one does is its rival.
_RIVAL_SHARE = 0.7
# With more labels than this for each row of the sheet, they are genes, and not tried loosely.
_MOST_LABELS_PER_ROW = 50


@dataclass(frozen=True)
class Match:
    """Which row of a sheet each label belongs to, going by the sheet's `column`."""

    column: str
    rows: dict[int, int]  # by the label's position
    duplicates: list[str]  # the ids that were matched and that several rows have
    ids: list[str] = field(default_factory=list)  # of each row, as far as they were compared
    loose: tuple[int, ...] = ()  # the labels that only look like their row's id, or hold it
    is_by_row_number: bool = False  # the column only counts the rows, so nothing checks the join


def _as_r_writes(label: str) -> str:
    """A key that survives changes of case, R's make.names and a spreadsheet's loss of zeros."""
    label = unicodedata.normalize("NFKC", label)
    if label[:1] == "X" and label[1:2].isdecimal():
        label = label[1:]
    if label.removesuffix(".0").isdecimal():
        label = label.removesuffix(".0").lstrip("0") or "0"
    return re.sub(r"[\W_]", ".", label.casefold())


def _as_tools_write(label: str) -> str:
    """A key under which `run/S1.sorted.bam`, `S1_counts`, `FPKM.S1` and `s 1` all stand for S1."""
    fields = FIELD.findall(label)
    if len(fields) > 1 and is_term(fields[0], "unit of values"):
        label = label.removeprefix(fields[0]).lstrip("_.: ")
    key = _as_r_writes(sample_name(label))
    # `WT 1` is `WT1`, but `1_11` is not `11_1`, and `CD4+` is not `CD4`.
    return re.sub(r"(?<=[a-z])\.+(?=\d)|\.+(?=\.\w)", "", key)


_KEYS: tuple[Callable[[str], str], ...] = (str, _as_r_writes, accession_in, _as_tools_write)


class Labels:
    """Sample labels, indexed once for all the columns that they are tried against."""

    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._positions_by = cache(self._index)

    def _index(self, key: Callable[[str], str]) -> dict[str, list[int]]:
        """The positions of the labels that have each key."""
        positions = defaultdict(list)
        for position, label in enumerate(self._labels):
            positions[key(label)].append(position)
        positions.pop("", None)
        return dict(positions)

    @cached_property
    def words(self) -> list[Words]:
        """Each label's `id_words`."""
        return list(map(id_words, self._labels))

    @cached_property
    def _barcodes(self) -> list[tuple[str, ...]]:
        """The parts of each label's barcode, if it has one."""
        return list(map(barcode_parts, self._labels))

    def match(self, column: pd.Series) -> Match:
        """Match exactly, and then despite spelling, where each side has one candidate."""
        cells = [cell_text(cell) for cell in column.tolist()]
        rows: dict[int, int] = {}
        for key in _KEYS:
            used = {cells[row] for row in rows.values()}
            free = {cell: row for row, cell in enumerate(cells) if cell not in used}
            keys = {cell: key(cell) for cell in free}
            counts = Counter(keys.values())
            for cell, row in free.items():
                positions = [
                    x for x in self._positions_by(key).get(keys[cell], ()) if x not in rows
                ]
                if positions and counts[keys[cell]] == 1 and (len(positions) == 1 or key is str):
                    rows[positions[0]] = row
            if len(rows) in (len(cells), len(self._labels)):
                break
        return _make_match(column, rows, cells)

    def match_barcodes(self, column: pd.Series) -> Match:
        """Match barcodes on the parts that both sides have: a patient's row serves each sample."""
        theirs = list(map(barcode_parts, column)) if any(self._barcodes) else []
        depth = min(_usual_depth(self._barcodes), _usual_depth(theirs))
        ids = ["-".join(parts[:depth]) for parts in theirs]
        row_of = {key: row for row, key in enumerate(ids) if key}
        keys = enumerate("-".join(parts[:depth]) for parts in self._barcodes)
        return _make_match(column, {at: row_of[key] for at, key in keys if key in row_of}, ids)

    def match_patients(self, column: pd.Series) -> Match:
        """Match `P12_tumour` or `T_P12` to `P12`, if the column has most patients, each once."""
        cells = [cell_text(cell) for cell in column.tolist()]
        row_of = {id_words(cell): row for row, cell in enumerate(cells) if cell}
        rows = {}
        for position, words in enumerate(self.words if len(row_of) == len(cells) else ()):
            starts = [
                row_of[words[:end]] for end in range(len(words), 0, -1) if words[:end] in row_of
            ]
            held = starts[:1] or list(ids_within(words, row_of))
            if len(held) == 1:
                rows[position] = held[0]
        is_sound = len(rows) > len(self._labels) / 2 and len(set(rows.values())) > 2
        return Match(str(column.name), rows if is_sound else {}, [], cells, tuple(rows))

    def with_look_alikes(self, match: Match, column: pd.Series, is_stated: bool) -> Match:
        """A match, with those of its leftovers added that look alike on both sides."""
        cells = [cell_text(cell) for cell in column.tolist()]
        distinct = list(dict.fromkeys(cells))
        place_of = {cell: place for place, cell in enumerate(distinct)}
        row_of = {cell: row for row, cell in enumerate(cells)}
        matched = {label: place_of[cells[row]] for label, row in match.rows.items()}
        pairs = pair_look_alikes(self.words, list(map(id_words, distinct)), matched, is_stated)
        rows = match.rows | {label: row_of[distinct[place]] for label, place in pairs.items()}
        return replace(_make_match(column, rows, cells), loose=tuple(pairs))


def _make_match(column: pd.Series, rows: dict[int, int], ids: list[str]) -> Match:
    """Make the match of these `rows`, given the id of each row of the sheet."""
    used = {ids[row] for row in rows.values()}
    duplicates = [key for key in repeated(ids) if key in used]
    return Match(str(column.name), dict(sorted(rows.items())), duplicates, ids)


def _usual_depth(barcodes: list[tuple[str, ...]]) -> int:
    """The commonest number of parts among some barcodes; 0 if there are none."""
    return Counter(map(len, filter(None, barcodes))).most_common(1)[0][0] if any(barcodes) else 0


def match_size(matches: list[Match]) -> int:
    """The number of labels that the best of some matches has."""
    return max((len(match.rows) for match in matches), default=0)


def best_matches(labels: list[str], sheet: pd.DataFrame, is_stated: bool = False) -> list[Match]:
    """The matches by the sheet's best columns of ids; none if no such column matches a label.

    Equal ids are tried first, then barcodes, then ids that look alike, then patients' ids within
    the labels. `is_stated`: the user has said that the sheet's one column holds the ids.
    """
    index = Labels(labels)
    best = partial(_largest_on_ids, labels=index, sheet=sheet, is_stated=is_stated)
    plain = {name: index.match(sheet[name]) for name in sheet}
    matches = best(plain.values())
    is_complete = match_size(matches) == len(labels)
    if not is_complete and (by_barcode := _barcode_matches(index, sheet, matches)):
        return best(by_barcode)
    are_genes = len(labels) > _MOST_LABELS_PER_ROW * len(sheet)
    if are_genes or (is_complete and not _is_of_numbers(matches[0])):
        return matches

    names = _columns_to_try_loosely(matches, len(labels), sheet)
    matches = best(index.with_look_alikes(plain[name], sheet[name], is_stated) for name in names)
    is_poor = match_size(matches) <= len(labels) / 2
    if is_poor or len(matches[0].loose) > len(labels) / 2:
        by_patient = best(index.match_patients(sheet[name]) for name in sheet)
        if is_poor:
            return max(matches, by_patient, key=match_size)
        # These become rivals: 112_S1 may be patient 112 or S1, and 30 may be "biopsy 30" or 30.
        rivals = [] if matches[0].duplicates else [*by_patient, *plain.values()]
        size, column = match_size(matches), matches[0].column
        matches += [x for x in rivals if len(x.rows) >= size and x.column != column]
    return matches


def _largest_on_ids(
    matches: Iterable[Match], labels: Labels, sheet: pd.DataFrame, is_stated: bool
) -> list[Match]:
    """The largest matches that rest on ids, and any by a column of numbers that comes close."""
    found = [match for match in matches if match.rows]
    if not is_stated:
        found = [match for match in found if _rests_on_ids(match, labels, sheet)]
        found = [replace(x, is_by_row_number=_counts_rows(sheet[x.column])) for x in found]
    by_id = [match for match in found if not match.is_by_row_number]
    if match_size(by_id) > len(labels.words) / 2:  # the rows' numbers are a last resort
        found = by_id
    size = match_size(found)
    return [
        match
        for match in sorted(found, key=lambda match: -len(match.rows))
        if len(match.rows) >= (_RIVAL_SHARE * size if _is_of_numbers(match) else size)
    ]


def _columns_to_try_loosely(plain: list[Match], label_count: int, sheet: pd.DataFrame) -> list[str]:
    """The columns of the `plain` matches; and all varied ones, unless those are plainly the ids."""
    names = [match.column for match in plain]
    is_weak = match_size(plain) < label_count / 2 or bool(plain[0].duplicates)
    if is_weak or not any(map(_names_ids, names)):
        varied = sheet.columns[sheet.nunique() >= min(label_count, len(sheet)) / 2]
        names = list(dict.fromkeys([*names, *varied]))
    if plain and not _is_of_numbers(plain[0]):  # text that is equal outweighs numbers
        return [name for name in names if not Column(sheet[name]).is_numeric]
    return names


def _barcode_matches(index: Labels, sheet: pd.DataFrame, plain: list[Match]) -> list[Match]:
    """The matches by barcodes that are better than the `plain` ones.

    The row of a sample itself says more than its patient's, even if fewer samples have one.
    """
    matches = [index.match_barcodes(sheet[name]) for name in sheet]
    matches = [match for match in matches if len(match.rows) > match_size(plain)]
    half = match_size(matches) / 2
    by_sample = [match for match in matches if len(match.rows) > half and _names_samples(match)]
    is_plain_better = match_size(plain) > half and _names_samples(plain[0])
    return by_sample or ([] if is_plain_better else matches)


def _names_samples(match: Match) -> bool:
    """Whether the ids of a match are barcodes that name a sample, and not just a patient."""
    return len(barcode_parts(match.ids[next(iter(match.rows.values()))])) > 1


def _is_of_numbers(match: Match) -> bool:
    """Whether the ids that a match rests on are all bare numbers."""
    return all(match.ids[row].replace(".", "", 1).isdecimal() for row in match.rows.values())


def _names_ids(heading: str) -> bool:
    """Whether a column's heading says that it holds ids."""
    last_word = "".join(split_words(heading)[-1:])  # `library_prep_order` ends otherwise
    return (
        "id" in split_words(heading)
        or is_term(last_word, "names a sample", "id")
        or is_term(heading, "row counter")
        or names_subjects(heading)
    )


def _counts_rows(column: pd.Series) -> bool:
    """Whether a column is the count of rows that R and pandas write unless they are told not to."""
    counts = [[str(row + first) for row in range(len(column))] for first in (0, 1)]
    is_counter = is_term(str(column.name), "row counter") or not split_words(str(column.name))
    return is_counter and column.tolist() in counts


def _rests_on_ids(match: Match, labels: Labels, sheet: pd.DataFrame) -> bool:
    """Whether a match is no accident. Samples called 1, 2, 3 would match an age or a rank too."""
    if not _is_of_numbers(match):
        # Bare numbers look like any ids that end in a number, so all must fit, and each once.
        are_bare = match.loose and all("".join(words).isdecimal() for words in labels.words)
        return not are_bare or (not match.duplicates and len(match.rows) >= 0.8 * len(labels.words))
    if _counts_rows(sheet[match.column]):
        return len(match.rows) == len(labels.words) and not match.loose
    column = Column(sheet[match.column])
    numbers = column.bare_numbers.dropna().unique()
    matched_count = len({match.ids[row] for row in match.rows.values()})
    # Were it an accident, the next higher numbers would match about as well.
    in_labels = {word for words in labels.words for word in words}
    by_chance = sum(f"{number + 1:.0f}" in in_labels for number in numbers)
    if not column.has_fractions and matched_count >= 2 * by_chance + 3:
        return True
    if column.sizes.max() > 1:  # as a measurement's values do, and the ids of several rows
        return _names_ids(column.name) and len(match.rows) >= 0.8 * len(labels.words)
    # Distinct numbers may be a rank or an order of processing, unless they are too large for that.
    is_first = column.name == next(x for x in sheet if not _counts_rows(sheet[x]))
    is_one_to_one = matched_count == len(labels.words) == len(numbers)
    is_orderly = is_one_to_one or bool(np.all(np.diff(numbers) > 0))
    covers = matched_count >= 0.8 * min(len(labels.words), len(numbers))
    looks_like_ids = (is_first and is_orderly) or numbers.min() > len(sheet)
    return _names_ids(column.name) or (covers and looks_like_ids)


def choose_match(
    matches: list[Match],
    labels: list[str],
    sheet: pd.DataFrame,
    names: tuple[str, str],
    remedy: str = "Use the same ids, GSM accessions or titles.",
) -> Match:
    """Choose the one way to join a table and a sheet, whose `names` are given, or else ask."""
    table_name, sheet_name = names
    id_count = (len(set(matches[0].ids)) or len(sheet)) if matches else 0
    if not matches or len(matches[0].rows) < _LEAST_SHARE * min(len(labels), id_count):
        column = matches[0].column if matches else max(sheet, key=lambda x: sheet[x].nunique())
        if len(sheet) == len(labels):
            by_order = setting(sample_column=ROW_NUMBER)
            remedy = f"If the rows are in the order of the samples, set {by_order}. {remedy}"
        joins = _possible_joins(labels, sheet)
        remedy = " ".join([*joins, remedy])
        if joins and set(labels) <= set(sheet.to_numpy().ravel()):
            raise InputError(
                f"The samples of {table_name} are only numbered, and no column of {sheet_name} "
                f"plainly holds their ids. {remedy}"
            )
        raise InputError(
            f"{'Few' if matches else 'None'} of the samples of {table_name} ({quoted(labels, 3)}) "
            f'are in {sheet_name}, whose column "{column}" has '
            f"{quoted(sheet[column].dropna().unique(), 3)}. {remedy}"
        )
    best, *others = [match for match in matches if not match.duplicates] or matches
    rivals = [x for x in others if any(x.rows.get(at, row) != row for at, row in best.rows.items())]
    if rivals:
        answers = " or ".join(setting(sample_column=match.column) for match in (best, *rivals))
        raise InputError(
            f"The samples of {table_name} match several columns of {sheet_name} in different "
            f"ways. Choose the one that holds their ids: {answers} (--sample-column)."
        )
    return best


def _possible_joins(labels: list[str], sheet: pd.DataFrame) -> list[str]:
    """Sentences on the joins that only the user can vouch for, each with its setting."""
    sentences = []
    for name in sheet.columns[sheet.nunique() > 0.9 * sheet.count()]:
        matches = best_matches(labels, sheet[[name]], is_stated=True)
        least_share = 0.9 if matches and _is_of_numbers(matches[0]) else 0.5
        if match_size(matches) > least_share * min(len(labels), len(sheet)):
            position, row = next(iter(matches[0].rows.items()))
            sentences.append(
                f'If "{labels[position]}" is the row with "{sheet[name].iloc[row]}", and so on, '
                f"set {setting(sample_column=name)} (--sample-column)."
            )
    return sentences
