"""Typed settings for reading data. A test holds their defaults equal to the config schema's.

A step takes one frozen dataclass, whose fields are config keys. Its rule reruns when one of those
keys changes, so a step cannot read a setting that its rule does not watch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from nsi.errors import InputError

Spec = Mapping[str, Any]  # a dataset's entry in the config, before it is given types
Label = str | float | bool  # what YAML may make of a cell's text
VALUE_ROLES = ("expression", "supplement", "counts")  # of a dataset's files, those with values


@dataclass(frozen=True)
class StepSettings:
    """What one step needs to know of a dataset's entry."""

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(own.name for own in fields(cls))

    @classmethod
    def of(cls, spec: "Spec | StepSettings") -> Self:
        """Take these settings from an entry or from other settings, with defaults for the rest."""
        if isinstance(spec, cls):
            return spec
        given = vars(spec) if isinstance(spec, StepSettings) else spec
        values: dict[str, Any] = {}
        for own in fields(cls):
            if isinstance(own.type, type) and issubclass(own.type, Section):
                values[own.name] = own.type.of(given)
            elif (value := given.get(own.name)) is not None:
                values[own.name] = tuple(value) if isinstance(value, list) else value
        return cls(**values)


@dataclass(frozen=True)
class Section:
    """The keys that stand together under one `key` of the config."""

    key: ClassVar[str]

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """Take this section from a dataset's spec, with defaults for what it leaves out."""
        given = spec.get(cls.key) or {}
        if isinstance(given, cls):
            return given
        known = [own.name for own in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f'`{cls.key}` has no key "{name}". It has: {", ".join(known)}.')
        return cls(**given)


@dataclass(frozen=True)
class Limits(Section):
    """Sizes beyond which a file is refused."""

    key = "limits"
    file_gb: float = 100
    line_mb: float = 256
    matrix_cells: float = 10_000_000_000
    table_mb: float = 250
    r_object_gb: float = 2

    def for_tables(self) -> "TableLimits":
        return TableLimits(**vars(self))

    def check_r_object(self, size: int, name: object) -> None:
        if size > self.r_object_gb * 1e9:
            raise LimitError(
                f"{name} holds an R object that would take more than {self.r_object_gb:g} GB of "
                "memory. If that is expected, raise `limits: r_object_gb`."
            )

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


class TableLimits(Limits):
    """For sheets, weights, gene sets and other tables that are held whole, as text.

    A cell or a row takes far more memory than its few bytes, so those are bounded too.
    """

    CELLS_PER_MB, ROWS_PER_MB, LINE_SHARE = 80_000, 8_000, 0.02

    def check_bytes(self, size: int, name: object) -> None:
        super().check_bytes(size, name)
        self._check(size / 1e6, self.table_mb, "MB, counted after decompression", name)

    def check_line(self, length: int, name: object) -> None:
        super().check_line(length, name)
        self._check(length / 1e6, self.table_mb * self.LINE_SHARE, "MB in one line", name)

    def check_cells(self, rows: int, columns: int, name: object) -> None:
        self.check_counts(rows, rows * columns, name)

    def check_counts(self, rows: int, cells: int, name: object) -> None:
        self._check(rows, self.table_mb * self.ROWS_PER_MB, "rows", name)
        self._check(cells, self.table_mb * self.CELLS_PER_MB, "cells", name)

    def _check(self, found: float, most: float, unit: str, name: object) -> None:
        if found > most:
            raise LimitError(
                f"{name} has more than {most:,.10g} {unit}, which is the limit for a sheet, a "
                "signature, gene sets or an annotation. Check that it is the right file. If it is, "
                f"raise `limits: table_mb` from {self.table_mb:g}."
            )


class LimitError(InputError):
    """A file beyond the limits: reading on, or downloading it again, would not help."""


@dataclass(frozen=True)
class DownloadSettings(Section):
    """How long to keep trying."""

    key = "download"
    retries: int = 4
    timeout: float = 30


@dataclass(frozen=True)
class NormaliseSettings(Section):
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


@dataclass(frozen=True)
class SourceSettings(StepSettings):
    """Where a dataset's files are, and how to read them where their content cannot tell."""

    accession: str | None = None
    matrix: str | None = None
    expression: str | None = None
    samples: str | None = None
    supplementary: str | None = None
    platform: str | None = None
    annotation: str | None = None
    gene_table: str | None = None
    orientation: str = "auto"
    sample_column: str | None = None
    value_column: str | None = None
    expression_sheet: str | None = None
    samples_sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    limits: Limits = field(default_factory=Limits)
    download: DownloadSettings = field(default_factory=DownloadSettings)


@dataclass(frozen=True)
class OutcomeSettings(StepSettings):
    """Which columns hold the outcome, and how to read them."""

    trait: str | float | None = None
    trait_map: Mapping[Any, Label | None] | None = None
    kind: str = "auto"
    positive: Label | Sequence[Label] | None = None
    event: str | None = None
    event_values: Label | Sequence[Label] | None = None
    follow_up: str | None = None
    origin: str | None = None
    time_unit: str = ""


@dataclass(frozen=True)
class SampleSettings(OutcomeSettings):
    """Which samples are analysed, and what is known of each."""

    keep: Mapping[str, Label | Sequence[Label]] = field(default_factory=dict)
    group: str | bool | None = None  # False: every sample is independent
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()
    covariate_map: Mapping[str, str | Mapping[str, Any]] = field(default_factory=dict)
