"""A file as a stream of lines: decompressed, checked against its CRC, and kept within limits."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from isal import igzip, isal_zlib

from nsi.data.errors import ExplainedError
from nsi.data.files.text import unreadable, wide_encoding
from nsi.data.settings import LimitError, Limits
from nsi.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"
BLOCK_BYTES = 2 << 20  # large enough to hide the cost of a call, small enough for the CPU's cache
DECOMPRESSION_ERRORS: Any = (EOFError, OSError, isal_zlib.error, lzma.LZMAError)
_DAMAGE_SEARCH_BYTES = 1 << 30
_R_HEADER = re.compile(
    rb"RD[ABX][123]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{5,6}\r?\n"
)


def _open_zstd(file: Any, mode: str) -> Any:
    """Open the content of a zstd file. Python has no module for that before 3.14."""
    import pyarrow

    return io.BufferedReader(pyarrow.CompressedInputStream(file, "zstd"))


# By the bytes that a compressed file starts with. The digit after BZh is bzip2's level.
_DECOMPRESSORS: dict[bytes, Any] = {
    GZIP_MAGIC: igzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
} | {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}


class Stream:
    """Bytes in an ASCII-compatible encoding, handed out in whole lines."""

    def __init__(self, file: Any, name: str, limits: Limits, encoding: str | None = None) -> None:
        self.name = name
        self.limits = limits
        self._file = file
        self.size = 0  # bytes so far, after decompression
        self._position = 0
        head = self._read_raw()
        encoding = wide_encoding(head) or (None if head.startswith(codecs.BOM_UTF8) else encoding)
        try:
            self._decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        except LookupError:
            raise InputError(f'`encoding` is "{encoding}". Use a name such as cp1250.') from None
        head = self._transcode(head)
        while head.startswith(codecs.BOM_UTF8):
            head = head[3:]
        self._bare_returns = b"\r" in head and b"\n" not in head.rstrip()
        self._buffer = head.replace(b"\r", b"\n") if self._bare_returns else head
        self.head = self._buffer[:65536]

    def _read_raw(self) -> bytes:
        """Read the next block as the file has it."""
        try:
            data = self._file.read(BLOCK_BYTES)
        except EOFError:
            raise ExplainedError(
                f"{self.name} is truncated: its compressed data stop early.",
                "Download or copy it again.",
            ) from None
        except DECOMPRESSION_ERRORS as error:
            raise ExplainedError(
                f"{self.name} is damaged: it fails to decompress ({error}).",
                "Download or copy it again.",
            ) from None
        self.size += len(data)
        self.limits.check_bytes(self.size, self.name)
        return data

    def _transcode(self, data: bytes) -> bytes:
        """Convert a block to UTF-8, if the file is known to have another encoding."""
        if self._decoder is None:
            return data
        try:
            return self._decoder.decode(data, final=not data).encode()
        except UnicodeError as error:
            raise ExplainedError(
                f"{self.name} cannot be decoded ({error}).", "Save it as UTF-8."
            ) from None

    def _refill(self) -> bool:
        """Extend the buffer by at least one line end. False at the end of the file."""
        parts = [self._buffer[self._position :]]
        length = len(parts[0])
        while data := self._transcode(self._read_raw()):
            parts.append(data.replace(b"\r", b"\n") if self._bare_returns else data)
            if b"\n" in parts[-1]:
                break
            length += len(data)
            self.limits.check_line(length, self.name)
        self._buffer, self._position = b"".join(parts), 0
        return len(parts) > 1

    def _take(self, end: int) -> bytes:
        """Hand out the buffer up to `end`."""
        taken = self._buffer[self._position : end]
        self._position = end
        return taken

    def line(self) -> bytes:
        """The next line with its line end; empty at the end of the file."""
        while (end := self._buffer.find(b"\n", self._position)) < 0:
            if not self._refill():
                end = len(self._buffer) - 1
                break
        self.limits.check_line(end - self._position, self.name)
        return self._take(end + 1)

    def block(self) -> bytes:
        """The next whole lines, about `BLOCK_BYTES` of them; empty at the end of the file."""
        while (end := self._buffer.rfind(b"\n", self._position)) < 0:
            if not self._refill():
                end = len(self._buffer) - 1
                break
        self.limits.check_line(self._buffer.find(b"\n", self._position) - self._position, self.name)
        return self._take(end + 1)

    def put_back(self, data: bytes) -> None:
        """Have `data` read again next."""
        self._buffer, self._position = data + self._buffer[self._position :], 0

    def blocks_until(self, marker: str) -> Iterator[bytes]:
        """Yield blocks up to the line `marker`, which starts with `!` and has to come."""
        pattern = re.compile(re.escape(marker.encode()), re.IGNORECASE)
        while block := self.block():
            # Looking for one byte is far quicker than the pattern, and numbers never hold it.
            if b"!" in block and (found := pattern.search(block)):
                self._position -= len(block) - found.end()
                self.line()
                yield block[: block.rfind(b"\n", 0, found.start()) + 1]
                return
            if not block.endswith(b"\n"):
                break
            yield block
        raise ExplainedError(
            f"{self.name} is truncated: its table stops before the line {marker}.",
            "Download or copy it again.",
        )

    def drain(self, most: float = float("inf")) -> None:
        """Read on to the end, where a compressed file's checksum is verified."""
        stop = self.size + most
        while self.size < stop and self._read_raw():
            pass


