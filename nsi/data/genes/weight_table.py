"""The reader of a signature as papers print it: genes with weights, with directions, or neither."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nsi.data.files.labels import cell_text, is_missing, name_key
from nsi.data.files.numbers import plain_number, proven_marks
from nsi.data.files.tables import TableOptions, read_cells
from nsi.data.genes.gene_list import is_heading, read_gene_list
from nsi.data.genes.identifiers import is_total, spreadsheet_dates, symbol_column
from nsi.data.wording import listed, quoted
from nsi.errors import InputError

Columns = dict[str, list[str]]

_WEIGHT = re.compile(r"coef|weight|beta|β|estimate|loading|^[bw]$|(log|ln)\W?[2e]?\W?(h|or|odds|f)")
_RATIO = re.compile(r"^(hr|or|fc)\b|(hazard|odds|risk) ?ratio|fold.?change|^exp\W")
_NO_WEIGHT = re.compile(
    r"\b(p|q|fdr|padj|p ?val\w*|adj|se|std\w*|sd|error|ci|lower|upper|low|high|\w*id|entrez|rank|no"
    r"|number|n|index|order|chr\w*|start|end|position|length|probe\w*|year|pmid)\b|^#?$"
)
_UP = r"\+|↑|up\w*|over\w*|high(er)?|pos(itive)?|increased?|poor|bad|risky?|adverse|unfavou?rable"
_DOWN = r"[-−–]|↓|down\w*|dn|under\w*|low(er)?|neg(ative)?|decreased?|good|protective|favou?rable"
_NOT_A_GENE = re.compile(r"\(?(intercept|constant)\)?", re.I)


class WeightTable(NamedTuple):
    weights: pd.Series  # by gene, its rows added up; NaN in a bare list
    basis: str  # "weights", "directions" or "list"
    source: str = ""  # how the weights were read, in words


def read_weight_table(path: str | Path) -> WeightTable:
    columns = _columns(Path(path))
    if len(columns) > 1:
        heading = _gene_column(columns)
        genes = columns.pop(heading)
        rows = [i for i, gene in enumerate(genes) if _names_gene(gene)]
        columns = {name: [cells[i] for i in rows] for name, cells in columns.items()}
        genes = [genes[i] for i in rows]
        if dates := spreadsheet_dates(genes):
            raise InputError(
                f"{path} has dates where gene symbols should be, the work of a spreadsheet: "
                f"{listed(dates)}. Restore the symbols, such as SEPT2 or MARCH1."
            )
        if genes and (found := _weights(path, columns)):
            values, basis, source = found
            weights = pd.Series(values, genes, float)
            if len(gaps := weights.index[~(weights.abs() < math.inf)]):
                raise InputError(
                    f"{path} has no usable {basis[:-1]} for {listed(gaps)}. Fill it in, or delete "
                    "the row."
                )
            if not weights.any():
                raise InputError(f"Every weight in {path} is 0. Check its columns.")
            weights = weights.groupby(level=0, sort=False).sum()
            return WeightTable(weights[weights != 0], basis, source)
        if genes and is_heading(heading):
            return WeightTable(pd.Series(math.nan, list(dict.fromkeys(genes))), "list")
    return WeightTable(pd.Series(math.nan, read_gene_list(path)), "list")


def _names_gene(cell: str) -> bool:
    return not (is_missing(cell) or is_total(cell) or _NOT_A_GENE.fullmatch(cell) or cell in "-–—")


def _columns(path: Path) -> Columns:
    """By heading. A table without a header gets numbers for them."""
    try:
        header, rows, _ = read_cells(path, TableOptions())
    except InputError as error:
        if "no rows under a header" in str(error):  # a list on one line
            return {}
        raise
    if not any(map(is_heading, header)) and any(
        _direction(cell) or not math.isnan(_number(cell, "," if "," in cell else "."))
        for cell in header[1:]
    ):
        header, rows = [f"column {n + 1}" for n in range(len(header))], [header, *rows]
    cells = [[cell_text(row[index]) for row in rows] for index in range(len(header))]
    names = [
        cell_text(name) + " " * header[:index].count(name) for index, name in enumerate(header)
    ]
    return {name: own for name, own in zip(names, cells, strict=True) if any(own)}


def _gene_column(columns: Columns) -> str:
    names = list(columns)
    if (position := symbol_column(names)) is not None:
        return names[position]
    headed = [name for name in names if is_heading(name) and name_key(name) != "x"]
    worded = [
        name for name in names if sum(plain_number(cell) is None for cell in columns[name]) > 1
    ]
    return next((name for name in (*headed, *worded) if name in worded or name in headed), names[0])


def _number(cell: str, mark: str | None) -> float:
    """Also `1.23 (1.10–1.38)`, `0.4**` and `– 0.35`."""
    text = re.sub(r"^[–—−-]\s*", "-", re.split(r"\s*[(\[*†±]", cell)[0])
    return float(plain_number(text, mark) or "nan")


def _direction(cell: str) -> int:
    word = re.split(r"(?<=\w)[ _-]", cell.lower())[0]
    if word in ("high", "low") and "risk" not in cell.lower() and word != cell.lower():
        return 0
    return 1 if re.fullmatch(_UP, word) else -1 if re.fullmatch(_DOWN, word) else 0


def _weights(path: str | Path, columns: Columns) -> tuple[list[float], str, str] | None:
    numbers = {}
    for name, cells in columns.items():
        marks = proven_marks(re.split(r"\s*[(\[]", cell)[0].lstrip("–—−") for cell in cells)
        is_comma = "," in marks or ("." not in marks and any("," in cell for cell in cells))
        values = [_number(cell, "," if is_comma else ".") for cell in cells]
        if sum(value == value for value in values) > len(cells) / 2:
            numbers[name] = values
    keys = {name: re.sub(r"[_.]", " ", name.lower()).strip() for name in numbers}
    usable = [
        name for name, key in keys.items() if not _NO_WEIGHT.search(re.sub(r"(?<=.)\(.*", "", key))
    ]
    ratios = [name for name in usable if _RATIO.search(keys[name])]
    plain = [name for name in usable if _WEIGHT.search(keys[name]) and name not in ratios]
    signs = {name: list(map(_direction, cells)) for name, cells in columns.items()}
    signs = {name: own for name, own in signs.items() if sum(map(abs, own)) > len(own) / 2}
    # Whole numbers that are all different, and none negative, are ranks or ids.
    others = [
        name
        for name in usable
        if any(x % 1 or x < 0 for x in numbers[name])
        or len(set(numbers[name])) < len(numbers[name])
    ]
    for names in (plain, ratios, list(signs), others):
        if len(names) > 1:
            raise InputError(
                f"Which column of {path} holds the weights: {quoted(names)}? Delete the others."
            )
        if not names:
            continue
        name = names[0]
        if name in signs and name not in numbers:
            return [own or math.nan for own in signs[name]], "directions", f'+1 or −1 by "{name}"'
        values = numbers[name]
        if name in ratios and not any(value <= 0 for value in values):
            return list(map(math.log, values)), "weights", f'the logarithms of "{name}"'
        if len(signs) == 1 and not any(value < 0 for value in values):
            ((way, own),) = signs.items()
            signed = [x * (sign or math.nan) for x, sign in zip(values, own, strict=True)]
            return signed, "weights", f'"{name}", with the signs of "{way}"'
        return values, "weights", f'"{name}"'
    return None
