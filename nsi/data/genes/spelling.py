"""What a feature's id says of its gene, however the id is spelt."""

import re
from collections.abc import Sequence

_ENSEMBL = r"ENS[A-Z]*G\d{6,}"
_STABLE = re.compile(rf"\d{{1,12}}|{_ENSEMBL}|(HGNC|MGI)[:.]\d+", re.IGNORECASE | re.ASCII)
_VERSION = re.compile(r"(ENS[A-Z]*[GTP]\d{6,}|[NX][MR]_\d+)\.\d+(?:_\d+$)?", re.IGNORECASE)
_JOINED = re.compile(
    rf"({_ENSEMBL})[_:. -](?!PAR_Y|at$)(.+)|(.+?)[_:. -]({_ENSEMBL})|(\S+) ?\((\d+|{_ENSEMBL})\)",
    re.IGNORECASE,
)
_REPEAT = re.compile(r"(?<=.)#\d+$")
_PUNCTUATION = re.compile(r"[^\w+]|_")
_ASCII_SPELLING = _PUNCTUATION.sub(".", bytes(range(128)).decode()).upper().encode().ljust(256)


def spelling(name: str) -> str:
    """A key that ignores case, and punctuation as R's `make.names` does: HLA-A is hla.a."""
    if name.isascii():
        return name.strip().encode().translate(_ASCII_SPELLING).decode()
    return _PUNCTUATION.sub(".", name.strip()).upper()


def is_stable(name: str) -> bool:
    """Whether this has the form of a database's id for a gene. A number may be anything."""
    return bool(_STABLE.fullmatch(name))


def unnumbered(feature: str) -> str:
    """The id as its file had it, before a repeat became `ID#2`."""
    return _REPEAT.sub("", feature) if "#" in feature else feature


def without_version(name: str) -> str:
    """An Ensembl or RefSeq id without its version; any other as it is."""
    return _VERSION.sub(r"\1", name) if "." in name else name


def id_parts(ids: Sequence[str]) -> list[list[str]]:
    """The names within each id, without versions: TP53 and 7157 in `TP53|7157`."""
    names = [unnumbered(name).strip() for name in ids]
    return [[name] if name.isalnum() else _parts(name) for name in _before_r(names)]


def _parts(name: str) -> list[str]:
    """The ids and symbols that a name joins, as `TP53|7157` does."""
    name = without_version(name)
    if name.replace("_", "").isalnum() and "ENS" not in name.upper():  # as most probes are
        return [name]
    may_be_joined = "|" not in name and ("(" in name or "ENS" in name.upper())
    joined = _JOINED.fullmatch(name) if may_be_joined else None
    parts = filter(None, joined.groups()) if joined else re.split(r"\||///", name)
    return [part.strip() for part in parts if part.strip(" ?")] or [name]


def _before_r(names: list[str]) -> list[str]:
    """Undo what only the whole list shows: R's X before a digit, and its `TP53.7157`."""
    if not any(name[:1].isdigit() for name in names):
        marked = [name[:1] in ("X", "x") and name[1:2].isdigit() for name in names]
        are_most = sum(marked) > len(names) / 4  # a few are GenBank's accessions
        names = [
            name[1:] if is_marked and (are_most or "RIK" in name.upper()) else name
            for name, is_marked in zip(names, marked, strict=True)
        ]
    endings = [name.rpartition(".")[2] for name in names if "." in name]
    if len({end for end in endings if end.isdigit() and len(end) > 2}) > max(len(names) / 2, 2):
        names = [re.sub(r"\.(\d+)$", r"|\1", name) for name in names]
    return names


def are_serial(numbers: Sequence[str]) -> bool:
    """Whether these numbers count rows or spots. Read as Entrez ids, most would find a gene."""
    return len(numbers) > 2 and max(map(int, numbers)) < 2 * len(numbers)
