"""The page's tables of themes, associated genes and the panel's weights."""

from nsi.data.genes.gene_sets import PROGRAMME
from nsi.data.wording import counted, listed, shortened
from nsi.report.gene_table import gene_links
from nsi.report.html_table import Cell, Table
from nsi.report.kinds.table import view_of
from nsi.report.notation import is_missing, p_value, percent, significant
from nsi.report.results import Results
from nsi.report.text import biology
from nsi.study.dataset import first_symbol

_MOST_GENES = 10


def themes(results: Results) -> Table:
    rows: list[list[Cell | str]] = []
    for place, theme in enumerate(biology.themes(results), start=1):
        kind = PROGRAMME if theme["source"] == PROGRAMME else f"pathway of {theme['source']}"
        others = [biology.set_label(row) for row in theme["others"]]
        about = f"A {kind}, {counted(theme['genes'], 'gene')}."
        about += f" Also: {listed(others, 3)}." if others else ""
        genes = results.where("theme_expression", theme=theme["theme"])["gene"].unique()
        rows.append(
            [
                Cell(f"{place}. {shortened(theme['set'])}", detail=about, strong=True),
                Cell(links=gene_links(results, map(first_symbol, genes))),
                theme["direction"],
                Cell(p_value(theme["q_value"])),
                Cell(percent(theme["score_share"])),
            ]
        )
    headings = ["Theme", "Leading genes", "Higher with", "#q", "#Share of the score"]
    return Table("themes", headings, rows)


def associated_genes(results: Results) -> Table:
    view, rows = view_of(results), list[list[Cell | str]]()
    stable, in_panel = set(results.stable["feature"]), set(results.panel_terms["feature"])
    for row in results.passed("associations").head(_MOST_GENES).to_dict("records"):
        effect, low, high = (view.effect(row[name]) for name in ("effect", "low", "high"))
        ends = "" if is_missing(low) else f"{significant(low)} to {significant(high)}"
        notes = {
            "stable": row["feature"] in stable,
            "in the panel": row["feature"] in in_panel,
            "separates the outcome, so a prior sets its effect's size": row["separates"],
        }
        rows.append(
            [
                Cell(links=gene_links(results, row["gene"].split("///"))),
                row["feature"],
                view.direction(row["towards"], row["statistic"] > 0),
                Cell(significant(effect), detail=ends),
                p_value(row["q_value"]),
                ", ".join(note for note, holds in notes.items() if holds),
            ]
        )
    headings = ["Gene", "Feature", "Higher with", f"#{view.effect_label}", "#q", "Notes"]
    return Table("associations", headings, rows)


def panel(results: Results) -> Table:
    terms, rows = results.panel_terms, list[list[Cell | str]]()
    classes = results.kind.outcome["classes"] if terms["class_weights"].notna().any() else []
    for row in terms.to_dict("records"):
        is_covariate = row["block"] == "covariate"
        names = [] if is_covariate else (row["gene"] or row["feature"]).split("///")
        weights = row["class_weights"] if classes else [row["weight"]]
        rows.append(
            [
                Cell("covariate" * is_covariate, links=gene_links(results, names)),
                row["feature"],
                *(Cell(significant(w * row["sd"], 2)) for w in weights),
                p_value(results.q_values.get(row["feature"], float("nan"))),
            ]
        )
    columns = [f"#Weight per SD, {label}" for label in classes] or ["#Weight per SD"]
    return Table("panel-weights", ["Gene", "Feature", *columns, "#q by itself"], rows)
