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
from nsi.errors import InputError
from nsi.wording import quoted

STATED = {
    "coefficient": Meaning.COEFFICIENT,
    "ratio": Meaning.FOLD_CHANGE,
    "direction": Meaning.DIRECTION,
    "ignore": Meaning.OTHER,
}
# A word that can only be a direction, and one that may as well be a strand or a level of evidence.
_SURE = {
    1: r"↑|up(regulat\w+)?|over(express\w+)?|increased?|poor|bad|risky?|adverse|unfavou?rable",
    -1: r"↓|down(regulat\w+)?|dn|under(express\w+)?|decreased?|good|protective|favou?rable",
}
_VAGUE = {1: r"\+|\+?1|high(er)?|pos(itive)?", -1: r"[-−–]1?|low(er)?|neg(ative)?"}
CHANGES = (Meaning.FOLD_CHANGE, Meaning.LOG_RATIO)
_LARGEST_WEIGHT = 20  # a typical one beyond this, with none negative, is rather a size or a level


class Weights(NamedTuple):
    values: np.ndarray
    basis: str  # "weights" or "directions"
    source: str  # how they were read, in words
    is_absent: np.ndarray  # the rows that say that they have no weight, as with DESeq2's NA


def leading_number(cell: str, mark: str | None) -> float:
    """The number that starts a cell, such as `1.23 (1.10–1.38)`, `0.4**` or `1.2 × 10−3`."""
    return float(plain_number(_number_text(cell), mark) or "nan")


def _number_text(cell: str) -> str:
    text = re.sub(r"[–—−‐‑-]\s*", "-", re.split(r"\s*[(\[*†‡§#±]|[;,] ", cell)[0])
    return re.sub(r"(?<=\d) ?[a-dᵃ-ᵈ]$", "", re.sub(r"\s*[×x]\s*10\^?", "e", text))


def direction(cell: str, words: Mapping[int, str] | None = None) -> int:
    """+1 or −1; 0 if the cell gives no direction."""
    first, *rest = re.split(r"(?<=\w)[ _-]", cell.lower())
    if first in ("high", "low", "higher", "lower") and rest and "risk" not in rest:
        return 0
    kinds = [words] if words else [_SURE, _VAGUE]
    return next((s for own in kinds for s, word in own.items() if re.fullmatch(word, first)), 0)


