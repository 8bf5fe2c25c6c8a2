"""What goes with the outcome: themes, and single genes."""

from functools import partial
from typing import Any

from nsi.data.genes.gene_sets import HALLMARK, PROGRAMME
from nsi.findings import Finding, Topic, Verdict
from nsi.notation import is_missing, joined, p_value, percent, significant
from nsi.outcomes.registry import view_of
from nsi.report.gene_table import gene_links
from nsi.report.html_table import Cell, Table, number
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.dataset import first_symbol
from nsi.study.results import Results
from nsi.wording import counted, listed, shortened

BIOLOGY = Topic(
    "biology",
    "Biology",
    not_shown="No {families} is associated with {subject} at a false discovery rate of {rate}.",
    untested="No gene could be tested: {why}.",
)
_DOUBTS = ("one-way-change", "genes-absent-in-class")  # the second only of finding nothing
_NAMED_THEMES, _NAMED_GENES, _MOST_GENES = 3, 3, 10
# A pathway lends a programme its name only if they share this many genes, and this much of the
# smaller. Round numbers; they change no figure.
_LIKE_GENES, _LIKE_SHARE = 5, 0.15


class BiologySection(ReportSection):
    anchor, link, title = "biology", "Biology", "Biology"

    @property
    def applies(self) -> bool:
        return bool(self.results.biology)

    @property
    def sources(self) -> str:
        return sources(self.results)

    def findings(self) -> list[Finding]:
        return [signal(self.results)]

    def tables(self) -> dict[str, Table | None]:
        return {"themes": theme_table(self.results), "genes": associated_genes(self.results)}

    def figures(self) -> Figures:
        from nsi.report.figures import biology

        return {
            "volcano": partial(biology.volcano, axis=self.view.volcano_axis),
            "themes": partial(biology.heat_map, make_strip=self.view.heat_map_strip),
        }

    def methods(self) -> list[str]:
        return [_methods(self.results)]


def themes(results: Results) -> list[dict[str, Any]]:
    """The leading set of each theme that is drawn, with the sets that repeat it as `others`."""
    found = []
    for name in results["theme_expression"]["theme"].unique():
        rows = results.where("gene_sets", theme=name).to_dict("records")
        first, *others = sorted(rows, key=lambda row: row["source"] != PROGRAMME)
        direction = view_of(results).direction(first["contrast"], first["statistic"] > 0)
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


def signal(results: Results) -> Finding:
    view, genes, shown = view_of(results), results.passed("associations"), themes(results)
    if not (tested := int(results["associations"]["p_value"].count())):
        why = "the covariates leave nothing of the outcome to explain"
        if not results.provenance["covariates"]:
            why = "too few independent samples have values on each side of the outcome"
        return BIOLOGY.finding(Verdict.UNTESTED, why=why)
    # Of the training data. A validation cohort's normalising changes no association.
    doubts = [
        own for own in results.noted(*_DOUBTS) if own.cohort not in results.config["validate_on"]
    ]
    lacking = len(results["associations"]) - tested
    untested = f" {counted(lacking, 'feature')} could not be tested." * bool(lacking)
    is_programme = results["gene_sets"]["source"] == PROGRAMME
    sets, rate = results.passed("gene_sets"), percent(results.biology["rate"])
    tallies = {"feature": (len(genes), tested)} | {
        noun: (own[sets.index].sum(), own.sum())
        for noun, own in (("programme", is_programme), ("pathway", ~is_programme))
        if own.any()
    }
    if genes.empty and not shown:
        families = " or ".join(", ".join(tallies).rsplit(", ", 1)).replace("feature", "gene")
        beyond = ", beyond the covariates," if results.provenance["covariates"] else ""
        subject = view.subject + beyond
        finding = BIOLOGY.finding(Verdict.NOT_SHOWN, families=families, subject=subject, rate=rate)
        return finding._replace(answer=finding.answer + untested).with_doubts(doubts)
    counts = joined(f"{own:,} of {counted(total, noun)}" for noun, (own, total) in tallies.items())
    evidence = f"At a false discovery rate of {rate} in each list, {counts} pass."
    if shown:
        named = [(own["direction"], _with_genes(own)) for own in shown[:_NAMED_THEMES]]
        if (distinct := sets["theme"].nunique()) > len(named):
            evidence += f" The summary names {len(named)} of {distinct} themes."
    else:
        top = genes.drop_duplicates("gene").head(2 * _NAMED_GENES).itertuples()
        named = [(view.direction(g.contrast, g.statistic > 0), first_symbol(g.gene)) for g in top]
    caveat = "An association need not be a cause."
    return BIOLOGY.finding(
        Verdict.SHOWN, f"{evidence}{untested} {caveat}", text=_directions(results, named)
    ).with_doubts([own for own in doubts if own.code == _DOUBTS[0]])


