"""One table from one file for each sample."""

import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from nsi.data.files import names
from nsi.data.files.archives import Member
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.spreadsheets import worksheet_text
from nsi.data.files.stream import Stream, plain_copy
from nsi.data.files.tables import TableOptions
from nsi.data.formats.quantifiers import STAR_MEASURES, Quantities, read_quantities
from nsi.data.formats.table import ExpressionTable
from nsi.data.genes import transcripts
from nsi.data.sheet.cells import repeated
from nsi.errors import InputError
from nsi.notes import files as file_notes
from nsi.notes import genes as gene_notes
from nsi.wording import listed

_COLUMNS_AT_ONCE = 16  # one column alone would touch every page of the matrix


def choose_files(name: str, members: list[Member]) -> tuple[dict[str, Member], list[str]]:
    """Each sample's best file, in the stored order, and the other tables, which are passed over."""
    contents = {member.name: names.likely_content(member.name) for member in members}
    cells = [file for file, content in contents.items() if content.has_cells]
    tables = [m for m in members if contents[m.name].readable and not names.is_paperwork(m.name)]
    tables = [member for member in tables if not names.is_r_name(member.name)] or tables
    if len(tables) > 1 and names.is_r_name(tables[0].name):
        found = listed(member.name for member in tables)
        raise InputError(f"{name} holds several R files: {found}. Give one of them.")
    is_vague = all(contents[m.name].content in (None, names.UNKNOWN) for m in tables)
    if not tables or (cells and is_vague):
        example = next(iter(cells or contents), None)
        found = f"files such as {example}: {contents[example].note}" if example else "no files"
        raise InputError(f"{name} has no table of values. It holds {found}.")
    if any(names.is_archive_name(member.name) for member in tables):
        raise InputError(f"{name} holds further archives. Unpack them all, and give the folder.")
    # Tools leave other tables beside and below their results.
    homes = {PurePosixPath(m.name).parent for m in tables if _is_in_own_folder(m.name)}
    tables = [
        member
        for member in tables
        if names.is_quantifier_name(member.name)
        or homes.isdisjoint(PurePosixPath(member.name).parents)
    ]
    by_sample: dict[str, list[Member]] = defaultdict(list)
    for sample, member in zip(_sample_ids([m.name for m in tables]), tables, strict=True):
        by_sample[sample].append(member)
    best = {_best_file(sample, files).name: sample for sample, files in by_sample.items()}
    chosen = {best[member.name]: member for member in tables if member.name in best}
    return chosen, [member.name for member in tables if member.name not in best]


def _is_in_own_folder(path: str) -> bool:
    """Whether a file has just the name that a tool gives it in a sample's folder, like quant.sf."""
    name = names.base_name(path)
    return (
        "/" in path
        and names.is_quantifier_name(name)
        and name.startswith(("quant", "abundance", "Reads"))
    )


def _sample_ids(paths: list[str]) -> list[str]:
    """The id of each file's sample: the GSM in its name, or else its `_plain_names`."""
    return [
        names.accession_in(path) or name
        for path, name in zip(paths, _plain_names(paths), strict=True)
    ]


def _plain_names(paths: list[str]) -> list[str]:
    """Each file's name without what tools add; or its folder's, if all files have one name."""
    stems = [names.sample_name(path, is_path=True) for path in paths]
    folders = [PurePosixPath(path).parent.name for path in paths]
    return folders if len(set(stems)) == 1 < len(set(folders)) else stems


def _best_file(sample: str, members: list[Member]) -> Member:
    """Choose among one sample's files, or refuse if none is best."""
    chosen = names.best_files(
        {member.name: names.likely_content(member.name).rank for member in members}
    )
    best = [member for member in members if member.name in chosen]
    if len(best) > 1:
        raise InputError(
            f"The sample {sample} has several files: {listed(member.label for member in best)}. "
            "Give a folder with one file for each sample as `expression`."
        )
    return best[0]


def read_sample_files(
    name: str, files: dict[str, Member], options: TableOptions, mapping: Path | None = None
) -> ExpressionTable:
    """Read the files one after another. `mapping` may give the genes of transcripts."""
    table, measures = _read_files(name, files, options, mapping, by_strand=True)
    if len(measures) > 1 and all(measure in STAR_MEASURES for measure in measures):
        table, measures = _read_files(name, files, options, mapping, by_strand=False)
        table.warnings.append(file_notes.UNSTRANDED_COUNTS(path=name))
    if len(measures) > 1:
        found = listed(f"{measure} in {file}" for measure, file in measures.items())
        raise InputError(f"The files of {name} hold different measures: {found}. Use one kind.")
    return table


