"""A series' supplementary files, and which of them holds its values, going by their names."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

from nsi.data.files import names
from nsi.data.files.names import Verdict
from nsi.data.wording import counted
from nsi.errors import InputError


@dataclass(frozen=True)
class Supplement:
    """A file of the series. The `_RAW.tar` is judged by the samples' files, which it holds."""

    name: str
    verdict: Verdict
    size: int | None = None
    wanted: tuple[str, ...] = ()  # the files to take from an archive that also holds others

    @property
    def is_raw_archive(self) -> bool:
        return self.name.endswith("_RAW.tar")

    def facts(self) -> dict[str, Any]:
        """Its entry in `Cohort.info["supplements"]`."""
        return {"name": self.name, "size": self.size, "note": self.verdict.note}

    def __str__(self) -> str:
        size = "" if self.size is None else f" ({_readable_size(self.size)})"
        return f"{self.name}{size}: {self.verdict.note}"


def _readable_size(size: int) -> str:
    unit, factor = next((u, f) for u, f in _UNITS if size >= f or f == 1)
    return f"{size / factor:.3g} {unit}"


_UNITS = (("GB", 10**9), ("MB", 10**6), ("kB", 10**3), ("bytes", 1))


def file_names(addresses: Iterable[str]) -> list[str]:
    """The files among GEO's addresses, some of which are `NONE` or folders of reads."""
    found = (names.base_name(unquote(address)) for address in addresses)
    return list(dict.fromkeys(n for n in found if re.fullmatch(r"[^.\0][^\0]*\.\w+", n)))


def describe(files: Iterable[str], sample_files: list[str], kind: str) -> list[Supplement]:
    """Judge the `files` of a series whose assay is of this `kind`."""
    found = [Supplement(name, names.judge(name)) for name in files if name != "filelist.txt"]
    return [_archive(s, sample_files, kind) if s.is_raw_archive else s for s in found]


def _archive(archive: Supplement, sample_files: list[str], kind: str) -> Supplement:
    verdicts = {name: names.judge(name) for name in sample_files}
    if not verdicts:
        content = names.UNKNOWN if kind == "sequencing" else None
        return replace(archive, verdict=Verdict("the samples' own files, of unknown kind", content))
    notes = Counter(verdict.note for verdict in verdicts.values())
    # The gene lists that come with single cells' matrices would pass for tables.
    cells = [v for v in verdicts.values() if v.note.startswith("single-cell") and not v.readable]
    tables = {
        name: verdict
        for name, verdict in verdicts.items()
        if verdict.content is not None and not (cells and verdict.content == names.UNKNOWN)
    }
    if not tables:
        readable = not cells and any(verdict.readable for verdict in verdicts.values())
        note = cells[0].note if cells else notes.most_common(1)[0][0]
        example = next(name for name, verdict in verdicts.items() if verdict.note == note)
        note = f"{counted(len(verdicts), 'file')} such as {example}: {note}"
        return replace(archive, verdict=Verdict(note, readable=readable))
    if kind != "sequencing":
        return replace(archive, verdict=Verdict("a file for each array, as the scanner wrote it"))
    best = min(tables.values(), key=lambda verdict: verdict.rank)
    note = "a file for each sample" + ("" if best.content == names.UNKNOWN else f": {best.note}")
    readable_files = tuple(name for name, verdict in verdicts.items() if verdict.readable)
    wanted = readable_files if len(readable_files) < len(verdicts) else ()
    return replace(archive, verdict=replace(best, note=note), wanted=wanted)


def choose(supplements: list[Supplement]) -> tuple[Supplement | None, str]:
    """The file that clearly holds the series' values and why, or None and why not."""
    usable = [s for s in supplements if s.verdict.content is not None]
    if not usable:
        return None, "none of its supplementary files is a table of expression values"

    def rank(supplement: Supplement) -> tuple[bool, bool, int, bool]:
        is_unknown = supplement.verdict.content == names.UNKNOWN
        return is_unknown, *supplement.verdict.rank, supplement.is_raw_archive

    best = [s for s in usable if rank(s) == min(map(rank, usable))]
    if len({names.without_unit(s.name) for s in best}) == 1:
        best = [s for s in best if "tpm" in s.name.lower()] or best
    if len(best) > 1:
        return None, "several of its supplementary files could hold the values"
    if len(usable) == 1:
        return best[0], "it is the only supplementary file that can hold the values"
    return best[0], (
        f"by its name it is the best of {len(usable)} supplementary files that can hold the values "
        f"({best[0].verdict.note}); raw counts come first, and a table before an archive"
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
