"""Reads one dataset's results: its tables, its provenance, its signature and its notes."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.data.normalise.decisions import normalising_decisions
from nsi.data.sheet.outcome.endpoints import endpoint_of
from nsi.data.sheet.time_units import DAYS
from nsi.data.store import Folder, Store, as_store
from nsi.models.methods import METHODS
from nsi.notes import Note
from nsi.outcomes.kind import Kind, Metric
from nsi.outcomes.outcome import Outcome
from nsi.outcomes.registry import METRICS, kind_of
from nsi.signature.evidence import Evidence
from nsi.study import older
from nsi.study.tables import parse_table
from nsi.tables.records import DECISIONS
from nsi.wording import counted, listed

# A title names an event by its label, such as "dead". Shorter ones, such as "yes", say nothing.
_MIN_EVENT_LABEL_LENGTH = 4


class Results:
    """The results of one dataset, in a folder or in memory. Each file is read when first used.

    `results["mse"]` is the table mse.tsv, and `"validation" in results` tells whether
    validation.tsv exists.
    """

    def __init__(self, folder: Path | Store) -> None:
        self.store = as_store(folder)
        self._tables: dict[str, pd.DataFrame] = {}

    @property
    def folder(self) -> Path:
        """The folder that holds the results. Results in memory have none."""
        assert isinstance(self.store, Folder), "these results are in memory"
        return self.store.path

    # Tables, by name.

    def __contains__(self, name: str) -> bool:
        """Whether the results include the table of this name."""
        return f"{name}.tsv" in self.store

    def __getitem__(self, name: str) -> pd.DataFrame:
        """The table of this name, which is parsed only once."""
        if name not in self._tables:
            table = parse_table(self.store.read(f"{name}.tsv"), self.kind.label_columns)
            self._tables[name] = older.with_contrast_column(table)
        return self._tables[name]

    def where(self, name: str, **values: object) -> pd.DataFrame:
        """The rows of the table `name` in which each of the named columns has the given value."""
        table = self[name]
        for column, value in values.items():
            table = table[table[column] == value]
        return table

    def optional_table(self, name: str) -> pd.DataFrame:
        """The table `name`, or a table without rows if this study or an older release made none."""
        table = self[name] if name in self else pd.DataFrame(columns=["cohort"])
        if "net_benefit" in table:  # here a threshold is a risk, and not the name of a screen
            return table.astype({"threshold": float})
        return table

    def training_rows(self, name: str) -> pd.DataFrame:
        """The rows of the table `name` that are about the training data, not a validation cohort.

        There are none if the table is absent.
        """
        table = self.optional_table(name)
        return table[table["cohort"] == self.provenance["name"]]

    # What was studied.

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The content of provenance.json: the run's inputs, settings, versions and decisions."""
        return self.store.json("provenance.json")

    @property
    def config(self) -> dict[str, Any]:
        """The dataset's entry in the config, with every default filled in."""
        return self.provenance["config"]

    @property
    def simulated(self) -> bool:
        """Whether the training data are simulated."""
        return bool(self.provenance["simulated"])

    @property
    def cohorts(self) -> list[dict[str, Any]]:
        """A description of each cohort that was combined for training; empty for a single one."""
        return self.provenance.get("cohorts", [])

    @property
    def covariate_names(self) -> list[str]:
        """The names of the covariates that every model was adjusted for."""
        return [covariate["name"] for covariate in self.provenance["covariates"]]

    @cached_property
    def kind(self) -> Kind:
        """The kind of outcome, as the signature records it; numeric if it records none."""
        return kind_of(self._signature.get("outcome", {"kind": "numeric"}))

    @cached_property
    def outcome(self) -> Outcome:
        """The observed outcomes of all analysed samples, from samples.tsv."""
        samples = self["samples"]
        observed = self.kind.outcome_columns(samples["trait"], samples.get("event"))["observed"]
        patients = samples["group"].where(samples["group"] != "", samples["sample"])
        table = samples.assign(observed=observed, unit=pd.factorize(patients)[0])
        return self.kind.outcome_from_table(table)

    @property
    def patient_count(self) -> int:
        """The number of patients or other groups that the analysed samples come from."""
        return self.outcome.table["unit"].nunique()

    @property
    def outliers(self) -> list[str]:
        """The ids of the samples whose expression lies unusually far from the others'."""
        return self.where("samples", outlier=True)["sample"].tolist()

    @property
    def decisions(self) -> pd.DataFrame:
        """The table of decisions on the input. Older folders recorded only those of normalising."""
        if "decisions" in self:
            return self["decisions"]
        rows = []
        for choice in self.provenance["decisions"]:
            cohort = choice.get("cohort", self.provenance["name"])
            rows += [row | {"cohort": cohort} for row in normalising_decisions([choice])]
        return pd.DataFrame(rows, columns=DECISIONS.column_names)

    # The notes.

    @cached_property
    def notes(self) -> list[Note]:
        """The notes that the analysis steps stored. `nsi.study.verdicts.notes` makes more."""
        if "notes" not in self.provenance:
            return older.notes_from_bare_sentences(
                self.provenance,
                self.optional_table("validation"),
                self.optional_table("known_signatures"),
            )
        records = self.provenance["notes"]
        if older.are_stored_as_sentences(records):
            return older.notes_from_sentence_records(records)
        return [Note.of(record) for record in records]

    def notes_with_code(self, *codes: str) -> list[Note]:
        """The stored notes that have any of these codes."""
        return [note for note in self.notes if note.code in codes]

    # The comparison of methods.

    @property
    def metric(self) -> Metric:
        """The metric by which methods are compared."""
        return METRICS[self.kind.comparison_metric]

    @cached_property
    def method_accuracies(self) -> pd.DataFrame:
        """Each method's `value` of `metric`, with its interval, by protocol and screen.

        They are from mse.tsv, or from performance.tsv if that has no rows.
        """
        if len(self["mse"]):
            names = {"mse": "value", "mse_low": "low", "mse_high": "high"}
            return self["mse"].rename(columns=names)
        return self.where("performance", metric=self.kind.comparison_metric)

    def method_accuracies_for(self, protocol: str, method: str | None = None) -> pd.DataFrame:
        """The rows of `scores` for one protocol, and for one method if that is given."""
        rows = self.method_accuracies[self.method_accuracies["protocol"] == protocol]
        return rows if method is None else rows[rows["method"] == method]

    def mean_only_result(self, metric: str) -> float:
        """The nested protocol's value of a metric for the model that gives all one prediction."""
        if len(self["mse"]):  # the oldest folders have no performance.tsv
            return self.where("mse", protocol="nested", method="mean")[metric].iloc[0]
        rows = self.where("performance", protocol="nested", method="mean", metric=metric)
        return rows["value"].iloc[0]

    @property
    def protocols(self) -> list[str]:
        """The names of the evaluation protocols that ran, the more trustworthy first."""
        return [
            name for name in ("nested", "paper") if name in set(self.method_accuracies["protocol"])
        ]

    @property
    def thresholds(self) -> list[str]:
        """The names of the screens at which methods were compared, such as "0.4" or "top100"."""
        return list(self.method_accuracies["threshold"].unique())

    @property
    def methods(self) -> list[str]:
        """The names of the methods that were fitted, without the mean and the covariates alone."""
        return [name for name in METHODS if name in set(self.method_accuracies["method"])]

    @property
    def screens_by_rank(self) -> bool:
        """Whether every screen keeps the top k features, and not those above a correlation."""
        return all(label.startswith("top") for label in self.thresholds)

    @property
    def nested_split_count(self) -> int:
        """The number of the nested protocol's splits; 0 if that protocol did not run."""
        return int(max(self.method_accuracies_for("nested")["repeats"], default=0))

    @property
    def has_published_comparison(self) -> bool:
        """Whether the results are set against those that Yu and Yang (2023) published."""
        return "published_comparison" in self

    # The signature and its panel.

    @cached_property
    def _signature(self) -> dict[str, Any]:
        """The content of signature.json."""
        return self.store.json("signature.json")

    @property
    def signature_metadata(self) -> dict[str, Any]:
        """The signature's record of how it was chosen, and of its expected error."""
        return self._signature["about"]

    @property
    def expected_error(self) -> dict[str, Any]:
        """The final model's metrics under the nested protocol; empty if that did not run."""
        return self.signature_metadata["expected_error"] or {}

    @property
    def reported_screen(self) -> str:
        """The signature's screen, or the first screen if methods were not compared at that one."""
        screen = self.signature_metadata["threshold"]
        return screen if screen in self.thresholds else self.thresholds[0]

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """The final model's predictions for test samples, with one row for each sample.

        A sample that was tested in several splits has its first prediction, since an average would
        look better than any one model.
        """
        if self.signature_metadata["expected_error"] is None:
            model = {"method": self.signature_metadata["method"], "threshold": self.reported_screen}
            return self.where("predictions", protocol="paper", **model)
        if "signature_predictions" in self:
            rows = self["signature_predictions"]
        else:
            choices = pd.DataFrame(self.signature_metadata["expected_error"]["choices"])
            rows = self.where("predictions", protocol="nested").merge(choices)
        return rows.sort_values("repeat", kind="stable").drop_duplicates("sample")

    @cached_property
    def terms(self) -> pd.DataFrame:
        """The signature's features and covariates with their weights, a row for each."""
        return _term_table(self._signature)

    @cached_property
    def panel_terms(self) -> pd.DataFrame:
        """The terms of signature_panel.json. Folders from before there were panels have none."""
        return _term_table(self._panel)

    @cached_property
    def _panel(self) -> dict[str, Any]:
        """The content of signature_panel.json, or a panel of nothing if there is no such file."""
        name = "signature_panel.json"
        return self.store.json(name) if name in self.store else {"features": [], "about": {}}

    def evidence(self, model: str = "signature") -> Evidence:
        """All that was measured of one model's accuracy: the "signature" or the "panel"."""
        if self.signature_metadata.get("max_genes"):  # the signature is then the panel
            model = "signature"
        about = self._panel["about"] if model == "panel" else self.signature_metadata
        rows = self.validation_rows(model).to_dict("records") if "validation" in self else []
        return Evidence.of(self.kind, about.get("expected_error"), rows)

    @property
    def signature_is_panel(self) -> bool:
        """Whether the signature and the short panel have the same features."""
        return set(self.panel_terms["feature"]) == set(self.terms["feature"])

    def validation_rows(self, model: str = "signature") -> pd.DataFrame:
        """The rows of validation.tsv for one model, which is "signature" or "panel"."""
        table = self["validation"]
        if "model" not in table:  # a folder from before there were panels
            return table if model == "signature" else table[:0]
        return table[table["model"] == model]

    # Genes and gene sets.

    @property
    def biology_provenance(self) -> dict[str, Any]:
        """The settings and sources of the tests of genes and gene sets; empty in older folders."""
        return self.provenance.get("biology", {})

    def significant_rows(self, name: str) -> pd.DataFrame:
        """The rows of "associations" or "gene_sets" that pass the false discovery rate."""
        return self[name][self[name]["q_value"] <= self.biology_provenance["rate"]]

    @cached_property
    def q_values(self) -> pd.Series:
        """Each feature's q-value in associations.tsv."""
        if not self.biology_provenance:
            return pd.Series(dtype=float)
        return self["associations"].set_index("feature")["q_value"]

    @property
    def stable_features(self) -> pd.DataFrame:
        """The rows of stability.tsv for the features that stability selection found stable."""
        return self.where("stability", stable=True)

    @cached_property
    def features_without_symbol(self) -> set[str]:
        """The ids of the features that have no gene symbol, and so go by their ids."""
        table = self["screening"]
        return set(table["feature"][table["gene"] == table["feature"]].tolist())

    # Names and phrases that the report's text and figures share.

    @property
    def outcome_name(self) -> str:
        """The outcome's name in the user's words. Combined cohorts may each have another name."""
        names = list(dict.fromkeys(cohort["trait"] for cohort in self.cohorts or [self.provenance]))
        if len(names) == 1:
            return names[0]
        if not self.kind.has_times:
            return listed(names, 2)
        endpoints = set.intersection(*(endpoint_of(cohort["outcome"]) for cohort in self.cohorts))
        endpoint = endpoints.pop() if len(endpoints) == 1 else "the event"
        return f"time to {endpoint}"

    @property
    def title(self) -> str:
        """The report's title: the names of the dataset and of its outcome.

        A combination that was given no name goes by its number of cohorts. A time that is called
        only "time" or "months" is followed by its event.
        """
        name = self.provenance["name"]
        if self.cohorts and name == "combined":
            name = counted(len(self.cohorts), "cohort")
        outcome = self.outcome_name
        if self.kind.has_times and outcome.lower() in ("t", "time", *DAYS):
            outcome += f' to "{self._event_name}"'
        return f"{name}: {outcome}"

    @property
    def _event_name(self) -> str:
        """The first label of the event that is a word, such as "dead"; else its column's name."""
        for label in self.kind.event_values:
            if label.isalpha() and len(label) >= _MIN_EVENT_LABEL_LENGTH:
                return label
        return self.kind.event_column

    @property
    def split_noun(self) -> str:
        """What the report calls one test set: "cohort" in a combination, and otherwise "split"."""
        return "cohort" if self.cohorts else "split"

    @property
    def tested_in(self) -> str:
        """The phrase for where the model's accuracy was measured, such as "in held-out samples"."""
        return "in cohorts that it was not trained on" if self.cohorts else "in held-out samples"

    @property
    def evaluation_method_sentence(self) -> str:
        """A sentence on the splits or cohorts in which the report's main accuracy was measured."""
        if self.cohorts:
            mean = "fixed-effect" if self.evidence().unpooled_cohorts else "random-effects"
            return (
                f"Each of the {len(self.cohorts)} cohorts was left out of all screening, tuning "
                f"and choice of model, and their figures were joined by a {mean} mean. Scores are "
                "relative to a sample's own cohort, and the level that they predict is the average "
                "cohort's."
            )
        return (
            f"These figures are from {counted(self.nested_split_count, 'nested split')}, with "
            "screening, tuning and the choice of model made on training samples only."
        )

    def cohort_name(self, row: Mapping[str, Any]) -> str:
        """The name to show for a row of validation.tsv, marked if only that cohort is simulated."""
        if row["simulated"] is True and not self.simulated:
            return f"{row['cohort']} (simulated)"
        return row["cohort"]


def _term_table(signature: Mapping[str, Any]) -> pd.DataFrame:
    """Lay out a stored signature's terms. `effect` is the change in score for one SD of a term."""
    columns = ["feature", "gene", "block", "weight", "sd", "class_weights"]
    terms = pd.DataFrame(signature["features"], columns=columns)
    return terms.assign(effect=(terms["weight"] * terms["sd"]).astype(float))
