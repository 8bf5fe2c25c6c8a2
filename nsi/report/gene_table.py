"""The searchable table of genes: everything that the results say about each feature."""

from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

import pandas as pd

from nsi.notation import p_value, percent, significant
from nsi.report.html_table import Cell, Link, Table, number, sorted_as
from nsi.study.results import Results
from nsi.wording import listed

MOST_ROWS = 2000  # keeps the page small enough to send
_NCBI_GENE = "https://www.ncbi.nlm.nih.gov/gene/?"
_HEADINGS = (
    *(
        "Gene",
        "Feature",
        "#Stability",
        "#With stand\u2011ins",
        "#Weight per SD",
        "#Selected in fits",
    ),
    *("#r", "#q", "Notes"),
)


def gene_evidence(results: Results) -> pd.DataFrame:
    """A row for each feature that is associated or was ever used, the best supported first."""
    stability = results["stability"].set_index("feature")
    terms = results.terms[results.terms["block"] != "covariate"].set_index("feature")
    selected = results["selected_genes"][results["selected_genes"]["block"] != "covariate"]
    associated = results.passed("associations")["feature"] if results.biology else []
    used = [*stability.index, *terms.index.tolist(), *selected["feature"].unique()]
    features = pd.Index([*used, *associated]).unique()

    screening = results["screening"]
    table = screening[screening["feature"].isin(features)].set_index("feature")
    protocol = results.protocols[0]
    fits = results.where("fits", protocol=protocol)["method"].isin(results.methods).sum()
    times = selected["feature"][selected["protocol"] == protocol].value_counts()
    known = {*selected["feature"][selected["known"].astype(bool)]}
    known |= {*stability.index[stability["known"].astype(bool)]}
    repeated = results.where("repeated_genes", protocol=protocol).set_index("gene")["thresholds"]
    leads = stability["group"][stability["group"] != stability.index].map(table["gene"])
    table = table.assign(
        frequency=stability["frequency"].reindex(table.index, fill_value=0).astype(float),
        group_frequency=stability["group_frequency"].reindex(table.index).astype(float),
        stand_ins=stability["stand_ins"].reindex(table.index, fill_value=""),
        lead=leads.reindex(table.index, fill_value=""),
        stable=table.index.isin(results.stable["feature"]),
        effect=terms["effect"].reindex(table.index),
        block=terms["block"].reindex(table.index, fill_value=""),
        share=times.reindex(table.index, fill_value=0) / max(fits, 1),
        q_value=results.q_values.reindex(table.index),
        associated=table.index.isin(associated),
        known=table.index.isin(known),
        repeated=repeated.reindex(table["gene"], fill_value=0).to_numpy(),
    )
    table["chosen"] = table["stable"] | table["block"].isin(["sparse", "dense"])
    order = ["stable", "chosen", "frequency", "share"]
    return table.sort_values("q_value", kind="stable").sort_values(
        order, ascending=False, kind="stable"
    )


def gene_table(results: Results, evidence: pd.DataFrame) -> Table:
    rows = [
        [
            Cell(links=gene_links(results, row["gene"].split("///")), strong=row["stable"]),
            Cell(feature),
            *_evidence(row),
        ]
        for feature, row in evidence.head(MOST_ROWS).to_dict("index").items()
    ]
    return Table("gene-table", _HEADINGS, rows, sortable=True)


def gene_links(results: Results, genes: Iterable[str]) -> list[Link]:
    """A feature without a symbol goes by its id. Where that is the rule, the ids are gene names."""
    organism, ids, links = results.provenance["dataset"]["organism"], results.unnamed, []
    ids_are_names = 2 * len(ids) > len(results["screening"])
    for name in filter(None, map(str.strip, genes)):
        is_symbol = name not in ids
        searchable = not results.simulated and (is_symbol or (ids_are_names and name[0].isalpha()))
        links.append(Link(name, _address(name, is_symbol, organism) if searchable else ""))
    return links


def _evidence(row: dict[str, Any]) -> list[Cell]:
    notes = {
        "stable": row["stable"],
        "associated": row["associated"],
        "known": row["known"],
        f"repeated at {row['repeated']} thresholds": row["repeated"],
        "dense block": row["block"] == "dense",
        "background": row["block"] == "background",
    }
    stand_ins = f"stands in for {row['lead']}" if row["lead"] else ""
    if row["stand_ins"]:
        stand_ins = f"stand-ins: {listed(row['stand_ins'].split(', '), 5)}"
    return [
        sorted_as(row["frequency"], percent(row["frequency"])),
        sorted_as(row["group_frequency"], percent(row["group_frequency"])),
        sorted_as(row["effect"], significant(row["effect"])),
        sorted_as(row["share"], "< 1%" if 0 < row["share"] < 0.01 else percent(row["share"])),
        number(row["correlation"], 2),
        sorted_as(row["q_value"], p_value(row["q_value"])),
        Cell(", ".join(note for note, holds in notes.items() if holds), detail=stand_ins),
    ]


def _address(name: str, is_symbol: bool, organism: str) -> str:
    term = f"{name}[sym]" if is_symbol else name
    if organism and organism.replace(" ", "").isalpha():  # a list of species would match nothing
        term += f' AND "{organism}"[orgn]'
    return _NCBI_GENE + urlencode({"term": term})
