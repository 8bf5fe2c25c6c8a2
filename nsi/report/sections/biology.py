"""The section on biology: the themes and single genes that are associated with the outcome."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

from nsi.data.genes.gene_sets import HALLMARK, PROGRAMME
from nsi.findings import Finding, Topic, Verdict
from nsi.notation import (
    format_percent,
    format_significant_digits,
    is_missing,
    join_with_and,
    p_value,
)
from nsi.outcomes.registry import view_of
from nsi.report.gene_table import gene_links
from nsi.report.html_table import Cell, HtmlTable, Row, number_cell
from nsi.report.sections.base import Figures, ReportSection
from nsi.study.dataset import first_symbol
from nsi.study.results import Results
from nsi.study.verdicts.biology import (
    BiologyJudgement,
    ReportedTheme,
    judge_biology,
    reported_themes,
)
from nsi.wording import counted, listed, shortened

BIOLOGY = Topic(
    "biology",
    "Biology",
    not_shown="No {families} is associated with {subject} at a false discovery rate of {rate}.",
    untested="No gene could be tested: {why}.",
)

# These keep the summary's sentence and the section's tables short.
_MAX_NAMED_THEMES = 3
_MAX_NAMED_PATHWAY_GENES = 3  # in brackets after a pathway's name
_MAX_NAMED_SINGLE_GENES = 6  # named only where no theme is significant
_MAX_NAMED_OTHER_SETS = 3  # under a theme's name in its table
_MAX_TABULATED_GENES = 10
_MAX_NAMED_COVARIATES = 30  # more than other lists name, so that the methods are complete

# Runs that recorded no release of Hallmark knew only this one.
_FIRST_HALLMARK_RELEASE = "2023.1.Hs"


class BiologySection(ReportSection):
    """The section on which genes, programmes and pathways are associated with the outcome."""

    anchor = "biology"
    link = "Biology"
    title = "Biology"

    @property
    def applies_to_study(self) -> bool:
        """Whether genes were tested, as they were not by the oldest releases."""
        return bool(self.results.biology_provenance)

    @cached_property
    def judgement(self) -> BiologyJudgement:
        """The verdict and the counts behind it, for the template."""
        return judge_biology(self.results)

    @property
    def gene_set_sources(self) -> str:
        """The sentences on which gene sets were tested, for the template."""
        return describe_gene_set_sources(self.results)

    def findings(self) -> list[Finding]:
        """The finding on what is associated with the outcome."""
        return [biology_finding(self.results)]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The tables of themes, and of the most significant genes."""
        return {"themes": theme_table(self.results), "genes": associated_gene_table(self.results)}

    def figures(self) -> Figures:
        """The volcano plot, and the heat map of the themes' genes."""
        from nsi.report.figures import biology

        return {
            "volcano": partial(biology.draw_volcano_plot, axis=self.view.volcano_axis),
            "themes": partial(
                biology.draw_theme_heat_map, make_strip=self.view.heat_map_outcome_strip
            ),
        }

    def methods_paragraphs(self) -> list[str]:
        """The paragraph on the tests of genes and gene sets."""
        return [_describe_association_tests(self.results)]


def biology_finding(results: Results) -> Finding:
    """Word the verdict on whether any gene, programme or pathway is associated with the outcome."""
    judged = judge_biology(results)
    if judged.verdict == Verdict.UNTESTED:
        if results.covariate_names:
            why = "the covariates leave nothing of the outcome to explain"
        else:
            why = "too few independent samples have values on each side of the outcome"
        return BIOLOGY.finding(judged.verdict, why=why)
    if judged.verdict == Verdict.NOT_SHOWN:
        finding = _no_association_finding(results, judged)
    else:
        finding = BIOLOGY.finding(
            judged.verdict,
            _association_evidence(results, judged),
            text=_association_sentence(results, judged),
        )
    return finding.with_doubts(judged.doubts)


def _no_association_finding(results: Results, judged: BiologyJudgement) -> Finding:
    """State that nothing passes the false discovery rate, and name the families of tests."""
    *first, last = ["gene" if family == "feature" else family for family in judged.tallies]
    families = f"{', '.join(first)} or {last}" if first else last
    subject = view_of(results).outcome_phrase
    if results.covariate_names:
        subject += ", beyond the covariates,"
    rate = format_percent(results.biology_provenance["rate"])
    finding = BIOLOGY.finding(judged.verdict, families=families, subject=subject, rate=rate)
    return finding._replace(answer=" ".join([finding.answer, *_untested_sentences(judged)]))


