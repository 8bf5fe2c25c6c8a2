"""The parser of what R's `save` and `saveRDS` write ("R Internals", Serialization Formats).

It builds a tree of plain data and evaluates nothing: code is read only to get past it. Large
vectors stay in the file until they are asked for, so an object's other assays cost no memory.
"""

import codecs
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from nsi.data.files.stream import BLOCK_BYTES, DECOMPRESSION_ERRORS, r_content
from nsi.data.files.text import decode
from nsi.data.settings import LimitError, Limits
from nsi.errors import InputError

_LARGE = 4_000_000  # values, from which a vector is left in the file
_NODE_BYTES, _STRING_BYTES = 500, 100  # what each is charged against the limit on memory
_MISSING_INTEGER = -(2**31)
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1 = 1 << 9, 1 << 10, 1 << 14


class RType(IntEnum):
    """R's own numbers for the kinds of item."""

    SYMBOL, PAIRS, CLOSURE, ENVIRONMENT, PROMISE, CALL, SPECIAL, BUILTIN, CHARS = range(1, 10)
    LOGICAL, INTEGER, REAL, COMPLEX, STRINGS, DOTS = 10, 13, 14, 15, 16, 17
    LIST, EXPRESSIONS, BYTECODE, POINTER, WEAK_REFERENCE, RAW, S4 = range(19, 26)
    ALTREP, CODE_PAIRS, CODE_CALL, BASE, EMPTY, CODE_AGAIN, CODE_SHARED = range(238, 245)
    PERSISTENT, PACKAGE, NAMESPACE, BASE_NAMESPACE, NO_ARGUMENT, UNBOUND = range(247, 253)
    GLOBAL, NULL, REFERENCE = range(253, 256)


NUMBERS = {RType.LOGICAL: "i4", RType.INTEGER: "i4", RType.REAL: "f8"}
_CHAINED = (RType.PAIRS, RType.CALL, RType.DOTS)


@dataclass(eq=False, slots=True)
class Node:
    """One R value.

    value: for numbers an array or a `LeftInFile`; for strings a list, with None for NA; for a
        list its nodes; for pairs and environments a dict of nodes by name.
    attributes: these include an S4 object's slots.
    """

    type: RType
    value: Any = None
    attributes: dict[str, "Node"] = field(default_factory=dict)


NULL = Node(RType.NULL)


@dataclass(frozen=True)
class LeftInFile:
    """A large vector of numbers, by its place among the decompressed bytes."""

    path: Path
    limits: Limits
    offset: int
    length: int
    dtype: str

    def __len__(self) -> int:
        return self.length

    def pieces(self, size: int) -> Iterator[np.ndarray]:
        """Its values as floats, `size` at a time."""
        with _parsing(self.path, self.limits) as parser:
            parser.skip(self.offset)
            for start in range(0, self.length, size):
                yield _as_floats(parser.binary(self.dtype, min(size, self.length - start)))


def parse_r_file(path: Path, limits: Limits) -> dict[str, Node]:
    """The objects by name. The one object of an .rds file is called ""."""
    with _parsing(path, limits) as parser:
        is_workspace = parser.start()
        root = parser.item()
        parser.finish()
        return dict(root.value or {}) if is_workspace else {"": root}


@contextmanager
def blamed_on_r_file(path: Path) -> Iterator[None]:
    """Report any error in parsing as damage to the file, whose bytes can describe anything."""
    try:
        yield
    except InputError:
        raise
    except (RecursionError, MemoryError) as error:
        fault = (
            "too large for the memory" if isinstance(error, MemoryError) else "nested too deeply"
        )
        raise LimitError(f"{path} is {fault}. Save the one object alone, with saveRDS.") from None
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        *_SIGNS_OF_TRUNCATION,
    ) as error:
        raise InputError(
            f"{path} is a truncated or damaged R file ({error}). Download or save it again."
        ) from None


