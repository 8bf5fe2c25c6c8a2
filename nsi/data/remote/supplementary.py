"""Listing a series' supplementary files on the server, and fetching the chosen one."""

import html
import re
from contextlib import suppress
from dataclasses import replace

from nsi.data.files.names import Verdict
from nsi.data.formats.geo.header import Header
from nsi.data.formats.geo.supplements import Supplement, describe, file_names
from nsi.data.remote import addresses
from nsi.data.remote.cache import Cache, Entry, Remote
from nsi.data.remote.download import AbsentError

# An archive that also holds tracks or reads is taken whole only up to this size.
_LARGEST_MIXED_ARCHIVE = 200e6
_LINK = re.compile(r'href="([^"/?]+)"[^\n]*?</a>([^\n]*)', re.IGNORECASE)
_SIZE = re.compile(r"\d\d:\d\d\s+(\d+(?:\.\d+)?)([KMGT]?)(?!\S)")


def announced(header: Header) -> list[Supplement]:
    """The files that the series' own record names."""
    files = file_names(header.series.get("supplementary_file", []))
    return describe(files, _sample_files(header), header.kind)


def _sample_files(header: Header) -> list[str]:
    return file_names(header.series.get("sample_files", []))


def on_server(series: str, header: Header, cache: Cache) -> list[Supplement]:
    """The same with their sizes, and as the server's folder has them now, if there is one."""
    sizes = _listing(series, cache)
    files = dict.fromkeys([*(s.name for s in announced(header)), *sizes])
    sample_files = _sample_files(header)
    if not sample_files and "filelist.txt" in sizes:
        rows = (line.split("\t") for line in _page(series, "filelist.txt", cache).splitlines())
        sample_files = [row[1] for row in rows if row[0] == "File" and len(row) > 1]
    found = []
    for supplement in describe(files, sample_files, header.kind):
        copy = cache.folder / supplement.name
        size = copy.stat().st_size if copy.is_file() else sizes.get(supplement.name)
        if sizes and supplement.name not in sizes and size is None and supplement.verdict.readable:
            supplement = replace(supplement, verdict=Verdict("it is not in GEO's folder"))
        found.append(replace(supplement, size=size))
    return found


def _page(series: str, name: str, cache: Cache) -> str:
    address = addresses.supplement(series, name).address
    with suppress(AbsentError):
        return cache.client.page(address, "\t" if name else series).decode("latin-1")
    return ""


def _listing(series: str, cache: Cache) -> dict[str, int | None]:
    """Names and sizes from an Apache index, which rounds the sizes."""
    sizes: dict[str, int | None] = {}
    for link, rest in _LINK.findall(_page(series, "", cache)):
        size = _SIZE.search(re.sub(r"<[^>]*>", " ", rest))
        for name in file_names([html.unescape(link)]):
            sizes[name] = size and round(float(size[1]) * 1024 ** " KMGT".index(size[2] or " "))
    return sizes


def with_size(series: str, supplement: Supplement, cache: Cache) -> Supplement:
    """Ask for the size of a file that could be used, where the listing gave none."""
    if supplement.size is not None or supplement.verdict.content is None:
        return supplement
    address = addresses.supplement(series, supplement.name).address
    return replace(supplement, size=cache.client.size(address))


def is_at_hand(series: str, supplement: Supplement, cache: Cache) -> bool:
    """Whether `download` can do without the network."""
    own = _own_tables(supplement)
    whole = cache.find(addresses.supplement(series, supplement.name))
    return bool(whole or (own and all(map(cache.find, own))))


def _own_tables(supplement: Supplement) -> list[Remote]:
    return [addresses.sample_file(name) for name in supplement.wanted if re.match(r"GSM\d+", name)]


def download(series: str, supplement: Supplement, cache: Cache) -> list[Entry]:
    """The file, or the samples' own tables where their archive is swollen by other files."""
    remote = addresses.supplement(series, supplement.name)
    own = _own_tables(supplement)
    if own and not cache.find(remote):
        size = None if all(map(cache.find, own)) else with_size(series, supplement, cache).size
        if size is None or size > _LARGEST_MIXED_ARCHIVE:
            return list(map(cache.get, own))
    return [cache.get(remote)]
