"""The `resources/` folder, which takes in checked files only."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import FileLock

from nsi.data.errors import ExplainedError
from nsi.data.files.archives import Member, folder_files
from nsi.data.files.atomic import write_json
from nsi.data.files.formats import SERIES_FORMATS, Format, check_intact, check_whole
from nsi.data.files.text import unreadable
from nsi.data.formats.geo.header import read_header
from nsi.data.remote.download import AbsentError, Client, DownloadError
from nsi.data.settings import LimitError
from nsi.errors import InputError

Entry = dict[str, str | None]


@dataclass(frozen=True)
class Remote:
    """A file on GEO, and the name that it gets in the cache."""

    address: str
    name: str
    formats: tuple[Format, ...]  # none for a submitter's file, which can be anything


def file_entry(path: str | Path, address: str | None = None) -> Entry:
    """A file's entry in a manifest. A folder's checksum covers its files and their names."""
    if Path(path).is_dir():
        lines = (f"{_checksum(member)}  {member.name}\n" for member in folder_files(Path(path)))
        digest = hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
    else:
        digest = _checksum(Member.of_file(Path(path)))
    return {"path": str(path), "sha256": digest, "address": address}


def _checksum(member: Member) -> str:
    try:
        with member.open() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(member.label, error) from None


class Cache:
    """Files by name. Locks, unfinished downloads and records of checks are in `.state/`."""

    def __init__(self, folder: Path, client: Client) -> None:
        self.folder = folder
        self.client = client
        self.limits = client.limits
        self.rejected: dict[Path, str] = {}
        self._state = folder / ".state"

    def find(self, remote: Remote) -> Entry | None:
        """The file if a sound copy is here. Some browsers unpack what they save."""
        for name in dict.fromkeys((remote.name, remote.name.removesuffix(".gz"))):
            path = self.folder / name
            if not path.is_file() or path in self.rejected:
                continue
            entry = file_entry(path, remote.address)
            try:
                if not self._was_checked(path, entry):
                    self._check(remote, path)
                    self._note_checked(path, entry)
                return entry
            except LimitError:
                raise
            except InputError as error:
                self.rejected[path] = str(error)
        return None

    def get(self, remote: Remote, absent_retries: int | None = None) -> Entry:
        """The file, downloaded unless it is here. A second job waits for the first one's copy."""
        if entry := self.find(remote):
            return entry
        if absent_retries is None and self.was_absent(remote):
            absent_retries = 0
        target = self.folder / remote.name
        try:
            self._state.mkdir(parents=True, exist_ok=True)
            with FileLock(self._state / f"{remote.name}.lock"):
                if entry := self.find(remote):
                    return entry
                unfinished = self._state / f"{remote.name}.part"
                check = partial(self._check, remote)
                try:
                    self.client.save(remote.address, unfinished, check, absent_retries)
                except AbsentError:
                    if absent_retries is None and self.client.settings.retries:
                        self._absence(remote).write_text(remote.address)
                    raise
                self._absence(remote).unlink(missing_ok=True)
                unfinished.replace(target)
                self.rejected.pop(target, None)
                entry = file_entry(target, remote.address)
                self._note_checked(target, entry)
                return entry
        except OSError as error:
            cause = f"{self.folder} cannot be written to ({error.strerror})"
            raise DownloadError(remote.address, cause) from None

    def was_absent(self, remote: Remote) -> bool:
        """Whether every try of an earlier download found no such file. One more is then enough."""
        with suppress(OSError):
            return self._absence(remote).read_text() == remote.address
        return False

    def _absence(self, remote: Remote) -> Path:
        return self._state / f"{remote.name}.absent"

    def place_of(self, remote: Remote) -> Path:
        """The absolute path at which a copy that is saved by hand will be found."""
        return (self.folder / remote.name).absolute()

    def rejections(self) -> list[str]:
        """A message for each file in the folder that failed its check."""
        return [f"A copy at hand was rejected: {why}" for why in self.rejected.values()]

    def advice(self, remote: Remote) -> str:
        """What to do about a file that could not be downloaded."""
        target = self.place_of(remote)
        remedy = f"To go on, save {remote.address} by hand as {target} and run again."
        return "\n".join([*self.rejections(), remedy])

    def _check(self, remote: Remote, path: Path) -> None:
        if not remote.formats:
            check_intact(path, self.limits)
            return
        check_whole(path, remote.formats, self.limits)
        if remote.formats[0] in SERIES_FORMATS:
            found = read_header(path, self.limits).accession
            expected = remote.name.replace("-", "_").replace(".", "_").split("_")[0]
            if found and found != expected:
                raise ExplainedError(f"{path} holds {found}, not {expected}.", "Download it again.")

    def _was_checked(self, path: Path, entry: Entry) -> bool:
        with suppress(OSError, ValueError):
            return json.loads((self._state / f"{path.name}.json").read_bytes()) == entry["sha256"]
        return False

    def _note_checked(self, path: Path, entry: Entry) -> None:
        # Hashing is quicker than inflating. In a read-only folder the check is simply repeated.
        with suppress(OSError):
            write_json(self._state / f"{path.name}.json", entry["sha256"])
