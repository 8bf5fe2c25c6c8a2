"""The opening sentences, against tables whose right reading is known."""

import re
import subprocess
import sys

import pytest
from result_folders import edit_json, edit_table

from nsi import notation
from nsi.report.summary import summary_lines

CLEAR = {"mse": 0.3, "mse_low": 0.2, "mse_high": 0.4, "mse_raw": 16.0}
CLEAR |= {"r2": 0.7, "r2_low": 0.6, "r2_high": 0.8}
NESTED_NSI = "protocol == 'nested' and method == 'nsi'"


def line(folder, words):
    (found,) = [sentence for sentence in summary_lines(folder) if words in sentence]
    return found


def prediction(folder, **changes):
    """The whole model's headline, as a study without covariates or an earlier release has it."""
    edit_json(
        folder / "signature.json", "about", "expected_error", genes_alone=None, **CLEAR | changes
    )
    edit_table(folder, "mse", "method == 'mean'", mse=1.05)
    return summary_lines(folder)[1]


def test_the_answer_is_the_error_of_the_rule_and_not_the_best_row(folder):
    edit_table(folder, "mse", NESTED_NSI, mse=0.011, r2=0.99)
    sentence = prediction(folder)
    assert sentence.startswith('The model, covariates included, predicts "score"')
    assert "R² = 0.70 (95% interval 0.60 to 0.80)" in sentence
    assert "0.300 (95% interval 0.200 to 0.400), against 1.050" in sentence
    assert "root mean squared error is 4.00" in sentence


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"mse_high": 1.06}, "includes that mean-only floor"),
        ({"r2_low": -0.01}, "The interval of R² includes 0"),
        ({"mse_low": 1.1, "mse_high": 1.5}, "worse than predicting the mean"),
        ({"r2_low": -0.5, "r2_high": -0.1}, "lies below 0"),
    ],
)
def test_an_interval_that_reaches_the_floor_is_no_success(folder, changes, reason):
    sentence = prediction(folder, **changes)
    assert sentence.startswith("These splits do not show clearly")
    assert reason in sentence


def test_without_nested_splits_the_figure_is_the_signatures_row_and_optimistic(folder):
    edit_json(
        folder / "signature.json", "about", expected_error=None, method="nsi", threshold="0.5"
    )
    edit_table(folder, "mse", r2=0.9)
    edit_table(
        folder, "mse", "protocol == 'paper' and method == 'nsi' and threshold == '0.5'", r2=0.42
    )
    assert "R² = 0.42, a figure that is optimistic and from one split" in summary_lines(folder)[1]


@pytest.mark.parametrize(
    ("difference", "p", "start"),
    [
        (-0.1, 0.0499, "Better than the Lasso at the same threshold: NSI at |r| > 0.5."),
        (-0.1, 0.05, "No method is shown to beat the Lasso. The largest gain"),
        (0.1, 0.001, "No method is shown to beat the Lasso. In 2 paired tests"),
    ],
)
def test_beating_the_lasso_takes_a_lower_error_and_an_adjusted_p(folder, difference, p, start):
    edit_table(folder, "mse", NESTED_NSI, vs_lasso=0.02, vs_lasso_p=1.0)
    edit_table(folder, "mse", "protocol == 'paper' and method == 'nsi'", vs_lasso=-0.9)
    ends = {"vs_lasso_low": difference - 0.05, "vs_lasso_high": difference + 0.05}
    row = f"{NESTED_NSI} and threshold == '0.5'"
    edit_table(folder, "mse", row, vs_lasso=difference, vs_lasso_p=p, **ends)
    sentence = line(folder, "the Lasso")
    assert sentence.startswith(start)
    assert ("worse than the Lasso: NSI at |r| > 0.5" in sentence) == (difference > 0)
    assert ("unadjusted 95% interval −0.150 to −0.050" in sentence) == (difference < 0)


@pytest.mark.parametrize(
    ("alone_low", "adjusted_low", "gain_high", "start"),
    [
        (0.1, 0.1, 0.1, 'The gene score alone predicts "score"'),
        (0.1, -0.1, 0.1, 'The gene score is not shown to predict "score" beyond the covariates'),
        (-0.1, 0.1, -0.1, 'The gene score helps the covariates to predict "score"'),
        (-0.1, 0.1, 0.1, 'The gene score is not shown to predict "score": alone'),
    ],
)
def test_the_headline_is_about_the_genes(folder, alone_low, adjusted_low, gain_high, start):
    figures = {"genes_alone": 0.21, "genes_alone_low": alone_low, "covariates_alone": 0.65}
    figures |= {
        "partial_correlation_low": adjusted_low,
        "vs_covariates_low": -0.2,
        "vs_covariates_high": gain_high,
    }
    edit_json(folder / "signature.json", "about", "expected_error", **CLEAR | figures)
    sentence = summary_lines(folder)[1]
    assert sentence.startswith(start)
    assert re.search(r"R² 0\.21 .* covariates alone have 0\.65 .* both together 0\.70", sentence)


