"""Decoding of text as editors and spreadsheets save it. Standard library only."""

import codecs
from pathlib import Path

from nsi.data.errors import ExplainedError
from nsi.errors import InputError

LEGACY_ENCODING = "cp1252"
_LEGACY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode(LEGACY_ENCODING, "replace") for byte in range(128, 256)
}

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """Name the UTF-16 or UTF-32 encoding of a file that starts with `head`, if it has one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        high_bytes, low_bytes = head[high:400:2], head[low:400:2]
        if high_bytes.count(0) > 0.7 * len(high_bytes) and low_bytes.count(0) < 3:
            return encoding
    return None


def decode(data: bytes) -> str:
    """Decode UTF-8, with the Western code page of Windows for the bytes that are not UTF-8."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("utf-8", errors="surrogateescape").translate(_LEGACY_BYTES)


def unreadable(path: str | Path, error: OSError) -> InputError:
    """Word the operating system's refusal to open a file."""
    if isinstance(error, FileNotFoundError):
        return ExplainedError(
            f"{path} does not exist (looked from {Path.cwd()}).", "Check the path."
        )
    return ExplainedError(f"{path} cannot be read: {error.strerror or error}.", "Check the path.")


def read_text(path: str | Path, most_mb: int = 250) -> str:
    """Read a small text file, whatever its byte-order mark, encoding and line ends."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(most_mb * 10**6 + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > most_mb * 10**6:
        raise InputError(
            f"{path} is larger than {most_mb} MB, the limit for a file of its kind. Check that it "
            "is the right file."
        )
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else decode(data.removeprefix(codecs.BOM_UTF8))
    except UnicodeDecodeError:
        raise InputError(f"{path} is damaged {encoding} text. Save it again as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
