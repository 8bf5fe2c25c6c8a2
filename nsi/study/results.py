"""A dataset's result folder, read table by table as the report asks for them."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.data.samples.endpoints import DAYS, endpoint_of
from nsi.data.store import Folder, Store, as_store
from nsi.models.methods import METHODS
from nsi.notes import Note
from nsi.outcomes.kind import Kind, Metric
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.registry import METRICS, kind_of
from nsi.study.older import older_notes
from nsi.study.tables import parse_table
from nsi.wording import counted, listed


class Results:
    """`results["mse"]` is mse.tsv; `"validation" in results` tells whether that table exists."""

    def __init__(self, folder: Path | Store) -> None:
        self.store = as_store(folder)
        self._tables: dict[str, pd.DataFrame] = {}

    @property
    def folder(self) -> Path:
        assert isinstance(self.store, Folder), "these results are in memory"
        return self.store.path

    def __contains__(self, name: str) -> bool:
        return f"{name}.tsv" in self.store

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = parse_table(
                self.store.read(f"{name}.tsv"), self.kind.label_columns
            )
            if "towards" in (table := self._tables[name]) and "contrast" not in table:
                table["contrast"] = table["towards"]  # as it was meant before 0.4
        return self._tables[name]

    def noted(self, *codes: str) -> list[Note]:
        return [note for note in self.notes if note.code in codes]

    def rows_of(self, name: str) -> pd.DataFrame:
        """A reviewer's table. Folders from before these tables have no rows."""
        table = self[name] if name in self else pd.DataFrame(columns=["cohort"])
        return table.astype({"threshold": float}) if "net_benefit" in table else table

    def own_rows(self, name: str) -> pd.DataFrame:
        """A reviewer's table, without the rows of validation cohorts."""
        table = self.rows_of(name)
        return table[table["cohort"] == self.provenance["name"]]

    def where(self, name: str, **values: object) -> pd.DataFrame:
        """The rows of a table that hold all of `values`."""
        table = self[name]
        for column, value in values.items():
            table = table[table[column] == value]
        return table

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return self.store.json("provenance.json")

    @cached_property
    def _signature(self) -> dict[str, Any]:
        return self.store.json("signature.json")

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self._signature.get("outcome", {"kind": "numeric"}))

    @cached_property
    def outcome(self) -> Outcome:
        """The observed outcomes of all analysed samples, from samples.tsv."""
        samples = self["samples"]
        observed = self.kind.observed(samples["trait"], samples.get("event"))["observed"]
        return self.kind.outcome_in(samples.assign(observed=observed))

    def mean_only_result(self, metric: str) -> float:
        """The nested protocol's value of a metric for the model that gives all one prediction."""
        if len(self["mse"]):  # the oldest folders have no performance.tsv
            return self.where("mse", protocol="nested", method="mean")[metric].iloc[0]
        rows = self.where("performance", protocol="nested", method="mean", metric=metric)
        return rows["value"].iloc[0]

    @property
    def metric(self) -> Metric:
        """The metric by which methods are compared."""
        return METRICS[self.kind.compared_by]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """Each method's value of `metric`, from mse.tsv or else from performance.tsv."""
        if len(self["mse"]):
            names = {"mse": "value", "mse_low": "low", "mse_high": "high"}
            return self["mse"].rename(columns=names)
        return self.where("performance", metric=self.kind.compared_by)

    def scores_of(self, protocol: str, method: str | None = None) -> pd.DataFrame:
        rows = self.scores[self.scores["protocol"] == protocol]
        return rows if method is None else rows[rows["method"] == method]

    @property
    def reported_screen(self) -> str:
        """The signature's, or the first if methods were not compared at that one."""
        own = self.about["threshold"]
        return own if own in self.thresholds else self.thresholds[0]

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """The test predictions behind the opening answer, one for each sample.

        A sample tested in several splits shows its first: an average would look better than any
        model.
        """
        if self.about["expected_error"] is None:
            chosen = {"method": self.about["method"], "threshold": self.reported_screen}
            return self.where("predictions", protocol="paper", **chosen)
        if "signature_predictions" in self:
            rows = self["signature_predictions"]
        else:
            choices = pd.DataFrame(self.about["expected_error"]["choices"])
            rows = self.where("predictions", protocol="nested").merge(choices)
        return rows.sort_values("repeat", kind="stable").drop_duplicates("sample")

    @property
    def about(self) -> dict[str, Any]:
        """How the signature was chosen, and its expected error."""
        return self._signature["about"]

    @cached_property
    def terms(self) -> pd.DataFrame:
        """The signature's terms. `effect` is the change in the trait for one SD of the feature."""
        return _terms(self._signature)

    @cached_property
    def panel_terms(self) -> pd.DataFrame:
        """The terms of signature_panel.json. Folders from before there were panels have none."""
        name = "signature_panel.json"
        return _terms(self.store.json(name) if name in self.store else {"features": []})

    @property
    def is_own_panel(self) -> bool:
        return set(self.panel_terms["feature"]) == set(self.terms["feature"])

    @property
    def is_the_papers(self) -> bool:
        return "published_comparison" in self

    @cached_property
    def notes(self) -> list[Note]:
        """The notes that the steps made. The report's sections may add more."""
        if "notes" in self.provenance:
            return list(map(Note.of, self.provenance["notes"]))
        return older_notes(self.provenance, *map(self.rows_of, ("validation", "known_signatures")))

    @property
    def biology(self) -> dict[str, Any]:
        """What the tests of genes and gene sets rest on; empty for folders from before them."""
        return self.provenance.get("biology", {})

    def passed(self, name: str) -> pd.DataFrame:
        """The findings among "associations" or "gene_sets"."""
        return self[name][self[name]["q_value"] <= self.biology["rate"]]

    @cached_property
    def q_values(self) -> pd.Series:
        """Each feature's q-value in associations.tsv."""
        if not self.biology:
            return pd.Series(dtype=float)
        return self["associations"].set_index("feature")["q_value"]

    def validated(self, model: str = "signature") -> pd.DataFrame:
        """The rows of validation.tsv for the signature, or for the "panel" beside it."""
        table = self["validation"]
        return table[table.assign(model=table.get("model", "signature"))["model"] == model]

    @property
    def config(self) -> dict[str, Any]:
        return self.provenance["config"]

    @property
    def outcome_name(self) -> str:
        """The outcome in the user's words. Cohorts may each have their own name for it."""
        names = dict.fromkeys(own["trait"] for own in self.cohorts or [self.provenance])
        if len(names) > 1 and self.kind.has_times:
            shared = set.intersection(*(endpoint_of(own["outcome"]) for own in self.cohorts))
            return f"time to {shared.pop() if len(shared) == 1 else 'the event'}"
        return listed(names, 2) if len(names) > 1 else next(iter(names))

    @property
    def title(self) -> str:
        """A combination that was given no name goes by its number of cohorts."""
        name, outcome = self.provenance["name"], self.outcome_name
        if self.cohorts and name == "combined":
            name = counted(len(self.cohorts), "cohort")
        if self.kind.has_times and outcome.lower() in ("t", "time", *DAYS):
            labels = [own for own in self.kind.event_values if own.isalpha() and len(own) > 3]
            outcome += f' to "{next(iter(labels), self.kind.event_column)}"'
        return f"{name}: {outcome}"

    @property
    def simulated(self) -> bool:
        return bool(self.provenance["simulated"])

    @property
    def protocols(self) -> list[str]:
        """The protocols that ran, the more trustworthy first."""
        return [name for name in ("nested", "paper") if name in set(self.scores["protocol"])]

    @property
    def thresholds(self) -> list[str]:
        return list(self.scores["threshold"].unique())

    @property
    def methods(self) -> list[str]:
        return [name for name in METHODS if name in set(self.scores["method"])]

    @property
    def by_rank(self) -> bool:
        """Whether the screens keep the top k features, not those above a correlation."""
        return all(label.startswith("top") for label in self.thresholds)

    @property
    def repeats(self) -> int:
        """The nested protocol's splits; 0 if it did not run."""
        return int(max(self.scores_of("nested")["repeats"], default=0))

    @property
    def cohorts(self) -> list[dict[str, Any]]:
        """What each cohort of a combination is; none for any other dataset."""
        return self.provenance.get("cohorts", [])

    @property
    def split_noun(self) -> str:
        return "cohort" if self.cohorts else "split"

    @property
    def tested_in(self) -> str:
        return "in cohorts that it was not trained on" if self.cohorts else "in held-out samples"

    @property
    def basis(self) -> str:
        """A sentence on how the headline's figures were measured."""
        if self.cohorts:
            return (
                f"These figures are random-effects means over {len(self.cohorts)} cohorts, each "
                "left out of all screening, tuning and choice of model. Scores are relative to a "
                "sample's own cohort, and the level that they predict is the average cohort's."
            )
        return (
            f"These figures are from {counted(self.repeats, 'nested split')}, with screening, "
            "tuning and the choice of model made on training samples only."
        )

    @property
    def stable(self) -> pd.DataFrame:
        return self.where("stability", stable=True)

    @cached_property
    def unnamed(self) -> set[str]:
        """The features that go by their ids."""
        table = self["screening"]
        return set(table["feature"][table["gene"] == table["feature"]].tolist())

    @property
    def outliers(self) -> list[str]:
        return self.where("samples", outlier=True)["sample"].tolist()

    def cohort_name(self, row: Mapping[str, Any]) -> str:
        """The name to show for a row of validation.tsv, marked if only that cohort is simulated."""
        marked = row["simulated"] is True and not self.simulated
        return f"{row['cohort']} (simulated)" if marked else row["cohort"]


def _terms(signature: Mapping[str, Any]) -> pd.DataFrame:
    columns = ["feature", "gene", "block", "weight", "sd", "class_weights"]
    terms = pd.DataFrame(signature["features"], columns=columns)
    return terms.assign(effect=(terms["weight"] * terms["sd"]).astype(float))
