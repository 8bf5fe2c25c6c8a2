"""A series' supplementary files, and which of them holds its values, going by their names."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

from nsi.data.files import names
from nsi.data.files.names import LikelyContent
from nsi.errors import InputError
from nsi.wording import counted

_LARGEST_TABLE, _LARGEST_UNKNOWN = 1e9, 300e6  # bytes that are downloaded unasked
_R_OBJECT = LikelyContent("an R object for one sample; join them into one table", readable=False)
_NESTED = LikelyContent(
    "further archives; unpack them into a folder, the `expression`", readable=False
)
_UNITS = (("GB", 10**9), ("MB", 10**6), ("kB", 10**3), ("bytes", 1))


@dataclass(frozen=True)
class Supplement:
    """A file of the series. The `_RAW.tar` is judged by the samples' files, which it holds."""

    name: str
    verdict: LikelyContent
    size: int | None = None
    wanted: tuple[str, ...] = ()  # the files to take from an archive that also holds others

    @property
    def is_raw_archive(self) -> bool:
        """Whether it is the archive in which GEO packs all samples' own files."""
        return self.name.endswith("_RAW.tar")

    @property
    def is_too_large(self) -> bool:
        """Whether its size suggests cells or reads, unless its members are known to be tables."""
        is_known = self.verdict.content != names.UNKNOWN
        if self.is_raw_archive and (is_known or self.wanted):
            return False
        return (self.size or 0) > (_LARGEST_TABLE if is_known else _LARGEST_UNKNOWN)

    def facts(self) -> dict[str, Any]:
        """Its entry in `Cohort.info["supplements"]`."""
        usable = self.verdict.content is not None
        return {"name": self.name, "size": self.size, "note": self.verdict.note, "usable": usable}

    def __str__(self) -> str:
        size = "" if self.size is None else f" ({_readable_size(self.size)})"
        return f"{self.name}{size}: {self.verdict.note}"


def _readable_size(size: int) -> str:
    """A number of bytes as people write it, such as "1.2 MB"."""
    unit, factor = next((u, f) for u, f in _UNITS if size >= f or f == 1)
    return f"{size / factor:.{int(size < 100 * factor and factor > 1)}f} {unit}"


def file_names(addresses: Iterable[str]) -> list[str]:
    """The files among GEO's addresses, some of which are `NONE` or folders of reads."""
    found = (names.base_name(unquote(address)) for address in addresses)
    return list(dict.fromkeys(n for n in found if re.fullmatch(r"[^.\0][^\0]*\.\w+", n)))


def describe(files: Iterable[str], sample_files: list[str], kind: str) -> list[Supplement]:
    """Judge the `files` of a series whose assay is of this `kind`."""
    found = [
        Supplement(name, names.likely_content(name)) for name in files if name != "filelist.txt"
    ]
    return [_judge_archive(s, sample_files, kind) if s.is_raw_archive else s for s in found]


def _judge_archive(archive: Supplement, sample_files: list[str], kind: str) -> Supplement:
    """Say what a series' archive holds, going by the names of its samples' files."""
    contents = {
        name: _NESTED if names.is_archive_name(name) else names.likely_content(name)
        for name in sample_files
    }
    contents |= dict.fromkeys(filter(names.is_r_name, sample_files), _R_OBJECT)
    if not contents:
        content = names.UNKNOWN if kind == "sequencing" else None
        return replace(
            archive, verdict=LikelyContent("the samples' own files, of unknown kind", content)
        )
    notes = Counter(verdict.note for verdict in contents.values())
    # The gene lists that come with single cells' matrices would pass for tables.
    cells = [verdict for verdict in contents.values() if verdict.has_cells]
    tables = {
        name: verdict
        for name, verdict in contents.items()
        if verdict.content is not None and not (cells and verdict.content == names.UNKNOWN)
    }
    if not tables:
        readable = not cells and any(verdict.readable for verdict in contents.values())
        note = cells[0].note if cells else notes.most_common(1)[0][0]
        example = next(name for name, verdict in contents.items() if verdict.note == note)
        note = f"{counted(len(contents), 'file')} such as {example}: {note}"
        return replace(
            archive, verdict=LikelyContent(note, readable=readable, has_cells=bool(cells))
        )
    if kind != "sequencing":
        return replace(
            archive, verdict=LikelyContent("a file for each array, as the scanner wrote it")
        )
    best = min(tables.values(), key=lambda verdict: verdict.rank)
    note = "a file for each sample" + ("" if best.content == names.UNKNOWN else f": {best.note}")
    readable_files = tuple(name for name, verdict in contents.items() if verdict.readable)
    wanted = readable_files if len(readable_files) < len(contents) else ()
    return replace(archive, verdict=replace(best, note=note), wanted=wanted)


def choose(supplements: list[Supplement]) -> tuple[Supplement | None, str]:
    """The file that clearly holds the series' values and why, or None and why not."""
    usable = [s for s in supplements if s.verdict.content is not None]
    if not usable:
        return None, "none of its supplementary files is a table of expression values"

    first, *tied = names.best_files({s.name: (s.verdict.rank, s.is_raw_archive) for s in usable})
    if tied:
        return None, "several of its supplementary files could hold the values"
    best = next(s for s in usable if s.name == first)
    if best.verdict.content == names.UNKNOWN and any(s.verdict.has_cells for s in supplements):
        return None, "its supplementary files are those of single cells"
    if best.is_too_large:
        return None, f"{best.name} is too large to download on the strength of its name"
    if len(usable) == 1:
        return best, "this is the only supplementary file that can hold the values"
    return best, (
        f"by its name this is the best of {len(usable)} supplementary files that can hold the "
        f"values ({best.verdict.note}); raw counts come first, and a table before an archive"
    )


def named(supplements: list[Supplement], wanted: str, series: str) -> Supplement:
    """The file that the user asks for. Browsers and people drop the `.gz`."""
    name = names.base_name(unquote(wanted))
    found = [s for s in supplements if s.name == name] or [
        s for s in supplements if name.lower() in (s.name.lower(), s.name.lower()[:-3])
    ]
    if not found:
        raise InputError(
            f'{series} has no supplementary file "{wanted}". {catalogue(supplements)}\n'
            "Set `supplementary` to one of its files, or give a file of your own as `expression`."
        )
    if not found[0].verdict.readable:
        raise InputError(f"`supplementary` names a file that cannot be used. {found[0]}.")
    return found[0]


def catalogue(supplements: list[Supplement]) -> str:
    """The files with their sizes, one a line."""
    if not supplements:
        return "GEO lists no supplementary file for it."
    return "\n  ".join(["Its supplementary files:", *map(str, supplements)])
