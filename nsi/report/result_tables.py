"""The page's tables of data, errors, counts, validation and published figures."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from nsi.data.wording import listed
from nsi.models.methods import PAPER_METHODS
from nsi.report.html_table import Cell, Table, estimate, method_cell, number, sorted_as
from nsi.report.kinds.table import view_of
from nsi.report.notation import (
    METRICS,
    MISSING,
    count,
    fixed,
    is_missing,
    method_label,
    p_value,
    percent,
    screen_label,
    significant,
    span,
)
from nsi.report.results import Results
from nsi.report.text.accuracy import LEVEL

_STEPS = {
    "source": "Values from",
    "count_filter": "Count filter",
    "scale": "Scale",
    "counts": "Treated as counts",
    "quantile": "Quantile-normalised",
}
_MOST_NAMED = 30


def decisions(results: Results) -> Table:
    rows: list[list[Cell | str]] = []
    for decision in results.provenance["decisions"]:
        value = decision["value"]
        answer = ("yes" if value else "no") if isinstance(value, bool) else str(value)
        step = Cell(
            _STEPS.get(decision["step"], decision["step"]), detail=decision.get("cohort", "")
        )
        rows.append([step, answer, decision["reason"]])
    return Table("decisions", ["Step", "Decision", "Why"], rows)


def dropped(results: Results) -> Table:
    """The flow of samples from the source to the analysis, then that of features."""
    record, samples = results.provenance, defaultdict(list)
    for sample, reason in record["dropped_samples"].items():
        samples[reason].append(sample)
    rows: list[list[Cell | str]] = [
        [Cell("Samples")],
        ["In the source", number(record["samples"] + len(record["dropped_samples"]), 0)],
    ]
    rows += [
        [Cell(f"Left out: {reason}", detail=listed(names, _MOST_NAMED)), number(-len(names), 0)]
        for reason, names in list(samples.items())[:_MOST_NAMED]
    ]
    if rest := sum(map(len, list(samples.values())[_MOST_NAMED:])):
        rows.append(["Left out for other reasons, given in provenance.json", number(-rest, 0)])
    analysed = Cell("Analysed", detail=view_of(results).trait_caption, strong=True)
    rows += [[analysed, number(record["samples"], 0)], [Cell("Features")]]
    rows += [
        [f"Left out: {cause.replace('_', ' ')}", number(-total, 0)]
        for cause, total in record["dropped_features"].items()
        if total
    ]
    rows.append([Cell("Analysed", strong=True), number(record["features"], 0)])
    return Table("dropped", ["Step", "#How many"], rows)


def errors(results: Results, protocol: str) -> Table:
    table, metric = results.scores_of(protocol), results.metric
    others = [name for name in ("lasso", "covariates") if table[f"vs_{name}"].notna().any()]
    rows: list[list[Cell]] = []
    for threshold, level in table.groupby("threshold", sort=False):
        rows.append([Cell(screen_label(threshold), detail=level["note"].max())])
        for row in level.to_dict("records"):
            cells = list(_metric_cells(results, row).items())
            for other in others:
                name = metric.heading.removeprefix("Standardised ")
                heading = f"{name} minus {'Lasso' if other == 'lasso' else other}"
                cells.append((heading, estimate(row, f"vs_{other}", 3, signed=True)))
                if table[f"vs_{other}_p"].notna().any():
                    p = row[f"vs_{other}_p"]
                    cells.append(("Holm p", replace(sorted_as(p, p_value(p)), strong=p < LEVEL)))
            rows.append([method_cell(row["method"]), *(cell for _, cell in cells)])
    return Table(f"errors-{protocol}", ["Method", *(f"#{name}" for name, _ in cells)], rows)


def _metric_cells(results: Results, row: dict[str, Any]) -> dict[str, Cell]:
    if "mse_raw" in row:
        return {
            "Standardised MSE": number(row["value"], 3, span(row["low"], row["high"])),
            "MSE, trait units²": sorted_as(row["mse_raw"], significant(row["mse_raw"])),
            "R²": estimate(row, "r2", 2),
        }
    own = results.where("performance", **{k: row[k] for k in ("protocol", "threshold", "method")})
    return {
        METRICS[one.metric].heading: number(one.value, 3, span(one.low, one.high))
        for one in own.itertuples()
    }


def final_model(results: Results) -> Table | None:
    """Every measure of the final model's rule, where the summary has room for a few only."""
    error = results.about["expected_error"] or {}
    names = [name for name in METRICS if not is_missing(error.get(name))]
    names.sort(key=lambda name: name != results.kind.leading)
    if len(names) < 3:
        return None
    cells = [estimate(error, name, METRICS[name].decimals) for name in names]
    return Table("final-model", [f"#{METRICS[name].heading}" for name in names], [cells])


