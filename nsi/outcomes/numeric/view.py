"""The page for a trait that is a number."""

import math
from typing import Any

import pandas as pd

from nsi.outcomes.view import PREDICTION, VALIDATION, Figures, View
from nsi.report.html_table import Cell, estimate, number, sorted_as
from nsi.report.notation import (
    Strip,
    fixed,
    interval,
    is_missing,
    model_label,
    significant,
)
from nsi.report.verdicts import Finding, Verdict
from nsi.study.results import Results
from nsi.wording import counted


class NumericView(View):
    weight_unit = "in the trait's units"
    regression = "a linear regression"
    effect_label = "Change per SD"
    order_caption = "Samples run from the lowest value of the trait to the highest."
    validation_note = (
        "Correlations hold whatever the units; R² and the MSE mean something only if both traits "
        "share them."
    )

    def figures(self) -> Figures:
        from nsi.report.figures import data, predictions

        return {
            "trait": data.trait,
            "predictions": predictions.predictions,
            "validation": predictions.validation,
        }

    @property
    def captions(self) -> dict[str, str]:
        return {"predictions": "The line marks perfect prediction."}

    def direction(self, towards: str, is_up: bool) -> str:
        return f"a {'higher' if is_up else 'lower'} {self.trait}"

    def effect(self, coefficient: float) -> float:
        return coefficient

    def sample_order(self, observed: pd.DataFrame) -> Strip:
        values = observed["observed"].to_numpy(float)
        order = values.argsort(kind="stable")
        places = [round(share * (len(order) - 1)) for share in (0.02, 0.25, 0.5, 0.75, 0.98)]
        marks = {float(place): significant(values[order[place]]) for place in places}
        return Strip(order, values, marks, "Trait")

    @property
    def reading(self) -> str:
        return (
            "The standardised mean squared error (MSE) is 0 for perfect predictions and about 1 "
            "for predicting the mean."
        )

    @property
    def trait_caption(self) -> str:
        about = self.results.about
        return f"Mean {significant(about['trait_mean'])}, SD {significant(about['trait_sd'])}."

    @property
    def methods(self) -> dict[str, str]:
        partial = "partial" if self.results.provenance["covariates"] else "Pearson"
        return {
            "screen": f"their absolute {partial} correlation with the trait",
            "metrics": "The standardised MSE is the test MSE over the trait's variance in the "
            "training samples; R² is taken about the test samples' mean.",
        }

    def prediction(self) -> Finding:
        return _prediction(self.results, self.model)

    def validation(self, row: dict[str, Any], cohort: str) -> Finding:
        if is_missing(row["pearson"]):
            text = f"In {cohort}, the signature gives every sample the same score."
            return VALIDATION.finding(Verdict.UNTESTED, cohort=row["cohort"], text=text)
        answer = (
            f'In {cohort}, the score\'s correlation with "{row["trait"]}" is r = '
            f"{fixed(row['pearson'], 2)}{interval(row, 'pearson', 2)} over "
            f"{counted(row['samples'], 'sample')}{self.included}."
        )
        evidence = (
            f"R² is {fixed(row['r2'], 2)} and the MSE {significant(row['mse_raw'])}, but these two "
            "mean something only if both cohorts' traits share their units."
        )
        if row["pearson_low"] <= 0 <= row["pearson_high"]:
            evidence = f"That interval includes 0, so no association is shown. {evidence}"
        verdict = Verdict.of(row["pearson_low"] > 0)
        return VALIDATION.finding(verdict, evidence, row["cohort"], text=answer)

    def validation_cells(self, row: dict[str, Any]) -> dict[str, Cell]:
        return {
            "Pearson r": estimate(row, "pearson", 2),
            "Spearman": number(row["spearman"], 2),
            "R²": number(row["r2"], 2),
            "MSE": sorted_as(row["mse_raw"], significant(row["mse_raw"])),
        }


def _prediction(results: Results, model: str) -> Finding:
    error, trait = results.about["expected_error"], f'"{results.provenance["trait"]}"'
    if error is None:
        return _paper_prediction(results, trait)
    floor = results.where("mse", protocol="nested", method="mean")["mse"].iloc[0]
    r2 = f"R² = {fixed(error['r2'], 2)}{interval(error, 'r2', 2)}"
    if is_missing(error["r2"]):
        r2 = "R² undefined, as the trait does not vary within the test sets"
    if is_missing(error["mse_low"]):
        verdict = Verdict.UNTESTED
        doubts = "That is no better than predicting the mean. " * bool(error["mse"] >= floor)
        doubts += "One split gives no interval: another could give quite a different figure."
    else:
        verdict = Verdict.of(not (doubts := _doubts(error, floor)))
    evidence = (
        f"The standardised MSE is {fixed(error['mse'])}{interval(error, 'mse', 3)}, against "
        f"{fixed(floor)} for predicting the mean.{doubts and ' '}{doubts} In the trait's units the "
        f"root mean squared error is {significant(math.sqrt(error['mse_raw']))}; the trait's SD is "
        f"{significant(results.about['trait_sd'])}. {results.basis}"
    )
    if results.provenance["covariates"] and verdict != Verdict.SHOWN:
        evidence += " The model includes the covariates."
    return PREDICTION.finding(
        verdict,
        evidence,
        text=f"On one held-out split, {trait} is predicted with {r2}.",
        model=model,
        subject=trait,
        where=f"{results.tested_in} with {r2}.",
        units=f"{results.split_noun}s",
        clearly="clearly ",
        figure=r2,
    )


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
    method, threshold = results.about["method"], results.reported_screen
    rows = results.where("mse", method=method, threshold=threshold).dropna(subset="mse")
    remedy = "Add `nested` to `protocols` for an honest estimate."
    model = model_label(method, threshold)
    if rows.empty:
        answer = f"This run gives no estimate of how well {trait} can be predicted."
        return PREDICTION.finding(
            Verdict.UNTESTED, f"{model} has no test result. {remedy}", text=answer
        )
    row = rows.iloc[0]
    if results.provenance["covariates"]:
        model += ", covariates included,"
    floor = " That is no better than predicting the test samples' mean." if row["r2"] <= 0 else ""
    return PREDICTION.finding(
        Verdict.UNTESTED,
        f"The standardised MSE is {fixed(row['mse'])}.{floor} Only the paper protocol ran, and "
        f"its screen sees the test samples. {remedy}",
        text=f"{model} predicts {trait} with R² = {fixed(row['r2'], 2)}, a figure that is "
        "optimistic and from one split.",
    )
