"""The settings for reading data. Each is declared once, as `nsi.setting` explains.

A step takes one frozen dataclass, whose fields are config keys. Its rule reruns when one of those
keys changes, so a step cannot read a setting that its rule does not watch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from nsi.errors import InputError
from nsi.setting import Flag, dataset_setting, setting

Spec = Mapping[str, Any]  # a dataset's entry in the config, before it is given types
Label = str | float | bool  # what YAML may make of a cell's text
VALUE_ROLES = ("expression", "supplement", "counts")  # of a dataset's files, those with values


@dataclass(frozen=True)
class StepSettings:
    """What one step needs to know of a dataset's entry."""

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The keys of the config that the step reads."""
        return tuple(member.name for member in fields(cls))

    @classmethod
    def of(cls, spec: "Spec | StepSettings") -> Self:
        """Take these settings from an entry or from other settings, with defaults for the rest."""
        if isinstance(spec, cls):
            return spec
        entry = vars(spec) if isinstance(spec, StepSettings) else spec
        values: dict[str, Any] = {}
        for member in fields(cls):
            value = entry.get(member.name)
            if isinstance(member.type, type) and issubclass(member.type, Section):
                values[member.name] = member.type.of(entry)
            elif value is not None:
                values[member.name] = tuple(value) if isinstance(value, list) else value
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
        known = [member.name for member in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f'`{cls.key}` has no key "{name}". It has: {", ".join(known)}.')
        return cls(**given)


@dataclass(frozen=True)
class Limits(Section):
    """Sizes beyond which a file is refused."""

    key = "limits"
    file_gb: float = setting(
        "The largest file, after decompression.", default=100, exclusiveMinimum=0
    )
    line_mb: float = setting("The longest line.", default=256, exclusiveMinimum=0)
    matrix_cells: float = setting(
        "The most samples × features.", default=10_000_000_000, exclusiveMinimum=0
    )
    table_mb: float = setting(
        "The largest sheet, annotation, table of weights or file of gene sets.",
        "Each MB also allows 80,000 cells, 8,000 rows and 20 kB in one line.",
        default=250,
        exclusiveMinimum=0,
    )
    r_object_gb: float = setting(
        "The most memory for one matrix of an R file, or for the rest of that file.",
        default=2,
        exclusiveMinimum=0,
    )

    def for_tables(self) -> "TableLimits":
        """The stricter limits for a table that is held whole as text."""
        return TableLimits(**vars(self))

    def check_r_object(self, size: int, name: object) -> None:
        """Raise an error if an R object of so many bytes is too large."""
        if size > self.r_object_gb * 1e9:
            raise LimitError(
                f"{name} holds an R object that would take more than {self.r_object_gb:g} GB of "
                "memory. If that is expected, raise `limits: r_object_gb`."
            )

    def check_bytes(self, size: int, name: object) -> None:
        """Raise an error if a file of so many bytes is too large."""
        if size > self.file_gb * 1e9:
            raise LimitError(
                f"{name} is larger than {self.file_gb:g} GB, counted after decompression. "
                "If that is expected, raise `limits: file_gb`."
            )

    def check_line(self, length: int, name: object) -> None:
        """Raise an error if a line of so many bytes is too long."""
        if length > self.line_mb * 1e6:
            raise LimitError(
                f"{name} has a line longer than {self.line_mb:g} MB. "
                "If that is expected, raise `limits: line_mb`."
            )

    def check_cells(self, rows: int, columns: int, name: object) -> None:
        """Raise an error if a table of this shape is too large."""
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
        """Raise an error if a table has too many rows or cells."""
        self._check(rows, self.table_mb * self.ROWS_PER_MB, "rows", name)
        self._check(cells, self.table_mb * self.CELLS_PER_MB, "cells", name)

    def _check(self, found: float, most: float, unit: str, name: object) -> None:
        """Raise an error if `found` is more than `most`."""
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
    retries: int = setting("Further tries after a failed request.", default=4, minimum=0)
    timeout: float = setting(
        "Seconds of silence after which a transfer is tried again.", default=30, exclusiveMinimum=0
    )


_AUTO_OR_SWITCH = ["auto", True, False]


@dataclass(frozen=True)
class NormaliseSettings(Section):
    """The user's say in normalising."""

    key = "normalise"
    log2: bool | str = setting(
        "Take log2. `auto` detects the scale.", default="auto", enum=_AUTO_OR_SWITCH
    )
    quantile: bool | str = setting(
        "Quantile-normalise. `auto` does so if the samples' distributions differ.",
        default="auto",
        enum=_AUTO_OR_SWITCH,
    )
    counts: bool | str = setting(
        "Treat the values as RNA-seq counts: filter, TMM, log-CPM.",
        default="auto",
        enum=_AUTO_OR_SWITCH,
    )
    drop_controls: bool = setting("Drop control probes.", default=True)
    drop_constant: bool = setting("Drop features with one value in all samples.", default=True)
    max_missing: float = setting(
        "Drop features that are missing in more than this share of the samples.",
        default=0.5,
        minimum=0,
        maximum=1,
    )
    impute: bool = setting(
        "Fill the remaining missing values with the training mean.",
        "`false` drops every feature that has one.",
        default=True,
    )
    collapse: bool = setting(
        "Keep one probe for each gene, the one with the highest mean.", default=False
    )

    def __post_init__(self) -> None:
        for name in ("log2", "quantile", "counts"):
            if (value := getattr(self, name)) not in _AUTO_OR_SWITCH:
                raise InputError(f"`normalise: {name}` is {value!r}. Use auto, true or false.")


