"""Numbers that instruments write for "not detected", such as Ct 999."""

import numpy as np

from nsi.notes import Note
from nsi.notes import files as file_notes

_HIGHEST_MEASURED = 60  # no logarithm and no Ct is higher
_LOWEST_CODE = 90  # so that 99 is one
_FEWEST_REPEATS = 3  # fewer may be typos, unless they are all nines
_FEWEST_OTHERS = 20  # different values, to show what the scale is
_CELLS_AT_ONCE = 1 << 18


def blank_codes(values: np.ndarray, name: str) -> list[Note]:
    """Make NaN, in place, of one extreme number that lies far from all others on a log scale."""
    notes = []
    for extreme in (np.fmax, np.fmin) if values.size else ():
        code = float(extreme.reduce(values, axis=None))
        if _LOWEST_CODE <= abs(code) < np.inf and _stands_alone(values, code):
            is_code = values == code
            if (count := int(is_code.sum())) >= _FEWEST_REPEATS or set(f"{abs(code):g}") == {"9"}:
                values[is_code] = np.nan
                notes.append(file_notes.NOT_DETECTED(table=name, codes=[f"{code:g}"], count=count))
    return notes


def _stands_alone(values: np.ndarray, code: float) -> bool:
    """Whether all others on the code's side of zero are small. A ceiling has values just below."""
    step, others = max(_CELLS_AT_ONCE * len(values) // values.size, 1), 0
    for start in range(0, len(values), step):
        rows = values[start : start + step]
        rest = rows[(rows != code) & ~np.isnan(rows)]
        if (rest * np.sign(code) > min(_HIGHEST_MEASURED, abs(code) / 2)).any():
            return False
        others += len(np.unique(rest[:1000]))
    return others >= _FEWEST_OTHERS
