"""The section on the dense block that the user named: its test, its genes and its predictions."""

from functools import cached_property
from typing import Any

from nsi.findings import Finding, Topic, Verdict
from nsi.notation import (
    format_decimals,
    format_percent,
    format_range,
    format_significant_digits,
    p_value,
    p_value_clause,
)
from nsi.report.html_table import (
    HtmlTable,
    Row,
    estimate_cell,
    method_cell,
    number_cell,
    numeric_headings,
    sortable_cell,
)
from nsi.report.notation import method_label, screen_label
from nsi.report.sections.base import ReportSection
from nsi.study.verdicts.block import BlockJudgement, judge_block
from nsi.wording import counted, listed

BLOCK = Topic(
    "dense block",
    "Dense block",
    shown="{block} matters, given {others} ({p}).",
    not_shown="{block} is not shown to matter, given {others} ({p}).",
    untested="{block} could not be tested.",
)

_COMPARISONS = {
    1: "predicts better than",
    0: "is not shown to predict better or worse than",
    -1: "predicts worse than",
}

# This keeps the finding short. The table has every gene.
_MAX_NAMED_GENES = 8


class BlockSection(ReportSection):
    """The section on whether the user's dense block matters, with a table of its genes."""

    anchor = "dense-block"
    link = "Dense block"
    title = "The dense block"

    @property
    def applies_to_study(self) -> bool:
        """Whether the user named a block. Earlier releases did not test it."""
        return "dense_block" in self.results.provenance

    @property
    def summary(self) -> dict[str, Any]:
        """What provenance.json records of the block and its test."""
        return self.results.provenance["dense_block"]

    @cached_property
    def judged(self) -> BlockJudgement:
        """The verdict on the block."""
        return judge_block(self.results)

    def findings(self) -> list[Finding]:
        """The finding on whether the block matters, and how models with it predict."""
        name = self.summary["gene_set"]
        others = "the other genes"
        if self.results.covariate_names:
            others += " and the covariates"
        finding = BLOCK.finding(
            self.judged.verdict,
            " ".join(self._evidence_sentences()),
            block=f'The gene set "{name}"' if name else "The block of genes that you named",
            others=others,
            p=p_value_clause(self.summary.get("p_value", float("nan"))),
        )
        sentences = [finding.answer]
        if self.judged.verdict == Verdict.UNTESTED:
            sentences.append(self.summary["obstacle"])
        elif self.judged.has_stand_ins:
            sentences.append(
                "Without the other genes it is associated with the outcome "
                f"({p_value_clause(self.summary['p_value_alone'])}), so they may stand in for it."
            )
        sentences += self._prediction_sentences()
        if self.summary["is_nsi_left_out"]:
            sentences.append(
                "NSI was left out: it cannot predict from so large a block without a ridge."
            )
        return [finding._replace(answer=" ".join(sentences))]

    def _evidence_sentences(self) -> list[str]:
        """Say what the block holds, how it was tested, and which of its genes stand out."""
        summary = self.summary
        features = counted(summary["features"], "feature")
        sentences = [f"The block has {features}."]
        if summary["gene_set"]:
            sentences = [
                f"Of the set's {counted(summary['genes'], 'gene')}, the data measure "
                f"{summary['genes_measured']:,}, with {features}."
            ]
        if self.judged.verdict == Verdict.UNTESTED:
            return sentences
        if summary["copies"]:
            sentences.append(
                f"The test leaves out {counted(summary['copies'], 'feature')} whose values repeat "
                "those of another."
            )
        if summary["is_penalised"]:
            sentences.append(
                f"That is too many to estimate freely from {summary['size']}, so the test looks "
                "only at the block's main patterns of expression and at its strongest gene."
            )
        if summary["p_value_alone"] is not None and not self.judged.has_stand_ins:
            sentences.append(
                f"Without the other genes, {p_value_clause(summary['p_value_alone'])}."
            )
        rate = f"a false discovery rate of {format_percent(summary['rate'])}"
        if "obstacle" in summary:
            sentences.append(f"Its single genes have no estimates. {summary['obstacle']}")
        elif self.judged.passing_genes:
            genes = listed(self.judged.passing_genes, _MAX_NAMED_GENES)
            sentences.append(f"Its genes with an effect of their own, at {rate}, are: {genes}.")
            if self.judged.verdict == Verdict.NOT_SHOWN:
                sentences.append(
                    "The block's test is spread over all its genes, and can miss those."
                )
        else:
            sentences.append(f"None of its genes is shown to have an effect of its own, at {rate}.")
        sentences.append(
            "The test holds only if the block was chosen before the outcomes were seen."
        )
        return sentences

    def _prediction_sentences(self) -> list[str]:
        """Compare the held-out accuracy of NSI with this block with that of the Lasso.

        AdaptiveNSI, which puts a ridge on the block, stands in if NSI did not run.
        """
        accuracies = self.judged.accuracies
        with_block = accuracies.drop(index="lasso", errors="ignore")
        if with_block.empty or "lasso" not in accuracies.index:
            return []
        method, row = str(with_block.index[0]), with_block.iloc[0]
        lasso_value = accuracies["value"]["lasso"]
        opening = "With this block"
        if self.results.covariate_names:
            opening += " and the covariates"
        sentence = (
            f"{opening}, {method_label(method)} {_COMPARISONS[self.judged.against_lasso]} the "
            f"Lasso {self.results.tested_in}: {self.results.metric.label} "
            f"{format_decimals(row['value'])} against {format_decimals(lasso_value)}"
        )
        if limits := format_range(row["vs_lasso_low"], row["vs_lasso_high"]):
            sentence += f" (95% interval of the difference {limits})"
        return [f"{sentence}."]

    def tables(self) -> dict[str, HtmlTable | None]:
        """The table of the block's genes, and that of the methods' accuracy with it."""
        return {"genes": self._gene_table(), "accuracy": self._accuracy_table()}

    def _gene_table(self) -> HtmlTable:
        """Each of the block's features that has an estimate, the most significant first."""
        rows: list[Row] = []
        for row in self.results["dense_block"].dropna(subset="p_value").to_dict("records"):
            low, high = (format_significant_digits(row[end], 2) for end in ("low", "high"))
            estimate = format_significant_digits(row["coefficient"], 2)
            rows.append(
                [
                    row["gene"],
                    row["feature"],
                    sortable_cell(row["coefficient"], estimate, f"{low} to {high}"),
                    sortable_cell(row["p_value"], p_value(row["p_value"])),
                    sortable_cell(row["q_value"], p_value(row["q_value"])),
                ]
            )
        headings = ["Gene", "Feature", *numeric_headings("Coefficient", "p", "q")]
        return HtmlTable("dense-block-genes", headings, rows, sortable=True)

    def _accuracy_table(self) -> HtmlTable:
        """The nested accuracy of the methods that use the block, beside the Lasso's."""
        rows: list[Row] = []
        for method, row in self.judged.accuracies.iterrows():
            interval = format_range(row["low"], row["high"])
            rows.append(
                [
                    method_cell(str(method)),
                    number_cell(row["value"], 3, interval),
                    estimate_cell(row.to_dict(), "vs_lasso", 3, signed=True),
                ]
            )
        headings = numeric_headings(self.results.metric.heading, "Minus the Lasso's")
        corner = f"Method ({screen_label(self.results.reported_screen)})"
        return HtmlTable("dense-block-accuracy", [corner, *headings], rows)

    def methods_paragraphs(self) -> list[str]:
        """The paragraph on the block's estimates and its test."""
        if self.judged.verdict == Verdict.UNTESTED:
            return []
        test = "by a score test against the model without it"
        if self.summary["is_penalised"]:
            test = "by a score test of up to five of its leading principal components"
        if self.summary["is_large"]:
            test += (
                ", and by its smallest p-value with Bonferroni's correction, each at half the level"
            )
        sentences = [
            "The dense block was tested on all samples, given any covariates and all other "
            f"features, with no screen. It was tested as a whole {test}. That test was repeated "
            f"without the other features. {self._evidence_sentences()[0]}"
        ]
        if self.summary["has_lasso"]:
            sentences.append(
                "The other features were fitted by a cross-validated lasso. The block's "
                "coefficients were debiased by nodewise lassos (Zhang and Zhang 2014), with an "
                "allowance for the degrees of freedom (Bellec and Zhang 2022)."
            )
        if self.results.patient_count < len(self.results["samples"]):
            sentences.append("Variances allow for the dependence between a group's samples.")
        return [" ".join(sentences)]
