"""What feature ids reveal by their form: gene symbols, control probes, spreadsheet damage."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from nsi.data.sheet.numbers import MISSING_MARKS
from nsi.data.sheet.words import WORD, is_term, term_rank, vocabulary_entry

_SYMBOL = re.compile(r"[A-Za-z][A-Za-z0-9]*([-.@][A-Za-z0-9]*)*|\d{6,7}[A-Z]\d\dRik")
_ACCESSION = re.compile(r"(?!LOC|LINC|Gm)[A-Za-z]+\d{5,}(\.\d+)?")
_PROBE = re.compile(r".+_(at|st)|ILMN_\d+|A_\d\d_P\d+|cg\d{8}|ENS[A-Z]*[GT]\d{6,}(\.\d+)?|hsa-.+")
_SUMMARY = re.compile(
    r"_{0,2}(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)",
    re.IGNORECASE,
)
_CONTROL = re.compile(
    r"AFFX[-_]|ERCC-\d|\(\+\)E1A_|\(-\)3xSLv|DarkCorner|(GE_)?BrightCorner|NegativeControl"
    rf"|(POS|NEG)_[A-H]\b|{_SUMMARY.pattern}",
    re.IGNORECASE,
)
_TOTALS = frozenset(vocabulary_entry("totals"))
_MONTH = "(jan|feb|mar|mär|mrz|apr|may|jun|jul|aug|sep|oct|okt|nov|dec|dez)"
_DATE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}([-/. ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d"
    r"|\d{4}-\d\d-\d\d([ T][\d:]+)?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d",
    re.IGNORECASE,
)
# Fewer names under an unknown heading may be those of classes or of cell lines.
_FEWEST_UNNAMED_SYMBOLS = 20


def symbol_column(names: Sequence[str]) -> int | None:
    """The position of the heading that is most like that of gene symbols; None if none is."""
    ranks = {at: term_rank(name, "symbol heading") for at, name in enumerate(names)}
    return min(
        (at for at in ranks if ranks[at] is not None), key=lambda at: ranks[at] or 0, default=None
    )


def choose_symbol_column(
    columns: Mapping[str, Sequence[str]], ids: Sequence[str] = (), id_heading: str = ""
) -> str | None:
    """Choose the column that holds gene symbols; None if there is none, or the `ids` are better.

    Its heading ranks it, and its cells must be names, and not prose, numbers or Ensembl's ids.
    Under any other heading, they must have the form of symbols, and be nearly all different.
    """
    if not columns:
        return None
    named = {id_heading: ids, **columns}
    headings = [x for x in named if is_term(x, "symbol heading") and _could_be_symbols(named[x])]
    if (position := symbol_column(headings)) is not None:
        return headings[position] if headings[position] in columns else None
    for heading, cells in columns.items() if not are_symbols(ids) else ():
        names = [cell for cell in cells if cell.lower() not in MISSING_MARKS]
        if len(set(names)) > max(len(names) / 3, _FEWEST_UNNAMED_SYMBOLS) and are_symbols(names):
            return heading
    return None


def _could_be_symbols(cells: Sequence[str]) -> bool:
    """Whether most of the known cells start with one word that is no number or Ensembl id."""
    known = [cell for cell in cells[:: len(cells) // 2000 + 1] if cell.lower() not in MISSING_MARKS]
    names = [split_symbols(cell)[0] for cell in known]
    is_name = [
        " " not in x and not x.isdecimal() and not x.startswith(("ENSG0", "ENSMUSG")) for x in names
    ]
    return sum(is_name) > 0.6 * len(names)


def split_symbols(cell: str) -> list[str]:
    """Split a cell that may list several gene symbols."""
    return [symbol.strip(' "') for symbol in re.split(r"///|[;,|]", cell)]


def is_symbol(name: str) -> bool:
    """Whether the name has the form of a gene symbol."""
    return bool(_SYMBOL.fullmatch(name)) and not _ACCESSION.fullmatch(name)


def are_symbols(ids: Sequence[str]) -> bool:
    """Whether these ids are gene symbols, rather than probes, accessions or serial numbers."""
    some = ids[:: max(len(ids) // 2000, 1)]
    fitting = list(filter(is_symbol, some))
    if len(fitting) <= 0.6 * len(some):
        return False
    stems = Counter(WORD.findall(name)[0] for name in fitting)
    return stems.most_common(1)[0][1] <= max(len(fitting) / 2, 1)


def are_probes(ids: Sequence[str]) -> bool:
    """Whether these ids have the form of a known array's probes, or of Ensembl's genes."""
    return sum(bool(_PROBE.fullmatch(name)) for name in ids[:500]) > len(ids[:500]) / 2


def is_control(feature: str) -> bool:
    """Whether the id is that of a control probe, a spike-in or a read counter's summary row."""
    return bool(_CONTROL.match(feature))


def is_total(label: str) -> bool:
    """Whether the label is that of a spreadsheet's summary row or column."""
    return label.lower().rstrip(":") in _TOTALS


def is_summary(feature: str) -> bool:
    """Whether the id is that of a row in which a read counter sums up."""
    return bool(_SUMMARY.match(feature)) or feature.startswith("__") or is_total(feature)


def spreadsheet_dates(names: Sequence[str]) -> list[str]:
    """The names that were symbols such as SEPT2 or MARCH1 until a spreadsheet made them dates."""
    dates = [name for name in names if _DATE.fullmatch(name)]
    digits = [name for name in names if name.isdecimal()]
    if len(digits) < len(names) / 20:
        # The same dates as day numbers, from 2000 to 2036, where Entrez ids are not to be expected.
        dates += [name for name in digits if len(name) == 5 and 36526 <= int(name) <= 50000]
    return list(dict.fromkeys(dates))