_SIGNS_OF_TRUNCATION = (struct.error, *DECOMPRESSION_ERRORS)


@contextmanager
def _parsing(path: Path, limits: Limits) -> Iterator["_Parser"]:
    """Open an R file for parsing."""
    with blamed_on_r_file(path), r_content(path) as file:
        yield _Parser(file, path, limits)


def _as_floats(values: np.ndarray) -> np.ndarray:
    """R's numbers as floats, with NaN for NA."""
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN, which sums would warn of
        floats = values.astype(float)
        floats[np.isnan(floats) if values.dtype.kind == "f" else values == _MISSING_INTEGER] = (
            np.nan
        )
    return floats


class _Decoder:
    """Numbers and strings in any of R's three encodings: big-endian, native and ASCII."""

    def __init__(self, file: Any, path: Path, limits: Limits) -> None:
        self.path, self.limits = path, limits
        self.is_ascii, self.order = False, ">"
        self._file, self._buffer, self._position = file, b"", 0
        self._size = self._held = 0

    @property
    def offset(self) -> int:
        """The place of the next byte, among the decompressed ones."""
        return self._size - len(self._buffer) + self._position

    def charge(self, size: int) -> None:
        """Count memory against the limit before it is taken."""
        self._held += size
        self.limits.check_r_object(self._held, self.path)

    def _block(self) -> bytes:
        """Read the next block of the file."""
        if not (block := self._file.read(BLOCK_BYTES)):
            raise EOFError("it stops early")
        self._size += len(block)
        self.limits.check_bytes(self._size, self.path)
        return block

    def take(self, size: int) -> bytes:
        """Read so many bytes."""
        if self._position + size > len(self._buffer):
            parts = [self._buffer[self._position :]]
            lacking = size - len(parts[0])
            while lacking > 0:
                parts.append(self._block())
                lacking -= len(parts[-1])
            self._buffer, self._position = b"".join(parts), 0
        self._position += size
        return self._buffer[self._position - size : self._position]

    def skip(self, size: int) -> None:
        """Pass over so many bytes."""
        self._position += size
        while self._position > len(self._buffer):
            self._position -= len(self._buffer)
            self._buffer = self._block()

    def line(self) -> bytes:
        """Read a line, without its end."""
        while (end := self._buffer.find(b"\n", self._position)) < 0:
            self.limits.for_tables().check_line(len(self._buffer) - self._position, self.path)
            self._buffer, self._position = self._buffer[self._position :] + self._block(), 0
        return self.take(end + 1 - self._position).rstrip(b"\r\n")

    def finish(self) -> None:
        """Read on to the end, where a compressed file's checksum is verified."""
        self._file.read(BLOCK_BYTES)

    def integer(self) -> int:
        """Read one integer."""
        return (
            int(self.line()) if self.is_ascii else struct.unpack(self.order + "i", self.take(4))[0]
        )

    def length(self) -> int:
        """Read a vector's length, which takes two more integers if it is very long."""
        if (length := self.integer()) == -1:
            length = (self.integer() << 32) + self.integer() % 2**32
        if length < 0:
            raise ValueError("a length is negative")
        return length

    def string(self, size: int) -> bytes:
        """Read the bytes of one string."""
        if size < 0:
            raise ValueError("a length is negative")
        if size > _STRING_BYTES:
            self.charge(4 * size)
        if self.is_ascii:
            escaped = self.line().replace(b"\\?", b"?")
            return codecs.decode(escaped, "unicode_escape").encode("latin1")
        return self.take(size)

    def binary(self, dtype: str, length: int) -> np.ndarray:
        """Read binary numbers as they are stored."""
        return np.frombuffer(self.take(length * np.dtype(dtype).itemsize), dtype)

    def numbers(self, dtype: str, length: int) -> np.ndarray | LeftInFile:
        """Read a vector as floats. A large one is only located."""
        if length >= _LARGE and not self.is_ascii:
            self.limits.check_r_object(8 * length, self.path)
            left = LeftInFile(self.path, self.limits, self.offset, length, self.order + dtype)
            self.skip(length * np.dtype(dtype).itemsize)
            return left
        self.charge(8 * length)
        if self.is_ascii:
            return np.fromiter((_ascii_number(self.line()) for _ in range(length)), float, length)
        return _as_floats(self.binary(self.order + dtype, length))