def _decompressor(file: Any) -> Any:
    """The function that opens a compressed file's content; None for a plain file."""
    magic = file.peek(8)
    return next((o for start, o in _DECOMPRESSORS.items() if magic.startswith(start)), None)


@contextmanager
def open_or_explain(path: str | Path) -> Iterator[Any]:
    """Open a file for reading bytes, or say why it cannot be."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(Path(path).open("rb"))
            file.peek(8)
        except OSError as error:
            raise unreadable(path, error) from None
        yield file


@contextmanager
def decompressed(file: Any) -> Iterator[Any]:
    """The content of an open plain, gzip, bzip2, xz or zstd file, told apart by content."""
    opener = _decompressor(file)
    with opener(file, "rb") if opener else nullcontext(file) as content:
        yield content


@contextmanager
def open_bytes(path: str | Path) -> Iterator[Any]:
    """A binary file's content, to seek in."""
    with open_or_explain(path) as file:
        opener = gzip.open if file.peek(2).startswith(GZIP_MAGIC) else _decompressor(file)
        with opener(file, "rb") if opener else nullcontext(file) as content:
            if not content.seekable():
                raise InputError(f"{path} is an archive that zstd has compressed. Unpack it first.")
            yield content


@contextmanager
def plain_copy(file: Any, name: str, limits: Limits) -> Iterator[Path]:
    """An open file's content in a temporary file, for the libraries that need one."""
    with tempfile.NamedTemporaryFile() as copy, decompressed(file) as content:
        try:
            while block := content.read(BLOCK_BYTES):
                copy.write(block)
                limits.check_bytes(copy.tell(), name)
            copy.flush()
        except DECOMPRESSION_ERRORS as error:
            raise InputError(
                f"{name} could not be unpacked ({error}). Download or copy it again."
            ) from None
        try:
            yield Path(copy.name)
        except InputError as error:
            error.args = (str(error).replace(copy.name, name),)
            raise


@contextmanager
def plain_file(path: Path, limits: Limits) -> Iterator[Path]:
    """`path` itself, or a temporary copy if it is compressed, as GEO does even to workbooks."""
    with (
        open_or_explain(path) as file,
        plain_copy(file, str(path), limits) if _decompressor(file) else nullcontext(path) as plain,
    ):
        yield plain


@contextmanager
def stream_of(
    file: Any, name: str, limits: Limits, encoding: str | None = None
) -> Iterator[Stream]:
    """Read an open file, compressed or not."""
    with decompressed(file) as content:
        stream = Stream(content, name, limits, encoding)
        try:
            yield stream
        except InputError as error:
            # Damaged compressed data first show as nonsense; the checksum names the true cause.
            if content is not file and not isinstance(error, LimitError) and not error.__context__:
                stream.drain(_DAMAGE_SEARCH_BYTES)
            raise


@contextmanager
def open_stream(path: str | Path, limits: Limits, encoding: str | None = None) -> Iterator[Stream]:
    """Open a plain, gzip, bzip2, xz or zstd file, told apart by content."""
    with open_or_explain(path) as file:
        if not _decompressor(file):
            limits.check_bytes(Path(path).stat().st_size, path)
        with stream_of(file, str(path), limits, encoding) as stream:
            yield stream


def is_r_file(path: str | Path) -> bool:
    """Whether R's `save` or `saveRDS` wrote a file."""
    with suppress(*DECOMPRESSION_ERRORS), r_content(path) as file:
        return bool(_R_HEADER.match(file.read(32)))
    return False


@contextmanager
def r_content(path: str | Path) -> Iterator[Any]:
    """Open an R file's content. R compresses its files, and GEO compresses them again."""
    with Path(path).open("rb") as file, decompressed(file) as once, decompressed(once) as twice:
        yield twice
