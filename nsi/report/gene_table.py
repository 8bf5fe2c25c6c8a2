"""The searchable table of genes: everything that the results say about each feature."""

from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

import pandas as pd

from nsi.notation import format_percent, format_significant_digits, p_value
from nsi.report.html_table import Cell, HtmlTable, Link, number_cell, sortable_cell
from nsi.study.results import Results
from nsi.wording import listed

MAX_GENE_ROWS = 2000  # keeps the page small enough to send
_MAX_NAMED_STAND_INS = 5  # more would not fit in a cell
_NCBI_GENE_SEARCH = "https://www.ncbi.nlm.nih.gov/gene/?"
_HEADINGS = (
    "Gene",
    "Feature",
    "#Stability",
    "#With stand\u2011ins",
    "#Weight per SD",
    "#Selected in fits",
    "#r",
    "#q",
    "Notes",
)


def gene_evidence(results: Results) -> pd.DataFrame:
    """Gather the evidence on each feature that is associated with the outcome or that a model used.

    There is a row for each such feature, indexed by its id, with the best supported first.
    """
    stability = results["stability"].set_index("feature")
    terms = _without_covariates(results.terms).set_index("feature")
    selected = _without_covariates(results["selected_genes"])
    associated = (
        results.significant_rows("associations")["feature"] if results.biology_provenance else []
    )
    used = [*stability.index, *terms.index.tolist(), *selected["feature"].unique()]
    features = pd.Index([*used, *associated]).unique()

    screening = results["screening"]
    table = screening[screening["feature"].isin(features)].set_index("feature")
    known_features = {*selected["feature"][selected["known"].astype(bool)]}
    known_features |= {*stability.index[stability["known"].astype(bool)]}
    repeated_genes = results.where("repeated_genes", protocol=results.protocols[0])
    threshold_counts = repeated_genes.set_index("gene")["thresholds"]
    # For each stand-in, the gene of the more frequent feature that heads its group.
    lead_genes = stability["group"][stability["group"] != stability.index].map(table["gene"])
    table = table.assign(
        frequency=stability["frequency"].reindex(table.index, fill_value=0).astype(float),
        group_frequency=stability["group_frequency"].reindex(table.index).astype(float),
        stand_ins=stability["stand_ins"].reindex(table.index, fill_value=""),
        lead=lead_genes.reindex(table.index, fill_value=""),
        stable=table.index.isin(results.stable_features["feature"]),
        effect=terms["effect"].reindex(table.index),
        block=terms["block"].reindex(table.index, fill_value=""),
        share=_selection_share_over_fits(results, selected).reindex(table.index, fill_value=0),
        q_value=results.q_values.reindex(table.index),
        associated=table.index.isin(associated),
        known=table.index.isin(known_features),
        repeated=threshold_counts.reindex(table["gene"], fill_value=0).to_numpy(),
    )
    table["chosen"] = table["stable"] | table["block"].isin(["sparse", "dense"])
    table = table.sort_values("q_value", kind="stable")  # this order settles the next one's ties
    support = ["stable", "chosen", "frequency", "share"]
    return table.sort_values(support, ascending=False, kind="stable")


def _without_covariates(terms: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of model terms that are features, and not covariates."""
    return terms[terms["block"] != "covariate"]


def _selection_share_over_fits(results: Results, selected: pd.DataFrame) -> pd.Series:
    """For each feature, the share of the most trustworthy protocol's fits that selected it.

    `selected` holds rows of selected_genes.tsv.
    """
    protocol = results.protocols[0]
    fit_count = results.where("fits", protocol=protocol)["method"].isin(results.methods).sum()
    times_selected = selected["feature"][selected["protocol"] == protocol].value_counts()
    return times_selected / max(fit_count, 1)


def gene_table(results: Results, evidence: pd.DataFrame) -> HtmlTable:
    """Lay out the first `MAX_GENE_ROWS` rows of `gene_evidence` as the page's sortable table."""
    rows = [
        [
            Cell(links=gene_links(results, row["gene"].split("///")), strong=row["stable"]),
            Cell(feature),
            *_evidence_cells(row),
            _remarks_cell(row),
        ]
        for feature, row in evidence.head(MAX_GENE_ROWS).to_dict("index").items()
    ]
    return HtmlTable("gene-table", _HEADINGS, rows, sortable=True)


def _evidence_cells(row: dict[str, Any]) -> list[Cell]:
    """The numeric cells for one row of `gene_evidence`."""
    share_of_fits = "< 1%" if 0 < row["share"] < 0.01 else format_percent(row["share"])
    return [
        sortable_cell(row["frequency"], format_percent(row["frequency"])),
        sortable_cell(row["group_frequency"], format_percent(row["group_frequency"])),
        sortable_cell(row["effect"], format_significant_digits(row["effect"])),
        sortable_cell(row["share"], share_of_fits),
        number_cell(row["correlation"], 2),
        sortable_cell(row["q_value"], p_value(row["q_value"])),
    ]


def _remarks_cell(row: dict[str, Any]) -> Cell:
    """The last cell for one row of `gene_evidence`: remarks such as "stable", and stand-ins."""
    remarks = {
        "stable": row["stable"],
        "associated": row["associated"],
        "known": row["known"],
        f"repeated at {row['repeated']} thresholds": row["repeated"],
        "dense block": row["block"] == "dense",
        "background": row["block"] == "background",
    }
    stand_ins = ""
    if row["stand_ins"]:
        stand_ins = f"stand-ins: {listed(row['stand_ins'].split(', '), _MAX_NAMED_STAND_INS)}"
    elif row["lead"]:
        stand_ins = f"stands in for {row['lead']}"
    text = ", ".join(remark for remark, applies in remarks.items() if applies)
    return Cell(text, detail=stand_ins)


def gene_links(results: Results, genes: Iterable[str]) -> list[Link]:
    """Link each gene's name to a search of NCBI Gene. Simulated genes get no address.

    Nor does a feature that goes by its id for lack of a symbol. But if most features do so, their
    ids are taken to be gene names, and those that start with a letter are searched for.
    """
    organism = results.provenance["dataset"]["organism"]
    ids = results.features_without_symbol
    ids_are_names = 2 * len(ids) > len(results["screening"])
    links = []
    for gene in genes:
        name = gene.strip()
        if not name:
            continue
        is_symbol = name not in ids
        is_gene_name = is_symbol or (ids_are_names and name[0].isalpha())
        if is_gene_name and not results.simulated:
            links.append(Link(name, _ncbi_search_address(name, is_symbol, organism)))
        else:
            links.append(Link(name, ""))
    return links


def _ncbi_search_address(name: str, is_symbol: bool, organism: str) -> str:
    """The web address that searches NCBI Gene for a gene's symbol or other name, in one species."""
    term = f"{name}[sym]" if is_symbol else name
    if organism and organism.replace(" ", "").isalpha():  # a list of species would match nothing
        term += f' AND "{organism}"[orgn]'
    return _NCBI_GENE_SEARCH + urlencode({"term": term})
