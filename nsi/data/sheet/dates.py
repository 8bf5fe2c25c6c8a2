"""Dates as sheets spell them. The order of day and month is proven by the cells, or asked for."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import product

import pandas as pd

from nsi.data.sheet.cells import cell_text, is_missing
from nsi.data.sheet.numbers import plain_number
from nsi.errors import InputError
from nsi.wording import quoted

_ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = {
    name: number
    for number, full in enumerate(calendar.month_name[1:], start=1)
    for name in (full.lower(), full[:3].lower())
} | {"sept": 9}
_TIME_OF_DAY = re.compile(r"([ t:]\d?\d:\d\d.*)$")
_FILLER = re.compile(
    r"(?<=\d)(st|nd|rd|th)\b|\b((mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|of)\b"
)
_YEARS = range(1880, 2100)
_LAST_SHORT_YEAR = 40  # "40" is 2040, and "41" is 1941
_DAY_ZERO = date(1899, 12, 30).toordinal()  # from which spreadsheets count
_APART = 20 * 365  # days; a round number, longer than any pause in a study's recruitment
_MONTH_ALONE = re.compile(
    rf"\d{{4}}[-/]\d\d?|\d\d?[-/]\d{{4}}|({'|'.join(_MONTHS)})\W*\d{{2,4}}"
    rf"|\d{{2,4}}\W*({'|'.join(_MONTHS)})"
)
_REWRITE = "Write the dates with the year first, as in 2011-03-18."


@lru_cache(1 << 14)
def _readings(text: str) -> dict[str, int]:
    """The days that a text can be, by the order of its fields. A plain date has all orders."""
    text = _FILLER.sub("", _TIME_OF_DAY.sub("", text.lower()))
    if digits := re.fullmatch(r"(\d{6,8})(\.0*)?", plain_number(text, ".") or ""):
        run = digits[1].zfill(8) if len(digits[1]) > 6 else digits[1]  # a leading zero gets lost
        last = [run[:2], run[2:4], run[4:]]
        fields = {"ymd": [run[:-4], run[-4:-2], run[-2:]], "dmy": last, "mdy": last}
        return {o: day for o in _ORDERS if (day := _day(**dict(zip(o, fields[o], strict=True))))}
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3 or re.search(r"[:;+()<>]", text):
        return {}
    found = {o: day for o in _ORDERS if (day := _day(**dict(zip(o, parts, strict=True))))}
    if any(part.isalpha() for part in parts) and (named := found.get("dmy") or found.get("mdy")):
        return {"ymd": found.get("ymd", named), "dmy": named, "mdy": named}
    return dict.fromkeys(_ORDERS, found["ymd"]) if len(parts[0]) == 4 and found else found


def _day(y: str, m: str, d: str) -> int:
    """A date as spreadsheets count days; 0 if there is no such date."""
    with suppress(ValueError, OverflowError):
        year = int(y) + (len(y) == 2) * (2000 if int(y) <= _LAST_SHORT_YEAR else 1900)
        if year in _YEARS and len(d) <= 2:
            return date(year, _MONTHS.get(m) or int(m), int(d)).toordinal() - _DAY_ZERO
    return 0


def holds_dates(column: pd.Series) -> bool:
    """Whether its cells are dates, in words or digits. A spreadsheet's numbers do not show it."""
    texts = [text for text in map(cell_text, column.dropna().unique()) if not is_missing(text)]
    numbers = [text for text in texts if plain_number(text) is not None]
    spelt = sum(bool(_readings(text)) for text in texts if plain_number(text) is None)
    # By chance, about a third of all six-digit numbers are dates in some order.
    in_digits = max(sum(order in _readings(text) for text in numbers) for order in _ORDERS)
    return spelt > (len(texts) - len(numbers)) / 2 >= len(texts) / 20 or in_digits > 0.9 * len(
        texts
    )


