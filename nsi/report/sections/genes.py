"""The section on single genes: the stable ones, the consistent ones, and the final model's."""

import math
from functools import cached_property

import pandas as pd

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import format_decimals, format_percent, join_with_and
from nsi.report.gene_table import gene_evidence, gene_table
from nsi.report.html_table import HtmlTable
from nsi.report.notation import model_label
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.study.verdicts.genes import StabilityJudgement, judge_consistency, judge_stability
from nsi.wording import counted, listed

STABLE = Topic(
    "stability",
    "Stable genes",
    shown="{many} stable: {genes}.",
    not_shown="No gene is stable.",
    untested="No gene could be tested for stability: the covariates leave nothing to explain.",
)
CONSISTENT = Topic(
    "consistency",
    "Across cohorts",
    shown="{many} the same way in every cohort{which}.",
    not_shown="No gene is shown to act the same way in every cohort.",
)
SIGNATURE = Topic("signature", "Signature")

# These keep the findings short. The result tables have every gene.
_MAX_NAMED_STABLE_GENES = 12
_MAX_CONSISTENT_LISTS = 6  # there is one for each direction and contrast
_MAX_GENES_PER_LIST = 6
# So that a bound of exactly 0.43 is not rounded up to 0.44 for an error in its last binary digit.
_ROUNDING_TOLERANCE = 1e-9


