"""The files in a folder, a tar or a zip, read where they lie. No name in one becomes a path."""

import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from nsi.data.errors import ExplainedError
from nsi.data.files.stream import (
    DECOMPRESSION_ERRORS,
    Stream,
    open_bytes,
    open_or_explain,
    stream_of,
)
from nsi.data.settings import Limits

# zipfile raises RuntimeError for a password and for a compression that it lacks.
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, RuntimeError, *DECOMPRESSION_ERRORS)
_TAR_BLOCK = 512


@dataclass(frozen=True)
class Member:
    """One file among several.

    Attributes:
        name: its place among them.
        label: what messages call it.
        open: opens it for reading bytes.
        path: its whole path, on disk or within its archive. A folder in it may name the sample.
    """

    name: str
    label: str
    open: Callable[[], Any]
    path: str

    @classmethod
    def of_file(cls, path: Path, name: str | None = None) -> "Member":
        """A file on disk as a member."""
        return cls(name or path.name, str(path), partial(open_or_explain, path), str(path))

    @contextmanager
    def stream(self, limits: Limits, encoding: str | None = None) -> Iterator[Stream]:
        """Open it as a stream of lines."""
        with self.open() as file, stream_of(file, self.label, limits, encoding) as stream:
            yield stream


def folder_files(folder: Path) -> list[Member]:
    """All the files below `folder` but the hidden ones, in order of name."""
    found, seen = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        paths = (Path(parent, name) for name in sorted(names) if not _is_hidden(name))
        found += [Member.of_file(path, path.relative_to(folder).as_posix()) for path in paths]
    return found


def _is_hidden(name: str) -> bool:
    """Whether a path is of a hidden file, or one that macOS, Windows or Excel left."""
    parts = [part for part in name.split("/") if part not in (".", "..")]
    return any(part.startswith((".", "__MACOSX", "~$", "Thumbs.db")) for part in parts)


@contextmanager
def open_members(path: Path, limits: Limits) -> Iterator[list[Member]]:
    """Open a folder or an archive, and give its files in the stored order, which reads fastest."""
    if path.is_dir():
        yield folder_files(path)
        return
    try:
        with ExitStack() as stack:
            file = stack.enter_context(open_bytes(path))
            if file.peek(2)[:2] == b"PK" and zipfile.is_zipfile(file):
                entries = _zip_entries(stack.enter_context(zipfile.ZipFile(file)), path, limits)
            else:
                file.seek(0)
                archive = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))
                entries = _tar_entries(archive, file, path, limits)
            yield [
                Member(name, f"{name} in {path}", opener, path=name)
                for name, opener in entries
                if not _is_hidden(name)
            ]
    except _DAMAGE as error:
        raise ExplainedError(
            f"{path} is a truncated or damaged archive ({error}).", "Download or copy it again."
        ) from None


def _zip_entries(archive: zipfile.ZipFile, path: Path, limits: Limits) -> list[tuple[str, Any]]:
    """The name of each file in a zip, with a function that opens it."""
    files = [entry for entry in archive.infolist() if not entry.is_dir()]
    limits.check_bytes(sum(entry.file_size for entry in files), path)
    return [(entry.filename.replace("\\", "/"), partial(archive.open, entry)) for entry in files]


def _tar_entries(
    archive: tarfile.TarFile, file: IO[bytes], path: Path, limits: Limits
) -> list[tuple[str, Any]]:
    """The name of each file in a tar, with a function that opens it. A tar must be whole."""
    entries, size = [], 0
    for entry in archive:
        size += _TAR_BLOCK + entry.size
        limits.check_bytes(size, path)
        if entry.isfile():
            entries.append((entry.name, partial(archive.extractfile, entry)))
    # tarfile takes a cut between two files, or a damaged header, for the end of the archive.
    file.seek(archive.offset)
    if file.read(_TAR_BLOCK) != bytes(_TAR_BLOCK):
        raise tarfile.ReadError("it has no end mark")
    while block := file.read(1 << 20):  # on to the checksum of a compressed archive
        size += len(block)
        limits.check_bytes(size, path)
    return entries
