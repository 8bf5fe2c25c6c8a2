"""Choosing the reader for whatever holds a table of values: a file, a folder or an archive."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from nsi.data.files import names
from nsi.data.files.archives import Member, open_members
from nsi.data.files.formats import Format, detect_format
from nsi.data.files.stream import open_stream, plain_copy
from nsi.data.files.tables import TableOptions, find_table
from nsi.data.formats.cbioportal import is_clinical_file, packed_study
from nsi.data.formats.gct import is_gct, read_gct
from nsi.data.formats.h5ad import read_h5ad
from nsi.data.formats.quantifiers import is_quantifier_output
from nsi.data.formats.r_objects import read_r_table
from nsi.data.formats.sample_files import choose_files, read_sample_files
from nsi.data.formats.sample_sheet import read_sample_sheet
from nsi.data.formats.table import AttachedSheet, ExpressionTable
from nsi.data.formats.wide_table import read_expression_table
from nsi.data.matching.rows import with_patients
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import files as file_notes

Reader = Callable[[Path, TableOptions, int], ExpressionTable]

# The readers of the binary formats that `detect_format` knows. The rest are plain tables,
_READER_BY_FORMAT: dict[Format, Reader] = {
    Format.R: read_r_table,
    Format.HDF5: lambda path, options, _: read_h5ad(path, options.limits),
}
# unless one of these recognises their first bytes.
_READER_BY_START: dict[Callable[[bytes], bool], Reader] = {is_gct: read_gct}


def read_values(
    paths: list[Path], options: TableOptions, threads: int, others: dict[str, Path]
) -> ExpressionTable:
    """Read a table of values. Several `paths` are one per sample; `others` are by role."""
    path = paths[0]
    if len(paths) > 1:
        members = list(map(Member.of_file, paths))
        return _from_members("the samples' records", members, options, threads, others)
    if detect_format(path, options.limits) is not Format.COLLECTION:
        return _from_file(Member.of_file(path), path, options, threads, others)
    with open_members(path, options.limits) as members:
        if path.is_dir():
            known = {other.resolve() for other in others.values()}
            members = [member for member in members if (path / member.name).resolve() not in known]
        return _from_members(str(path), members, options, threads, others)


def _from_members(
    name: str, members: list[Member], options: TableOptions, threads: int, others: dict[str, Path]
) -> ExpressionTable:
    """Read the table that some files hold together, or that one of them holds."""
    if study := packed_study(name, members, options.sheet):
        return _from_study(study, options, threads, others)
    files, passed_over = choose_files(name, members)
    if len(files) > 1:
        table = read_sample_files(name, files, options, _transcript_mapping(others, options))
    else:
        (member,) = files.values()
        table = _from_member(member, options, threads, others)
    if passed_over:
        table.warnings.append(
            file_notes.FILES_PASSED_OVER(count=len(passed_over), path=name, files=passed_over)
        )
    return table


def _from_member(
    member: Member, options: TableOptions, threads: int, others: dict[str, Path]
) -> ExpressionTable:
    """Read one file of an archive or a folder."""
    with member.open() as file, plain_copy(file, member.label, options.limits) as copy:
        table = _from_file(member, copy, options, threads, others)
    table.name, table.warnings = member.label, _with_member_named(table.warnings, copy, member)
    table.origin = table.origin.replace(copy.name, member.name)
    for decision in table.decisions:
        decision["evidence"] = decision["evidence"].replace(str(copy), member.label)
    if table.sheet:
        table.sheet = AttachedSheet(
            table.sheet.name.replace(str(copy), member.label), table.sheet.rows
        )
    return table


def _with_member_named(notes: list[Note], copy: Path, member: Member) -> list[Note]:
    """The notes, with a member's name in place of that of its temporary copy."""
    return [note.with_file_renamed(str(copy), member.label) for note in notes]


def _from_study(
    study: dict[str, Member], options: TableOptions, threads: int, others: dict[str, Path]
) -> ExpressionTable:
    """A cBioPortal study that is still packed, with its clinical data as the sheet."""
    values, options = study.pop("expression"), replace(options, sheet=None)
    table = _from_member(values, options, threads, others)
    table.origin = f"file {values.name}"
    for member in study.values():  # the samples, then the patients
        limits = options.limits.for_tables()
        with member.open() as file, plain_copy(file, member.label, limits) as copy:
            rows, notes = read_sample_sheet(copy, options)
        table.warnings += _with_member_named(notes, copy, member)
        if table.sheet:
            table.sheet = AttachedSheet(
                table.sheet.name, with_patients(table.sheet.rows, rows, member.label)
            )
        else:
            table.sheet = AttachedSheet(member.label, rows)
    return table


def _from_file(
    member: Member, path: Path, options: TableOptions, threads: int, others: dict[str, Path]
) -> ExpressionTable:
    """Read `path`, which is the `member` or a copy of it."""
    kind = detect_format(path, options.limits)
    if kind is Format.COLLECTION:
        raise InputError(f"{member.label} is itself an archive. Unpack it first.")
    read = _READER_BY_FORMAT.get(kind, read_expression_table)
    if kind is Format.TABLE:
        with open_stream(path, options.limits, options.encoding) as stream:
            if is_clinical_file(stream.head):
                raise InputError(
                    f"{member.label} holds a cBioPortal study's clinical data, not expression "
                    "values. Give it as `samples`, or the study's folder as `expression`."
                )
            readers = [reader for fits, reader in _READER_BY_START.items() if fits(stream.head)]
            if not readers and is_quantifier_output(find_table(stream, may_lack_header=True)):
                files = {names.sample_name(member.path, is_path=True): member}
                return read_sample_files(
                    member.label, files, options, _transcript_mapping(others, options)
                )
            read = readers[0] if readers else read
    table = read(path, options, threads)
    stem = member.name.rpartition(".")[0] if kind is Format.R else member.name
    is_one_of_several = kind is Format.HDF5 or (kind is Format.R and table.origin)
    if names.likely_content(stem).content == names.NORMALISED and not is_one_of_several:
        table.unit = table.unit or "normalised"
    return table


def _transcript_mapping(others: dict[str, Path], options: TableOptions) -> Path | None:
    """The user's annotation, unless it is a platform's, which knows no transcripts."""
    path = others.get("annotation")
    return path if path and detect_format(path, options.limits) is not Format.PLATFORM else None
