"""The methods compared, at each screen and under each protocol, as in the paper."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from nsi.findings import LEVEL, Finding, Topic, Verdict
from nsi.models.methods import PAPER_METHODS
from nsi.notation import count, fixed, p_stated, p_value, significant, span
from nsi.notes import Note
from nsi.report.html_table import Cell, Table, estimate, method_cell, number, sorted_as
from nsi.report.notation import METRICS, method_label, model_label, screen_label
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.results import Results
from nsi.wording import counted, listed

LASSO = Topic(
    "lasso",
    "Against the Lasso",
    "Better than the Lasso at the same threshold: {where}.",
    "No method is shown to beat the Lasso.",
    "No method could be tested against the Lasso.",
    in_terminal="nothing",
)
PROTOCOLS = Topic("protocols", "Protocols", in_terminal="nothing")


class ComparisonSection(ReportSection):
    anchor, link, title = "comparison-of-methods", "Comparison", "The methods compared"
    folds_findings = True

    def findings(self) -> list[Finding | None]:
        return [against_lasso(self.results), protocol_gap(self.results)]

    def notes(self) -> Iterator[Note]:
        results = self.results
        if "converged" in results["fits"] and len(short := results.where("fits", converged=False)):
            yield Note(
                "not-converged",
                f"{counted(len(short), 'fit')} of {listed(short['method'].unique())} stopped short "
                "of the optimum: see `converged` in fits.tsv.",
            )

    def tables(self) -> dict[str, Table | None]:
        by_protocol = {name: errors(self.results, name) for name in self.results.protocols}
        return {"counts": counts(self.results), **by_protocol}

    def figures(self) -> Figures:
        from nsi.report.figures import data, genes, thresholds

        return {
            "screening": data.screening,
            "mse": thresholds.mse,
            "against_lasso": thresholds.against_lasso,
            "selected_genes": thresholds.selected_genes,
            "overlap": genes.overlap,
        }


def against_lasso(results: Results) -> Finding | None:
    if results.methods == ["lasso"]:
        return None
    if "lasso" not in results.methods:
        return LASSO.finding(Verdict.UNTESTED, "The Lasso was not run.")
    verdict, where, evidence = paired_tests(results, "lasso")
    if len(worse := _clear(_tested(results, "lasso"), "lasso", -results.metric.better)):
        evidence += f" Significantly worse than the Lasso: {_where(worse, results)}."
    return LASSO.finding(verdict, evidence, where=where)


def paired_tests(results: Results, other: str) -> tuple[Verdict, str, str]:
    """Whether any method beats the baseline `other`, which ones do, and the evidence."""
    if (tested := _tested(results, other)).empty:
        return Verdict.UNTESTED, "", _untested(results)
    better = _clear(tested, other, results.metric.better)
    evidence = _test_evidence(tested, better, other, results)
    return Verdict.of(len(better)), _where(better, results), evidence


def _tested(results: Results, other: str) -> pd.DataFrame:
    return results.scores_of("nested").dropna(subset=f"vs_{other}_p")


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
        everyone = f"{method_label(method)} at every threshold"
        places.append(everyone if everywhere else model_label(method, *own["threshold"]))
    return "; ".join(places)


def _test_evidence(tested: pd.DataFrame, better: pd.DataFrame, other: str, results: Results) -> str:
    tests = counted(len(tested), "paired test")
    rows, metric = better if len(better) else tested, results.metric
    best = rows.iloc[(metric.better * rows[f"vs_{other}"]).argmax()]
    if metric.better * best[f"vs_{other}"] <= 0:
        gain = "lower mean error" if metric.better < 0 else f"higher mean {metric.label}"
        return f"In {tests}, no method had the {gain}."
    p = p_stated(best[f"vs_{other}_p"])
    return (
        f"The largest {'significant ' if len(better) else ''}gain is that of "
        f"{model_label(best['method'], best['threshold'])}: a difference in "
        f"{metric.label} of {fixed(best[f'vs_{other}'])} (unadjusted 95% interval "
        f"{span(best[f'vs_{other}_low'], best[f'vs_{other}_high'])}; "
        f"{p}, Holm-adjusted for {tests})."
    )


def protocol_gap(results: Results) -> Finding | None:
    mse = results.scores_of("paper")
    gaps = mse["paper_minus_nested"][mse["method"].isin(results.methods)].dropna()
    if gaps.empty:
        return None
    answer = f"The paper protocol's {results.metric.label} is {_gap(gaps.mean())} the nested one's"
    evidence = (
        "Averaged over methods and thresholds. The paper protocol's screen sees the test samples."
    )
    if results.repeats > 1:
        shared = mse["paper_minus_same_split"][gaps.index].mean()
        word = "error" if results.metric.better < 0 else "value"
        answer += f" mean, and {_gap(shared)} its {word} on the one split that they share"
        evidence += " The first gap also reflects how easy that split happens to be."
    return PROTOCOLS.fact(f"{answer}.", evidence)


def _gap(difference: float) -> str:
    if abs(difference) < 0.0005:
        return "within 0.001 of"
    return f"{fixed(abs(difference))} {'below' if difference < 0 else 'above'}"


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
