"""What goes with the outcome, in words: themes, and single genes."""

from typing import Any

from nsi.data.genes.gene_sets import HALLMARK, PROGRAMME
from nsi.data.wording import counted, listed, shortened
from nsi.report.kinds.table import view_of
from nsi.report.notation import Finding, joined, percent
from nsi.report.results import Results
from nsi.study.dataset import first_symbol

_NAMED_THEMES, _NAMED_GENES = 3, 3
# A pathway lends a programme its name only if they share this many genes, and this much of the
# smaller. Round numbers; they change no figure.
_LIKE_GENES, _LIKE_SHARE = 5, 0.15


def themes(results: Results) -> list[dict[str, Any]]:
    """The leading set of each theme that is drawn, with the sets that repeat it as `others`."""
    found = []
    for name in results["theme_expression"]["theme"].unique():
        rows = results.where("gene_sets", theme=name).to_dict("records")
        first, *others = sorted(rows, key=lambda row: row["source"] != PROGRAMME)
        direction = view_of(results).direction(first["towards"], first["statistic"] > 0)
        found.append(first | {"others": others, "direction": direction})
    return found


def set_label(row: dict[str, Any]) -> str:
    return f"the {row['set']} programme" if row["source"] == PROGRAMME else shortened(row["set"])


def _with_genes(theme: dict[str, Any]) -> str:
    if theme["source"] != PROGRAMME:
        leading = map(first_symbol, theme["members"].split(", ")[:_NAMED_GENES])
        return f"{set_label(theme)} ({', '.join(leading)})"
    genes, name = set(theme["members"].split(", ")), set_label(theme)
    pathways = [row for row in theme["others"] if row["source"] != PROGRAMME]
    overlaps = [(len(genes.intersection(row["members"].split(", "))), row) for row in pathways]
    for shared, row in sorted(overlaps, key=lambda pair: -pair[0]):
        if shared >= max(_LIKE_GENES, _LIKE_SHARE * min(row["genes"], len(genes))):
            return f"{name} (overlapping {set_label(row)})"
    return name


def _directions(results: Results, named: list[tuple[str, str]]) -> str:
    """A sentence, from each thing's direction and its name."""
    groups = {way: joined(name for own, name in named if own == way) for way, _ in named}
    (way, first), *others = groups.items()
    rest = "".join(f"; that of {names}, with {way}" for way, names in others)
    covariates = [own["name"] for own in results.provenance["covariates"]]
    opening = f"Given {joined(covariates)}, higher" if covariates else "Higher"
    return f"{opening} expression of {first} is associated with {way}{rest}."


def signal(results: Results) -> Finding | None:
    if not results.biology:
        return None
    view, genes, shown = view_of(results), results.passed("associations"), themes(results)
    is_programme = results["gene_sets"]["source"] == PROGRAMME
    sets, rate = results.passed("gene_sets"), percent(results.biology["rate"])
    tallies = {"feature": (len(genes), len(results["associations"]))} | {
        noun: (own[sets.index].sum(), own.sum())
        for noun, own in (("programme", is_programme), ("pathway", ~is_programme))
        if own.any()
    }
    if genes.empty and not shown:
        families = " or ".join(", ".join(tallies).rsplit(", ", 1)).replace("feature", "gene")
        beyond = ", beyond the covariates," if results.provenance["covariates"] else ""
        answer = f"No {families} is associated with {view.subject}{beyond} at a false discovery"
        return Finding("Biology", f"{answer} rate of {rate}.")
    counts = joined(f"{own:,} of {counted(total, noun)}" for noun, (own, total) in tallies.items())
    evidence = f"At a false discovery rate of {rate} in each list, {counts} pass."
    if shown:
        named = [(own["direction"], _with_genes(own)) for own in shown[:_NAMED_THEMES]]
        if (distinct := sets["theme"].nunique()) > len(named):
            evidence += f" These are {len(named)} of {distinct} themes."
    else:
        top = genes.drop_duplicates("gene").head(2 * _NAMED_GENES).itertuples()
        named = [(view.direction(g.towards, g.statistic > 0), first_symbol(g.gene)) for g in top]
    caveat = "An association need not be a cause."
    return Finding("Biology", _directions(results, named), f"{evidence} {caveat}")


def sources(results: Results) -> str:
    """Which sets were tested, with the credit that Hallmark's licence asks for."""
    record = results.biology
    programmes = counted(len(results.where("gene_sets", source=PROGRAMME)), "programme")
    sentences = [f"These samples gave {programmes}."]
    for own in record["collections"]:
        name = own["name"]
        if name == HALLMARK:
            name = "MSigDB's Hallmark (Liberzon et al. 2015; © Broad Institute, CC BY 4.0)"
        sentences.append(
            f"Of {counted(own['sets'], 'set')} in {name}, {own['tested']:,} had "
            "{} to {} measured genes and were tested.".format(*record["pathway_sizes"])
        )
    organism = results.provenance["dataset"]["organism"]
    if not record["collections"]:
        sentences.append("No pathways were tested; `gene_sets` takes GMT files.")
    elif record["collections"][0]["name"] == HALLMARK and organism not in ("", "Homo sapiens"):
        sentences.append("Hallmark's genes are human, and were matched by symbol, not orthology.")
    if record["lacked_gene_table"]:
        sentences.append("Without a gene table, genes under former symbols or ids were missed.")
    return " ".join(sentences)


def methods(results: Results) -> str:
    if not results.biology:
        return ""
    covariates = [own["name"] for own in results.provenance["covariates"]]
    given = f", given {listed(covariates, 30)}" if covariates else ""
    return (
        f"Each feature's effect is from {view_of(results).regression} on it alone{given}. Its "
        "p-value is from a score test whose null resamples the residuals, by group and within "
        "cohorts and levels of any covariates' prediction, with a saddlepoint tail. Programmes are "
        "modules of the most variable genes, found without the outcome. A programme or pathway is "
        "scored as the mean of its standardised genes, and passes only if that score passes the "
        "same test both by itself and less the mean of all other genes. False discovery rates "
        "(Benjamini and Hochberg 1995) are within features, programmes and pathways. "
        + sources(results).replace("; `gene_sets` takes GMT files", "")
    )
