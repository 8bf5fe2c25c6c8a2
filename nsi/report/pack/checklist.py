"""checklist.tsv: where the results answer each item of REMARK and of TRIPOD+AI."""

from pathlib import Path

import pandas as pd
import yaml

from nsi.study.results import Results

_COLUMNS = ["remark", "tripod_ai", "item", "status", "where", "authors_supply"]


def _facts(results: Results) -> dict[str, bool]:
    """What this run did. A table counts only if it holds a figure."""

    def has(table: str, column: str) -> bool:
        return bool(results.rows_of(table).filter([column]).notna().any().any())

    leading, rows = results.kind.leading, results.rows_of("patients")
    facts = {name: has(name, "alone") for name in ("hazard_ratios", "odds_ratios")}
    facts |= {f"adjusted {name}": has(name, "adjusted") for name in facts}
    return facts | {
        "always": True,
        "nested": bool(results.repeats),
        "intervals": results.repeats > 1 and has("panel", f"{leading}_low"),
        "classes": bool(results.kind.classes),
        "cohorts": has("cohorts", leading),
        "validation": has("validation", results.kind.validated_by),
        "subgroups": has("subgroups", leading),
        "characteristics": has("patients", "missing")
        and bool(rows["missing"][rows["variable"] != "outcome"].count()),
        "curves": has("risk_groups", "log_rank_p") and not results.kind.outcome.get("mixed_units"),
        "slope": has("calibration", "slope"),
        "decision_curve": has("decision_curve", "net_benefit"),
        "proportional": has("hazard_ratios", "proportional_p"),
    }


def checklist(results: Results) -> pd.DataFrame:
    facts, rows = _facts(results), []
    for item in yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text("utf-8")):
        where = "; ".join(own for fact, own in item.get("where", {}).items() if facts[fact])
        status = "not done" if "where" in item else "authors"
        if where:
            status = "in part" if "authors_supply" in item else "answered"
        rows.append(item | {"status": status, "where": where})
    return pd.DataFrame(rows, columns=_COLUMNS).fillna("")
