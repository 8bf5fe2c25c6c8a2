"""The sentences that open the simulation's report. `nsi.study.verdicts.simulation` decides them."""

import pandas as pd

from nsi.findings import Finding
from nsi.notation import format_decimals, join_with_and
from nsi.report.notation import method_label
from nsi.study.verdicts import simulation as verdicts
from nsi.wording import counted, listed


def simulation_findings(summary: pd.DataFrame) -> list[Finding]:
    """State which method did best in the simulation, and how the results compare with the paper's.

    `summary` is summary.tsv. A finding is left out if its methods or settings were not run.
    """
    findings = []
    ranking = verdicts.rank_methods(summary)
    if ranking:
        findings.append(_lowest_error_finding(ranking))
    ratios = verdicts.compare_with_true_support(summary)
    if ratios:
        findings.append(_true_support_finding(ratios))
    nsi_comparison = verdicts.compare_nsi_with_paper(summary)
    if nsi_comparison:
        findings.append(_published_nsi_finding(nsi_comparison))
    agreements = verdicts.compare_baselines_with_paper(summary)
    if agreements:
        findings.append(_published_baselines_finding(agreements))
    return findings


def simulation_cautions(summary: pd.DataFrame, repetitions: int) -> list[str]:
    """Write the warnings on a simulation: few repetitions, failed fits, and too few samples."""
    sentences = []
    if verdicts.has_fewer_repetitions_than_paper(repetitions):
        sentences.append(
            f"Each setting has {repetitions} repetitions, where the paper has "
            f"{verdicts.PAPER_REPETITIONS}, so the means are less certain than the published ones."
        )
    for failure in verdicts.failed_fits(summary):
        settings = _format_setting_numbers(failure.settings)
        sentences.append(f"{method_label(failure.method)} failed in {settings}: {failure.message}")
    underdetermined = verdicts.underdetermined_settings(summary)
    if underdetermined:
        sentences.append(
            f"In {_format_setting_numbers(underdetermined)}, the true support has at least as many "
            "features as there are samples, so least squares on it has no unique solution; the "
            "shortest is shown."
        )
    return sentences


def _format_setting_numbers(numbers: list[int]) -> str:
    """Name simulation settings by their numbers, as in "setting 3" or "settings 1, 2"."""
    noun = "settings" if len(numbers) > 1 else "setting"
    return f"{noun} {listed(numbers)}"


def _lowest_error_finding(ranking: verdicts.MethodRanking) -> Finding:
    """State in how many settings each method has the lowest mean error."""
    best_method, *other_methods = ranking.wins
    answer = (
        f"{method_label(best_method)} has the lowest mean ℓ₂ error in "
        f"{ranking.wins[best_method]} of {counted(ranking.settings, 'setting')}"
    )
    for method in other_methods:
        answer += f"; {method_label(method)} in {ranking.wins[method]}"
    evidence = "This ranks the means and is not a test; the tables give the SDs."
    return Finding("Lowest error", f"{answer}.", evidence)


def _true_support_finding(ratios: verdicts.TrueSupportRatios) -> Finding:
    """State how the methods' errors compare with that of least squares on the true support."""
    answer = (
        f"{method_label(ratios.best_method)}'s error is {format_decimals(ratios.best_median, 2)} "
        "times that of least squares on the true support in the median setting, and "
        f"{format_decimals(ratios.best_maximum, 2)} times at worst."
    )
    other_medians = [
        f"{method_label(method)} {format_decimals(median, 2)}"
        for method, median in ratios.other_medians.items()
    ]
    evidence = f"The other medians: {join_with_and(other_medians)}." if other_medians else ""
    return Finding("True support", answer, evidence)


def _published_nsi_finding(comparison: verdicts.PublishedNSIComparison) -> Finding:
    """State how our NSI's error and false positive rate compare with the published ones."""
    answer = (
        "Our NSI has a lower mean ℓ₂ error than the published NSI in "
        f"{comparison.with_lower_error} of {counted(comparison.settings, 'published setting')}."
    )
    evidence = (
        "Its false positive rate is higher than the published one in "
        f"{comparison.with_higher_fpr} of them, and averages "
        f"{format_decimals(comparison.mean_fpr)} against "
        f"{format_decimals(comparison.published_mean_fpr)}."
    )
    return Finding("Published NSI", answer, evidence)


def _published_baselines_finding(agreements: list[verdicts.BaselineAgreement]) -> Finding:
    """State how often each method other than NSI has about the error that the paper reports."""
    counts = [
        f"{agreement.within_one_sd} of {counted(agreement.settings, 'setting')} for "
        f"{method_label(agreement.method)}"
        for agreement in agreements
    ]
    answer = (
        f"Our mean ℓ₂ error is within one published SD of the paper's in {join_with_and(counts)}."
    )
    return Finding("Published baselines", answer)