def _read_files(
    name: str,
    files: dict[str, Member],
    options: TableOptions,
    mapping: Path | None,
    by_strand: bool,
) -> tuple[ExpressionTable, dict[str, str]]:
    """Read all files. Also returns each kind of value with the first file that has it."""
    measures: dict[str, str] = {}
    waiting: list[np.ndarray] = []
    size = 0
    for position, member in enumerate(files.values()):
        with _open_as_text(member, options) as stream:
            quantities = read_quantities(stream, options, by_strand)
        size += stream.size
        options.limits.check_bytes(size, name)
        measures.setdefault(_kind_of_values(quantities), member.name)
        if not position:
            first, first_name = quantities, member.label
            table, sums = _empty_table(name, first, files, options, mapping)
        values = quantities.values
        if quantities.ids != first.ids:
            values = values[_feature_positions(quantities.ids, first.ids, member.label, first_name)]
        waiting.append(sums(values) if sums else values)
        if len(waiting) == _COLUMNS_AT_ONCE or position + 1 == len(files):
            table.values[:, position + 1 - len(waiting) : position + 1] = np.array(waiting).T
            waiting.clear()
    return table, measures


def _kind_of_values(quantities: Quantities) -> str:
    """The kind of value, which all files must share: by its heading, or else by its numbers."""
    if quantities.unit:
        return quantities.measure
    has_fractions = len(quantities.values) >= 100 and (quantities.values % 1 > 0).any()
    return "fractions" if has_fractions else "whole numbers"


@contextmanager
def _open_as_text(member: Member, options: TableOptions) -> Iterator[Stream]:
    """Open a sample's text file or workbook as lines of text."""
    limits = options.limits
    with member.stream(limits, options.encoding) as stream:
        if b"\0" not in stream.head and stream.head.strip():
            yield stream
            return
    with member.open() as file, plain_copy(file, member.label, limits) as copy:
        if (kind := detect_format(copy, limits)) is not Format.WORKBOOK:
            raise InputError(f"{member.label} is {kind.value}. Give each sample as text or xlsx.")
        text = worksheet_text(copy, options.sheet, options.sheet_key, limits)
    yield Stream(io.BytesIO(text), member.label, limits)


def _empty_table(
    name: str,
    first: Quantities,
    files: dict[str, Member],
    options: TableOptions,
    mapping: Path | None,
) -> tuple[ExpressionTable, transcripts.GeneSums | None]:
    """Make the table that the files will fill, and the means to add up transcripts, if any."""
    example = next(iter(files.values())).name
    content = names.likely_content(example)
    by_transcript = transcripts.are_transcripts(first.ids) or (
        names.is_quantifier_name(example) and not content.by_gene
    )
    sums = transcripts.GeneSums.of(first.genes, first.symbols) if first.genes else None
    sums = sums or transcripts.from_gencode_ids(first.ids)
    used_mapping = False
    if not sums and by_transcript and mapping:
        sums = transcripts.from_table(mapping, first.ids, TableOptions(options.limits))
        used_mapping = bool(sums)
    rows, symbols = (sums.genes, sums.symbols) if sums else (first.ids, first.symbols)
    options.limits.check_cells(len(rows), len(files), name)
    values = np.empty((len(rows), len(files)))
    table = ExpressionTable(name, "", rows, list(files), values, symbols, is_oriented=True)
    table.used_annotation = used_mapping
    # Where a GSM names the sample, the rest of the name may show its person or its class.
    plain_names = zip(files, _plain_names([member.name for member in files.values()]), strict=True)
    rests = [name.removeprefix(sample).strip("_-. ") for sample, name in plain_names]
    if len(set(rests)) > 1:
        table.characteristics["file name"] = rests
    table.unit = first.unit or ("normalised" if content.content == names.NORMALISED else "")
    place = f"{len(files):,} files in" if len(files) > 1 else "file"
    details = list(
        filter(None, [first.measure, "summed from transcripts to genes" if sums else ""])
    )
    table.origin = f"{place} {Path(name).name}" + (f" ({', '.join(details)})" if details else "")
    if sums and (lost := int((sums.positions < 0).sum())):
        table.warnings.append(gene_notes.TRANSCRIPTS_LEFT_OUT(count=lost, path=name))
    if not sums and transcripts.are_transcripts(first.ids):
        table.warnings.append(gene_notes.TRANSCRIPTS_NOT_SUMMED(path=name))
    return table, sums


def _feature_positions(ids: list[str], wanted: list[str], name: str, first_name: str) -> np.ndarray:
    """Where each of the first file's features is in another file."""
    index = pd.Index(ids)
    if odd := index.symmetric_difference(pd.Index(wanted)).tolist():
        raise InputError(
            f"{name} and {first_name} do not have the same features ({len(ids):,} and "
            f"{len(wanted):,}): only one has {listed(odd, 4)}. A file is cut short, or the samples "
            "were counted against different annotations. Replace it or leave it out."
        )
    if twice := repeated(ids) or repeated(wanted):
        raise InputError(
            f"{name} and {first_name} list their features in different orders and repeat "
            f"{listed(twice, 4)}, so their rows cannot be lined up. Make the ids unique."
        )
    return index.get_indexer(pd.Index(wanted))
