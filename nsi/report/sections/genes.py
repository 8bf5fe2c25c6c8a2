"""Single genes: which are stable, which hold across cohorts, and which the model uses."""

import math
from collections.abc import Iterator
from functools import cached_property

import pandas as pd

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import fixed, joined, percent
from nsi.report.gene_table import gene_evidence, gene_table
from nsi.report.html_table import Table
from nsi.report.notation import model_label
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.wording import counted, listed

STABLE = Topic(
    "stability",
    "Stable genes",
    "{many} stable: {genes}.",
    "No gene is stable.",
    "No gene could be tested for stability: the covariates leave nothing to explain.",
)
CONSISTENT = Topic(
    "consistency",
    "Across cohorts",
    "{many} the same way in every cohort{which}.",
    "No gene is shown to act the same way in every cohort.",
)
SIGNATURE = Topic("signature", "Signature")


class GenesSection(ReportSection):
    anchor, link, title = "genes", "Genes", "Genes"

    @cached_property
    def evidence(self) -> pd.DataFrame:
        return gene_evidence(self.results)

    def findings(self) -> list[Finding | None]:
        return [own(self.results) for own in (_stable_genes, consistent_genes, _signature)]

    def tables(self) -> dict[str, Table | None]:
        return {"genes": gene_table(self.results, self.evidence)}

    def figures(self) -> Figures:
        from nsi.report.figures import genes

        return {"stability": genes.stability, "signature": genes.signature}

    def methods(self) -> Iterator[str]:
        options = self.results.config["stability"]
        picked = counted(self.results.provenance["stability"]["picked"], "feature")
        yield (
            f"Stability selection (Shah and Samworth 2013) used {options['pairs']} complementary "
            f"pairs of half-samples. In each half, a screen and the lasso picked up to {picked}; "
            f"those picked in at least {options['cutoff'] * 100:g}% of the halves are stable. "
            f"Features correlated at |r| ≥ {options['stand_in_correlation']:g} with a more "
            "frequent one are its stand-ins, and count towards its frequency. The bound on noise "
            "features is for single features, and takes noise to be picked no more often than the "
            "average feature."
        )


def _stable_genes(results: Results) -> Finding:
    options, stable = results.config["stability"], results.stable
    rule = f"at least {options['cutoff'] * 100:g}% of {2 * options['pairs']} half-samples"
    if not results.provenance["stability"]["picked"]:
        return STABLE.finding(Verdict.UNTESTED)
    if stable.empty:
        evidence = f"None was picked in {rule}, alone or together with its stand-ins."
        if len(results["stability"]):
            top = results["stability"].sort_values("frequency", kind="stable").iloc[-1]
            evidence += f" The most frequent, {top['gene']}, reached {percent(top['frequency'])}."
        return STABLE.finding(Verdict.NOT_SHOWN, evidence)
    genes = list(stable["gene"].unique())
    alone = set(stable["gene"][stable["frequency"] >= options["cutoff"]])
    grouped = [gene for gene in genes if gene not in alone]
    sentences = []
    if alone:
        # Rounded up, because it is an upper bound.
        bound = fixed(math.ceil(results.provenance["stability"]["bound"] * 100 - 1e-9) / 100, 2)
        who = f"{len(alone)} of them" if grouped else "Each" if len(alone) > 1 else "It"
        sentences.append(
            f"{who} {'were' if grouped and len(alone) > 1 else 'was'} picked in {rule}. The "
            f"expected number of noise features that do so is at most {bound}."
        )
    if grouped:
        sentences.append(
            f"{listed(grouped)} reach{'es' if len(grouped) == 1 else ''} "
            f"{'that frequency' if alone else rule} only when counted together with correlated "
            "stand-ins, which the bound on noise does not cover."
        )
    many = f"{counted(len(genes), 'gene')} {'is' if len(genes) == 1 else 'are'}"
    return STABLE.finding(Verdict.SHOWN, " ".join(sentences), many=many, genes=listed(genes, 12))


def consistent_genes(results: Results) -> Finding | None:
    if not results.cohorts:
        return None
    genes = results.where("consistent_genes", consistent=True)
    rule = (
        "That takes one sign in every cohort that measures the gene, and a random-effects mean "
        "that passes a false discovery rate of 5%."
    )
    if genes.empty:
        return CONSISTENT.finding(Verdict.NOT_SHOWN, rule)
    is_everywhere = genes["cohorts"] == len(results.cohorts)
    if is_everywhere.any() and not is_everywhere.all():
        rule += f" {(~is_everywhere).sum():,} more do so in those cohorts that measure them."
        genes = genes[is_everywhere]
    which = "" if is_everywhere.any() else f" that measures {'it' if len(genes) == 1 else 'them'}"
    signs = genes["r"].gt(0).map({True: "up", False: "down"})
    groups = genes.groupby([signs, "contrast"], sort=False)["gene"]
    lists = " ".join(
        f"{sign.capitalize()} with {towards}: {listed(own, 6)}."
        for (sign, towards), own in list(groups)[:6]
    )
    many = f"{counted(len(genes), 'gene')} {'acts' if len(genes) == 1 else 'act'}"
    return CONSISTENT.finding(Verdict.SHOWN, f"{lists} {rule}", many=many, which=which)


def _signature(results: Results) -> Finding:
    blocks, about = results.terms["block"], results.about
    background, covariates = (blocks == "background").sum(), (blocks == "covariate").sum()
    selected = len(blocks) - background - covariates
    model = model_label(about["method"], about["threshold"])
    model = f"a panel fitted to the scores of {model}" if about.get("max_genes") else model
    if not selected + background:
        rest = "uses the covariates alone" if covariates else "predicts the mean for every sample"
        return SIGNATURE.fact(f"The final model holds no gene: it {rest}.")
    parts = [counted(selected, "selected feature")] if selected else []
    if not selected:
        parts.append(f"small weights on {counted(background, 'feature')} (none singled out)")
    elif background:
        parts.append(f"a shrunken background of {background:,}")
    if covariates:
        parts.append(counted(covariates, "covariate term"))
    return SIGNATURE.fact(f"The final model is {model}, with {joined(parts)}.")
