"""The data-side settings and their defaults, which a test holds equal to the config schema's."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from nsi.errors import InputError

Spec = Mapping[str, Any]
VALUE_ROLES = ("expression", "supplement", "counts")  # of a dataset's files, those with values


@dataclass(frozen=True)
class _Section:
    key: ClassVar[str]

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """Take this section from a dataset's spec, with defaults for what it leaves out."""
        given = spec.get(cls.key) or {}
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f'`{cls.key}` has no key "{name}". It has: {", ".join(known)}.')
        return cls(**given)


@dataclass(frozen=True)
class Limits(_Section):
    """Sizes beyond which a file is refused."""

    key = "limits"
    file_gb: float = 100
    line_mb: float = 256
    matrix_cells: float = 10_000_000_000

    def check_bytes(self, size: int, name: object) -> None:
        if size > self.file_gb * 1e9:
            raise LimitError(
                f"{name} is larger than {self.file_gb:g} GB, counted after decompression. "
                "If that is expected, raise `limits: file_gb`."
            )

    def check_line(self, length: int, name: object) -> None:
        if length > self.line_mb * 1e6:
            raise LimitError(
                f"{name} has a line longer than {self.line_mb:g} MB. "
                "If that is expected, raise `limits: line_mb`."
            )

    def check_cells(self, rows: int, columns: int, name: object) -> None:
        if rows * columns > self.matrix_cells:
            raise LimitError(
                f"{name} holds at least {rows:,} × {columns:,} values, and the limit is "
                f"{self.matrix_cells:,.0f}. If that is expected, raise `limits: matrix_cells`."
            )


class LimitError(InputError):
    """A file beyond the limits: reading on, or downloading it again, would not help."""


@dataclass(frozen=True)
class DownloadSettings(_Section):
    """How long to keep trying."""

    key = "download"
    retries: int = 4
    timeout: float = 30


@dataclass(frozen=True)
class NormaliseSettings(_Section):
    """The user's say in normalising."""

    key = "normalise"
    log2: bool | str = "auto"
    quantile: bool | str = "auto"
    counts: bool | str = "auto"
    drop_controls: bool = True
    drop_constant: bool = True
    max_missing: float = 0.5
    impute: bool = True
    collapse: bool = False

    def __post_init__(self) -> None:
        for name in ("log2", "quantile", "counts"):
            if (value := getattr(self, name)) not in ("auto", True, False):
                raise InputError(f"`normalise: {name}` is {value!r}. Use auto, true or false.")
