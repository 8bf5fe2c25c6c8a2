"""The downloads that each job had to do without. The next run asks for them again, while it plans,
so that a job is repeated only once its file is there."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from nsi.data.files.atomic import write_json
from nsi.data.remote.fetch import MISSED
from nsi.data.settings import Spec


def _record(step: str, wildcards: Mapping[str, str]) -> Path:
    parts = [step, *(wildcards[key] for key in sorted(wildcards))]
    return Path(".snakemake/awaited", f"{'-'.join(parts)}.json")


def _read(record: Path) -> list[str]:
    with suppress(OSError, ValueError):
        return list(json.loads(record.read_bytes()))
    return []


def _present(paths: Sequence[str]) -> list[str]:
    return [path for path in paths if Path(path).is_file()]


@contextmanager
def noting_misses(step: str, wildcards: Mapping[str, str]) -> Iterator[None]:
    """Around a job. A file that has arrived stays listed, or its parameters would change again."""
    record = _record(step, wildcards)
    MISSED.clear()
    yield
    before = _read(record)
    if (paths := sorted(MISSED.union(_present(before)))) != before:
        record.parent.mkdir(parents=True, exist_ok=True)
        write_json(record, paths)


class Awaited:
    """One answer for the whole run: Snakemake asks for a job's parameters again when it ends."""

    def __init__(self, may_download: Callable[[], bool]) -> None:
        self._may_download = may_download
        self._tried: set[tuple[str, ...]] = set()
        self._arrived: dict[Path, list[str]] = {}

    def arrived(self, step: str, wildcards: Mapping[str, str], spec: Spec) -> list[str]:
        """The files that this job once lacked, and that are here now."""
        record = _record(step, wildcards)
        if record not in self._arrived:
            paths = _read(record)
            self._arrived[record] = [own for path in paths for own in self.any_of([path], spec)]
        return self._arrived[record]

    def any_of(self, paths: Sequence[str], spec: Spec) -> list[str]:
        """Those that are here, of files that can stand in for one another, the best first."""
        if paths and not _present(paths) and (*paths,) not in self._tried and self._may_download():
            from nsi.data.remote.optional import try_again  # it loads an HTTP client

            self._tried.add(tuple(paths))
            try_again(paths, spec)
        return _present(paths)
