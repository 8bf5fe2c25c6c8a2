"""Every p-value that a study prints where its null is true, and the patients behind each figure."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import nsi
from benchmarks.audit.studies import Planted

LEVEL = 0.05
# The least standard error of a noise score's log ratio, over that of a score fixed beforehand. In
# theory it is √2. The hazard ratio is the summary's, which also allows for the choice of splits.
_LEAST_RELATIVE_ERROR = {"hazard_ratios": 1.1, "odds_ratios": 0.9}


def null_p_values(study: nsi.Study, truth: Planted) -> Iterator[tuple[str, float]]:
    """Each kind of p-value whose null is true of this study, with the share that is under 5%."""
    for name, p_values in _p_values_under_null(study, truth):
        if p_values.count():
            yield f"p: {name}", float((p_values.dropna() < LEVEL).mean())


def _p_values_under_null(study: nsi.Study, truth: Planted) -> Iterator[tuple[str, pd.Series]]:
    if truth.genes_add or not truth.testable:
        return
    tables = study.tables
    yield "single genes", tables["associations"]["p_value"]
    yield "programmes", tables["gene_sets"]["p_value"]
    if "consistent_genes" in tables:
        yield "genes over cohorts", tables["consistent_genes"]["p_value"]
    performance = tables["performance"].query("metric == @study.signature.kind.comparison_metric")
    better = study.signature.kind.metrics[study.signature.kind.comparison_metric].better
    for baseline in ("lasso", "covariates"):  # a method may well be worse than either
        p_values = performance[f"vs_{baseline}_p"]
        gains = p_values.where(better * performance[f"vs_{baseline}"] > 0, 1).where(
            p_values.notna()
        )
        yield f"any method beats the {baseline}", pd.Series([gains.min()])

    genes_are_noise = truth.recipe.strength == "none"
    for table in ("hazard_ratios", "odds_ratios"):
        for place, rows in _by_place(study, tables[table].query("term == 'gene score'")):
            ratio = table.removesuffix("s").replace("_", " ")
            yield f"adjusted {ratio}{place}", rows["adjusted_p"]
            if genes_are_noise:
                yield f"{ratio}{place}", rows["alone_p"]
    if not genes_are_noise:  # they follow a covariate, so only adjusted tests have a true null
        return
    for place, rows in _by_place(study, tables["hazard_ratios"]):
        yield f"proportional hazards{place}", rows["proportional_p"]
    for place, rows in _by_place(study, tables["risk_groups"]):
        yield f"log-rank{place}", rows.query("model == 'signature'")["gene_log_rank_p"]
        yield "log-rank of the panel", rows.query("model == 'panel'")["gene_log_rank_p"]
    for place, rows in _by_place(
        study, tables["subgroups"].drop_duplicates(["cohort", "variable"])
    ):
        yield f"interaction{place}", rows["interaction_p"]
    if "validation" in tables:
        yield "random genes", tables["validation"]["random_p"]


def _by_place(study: nsi.Study, table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    is_own = table["cohort"] == study.name
    return [("", table[is_own]), (" in a validation", table[~is_own])]


def patient_faults(study: nsi.Study, truth: Planted) -> Iterator[str]:
    """Figures that lose patients, or that do not say which model they show."""
    tables, samples = study.tables, study.tables["samples"]
    patient_count = samples["group"].where(samples["group"] != "", samples["sample"]).nunique()
    if set(tables["signature_predictions"]["sample"]) != set(samples["sample"]):
        yield "a sample was never held out"
    for name in ("hazard_ratios", "odds_ratios"):
        if (tables[name].query("cohort == @study.name")["samples"] != patient_count).any():
            yield f"{name}.tsv loses patients"
    if truth.recipe.kind != "survival":
        return
    groups = tables["risk_groups"].query("cohort == @study.name")
    if (groups.eval("gene_low_samples + gene_high_samples").dropna() != patient_count).any():
        yield "the risk groups lose patients"
    if study.signature.outcome["horizon"] is None:
        return
    panels = study.figure("kaplan_meier").axes
    for axes in panels:
        at_start = [text.get_text() for text in axes.texts if text.xy[0] == 0]
        if sum(int(text) for text in at_start if text.isdigit()) != patient_count:
            yield "the survival curves lose patients"
    titles = [axes.get_title("left") for axes in panels]
    if study.provenance["covariates"] and titles[0] != "Gene score alone":
        yield "the survival curves do not lead with the genes' own"


def width_faults(study: nsi.Study, truth: Planted) -> Iterator[str]:
    """Intervals of noise that do not allow for the score's training."""
    samples = study.tables["samples"].drop_duplicates("sample")
    if truth.recipe.strength != "none":
        return
    for name in ("hazard_ratios", "odds_ratios"):
        rows = study.tables[name].query("cohort == @study.name and term == 'gene score'")
        if rows.empty:
            continue
        # No class has a variance above a quarter, and each event gives a unit of information.
        information = len(samples) / 4 if name == "odds_ratios" else (samples["event"] == 1).sum()
        errors = np.log(rows["alone_high"] / rows["alone_low"]) / (2 * 1.96)
        if (errors < _LEAST_RELATIVE_ERROR[name] / np.sqrt(information)).any():
            yield f"an interval of {name}.tsv is narrower than the samples allow"
