"""The settings of each step of a study. Each key is declared once, as `nsi.setting` explains.

A step sees only the keys of its own class, and its rule reruns when one of those changes. The
Snakefile reads these classes in every job, so this module imports nothing heavy.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from nsi.data.settings import (
    DownloadSettings,
    Limits,
    NormaliseSettings,
    SampleSettings,
    Section,
    SourceSettings,
    StepSettings,
)
from nsi.models.methods import METHODS, PAPER_METHODS
from nsi.setting import Flag, dataset_setting, reuse_setting_of, setting

Genes = str | Sequence[str | int]  # the path of a file, or the names themselves


@dataclass(frozen=True)
class WholeEntry(StepSettings):
    """Stands for all of a dataset's keys, for a step that records them."""


@dataclass(frozen=True)
class ReadSettings(SourceSettings):
    """The settings for parsing a dataset's files, once they are downloaded."""

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The source's keys without `download`, which has no bearing on what is read."""
        return tuple(name for name in super().names() if name != "download")


@dataclass(frozen=True)
class CohortSettings(SampleSettings):
    """The settings that turn a cohort as it was read into one to train on or to validate on."""

    name: str = dataset_setting(
        "What to call the study, and its folder under `results/`.",
        "Unless set, the accession or the file's name.",
        if_unset="",
        type=["string", "integer"],  # YAML makes a number of the name 2024
        flag=Flag("NAME"),
    )
    horizon: float | None = dataset_setting(
        "The time at which survival is judged, in the trait's unit.",
        "Unless set, a round time that a quarter of the samples outlast.",
        exclusiveMinimum=0,
    )
    normalise: NormaliseSettings = setting(
        "How the values are normalised.", if_unset=NormaliseSettings()
    )
    accession: str | None = reuse_setting_of(SourceSettings, "accession")
    matrix: str | None = reuse_setting_of(SourceSettings, "matrix")
    expression: str | None = reuse_setting_of(SourceSettings, "expression")

    @property
    def is_own_table(self) -> bool:
        """Whether the values come from the user's own table, and not from GEO."""
        return bool(self.expression and not (self.accession or self.matrix))


@dataclass(frozen=True)
class CombineSettings(StepSettings):
    """The settings for joining several cohorts gene by gene."""

    name: str = reuse_setting_of(CohortSettings, "name")
    covariates: Sequence[str] = reuse_setting_of(SampleSettings, "covariates")
    categorical: Sequence[str] = reuse_setting_of(SampleSettings, "categorical")
    horizon: float | None = reuse_setting_of(CohortSettings, "horizon")
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")
    download: DownloadSettings = reuse_setting_of(SourceSettings, "download")
    limits: Limits = reuse_setting_of(SourceSettings, "limits")


@dataclass(frozen=True)
class SplitSettings(StepSettings):
    """The settings for splitting the samples into training and test sets."""

    protocols: Sequence[str] = setting(
        "`paper` screens on all samples and splits once; `nested` is the fair estimate.",
        default=("paper", "nested"),
        items={"enum": ["paper", "nested"]},
        minItems=1,
        uniqueItems=True,
    )
    repeats: int = setting("Splits of the nested protocol.", default=10, minimum=1)
    test_fraction: float = setting(
        "The share of the samples, or of the groups, that each split holds out.",
        default=0.3,
        exclusiveMinimum=0,
        exclusiveMaximum=1,
    )
    seed: int = setting(
        "The seed of the splits, folds, subsamples and simulations.", default=1, minimum=0
    )


@dataclass(frozen=True)
class ExampleSettings(StepSettings):
    """The settings for simulating a cohort."""

    example: str = dataset_setting(
        "Simulate a cohort instead of reading one.", if_unset="small", enum=["small", "full_size"]
    )
    seed: int = reuse_setting_of(SplitSettings, "seed")


