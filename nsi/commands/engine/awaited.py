"""Records the optional downloads that failed in each job, and retries them in the next run.

The retry happens while Snakemake plans the run, so a job is repeated only once its file is there.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.data.remote.fetch import FAILED_OPTIONAL_PATHS
from nsi.data.settings import Spec


def _record_path(step: str, wildcards: Mapping[str, str]) -> Path:
    """The path of the JSON file that lists one job's failed downloads."""
    wildcard_values = [wildcards[key] for key in sorted(wildcards)]
    job_name = "-".join([step, *wildcard_values])
    return Path(".snakemake/awaited", f"{job_name}.json")


def _read_failed_downloads(record_path: Path) -> list[str]:
    """Read the list of files that a job failed to download; empty if it is absent or damaged."""
    with suppress(OSError, ValueError):
        return list(json.loads(record_path.read_bytes()))
    return []


def _existing_files(paths: Sequence[str]) -> list[str]:
    """Keep the paths at which a file exists."""
    return [path for path in paths if Path(path).is_file()]


@contextmanager
def record_failed_downloads(step: str, wildcards: Mapping[str, str]) -> Iterator[None]:
    """Save a list of the optional downloads that fail while a job runs in this `with` block.

    A file that failed earlier and has since arrived stays on the list. Its arrival is one of the
    job's Snakemake parameters, so dropping it would change them again and rerun the job.
    """
    record_path = _record_path(step, wildcards)
    FAILED_OPTIONAL_PATHS.clear()
    yield
    previous_paths = _read_failed_downloads(record_path)
    paths = sorted(FAILED_OPTIONAL_PATHS.union(_existing_files(previous_paths)))
    if paths != previous_paths:
        record_path.parent.mkdir(parents=True, exist_ok=True)
        write_json(record_path, paths)


class DownloadRetrier:
    """Retries the optional downloads that failed in earlier runs, at most once in each run.

    `may_download` says whether this process may use the network, which a dry run may not.
    """

    def __init__(self, may_download: Callable[[], bool]) -> None:
        self._may_download = may_download
        self._retried: set[tuple[str, ...]] = set()
        self._recovered_by_record: dict[Path, list[str]] = {}

    def recover_job_downloads(
        self, step: str, wildcards: Mapping[str, str], spec: Spec
    ) -> list[str]:
        """Retry the downloads that one job lacked in an earlier run, and list those that exist.

        `spec` holds the download settings. The list is fixed for the whole run, because Snakemake
        asks for a job's parameters again when the job ends.
        """
        record_path = _record_path(step, wildcards)
        if record_path not in self._recovered_by_record:
            recovered = []
            for path in _read_failed_downloads(record_path):
                recovered += self.find_or_download_any([path], spec)
            self._recovered_by_record[record_path] = recovered
        return self._recovered_by_record[record_path]

    def find_or_download_any(self, paths: Sequence[str], spec: Spec) -> list[str]:
        """List which of several interchangeable files exist, trying to download one if none does.

        `paths` is in order of preference, and `spec` holds the download settings.
        """
        alternatives = tuple(paths)
        are_all_missing = bool(paths) and not _existing_files(paths)
        if are_all_missing and alternatives not in self._retried and self._may_download():
            from nsi.data.remote.optional import download_first_available  # it loads an HTTP client

            self._retried.add(alternatives)
            download_first_available(paths, spec)
        return _existing_files(paths)
