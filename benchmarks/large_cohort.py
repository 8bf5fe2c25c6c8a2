"""A simulated cohort as large as GSE96058, with the covariance of its 400-sample cut."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from isal import igzip
from pyarrow import csv

from nsi.data.cohort import Cohort
from nsi.solver.threads import chunk_slices

SAMPLES, TRAINED, GENES = 3273, 2290, 30_865
_SUBTYPING_GENES = 50


@dataclass
class Population:
    """Each gene follows one of the cut's, plus noise of its own. The cut holds the most variable
    genes, so those beyond its number are fainter and noisier copies.

    The subtype is the nearest centroid on 50 genes, as PAM50's is. The hazard and the number follow
    one score: a little of every gene, and five strong ones. About one patient in eight dies.
    """

    cut: Cohort

    @cached_property
    def _subtypes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Their names, each sample's, their means, and what those leave of the samples."""
        X = self.cut.expression.fillna(self.cut.expression.mean()).to_numpy()
        names, own = np.unique(self.cut.samples["pam50 subtype"], return_inverse=True)
        means = np.array([X[own == k].mean(axis=0) for k in range(len(names))]) - X.mean(axis=0)
        return names, own, means, X - X.mean(axis=0) - means[own]

    def draw(self, samples: int, seed: int, genes: int = GENES) -> tuple[np.ndarray, pd.DataFrame]:
        """Samples × genes, and the outcomes. The genes' roles are the same for every seed."""
        names, own, means, within = self._subtypes
        random, design = np.random.default_rng([seed, 4]), np.random.default_rng(0)
        cut, width = means[own] + within, within.shape[1]
        shared = random.standard_normal((len(own), samples)).T @ within / np.sqrt(len(own))
        shared += means[random.choice(own, samples)]
        spread, rows = cut.std(axis=0), np.empty((genes, samples))
        for part in chunk_slices(genes, width):
            count = part.stop - part.start
            share, size = (0.3, 0.5) if part.start else (0.8, 1.0)
            noise = random.standard_normal((count, samples)) * spread[:count, None]
            rows[part] = size * (share**0.5 * shared.T[:count] + (1 - share) ** 0.5 * noise)
        X, standard = rows.T, rows.T[:, :width] / spread

        typing = np.argsort(-means[own].std(axis=0) / spread)[: 10 * _SUBTYPING_GENES : 10]
        centroids = 0.8**0.5 * means[:, typing] / spread[typing]
        nearness = standard[:, typing] @ centroids.T - np.sum(centroids**2, axis=1) / 2
        weights = design.standard_normal(width)
        score = 0.7 * standard @ weights / np.std(cut / spread @ weights)
        score += 0.2 * standard[:, design.choice(width, 5, replace=False)].sum(axis=1)
        death, last_seen = random.exponential(np.exp(-score)), random.uniform(0.05, 0.15, samples)
        outcomes = {
            "subtype": names[nearness.argmax(axis=1)],
            "time": np.ceil(20_000 * np.minimum(death, last_seen)),
            "event": (death < last_seen).astype(int),
            "number": score + 0.7 * random.standard_normal(samples),
        }
        X += 8.0
        return X, pd.DataFrame(outcomes)

    def write(self, folder: Path, samples: int) -> dict[str, str]:
        """A cohort as a user's two tables, by their keys in the config."""
        folder.mkdir(exist_ok=True)
        X, outcomes = self.draw(samples, seed=4)
        ids, genes = [f"S{i + 1}" for i in range(samples)], [f"SIM{j + 1}" for j in range(GENES)]
        files = {"expression": folder / "expression.csv.gz", "samples": folder / "samples.csv"}
        outcomes.set_axis(ids).to_csv(files["samples"], index_label="sample")
        with igzip.open(files["expression"], "wb") as file:
            csv.write_csv(pa.table([genes, *X.round(4)], names=["gene", *ids]), file)
        return {key: str(path) for key, path in files.items()}
