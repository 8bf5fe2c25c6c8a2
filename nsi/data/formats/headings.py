"""Telling a table's samples from the annotation and the statistics that stand beside them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nsi.data.sheet.numbers import is_missing_number, is_number, to_float
from nsi.data.sheet.words import is_term, mentions, split_words, term_rank, words_without


def is_property(heading: str) -> bool:
    """Whether a heading names what many genes can share, so that it never names the rows."""
    return is_term(heading, "gene property")


def not_samples(header: Sequence[str], cells: Sequence[Sequence[str]]) -> set[int]:
    """The columns whose headings, borne out by their first `cells`, are not those of samples."""
    headings = dict(enumerate(header))
    annotation = {at for at, x in headings.items() if is_term(x, "gene property", "gene number")}
    # "FDR 1" can be a first-degree relative, so its values must be probabilities too.
    named = {at for at, x in headings.items() if mentions(x, "probability")}
    statistics = {at for at in named if _are_probabilities(cells[at])}
    effects = {
        at for at, x in headings.items() if mentions(x, "effect") or is_term(x, "effect by itself")
    }
    summaries = {at for at, x in headings.items() if mentions(x, "summary")}
    for named in (effects, summaries):
        # A word that all columns of numbers share is their unit.
        others = set(range(1, len(header))) - named - annotation - statistics
        if named and sum(any(map(is_number, cells[at][:5])) for at in others) > 1:
            statistics |= named
    for order, step in ((list(headings), -1), (reversed(headings), 1)):
        for at in order:
            if at + step in statistics and is_term(header[at], "short statistic"):
                statistics.add(at)
    skipped = annotation | statistics
    skipped |= {
        at for at, x in headings.items() if x.lower() == "gc" and {at - 1, at + 1} & skipped
    }
    return skipped | _other_units(header, skipped)


def _are_probabilities(cells: Sequence[str]) -> bool:
    """Whether no cell is a number below 0 or above 1."""
    numbers = (to_float(cell.replace(",", "."), ".") for cell in cells)
    return not any(number is not None and (number < 0 or number > 1) for number in numbers)


def _other_units(header: Sequence[str], skipped: set[int]) -> set[int]:
    """The columns that give the samples again in a lesser unit: `S1_FPKM` beside `S1_count`."""
    samples_by_rank: dict[int, dict[tuple[str, ...], int]] = defaultdict(dict)
    for position, heading in enumerate(header):
        if position not in skipped and mentions(heading, "unit of values"):
            sample = words_without(heading, "unit of values")
            unit = " ".join(word for word in split_words(heading) if word not in sample)
            if sample and (rank := term_rank(unit, "unit of values")) is not None:
                samples_by_rank[rank][sample] = position
    if len(samples_by_rank) < 2:
        return set()
    best = samples_by_rank.pop(min(samples_by_rank))
    twins = [x for x in samples_by_rank.values() if len(best) > 1 and x.keys() == best.keys()]
    return {position for twin in twins for position in twin.values()}


def are_measurements(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers that are mostly not whole, and so no ids."""
    known = [cell for cell in cells if not is_missing_number(cell)]
    return all(map(is_number, known)) and sum(map(str.isdecimal, known)) < len(known) / 2


def id_column(headings: Sequence[str], columns: Sequence[list[str]]) -> int | None:
    """The first column that can name the rows: no chromosome or statistic, and with few repeats."""
    candidates = []
    for position, heading in enumerate(headings):
        is_named = not heading or mentions(heading, "id heading") or is_term(heading, "id")
        if is_named or not are_measurements(columns[position][:300]):
            candidates.append(position)
    candidates = [at for at in candidates if not is_property(headings[at])] or candidates
    variety = {position: len(set(columns[position])) for position in candidates}
    named = [at for at in candidates if not headings[at] or mentions(headings[at], "id heading")]
    if named and variety[candidates[0]] <= variety[named[0]] / 4:  # the first holds classes
        candidates = candidates[candidates.index(named[0]) :]
    return next((at for at in candidates if variety[at] >= max(variety.values()) / 10), None)


def unlike_samples(values: np.ndarray) -> list[int]:
    """The columns that neither rise and fall with the others, nor hold their kind of number."""
    rows = values[:: max(len(values) // 2000, 1)]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 50 or rows.shape[1] < 4:
        return []
    ranks = pd.DataFrame(rows).rank().to_numpy()
    ranks = ranks - ranks.mean(axis=0)
    typical = np.median(ranks, axis=1)
    norms = np.linalg.norm(ranks, axis=0) * np.linalg.norm(typical)
    agreement = typical @ ranks / np.where(norms > 0, norms, 1)
    is_whole = (rows == np.rint(rows)).all(axis=0)
    if np.median(agreement) < 0.7:  # as with centred values. Only whole numbers then stand out
        return np.flatnonzero(
            is_whole & (np.ptp(rows, axis=0) > 1) & (is_whole.mean() < 0.25)
        ).tolist()
    zeros = (rows == 0).mean(axis=0)
    is_bounded = np.abs(rows).max(axis=0) <= 1
    is_signed = (rows < 0).mean(axis=0) > 0.05
    is_odd = (zeros == 0) & (np.median(zeros) > 0.1)
    for sign in (is_bounded, is_signed, is_whole):
        is_odd |= sign != (sign.mean() > 0.5)
    is_odd |= (agreement < 0.2) & (np.median(agreement) > 0.85)
    # A failed library is nearly all zeros. It is a sample still, and is reported as one.
    return np.flatnonzero(is_odd & (agreement < 0.5) & (zeros < 0.9)).tolist()
