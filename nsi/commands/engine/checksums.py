"""Checksums of a run's input files, so that a job is rerun when a file's content changes.

Snakemake itself compares modification dates, which `mv`, `cp -p` and unzip preserve.
"""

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

# The checksum of a file that changed less than this long ago is not saved. The clocks of file
# systems tick coarsely, so such a file could change again and keep the same times.
MIN_CACHE_AGE_SECONDS = 2.0


class ChecksumCache:
    """Computes the SHA-256 checksums of files, and caches them in the JSON file `store`.

    A file is read only if its size, inode or times differ from the cached ones. No tool can set
    the time of an inode's last change, so a replaced file is always read. A file that was only
    copied or moved is read too, and gives the same checksum.
    """

    def __init__(self, store: Path) -> None:
        self._cache_path = store
        # By path: size, inode, modification time, inode change time, and checksum.
        self._cache: dict[str, list[Any]] = {}
        with suppress(OSError, ValueError, TypeError):
            self._cache = dict(json.loads(store.read_bytes()))
        # A file keeps its first checksum for the whole run. If it changes while a job is reading
        # it, the next run then sees a difference and repeats the job.
        self._checksums_this_run: dict[str, str | None] = {}

    def hash_files(self, paths: Iterable[str | Path]) -> dict[str, str | None]:
        """Map each file's path to its SHA-256 checksum, or to None if it cannot be read.

        An unreadable file is no error here: the job that needs it explains the problem.
        """
        names = [str(path) for path in paths]
        cache_before = dict(self._cache)
        for name in names:
            if name not in self._checksums_this_run:
                self._checksums_this_run[name] = None
                with suppress(OSError):
                    self._checksums_this_run[name] = self._look_up_or_hash_file(Path(name))
        if self._cache != cache_before:
            with suppress(OSError, UnicodeError):  # the cache only saves time
                write_json(self._cache_path, self._cache)
        return {name: self._checksums_this_run[name] for name in names}

    def hash_files_of_setting(self, key: str, path: str) -> str:
        """One checksum of the names and contents of all the files read for a config setting.

        `key` is the setting's name, such as "matrix", and `path` is its value.
        """
        listing = json.dumps(self.hash_files(files_read_for_setting(key, path)))
        return hashlib.sha256(listing.encode()).hexdigest()

    def find_replaced_downloads(self, manifest: Mapping[str, Any]) -> dict[str, str]:
        """Find the downloaded files that the user has overwritten, with their current checksums.

        `manifest` is the last run's record of a dataset's files. The result includes the
        replacements that it already lists, and the next manifest keeps them all. So the result
        changes only once for each replacement.
        """
        entries = manifest.get("files", {}).values()
        recorded = {entry["path"]: entry["sha256"] for entry in entries if entry["address"]}
        newly_replaced = {
            path: checksum
            for path, checksum in self.hash_files(recorded).items()
            if checksum and checksum != recorded[path]
        }
        ever_replaced = manifest.get("replaced", {}) | newly_replaced
        return dict(sorted(ever_replaced.items()))

    def _look_up_or_hash_file(self, path: Path) -> str:
        """Return a file's cached checksum if the file is unchanged, and otherwise hash it."""
        with path.open("rb") as file:  # opening makes NFS refresh what it knows of the file
            status = os.fstat(file.fileno())
            metadata = [status.st_size, status.st_ino, status.st_mtime_ns, status.st_ctime_ns]
            cache_key = ascii(str(path))[1:-1]  # escaped, without the quotation marks
            cached = self._cache.get(cache_key, [])
            if cached[:-1] == metadata:
                return cached[-1]
            is_old_enough_to_cache = time.time() - status.st_ctime > MIN_CACHE_AGE_SECONDS
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        if is_old_enough_to_cache:
            self._cache[cache_key] = [*metadata, checksum]
        return checksum


def files_read_for_setting(key: str, name: str) -> list[Path]:
    """List every existing file that is read when the config setting `key` has the path `name`.

    Besides the named file, these can be the files in a named folder, the patient table of a
    cBioPortal study, or the other parts of a GEO series matrix that comes in several files.
    """
    path = Path(name)
    candidates = {path, *implied_files({key: name})}
    series, separator, _ = path.name.partition("_series_matrix-")
    if separator:
        candidates.update(path.parent.glob(f"{glob.escape(series)}_series_matrix-*"))
    return sorted(candidate for candidate in candidates if candidate.is_file())