@dataclass(frozen=True)
class SignatureRule(Section):
    """The keys under `signature`: how the final model and its short panel of genes are made."""

    key = "signature"
    method: str = setting(
        "The final model's method.",
        "`auto` is `adaptive_nsi` if it runs, else `lasso`, else the first of `methods`.",
        default="auto",
    )
    max_genes: int = setting(
        "Make the signature itself a panel of at most this many features.",
        "It gets its own nested error.",
        if_unset=0,
        minimum=1,
        flag=Flag("N"),
    )
    min_weight: float = setting(
        "Refuse a validation cohort that holds less than this share of the signature's weight.",
        default=0.33,
        minimum=0,
        maximum=1,
    )
    candidates: Genes = setting(
        "The genes that the panel may hold, such as those of an assay.",
        if_unset=(),
        holds="genes",
        minItems=1,
        flag=Flag("GENES", repeatable=True),
    )
    require: Genes = setting(
        "Genes that the panel must hold.",
        if_unset=(),
        holds="genes",
        flag=Flag("GENES", repeatable=True),
    )
    exclude: Genes = setting(
        "Genes that the panel must not hold.",
        if_unset=(),
        holds="genes",
        flag=Flag("GENES", repeatable=True),
    )
    sensitivity: float | None = setting(
        "For two classes: set the cut-off to find this share of the positive one, such as 0.9.",
        exclusiveMinimum=0,
        exclusiveMaximum=1,
        flag=Flag("SHARE"),
    )
    specificity: float | None = setting(
        "For two classes: set the cut-off to clear this share of the other one, such as 0.9.",
        exclusiveMinimum=0,
        exclusiveMaximum=1,
        flag=Flag("SHARE"),
    )

    @property
    def designs_panel(self) -> bool:
        """Whether the user says which genes the panel may, must or must not hold."""
        return bool(self.candidates or self.require or self.exclude)


@dataclass(frozen=True)
class MethodSettings(StepSettings):
    """The settings that estimators are built with. Each `Method` names the ones that it takes."""

    methods: Sequence[str] = setting(
        f"The methods to compare: any of {', '.join(f'`{name}`' for name in METHODS)}.",
        "For classes and survival, the default has `ridge` in place of `bradic` and `fbs`, which "
        "are for numbers only.",
        default=(*PAPER_METHODS, "adaptive_nsi"),
        minItems=1,
        uniqueItems=True,
    )
    folds: str | int = setting(
        "Cross-validation folds for tuning. `auto` is 10, or 5 with many samples.",
        default="auto",
        pattern="^auto$",
        minimum=2,
    )
    seed: int = reuse_setting_of(SplitSettings, "seed")
    dense_alpha: float = setting(
        "The ridge penalty on the dense block of `nsi`. 0 is the paper's estimator.",
        default=0,
        minimum=0,
    )
    bradic_precision: str = setting(
        "How `bradic` estimates the precision matrix.",
        default="sample",
        enum=["sample", "graphical_lasso"],
    )
    fbs_penalty: str = setting(
        "`L0L2` adds a ridge term to `fbs`, which is tuned with the rest.",
        default="L0",
        enum=["L0", "L0L2"],
    )


@dataclass(frozen=True)
class FitSettings(MethodSettings):
    """The settings for screening the genes and fitting every method on one split."""

    thresholds: Sequence[float] = setting(
        "A gene passes the screen if its absolute correlation with the trait is above this.",
        default=(0.4, 0.45, 0.5, 0.55, 0.6),
        items={"type": "number", "minimum": 0, "exclusiveMaximum": 1},
        minItems=1,
        uniqueItems=True,
    )
    top_k: Sequence[int] = setting(
        "Screen by keeping this many of the most correlated genes.",
        "It replaces `thresholds`.",
        default=(),
        items={"type": "integer", "minimum": 1},
        uniqueItems=True,
        flag=Flag("K", repeatable=True),
    )
    widen: bool = setting(
        "Let the final model also choose the top 1,000 genes or no screen, and compare methods on "
        "wider screens if the thresholds leave too few genes.",
        "It is on unless you set `thresholds` or `top_k`.",
        if_unset=False,  # `resolve` turns it on
    )
    dense: int | Genes = setting(
        "The dense block: its size, the name of a gene set, or its genes or probes.",
        "`auto` chooses the size by cross-validation. A set is one of `gene_sets`, or of Hallmark. "
        "A block that you name is also tested.",
        default="auto",
        holds="genes",
        minimum=0,
        flag=Flag(
            "BLOCK", help="Genes to test as a block: a gene set's name, a file, or '[A, B]'."
        ),
    )
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")
    signature: SignatureRule = setting(
        "How the final model and its panel are made.", if_unset=SignatureRule()
    )

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The keys that the step reads; of the section `signature`, the fits read only `method`.

        So a change to the panel or the cut-off repeats no comparison of methods.
        """
        names = super().names()
        if cls is not FitSettings:
            return names
        return tuple("signature.method" if name == "signature" else name for name in names)


@dataclass(frozen=True)
class PanelSettings(StepSettings):
    """The settings of the panel's genes and its cut-off, which are checked before the fits."""

    signature: SignatureRule = reuse_setting_of(FitSettings, "signature")
    prevalence: float | None = dataset_setting(
        "The positive class's share in real use, if the samples were chosen by class.",
        "Set it for a case–control study: it corrects the probabilities and the net benefit.",
        exclusiveMinimum=0,
        exclusiveMaximum=1,
        flag=Flag("SHARE"),
    )
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")