@dataclass(frozen=True)
class OutcomeSettings(StepSettings):
    """Which columns hold the outcome, and how to read them."""

    trait: str | float | None = dataset_setting(
        "The characteristic or column to predict; for survival, the time.", flag=Flag("NAME")
    )
    trait_map: Mapping[Any, Label | None] | None = dataset_setting(
        "Numbers for the trait's labels, such as `{G1: 1, G2: 2, G3: 3}`, or other names for "
        "classes.",
        "`null` makes a label a missing value.",
        additionalProperties={"type": ["number", "string", "null"]},
    )
    kind: str = dataset_setting(
        "The kind of outcome. It is needed for classes that are written as numbers.",
        "Unless set: survival with `event`, numeric if the trait's values are numbers, and "
        "otherwise classes.",
        if_unset="auto",
        enum=["auto", "numeric", "classes", "survival"],
        flag=Flag(),
    )
    positive: Label | Sequence[Label] | None = dataset_setting(
        "The positive class, against all others.",
        "A list makes one class of several labels.",
        flag=Flag("LABEL"),
    )
    event: str | None = dataset_setting(
        "For survival: the characteristic that tells events from censoring.", flag=Flag("NAME")
    )
    event_values: Label | Sequence[Label] | None = dataset_setting(
        "The values of `event` that are events, if in doubt.",
        "The others are censored, unless they compete.",
        minItems=1,
        flag=Flag("LABEL", name="event-value", repeatable=True),
    )
    competing_values: Label | Sequence[Label] | None = dataset_setting(
        "The values of `event` that rule the event out, such as deaths of other causes.",
        "Risks then allow for them. `[]` censors them knowingly.",
        flag=Flag(
            "LABEL",
            name="competing-value",
            repeatable=True,
            help="A value of --event that rules the event out, such as a death of another cause; "
            "none censors them.",
        ),
    )
    follow_up: str | None = dataset_setting(
        "For survival: the time of those without the event, if `trait` has only the others'.",
        flag=Flag("NAME"),
    )
    origin: str | None = dataset_setting(
        "For survival: the date that time is counted from, if the times are dates.",
        flag=Flag("NAME"),
    )
    time_unit: str = dataset_setting(
        "For survival: the unit of time, if the trait's name and values do not show it.",
        if_unset="",
        enum=["hours", "days", "weeks", "months", "years"],
        flag=Flag(),
    )