def test_an_impossible_figure_is_a_warning(folder):
    assert not any("cannot be right" in text for text in summary_lines(folder))
    edit_table(folder, "validation", "cohort == 'second'", pearson_gain_low=-2.5)
    edit_table(folder, "performance", "metric == 'r2'", high=1.2)
    warnings = [text for text in summary_lines(folder) if "cannot be right" in text]
    assert len(warnings) == 2 and '"pearson_gain_low"' in " ".join(warnings)


def test_genes_add_to_covariates_only_where_the_test_says_so(folder):
    for high, start in ((0.01, "Genes are not shown to add"), (-0.01, "Genes add to the")):
        gap = {"vs_covariates": -0.3, "vs_covariates_low": -0.6, "vs_covariates_high": high}
        edit_json(folder / "signature.json", "about", "expected_error", **CLEAR | gap)
        assert line(folder, "Beside age").startswith(start)
    edit_json(folder / "signature.json", "about", "expected_error", r2_low=-0.1)
    assert "not shown to beat chance" in line(folder, "Genes are not shown to add")


def test_a_fit_that_did_not_converge_is_a_warning(folder):
    assert not any("stopped short" in text for text in summary_lines(folder))
    edit_table(folder, "fits", NESTED_NSI, converged=False)
    assert "6 fits of nsi" in line(folder, "stopped short")


def test_the_bound_is_rounded_up_and_not_claimed_for_groups(folder):
    edit_json(folder / "provenance.json", "stability", bound=0.421)
    edit_table(folder, "stability", stable=False, frequency=0.1)
    edit_table(folder, "stability", "index == 2", gene="THIRD", frequency=0.6)
    assert "The most frequent, THIRD, reached 60%" in line(folder, "No gene is stable.")
    edit_table(folder, "stability", "index < 2", gene="TWICE", stable=True, frequency=0.9)
    edit_table(folder, "stability", "index == 2", stable=True)
    sentence = line(folder, "stable")
    assert sentence.startswith("2 genes are stable: TWICE, THIRD. 1 of them was picked")
    assert "at most 0.43. THIRD reaches that frequency only when counted together" in sentence


def test_the_protocols_are_also_compared_on_the_split_they_share(folder):
    edit_table(folder, "mse", paper_minus_nested=-0.06, paper_minus_same_split=0.02)
    edit_table(folder, "mse", "method == 'covariates'", paper_minus_nested=5.0)
    sentence = line(folder, "paper protocol's standardised")
    assert "0.060 below the nested one's mean, and 0.020 above" in sentence


def test_validation_reports_refusals_missing_weight_and_units(folder):
    assert "Too few samples" in line(folder, "Warning: Validation on tiny was refused")
    assert not any("signature's weight" in sentence for sentence in summary_lines(folder))
    ends = {"pearson_low": -0.1, "pearson_high": 0.5, "pearson_gain": None}
    edit_table(folder, "validation", "cohort == 'second'", weight_found=0.799, pearson=0.2, **ends)
    assert "second holds only 79%" in line(folder, "signature's weight")
    sentence = line(folder, "In second, the score")
    assert "r = 0.20 (95% interval −0.10 to 0.50) over 40 samples" in sentence
    assert "no association is shown" in sentence and "share their units" in sentence


def test_a_simulated_validation_cohort_is_marked_in_a_real_run(folder):
    assert "simulated" in summary_lines(folder)[0]
    edit_json(folder / "provenance.json", simulated=False)
    said = [own for own in summary_lines(folder) if own.startswith("In second")]
    assert said and all(own.startswith("In second (simulated),") for own in said)


def test_warnings_name_outliers_and_cannot_drive_the_terminal(folder):
    edit_table(folder, "samples", outlier=False)
    edit_table(folder, "samples", "sample == 's1-7'", outlier=True)
    edit_json(folder / "provenance.json", notes=[{"code": "x", "text": "Odd \x1b[2J title."}])
    assert "1 sample whose" in line(folder, "far from the others': s1-7")
    assert "Warning: Odd  [2J title." in summary_lines(folder)


@pytest.mark.parametrize(
    ("call", "banned"),
    [
        ("summary import summary_lines as run", "matplotlib sklearn numba scipy.stats"),
        ("page import write_report", "matplotlib.pyplot sklearn numba scipy.stats"),
    ],
)
def test_the_report_stays_light(reported, call, banned):
    run = "run(sys.argv[1]); " if call.endswith("run") else ""
    code = f"import sys; from nsi.report.{call}; {run}print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, reported], text=True).split()
    assert "pandas" in loaded and not set(banned.split()) & set(loaded)


def test_numbers_keep_their_meaning_at_the_edges():
    assert notation.format_decimals(-0.001, 2) == "−0.00"
    assert notation.p_value(0.0496) == "0.049"
    assert notation.p_value(1e-9) == "< 0.001"
    sizes = [
        notation.format_significant_digits(value)
        for value in (0, 1234.5, -0.012345, 2e-7, float("nan"))
    ]
    assert sizes == ["0", "1,234", "−0.0123", "2.00e−07", "–"]
