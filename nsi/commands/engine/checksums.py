"""Checksums of a run's inputs. Snakemake goes by dates, which `mv`, `cp -p` and unzip keep."""

import glob
import hashlib
import json
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from nsi.data.files.atomic import write_json
from nsi.data.remote.fetch import implied_files

# Clocks of file systems tick coarsely, so a file this fresh could change again unseen.
SETTLING_SECONDS = 2.0


class Checksums:
    """A file is read only if its size, inode or times differ from those noted in `store`.

    No tool can set the time of an inode's last change, so a replaced file is always read. One that
    was only copied or moved is read too, and found to be the same.
    """

    def __init__(self, store: Path) -> None:
        self._store = store
        self._noted: dict[str, list[Any]] = {}
        with suppress(OSError, ValueError, TypeError):
            self._noted = dict(json.loads(store.read_bytes()))
        # One answer for the whole run: a file that changes under a job must rerun it next time.
        self._answers: dict[str, str | None] = {}

    def of_files(self, paths: Iterable[str | Path]) -> dict[str, str | None]:
        """Each file's SHA-256. None if it cannot be read, which the job that needs it explains."""
        names, noted = list(map(str, paths)), dict(self._noted)
        for name in names:
            if name not in self._answers:
                self._answers[name] = None
                with suppress(OSError):
                    self._answers[name] = self._checksum(Path(name))
        if self._noted != noted:
            with suppress(OSError, UnicodeError):  # it only saves time
                write_json(self._store, self._noted)
        return {name: self._answers[name] for name in names}

    def of_setting(self, key: str, path: str) -> str:
        """One digest of the names and contents of all the files that are read for a setting."""
        listing = json.dumps(self.of_files(files_behind(key, path)))
        return hashlib.sha256(listing.encode()).hexdigest()

    def replaced(self, manifest: Mapping[str, Any]) -> dict[str, str]:
        """The downloads that were ever overwritten by hand, with the checksums that they have now.

        The next manifest keeps this list, so that it changes once for each replacement.
        """
        entries = manifest.get("files", {}).values()
        recorded = {entry["path"]: entry["sha256"] for entry in entries if entry["address"]}
        found = self.of_files(recorded).items()
        changed = {path: now for path, now in found if now and now != recorded[path]}
        return dict(sorted((manifest.get("replaced", {}) | changed).items()))

    def _checksum(self, path: Path) -> str:
        with path.open("rb") as file:  # opening makes NFS refresh what it knows of the file
            status = os.fstat(file.fileno())
            stamp = [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]
            key = ascii(str(path))[1:-1]
            if self._noted.get(key, [])[:-1] == stamp:
                return self._noted[key][-1]
            is_settled = time.time() - status.st_ctime > SETTLING_SECONDS
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        if is_settled:
            self._noted[key] = [*stamp, checksum]
        return checksum


def files_behind(key: str, name: str) -> list[Path]:
    """The named file, a folder's files, a study's patients, or the other parts of a matrix."""
    path = Path(name)
    series, is_split, _ = path.name.partition("_series_matrix-")
    parts = path.parent.glob(f"{glob.escape(series)}_series_matrix-*") if is_split else ()
    return sorted(filter(Path.is_file, {path, *parts, *implied_files({key: name})}))
