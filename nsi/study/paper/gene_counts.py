"""From fits to the tables of selected, counted and repeated genes."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from nsi.data.cohort import texts
from nsi.models.methods import METHODS, PAPER_METHODS
from nsi.study.fitting.records import Fit

Level = tuple[str, str]  # protocol, threshold


def _chosen(fit: Fit) -> set[str]:
    return {feature for feature, block, _ in fit["selected"] if block != "covariate"}


def _by_level(fits: list[Fit]) -> dict[Level, list[dict[str, Fit]]]:
    """For each protocol and threshold, each repeat's fits by method."""
    levels: dict[Level, dict[int, dict[str, Fit]]] = defaultdict(lambda: defaultdict(dict))
    for fit in fits:
        if fit["method"] in METHODS and fit.get("tabled", True):
            levels[fit["protocol"], fit["threshold"]][fit["repeat"]][fit["method"]] = fit
    return {level: list(repeats.values()) for level, repeats in levels.items()}


def _common(methods: dict[str, Fit]) -> set[str]:
    """The features that all of the paper's methods select, of those that ran."""
    selections = [_chosen(fit) for name, fit in methods.items() if name in PAPER_METHODS]
    return set.intersection(*selections) if selections else set()


def selected_table(fits: list[Fit], genes: pd.Series, known: set[str]) -> pd.DataFrame:
    symbol = dict(zip(texts(genes.index), texts(genes), strict=True))
    rows = [
        (
            *(fit["protocol"], fit["repeat"], fit["threshold"], fit["method"], feature),
            "" if block == "covariate" else symbol[feature],
            *(block, coefficient, block != "covariate" and feature in known),
        )
        for fit in fits
        for feature, block, coefficient in fit["selected"]
    ]
    columns = "protocol repeat threshold method feature gene block coefficient known"
    return pd.DataFrame(rows, columns=columns.split())


def count_table(fits: list[Fit], methods: list[str]) -> pd.DataFrame:
    """Counts of features, as means over the repeats."""
    rows = []
    for (protocol, threshold), repeats in _by_level(fits).items():
        counts = [
            [split[methods[0]]["remaining"], len(_common(split))]
            + [len(_chosen(split[name])) for name in methods]
            for split in repeats
        ]
        rows.append((protocol, threshold, *np.mean(counts, axis=0)))
    return pd.DataFrame(rows, columns=["protocol", "threshold", "remaining", "common", *methods])


def repeated_table(fits: list[Fit], genes: pd.Series, known: set[str]) -> pd.DataFrame:
    """Genes that are common at two thresholds or more; over repeats, in at least half of them."""
    features: dict[tuple[str, str], set[str]] = defaultdict(set)
    thresholds: Counter[tuple[str, str]] = Counter()
    for (protocol, _), repeats in _by_level(fits).items():
        common = [_common(split) for split in repeats]
        times = Counter(gene for found in common for gene in {genes[feature] for feature in found})
        steady = {gene for gene, count in times.items() if 2 * count >= len(repeats)}
        thresholds.update((protocol, gene) for gene in steady)
        for feature in set().union(*common):
            if genes[feature] in steady:
                features[protocol, genes[feature]].add(feature)
    rows = [
        (*key, ", ".join(sorted(features[key])), count, bool(features[key] & known))
        for key, count in thresholds.items()
        if count >= 2
    ]
    table = pd.DataFrame(rows, columns=["protocol", "gene", "features", "thresholds", "known"])
    return table.sort_values(["thresholds", "protocol", "gene"], ascending=[False, False, True])