def _untested_sentences(judged: BiologyJudgement) -> list[str]:
    """A sentence that counts the features that could not be tested, if there are any."""
    if not judged.untested_feature_count:
        return []
    return [f"{counted(judged.untested_feature_count, 'feature')} could not be tested."]


def _association_evidence(results: Results, judged: BiologyJudgement) -> str:
    """Say how many features, programmes and pathways pass the false discovery rate."""
    counts = join_with_and(
        f"{tally.significant:,} of {counted(tally.total, family)}"
        for family, tally in judged.tallies.items()
    )
    rate = format_percent(results.biology_provenance["rate"])
    sentences = [f"At a false discovery rate of {rate} in each list, {counts} pass."]
    named_count = min(len(judged.themes), _MAX_NAMED_THEMES)
    if 0 < named_count < judged.theme_count:
        sentences.append(f"The summary names {named_count} of {judged.theme_count} themes.")
    sentences += [*_untested_sentences(judged), "An association need not be a cause."]
    return " ".join(sentences)


def _association_sentence(results: Results, judged: BiologyJudgement) -> str:
    """Say what the leading themes' expression goes with, or single genes' if there is no theme."""
    names_by_direction = defaultdict(list)
    if judged.themes:
        for theme in judged.themes[:_MAX_NAMED_THEMES]:
            names_by_direction[_association_direction_phrase(results, theme.leading_set)].append(
                _theme_label(theme)
            )
    else:
        genes = judged.significant_features.drop_duplicates("gene").head(_MAX_NAMED_SINGLE_GENES)
        for row in genes.to_dict("records"):
            names_by_direction[_association_direction_phrase(results, row)].append(
                first_symbol(row["gene"])
            )
    covariates = results.covariate_names
    opening = f"Given {join_with_and(covariates)}, higher" if covariates else "Higher"
    (direction, names), *others = names_by_direction.items()
    clauses = [f"{opening} expression of {join_with_and(names)} is associated with {direction}"]
    clauses += [f"that of {join_with_and(names)}, with {direction}" for direction, names in others]
    return "; ".join(clauses) + "."


def _association_direction_phrase(results: Results, row: Mapping[str, Any]) -> str:
    """Name what higher expression goes with, such as "a higher risk", for a gene's or set's row."""
    return view_of(results).name_direction(row["contrast"], row["statistic"] > 0)


def gene_set_label(row: Mapping[str, Any]) -> str:
    """The name of a programme or pathway within a sentence, from its row of gene_sets.tsv."""
    return f"the {row['set']} programme" if row["source"] == PROGRAMME else shortened(row["set"])


def _theme_label(theme: ReportedTheme) -> str:
    """Name a theme: a pathway with its leading genes, or a programme with a pathway like it."""
    name = gene_set_label(theme.leading_set)
    if theme.leading_set["source"] != PROGRAMME:
        genes = theme.leading_set["members"].split(", ")[:_MAX_NAMED_PATHWAY_GENES]
        return f"{name} ({', '.join(map(first_symbol, genes))})"
    pathway = theme.overlapping_pathway()
    return f"{name} (overlapping {gene_set_label(pathway)})" if pathway else name


def describe_gene_set_sources(results: Results, advises: bool = True) -> str:
    """Say which gene sets were tested, with the credit that Hallmark's licence asks for.

    With `advises`, a run without pathways is told how to give some.
    """
    record = results.biology_provenance
    fewest, most = record["pathway_sizes"]
    release = record.get("hallmark_release", _FIRST_HALLMARK_RELEASE)
    programmes = counted(len(results.where("gene_sets", source=PROGRAMME)), "programme")
    sentences = [f"These samples gave {programmes}."]
    for collection in record["collections"]:
        name = collection["name"]
        if name == HALLMARK:
            name = (
                f"MSigDB's Hallmark, release {release} (Liberzon et al. 2015; © Broad Institute, "
                "Inc., Massachusetts Institute of Technology, and Regents of the University of "
                "California; CC BY 4.0)"
            )
        sentences.append(
            f"Of {counted(collection['sets'], 'set')} in {name}, {collection['tested']:,} had "
            f"{fewest} to {most} measured genes and were tested."
        )
    if not record["collections"]:
        advice = "; `gene_sets` takes GMT files" if advises else ""
        sentences.append(f"No pathways were tested{advice}.")
    uses_hallmark = any(collection["name"] == HALLMARK for collection in record["collections"])
    is_other_species = results.provenance["dataset"]["organism"] not in ("", "Homo sapiens")
    if uses_hallmark and release.endswith("Hs") and is_other_species:
        sentences.append("Hallmark's genes are human, and were matched by symbol, not orthology.")
    if record["lacked_gene_table"]:
        sentences.append("Without a gene table, genes under former symbols or ids were missed.")
    return " ".join(sentences)


