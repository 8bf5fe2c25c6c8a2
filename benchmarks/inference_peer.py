"""`nsi.infer` beside hidimstat's DesparsifiedLasso, and its time for a block among 20,000 genes."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nsi
from benchmarks.inference import infer_planted
from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import ONE_THREAD, fastest, measure
from benchmarks.planted_blocks import Design, Planted, draw, real_genes
from benchmarks.solver import ADELIE, PEERS
from nsi.study.simulation.cohort import simulate_cohort

_DESIGN = Design("numeric", "brca_nki295_anon", 250, 1000, 15)
_SEEDS = range(7000, 7008)  # each kind of rest twice; the peer takes half a minute for each


def _summary(method: str, planted: Planted, seconds: float, low: Any, high: Any) -> dict[str, Any]:
    is_covered = (low <= planted.coef) & (planted.coef <= high)
    return {
        "method": method,
        "seconds": seconds,
        "coverage": is_covered.mean(),
        "width": np.median(high - low),
        "block_coverage": is_covered[planted.block].mean(),
        "block_width": np.median((high - low)[planted.block]),
    }


def _compare(planted: Planted, scratch: Path) -> Iterator[dict[str, Any]]:
    """Intervals for every coefficient. Our time includes fitting the model that `infer` takes."""
    X, y = planted.X, planted.y
    start = time.process_time()
    model = nsi.NSICV(dense=planted.block).fit(X, y)
    table = nsi.infer(model, X, y, range(X.shape[1])).table
    limits = table["low"].to_numpy(), table["high"].to_numpy()
    yield _summary("nsi", planted, time.process_time() - start, *limits)
    if ADELIE.exists():
        np.savez(scratch / "problem.npz", X=X, y=y)
        measure([ADELIE, PEERS / "desparsified.py", scratch], **ONE_THREAD)
        peer = np.load(scratch / "peer.npz")
        yield _summary("hidimstat", planted, float(peer["seconds"]), peer["low"], peer["high"])


def run(inputs: Inputs) -> Tables:
    genes = simulate_cohort(400, 20_000).values.T
    rows = []
    for kind in ("numeric", "binary", "survival"):
        planted = draw(Design(kind, "", 400, 20_000, 50), genes, seed=0, effect="random")
        rows.append({"kind": kind, "seconds": fastest(partial(infer_planted, kind, planted), 2)})
    yield "A block of 50 among 20,000 simulated genes, with 400 samples, on one thread", rows

    genes = real_genes(inputs.cohorts.parent / "outcomes" / _DESIGN.cohort)
    rows = []
    for seed in _SEEDS:
        rows += _compare(draw(_DESIGN, genes, seed, effect="random"), inputs.scratch)
    means = pd.DataFrame(rows).groupby("method").mean().reset_index()
    yield "All 1,000 coefficients of 250 samples; outcomes simulated", means.to_dict("records")
