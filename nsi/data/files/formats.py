"""What a file is, judged by its content, and whether a GEO file is whole."""

import re
import zipfile
from contextlib import suppress
from enum import Enum
from pathlib import Path

from nsi.data.errors import ExplainedError
from nsi.data.files.archives import open_members
from nsi.data.files.names import likely_content
from nsi.data.files.stream import is_r_file, open_stream
from nsi.data.settings import Limits
from nsi.errors import InputError


class Format(Enum):
    """The kinds of file that can be read, with their names in messages."""

    MATRIX = "a series matrix"
    FAMILY = "a family SOFT file"
    GDS = "a GDS file"
    PLATFORM = "a platform's annotation"
    WORKBOOK = "an Excel workbook"
    PARQUET = "a Parquet file"
    TABLE = "a plain table"
    COLLECTION = "a folder or an archive"
    HDF5 = "an HDF5 file"
    R = "an R file"


_XLS_MARK = b"\xd0\xcf\x11\xe0"  # which an encrypted xlsx has too
SERIES_FORMATS = (Format.MATRIX, Format.FAMILY, Format.GDS)

_GEO_SIGNS = (
    (Format.GDS, rb"\^dataset\b"),
    (Format.FAMILY, rb"\^(series|sample)\b"),
    (Format.PLATFORM, rb"\^(platform|annotation)\b"),
    (Format.MATRIX, rb'"?!(series|sample)_\w+"?(\t|\s*$)'),
)
_NOTICES = (
    (rb"is currently private", "is private: GEO has not released it yet"),
    (rb"was deleted by the geo staff", "was deleted by the GEO staff"),
    (rb"could not find a public or private accession", "is unknown to GEO"),
)


class WebPageError(InputError):
    """A web page where data were expected."""

    def __init__(self, name: object, page: bytes) -> None:
        self.verdict = next((text for sign, text in _NOTICES if sign in page.lower()), None)
        self.bot_check = not self.verdict and b"captcha" in page.lower()
        self.content = "a web page, not data"
        if self.verdict:
            self.content = f"GEO's notice that the accession {self.verdict}"
        elif self.bot_check:
            self.content = "NCBI's bot check (a reCAPTCHA page), not data"
        super().__init__(
            f"{name} is {self.content}. Open the address in a browser to get the file."
        )


class NoTableError(ExplainedError):
    """A GEO file that has no table at all. Downloading it again would give the same."""


def is_web_page(head: bytes) -> bool:
    """Whether a file that starts with `head` is HTML or XML."""
    return bool(re.match(rb"\s*<(!doctype|!--|\?xml|html|head|body|script|meta)", head, re.I))


def detect_format(path: str | Path, limits: Limits) -> Format:
    """Recognise a file. Empty files, web pages and unknown binary formats are refused."""
    if Path(path).is_dir():
        return Format.COLLECTION
    if is_r_file(path):
        return Format.R
    with open_stream(path, limits) as stream:
        head = stream.head
    if head[257:263] in (b"ustar\0", b"ustar "):
        return Format.COLLECTION
    if head.startswith(b"\x89HDF"):
        return Format.HDF5
    if head.startswith(b"PAR1"):
        return Format.PARQUET
    if head.startswith(b"PK\x03\x04"):
        is_workbook = re.match(rb"(?s).{30}(\[Content_Types]|_rels/|docProps/|xl/)", head)
        return Format.WORKBOOK if is_workbook or _has_workbook(path) else Format.COLLECTION
    if head.startswith(_XLS_MARK):
        return Format.WORKBOOK
    if not head.strip():
        raise ExplainedError(f"{path} is empty.", "Download, copy or save it again.")
    if is_web_page(head):
        raise WebPageError(path, head)
    for kind, sign in _GEO_SIGNS:
        if re.search(b"^" + sign, head, re.IGNORECASE | re.MULTILINE):
            return kind
    if b"\0" in head:
        if not (content := likely_content(str(path))).readable:
            raise ExplainedError(f"{path} is {content.note}.")
        raise ExplainedError(
            f"{path} is a binary file of an unknown kind.",
            "Give a GEO series matrix, SOFT or GDS file, a table as CSV, TSV, xlsx or Parquet, or "
            "an R file that is compressed with gzip, bzip2, xz or zstd.",
        )
    return Format.TABLE


def _has_workbook(path: str | Path) -> bool:
    """Whether a zip is an xlsx file."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def check_intact(path: Path, limits: Limits) -> None:
    """Refuse a submitter's file that is a web page, or cut short, or fails a checksum.

    Whether it can be used is for its reader to say: downloading it again would not change that.
    """
    with open_stream(path, limits) as stream:
        head = stream.head
        if is_web_page(head):
            raise WebPageError(path, head)
        if not head:
            raise ExplainedError(f"{path} is empty.", "Download it again.")
        stream.drain()
    if head.startswith(b"PK\x03\x04") or head[257:262] == b"ustar":
        size = 0
        with open_members(path, limits) as members:
            for member in members:
                with member.stream(limits) as stream:
                    stream.drain()
                size += stream.size
                limits.check_bytes(size, path)


def check_whole(path: Path, expected: tuple[Format, ...], limits: Limits) -> None:
    """Refuse a file of another kind, with a bad checksum, or with a table that has no end."""
    kind = detect_format(path, limits)
    if kind not in expected:
        raise ExplainedError(
            f"{path} is {kind.value}, not {expected[0].value}.", "Download it again."
        )
    tables = 0
    last = b""
    with open_stream(path, limits) as stream:
        while kind is not Format.TABLE and (line := stream.line()):
            if begin := re.match(rb'"?(!\w+_table)_begin', line, re.IGNORECASE):
                tables += 1
                for _ in stream.blocks_until(begin[1].decode() + "_end"):
                    pass
        while block := stream.block():
            last = block
    if kind is Format.TABLE and not last.endswith(b"\n"):
        raise ExplainedError(
            f"{path} is truncated: its last line has no end.", "Download it again."
        )
    if not tables and kind in (Format.MATRIX, Format.GDS, Format.PLATFORM):
        raise NoTableError(f"{path} has no table, so it is truncated or holds no data.")
