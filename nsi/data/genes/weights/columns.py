"""Which column of a published table holds the weights, and on what scale.

A heading says what its column should be, and the values must fit. Where they do not, or where
neither tells, the user is asked: a signature that is read backwards would make ours look good.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from nsi.data.genes.weights.headings import (
    EFFECTS,
    RATIOS,
    Meaning,
    is_reversed,
    is_unsigned,
    meaning_of,
)
from nsi.data.sheet.cells import is_missing, name_key
from nsi.data.sheet.numbers import plain_number, proven_marks
from nsi.data.sheet.words import is_term, split_words
from nsi.errors import InputError
from nsi.wording import quoted

STATED = {
    "coefficient": Meaning.COEFFICIENT,
    "ratio": Meaning.FOLD_CHANGE,
    "direction": Meaning.DIRECTION,
    "ignore": Meaning.OTHER,
}
_SIGNS = {"↑": 1, "↓": -1, "+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1}
CHANGES = (Meaning.FOLD_CHANGE, Meaning.LOG_RATIO)
_LARGEST_WEIGHT = 20  # a typical one beyond this, with none negative, is rather a size or a level


class Weights(NamedTuple):
    """The weights that were read from a table, one for each of its rows."""

    values: np.ndarray
    basis: str  # "weights" or "directions"
    source: str  # how they were read, in words
    is_absent: np.ndarray  # the rows that say that they have no weight, as with DESeq2's NA


def leading_number(cell: str, mark: str | None) -> float:
    """The number that starts a cell, such as `1.23 (1.10–1.38)`, `0.4**` or `1.2 × 10−3`."""
    return float(plain_number(_number_text(cell), mark) or "nan")


def _number_text(cell: str) -> str:
    """A cell's first number as Python writes it, without footnote marks and what follows it."""
    text = re.sub(r"[–—−‐‑-]\s*", "-", re.split(r"\s*[(\[*†‡§#±]|[;,] ", cell)[0])
    return re.sub(r"(?<=\d) ?[a-dᵃ-ᵈ]$", "", re.sub(r"\s*[×x]\s*10\^?", "e", text))


def direction(cell: str, surely: bool = False) -> int:
    """+1 or −1; 0 if the cell gives no direction. `surely` leaves out such words as "high"."""
    mark = cell.replace("−", "-").replace("–", "-").partition(" ")[0]
    if mark in _SIGNS:
        return _SIGNS[mark] if mark in "↑↓" or not surely else 0
    first, *rest = split_words(cell) or ("",)
    if first in ("high", "low", "higher", "lower") and rest and "risk" not in rest:
        return 0
    if rest and rest[0].isdecimal():  # a gene, such as POS1
        return 0
    for sign, way in ((1, "up"), (-1, "down")):
        if is_term(first, f"weights.{way}") or (
            not surely and is_term(first, f"weights.vaguely {way}")
        ):
            return sign
    return 0


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A column that may hold the weights. It `is_stated` if the user has said what it holds."""

    heading: str
    cells: list[str]
    meaning: Meaning
    is_stated: bool

    @cached_property
    def numbers(self) -> np.ndarray:
        """The number that starts each cell, or NaN."""
        texts = list(map(_number_text, self.cells))
        marks = proven_marks(texts)
        is_comma = "," in marks or ("." not in marks and any("," in text for text in texts))
        return np.array([leading_number(text, "," if is_comma else ".") for text in texts])

    @cached_property
    def known(self) -> np.ndarray:
        """The finite `numbers`."""
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def signs(self) -> np.ndarray:
        """Each cell's `direction`, or NaN."""
        return np.array([direction(cell) or math.nan for cell in self.cells])

    @cached_property
    def _filled(self) -> int:
        """The number of cells that are not missing."""
        return sum(not is_missing(cell) for cell in self.cells)

    @property
    def is_numeric(self) -> bool:
        """Whether most cells start with a number."""
        return len(self.known) > self._filled / 2

    @property
    def is_signed(self) -> bool:
        """Whether any number is negative."""
        return bool((self.known < 0).any())

    @property
    def has_directions(self) -> bool:
        """Whether most cells give a direction."""
        if self.is_numeric and not set(self.known) <= {-1, 1}:
            return False
        is_told = self.meaning is Meaning.DIRECTION or self.is_signed or not self.is_numeric
        return is_told and np.isfinite(self.signs).sum() > self._filled / 2

    def may_give_signs_to(self, sizes: "_Candidate") -> bool:
        """Whether it may hold the directions of `sizes`, in labels such as tumour and normal."""
        levels = len(set(self.cells))
        if self.is_numeric or self.meaning is Meaning.DIRECTION:
            return not self.is_numeric and 1 < levels <= 3
        is_varied = levels == 2 < len(self.cells)
        return is_varied and sizes.meaning in CHANGES

    @property
    def is_surely_directions(self) -> bool:
        """Whether its heading or its words can only mean directions."""
        is_worded = any(direction(cell, surely=True) for cell in self.cells)
        return is_worded or self.meaning not in (Meaning.UNKNOWN, Meaning.STATISTIC)


