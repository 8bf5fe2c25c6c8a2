"""Reading a sheet's column as numbers, with their unit."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsi.data.errors import ExplainedError
from nsi.data.sheet.cells import cell_text, is_missing, label_key
from nsi.data.sheet.numbers import decimal_mark, plain_number, proven_marks
from nsi.data.sheet.words import is_term, subtopic_of
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import traits as trait_notes
from nsi.wording import quoted, tallied

QUALIFIER = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")  # the end of `age (years)`
_QUANTITY = re.compile(r"([+\-\u2212]?[\d.,]*\d)(\s*)([^\W\d][\w/^.²]*|%|°[CF])(?:[ -]old)?")
_MISSING_CODES = (-9999, -999, -99, -9, 999, 9999)


@dataclass(frozen=True)
class Numbers:
    """A column that was read as numbers."""

    values: pd.Series
    unit: str
    unreadable: dict[str, str]  # by sample, the cells that are neither numbers nor missing
    warnings: list[Note]


class _Quantity(NamedTuple):
    """One cell's number and its unit, which may be empty."""

    value: float
    unit: str


class NotNumericError(InputError):
    """A column that holds labels, where numbers were wanted."""


def read_numbers(column: pd.Series, mapping: Mapping[Any, Any] | None = None) -> Numbers:
    """Read a column as numbers. A cell that is not plainly one becomes NaN, and is named."""
    name = str(column.name)
    cells = [cell_text(cell) for cell in column.tolist()]
    warnings: list[Note] = []
    values = _apply_trait_map(name, Counter(cells), mapping or {}, warnings)
    rest = Counter(cell for cell in cells if cell not in values and not is_missing(cell))
    quantities = _parse_quantities(name, rest, warnings)
    failed = Counter({cell: count for cell, count in rest.items() if cell not in quantities})
    if not values and failed.total() > rest.total() / 2:
        raise NotNumericError(
            f'"{name}" is not numeric: its values are {tallied(rest)}. '
            "Use it with `kind: classes`, or give numbers for its labels with `trait_map`."
        )
    unit = _common_unit(name, quantities, rest, warnings)
    values |= {cell: quantity.value for cell, quantity in quantities.items()}
    numbers = pd.Series(list(map(values.get, cells)), column.index, float, column.name)
    if failed:
        warnings.append(trait_notes.NOT_A_NUMBER(column=name, count=failed.total(), cells=failed))
    warnings += _missing_code_notes(name, numbers.dropna().to_numpy())
    by_sample = zip(column.index, cells, strict=True)
    return Numbers(
        numbers, unit, {key: cell for key, cell in by_sample if cell in failed}, warnings
    )


def _apply_trait_map(
    name: str, cells: Counter[str], mapping: Mapping[Any, Any], warnings: list[Note]
) -> dict[str, float]:
    """The number of each cell that `trait_map` names, with a warning for an unused entry."""
    values: dict[str, float] = {}
    exact_labels = set(map(str, mapping))
    for label, value in mapping.items():
        try:
            number = math.nan if value is None else float(value)
        except (TypeError, ValueError):
            raise InputError(f'`trait_map` gives "{value}" for "{label}". Give a number.') from None
        alike = [cell for cell in cells if label_key(cell) == label_key(label)]
        named = [cell for cell in alike if cell == str(label) or cell not in exact_labels]
        values |= dict.fromkeys(named, number)
        if not named:
            warnings.append(trait_notes.TRAIT_MAP_UNUSED(label=str(label), column=name))
    return values


def _parse_quantities(name: str, cells: Counter[str], warnings: list[Note]) -> dict[str, _Quantity]:
    """The value and the unit of each cell that is a number, such as `45 years`."""
    parts = {}
    for cell in cells:
        match = _QUANTITY.fullmatch(cell) if plain_number(cell) is None else None
        parts[cell] = (match[1], match[2], match[3].lower()) if match else (cell, "", "")
    mark = _column_decimal_mark(name, [parts[cell][0] for cell in cells.elements()], warnings)
    have_one_word = len({word for _, _, word in parts.values()}) == 1
    quantities = {}
    for cell, (digits, space, word) in parts.items():
        # An unknown word is a unit only if all cells have it: stages "2a" and "3 b" are labels.
        is_unit = bool(_known_unit(word)) or "/" in word or word.startswith("°")
        is_unit = is_unit or bool(space and have_one_word)
        is_unit = is_unit or (word == "m" and cell.endswith("m"))  # "45M" is a man's age
        plain = plain_number(digits, mark)
        if plain is not None and math.isfinite(float(plain)) and (is_unit or not word):
            quantities[cell] = _Quantity(float(plain), _known_unit(word) or word)
    return quantities


def _known_unit(word: str) -> str:
    """The usual name of a unit, such as "years" for `yrs`; empty if the word is none."""
    if not word or is_term(word, "other unit"):
        return word.replace(".", "")
    return subtopic_of(word, "unit")


def _column_decimal_mark(name: str, cells: list[str], warnings: list[Note]) -> str | None:
    """Decide on the decimal mark of one column, with a warning if it is a comma."""
    with_comma = [cell for cell in cells if "," in cell]
    proofs = proven_marks(set(cells))
    if "." in proofs:
        return "."
    # A few cells such as "1,2" among whole numbers are more likely lists than decimals.
    if not with_comma or ("," in proofs and len(with_comma) < len(cells) / 3):
        return None
    mark = decimal_mark(f'"{name}"', with_comma)
    if mark == ",":
        warnings.append(trait_notes.DECIMAL_COMMAS(column=name, example=proven_marks(cells)[","]))
    return mark


def _common_unit(
    name: str, quantities: dict[str, _Quantity], cells: Counter[str], warnings: list[Note]
) -> str:
    """The one unit of a column, from its cells or else its name. Mixed units are refused."""
    examples = {unit: cell for cell, (value, unit) in quantities.items() if unit or value}
    bare_count = sum(
        cells[cell] for cell, (value, unit) in quantities.items() if value and not unit
    )
    qualifier = QUALIFIER.search(name)
    declared = _known_unit(qualifier[1].lower()) if qualifier else ""
    units = [unit for unit in examples if unit]
    if not units:
        return declared
    if declared:
        do_bare_cells_differ = declared != units[0]
    else:  # among bare ages "45 years" adds nothing, but "6 months" is the exception that it looks
        do_bare_cells_differ = bare_count > cells.total() / 2 and units[0] != "years"
    if len(units) > 1 or (bare_count and do_bare_cells_differ):
        raise ExplainedError(
            f'"{name}" mixes units: {quoted(examples.values())}.',
            "Give the values in one unit in a sample sheet (`samples`), or convert the odd ones "
            "with `trait_map`.",
        )
    if bare_count and not declared:
        warnings.append(trait_notes.UNIT_ASSUMED(column=name, count=bare_count, unit=units[0]))
    return units[0]


def _missing_code_notes(name: str, values: np.ndarray) -> list[Note]:
    """A warning for each number such as -99 that lies far from the column's other values."""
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
