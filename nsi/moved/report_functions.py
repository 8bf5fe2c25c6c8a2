"""Released names of the report that the package no longer needs, each written in today's terms."""

from typing import Any

from nsi.findings import Verdict
from nsi.notes.note import declared_notes
from nsi.outcomes.registry import view_of
from nsi.report.sections.comparison import describe_paired_tests, format_model_names
from nsi.study.results import Results
from nsi.study.verdicts.biology import reported_themes
from nsi.study.verdicts.comparison import judge_against_baseline

# The codes of the notes that are only housekeeping.
ROUTINE = {declaration.code for declaration in declared_notes() if declaration.is_routine}


def compare_methods_with_baseline(results: Results, other: str) -> tuple[Verdict, str, str]:
    """Test the methods against the baseline `other`.

    Returns the verdict, the names of the better models, and a sentence that describes the tests.
    """
    comparison = judge_against_baseline(results, other)
    better_models = format_model_names(results, comparison.better)
    return comparison.verdict, better_models, describe_paired_tests(results, comparison)


def leading_gene_set_of_each_theme(results: Results) -> list[dict[str, Any]]:
    """Each drawn theme's leading row of gene_sets.tsv, with its `direction` and `others` added."""
    rows = []
    for theme in reported_themes(results):
        row = theme.leading_set
        direction = view_of(results).name_direction(row["contrast"], row["statistic"] > 0)
        rows.append(row | {"others": theme.other_sets, "direction": direction})
    return rows
