"""The report's opening answer, in plain sentences that claim no more than the tables show."""

import math
from pathlib import Path

from nsi.data.wording import counted, listed
from nsi.report.kinds.table import view_of
from nsi.report.notation import (
    Finding,
    fixed,
    joined,
    model_label,
    percent,
)
from nsi.report.results import Results
from nsi.report.review import text as review
from nsi.report.text import accuracy, biology, transfer
from nsi.report.text.cautions import cautions

SIMULATED = "These data are simulated. Nothing here describes real patients or real genes."
OF_METHODS = ("Against the Lasso", "Protocols")  # the topics that compare methods


def headline(folder: Path) -> list[str]:
    """The report's opening sentences, then its warnings, as plain text."""
    results = Results(folder)
    lines = [SIMULATED] if results.simulated else []
    lines += [f"{found.answer} {found.evidence}".strip() for found in findings(results)]
    lines += [
        f"Warning: {s}" for s in cautions(results) if s not in accuracy.headline_doubts(results)
    ]
    # Names come from files, and a terminal obeys control characters.
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def findings(results: Results) -> list[Finding]:
    found = [
        accuracy.prediction(results),
        transfer.cohorts(results),
        *view_of(results).findings(),
        biology.signal(results),
        transfer.panel(results),
        accuracy.against_lasso(results),
        accuracy.beyond_covariates(results),
        review.known_signatures(results),
        review.subgroups(results),
        review.decision(results) if view_of(results).claims else None,
        _stable_genes(results),
        transfer.consistent_genes(results),
        _signature(results),
        *_validation(results),
        accuracy.protocol_gap(results),
    ]
    return [finding for finding in found if finding]


def _stable_genes(results: Results) -> Finding:
    options, stable = results.config["stability"], results.stable
    rule = f"at least {options['cutoff'] * 100:g}% of {2 * options['pairs']} half-samples"
    if stable.empty:
        evidence = f"None was picked in {rule}, alone or together with its stand-ins."
        if len(results["stability"]):
            top = results["stability"].sort_values("frequency", kind="stable").iloc[-1]
            evidence += f" The most frequent, {top['gene']}, reached {percent(top['frequency'])}."
        return Finding("Stable genes", "No gene is stable.", evidence)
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
    answer = f"{counted(len(genes), 'gene')} {'is' if len(genes) == 1 else 'are'} stable: "
    return Finding("Stable genes", f"{answer}{listed(genes, 12)}.", " ".join(sentences))


def _signature(results: Results) -> Finding:
    blocks, about = results.terms["block"], results.about
    background, covariates = (blocks == "background").sum(), (blocks == "covariate").sum()
    selected = len(blocks) - background - covariates
    model = model_label(about["method"], about["threshold"])
    model = f"a panel fitted to the scores of {model}" if about.get("max_genes") else model
    if not selected + background:
        rest = "uses the covariates alone" if covariates else "predicts the mean for every sample"
        return Finding("Signature", f"The final model holds no gene: it {rest}.")
    parts = [counted(selected, "selected feature")] if selected else []
    if not selected:
        parts.append(f"small weights on {counted(background, 'feature')} (none singled out)")
    elif background:
        parts.append(f"a shrunken background of {background:,}")
    if covariates:
        parts.append(counted(covariates, "covariate term"))
    return Finding("Signature", f"The final model is {model}, with {joined(parts)}.")


def _validation(results: Results) -> list[Finding]:
    if "validation" not in results:
        return []
    found = []
    for row in results.validated().to_dict("records"):
        cohort = results.cohort_name(row)
        if row["note"].startswith("refused"):
            found.append(Finding("Validation", f"The signature was not scored on {cohort}."))
            continue
        own = view_of(results).validation(row, cohort)
        evidence = f"{own.evidence} {transfer.among_random(results, row)}"
        found.append(own._replace(evidence=evidence.strip()))
        found += filter(None, [transfer.validated_panel(results, row["cohort"])])
    return found
