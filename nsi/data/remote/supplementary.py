"""Listing a series' supplementary files on the server, and fetching the chosen one."""

import html
import re
from contextlib import suppress
from dataclasses import replace

from nsi.data.files.names import LikelyContent
from nsi.data.formats.geo.header import Header
from nsi.data.formats.geo.supplements import Supplement, describe, file_names
from nsi.data.remote import addresses
from nsi.data.remote.cache import Cache, Entry, Remote
from nsi.data.remote.download import AbsentError

# An archive that also holds tracks or reads is taken whole only up to this many bytes.
_LARGEST_MIXED_ARCHIVE = 200e6
_LINK_AND_REST_OF_LINE = re.compile(r'href="([^"/?]+)"[^\n]*?</a>([^\n]*)', re.IGNORECASE)
_SIZE_AFTER_TIME = re.compile(r"\d\d:\d\d\s+(\d+(?:\.\d+)?)([KMGT]?)(?!\S)")


def announced_files(header: Header) -> list[Supplement]:
    """The supplementary files that the series' record names."""
    files = file_names(header.series.get("supplementary_file", []))
    return describe(files, _sample_files(header), header.kind)


def _sample_files(header: Header) -> list[str]:
    """The names of the single samples' supplementary files."""
    return file_names(header.series.get("sample_files", []))


def list_on_server(series: str, header: Header, cache: Cache) -> list[Supplement]:
    """List the supplementary files with their sizes, as the server's folder has them, if any."""
    sizes = _read_listing(series, cache)
    files = dict.fromkeys([*(supplement.name for supplement in announced_files(header)), *sizes])
    sample_files = _sample_files(header)
    if not sample_files and "filelist.txt" in sizes:
        rows = (line.split("\t") for line in _read_page(series, "filelist.txt", cache).splitlines())
        sample_files = [row[1] for row in rows if row[0] == "File" and len(row) > 1]
    supplements = []
    for supplement in describe(files, sample_files, header.kind):
        copy = cache.folder / supplement.name
        size = copy.stat().st_size if copy.is_file() else sizes.get(supplement.name)
        if sizes and supplement.name not in sizes and size is None and supplement.verdict.readable:
            supplement = replace(supplement, verdict=LikelyContent("it is not in GEO's folder"))
        supplements.append(replace(supplement, size=size))
    return supplements


def _read_page(series: str, name: str, cache: Cache) -> str:
    """Read a small table in the series' folder, or with no name its index; "" if it is absent."""
    address = addresses.supplement(series, name).address
    with suppress(AbsentError):
        return cache.client.read_page(address, "\t" if name else series).decode("latin-1")
    return ""


def _read_listing(series: str, cache: Cache) -> dict[str, int | None]:
    """Read the files' names and sizes from the folder's Apache index, which rounds the sizes."""
    sizes: dict[str, int | None] = {}
    for link, rest in _LINK_AND_REST_OF_LINE.findall(_read_page(series, "", cache)):
        size = _SIZE_AFTER_TIME.search(re.sub(r"<[^>]*>", " ", rest))
        for name in file_names([html.unescape(link)]):
            sizes[name] = size and round(float(size[1]) * 1024 ** " KMGT".index(size[2] or " "))
    return sizes


def with_size(series: str, supplement: Supplement, cache: Cache) -> Supplement:
    """The supplement with its size, which is asked for if it is unknown and the file is usable."""
    if supplement.size is not None or supplement.verdict.content is None:
        return supplement
    address = addresses.supplement(series, supplement.name).address
    return replace(supplement, size=cache.client.file_size(address))


def is_at_hand(series: str, supplement: Supplement, cache: Cache) -> bool:
    """Whether `download` can do without the network."""
    tables = _sample_tables(supplement)
    whole_file = cache.find(addresses.supplement(series, supplement.name))
    return bool(whole_file or (tables and all(map(cache.find, tables))))


def _sample_tables(supplement: Supplement) -> list[Remote]:
    """The single samples' tables that can be downloaded in place of their archive."""
    names = [name for name in supplement.wanted if name.startswith("GSM") and name[3:4].isdecimal()]
    return list(map(addresses.sample_file, names))


def download(series: str, supplement: Supplement, cache: Cache) -> list[Entry]:
    """Download the file, or the samples' tables where their archive is swollen by other files."""
    remote = addresses.supplement(series, supplement.name)
    tables = _sample_tables(supplement)
    if tables and not cache.find(remote):
        size = None if all(map(cache.find, tables)) else with_size(series, supplement, cache).size
        if size is None or size > _LARGEST_MIXED_ARCHIVE:
            return list(map(cache.get, tables))
    return [cache.get(remote)]
