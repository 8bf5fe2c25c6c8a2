"""The cache of downloads in `resources/`, which takes in only files that pass a check."""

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

Entry = dict[str, str | None]  # a local file's "path", "sha256" and "address"


@dataclass(frozen=True)
class Remote:
    """A file on a server, and the name that it gets in the cache."""

    address: str
    name: str
    formats: tuple[Format, ...]  # none for a submitter's file, which can be anything

    @property
    def local_names(self) -> list[str]:
        """The names that a copy may have. Some browsers unpack what they save."""
        return list(dict.fromkeys((self.name, self.name.removesuffix(".gz"))))


def file_entry(path: str | Path, address: str | None = None) -> Entry:
    """A file's entry in a manifest. A folder's checksum covers its files and their names."""
    if Path(path).is_dir():
        lines = (f"{_checksum(member)}  {member.name}\n" for member in folder_files(Path(path)))
        digest = hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
    else:
        digest = _checksum(Member.of_file(Path(path)))
    return {"path": str(path), "sha256": digest, "address": address}


def _checksum(member: Member) -> str:
    """The SHA-256 of a file's bytes, in hexadecimal."""
    try:
        with member.open() as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(member.label, error) from None


class Cache:
    """A folder of downloads. Locks, unfinished files and records of checks are in `.state/`."""

    def __init__(self, folder: Path, client: Client) -> None:
        """Use `folder`, which need not exist until `client` downloads into it."""
        self.folder = folder
        self.client = client
        self.limits = client.limits
        self.rejected: dict[Path, str] = {}  # why each file here failed its check
        self._state = folder / ".state"

    def find(self, remote: Remote) -> Entry | None:
        """Find a sound copy of the file in the folder, without using the network."""
        for name in remote.local_names:
            path = self.folder / name
            if not path.is_file() or path in self.rejected:
                continue
            entry = file_entry(path, remote.address)
            try:
                if not self._was_checked(path, entry):
                    self._check_file(remote, path)
                    self._record_checked(path, entry)
                return entry
            except LimitError:
                raise
            except InputError as error:
                self.rejected[path] = str(error)
        return None

    def get(self, remote: Remote, absent_retries: int | None = None) -> Entry:
        """Find the file, or else download it. A second job waits for the first one's copy.

        absent_retries: how often to ask again after a 404, if not as often as the settings say.
        """
        if entry := self.find(remote):
            return entry
        if absent_retries is None and self.was_absent(remote):
            absent_retries = 0
        try:
            self._state.mkdir(parents=True, exist_ok=True)
            with FileLock(self._state / f"{remote.name}.lock"):
                return self.find(remote) or self._download(remote, absent_retries)
        except OSError as error:
            cause = f"{self.folder} cannot be written to ({error.strerror})"
            raise DownloadError(remote.address, cause) from None

    def _download(self, remote: Remote, absent_retries: int | None) -> Entry:
        """Download a file into `.state/`, and move it into the cache once it passes its check."""
        unfinished = self._state / f"{remote.name}.part"
        check = partial(self._check_file, remote)
        try:
            self.client.save(remote.address, unfinished, check, absent_retries)
        except AbsentError:
            if absent_retries is None and self.client.settings.retries:
                self._absence_marker(remote).write_text(remote.address)
            raise
        self._absence_marker(remote).unlink(missing_ok=True)
        target = unfinished.replace(self.folder / remote.name)
        self.rejected.pop(target, None)
        entry = file_entry(target, remote.address)
        self._record_checked(target, entry)
        return entry

    def was_absent(self, remote: Remote) -> bool:
        """Whether every try of an earlier download found no such file. One more is then enough."""
        with suppress(OSError):
            return self._absence_marker(remote).read_text() == remote.address
        return False

    def _absence_marker(self, remote: Remote) -> Path:
        """The file which records that the server did not have `remote`."""
        return self._state / f"{remote.name}.absent"

    def place_of(self, remote: Remote) -> Path:
        """The absolute path at which a copy that is saved by hand will be found."""
        return (self.folder / remote.name).absolute()

    def rejections(self) -> list[str]:
        """A message for each file in the folder that failed its check."""
        return [f"A copy at hand was rejected: {why}" for why in self.rejected.values()]

    def advice(self, remote: Remote) -> str:
        """Sentences that tell the user what to do about a file that could not be downloaded."""
        target = self.place_of(remote)
        remedy = f"To go on, save {remote.address} by hand as {target} and run again."
        return "\n".join([*self.rejections(), remedy])

    def _check_file(self, remote: Remote, path: Path) -> None:
        """Raise unless the file is whole, has the right format and holds the right accession."""
        if not remote.formats:
            check_intact(path, self.limits)
            return
        check_whole(path, remote.formats, self.limits)
        if remote.formats[0] in SERIES_FORMATS:
            accession = read_header(path, self.limits).accession
            expected = remote.name.replace("-", "_").replace(".", "_").split("_")[0]
            if accession and accession != expected:
                finding = f"{path} holds {accession}, not {expected}."
                raise ExplainedError(finding, "Download it again.")

    def _was_checked(self, path: Path, entry: Entry) -> bool:
        """Whether a file of this name and checksum has passed its check before."""
        with suppress(OSError, ValueError):
            return json.loads((self._state / f"{path.name}.json").read_bytes()) == entry["sha256"]
        return False

    def _record_checked(self, path: Path, entry: Entry) -> None:
        """Record a sound file's checksum, since hashing it again is quicker than inflating it."""
        with suppress(OSError):  # in a read-only folder the check is simply repeated
            write_json(self._state / f"{path.name}.json", entry["sha256"])
