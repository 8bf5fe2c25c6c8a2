"""Finding, in the cache or on GEO, the file or files that hold an accession's samples."""

import re
from contextlib import suppress
from pathlib import Path

from nsi.data.files.formats import WebPageError
from nsi.data.formats.geo.header import PlatformChoiceError, choose_platform, read_header
from nsi.data.formats.geo.matrix_parts import MATRIX_NAME, parts_cover_series, sort_parts
from nsi.data.remote import addresses
from nsi.data.remote.cache import Cache, Entry, Remote
from nsi.data.remote.download import AbsentError, DownloadError, UnreachableError
from nsi.errors import InputError

OFFLINE_HINT = "To try NSI offline, run `make example` or `nsi run --example`."
_LARGEST_WITHOUT_TABLE = 3e6  # bytes; a larger matrix is not fetched only to see that it has one


def find_series(accession: str, platform: str | None, cache: Cache) -> list[Entry]:
    """Find or download a series' matrix (or all its parts), else its family SOFT file.

    A GDS gives its one file. A sequencing series on several platforms gives all their matrices.
    """
    if accession.startswith("GDS"):
        remotes = [addresses.dataset(accession)]
    else:
        stems = [f"{accession}-{platform}", accession] if platform else [accession]
        remotes = [addresses.matrix(accession, f"{stem}_series_matrix.txt.gz") for stem in stems]
    try:
        try:
            entries = _find_in_cache(accession, platform, remotes, cache)
            return entries or _download_series(accession, platform, remotes, cache)
        except PlatformChoiceError as choice:
            if entries := _matrices_of_all_sequencers(accession, choice.platforms, cache):
                return entries
            raise
    except DownloadError as error:
        name = error.address.rpartition("/")[2]
        wanted = addresses.matrix(accession, name) if MATRIX_NAME.fullmatch(name) else remotes[0]
        raise InputError(f"{error}\n{cache.advice(wanted)}\n{OFFLINE_HINT}") from None


def _matrices_of_all_sequencers(accession: str, platforms: list[str], cache: Cache) -> list[Entry]:
    """Every platform's matrix if they can make one dataset, else none."""
    names = [f"{accession}-{platform}_series_matrix.txt.gz" for platform in platforms]
    entries = {name: cache.find(addresses.matrix(accession, name)) for name in names}
    taxa = set()
    for name in sorted(names, key=lambda name: not entries[name]):  # one at hand may settle it
        if not (entry := entries[name]):
            remote = addresses.matrix(accession, name)
            size = cache.client.file_size(remote.address)
            if size is None or size > _LARGEST_WITHOUT_TABLE:
                return []
            entry = entries[name] = cache.get(remote)
        header = read_header(Path(str(entry["path"])), cache.limits)
        taxa.update(header.series["sample_taxid"])
        if not header.spans_sequencers or len(taxa) > 1:
            return []
    return list(filter(None, entries.values()))


def _find_in_cache(
    accession: str, platform: str | None, remotes: list[Remote], cache: Cache
) -> list[Entry]:
    """Find the series among the cached files: one of `remotes`, its parts or its family file."""
    for remote in remotes:
        if entry := cache.find(remote):
            return [entry]
    if accession.startswith("GDS"):
        return []
    paths = sort_parts(cache.folder.glob(f"{accession}_series_matrix-*"))
    entries = (cache.find(addresses.matrix(accession, path.name)) for path in paths)
    parts = list(filter(None, entries))
    if parts_cover_series([Path(str(part["path"])) for part in parts], cache.limits):
        return parts
    if not platform:
        for path in cache.folder.glob(f"{accession}-GPL*_series_matrix.txt*"):
            if cache.find(addresses.matrix(accession, path.name)):
                series = read_header(path, cache.limits).series
                choose_platform(accession, series.get("platform_id", []), None)  # raises if several
    entry = cache.find(addresses.family(accession))
    return [entry] if entry else []


