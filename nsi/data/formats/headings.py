"""Telling a table's samples from the annotation and the statistics that stand beside them."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nsi.data.files.names import as_words
from nsi.data.sheet.cells import name_key
from nsi.data.sheet.numbers import MISSING_NUMBERS, is_number, to_float

# What describes a gene without naming it, as featureCounts and annotated exports write it.
_PROPERTY = re.compile(
    r"(gene|transcript|tx|exon(ic)?|feature|eff(ective)?)?"
    r"(length|len|width|(start|end|stop)(pos(ition)?|\(bp\))?|strand|chr(om(osome)?)?(name)?"
    r"|(bio)?type|desc(ription)?)(\(?[kb][bp]\)?)?|seqnames?|locus|position|mapinfo|cytoband|copies"
    r"|(percent(age)?|%)?(gene)?(%?gc(content|percent|pct|%)|%gc)|percentgc|tax(on(omy)?)?id"
)
_NUMERIC_ID = re.compile(r"(entrez|ncbi)(gene)?(id)?|(gene|hgnc|mgi|omim|arrayaddress)id")
_ID = re.compile(r"^$|(^| )(id|name|probe|feature|sample|patient)( |$)")
_PROBABILITY = re.compile(
    r"(^| )((adj(usted)? ?)?[pq] ?val(ue)?s?|p ?adj(ust(ed)?)?|adj ?p|fdr|fwer|bonferroni"
    r"|detection( p)?|svalue|ppee|ppde)( |$)"
)
_EFFECT = re.compile(
    r"(^| )(log ?(2|10)? ?(fc|ratio)|(log ?2? ?)?fold ?change|lfc( ?se)?|base ?mean ?[ab]?"
    r"|ave ?expr|(test|t|wald) stat(istic)?|log ?10 ?(p|pval(ue)?|padj|fdr)|dispersion)( |$)"
    r"|^(stat|statistic|log ?cpm)$"
)
_SUMMARY = re.compile(r"(^| )(mean|average|avg|median|stdev|std ?err|variance)( |$)")
# These are also the names of samples and genes, so they count only beside a sure one.
_SHORT = re.compile(r"[tbfpqz]|lr|fc|se|sd|cv|gc|score|rank|ratio|diff|sig(nificant)?")
# Best first. A table that gives each sample in several of these is read in one.
_MEASURES = (
    r"(raw|read|expected|est)?[ ._]?counts?|num[ ._]?reads|reads",
    r"avg[ ._]signal|signal",
    r"tpm",
    r"[fr]pkm",
    r"cpm|rpm|norm(ali[sz]ed)?([ ._]?counts?)?",
    r"bead[ ._]std(err|ev)|avg[ ._]nbeads|narrays|array[ ._]stdev|m(in|ax)[ ._]signal|coverage|cov",
)
_MEASURED = [
    re.compile(rf"(?:{unit})[ ._:-]+(?P<after>.+)|(?P<before>.+?)[ ._:(-]+(?:{unit})\)?", re.I)
    for unit in _MEASURES
]


def is_property(heading: str) -> bool:
    """Whether the column holds what many genes can share, so that it never names the rows."""
    return bool(_PROPERTY.fullmatch(name_key(heading)))


def not_samples(header: Sequence[str], cells: Sequence[Sequence[str]]) -> set[int]:
    """The columns whose headings, borne out by their first `cells`, are not those of samples."""
    words = list(map(as_words, header))
    found = {i for i, name in enumerate(header) if is_property(name)}
    found |= {i for i, name in enumerate(header) if _NUMERIC_ID.fullmatch(name_key(name))}
    # "FDR 1" can be a first-degree relative, and a name that all columns share is their unit.
    tests = {i for i, w in enumerate(words) if _PROBABILITY.search(w) and _are_shares(cells[i])}
    for pattern in (_EFFECT, _SUMMARY):
        named = {index for index, text in enumerate(words) if pattern.search(text)}
        others = set(range(1, len(header))) - named - found - tests
        if sum(any(to_float(c, ".") is not None for c in cells[i][:5]) for i in others) > 1:
            tests |= named
    for order, step in ((range(len(header)), -1), (reversed(range(len(header))), 1)):
        for index in order:
            if index + step in tests and _SHORT.fullmatch(words[index]):
                tests.add(index)
    found |= tests
    found |= {i for i, w in enumerate(words) if w == "gc" and {i - 1, i + 1} & found}
    return found | _other_measures(header, found)


def _are_shares(cells: Sequence[str]) -> bool:
    numbers = (to_float(cell.replace(",", "."), ".") for cell in cells)
    return not any(number is not None and (number < 0 or number > 1) for number in numbers)


def _other_measures(header: Sequence[str], skipped: set[int]) -> set[int]:
    """Of `S1_count, S1_FPKM, S2_count, S2_FPKM`, the two FPKM columns."""
    measures: dict[int, dict[str, int]] = defaultdict(dict)
    for index, heading in enumerate(header):
        found = [(rank, m) for rank, p in enumerate(_MEASURED) if (m := p.fullmatch(heading))]
        if found and index not in skipped:
            # The shortest name is left by the whole unit: "norm_count" rather than "count".
            rank, match = min(found, key=lambda pair: len(pair[1]["before"] or pair[1]["after"]))
            measures[rank][match["before"] or match["after"]] = index
    if len(measures) < 2:
        return set()
    best = measures.pop(min(measures))
    twins = (other for other in measures.values() if len(best) > 1 and other.keys() == best.keys())
    return {index for other in twins for index in other.values()}


def are_measurements(cells: Sequence[str]) -> bool:
    """Whether the cells are numbers that are mostly not whole, and so no ids."""
    known = [cell for cell in cells if cell.lower() not in MISSING_NUMBERS]
    return all(map(is_number, known)) and sum(map(str.isdecimal, known)) < len(known) / 2


def id_column(headings: Sequence[str], columns: Sequence[list[str]]) -> int | None:
    """The first column that can name the rows: no chromosome or statistic, and few repeats."""
    variety = [len(set(cells)) for cells in columns]
    labels = [
        index
        for index, heading in enumerate(headings)
        if _ID.search(as_words(heading)) or not are_measurements(columns[index][:300])
    ]
    if not (usable := [index for index in labels if not is_property(headings[index])] or labels):
        return None
    most = max(variety[index] for index in usable)
    return next(index for index in usable if variety[index] >= most / 10)


def unlike_samples(values: np.ndarray) -> list[int]:
    """The columns that neither follow the samples nor hold their kind of number."""
    rows = values[:: max(len(values) // 2000, 1)]
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 50 or rows.shape[1] < 4:
        return []
    ranks = pd.DataFrame(rows).rank().to_numpy()
    ranks = ranks - ranks.mean(axis=0)
    typical = np.median(ranks, axis=1)
    norms = np.linalg.norm(ranks, axis=0) * np.linalg.norm(typical)
    agreement = typical @ ranks / np.where(norms > 0, norms, 1)
    if np.median(agreement) < 0.7:
        return []
    zeros = (rows == 0).mean(axis=0)
    is_bounded = np.abs(rows).max(axis=0) <= 1
    is_signed = (rows < 0).mean(axis=0) > 0.05
    is_whole = (rows == np.rint(rows)).all(axis=0)
    is_odd = (zeros == 0) & (np.median(zeros) > 0.1)
    for sign in (is_bounded, is_signed, is_whole):
        is_odd |= sign != (sign.mean() > 0.5)
    is_odd |= (agreement < 0.2) & (np.median(agreement) > 0.85)
    # A failed library is nearly all zeros. It is a sample still, and is reported as one.
    return np.flatnonzero(is_odd & (agreement < 0.5) & (zeros < 0.9)).tolist()
