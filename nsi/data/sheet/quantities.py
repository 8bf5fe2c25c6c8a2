"""Finding a characteristic by name, and reading its values as numbers."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.errors import ExplainedError
from nsi.data.sheet.cells import DISAGREEING, cell_text, is_missing, label_key, name_key
from nsi.data.sheet.numbers import plain_number, proven_marks, reads_either_way
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import traits as trait_notes
from nsi.wording import counted, listed, quoted, tallied

_SPELLINGS = {
    "years": "y yr yrs year yo y/o",
    "months": "mo mos mon mth mths month",
    "weeks": "w wk wks week",
    "days": "d day",
    "hours": "h hr hrs hour",
    "minutes": "min mins minute",
    "seconds": "sec secs second",
    "%": "percent pct",
    "lb": "lbs",
    "µg": "ug μg mcg",
    "µm": "um μm",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_UNITS |= {unit: unit for unit in ("mm", "cm", "nm", "kg", "g", "mg", "ng", "ml", "gy", "mmhg")}
_QUANTITY = re.compile(r"([+\-\u2212]?[\d.,]*\d)(\s*)([^\W\d][\w/^.²]*|%|°[CF])(?:[ -]old)?")
_QUALIFIER = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_GDC_TABLES = "project|cases|demographic|diagnoses|treatments|exposures|samples|follow_ups"
_GDC_TABLE = re.compile(rf"^({_GDC_TABLES})\.|\.({_GDC_TABLES})$")  # Xena puts it last
_MISSING_CODES = (-9999, -999, -99, -9, 999, 9999)


@dataclass(frozen=True)
class Numbers:
    """A characteristic read as numbers. `unreadable` holds the text of the samples that failed."""

    values: pd.Series
    unit: str
    unreadable: dict[str, str]
    warnings: list[Note]


class NotNumericError(InputError):
    """A characteristic that holds labels."""


class NoColumnError(InputError):
    """A name that no characteristic has."""


def find_column(samples: pd.DataFrame, name: object, owner: str, numeric: bool = True) -> str:
    """The column called `name`, whatever its case and spacing, and with or without its unit.

    It is about to be used, so it is refused if some sample's rows in the sheet disagree on it.
    """
    column = _column_called(samples, name, owner, numeric)
    if torn := disagreements(samples[column]):
        sample, cell = next(iter(torn.items()))
        raise InputError(
            f"The sheet has duplicate sample ids, and the rows of {counted(len(torn), 'sample')} "
            f'disagree on "{column}": {sample} has {quoted(cell.split(DISAGREEING), 4)}. Keep one '
            "row for each sample, or use another column."
        )
    return column


def disagreements(column: pd.Series) -> dict[str, str]:
    return {s: cell for s, cell in column.items() if isinstance(cell, str) and DISAGREEING in cell}


def _column_called(samples: pd.DataFrame, name: object, owner: str, numeric: bool) -> str:
    if str(name) in samples.columns:
        return str(name)
    key = name_key(name)
    for matches in (
        [column for column in samples if name_key(column) == key],
        [column for column in samples if key in _short_names(column)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f'In {owner}, "{name}" could mean {quoted(matches)}. Name one in full.'
            )
    raise NoColumnError(f'{owner} has no characteristic "{name}". {list_columns(samples, numeric)}')


def _short_names(column: str) -> list[str]:
    """`age (years) (ch2)` also goes by `age (years)` and `age`, and so does `demographic.age`."""
    names = [name_key(_GDC_TABLE.sub("", column))]
    while (shorter := _QUALIFIER.sub("", column)) != column:
        names.append(name_key(column := shorter))
    return names


def list_columns(samples: pd.DataFrame, numeric: bool = True) -> str:
    """A sentence or two on what can be chosen."""
    if not len(samples.columns):
        return "It has no characteristics at all: give a sample sheet as `samples`."
    if not numeric:
        return f"It has: {listed(samples.columns, 40)}."
    sizes = {}
    for column in samples:
        with suppress(InputError):
            sizes[column] = int(read_numbers(samples[column]).values.count())
    numbers = [f"{column} ({counted(size, 'sample')})" for column, size in sizes.items() if size]
    others = [column for column in samples if column not in sizes]
    sentence = f"Numeric ones: {listed(numbers, 40)}." if numbers else "None is numeric."
    return sentence + (f" Labels: {listed(others, 20)}." if others else "")


def read_numbers(column: pd.Series, mapping: Mapping[Any, Any] | None = None) -> Numbers:
    """Read a characteristic. What is not plainly a number becomes NaN and is named."""
    name = str(column.name)
    cells = [cell_text(cell) for cell in column]
    tally = Counter(cells)
    warnings: list[Note] = []
    known = _mapped(name, tally, mapping or {}, warnings)
    rest = Counter({t: n for t, n in tally.items() if t not in known and not is_missing(t)})
    quantities = _quantities(name, rest, warnings)
    failed = Counter({text: count for text, count in rest.items() if text not in quantities})
    if not known and failed.total() > rest.total() / 2:
        raise NotNumericError(
            f'"{name}" is not numeric: its values are {tallied(rest)}. '
            "Use it with `kind: classes`, or give numbers for its labels with `trait_map`."
        )
    unit = _common_unit(name, quantities, rest, warnings)
    known |= {text: value for text, (value, _) in quantities.items()}
    values = pd.Series([known.get(t, math.nan) for t in cells], column.index, float, column.name)
    if failed:
        warnings.append(trait_notes.NOT_A_NUMBER(column=name, count=failed.total(), cells=failed))
    warnings += _suspect_codes(name, values.dropna().to_numpy())
    unreadable = {s: text for s, text in zip(column.index, cells, strict=True) if text in failed}
    return Numbers(values, unit, unreadable, warnings)


def _mapped(
    name: str, tally: Counter[str], mapping: Mapping[Any, Any], warnings: list[Note]
) -> dict[str, float]:
    known: dict[str, float] = {}
    keys = {text: label_key(text) for text in tally} if mapping else {}
    exact = {str(label) for label in mapping}
    for label, value in mapping.items():
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(f'`trait_map` gives "{value}" for "{label}". Give a number.') from None
        key = label_key(label)
        texts = [t for t in tally if t == str(label) or (keys[t] == key and t not in exact)]
        known |= dict.fromkeys(texts, number)
        if not texts:
            warnings.append(trait_notes.TRAIT_MAP_UNUSED(label=str(label), column=name))
    return known


def _quantities(
    name: str, tally: Counter[str], warnings: list[Note]
) -> dict[str, tuple[float, str]]:
    """The value and the unit of each text that is a number."""
    parts = {}
    for text in tally:
        found = _QUANTITY.fullmatch(text) if plain_number(text) is None else None
        parts[text] = (found[1], found[2], found[3].lower()) if found else (text, "", "")
    mark = _decimal_mark(name, Counter(parts[text][0] for text in tally.elements()), warnings)
    words = {word for _, _, word in parts.values()}
    quantities = {}
    for text, (digits, space, word) in parts.items():
        unit = _UNITS.get(word.replace(".", ""), word)
        # An unknown word is a unit only if all values have it: stages "2a" and "3 b" are labels.
        is_unit = text.endswith("m") if unit == "m" else unit in _UNITS  # "45M" is a man's age
        is_unit = is_unit or "/" in unit or unit[:1] == "°" or bool(space and len(words) == 1)
        plain = plain_number(digits, mark)
        if plain is not None and math.isfinite(float(plain)) and (not word or is_unit):
            quantities[text] = (float(plain), unit)
    return quantities


def _decimal_mark(name: str, tally: Counter[str], warnings: list[Note]) -> str | None:
    proofs = proven_marks(tally)
    if "." in proofs:
        return "."
    with_comma = sum(count for text, count in tally.items() if "," in text)
    # A few values such as "1,2" among whole numbers are more likely lists than decimals.
    if "," in proofs and with_comma >= tally.total() / 3:
        warnings.append(trait_notes.DECIMAL_COMMAS(column=name, example=proofs[","]))
        return ","
    if doubtful := [text for text in tally if "," in text and reads_either_way(text)]:
        raise ExplainedError(
            f'In "{name}", the comma in {quoted(doubtful, 3)} could mark decimals or thousands.',
            'For a sample sheet, set `decimal: ","` or `decimal: "."`; otherwise use `trait_map`.',
        )
    return None


def _common_unit(
    name: str, quantities: dict[str, tuple[float, str]], tally: Counter[str], warnings: list[Note]
) -> str:
    examples = {unit: text for text, (value, unit) in quantities.items() if unit or value}
    bare = sum(tally[text] for text, (value, unit) in quantities.items() if value and not unit)
    qualifier = _QUALIFIER.search(name)
    declared = _UNITS.get(qualifier[1].lower(), "") if qualifier else ""
    units = [unit for unit in examples if unit]
    if not units:
        return declared
    # Among bare ages "45 years" adds nothing, but "6 months" is the exception that it looks.
    bare_differ = declared != units[0] if declared else bare > tally.total() / 2
    if len(units) > 1 or (bare and bare_differ and (declared or units[0] != "years")):
        raise ExplainedError(
            f'"{name}" mixes units: {quoted(examples.values())}.',
            "Give the values in one unit in a sample sheet (`samples`), or convert the odd ones "
            "with `trait_map`.",
        )
    if bare and not declared:
        warnings.append(trait_notes.UNIT_ASSUMED(column=name, count=bare, unit=units[0]))
    return units[0]


def _suspect_codes(name: str, values: np.ndarray) -> list[Note]:
    is_code = np.isin(values, _MISSING_CODES)
    others = values[~is_code]
    if len(others) < 3:
        return []
    reach = 2 * np.ptp(others)
    return [
        trait_notes.SUSPECT_CODE(column=name, value=code)
        for code in np.unique(values[is_code])
        if code < 0 <= others.min() or not others.min() - reach <= code <= others.max() + reach
    ]
