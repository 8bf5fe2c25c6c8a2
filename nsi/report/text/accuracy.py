"""What the errors show: against the mean, the Lasso, the covariates and the other protocol."""

import math
from typing import Any

import pandas as pd

from nsi.data.wording import counted, listed
from nsi.report.notation import (
    Finding,
    fixed,
    interval,
    is_missing,
    joined,
    method_label,
    p_value,
    screen_label,
    significant,
    span,
)
from nsi.report.results import Results

LEVEL = 0.05


def prediction(results: Results) -> Finding:
    error, trait = results.about["expected_error"], f'"{results.provenance["trait"]}"'
    if error is None:
        return _paper_prediction(results, trait)
    floor = results.where("mse", protocol="nested", method="mean")["mse"].iloc[0]
    source = "The model"
    if results.provenance["covariates"]:
        source += ", covariates included,"
    r2 = f"R² = {fixed(error['r2'], 2)}{interval(error, 'r2', 2)}"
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
        f"The standardised MSE is {fixed(error['mse'])}{interval(error, 'mse', 3)}, against "
        f"{fixed(floor)} for predicting the mean.{verdict} In the trait's units the root mean "
        f"squared error is {significant(math.sqrt(error['mse_raw']))}; the trait's SD is "
        f"{significant(results.about['trait_sd'])}. These figures are from "
        f"{counted(results.repeats, 'nested split')}, with screening, tuning and the choice of "
        "model made on training samples only."
    )
    if results.provenance["covariates"] and source not in answer:
        evidence += " The model includes the covariates."
    return Finding("Prediction", answer, evidence)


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
    if results.provenance["covariates"]:
        model += ", covariates included,"
    floor = " That is no better than predicting the test samples' mean." if row["r2"] <= 0 else ""
    return Finding(
        "Prediction",
        f"{model} predicts {trait} with R² = {fixed(row['r2'], 2)}, a figure that is optimistic "
        "and from one split.",
        f"The standardised MSE is {fixed(row['mse'])}.{floor} Only the paper protocol ran, and "
        f"its screen sees the test samples. {remedy}",
    )


def against_lasso(results: Results) -> Finding | None:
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


def beyond_covariates(results: Results) -> Finding | None:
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


def protocol_gap(results: Results) -> Finding | None:
    mse = results.where("mse", protocol="paper")
    gaps = mse["paper_minus_nested"][mse["method"].isin(results.methods)].dropna()
    if gaps.empty:
        return None
    answer = f"The paper protocol's standardised MSE is {_gap(gaps.mean())} the nested one's"
    evidence = (
        "Averaged over methods and thresholds. The paper protocol's screen sees the test samples."
    )
    if results.repeats > 1:
        shared = mse["paper_minus_same_split"][gaps.index].mean()
        answer += f" mean, and {_gap(shared)} its error on the one split that they share"
        evidence += " The first gap also reflects how easy that split happens to be."
    return Finding("Protocols", f"{answer}.", evidence)


def _gap(difference: float) -> str:
    if abs(difference) < 0.0005:
        return "within 0.001 of"
    return f"{fixed(abs(difference))} {'below' if difference < 0 else 'above'}"
