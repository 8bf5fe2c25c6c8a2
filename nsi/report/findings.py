"""The report's opening answer, in plain sentences that claim no more than the tables show."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nsi.data.wording import counted, listed
from nsi.report.cautions import cautions
from nsi.report.notation import (
    fixed,
    is_missing,
    joined,
    method_label,
    p_value,
    percent,
    screen_label,
    significant,
    span,
)
from nsi.report.results import Results

LEVEL = 0.05
SIMULATED = "These data are simulated. Nothing here describes real patients or real genes."


class Finding(NamedTuple):
    topic: str
    answer: str
    evidence: str = ""


def headline(folder: Path) -> list[str]:
    """The report's opening sentences, then its warnings, as plain text."""
    results = Results(folder)
    lines = [SIMULATED] if results.simulated else []
    lines += [f"{found.answer} {found.evidence}".strip() for found in findings(results)]
    lines += [f"Warning: {sentence}" for sentence in cautions(results)]
    # Names come from files, and a terminal obeys control characters.
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def findings(results: Results) -> list[Finding]:
    found = [
        _prediction(results),
        _against_lasso(results),
        _beyond_covariates(results),
        _stable_genes(results),
        _signature(results),
        *_validation(results),
        _protocol_gap(results),
    ]
    return [finding for finding in found if finding]


def _prediction(results: Results) -> Finding:
    error, trait = results.about["expected_error"], f'"{results.provenance["trait"]}"'
    if error is None:
        return _paper_prediction(results, trait)
    floor = results.where("mse", protocol="nested", method="mean")["mse"].iloc[0]
    source = "The model"
    if results.provenance["covariates"]:
        source += ", covariates included,"
    r2 = f"R² = {fixed(error['r2'], 2)}{_interval(error, 'r2', 2)}"
    if is_missing(error["r2"]):
        r2 = "R² undefined, as the trait does not vary within the test sets"
    if is_missing(error["mse_low"]):
        answer = f"On one held-out split, {trait} is predicted with {r2}."
        verdict = " One split gives no interval: another could give quite a different figure."
        if error["mse"] >= floor:
            verdict = " That is no better than predicting the mean." + verdict
    elif doubts := _doubts(error, floor):
        answer = f"These splits do not show clearly that {trait} can be predicted: {r2}."
        verdict = f" {doubts}"
    else:
        answer, verdict = f"{source} predicts {trait} in held-out samples with {r2}.", ""
    evidence = (
        f"The standardised MSE is {fixed(error['mse'])}{_interval(error, 'mse', 3)}, against "
        f"{fixed(floor)} for predicting the mean.{verdict} In the trait's units the root mean "
        f"squared error is {significant(math.sqrt(error['mse_raw']))}; the trait's SD is "
        f"{significant(results.about['trait_sd'])}. These figures are from "
        f"{counted(results.repeats, 'nested split')}, with screening, tuning and the choice of "
        "model made on training samples only."
    )
    if results.provenance["covariates"] and source not in answer:
        evidence += " The model includes the covariates."
    return Finding("Prediction", answer, evidence)


def _interval(error: Any, name: str, decimals: int) -> str:
    ends = span(error[f"{name}_low"], error[f"{name}_high"], decimals)
    return f" (95% interval {ends})" if ends else ""


def _doubts(error: dict[str, Any], floor: float) -> str:
    """Why the error does not show a gain over the mean; empty if it does."""
    doubts = []
    if error["mse_low"] > floor:
        doubts.append("The model does worse than predicting the mean.")
    elif error["mse_high"] >= floor:
        doubts.append("The MSE's interval includes that mean-only floor.")
    if not is_missing(error["r2_low"]) and error["r2_low"] <= 0:
        doubts.append(
            f"The interval of R² {'lies below' if error['r2_high'] < 0 else 'includes'} 0."
        )
    return " ".join(doubts)


def _paper_prediction(results: Results, trait: str) -> Finding:
    method, threshold = results.about["method"], results.about["threshold"]
    rows = results.where("mse", method=method, threshold=threshold).dropna(subset="mse")
    remedy = "Add `nested` to `protocols` for an honest estimate."
    model = f"{method_label(method)} at {screen_label(threshold)}"
    if rows.empty:
        answer = f"This run gives no estimate of how well {trait} can be predicted."
        return Finding("Prediction", answer, f"{model} has no test result. {remedy}")
    row = rows.iloc[0]
    floor = " That is no better than predicting the test samples' mean." if row["r2"] <= 0 else ""
    return Finding(
        "Prediction",
        f"{model} predicts {trait} with R² = {fixed(row['r2'], 2)}, a figure that is optimistic "
        "and from one split.",
        f"The standardised MSE is {fixed(row['mse'])}.{floor} Only the paper protocol ran, and "
        f"its screen sees the test samples. {remedy}",
    )


def _against_lasso(results: Results) -> Finding | None:
    topic = "Against the Lasso"
    if results.methods == ["lasso"]:
        return None
    if "lasso" not in results.methods:
        return Finding(topic, "The Lasso was not run, so no method is compared with it.")
    tested = _tested(results, "lasso")
    if tested.empty:
        return Finding(topic, "No method could be tested against the Lasso.", _untested(results))
    better, worse = _clear(tested, "lasso", -1), _clear(tested, "lasso", 1)
    evidence = _test_evidence(tested, better, "lasso")
    if len(worse):
        evidence += f" Significantly worse than the Lasso: {_where(worse, results)}."
    if better.empty:
        return Finding(topic, "No method is shown to beat the Lasso.", evidence)
    answer = f"Better than the Lasso at the same threshold: {_where(better, results)}."
    return Finding(topic, answer, evidence)


