"""The report's words for a trait that is a number."""

from typing import Any, ClassVar

import pandas as pd

from nsi.findings import Verdict
from nsi.notation import format_decimals, format_significant_digits
from nsi.outcomes.view import ShownMeasure, Strip, View
from nsi.wording import counted

# The quantiles of the trait that are written along the heat map.
_MARKED_QUANTILES = (0.02, 0.25, 0.5, 0.75, 0.98)


class NumericView(View):
    """The report's words and figures for a trait that is a number."""

    drawings: ClassVar = {
        "trait": "data:draw_trait_distribution",
        "predictions": "predictions:draw_predicted_against_observed",
        "validation": "predictions:draw_validation_scatter_plots",
    }
    weight_unit = "in the trait's units"
    regression = "a linear regression"
    effect_label = "Change per SD"
    order_caption = "Samples run from the lowest value of the trait to the highest."
    validation_note = (
        "Correlations hold whatever the units; R² and the MSE mean something only if both traits "
        "share them."
    )
    screening_remark = ""

    @property
    def trait_caption(self) -> str:
        """A sentence that gives the trait's mean and SD."""
        about = self.results.signature_metadata
        return (
            f"Mean {format_significant_digits(about['trait_mean'])}, SD "
            f"{format_significant_digits(about['trait_sd'])}."
        )

    @property
    def methods_text_sentences(self) -> dict[str, str]:
        """The sentences of the methods text on the screen and the metrics of a number."""
        partial = "partial" if self.results.provenance["covariates"] else "Pearson"
        return {
            "screen": f"their absolute {partial} correlation with the trait",
            "metrics": "The standardised MSE is the test MSE over the trait's variance in the "
            "training samples; R² is taken about the test samples' mean.",
        }

    @property
    def figure_captions(self) -> dict[str, str]:
        """The caption of the figure of predicted against observed values."""
        return {"predictions": "The line marks perfect prediction."}

    @property
    def metric_explanation(self) -> str:
        """A sentence that tells the reader what the standardised MSE means."""
        return (
            "The standardised mean squared error (MSE) is 0 for perfect predictions and about 1 "
            "for predicting the mean."
        )

    def validation_sentences(
        self, row: dict[str, Any], cohort: str, verdict: Verdict
    ) -> tuple[str, str]:
        """Word one validation cohort's correlation as the answer, and its errors as evidence."""
        if verdict == Verdict.UNTESTED:
            return f"In {cohort}, the signature gives every sample the same score.", ""
        answer = (
            f'In {cohort}, the score\'s correlation with "{row["trait"]}" is r = '
            f"{self.format_metric(row, 'pearson')} over {counted(row['samples'], 'sample')}"
            f"{self.covariates_clause}."
        )
        evidence = (
            f"R² is {format_decimals(row['r2'], 2)} and the MSE "
            f"{format_significant_digits(row['mse_raw'])}, but these two mean something only if "
            "both cohorts' traits share their units."
        )
        if row["pearson_low"] <= 0 <= row["pearson_high"]:
            evidence = f"That interval includes 0, so no association is shown. {evidence}"
        return answer, evidence

    def validation_measures(
        self, row: dict[str, Any], table: pd.DataFrame
    ) -> dict[str, ShownMeasure]:
        """One validation cohort's correlations and errors, by their headings in the report."""
        return {
            "Pearson r": self.format_metric_for_table(row, "pearson"),
            "Spearman": ShownMeasure(row["spearman"], format_decimals(row["spearman"], 2)),
            "R²": ShownMeasure(row["r2"], format_decimals(row["r2"], 2)),
            "MSE": ShownMeasure(row["mse_raw"], format_significant_digits(row["mse_raw"])),
        }

    def name_direction(self, contrast: str, is_up: bool) -> str:
        """Say whether higher expression goes with a higher or a lower value of the trait."""
        return f"a {'higher' if is_up else 'lower'} {self.trait}"

    def effect_size(self, coefficient: float) -> float:
        """A gene's coefficient as it is, since it is already in the trait's units."""
        return coefficient

    def heat_map_outcome_strip(self) -> Strip:
        """Order the samples by the trait, and mark its quantiles above the heat map."""
        values = self.results.outcome.table["observed"].to_numpy(float)
        order = values.argsort(kind="stable")
        places = [round(share * (len(order) - 1)) for share in _MARKED_QUANTILES]
        marks = {float(place): format_significant_digits(values[order[place]]) for place in places}
        return Strip(order, values, marks, "Trait")
