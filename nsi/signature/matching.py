"""Finding a signature's features among the rows of a new cohort."""

from functools import cached_property

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_genes
from nsi.data.genes.pairing import Pairs, pair_features
from nsi.data.normalise.recipe import Normalisation
from nsi.errors import InputError
from nsi.signature import trust
from nsi.signature.stored import Signature
from nsi.wording import listed


class SignatureMatch:
    """Finds a signature's features in one cohort, by id or by gene, and weighs what was found.

    Each search runs only when it is first asked for, since it may download a gene table.

    Attributes:
        features: the signature's features.
        min_weight: the share of the signature's weight that the cohort must hold.
        recipe: the training data's frozen normalisation; None if the signature has none.
        training_names: the names of all the recipe's inputs, or else of the signature's features.
        cohort_names: the names of the cohort's rows.
        positions: where each of the signature's features is in `training_names`.
    """

    def __init__(
        self, signature: Signature, cohort: Cohort, tables: GeneTables, min_weight: float
    ) -> None:
        """Gather the names of the features on both sides."""
        self.signature = signature
        self.cohort = cohort
        self.tables = tables
        self.min_weight = min_weight
        self.features = signature.features
        stored_recipe = signature.normalisation
        self.recipe = Normalisation.from_dict(stored_recipe) if stored_recipe else None

        # All the training ids show better than a few what kind of ids they are.
        ids = pd.Index(self.recipe.inputs if self.recipe else self.features.index)
        symbols = self.features["gene"].reindex(ids, fill_value="").tolist()
        organism = signature.about.get("organism", "")
        self.training_names = Names(ids.tolist(), symbols, signature.about["platform"], organism)
        self.cohort_names = Names.of(cohort)
        self.positions = ids.get_indexer(self.features.index)
        self._weights_per_sd = (self.features["weight"] * self.features["sd"]).abs().to_numpy()

    @cached_property
    def paired_inputs(self) -> Pairs:
        """The cohort's row for each input of the frozen normalisation, paired one to one."""
        assert self.recipe
        # Only the signature's own features have a stored mean.
        means = self.features["mean"].reindex(self.recipe.inputs).to_numpy()
        needs_all_inputs = bool(self.recipe.quantiles or self.recipe.counts)
        is_needed = needs_all_inputs | ~np.isnan(means)
        pair_by_level = self.recipe.make_tie_breaker(self.cohort, means)
        return pair_features(
            self.training_names, self.cohort_names, pair_by_level, self.tables, is_needed
        )

    @cached_property
    def rows_by_feature(self) -> list[list[int]]:
        """For each of the signature's features, the cohort's rows with its id or else its gene."""
        return self.find_features(self.cohort_names)

    def find_features(self, names: Names) -> list[list[int]]:
        """For each of the signature's features, the positions in `names` of its id or its gene."""
        return find_genes(self.training_names, names, self.tables, self.positions.tolist())

    @property
    def platforms_differ(self) -> bool:
        """Whether the training data and the cohort both name a platform, and not the same one."""
        platforms = {self.training_names.platform, self.cohort_names.platform} - {""}
        return len(platforms) > 1

    def has_same_id(self, rows: np.ndarray) -> np.ndarray:
        """For each of the signature's features, whether its row in the cohort has its very id."""
        training_keys = np.array(self.training_names.keys, dtype=object)[self.positions]
        cohort_keys = np.array(self.cohort_names.keys, dtype=object)[rows]
        return training_keys == cohort_keys

    def weight_share(self, is_present: np.ndarray) -> float:
        """The share of the signature's Σ|weight|·SD that lies in the features marked present."""
        return float(self._weights_per_sd[is_present].sum() / self._weights_per_sd.sum())

    def require_enough_weight(self, is_present: np.ndarray, opening: str) -> None:
        """Refuse to score if the features that are present hold too little of the weight.

        `opening` starts the error's sentence, such as "GSE1 holds".
        """
        share = self.weight_share(is_present)
        if share >= self.min_weight and share > 0:
            return
        message = (
            f"{opening} only {share:.0%} of the signature's weight, too little to score "
            f"({self.min_weight:.0%} is needed). It lacks "
            f"{trust.list_genes_by_weight(self.features, ~is_present, 4)}. Its ids are like "
            f"{listed(self.cohort.features[:2])}, and the signature's like "
            f"{listed(self.features.index[:2])}. If they are probes of another platform, give gene "
            "symbols with `annotation`; to accept less, lower `min_weight`."
        )
        raise InputError(" ".join([message, *self.tables.warnings]))

    def feature_values(self, cohort: Cohort, rows: np.ndarray) -> pd.DataFrame:
        """Take a cohort's `rows` as samples × the signature's features. A row of -1 gives NaN."""
        values = np.where(rows >= 0, cohort.values[rows].T, np.nan)
        return pd.DataFrame(values, cohort.samples.index, self.features.index)