def read_dates(columns: Sequence[pd.Series]) -> list[pd.Series]:
    """The days in each column, as spreadsheets count them, and NaN for what is no date.

    The first column is the origin. A number among dates is a spreadsheet's own.
    """
    options = [_orders(column) for column in columns]
    choices = {
        orders: [own[order] for own, order in zip(options, orders, strict=True)]
        for orders in product(*options)
    }
    # 18/03/11 might start with the year, but then many ends come before their origins.
    backwards = {
        key: sum((end < days[0]).sum() for end in days[1:]) for key, days in choices.items()
    }
    most = min(backwards.values()) + max(len(columns[0]) / 20, 2)
    sound = [orders for orders in choices if backwards[orders] <= most]
    first, *others = map(choices.__getitem__, [o for o in sound if len(set(o)) == 1] or sound)
    for other in others:
        for column, days, rival in zip(columns, first, other, strict=True):
            if len(unlike := column[(days - rival).abs() > 0]):
                raise InputError(
                    f'In "{column.name}", which is the day and which the month in '
                    f"{quoted(unlike.unique(), 3)}? No date there settles it. {_REWRITE}"
                )
    return first


def placeholders(days: pd.Series) -> pd.Series:
    """Which of the days stand for no date, as 1900-01-01 and 2099-12-31 do."""
    distinct = days.dropna().drop_duplicates().sort_values()
    sizes = distinct.groupby((distinct.diff() > _APART).cumsum()).transform("size")
    is_alone = (sizes <= 2) & (sizes.max() >= 5)
    return days.isin(distinct[is_alone]) | (days <= _day("1900", "1", "1"))


def refuse_months(column: pd.Series) -> None:
    """Dates without a day would be off by up to a month, and `Aug-05` may lack its year instead."""
    texts = [text for text in map(cell_text, column) if not is_missing(text)]
    short = [text for text in texts if _MONTH_ALONE.fullmatch(text.lower())]
    if len(short) > len(texts) / 2:
        raise InputError(
            f'"{column.name}" holds only a month and a year, such as "{short[0]}", and a time '
            f"needs the day too. If it is not known, use the 15th. {_REWRITE}"
        )


def _orders(column: pd.Series) -> dict[str, pd.Series]:
    """The column's days under each order of fields that fits all its dates."""
    texts = column.map(cell_text)
    if texts.str.fullmatch(r"\d{6}").any():
        texts = texts.str.replace(r"^(\d{5})$", r"0\1", regex=True)
    found = {text: own for text in texts.unique() if (own := _readings(text))}
    numbers = {t: float(n) for t in texts.unique() if t not in found and (n := plain_number(t))}
    stored = {text: day // 1 for text, day in numbers.items() if 3000 < day < 73_000}
    orders = [order for order in _ORDERS if all(order in own for own in found.values())]
    if not orders:
        examples = {tuple(own): text for text, own in found.items() if len(own) == 1}
        raise InputError(
            f'"{column.name}" mixes orders of day and month: {quoted(examples.values())}. '
            + _REWRITE
        )
    _refuse_half_converted(str(column.name), found, stored)
    return {
        order: texts.map(stored | {text: own[order] for text, own in found.items()}).astype(float)
        for order in orders
    }


def _refuse_half_converted(
    name: str, found: dict[str, dict[str, int]], stored: dict[str, float]
) -> None:
    """A spreadsheet that expects the other order swaps what it can, and leaves the rest as text."""
    plain = [own["ymd"] for text, own in found.items() if re.match(r"\d{4}\D", text)]
    converted = [date.fromordinal(int(day) + _DAY_ZERO) for day in (*plain, *stored.values())]
    left = [text for text, own in found.items() if ("dmy" in own) != ("mdy" in own)]
    if left and len(converted) >= 4 and all(day.day <= 12 for day in converted):
        raise InputError(
            f'In "{name}", a spreadsheet has converted only the dates that it could read either '
            f'way, and left those like "{left[0]}". It may have swapped day and month. Go back to '
            f"the original. {_REWRITE}"
        )
