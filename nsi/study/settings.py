"""Typed settings for each step of a study. docs/configuration.md says what each key means.

The Snakefile reads their fields in every job, so this imports nothing heavy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nsi.data.settings import (
    DownloadSettings,
    Limits,
    NormaliseSettings,
    SampleSettings,
    Section,
    SourceSettings,
    StepSettings,
)
from nsi.models.methods import PAPER_METHODS

# The keys that may name files.
FILE_KEYS = ("matrix", "expression", "samples", "annotation", "gene_table", "known_genes", "dense")
FILE_LIST_KEYS = ("gene_sets", "known_signatures")
PANEL_KEYS = ("candidates", "require", "exclude")  # of `signature`; each a list or a file

Genes = str | Sequence[str | int]  # the path of a file, or the names themselves


@dataclass(frozen=True)
class ExampleSettings(StepSettings):
    example: str = "small"
    seed: int = 1


@dataclass(frozen=True)
class ReadSettings(SourceSettings):
    @classmethod
    def names(cls) -> tuple[str, ...]:
        """How long a download keeps trying has no bearing on what is read."""
        return tuple(name for name in super().names() if name != "download")


@dataclass(frozen=True)
class Everything(StepSettings):
    """The whole entry, for the step that records it."""


@dataclass(frozen=True)
class CohortSettings(SampleSettings):
    """From a cohort as it was read to one that is ready to train on or to validate on."""

    name: str = ""
    horizon: float | None = None
    normalise: NormaliseSettings = field(default_factory=NormaliseSettings)
    accession: str | None = None
    matrix: str | None = None
    expression: str | None = None

    @property
    def is_own_table(self) -> bool:
        return bool(self.expression and not (self.accession or self.matrix))


@dataclass(frozen=True)
class CombineSettings(StepSettings):
    name: str = ""
    covariates: Sequence[str] = ()
    categorical: Sequence[str] = ()
    horizon: float | None = None
    gene_table: str | None = None
    download: DownloadSettings = field(default_factory=DownloadSettings)
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True)
class SplitSettings(StepSettings):
    protocols: Sequence[str] = ("paper", "nested")
    repeats: int = 10
    test_fraction: float = 0.3
    seed: int = 1


@dataclass(frozen=True)
class SignatureRule(Section):
    key = "signature"
    method: str = "auto"
    max_genes: int = 0  # for the full model
    min_weight: float = 0.33
    candidates: Genes = ()
    require: Genes = ()
    exclude: Genes = ()
    sensitivity: float | None = None
    specificity: float | None = None

    @property
    def designs_panel(self) -> bool:
        return bool(self.candidates or self.require or self.exclude)


@dataclass(frozen=True)
class MethodSettings(StepSettings):
    """What estimators are built with. A `Method` names the ones that it takes."""

    methods: Sequence[str] = (*PAPER_METHODS, "adaptive_nsi")
    folds: int | str = "auto"
    seed: int = 1
    dense_alpha: float = 0
    bradic_precision: str = "sample"
    fbs_penalty: str = "L0"


@dataclass(frozen=True)
class FitSettings(MethodSettings):
    thresholds: Sequence[float] = (0.4, 0.45, 0.5, 0.55, 0.6)
    top_k: Sequence[int] = ()
    widen: bool = False  # `resolve` turns it on unless the config sets a screen
    dense: int | Genes = "auto"
    gene_table: str | None = None  # in which the genes of `dense` are looked up
    signature: SignatureRule = field(default_factory=SignatureRule)

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The comparison of methods is the same for any panel or cut-off, and is not told of it."""
        own = {"signature": "signature.method"} if cls is FitSettings else {}
        return tuple(own.get(name, name) for name in super().names())


@dataclass(frozen=True)
class PanelSettings(StepSettings):
    signature: SignatureRule = field(default_factory=SignatureRule)
    prevalence: float | None = None
    gene_table: str | None = None  # in which its genes are looked up


@dataclass(frozen=True)
class FinalModelSettings(FitSettings):
    name: str = ""
    prevalence: float | None = None


@dataclass(frozen=True)
class LeftOutSettings(FitSettings, SplitSettings):
    """Each cohort of a combination is also split and fitted by itself."""


@dataclass(frozen=True)
class KnownGenes(StepSettings):
    known_genes: Genes = ()
    gene_table: str | None = None  # in which they are looked up


@dataclass(frozen=True)
class StabilityRule(Section):
    key = "stability"
    pairs: int = 50
    cutoff: float = 0.75
    false_genes: float = 1
    stand_in_correlation: float = 0.8


@dataclass(frozen=True)
class StabilitySettings(KnownGenes):
    stability: StabilityRule = field(default_factory=StabilityRule)
    seed: int = 1


@dataclass(frozen=True)
class BiologySettings(StepSettings):
    gene_sets: Sequence[str] | None = None  # for Hallmark
    gene_table: str | None = None  # in which their genes are looked up
    download: DownloadSettings = field(default_factory=DownloadSettings)
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True)
class TableSettings(FitSettings, KnownGenes):
    """For the tables that compare methods."""


@dataclass(frozen=True)
class ValidationSettings(StepSettings):
    signature: SignatureRule = field(default_factory=SignatureRule)
    seed: int = 1
    gene_table: str | None = None


@dataclass(frozen=True)
class ReviewSettings(StepSettings):
    name: str = ""
    known_signatures: Sequence[str] = ()
    weight_columns: Mapping[str, str] = field(default_factory=dict)
    limits: Limits = field(default_factory=Limits)
    subgroups: Sequence[str] | None = None  # for the covariates
    categorical: Sequence[str] = ()
    gene_table: str | None = None  # in which the known signatures' genes are looked up


@dataclass(frozen=True)
class CheckSettings(ReviewSettings):
    """All that names a file or a column which is needed only after the fits."""

    gene_sets: Sequence[str] = ()