def _download_series(
    accession: str, platform: str | None, remotes: list[Remote], cache: Cache
) -> list[Entry]:
    """Download the series, trying its possible places in rounds, as a 404 may clear by itself."""
    rounds = cache.client.settings.retries + 1
    is_series = accession.startswith("GSE")
    failures: list[AbsentError] = []
    listing_error = None
    for attempt in range(rounds):
        for remote in remotes:
            try:
                return [cache.get(remote, absent_retries=0)]
            except AbsentError as error:
                failures.append(error)
        try:
            listed = _listed_matrices(accession, platform, cache) if is_series else []
            listing_error = None
        except UnreachableError as error:
            raise _no_listing_error(accession, error, cache) from None
        except DownloadError as error:
            listed, listing_error = [], error
            if attempt == 0 and len(platforms := _recorded_platforms(accession, cache)) > 1:
                choose_platform(accession, platforms, platform)  # raises unless one is chosen
        if listed:
            return [cache.get(remote) for remote in listed]
        if attempt == 0:
            remark = _explain_absence(accession, cache)
        if attempt + 1 < rounds:
            cache.client.pause(attempt)
    if listing_error:
        raise _no_listing_error(accession, listing_error, cache)
    if is_series:
        with suppress(AbsentError):
            return [cache.get(addresses.family(accession))]
    raise InputError(f"{failures[0]} {remark}\n{cache.advice(remotes[0])}")


def _listed_matrices(accession: str, platform: str | None, cache: Cache) -> list[Remote]:
    """The platform's matrix, or all its parts, as the series' folder lists them; or else none."""
    try:
        page = cache.client.read_page(
            addresses.matrix_listing(accession), accession, absent_retries=0
        )
    except AbsentError:
        return []
    by_platform: dict[str, dict[int, str]] = {}
    for link in re.findall(r'href="([^"]+)"', page.decode(errors="replace"), re.IGNORECASE):
        if (name := MATRIX_NAME.fullmatch(link)) and name[1] == accession:
            by_platform.setdefault(name[2] or "", {})[int(name[3] or 0)] = link
    if not by_platform:
        return []
    chosen = "" if "" in by_platform else choose_platform(accession, sorted(by_platform), platform)
    parts = by_platform[chosen]
    if 0 in parts:  # a matrix that is not split
        return [addresses.matrix(accession, parts[0])]
    numbers = sorted(parts)
    if len(numbers) < 2 or numbers[-1] != len(numbers):
        return []  # a part is lacking, so only the family file has all the samples
    return [addresses.matrix(accession, parts[number]) for number in numbers]


def _recorded_platforms(accession: str, cache: Cache) -> list[str]:
    """The platforms in the series' record, which another host serves than the listing."""
    with suppress(DownloadError):
        page = cache.client.read_page(addresses.record(accession), absent_retries=0).decode(
            "latin-1"
        )
        return sorted(re.findall(r"^!Series_platform_id = (GPL\d+)", page, re.MULTILINE))
    return []


def _no_listing_error(accession: str, error: DownloadError, cache: Cache) -> InputError:
    """The error for a series whose folder of matrices could not be listed."""
    return InputError(
        f"{error} That folder tells what the files of {accession} are called. Try again later. "
        "If the series has several platforms, naming one as `platform` needs no listing. Or save "
        f"the folder's files by hand in {cache.folder.absolute()} and run again.\n{OFFLINE_HINT}"
    )


def _explain_absence(accession: str, cache: Cache) -> str:
    """A sentence on why GEO has no files for an accession. Raises if it is not public."""
    address = addresses.record(accession)
    try:
        page = cache.client.read_page(address, absent_retries=0)
    except DownloadError:
        return f"Check that {accession} is a public accession."
    notice = WebPageError(address, page)
    if notice.verdict:
        raise InputError(f"{accession} {notice.verdict} ({address}). Check the accession.")
    if notice.bot_check:
        return f"Asked why, {address} sent {notice.content}. Look {accession} up in a browser."
    return f"GEO may not have built the files of {accession} yet."