def _describe_association_tests(results: Results) -> str:
    """The paragraph of the methods on how genes, programmes and pathways were tested."""
    model = f"{view_of(results).regression} on it alone"
    if results.covariate_names:
        model += f", given {listed(results.covariate_names, _MAX_NAMED_COVARIATES)}"
    if results.biology_provenance.get("paired"):
        model += ", within pairs"
    if "firth" in results["associations"] and results["associations"]["firth"].any():
        model += (
            ", with Firth's penalty (Firth 1993), since some features all but separate the outcome"
        )
    score_test = (
        "a score test whose null resamples the residuals, by group and within cohorts and levels "
        "of any covariates' prediction, with a saddlepoint tail"
    )
    gene_test = results.biology_provenance.get("gene_test", score_test)
    set_test = "the same test" if gene_test == score_test else f"{score_test},"
    return (
        f"Each feature's effect is from {model}. Its p-value is from {gene_test}. Programmes are "
        "modules of the most variable genes, found without the outcome. A programme or pathway is "
        "scored as the mean of its standardised genes, and passes only if that score passes "
        f"{set_test} both by itself and less the mean of all other genes. False discovery rates "
        "(Benjamini and Hochberg 1995) are within features, programmes and pathways. "
        + describe_gene_set_sources(results, advises=False)
    )


def theme_table(results: Results) -> HtmlTable:
    """The table of the themes that are drawn, each with its leading genes and its q-value."""
    rows: list[Row] = []
    for rank, theme in enumerate(reported_themes(results), start=1):
        leading_set = theme.leading_set
        name = f"{rank}. {shortened(leading_set['set'])}"
        genes = results.where("theme_expression", theme=leading_set["theme"])["gene"].unique()
        rows.append(
            [
                Cell(name, detail=_describe_theme(theme), strong=True),
                Cell(links=gene_links(results, map(first_symbol, genes))),
                _association_direction_phrase(results, leading_set),
                p_value(leading_set["q_value"]),
                format_percent(leading_set["score_share"]),
            ]
        )
    headings = ["Theme", "Leading genes", "Higher with", "#q", "#Share of the score"]
    return HtmlTable("themes", headings, rows)


def _describe_theme(theme: ReportedTheme) -> str:
    """Say what a theme's leading set is, how large it is, and which other sets repeat it."""
    source = theme.leading_set["source"]
    noun = PROGRAMME if source == PROGRAMME else f"pathway of {source}"
    text = f"A {noun}, {counted(theme.leading_set['genes'], 'gene')}."
    if theme.other_sets:
        text += f" Also: {listed(map(gene_set_label, theme.other_sets), _MAX_NAMED_OTHER_SETS)}."
    return text


def associated_gene_table(results: Results) -> HtmlTable:
    """The table of the most significant genes, each with its effect on the outcome."""
    view = view_of(results)
    volcano_column, _ = view.volcano_axis(results["associations"])
    has_fold_changes = volcano_column != "effect"
    rows = []
    genes = results.significant_rows("associations").head(_MAX_TABULATED_GENES)
    for row in genes.to_dict("records"):
        cells: Row = [
            Cell(links=gene_links(results, row["gene"].split("///"))),
            row["feature"],
            _association_direction_phrase(results, row),
        ]
        if has_fold_changes:
            cells.append(number_cell(row[volcano_column], 2))
        effect, low, high = (view.effect_size(row[name]) for name in ("effect", "low", "high"))
        limits = (
            ""
            if is_missing(low)
            else f"{format_significant_digits(low)} to {format_significant_digits(high)}"
        )
        cells.append(Cell(format_significant_digits(effect), detail=limits))
        rows.append([*cells, p_value(row["q_value"]), _gene_remarks(results, row)])
    headings = ["Gene", "Feature", "Higher with"]
    if has_fold_changes:
        headings.append("#log₂ fold change")
    return HtmlTable("associations", [*headings, f"#{view.effect_label}", "#q", "Notes"], rows)


def _gene_remarks(results: Results, row: Mapping[str, Any]) -> str:
    """List what else is true of the gene in a row of associations.tsv, such as "stable"."""
    remarks = {
        "stable": row["feature"] in set(results.stable_features["feature"]),
        "in the panel": row["feature"] in set(results.panel_terms["feature"]),
        "separates the outcome": row["separates"],
    }
    return ", ".join(remark for remark, applies in remarks.items() if applies)
