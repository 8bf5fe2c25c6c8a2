"""What feature ids reveal by their form: gene symbols, control probes, spreadsheet damage."""

import re
from collections import Counter
from collections.abc import Sequence

from nsi.data.sheet.cells import name_key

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
_MONTH = "(jan|feb|mar|mär|mrz|apr|may|jun|jul|aug|sep|oct|okt|nov|dec|dez)"
_DATE = re.compile(
    rf"\d\d?[-/. ]+{_MONTH}([-/. ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d"
    r"|\d{4}-\d\d-\d\d([ T][\d:]+)?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d",
    re.IGNORECASE,
)
_SYMBOL_COLUMNS = (
    *("genesymbol", "symbol", "genesymbols", "hgncsymbol", "mgisymbol", "officialsymbol"),
    *("hugosymbol", "featurename", "geneshortname"),
    *("ilmngene", "geneassignment", "ucscrefgenename", "externalgenename", "genename", "gene"),
    *("mirnaid", "orf"),
)


def symbol_column(names: Sequence[str]) -> int | None:
    """The position of the column that holds gene symbols, by its whole name."""
    keys = [name_key(name) for name in names]
    return next((keys.index(key) for key in _SYMBOL_COLUMNS if key in keys), None)


def is_symbol(name: str) -> bool:
    """Whether the name has the form of a gene symbol."""
    return bool(_SYMBOL.fullmatch(name)) and not _ACCESSION.fullmatch(name)


def are_symbols(ids: Sequence[str]) -> bool:
    """Whether these ids are gene symbols, rather than probes, accessions or serial numbers."""
    some = ids[:: max(len(ids) // 2000, 1)]
    fitting = list(filter(is_symbol, some))
    if len(fitting) <= 0.6 * len(some):
        return False
    stems = Counter(re.split(r"[^A-Za-z]", name)[0] for name in fitting)
    return stems.most_common(1)[0][1] <= max(len(fitting) / 2, 1)


def are_probes(ids: Sequence[str]) -> bool:
    """Whether these ids have the form of a known array's probes, or of Ensembl's genes."""
    return sum(bool(_PROBE.fullmatch(name)) for name in ids[:500]) > len(ids[:500]) / 2


def is_control(feature: str) -> bool:
    """Whether the id is that of a control probe, a spike-in or a read counter's summary row."""
    return bool(_CONTROL.match(feature))


def is_total(label: str) -> bool:
    """Whether the label is that of a spreadsheet's summary row or column."""
    return label.lower().rstrip(":") in ("total", "totals", "grand total", "sum", "mean", "average")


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