@dataclass(frozen=True, eq=False)
class _Candidate:
    heading: str
    cells: list[str]
    meaning: Meaning
    is_stated: bool

    @cached_property
    def numbers(self) -> np.ndarray:
        texts = list(map(_number_text, self.cells))
        marks = proven_marks(texts)
        is_comma = "," in marks or ("." not in marks and any("," in text for text in texts))
        return np.array([leading_number(text, "," if is_comma else ".") for text in texts])

    @cached_property
    def known(self) -> np.ndarray:
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def signs(self) -> np.ndarray:
        return np.array([direction(cell) or math.nan for cell in self.cells])

    @cached_property
    def _filled(self) -> int:
        return sum(not is_missing(cell) for cell in self.cells)

    @property
    def is_numeric(self) -> bool:
        return len(self.known) > self._filled / 2

    @property
    def is_signed(self) -> bool:
        return bool((self.known < 0).any())

    @property
    def has_directions(self) -> bool:
        if self.is_numeric and not set(self.known) <= {-1, 1}:
            return False
        is_told = self.meaning is Meaning.DIRECTION or self.is_signed or not self.is_numeric
        return is_told and np.isfinite(self.signs).sum() > self._filled / 2

    def may_give_signs_to(self, sizes: "_Candidate") -> bool:
        """As "tumour" and "normal" do, beside fold changes that all go one way."""
        levels = len(set(self.cells))
        if self.is_numeric or self.meaning is Meaning.DIRECTION:
            return not self.is_numeric and 1 < levels <= 3
        is_varied = levels == 2 < len(self.cells)
        return is_varied and sizes.meaning in CHANGES

    @property
    def is_surely_directions(self) -> bool:
        is_worded = any(direction(cell, _SURE) for cell in self.cells)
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
    def __init__(self, path: object, columns: list[_Candidate]) -> None:
        self.path = path
        self.columns = [own for own in columns if own.meaning is not Meaning.OTHER]
        self.numeric = [own for own in self.columns if own.is_numeric]

    def ask(self, problem: str, column: _Candidate, *answers: str) -> NoReturn:
        example = f'`weight_columns: {{"{column.heading}": {answers[0]}}}`'
        others = f", or {' or '.join(f'`{own}`' for own in answers[1:])} there" * (len(answers) > 1)
        raise InputError(f"{problem} Set {example}{others}.")

    def weights(self) -> Weights | None:
        if effect := self._effect():
            return self._signed(effect, *self._scaled(effect))
        if ways := self._directions():
            source = f'+1 or −1 by "{ways.heading}"'
            return Weights(ways.signs, "directions", source, np.zeros(len(ways.cells), bool))
        vague = [own for own in self.numeric if own.meaning is not Meaning.STATISTIC]
        signed = [own for own in vague if own.is_signed]
        signed = signed or [own for own in self.numeric if own.is_signed]
        if signed := [own for own in signed if np.median(abs(own.known)) <= _LARGEST_WEIGHT]:
            column = self._only(signed)
            return self._signed(column, column.numbers, f'"{column.heading}"')
        for own in self.numeric:
            if own.is_signed or (own.known % 1).any():  # 1, 2, 3 are ranks, ids or clusters
                self.ask(
                    f'What does "{own.heading}" in {self.path} hold? Neither its heading nor its '
                    f"values ({quoted(own.cells, 3)}) show that they are weights, or their scale.",
                    own,
                    *("coefficient", "ratio", "ignore"),
                )
        return None

    def _only(self, columns: list[_Candidate]) -> _Candidate:
        if any(not np.array_equal(own.numbers, columns[0].numbers, True) for own in columns):
            scales = ["coefficient", "ratio"][:: -1 if columns[0].meaning in RATIOS else 1]
            names = quoted(own.heading for own in columns)
            self.ask(
                f"Which column of {self.path} holds the weights: {names}?", columns[0], *scales
            )
        return columns[0]

    def _effect(self) -> _Candidate | None:
        """The user's choice, else a model's coefficient, else an effect of each gene alone."""
        has_effect = any(own.meaning in EFFECTS for own in self.numeric)
        for own in self.columns:
            is_unreadable = own.meaning in EFFECTS and not (own.is_numeric or own.has_directions)
            if is_unreadable and (own.is_stated or not has_effect):
                self.ask(
                    f'"{own.heading}" in {self.path} should hold numbers, but has '
                    f"{quoted(own.cells, 3)}. Correct them, or have the column left out.",
                    own,
                    "ignore",
                )
        usable = [own for own in self.numeric if own.meaning is not Meaning.DIRECTION]
        logs = [own for own in usable if own.meaning is Meaning.LOG_RATIO]
        ratios = [own for own in usable if own.meaning in RATIOS]
        ratios = [own for own in ratios if not any(_is_log_of(log, own) for log in logs)]
        tiers = (
            [own for own in usable if own.is_stated],
            [own for own in usable if own.meaning is Meaning.COEFFICIENT],
            logs + ratios,
            [own for own in usable if own.meaning is Meaning.ESTIMATE],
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
            return logs, f"the logarithms of {name}" + ", with -2 for a half" * column.is_signed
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
            own.is_signed and np.array_equal(own.numbers < 0, column.numbers < 1)
            for own in self.numeric
            if own.meaning is Meaning.STATISTIC
        )

    def _directions(self, besides: _Candidate | None = None) -> _Candidate | None:
        others = [own for own in self.columns if own is not besides]
        stated = [own for own in others if own.is_stated and own.meaning is Meaning.DIRECTION]
        found = [own for own in stated or others if own.has_directions]
        found = [own for own in found if own.is_surely_directions] or found
        if any(not np.array_equal(own.signs, found[0].signs, True) for own in found):
            names = quoted(own.heading for own in found)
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
        for own in [] if found else stated or others:
            if own in stated or (besides and own.may_give_signs_to(besides)):
                self.ask(
                    f'"{own.heading}" in {self.path} seems to give directions, but as '
                    f'{quoted(dict.fromkeys(own.cells), 3)}. Write "up" and "down" there, or have '
                    "it left out.",
                    own,
                    "ignore",
                )
        return found[0] if found else None

    def _signed(self, column: _Candidate, values: np.ndarray, source: str) -> Weights:
        """Sizes take their signs from a column of directions. Signed values keep their own."""
        is_absent = np.array([cell in ("NA", ".") for cell in column.cells])
        if (values < 0).any():
            is_change = column.meaning in CHANGES
            for own in self.columns if is_change else ():
                if own.has_directions and own.is_surely_directions and any(own.signs * values < 0):
                    self.ask(
                        f'"{own.heading}" in {self.path} contradicts the signs of {source}. Check '
                        "which way round the groups were compared.",
                        own,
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
        own = np.sign(ratios.numbers) * np.log(abs(ratios.numbers))
    return any(
        np.allclose(own / np.log(base), logs.numbers, 0.02, 0.05, True) for base in (2, np.e, 10)
    )