class GenesSection(ReportSection):
    """The section on stable and consistent genes, with the searchable table of genes."""

    anchor = "genes"
    link = "Genes"
    title = "Genes"

    @cached_property
    def evidence(self) -> pd.DataFrame:
        """The evidence on every feature that is associated or was used, a row for each."""
        return gene_evidence(self.results)

    def findings(self) -> list[Finding | None]:
        """The findings on stable genes, on consistent genes, and on what the final model holds."""
        return [
            stability_finding(self.results),
            consistency_finding(self.results),
            final_model_finding(self.results),
        ]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The searchable table of genes."""
        return {"genes": gene_table(self.results, self.evidence)}

    def figures(self) -> Figures:
        """The figures of selection frequencies, the largest weights, and the penalty."""
        from nsi.report.figures import genes, penalties

        return {
            "stability": genes.draw_selection_frequencies,
            "signature": genes.draw_signature_weights,
            "cv": penalties.draw_study_cv_curve,
            "path": penalties.draw_study_path,
        }

    def methods_paragraphs(self) -> list[str]:
        """The paragraph on stability selection."""
        options = self.results.config["stability"]
        picked = counted(self.results.provenance["stability"]["picked"], "feature")
        return [
            f"Stability selection (Shah and Samworth 2013) used {options['pairs']} complementary "
            f"pairs of half-samples. In each half, a screen and the lasso picked up to {picked}; "
            f"those picked in at least {options['cutoff'] * 100:g}% of the halves are stable. "
            f"Features correlated at |r| ≥ {options['stand_in_correlation']:g} with a more "
            "frequent one are its stand-ins, and count towards its frequency. The bound on noise "
            "features is for single features, and takes noise to be picked no more often than the "
            "average feature."
        ]


def stability_finding(results: Results) -> Finding:
    """Word the verdict on whether stability selection found any stable gene."""
    judged = judge_stability(results)
    if judged.verdict == Verdict.UNTESTED:
        return STABLE.finding(judged.verdict)
    options = results.config["stability"]
    rule = f"at least {options['cutoff'] * 100:g}% of {2 * options['pairs']} half-samples"
    if judged.verdict == Verdict.NOT_SHOWN:
        evidence = f"None was picked in {rule}, alone or together with its stand-ins."
        if len(results["stability"]):
            top = results["stability"].sort_values("frequency", kind="stable").iloc[-1]
            evidence += (
                f" The most frequent, {top['gene']}, reached {format_percent(top['frequency'])}."
            )
        return STABLE.finding(judged.verdict, evidence)
    sentences = []
    if judged.stable_alone:
        sentences.append(_describe_individually_stable_genes(results, judged, rule))
    if judged.stable_with_stand_ins:
        sentences.append(_describe_stable_correlated_gene_groups(judged, rule))
    verb = "is" if len(judged.genes) == 1 else "are"
    return STABLE.finding(
        judged.verdict,
        " ".join(sentences),
        many=f"{counted(len(judged.genes), 'gene')} {verb}",
        genes=listed(judged.genes, _MAX_NAMED_STABLE_GENES),
    )


def _describe_individually_stable_genes(
    results: Results, judged: StabilityJudgement, rule: str
) -> str:
    """Say how many genes meet the `rule` for stability by themselves, with the bound on noise."""
    count = len(judged.stable_alone)
    if judged.stable_with_stand_ins:
        subject = "1 of them was" if count == 1 else f"{count} of them were"
    else:
        subject = "It was" if count == 1 else "Each was"
    bound = results.provenance["stability"]["bound"]
    rounded_up = math.ceil(bound * 100 - _ROUNDING_TOLERANCE) / 100  # since it is an upper bound
    return (
        f"{subject} picked in {rule}. The expected number of noise features that do so is at most "
        f"{format_decimals(rounded_up, 2)}."
    )


def _describe_stable_correlated_gene_groups(judged: StabilityJudgement, rule: str) -> str:
    """Name the genes that meet the `rule` for stability only together with correlated genes."""
    genes = judged.stable_with_stand_ins
    verb = "reaches" if len(genes) == 1 else "reach"
    frequency = "that frequency" if judged.stable_alone else rule
    return (
        f"{listed(genes)} {verb} {frequency} only when counted together with correlated "
        "stand-ins, which the bound on noise does not cover."
    )


def consistency_finding(results: Results) -> Finding | None:
    """Word the verdict on whether any gene acts alike in all cohorts; None for a single one."""
    judged = judge_consistency(results)
    if judged is None:
        return None
    rule = (
        "That takes one sign in every cohort that measures the gene, and a random-effects mean "
        "that passes a false discovery rate of 5%."
    )
    if judged.verdict == Verdict.NOT_SHOWN:
        return CONSISTENT.finding(judged.verdict, rule)
    evidence = f"{_list_genes_by_direction(judged.genes)} {rule}"
    if judged.other_gene_count:
        evidence += f" {judged.other_gene_count:,} more do so in those cohorts that measure them."
    verb, pronoun = ("acts", "it") if len(judged.genes) == 1 else ("act", "them")
    return CONSISTENT.finding(
        judged.verdict,
        evidence,
        many=f"{counted(len(judged.genes), 'gene')} {verb}",
        which="" if judged.are_measured_everywhere else f" that measures {pronoun}",
    )


def _list_genes_by_direction(genes: pd.DataFrame) -> str:
    """Sentences such as "Up with risk: A, B.", from rows of consistent_genes.tsv."""
    directions = genes["r"].gt(0).map({True: "Up", False: "Down"})
    groups = list(genes.groupby([directions, "contrast"], sort=False)["gene"])
    return " ".join(
        f"{direction} with {contrast}: {listed(names, _MAX_GENES_PER_LIST)}."
        for (direction, contrast), names in groups[:_MAX_CONSISTENT_LISTS]
    )


def final_model_finding(results: Results) -> Finding:
    """State which method the final model is, and how many terms of each sort it holds."""
    blocks = results.terms["block"]
    background_count = (blocks == "background").sum()
    covariate_count = (blocks == "covariate").sum()
    selected_count = len(blocks) - background_count - covariate_count
    if not selected_count and not background_count:
        if covariate_count:
            return SIGNATURE.descriptive_finding(
                "The final model holds no gene: it uses the covariates alone."
            )
        return SIGNATURE.descriptive_finding(
            "The final model holds no gene: it predicts the mean for every sample."
        )
    if selected_count:
        parts = [counted(selected_count, "selected feature")]
        if background_count:
            parts.append(f"a shrunken background of {background_count:,}")
    else:
        parts = [f"small weights on {counted(background_count, 'feature')} (none singled out)"]
    if covariate_count:
        parts.append(counted(covariate_count, "covariate term"))
    model = model_label(
        results.signature_metadata["method"], results.signature_metadata["threshold"]
    )
    if results.signature_metadata.get("max_genes"):
        model = f"a panel fitted to the scores of {model}"
    return SIGNATURE.descriptive_finding(
        f"The final model is {model}, with {join_with_and(parts)}."
    )