def cohorts(results: Results) -> Table | None:
    if not results.cohorts:
        return None
    table, within = results["cohorts"], f"within_{results.kind.leading}"
    names = [name for name in table if name in METRICS and table[name].notna().any()]
    names.sort(key=lambda name: name != results.kind.leading)
    rows = [
        [
            Cell(row["cohort"], detail=row["note"]),
            *(number(row[name], 0) for name in ("samples", "genes")),
            *(estimate(row, name, 2) for name in (names[0], within)),
            *(estimate(row, name, METRICS[name].decimals) for name in names[1:]),
        ]
        for row in table.to_dict("records")
        if names
    ]
    first, *others = [METRICS[name].heading for name in names] or [""]
    numeric = ["Samples", "Genes", first, "The same, within", *others]
    return Table("left-out", ["Cohort", *(f"#{name}" for name in numeric)], rows)


def counts(results: Results) -> Table:
    # Without any of the paper's methods, "common" is 0 by default, not by disagreement.
    common = ["common"] if set(results.methods) & set(PAPER_METHODS) else []
    background = results["fits"].groupby(["protocol", "threshold", "method"])["background"].mean()
    rows = []
    for protocol in results.protocols:
        rows.append([Cell(f"{protocol.capitalize()} protocol")])
        for row in results.where("gene_counts", protocol=protocol).to_dict("records"):
            cells = [Cell(screen_label(row["threshold"]))]
            for name in ("remaining", *common, *results.methods):
                more = background.get((protocol, row["threshold"], name), 0)
                detail = f"+ {count(more)}" if more > 0 else ""
                cells.append(sorted_as(row[name], count(row[name]), detail))
            rows.append(cells)
    numeric = ["Passed", *["Common"] * len(common), *map(method_label, results.methods)]
    headings = ["Screen", *(f"#{name}" for name in numeric)]
    return Table("counts", headings, rows)


def validation(results: Results) -> Table | None:
    if "validation" not in results:
        return None
    rows: list[list[Cell | str]] = []
    for row in results["validation"].to_dict("records"):
        name = results.cohort_name(row) + ", the panel" * (row.get("model") == "panel")
        cells: list[Cell | str] = [Cell(name, detail=str(row["trait"])), number(row["samples"], 0)]
        measured = view_of(results).validation_cells(row)
        if is_missing(row["weight_found"]):
            rows.append([*cells, *[MISSING] * (len(measured) + 1), row["note"]])
            continue
        found = f"{row['features_found']:,.0f} of {row['features_used']:,.0f} features"
        weight = sorted_as(row["weight_found"], percent(row["weight_found"], down=True), found)
        how = f"Matched by {row['matched_by']}; {row['rescaling']}."
        rows.append([*cells, weight, *measured.values(), Cell(how, detail=row["note"])])
    numeric = ["Samples", "Weight found", *measured]
    return Table("cohorts", ["Cohort", *(f"#{name}" for name in numeric), "Scoring"], rows)


def published(results: Results) -> Table | None:
    if "published_comparison" not in results:
        return None
    table = results["published_comparison"]
    table = table[table["threshold"] != ""]
    groups = {
        "Features that passed the screen": ("remaining", "remaining_signed"),
        "Selected features": ("common", "selected"),
        "Standardised MSE": ("mse",),
    }
    names = {"remaining": "On |r|", "remaining_signed": "On signed r", "common": "Common"}
    thresholds = sorted(table["threshold"].unique(), key=float)
    label, rows = "simulated" if results.simulated else "ours", []
    for title, quantities in groups.items():
        rows.append([Cell(title)])
        lines = table[table["quantity"].isin(quantities)].groupby(
            ["quantity", "method"], sort=False
        )
        for (quantity, method), own in lines:
            own = own.set_index("threshold").reindex(thresholds)
            first = method_cell(method) if method else Cell(names[quantity])
            rows.append([first, *_pairs(own, label, 3 if quantity == "mse" else 0)])
    return Table("comparison", ["Threshold", *(f"#{level}" for level in thresholds)], rows)


def _pairs(rows: pd.DataFrame, label: str, decimals: int) -> list[Cell]:
    return [
        Cell(f"{label} {fixed(ours, decimals)}", detail=f"published {fixed(theirs, decimals)}")
        for ours, theirs in zip(rows["ours"], rows["published"], strict=True)
    ]


def inputs(results: Results) -> Table:
    """Files by name alone: a report is sent on, and folders are nobody else's business."""
    rows: list[list[Cell | str]] = [
        [role, re.split(r"[/\\]", file["path"])[-1], file["sha256"]]
        for role, file in results.provenance["inputs"].items()
    ]
    return Table("inputs", ["Input", "File", "SHA-256"], rows)
