"""A dataset's result folder, read table by table as the report asks for them."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from nsi.models.methods import METHODS
from nsi.study.tables import read_table


class Results:
    """`results["mse"]` is mse.tsv; `"validation" in results` tells whether that table exists."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)
        self._tables: dict[str, pd.DataFrame] = {}

    def __contains__(self, name: str) -> bool:
        return (self.folder / f"{name}.tsv").is_file()

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = read_table(self.folder / f"{name}.tsv")
        return self._tables[name]

    def where(self, name: str, **values: object) -> pd.DataFrame:
        """The rows of a table that hold all of `values`."""
        table = self[name]
        for column, value in values.items():
            table = table[table[column] == value]
        return table

    @cached_property
    def provenance(self) -> dict[str, Any]:
        return json.loads((self.folder / "provenance.json").read_bytes())

    @cached_property
    def _signature(self) -> dict[str, Any]:
        return json.loads((self.folder / "signature.json").read_bytes())

    @property
    def about(self) -> dict[str, Any]:
        """How the signature was chosen, and its expected error."""
        return self._signature["about"]

    @cached_property
    def terms(self) -> pd.DataFrame:
        """The signature's terms. `effect` is the change in the trait for one SD of the feature."""
        columns = ["feature", "gene", "block", "weight", "sd"]
        terms = pd.DataFrame(self._signature["features"], columns=columns)
        return terms.assign(effect=(terms["weight"] * terms["sd"]).astype(float))

    @property
    def config(self) -> dict[str, Any]:
        return self.provenance["config"]

    @property
    def simulated(self) -> bool:
        return bool(self.provenance["simulated"])

    @property
    def protocols(self) -> list[str]:
        """Those that ran, the more trustworthy first."""
        return [name for name in ("nested", "paper") if name in set(self["mse"]["protocol"])]

    @property
    def thresholds(self) -> list[str]:
        return list(self["mse"]["threshold"].unique())

    @property
    def methods(self) -> list[str]:
        return [name for name in METHODS if name in set(self["mse"]["method"])]

    @property
    def by_rank(self) -> bool:
        """Whether the screens keep the top k features, not those above a correlation."""
        return self.thresholds[0].startswith("top")

    @property
    def repeats(self) -> int:
        """The nested protocol's splits; 0 if it did not run."""
        return int(max(self.where("mse", protocol="nested")["repeats"], default=0))

    @property
    def stable(self) -> pd.DataFrame:
        return self.where("stability", stable=True)

    @property
    def outliers(self) -> list[str]:
        return self.where("samples", outlier=True)["sample"].tolist()

    def cohort_name(self, row: Mapping[str, Any]) -> str:
        """For a row of validation.tsv. A simulated signature sets its flag for any cohort."""
        marked = row["simulated"] is True and not self.simulated
        return f"{row['cohort']} (simulated)" if marked else row["cohort"]
