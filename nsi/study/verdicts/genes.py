"""The verdicts on single genes: which are stable, and which act alike in every cohort."""

from dataclasses import dataclass

import pandas as pd

from nsi.findings import Verdict
from nsi.study.results import Results


@dataclass(frozen=True)
class StabilityJudgement:
    """Whether stability selection found any stable gene, and which."""

    verdict: Verdict
    genes: list[str]  # all the stable genes
    stable_alone: list[str]  # the genes that reach the cut-off by themselves
    stable_with_stand_ins: list[str]  # the rest, which the bound on noise does not cover


@dataclass(frozen=True)
class ConsistencyJudgement:
    """Whether any gene acts in the same direction in all the cohorts of a combination."""

    verdict: Verdict
    # Rows of consistent_genes.tsv: of the genes that every cohort measures, or all if none does.
    genes: pd.DataFrame
    are_measured_everywhere: bool  # every cohort measures these `genes`
    other_gene_count: int  # consistent genes that are not among them, as some cohort lacks them


def judge_stability(results: Results) -> StabilityJudgement:
    """Decide whether any gene is stable. It is untested if the half-samples could pick none."""
    stable = results.stable_features
    genes = list(stable["gene"].unique())
    reaches_cutoff = stable["frequency"] >= results.config["stability"]["cutoff"]
    stable_alone = list(stable["gene"][reaches_cutoff].unique())
    was_tested = results.provenance["stability"]["picked"]
    return StabilityJudgement(
        verdict=Verdict.of(genes) if was_tested else Verdict.UNTESTED,
        genes=genes,
        stable_alone=stable_alone,
        stable_with_stand_ins=[gene for gene in genes if gene not in stable_alone],
    )


def judge_consistency(results: Results) -> ConsistencyJudgement | None:
    """Decide whether any gene acts alike in all combined cohorts; None for a single cohort."""
    if not results.cohorts:
        return None
    consistent = results.where("consistent_genes", consistent=True)
    in_every_cohort = consistent[consistent["cohorts"] == len(results.cohorts)]
    genes = consistent if in_every_cohort.empty else in_every_cohort
    return ConsistencyJudgement(
        verdict=Verdict.of(not genes.empty),
        genes=genes,
        are_measured_everywhere=not in_every_cohort.empty,
        other_gene_count=len(consistent) - len(genes),
    )
