"""Downloads that a run can do without: Hallmark, gene tables and a platform's annotation."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from nsi.data.remote import addresses
from nsi.data.remote.cache import Cache, Entry, Remote
from nsi.data.remote.download import AbsentError, Client, DownloadError, RefusedError
from nsi.data.remote.fetch import FAILED_OPTIONAL_PATHS
from nsi.data.settings import DownloadSettings, Limits, Spec
from nsi.errors import InputError


@contextmanager
def _open_impatient_cache(spec: Spec, resources: Path) -> Iterator[Cache]:
    """Open the cache with a client that soon gives up on a server that does not answer."""
    with closing(Client(DownloadSettings.of(spec), Limits.of(spec))) as client:
        client.brief = True
        yield Cache(resources, client)


def fetch_optional(
    remote: Remote, spec: Spec, resources: Path, absent_retries: int | None = None
) -> Entry:
    """Find or download an optional file. A failure is noted, for the next run to try again.

    `spec` may set `download` and `limits`.
    """
    with _open_impatient_cache(spec, resources) as cache:
        try:
            return cache.get(remote, absent_retries)
        except DownloadError:
            FAILED_OPTIONAL_PATHS.add(str(resources / remote.name))
            raise


def download_first_available(paths: Sequence[str], spec: Spec) -> None:
    """Download the first of these files that the server has, skipping those known to be absent."""
    with _open_impatient_cache(spec, Path(paths[0]).parent) as cache, suppress(InputError):
        for remote in filter(
            None, (addresses.find_optional_file(Path(path).name) for path in paths)
        ):
            # After any other fault, the next file would be kept for good in this one's place.
            with suppress(AbsentError, RefusedError):
                if not cache.was_absent(remote):
                    cache.get(remote, None if len(paths) > 1 else 0)
                    return
