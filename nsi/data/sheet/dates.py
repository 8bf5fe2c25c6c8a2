"""Dates as sheets spell them. The order of day and month is proven by the cells, or asked for."""

import calendar
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import product

import pandas as pd

from nsi.data.sheet.cells import cell_text, is_missing
from nsi.data.sheet.numbers import plain_number
from nsi.data.sheet.words import split_words, words_without
from nsi.errors import InputError
from nsi.wording import quoted

_ORDERS = ("ymd", "dmy", "mdy")
_MONTHS = {
    name: number
    for number, full in enumerate(calendar.month_name[1:], start=1)
    for name in (full.lower(), full[:3].lower())
} | {"sept": 9}
_TIME_OF_DAY = re.compile(r"([ t:]\d?\d:\d\d.*)$")
_YEAR_MONTH_DAY = str.maketrans("年月日", "   ")
_YEARS = range(1880, 2100)
_LAST_SHORT_YEAR = 40  # "40" is 2040, and "41" is 1941
_DAY_ZERO = date(1899, 12, 30).toordinal()  # from which spreadsheets count
_LONGEST_PAUSE = 20 * 365  # days; a round number, longer than any in a study's recruitment
_REWRITE = "Write the dates with the year first, as in 2011-03-18."


@lru_cache(1 << 14)
def _readings(text: str) -> dict[str, int]:
    """The day that a text means under each order of fields that fits it. A plain date has all."""
    text = _TIME_OF_DAY.sub("", text.lower()).translate(_YEAR_MONTH_DAY)
    digits, _, fraction = (plain_number(text, ".") or "").partition(".")
    if digits.isdecimal() and 6 <= len(digits) <= 8 and not fraction.strip("0"):
        run = digits.zfill(8) if len(digits) > 6 else digits  # a leading zero gets lost
        year_first, year_last = (run[:-4], run[-4:-2], run[-2:]), (run[:2], run[2:4], run[4:])
        return _days(year_first, ["ymd"]) | _days(year_last, ["dmy", "mdy"])
    fields = words_without(text, "beside a date") if any(map(str.isdecimal, text)) else ()
    if len(fields) != 3 or set(text) & set(":;+()<>"):
        return {}
    days = _days(fields, _ORDERS)
    if any(map(str.isalpha, fields)) and (named := days.get("dmy") or days.get("mdy")):
        return {"ymd": days.get("ymd", named), "dmy": named, "mdy": named}
    return dict.fromkeys(_ORDERS, days["ymd"]) if len(fields[0]) == 4 and days else days


def _days(fields: Sequence[str], orders: Sequence[str]) -> dict[str, int]:
    """The day that three fields give under each of these orders, where they give one."""
    days = {order: _day(**dict(zip(order, fields, strict=True))) for order in orders}
    return {order: day for order, day in days.items() if day}


def _day(y: str, m: str, d: str) -> int:
    """A date as spreadsheets count days; 0 if there is no such date."""
    with suppress(ValueError, OverflowError):
        year = int(y) + (len(y) == 2) * (2000 if int(y) <= _LAST_SHORT_YEAR else 1900)
        if year in _YEARS and len(d) <= 2:
            return date(year, _MONTHS.get(m) or int(m), int(d)).toordinal() - _DAY_ZERO
    return 0


def holds_dates(column: pd.Series) -> bool:
    """Whether a column's cells are dates, in words or digits. A spreadsheet's days are not."""
    texts = [text for text in map(cell_text, column.dropna().unique()) if not is_missing(text)]
    numbers = {text for text in texts if plain_number(text) is not None}
    others = set(texts) - numbers
    if sum(bool(_readings(text)) for text in others) > len(others) / 2 >= len(texts) / 20:
        return True
    # By chance, about a third of all six-digit numbers are dates in some order.
    orders = Counter(order for text in numbers if len(text) >= 6 for order in _readings(text))
    return max(orders.values(), default=0) > 0.9 * len(texts)