def _ascii_number(line: bytes) -> float:
    """One number of an ASCII file."""
    if line == b"NA":
        return math.nan
    return float.fromhex(line.decode()) if b"x" in line else float(line)


class _Parser(_Decoder):
    """Reads R's items, which hold other items, into a tree of nodes."""

    def __init__(self, file: Any, path: Path, limits: Limits) -> None:
        super().__init__(file, path, limits)
        self._seen: list[Node] = []  # what later items may refer to by its number

    def start(self) -> bool:
        """Read the header. True for a workspace, which has names for its objects."""
        first = self.line()
        if is_workspace := first.startswith(b"RD"):
            if first.endswith(b"1"):
                raise InputError(f"{self.path} is from R before 1.4. Load it and save it again.")
            first = self.line()
        self.is_ascii, self.order = first == b"A", "<" if first == b"B" else ">"
        version, _, _ = (self.integer() for _ in range(3))
        if version == 3:
            self.string(self.integer())  # the writer's encoding
        return is_workspace

    def item(self, flags: int | None = None) -> Node:
        """Read one item. `flags` is its first integer, if that has been read already."""
        flags = self.integer() if flags is None else flags
        kind = RType(flags & 0xFF)
        self.charge(_NODE_BYTES)
        if kind is RType.REFERENCE:
            return self._seen[(flags >> 8 or self.integer()) - 1]
        if kind in _CHAINED:
            return self._pairs(flags)
        if kind in (RType.CLOSURE, RType.PROMISE):
            return self._closure(flags)
        if kind is RType.ALTREP:
            return self._compact_vector()
        if kind is RType.ENVIRONMENT:
            return self._environment()
        if kind in (RType.SYMBOL, RType.PERSISTENT, RType.PACKAGE, RType.NAMESPACE):
            if kind is not RType.SYMBOL:
                self.integer()
            name = self._one_string(self.integer()) if kind is RType.SYMBOL else self._strings()
            self._seen.append(Node(kind, name))
            return self._seen[-1]
        if kind > RType.S4:
            return NULL
        node = Node(kind)
        if kind in (RType.POINTER, RType.WEAK_REFERENCE):
            self._seen.append(node)
        node.value = self._content(kind, flags)
        if flags & _HAS_ATTRIBUTES:
            node.attributes = self._attributes()
        return node

    def _content(self, kind: RType, flags: int) -> Any:
        """Read what an item holds; None for the kinds that are only passed over."""
        if kind in NUMBERS:
            return self.numbers(NUMBERS[kind], self.length())
        if kind is RType.STRINGS:
            return self._strings()
        if kind in (RType.LIST, RType.EXPRESSIONS):
            length = self.length()
            self.limits.check_r_object(length * _NODE_BYTES, self.path)
            return [self.item() for _ in range(length)]
        if kind is RType.CHARS:
            return self._one_string(flags)
        if kind is RType.COMPLEX:
            self.numbers("f8", 2 * self.length())
        elif kind is RType.RAW:
            self.limits.check_r_object(length := self.length(), self.path)
            if self.is_ascii:
                for _ in range(length):
                    self.line()
            else:
                self.skip(length)
        elif kind in (RType.SPECIAL, RType.BUILTIN):
            self.string(self.integer())
        elif kind is RType.POINTER:
            self.item(), self.item()
        elif kind is RType.BYTECODE:
            self.integer()
            self._skip_bytecode()
        return None

    def _one_string(self, flags: int) -> str | None:
        """Read one string; None for NA."""
        if (size := self.integer()) == -1:
            return None
        data = self.string(size)
        return data.decode("cp1252", "replace") if flags & _IS_LATIN1 else decode(data)

    def _strings(self) -> list[str | None]:
        """Read a vector of strings."""
        self.charge((length := self.length()) * _STRING_BYTES)
        return [self._one_string(self.integer()) for _ in range(length)]

    def _attributes(self) -> dict[str, Node]:
        """Read an item's attributes, by name."""
        pairs = self.item()
        return pairs.value if pairs.type is RType.PAIRS else {}

    def _pairs(self, flags: int) -> Node:
        """Read a chain of pairs in a loop, since it may be long. Unnamed ones get numbers."""
        node = Node(RType(flags & 0xFF), {})
        while flags & 0xFF in _CHAINED:
            if flags & _HAS_ATTRIBUTES:
                node.attributes |= self._attributes()
            name = self.item().value if flags & _HAS_TAG else len(node.value)
            node.value[str(name)] = self.item()
            flags = self.integer()
        if (last := self.item(flags)) is not NULL:
            node.value[str(len(node.value))] = last
        return node

    def _closure(self, flags: int) -> Node:
        """Read a function or a promise. A promise is its value if R has one, or its code."""
        for bit in (_HAS_ATTRIBUTES, _HAS_TAG):
            if flags & bit:
                self.item()
        value, code = self.item(), self.item()
        if flags & 0xFF == RType.CLOSURE:
            return Node(RType.CLOSURE)
        return code if value is NULL else value

    def _environment(self) -> Node:
        """Read an environment as its objects by name."""
        self._seen.append(node := Node(RType.ENVIRONMENT, {}))
        self.integer()  # whether it is locked
        self.item()  # its parent
        frame, hashed = self.item(), self.item()
        for chain in [frame, *(hashed.value or ())]:
            node.value |= chain.value or {}
        node.attributes = self._attributes()
        return node

    def _compact_vector(self) -> Node:
        """A vector that R keeps in a short form, such as 1:n. Other packages' forms are unknown."""
        about, state, attributes = self.item(), self.item(), self._attributes()
        form, node = about.value["0"].value, Node(RType.ALTREP)
        if form in ("compact_intseq", "compact_realseq"):
            length, first, step = state.value
            self.charge(8 * abs(int(length)))
            node = Node(RType.INTEGER, np.arange(first, first + step * length, step))
        elif form.startswith("wrap_"):
            inner = state.value[0 if state.type is RType.LIST else "0"]
            node = Node(inner.type, inner.value)
        elif form == "deferred_string":
            self.charge(len(numbers := state.value["0"].value) * _STRING_BYTES)
            node = Node(RType.STRINGS, [f"{x:.15g}" if x == x else None for x in floats(numbers)])
        node.attributes = attributes
        return node

    def _skip_bytecode(self) -> None:
        """Pass over a function's compiled code."""
        self.item()
        for _ in range(self.integer()):
            if (kind := self.integer()) == RType.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_code(kind)

    def _skip_code(self, kind: int) -> None:
        """One constant of compiled code, whose calls have a layout of their own."""
        while kind in (*_CHAINED[:2], RType.CODE_PAIRS, RType.CODE_CALL, RType.CODE_SHARED):
            if kind == RType.CODE_SHARED:
                _, kind = self.integer(), self.integer()
            if kind in (RType.CODE_PAIRS, RType.CODE_CALL):
                self.item()
            self.item()
            self._skip_code(self.integer())
            kind = self.integer()
        if kind == RType.CODE_AGAIN:
            self.integer()
        else:
            self.item()


def floats(numbers: np.ndarray | LeftInFile) -> np.ndarray:
    """A whole vector, wherever it is."""
    return np.concatenate([*numbers.pieces(_LARGE)]) if isinstance(numbers, LeftInFile) else numbers