@dataclass(frozen=True)
class SampleSettings(OutcomeSettings):
    """Which samples are analysed, and what is known of each."""

    keep: Mapping[str, Label | Sequence[Label]] = dataset_setting(
        "Keep only the samples that match every entry, such as `{tissue: tumour, stage: [1, 2]}`.",
        'Numbers can be compared: `{age: ">= 50"}`, or `{age: [">= 50", "< 70"]}` for a range.',
        if_unset={},
        additionalProperties={"type": ["string", "number", "boolean", "array"]},
        flag=Flag(
            "NAME=VALUE", repeatable=True, help="Keep only such samples. 'age>=50' compares."
        ),
    )
    group: str | bool | None = dataset_setting(
        "A characteristic whose samples stay on one side of every split and fold.",
        "Unless set, repeated people are found from the data. `patient in title` and `patient in "
        "id` read texts such as `Pt1_Pre`. `false` treats all samples as independent.",
        flag=Flag(
            "NAME",
            help="Samples that share this stay on one side of a split. Unless given, repeated "
            "people are found from the data; none turns that off.",
        ),
    )
    covariates: Sequence[str] = dataset_setting(
        "Clinical characteristics that every method gets, unpenalised and unscreened.",
        "One that names subjects or matched sets becomes the pairing instead.",
        if_unset=(),
        uniqueItems=True,
        flag=Flag("NAME", name="covariate", repeatable=True),
    )
    categorical: Sequence[str] = setting(
        "Those covariates whose numbers are labels, such as batches.",
        if_unset=(),
        uniqueItems=True,
        flag=Flag("NAME", repeatable=True),
    )
    covariate_map: Mapping[str, str | Mapping[str, Any]] = dataset_setting(
        "This cohort's own names for the covariates of a combination or a signature, such as "
        "`{sex: gender, stage: {column: pN, labels: {neg: N0}}}`.",
        if_unset={},
        additionalProperties={
            "type": ["string", "object"],
            "additionalProperties": False,
            "properties": {
                "column": {"type": "string"},
                "labels": {
                    "type": "object",
                    "additionalProperties": {"type": ["number", "string", "boolean", "null"]},
                },
            },
        },
    )


@dataclass(frozen=True)
class SourceSettings(StepSettings):
    """Where a dataset's files are, and how to read them where their content cannot tell."""

    accession: str | None = dataset_setting("A GSE or GDS accession.")
    matrix: str | None = dataset_setting("A series matrix, family SOFT or GDS file.", holds="path")
    expression: str | None = dataset_setting(
        "Your own expression table: CSV, TSV, xlsx, Parquet, .rds or .RData.", holds="path"
    )
    samples: str | None = dataset_setting(
        "A sample sheet.",
        "Beside `accession` or `matrix`, it is joined to GEO's characteristics.",
        holds="path",
        flag=Flag("FILE"),
    )
    supplementary: str | None = dataset_setting(
        "The name of the series' supplementary file to take the values from.",
        "It is chosen for you where only one fits.",
    )
    platform: str | None = dataset_setting(
        "The platform, if a series has several.", flag=Flag("GPL")
    )
    annotation: str | None = dataset_setting(
        "Your own table of feature ids and gene symbols.", holds="path", flag=Flag("FILE")
    )
    gene_table: str | None = setting(
        "NCBI's gene_info or HGNC's complete set. Unless given, NCBI's is downloaded if needed.",
        holds="path",
        flag=Flag("FILE"),
    )
    orientation: str = dataset_setting(
        "Which way round `expression` is.",
        "Unless set, it is found from the sample ids.",
        if_unset="auto",
        enum=["auto", "samples_in_columns", "samples_in_rows"],
    )
    sample_column: str | None = dataset_setting(
        "The sample sheet's column of ids.",
        "Unless set, the one that matches. `row number` joins the sheet by the order of its rows.",
    )
    value_column: str | None = dataset_setting(
        "The column of values in a long `expression` table, if several could be."
    )
    expression_sheet: str | None = dataset_setting(
        "The worksheet, R object or assay that holds `expression`, if the file has several.",
        type=["string", "integer"],  # YAML makes a number of the name 2024
    )
    samples_sheet: str | None = dataset_setting(
        "The worksheet or R object that holds `samples`, if the file has several.",
        type=["string", "integer"],
    )
    decimal: str | None = dataset_setting(
        "The decimal mark of your tables.",
        "It is needed only where numbers such as `1,234` leave it open.",
        enum=[".", ","],
    )
    encoding: str | None = dataset_setting(
        "The code page of your tables, such as `cp1250`, if they are in neither Unicode nor "
        "`cp1252`."
    )
    limits: Limits = setting("Sizes beyond which a file is refused.", if_unset=Limits())
    download: DownloadSettings = setting(
        "How long a download keeps trying.", if_unset=DownloadSettings()
    )


# The keys that a command takes once for each of its sources, in their order.
FOR_EACH = ("samples", "annotation", "platform")
