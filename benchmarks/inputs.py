"""The data that benchmarks share, made on first use."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from nsi import CorrelationScreen, read_geo
from nsi.data.cohort import Cohort
from nsi.data.normalise.plan import normalise
from nsi.data.sources import read_any
from nsi.models.folds import strongest_correlation_positions
from nsi.study.paper.simulation import draw_simulated_regression
from nsi.study.simulation.cohort import simulate_cohort, write_simulated_geo_mirror

Tables = Iterator[tuple[str, list[dict[str, Any]]]]
Problem = tuple[np.ndarray, np.ndarray, np.ndarray]  # X, y, the dense block

PAPER_MODEL = {"rho": 0, "nonzero": 10, "beta": 4, "gamma": 6, "random_gamma": False, "noise": 1}


@dataclass
class Inputs:
    scratch: Path
    cohorts: Path  # real data, which the repository does not hold
    kept: Path = Path("work/benchmarks")  # peers' results that take long and never change

    @cached_property
    def stand_in(self) -> Path:
        """A simulated GSE102484 of full size, in a mirror at `scratch`/geo."""
        return write_simulated_geo_mirror(self.scratch / "geo")

    def real(self, name: str) -> Cohort:
        with warnings.catch_warnings(action="ignore"):
            if name == "GSE96058":
                return read_geo(self.cohorts / "GSE96058_400_series_matrix.txt.gz")
            if name == "GSE2109":
                sheet = str(self.cohorts / "GSE2109_breast_pheno.tsv.gz")
                return read_any(self.cohorts / "GSE2109_breast_expr.tsv.gz", samples=sheet)
            series = "geo/series/GSE157nnn/GSE157103/matrix/GSE157103_series_matrix.txt.gz"
            table = str(self.cohorts / "GSE157103_100genes.csv")
            cohort = read_geo(self.cohorts.parent / series, expression=table)
            return normalise(cohort, {"quantile": False})[0]

    def problems(self) -> Iterator[tuple[str, Problem]]:
        X, y, _ = draw_simulated_regression(
            {"n": 400, "p": 200, "q": 200, **PAPER_MODEL}, seed=1, repetition=1
        )
        yield "400 × 400 simulated, q = 200", (np.ascontiguousarray(X), y, np.arange(200, 400))
        if self.cohorts.is_dir():
            cohort = self.real("GSE96058")
            X, y = cohort.values.T, cohort.trait("surrogate score").to_numpy()
            X = np.ascontiguousarray(X[:, strongest(X, y, 2000)])
            yield "400 × 2,000 of GSE96058, q = 50", (X, y, np.arange(50))
        simulated = simulate_cohort(683, 54675)
        X, y = np.ascontiguousarray(simulated.values.T[:478]), simulated.trait[:478]
        yield "478 × 54,675 simulated, q = 50", (X, y, strongest(X, y, 50))


def strongest(X: np.ndarray, y: np.ndarray, count: int) -> np.ndarray:
    return strongest_correlation_positions(CorrelationScreen().fit(X, y).correlations_, count)