def read_dates(columns: Sequence[pd.Series]) -> list[pd.Series]:
    """Read the days in each column, as spreadsheets count them, with NaN for what is no date.

    The first column is the origin. A number among dates is a spreadsheet's own.
    """
    by_order = [_days_by_order(column) for column in columns]
    readings, backwards = {}, {}
    for orders in product(*by_order):
        origin, *ends = (days[order] for days, order in zip(by_order, orders, strict=True))
        readings[orders] = [origin, *ends]
        # 18/03/11 might start with the year, but then many ends come before their origins.
        backwards[orders] = sum((end < origin).sum() for end in ends)
    most = min(backwards.values()) + max(len(columns[0]) / 20, 2)
    sound = [orders for orders in readings if backwards[orders] <= most]
    first, *others = [orders for orders in sound if len(set(orders)) == 1] or sound
    for other in others:
        for column, days, rival in zip(columns, readings[first], readings[other], strict=True):
            if len(unlike := column[(days - rival).abs() > 0]):
                raise InputError(
                    f'In "{column.name}", which is the day and which the month in '
                    f"{quoted(unlike.unique(), 3)}? No date there settles it. {_REWRITE}"
                )
    return readings[first]


def placeholders(days: pd.Series) -> pd.Series:
    """Which of the days stand for no date, as 1900-01-01 and 2099-12-31 do."""
    distinct = days.dropna().drop_duplicates().sort_values()
    sizes = distinct.groupby((distinct.diff() > _LONGEST_PAUSE).cumsum()).transform("size")
    is_alone = (sizes <= 2) & (sizes.max() >= 5)
    return days.isin(distinct[is_alone]) | (days <= _day("1900", "1", "1"))


def refuse_months(column: pd.Series) -> None:
    """Refuse dates without a day. They would be off by up to a month, and `Aug-05` is unclear."""
    texts = [text for text in map(cell_text, column) if not is_missing(text)]
    short = list(filter(_is_month_and_year, texts))
    if len(short) > len(texts) / 2:
        raise InputError(
            f'"{column.name}" holds only a month and a year, such as "{short[0]}", and a time '
            f"needs the day too. If it is not known, use the 15th. {_REWRITE}"
        )


def _is_month_and_year(text: str) -> bool:
    """Whether a text is like `2011-03`, `3/2011` or `Aug-05`."""
    fields = split_words(text)
    if len(fields) != 2 or plain_number(text, ".") is not None:
        return False
    has_year = any(len(field) == 4 or field in _MONTHS for field in fields)
    return has_year and any(_day(year, month, "1") for year, month in (fields, fields[::-1]))


def _days_by_order(column: pd.Series) -> dict[str, pd.Series]:
    """A column's days under each order of fields that fits all its dates."""
    texts = column.map(cell_text)
    if any(text.isdecimal() and len(text) == 6 for text in texts):  # so others have lost a zero
        texts = texts.map(
            lambda text: text.zfill(6) if text.isdecimal() and len(text) == 5 else text
        )
    dates = {text: _readings(text) for text in texts.unique() if _readings(text)}
    numbers = {text: float(plain_number(text) or "nan") for text in set(texts) - dates.keys()}
    stored = {text: day // 1 for text, day in numbers.items() if 3000 < day < 73_000}
    orders = [order for order in _ORDERS if all(order in days for days in dates.values())]
    if not orders:
        examples = {tuple(days): text for text, days in dates.items() if len(days) == 1}
        raise InputError(
            f'"{column.name}" mixes orders of day and month: {quoted(examples.values())}. '
            f"{_REWRITE}"
        )
    _refuse_half_converted(str(column.name), dates, stored)
    return {
        order: texts.map(stored | {text: days[order] for text, days in dates.items()}).astype(float)
        for order in orders
    }


def _refuse_half_converted(
    name: str, dates: dict[str, dict[str, int]], stored: dict[str, float]
) -> None:
    """Refuse a column in which a spreadsheet swapped some dates, and left the rest as text."""
    plain = [
        days["ymd"]
        for text, days in dates.items()
        if text[:4].isdecimal() and not text[4:5].isdecimal()
    ]
    converted = [date.fromordinal(int(day) + _DAY_ZERO) for day in (*plain, *stored.values())]
    left = [text for text, days in dates.items() if ("dmy" in days) != ("mdy" in days)]
    if left and len(converted) >= 4 and all(day.day <= 12 for day in converted):
        raise InputError(
            f'In "{name}", a spreadsheet has converted only the dates that it could read either '
            f'way, and left those like "{left[0]}". It may have swapped day and month. Go back to '
            f"the original. {_REWRITE}"
        )
