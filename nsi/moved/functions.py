"""Released functions that the package no longer needs, each written in today's terms."""

from typing import Any


def changing_hazard(results: Any) -> str:
    """The sentence that the hazard ratio changes over time, after a space; empty if it does not."""
    from nsi.report.headline import changing_hazard_sentence
    from nsi.study.verdicts.prediction import hazard_ratio_changes

    return f" {changing_hazard_sentence(results)}" if hazard_ratio_changes(results) else ""