@dataclass(frozen=True)
class FinalModelSettings(FitSettings):
    """The settings for fitting the final model, which is the signature, on all samples."""

    name: str = reuse_setting_of(CohortSettings, "name")
    prevalence: float | None = reuse_setting_of(PanelSettings, "prevalence")


@dataclass(frozen=True)
class LeftOutSettings(FitSettings, SplitSettings):
    """The settings for splitting and fitting each cohort of a combination by itself."""


@dataclass(frozen=True)
class KnownGenes(StepSettings):
    """The genes that the user wants marked in the tables, and where their names are looked up."""

    known_genes: Genes = dataset_setting("Genes to mark in the tables.", if_unset=(), holds="genes")
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")


@dataclass(frozen=True)
class StabilityRule(Section):
    """The keys under `stability`: how often a gene must be selected in subsamples to be stable."""

    key = "stability"
    pairs: int = setting("Complementary pairs of half-samples.", default=50, minimum=5)
    cutoff: float = setting(
        "The selection frequency at which a gene is stable.",
        default=0.75,
        exclusiveMinimum=0.5,
        maximum=1,
    )
    false_genes: float = setting(
        "The bound on the expected number of stable genes that are noise.",
        default=1,
        exclusiveMinimum=0,
    )
    stand_in_correlation: float = setting(
        "Genes that are correlated at least this much count as stand-ins for one another.",
        default=0.8,
        exclusiveMinimum=0,
        maximum=1,
    )


@dataclass(frozen=True)
class StabilitySettings(KnownGenes):
    """The settings for stability selection."""

    stability: StabilityRule = setting("How stable genes are found.", if_unset=StabilityRule())
    seed: int = reuse_setting_of(SplitSettings, "seed")


@dataclass(frozen=True)
class BiologySettings(StepSettings):
    """The settings for testing genes and pathways against the outcome."""

    gene_sets: Sequence[str] | None = setting(
        "Files of pathways to test in place of Hallmark: GMT, GMX, or a table of sets and genes.",
        "Unless set, MSigDB's Hallmark is downloaded; `[]` tests none.",
        holds="paths",
        flag=Flag("FILE", repeatable=True),
    )
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")
    download: DownloadSettings = reuse_setting_of(SourceSettings, "download")
    limits: Limits = reuse_setting_of(SourceSettings, "limits")


@dataclass(frozen=True)
class DenseSetSettings(BiologySettings):
    """The settings for finding the gene set that is to be the dense block."""

    dense: int | Genes = reuse_setting_of(FitSettings, "dense")


@dataclass(frozen=True)
class TableSettings(FitSettings, KnownGenes):
    """The settings for writing the tables that compare the methods."""


@dataclass(frozen=True)
class ValidationSettings(StepSettings):
    """The settings for testing the signature on external cohorts."""

    signature: SignatureRule = reuse_setting_of(FitSettings, "signature")
    seed: int = reuse_setting_of(SplitSettings, "seed")
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")


@dataclass(frozen=True)
class ReviewSettings(StepSettings):
    """The settings for a reviewer's questions: known signatures, and accuracy in subgroups."""

    name: str = reuse_setting_of(CohortSettings, "name")
    known_signatures: Sequence[str] = setting(
        "Signatures to compare with. Each is a signature.json, or a table of genes.",
        "Such a table may have weights, directions or neither.",
        if_unset=(),
        holds="paths",
        uniqueItems=True,
        flag=Flag("FILE", name="known-signature", repeatable=True),
    )
    weight_columns: Mapping[str, str] = setting(
        "What a column of a published signature's table holds, if NSI asks: `{Effect: ratio}`.",
        "A `ratio` is logged, and a `coefficient` is used as it is. The others are `direction` "
        "and `ignore`.",
        if_unset={},
        additionalProperties={"enum": ["coefficient", "ratio", "direction", "ignore"]},
    )
    limits: Limits = reuse_setting_of(SourceSettings, "limits")
    subgroups: Sequence[str] | None = setting(
        "Characteristics within whose levels accuracy is given.",
        "Unless set, the covariates.",
        uniqueItems=True,
        flag=Flag("NAME", name="subgroup", repeatable=True),
    )
    categorical: Sequence[str] = reuse_setting_of(SampleSettings, "categorical")
    gene_table: str | None = reuse_setting_of(SourceSettings, "gene_table")


@dataclass(frozen=True)
class CheckSettings(ReviewSettings):
    """The settings that name files or columns for later steps, and are checked before the fits."""

    gene_sets: Sequence[str] = ()  # unlike the step that tests them, this one leaves Hallmark alone
