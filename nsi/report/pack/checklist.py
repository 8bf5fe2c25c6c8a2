"""checklist.tsv: where the results answer each item of the guidelines REMARK and TRIPOD+AI.

checklist.yaml, beside this file, lists the items.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from nsi.study.results import Results
from nsi.tables.records import CHECKLIST

_ITEMS_FILE = Path(__file__).with_suffix(".yaml")


def checklist_table(results: Results) -> pd.DataFrame:
    """Make checklist.tsv: each item with its status, and the files of this run that answer it."""
    conditions = _checklist_conditions_met(results)
    rows = []
    for item in yaml.safe_load(_ITEMS_FILE.read_text("utf-8")):
        places = [
            place for condition, place in item.get("where", {}).items() if conditions[condition]
        ]
        rows.append(item | {"status": _item_status(item, places), "where": "; ".join(places)})
    return pd.DataFrame(rows, columns=CHECKLIST.column_names).fillna("")


def _item_status(item: Mapping[str, Any], places: list[str]) -> str:
    """How far an item is answered, given the places in this run's results that answer it."""
    if "where" not in item:
        return "authors"
    if not places:
        return "not done"
    return "in part" if "authors_supply" in item else "answered"


def _checklist_conditions_met(results: Results) -> dict[str, bool]:
    """Whether each condition that checklist.yaml names holds of this run, such as "validation".

    A table counts only if it holds a figure.
    """

    def has_any_value(table: str, column: str) -> bool:
        """Whether the table exists, and has any value in this column."""
        return bool(results.optional_table(table).filter([column]).notna().any().any())

    kind = results.kind
    return {
        "always": True,
        "hazard_ratios": has_any_value("hazard_ratios", "alone"),
        "odds_ratios": has_any_value("odds_ratios", "alone"),
        "adjusted hazard_ratios": has_any_value("hazard_ratios", "adjusted"),
        "adjusted odds_ratios": has_any_value("odds_ratios", "adjusted"),
        "nested": bool(results.nested_split_count),
        "intervals": results.nested_split_count > 1
        and has_any_value("panel", f"{kind.leading_metric}_low"),
        "classes": bool(kind.classes),
        "cohorts": has_any_value("cohorts", kind.leading_metric),
        "validation": has_any_value("validation", kind.validation_metric),
        "subgroups": has_any_value("subgroups", kind.leading_metric),
        "characteristics": _describes_characteristics(results.optional_table("patients")),
        "curves": has_any_value("risk_groups", "log_rank_p")
        and not kind.outcome.get("mixed_units"),
        "slope": has_any_value("calibration", "slope"),
        "decision_curve": has_any_value("decision_curve", "net_benefit"),
        "proportional": has_any_value("hazard_ratios", "proportional_p"),
    }


def _describes_characteristics(patients: pd.DataFrame) -> bool:
    """Whether Table 1 describes any characteristic of the patients, besides their outcome."""
    if "missing" not in patients:
        return False
    # Only the rows of a described variable count its missing values.
    return bool(patients["missing"][patients["variable"] != "outcome"].count())
