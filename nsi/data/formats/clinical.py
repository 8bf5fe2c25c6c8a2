"""Clinical columns beside the genes of a table with a row for each sample, as Xena exports it."""

import re

import numpy as np

from nsi.data.genes.identifiers import are_probes, are_symbols
from nsi.data.sheet.words import FIELD, is_term

_PROSE = re.compile(r"[a-z]{3,}([ ._][A-Za-z0-9]+)*")


def names_trait(heading: str) -> bool:
    """Whether a heading is that of a sample's characteristic. Xena starts its own with `_`."""
    first, *rest = FIELD.findall(heading) or [""]
    if heading.startswith("_") or (rest and is_term(first, "start of a trait heading")):
        return True
    is_endpoint = heading.isupper() and is_term(heading, "endpoint heading")
    return is_endpoint or is_term(heading, "trait heading")


def clinical_features(features: list[str], values: np.ndarray) -> list[int]:
    """The positions of the features (rows of `values`) that are characteristics of the samples."""
    clinical = {position for position, name in enumerate(features) if names_trait(name)}
    clinical -= {at for at in clinical if _is_gene(features, values, at, clinical)}
    prose = {position for position, name in enumerate(features) if _PROSE.fullmatch(name)}
    genes = [name for at, name in enumerate(features) if at not in clinical and at not in prose]
    is_upper = sum(name[:2].isupper() for name in genes) > 0.8 * len(genes)
    if len(genes) > len(prose) and (are_probes(genes) or (is_upper and are_symbols(genes))):
        clinical |= prose
    # Among logarithms, whole numbers at either end of the table are codes, days or years.
    some = values[:: max(len(values) // 500, 1)]
    is_fractional = (np.nan_to_num(some) % 1 != 0).any(axis=1)
    if values.shape[1] >= 20 and is_fractional.mean() > 0.7 and (some > 25).mean() < 0.1:
        for order in (range(len(features)), reversed(range(len(features)))):
            for position in order:
                if position not in clinical and not _are_codes(values[position]):
                    break
                clinical.add(position)
    return sorted(clinical) if len(clinical) < len(features) else []


def _is_gene(features: list[str], values: np.ndarray, position: int, clinical: set[int]) -> bool:
    """Whether a feature such as EFS is the gene, which stands among the others on their scale."""
    name, known = features[position], values[position][np.isfinite(values[position])]
    genes = [other for other in range(len(features)) if other not in clinical]
    if not (name.isalpha() and name.isupper()) or len(set(known)) <= 2 or not genes:
        return False
    if not np.nanmin(values[genes]) <= np.median(known) <= np.nanmax(values[genes]):
        return False
    in_order = [features[other].upper() for other in sorted([*genes, position])]
    return genes[0] < position < genes[-1] or (len(genes) > 10 and in_order == sorted(in_order))


def _are_codes(values: np.ndarray) -> bool:
    """Whether a feature's values are whole numbers that vary, and are not nearly all zero."""
    known = values[np.isfinite(values)]
    return len(set(known)) > 1 and not (known % 1).any() and (known != 0).mean() > 0.15