def sources(results: Results, advises: bool = True) -> str:
    """Which sets were tested, with the credit that Hallmark's licence asks for."""
    record = results.biology
    fewest, most = record["pathway_sizes"]
    release = record.get("hallmark_release", "2023.1.Hs")  # older runs knew no other
    programmes = counted(len(results.where("gene_sets", source=PROGRAMME)), "programme")
    sentences = [f"These samples gave {programmes}."]
    for own in record["collections"]:
        name = own["name"]
        if name == HALLMARK:
            name = (
                f"MSigDB's Hallmark, release {release} (Liberzon et al. 2015; © Broad Institute, "
                "Inc., Massachusetts Institute of Technology, and Regents of the University of "
                "California; CC BY 4.0)"
            )
        sentences.append(
            f"Of {counted(own['sets'], 'set')} in {name}, {own['tested']:,} had "
            f"{fewest} to {most} measured genes and were tested."
        )
    organism = results.provenance["dataset"]["organism"]
    is_human = release.endswith("Hs") and any(o["name"] == HALLMARK for o in record["collections"])
    if not record["collections"]:
        sentences.append(f"No pathways were tested{'; `gene_sets` takes GMT files' * advises}.")
    elif is_human and organism not in ("", "Homo sapiens"):
        sentences.append("Hallmark's genes are human, and were matched by symbol, not orthology.")
    if record["lacked_gene_table"]:
        sentences.append("Without a gene table, genes under former symbols or ids were missed.")
    return " ".join(sentences)


def _methods(results: Results) -> str:
    covariates = [own["name"] for own in results.provenance["covariates"]]
    given = f", given {listed(covariates, 30)}" if covariates else ""
    how = ", within pairs" * bool(results.biology.get("paired"))
    if results["associations"].filter(["firth"]).any().any():
        how += (
            ", with Firth's penalty (Firth 1993), since some features all but separate the outcome"
        )
    return (
        f"Each feature's effect is from {view_of(results).regression} on it alone{given}{how}. Its "
        "p-value is from a score test whose null resamples the residuals, by group and within "
        "cohorts and levels of any covariates' prediction, with a saddlepoint tail. Programmes are "
        "modules of the most variable genes, found without the outcome. A programme or pathway is "
        "scored as the mean of its standardised genes, and passes only if that score passes the "
        "same test both by itself and less the mean of all other genes. False discovery rates "
        "(Benjamini and Hochberg 1995) are within features, programmes and pathways. "
        + sources(results, advises=False)
    )


def theme_table(results: Results) -> Table:
    rows: list[list[Cell | str]] = []
    for place, theme in enumerate(themes(results), start=1):
        kind = PROGRAMME if theme["source"] == PROGRAMME else f"pathway of {theme['source']}"
        others = [set_label(row) for row in theme["others"]]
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
    column, _ = view.volcano_axis(results["associations"])
    stable, in_panel = set(results.stable["feature"]), set(results.panel_terms["feature"])
    for row in results.passed("associations").head(_MOST_GENES).to_dict("records"):
        effect, low, high = (view.effect(row[name]) for name in ("effect", "low", "high"))
        ends = "" if is_missing(low) else f"{significant(low)} to {significant(high)}"
        notes = {
            "stable": row["feature"] in stable,
            "in the panel": row["feature"] in in_panel,
            "separates the outcome": row["separates"],
        }
        rows.append(
            [
                Cell(links=gene_links(results, row["gene"].split("///"))),
                row["feature"],
                view.direction(row["contrast"], row["statistic"] > 0),
                *([number(row[column], 2)] if column != "effect" else []),
                Cell(significant(effect), detail=ends),
                p_value(row["q_value"]),
                ", ".join(note for note, holds in notes.items() if holds),
            ]
        )
    headings = ["Gene", "Feature", "Higher with", *["#log₂ fold change"] * (column != "effect")]
    headings += [f"#{view.effect_label}", "#q", "Notes"]
    return Table("associations", headings, rows)