def _beyond_covariates(results: Results) -> Finding | None:
    names = [covariate["name"] for covariate in results.provenance["covariates"]]
    if not names:
        return None
    topic, protocol = "Beyond covariates", results.protocols[0]
    alone = results.where("mse", protocol=protocol, method="covariates").iloc[0]
    evidence = (
        f"The covariates alone ({listed(names)}) give a standardised MSE of {fixed(alone['mse'])} "
        f"under the {protocol} protocol. "
    )
    tested = _tested(results, "covariates")
    if tested.empty:
        answer = "Whether genes add to the covariates could not be tested."
        return Finding(topic, answer, evidence + _untested(results))
    better = _clear(tested, "covariates", -1)
    evidence += _test_evidence(tested, better, "covariates")
    if better.empty:
        return Finding(topic, "Genes are not shown to add to the covariates.", evidence)
    return Finding(topic, f"Genes add to the covariates with {_where(better, results)}.", evidence)


def _tested(results: Results, other: str) -> pd.DataFrame:
    return results.where("mse", protocol="nested").dropna(subset=f"vs_{other}_p")


def _untested(results: Results) -> str:
    if results.repeats < 2:
        return "A test needs the nested protocol with two splits or more."
    return "No gene passed any screen under the nested protocol."


def _clear(tested: pd.DataFrame, other: str, sign: int) -> pd.DataFrame:
    return tested[(sign * tested[f"vs_{other}"] > 0) & (tested[f"vs_{other}_p"] < LEVEL)]


def _where(rows: pd.DataFrame, results: Results) -> str:
    places = []
    for method, own in rows.groupby("method", sort=False):
        everywhere = len(own) == len(results.thresholds) > 1
        screens = "every threshold" if everywhere else joined(map(screen_label, own["threshold"]))
        places.append(f"{method_label(method)} at {screens}")
    return "; ".join(places)


def _test_evidence(tested: pd.DataFrame, better: pd.DataFrame, other: str) -> str:
    tests = counted(len(tested), "paired test")
    best = (better if len(better) else tested).sort_values(f"vs_{other}", kind="stable").iloc[0]
    if best[f"vs_{other}"] >= 0:
        return f"In {tests}, no method had the lower mean error."
    p = p_value(best[f"vs_{other}_p"])
    return (
        f"The largest {'significant ' if len(better) else ''}gain is that of "
        f"{method_label(best['method'])} at {screen_label(best['threshold'])}: a difference in "
        f"standardised MSE of {fixed(best[f'vs_{other}'])} (unadjusted 95% interval "
        f"{span(best[f'vs_{other}_low'], best[f'vs_{other}_high'])}; "
        f"p {p if p.startswith('<') else f'= {p}'}, Holm-adjusted for {tests})."
    )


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
    model = f"{method_label(about['method'])} at {screen_label(about['threshold'])}"
    if not selected + background:
        rest = "uses the covariates alone" if covariates else "predicts the mean for every sample"
        return Finding("Signature", f"The final model holds no gene: it {rest}.")
    parts = [counted(selected, "selected feature")]
    if background:
        parts.append(f"a shrunken background of {background:,}")
    if covariates:
        parts.append(counted(covariates, "covariate term"))
    return Finding("Signature", f"The final model is {model}, with {joined(parts)}.")


def _validation(results: Results) -> list[Finding]:
    if "validation" not in results:
        return []
    found = []
    for row in results["validation"].to_dict("records"):
        cohort = row["cohort"] + (" (simulated)" if row["simulated"] is True else "")
        if row["note"].startswith("refused"):
            found.append(Finding("Validation", f"The signature was not scored on {cohort}."))
            continue
        if is_missing(row["pearson"]):
            answer = f"In {cohort}, the signature gives every sample the same score."
            found.append(Finding("Validation", answer))
            continue
        answer = (
            f'In {cohort}, the score\'s correlation with "{row["trait"]}" is r = '
            f"{fixed(row['pearson'], 2)}{_interval(row, 'pearson', 2)} over "
            f"{counted(row['samples'], 'sample')}."
        )
        evidence = (
            f"R² is {fixed(row['r2'], 2)} and the MSE {significant(row['mse_raw'])}, but these two "
            "mean something only if both cohorts' traits share their units."
        )
        if row["pearson_low"] <= 0 <= row["pearson_high"]:
            evidence = f"That interval includes 0, so no association is shown. {evidence}"
        found.append(Finding("Validation", answer, evidence))
    return found


def _protocol_gap(results: Results) -> Finding | None:
    mse = results.where("mse", protocol="paper")
    gaps = mse["paper_minus_nested"][mse["method"].isin(results.methods)].dropna()
    if gaps.empty:
        return None
    size, side = fixed(abs(gaps.mean())), "lower" if gaps.mean() < 0 else "higher"
    answer = f"The paper protocol's standardised MSE is {size} {side} than the nested one's"
    evidence = "The paper protocol screens on all samples, test samples included."
    if results.repeats > 1:
        first = results.where("fits", repeat=1)
        first = first[first["method"].isin(results.methods)]
        both = first.pivot(index=["threshold", "method"], columns="protocol", values="mse")
        evidence += (
            " It also has one split only, so part of that gap is chance. On the split that both "
            f"share, paper minus nested is {fixed((both['paper'] - both['nested']).mean(), 3, True)}."
        )
    return Finding("Protocols", f"{answer}, on average over methods and thresholds.", evidence)
