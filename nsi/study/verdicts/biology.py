"""The verdict on whether any gene, programme or pathway is associated with the outcome."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from nsi.data.genes.gene_sets import PROGRAMME
from nsi.findings import Verdict
from nsi.notes import Note
from nsi.study.results import Results

# A pathway lends a programme its name only if they share this many genes, and this much of the
# smaller set. Both are round numbers, and change no figure.
_MIN_SHARED_GENES = 5
_MIN_SHARED_FRACTION = 0.15


@dataclass(frozen=True)
class ReportedTheme:
    """A group of significant gene sets that repeat one another, as rows of gene_sets.tsv."""

    leading_set: dict[str, Any]  # its first programme, or its first pathway if it has no programme
    other_sets: list[dict[str, Any]]

    def overlapping_pathway(self) -> dict[str, Any] | None:
        """The pathway that shares most genes with the leading set, of those that share enough."""
        genes = set(self.leading_set["members"].split(", "))
        best_pathway, most_shared = None, 0
        for gene_set in self.other_sets:
            if gene_set["source"] == PROGRAMME:
                continue
            shared = len(genes.intersection(gene_set["members"].split(", ")))
            smaller_size = min(gene_set["genes"], len(genes))
            is_enough = shared >= max(_MIN_SHARED_GENES, _MIN_SHARED_FRACTION * smaller_size)
            if is_enough and shared > most_shared:
                best_pathway, most_shared = gene_set, shared
        return best_pathway


@dataclass(frozen=True)
class FamilyTally:
    """The counts for one family of tests, within which the false discovery rate is controlled."""

    significant: int
    total: int


@dataclass(frozen=True)
class BiologyJudgement:
    """Whether anything is associated with the outcome, and what."""

    verdict: Verdict
    significant_features: pd.DataFrame  # rows of associations.tsv, the most significant first
    themes: list[ReportedTheme]  # the ones that the report draws
    theme_count: int  # of all the significant themes, drawn or not
    tallies: dict[str, FamilyTally]  # for "feature", and for "programme" and "pathway" if tested
    untested_feature_count: int
    has_any_test: bool  # some feature or gene set could be tested
    doubts: list[Note]  # the notes that cast doubt on this verdict


def judge_biology(results: Results) -> BiologyJudgement:
    """Decide whether any gene or gene set passes the false discovery rate."""
    features = results.significant_rows("associations")
    themes = reported_themes(results)
    tested_count = int(results["associations"]["p_value"].count())
    verdict = Verdict.of(len(features) or themes) if tested_count else Verdict.UNTESTED
    return BiologyJudgement(
        verdict=verdict,
        significant_features=features,
        themes=themes,
        theme_count=results.significant_rows("gene_sets")["theme"].nunique(),
        tallies={"feature": FamilyTally(len(features), tested_count)} | _gene_set_tallies(results),
        untested_feature_count=len(results["associations"]) - tested_count,
        has_any_test=bool(tested_count or results["gene_sets"]["p_value"].count()),
        doubts=_doubts_on_associations(results, verdict),
    )


def reported_themes(results: Results) -> list[ReportedTheme]:
    """The themes that the report draws, which are those of theme_expression.tsv, in its order."""
    themes = []
    for name in results["theme_expression"]["theme"].unique():
        rows = results.where("gene_sets", theme=name).to_dict("records")
        leading_set, *other_sets = sorted(rows, key=lambda row: row["source"] != PROGRAMME)
        themes.append(ReportedTheme(leading_set, other_sets))
    return themes


def _gene_set_tallies(results: Results) -> dict[str, FamilyTally]:
    """Count the significant programmes and pathways. A family without sets is left out."""
    is_programme = results["gene_sets"]["source"] == PROGRAMME
    significant = results.significant_rows("gene_sets").index
    tallies = {}
    for family, is_member in (("programme", is_programme), ("pathway", ~is_programme)):
        if is_member.any():
            tallies[family] = FamilyTally(is_member[significant].sum(), is_member.sum())
    return tallies


def _doubts_on_associations(results: Results, verdict: Verdict) -> list[Note]:
    """The notes on the training data that may make this verdict on the associations wrong.

    A validation cohort's notes are left out, since its normalising changes no association.
    """
    codes = ["one-way-change"]
    if verdict == Verdict.NOT_SHOWN:
        codes.append("genes-absent-in-class")  # this can hide an association, but not make one
    validation_cohorts = results.config["validate_on"]
    return [
        note for note in results.notes_with_code(*codes) if note.cohort not in validation_cohorts
    ]
