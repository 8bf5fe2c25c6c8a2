"""The verdict on whether a run reproduces the published results of Yu and Yang (2023)."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import pandas as pd

from nsi.data.settings import Spec
from nsi.findings import Verdict
from nsi.models.methods import PAPER_METHODS
from nsi.study.paper.beside_published import Reproduction
from nsi.study.paper.layout import PaperTables, published_tables
from nsi.study.steps import has_the_papers_trait, is_the_papers_analysis


class ReproductionObstacle(Enum):
    """How a run departs from the paper's analysis, so that their results cannot be compared."""

    SIMULATED_DATA = auto()
    NO_PAPER_PROTOCOL = auto()
    TRAIT_NOT_NUMERIC = auto()
    METHODS_MISSING = auto()
    OTHER_THRESHOLDS = auto()
    EXTRA_SETTINGS = auto()


@dataclass(frozen=True)
class ReproductionJudgement:
    """Whether the paper's results are reproduced. It has either an obstacle or the checks."""

    verdict: Verdict
    obstacle: ReproductionObstacle | None = None
    extra_settings: Sequence[str] = ()  # the keys that this run sets, and the paper does not
    checks: Reproduction | None = None  # how far each of the paper's three results came back
    is_partly_reproduced: bool = False  # at least one of the three did


def published_tables_for(config: Spec) -> PaperTables | None:
    """The paper's published tables, if a dataset's config is for the paper's analysis; else None.

    The simulated example counts too: it has the paper's trait, and shows what that analysis gives.
    """
    is_example = "example" in config and has_the_papers_trait(config)
    return published_tables() if is_example or is_the_papers_analysis(config) else None


def judge_reproduction(
    ours: PaperTables, published: PaperTables, correlation: pd.Series, config: Spec, simulated: bool
) -> ReproductionJudgement:
    """Decide whether our tables reproduce all three of the paper's results.

    `correlation` is each feature's with the trait, and `config` is the dataset's whole entry.
    """
    obstacle = _first_difference_from_paper(ours, published, simulated)
    if obstacle is not None:
        return ReproductionJudgement(Verdict.UNTESTED, obstacle)
    extra_settings = [key for key in ("keep", "covariates") if config.get(key)]
    if extra_settings:
        return ReproductionJudgement(
            Verdict.UNTESTED, ReproductionObstacle.EXTRA_SETTINGS, extra_settings
        )
    checks = Reproduction.of(ours, published, correlation)
    return ReproductionJudgement(
        Verdict.of(all(checks.criteria_met)),
        checks=checks,
        is_partly_reproduced=any(checks.criteria_met),
    )


def _first_difference_from_paper(
    ours: PaperTables, published: PaperTables, simulated: bool
) -> ReproductionObstacle | None:
    """The first way in which our data or tables are unlike the paper's; None if there is none."""
    if simulated:
        return ReproductionObstacle.SIMULATED_DATA
    if ours.protocol != "paper":
        return ReproductionObstacle.NO_PAPER_PROTOCOL
    if ours.metric != "mse":
        return ReproductionObstacle.TRAIT_NOT_NUMERIC
    if tuple(ours.table5) != PAPER_METHODS:
        return ReproductionObstacle.METHODS_MISSING
    if set(ours.table5.index) != set(published.table5.index):
        return ReproductionObstacle.OTHER_THRESHOLDS
    return None
