"""The tables of the genes that each method selects, their counts, and the genes that recur."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from nsi.data.cohort import texts
from nsi.models.methods import METHODS, PAPER_METHODS
from nsi.study.fitting.records import FitRecord

# A gene counts as repeated if all methods select it at this many thresholds.
_FEWEST_THRESHOLDS = 2

_SELECTED_COLUMNS = [
    "protocol",
    "repeat",
    "threshold",
    "method",
    "feature",
    "gene",
    "block",
    "coefficient",
    "known",
]

ProtocolAndThreshold = tuple[str, str]
FitsByMethod = dict[str, FitRecord]  # the fits of one split, at one threshold


def _selected_features(fit: FitRecord) -> set[str]:
    """The ids of the features that a fit selected, without its covariates."""
    return {feature for feature, block, _ in fit["selected"] if block != "covariate"}


def _group_fits_by_screen(fits: list[FitRecord]) -> dict[ProtocolAndThreshold, list[FitsByMethod]]:
    """Group the compared methods' fits by protocol and threshold, then by split, then by method."""
    screens: dict[ProtocolAndThreshold, dict[int, FitsByMethod]] = defaultdict(dict)
    for fit in fits:
        if fit["method"] in METHODS and fit.get("tabled", True):
            splits = screens[fit["protocol"], fit["threshold"]]
            splits.setdefault(fit["repeat"], {})[fit["method"]] = fit
    return {screen: list(splits.values()) for screen, splits in screens.items()}


def _features_selected_by_all_methods(fits: FitsByMethod) -> set[str]:
    """The features that every one of the paper's methods selected, among the methods that ran."""
    selections = [_selected_features(fit) for name, fit in fits.items() if name in PAPER_METHODS]
    return set.intersection(*selections) if selections else set()


def selected_genes_table(fits: list[FitRecord], genes: pd.Series, known: set[str]) -> pd.DataFrame:
    """selected_genes.tsv: a row for each gene or covariate in each fit, with its coefficient.

    `genes` has each feature's symbol, and `known` the features that the user listed as known.
    """
    gene_of_feature = dict(zip(texts(genes.index), texts(genes), strict=True))
    rows = []
    for fit in fits:
        fit_key = [fit["protocol"], fit["repeat"], fit["threshold"], fit["method"]]
        for feature, block, coefficient in fit["selected"]:
            is_gene = block != "covariate"
            gene = gene_of_feature[feature] if is_gene else ""
            is_known = is_gene and feature in known
            rows.append([*fit_key, feature, gene, block, coefficient, is_known])
    return pd.DataFrame(rows, columns=_SELECTED_COLUMNS)


def gene_count_table(fits: list[FitRecord], methods: list[str]) -> pd.DataFrame:
    """gene_counts.tsv: how many features pass each screen, and how many each method selects.

    `common` counts those that all of the paper's methods select. Counts are means over the splits.
    """
    rows = []
    for (protocol, threshold), splits in _group_fits_by_screen(fits).items():
        counts = []
        for split in splits:
            remaining_count = split[methods[0]]["remaining"]
            selected_counts = [len(_selected_features(split[method])) for method in methods]
            counts.append(
                [remaining_count, len(_features_selected_by_all_methods(split)), *selected_counts]
            )
        rows.append([protocol, threshold, *np.mean(counts, axis=0)])
    return pd.DataFrame(rows, columns=["protocol", "threshold", "remaining", "common", *methods])


def repeated_genes_table(fits: list[FitRecord], genes: pd.Series, known: set[str]) -> pd.DataFrame:
    """repeated_genes.tsv: the genes that all of the paper's methods select at several thresholds.

    `genes` has each feature's symbol, and `known` the features that the user listed as known.
    """
    # Both are by protocol and gene.
    features: dict[tuple[str, str], set[str]] = defaultdict(set)
    threshold_counts: Counter[tuple[str, str]] = Counter()
    for (protocol, _), splits in _group_fits_by_screen(fits).items():
        for gene, common_features in _genes_shared_in_most_splits(splits, genes).items():
            threshold_counts[protocol, gene] += 1
            features[protocol, gene] |= common_features

    rows = []
    for (protocol, gene), count in threshold_counts.items():
        if count >= _FEWEST_THRESHOLDS:
            ids = features[protocol, gene]
            rows.append([protocol, gene, ", ".join(sorted(ids)), count, bool(ids & known)])
    table = pd.DataFrame(rows, columns=["protocol", "gene", "features", "thresholds", "known"])
    return table.sort_values(["thresholds", "protocol", "gene"], ascending=[False, False, True])


def _genes_shared_in_most_splits(
    splits: list[FitsByMethod], genes: pd.Series
) -> dict[str, set[str]]:
    """The genes that all of the paper's methods select in at least half of the splits.

    Each comes with those of its features that all the methods selected in some split.
    """
    features_of_gene = defaultdict(set)
    split_counts: Counter[str] = Counter()
    for split in splits:
        features = _features_selected_by_all_methods(split)
        split_counts.update({genes[feature] for feature in features})
        for feature in features:
            features_of_gene[genes[feature]].add(feature)
    return {
        gene: features_of_gene[gene]
        for gene, count in split_counts.items()
        if 2 * count >= len(splits)
    }