def read_weights(
    path: object, columns: Mapping[str, list[str]], stated: Mapping[str, str]
) -> Weights | None:
    """Read a table's weights, or None for a bare list. `stated` is the user's `weight_columns`."""
    said = {name_key(heading): STATED[word] for heading, word in stated.items()}
    found = [
        _Candidate(
            name, cells, said.get(name_key(name)) or meaning_of(name), name_key(name) in said
        )
        for name, cells in columns.items()
    ]
    return _Reading(path, found).weights()


class _Reading:
    """The search for the weights among one table's columns."""

    def __init__(self, path: object, columns: list[_Candidate]) -> None:
        self.path = path
        self.columns = [other for other in columns if other.meaning is not Meaning.OTHER]
        self.numeric = [other for other in self.columns if other.is_numeric]

    def ask(self, problem: str, column: _Candidate, *answers: str) -> NoReturn:
        """Stop with a problem, and the values of `weight_columns` that would settle it."""
        example = f'`weight_columns: {{"{column.heading}": {answers[0]}}}`'
        if len(answers) > 1:
            example += f", or {' or '.join(f'`{answer}`' for answer in answers[1:])} there"
        raise InputError(f"{problem} Set {example}.")

    def weights(self) -> Weights | None:
        """Read an effect, or else directions, or else any signed numbers; None for a bare list."""
        if effect := self._effect():
            return self._signed(effect, *self._scaled(effect))
        if ways := self._directions():
            source = f'+1 or −1 by "{ways.heading}"'
            return Weights(ways.signs, "directions", source, np.zeros(len(ways.cells), bool))
        vague = [other for other in self.numeric if other.meaning is not Meaning.STATISTIC]
        signed = [other for other in vague if other.is_signed]
        signed = signed or [other for other in self.numeric if other.is_signed]
        if signed := [other for other in signed if np.median(abs(other.known)) <= _LARGEST_WEIGHT]:
            column = self._only(signed)
            return self._signed(column, column.numbers, f'"{column.heading}"')
        for other in self.numeric:
            if other.is_signed or (other.known % 1).any():  # 1, 2, 3 are ranks, ids or clusters
                self.ask(
                    f'What does "{other.heading}" in {self.path} hold? Neither its heading nor its '
                    f"values ({quoted(other.cells, 3)}) show that they are weights, or their "
                    "scale.",
                    other,
                    *("coefficient", "ratio", "ignore"),
                )
        return None

    def _only(self, columns: list[_Candidate]) -> _Candidate:
        """The first of some columns, if they all hold the same numbers. Otherwise ask."""
        if any(not np.array_equal(other.numbers, columns[0].numbers, True) for other in columns):
            scales = ["coefficient", "ratio"][:: -1 if columns[0].meaning in RATIOS else 1]
            names = quoted(other.heading for other in columns)
            self.ask(
                f"Which column of {self.path} holds the weights: {names}?", columns[0], *scales
            )
        return columns[0]

    def _effect(self) -> _Candidate | None:
        """The user's choice, else a model's coefficient, else an effect of each gene alone."""
        has_effect = any(other.meaning in EFFECTS for other in self.numeric)
        for other in self.columns:
            is_unreadable = other.meaning in EFFECTS and not (
                other.is_numeric or other.has_directions
            )
            if is_unreadable and (other.is_stated or not has_effect):
                self.ask(
                    f'"{other.heading}" in {self.path} should hold numbers, but has '
                    f"{quoted(other.cells, 3)}. Correct them, or have the column left out.",
                    other,
                    "ignore",
                )
        usable = [other for other in self.numeric if other.meaning is not Meaning.DIRECTION]
        logs = [other for other in usable if other.meaning is Meaning.LOG_RATIO]
        ratios = [other for other in usable if other.meaning in RATIOS]
        ratios = [other for other in ratios if not any(_is_log_of(log, other) for log in logs)]
        tiers = (
            [other for other in usable if other.is_stated],
            [other for other in usable if other.meaning is Meaning.COEFFICIENT],
            logs + ratios,
            [other for other in usable if other.meaning is Meaning.ESTIMATE],
        )
        return next((self._only(tier) for tier in tiers if tier), None)

    def _scaled(self, column: _Candidate) -> tuple[np.ndarray, str]:
        """The values on the scale of coefficients, and how they came to it."""
        name, known, where = f'"{column.heading}"', column.known, f"in {self.path}"
        if is_reversed(column.heading):
            raise InputError(
                f"{name} {where} sets low expression against high, so it runs backwards. Invert "
                "its values, and take those words out of the heading."
            )
        if column.meaning in RATIOS or self._is_exponentiated(column):
            is_mirrored = column.meaning is Meaning.FOLD_CHANGE and (abs(known) >= 1).all()
            if column.is_signed and not is_mirrored:
                problem = f"{name} {where} has negative values, which no ratio has. Is it logged?"
                self.ask(problem, column, "coefficient")
            with np.errstate(divide="ignore", invalid="ignore"):
                logs = np.sign(column.numbers) * np.log(abs(column.numbers))
            source = f"the logarithms of {name}"
            return logs, f"{source}, with -2 for a half" if column.is_signed else source
        if not (column.is_stated or column.is_signed or column.meaning is Meaning.LOG_RATIO):
            typical, is_vague = np.median(known), column.meaning is Meaning.ESTIMATE
            is_near_one = len(known) >= 5 and 0.7 < typical < 1.5 and known.min() > 0.25
            is_near_one &= known.min() < 1 < known.max() and not self._directions()
            if is_vague or is_near_one or typical > _LARGEST_WEIGHT:
                self.ask(
                    f"{name} {where} has no negative value, and runs from {known.min():g} to "
                    f"{known.max():g}. Does it hold coefficients, or ratios that must be logged?",
                    column,
                    *("coefficient", "ratio", "ignore"),
                )
        return column.numbers, name

    def _is_exponentiated(self, column: _Candidate) -> bool:
        """Whether a z or a t is negative just where the positive estimate is below 1."""
        if column.is_stated or column.is_signed or column.meaning is not Meaning.ESTIMATE:
            return False
        return any(
            other.is_signed and np.array_equal(other.numbers < 0, column.numbers < 1)
            for other in self.numeric
            if other.meaning is Meaning.STATISTIC
        )

    def _directions(self, besides: _Candidate | None = None) -> _Candidate | None:
        """The one column of directions, if there is any `besides` that of the sizes."""
        others = [other for other in self.columns if other is not besides]
        stated = [
            other for other in others if other.is_stated and other.meaning is Meaning.DIRECTION
        ]
        found = [other for other in stated or others if other.has_directions]
        found = [other for other in found if other.is_surely_directions] or found
        if any(not np.array_equal(other.signs, found[0].signs, True) for other in found):
            names = quoted(other.heading for other in found)
            self.ask(
                f"Which column of {self.path} holds the directions: {names}?", found[0], "direction"
            )
        if found and not found[0].is_surely_directions:
            self.ask(
                f'Does "{found[0].heading}" in {self.path} give each gene\'s direction? Its values '
                f"({quoted(dict.fromkeys(found[0].cells), 2)}) could mean something else.",
                found[0],
                *("direction", "ignore"),
            )
        for other in [] if found else stated or others:
            if other in stated or (besides and other.may_give_signs_to(besides)):
                self.ask(
                    f'"{other.heading}" in {self.path} seems to give directions, but as '
                    f'{quoted(dict.fromkeys(other.cells), 3)}. Write "up" and "down" there, or '
                    "have "
                    "it left out.",
                    other,
                    "ignore",
                )
        return found[0] if found else None

    def _signed(self, column: _Candidate, values: np.ndarray, source: str) -> Weights:
        """Sizes take their signs from a column of directions. Signed values keep their own."""
        is_absent = np.array([cell in ("NA", ".") for cell in column.cells])
        if (values < 0).any():
            is_change = column.meaning in CHANGES
            for other in self.columns if is_change else ():
                if (
                    other.has_directions
                    and other.is_surely_directions
                    and any(other.signs * values < 0)
                ):
                    self.ask(
                        f'"{other.heading}" in {self.path} contradicts the signs of {source}. '
                        "Check "
                        "which way round the groups were compared.",
                        other,
                        "ignore",
                    )
        elif ways := self._directions(column):
            values, source = values * ways.signs, f'{source}, with the signs of "{ways.heading}"'
        elif is_unsigned(column.heading) and not column.is_stated:
            raise InputError(
                f'"{column.heading}" in {self.path} gives sizes without signs. Add a column '
                '"direction", with "up" or "down" for each gene.'
            )
        return Weights(values, "weights", source, is_absent)


def _is_log_of(logs: _Candidate, ratios: _Candidate) -> bool:
    """Whether `logs` are the logarithms of `ratios`, in any base and within rounding."""
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = np.sign(ratios.numbers) * np.log(abs(ratios.numbers))
    return any(
        np.allclose(expected / np.log(base), logs.numbers, 0.02, 0.05, True)
        for base in (2, np.e, 10)
    )
