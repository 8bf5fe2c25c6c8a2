"""The settings that decide which jobs a run has. Each is declared as `nsi.setting` explains.

No step reads these classes: the Snakefile takes their values from the resolved config.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from nsi.setting import Flag, dataset_setting, setting


@dataclass(frozen=True)
class DatasetRoles:
    """The keys that say how a dataset is used with the others of its config."""

    combine: Sequence[str | int] = dataset_setting(
        "The names of other datasets to train on together, instead of a source.",
        "Each is left out in turn.",
        minItems=2,
        uniqueItems=True,
    )
    validate_on: Sequence[str] | str = dataset_setting(
        "The names of other datasets on which to test this one's signature.",
        uniqueItems=True,
        flag=Flag(
            "ACCESSION_OR_FILE",
            repeatable=True,
            help="A cohort with the same outcome, to test the signature on.",
        ),
    )
    analyse: bool = dataset_setting("`false` for a dataset that needs no report of its own.")


@dataclass(frozen=True)
class BatchSizes:
    """The keys under `batch`: how much work one job does."""

    repeats: str | int = setting(
        "Nested splits in one job.",
        "`auto` is 5 on a cluster or where that fills the cores evenly, and otherwise 1.",
        default="auto",
        pattern="^auto$",
        minimum=1,
    )
    repetitions: int = setting(
        "Simulated datasets of one setting in one job.", default=50, minimum=1
    )


@dataclass(frozen=True)
class SimulatedDesign:
    """One setting of the paper's simulation study, in the paper's symbols."""

    n: int = setting("Samples.", minimum=12)
    p: int = setting("Features in the sparse block.", minimum=1)
    q: int = setting("Features in the dense block.", minimum=0)
    rho: float = setting(
        "The off-diagonal of the tridiagonal precision matrix.",
        default=0,
        minimum=-0.5,
        maximum=0.5,
    )
    nonzero: int = setting("Non-zero coefficients in the sparse block.", default=10, minimum=0)
    beta: float = setting("The value of those coefficients.", default=4)
    gamma: float = setting("The value of the dense coefficients.", default=6)
    random_gamma: bool = setting(
        "Draw the dense coefficients from a normal with mean 0 and SD `gamma`.", default=False
    )
    noise: float = setting("The SD of the errors.", default=1, minimum=0)


@dataclass(frozen=True)
class SimulationStudy:
    """The keys under `simulation`: what the paper's simulation study draws and compares."""

    repetitions: int = setting("Datasets drawn for each setting.", default=100, minimum=2)
    methods: Sequence[str] = setting(
        "The methods to compare.",
        default=("lasso", "bradic", "fbs", "nsi", "adaptive_nsi"),
        minItems=1,
        uniqueItems=True,
    )
    settings: Sequence[SimulatedDesign] = setting(
        "The settings to simulate. Unless set, the paper's 15.",
        items={"$ref": "#/$defs/setting"},
        minItems=1,
    )


@dataclass(frozen=True)
class WorkflowSettings:
    """The keys that stand at the top of a config only, since they belong to no dataset."""

    batch: BatchSizes = setting("How much work one job does.")
    simulation: SimulationStudy = setting("The paper's simulation study.")
