"""Clinical columns beside the genes of a table with a row for each sample, as Xena exports it."""

import re

import numpy as np

from nsi.data.genes.identifiers import are_probes, are_symbols

_CLINICAL = re.compile(
    r"_.+|(OS|DSS|DFI|PFI|PFS|DFS|RFS|EFS|DMFS)"
    r"|(?i:(os|dss|dfi|pfi|pfs|dfs|rfs|efs|dmfs)[ ._]?(time|days|months|years|status|event)"
    r"|(age|days|years?|months|time|survival|vital|tumou?r|overall)[ ._(].+"
    r"|age|sex|gender|stage|grade|status|event|time|batch|bmi|weight|height|purity"
    r"|diagnosis|treatment|genotype|outcome|response|condition|visit|replicate|dilution)"
)
_PROSE = re.compile(r"[a-z]{3,}([ ._][A-Za-z0-9]+)*")


def names_trait(heading: str) -> bool:
    """Whether the heading is one that describes a sample."""
    return bool(_CLINICAL.fullmatch(heading))


def clinical_features(features: list[str], values: np.ndarray) -> list[int]:
    """The positions of the features (rows of `values`) that are characteristics of the samples."""
    found = {index for index, name in enumerate(features) if _CLINICAL.fullmatch(name)}
    found -= {index for index in found if _is_gene(features, values, index, found)}
    prose = {index for index, name in enumerate(features) if _PROSE.fullmatch(name)}
    genes = [name for i, name in enumerate(features) if i not in found and i not in prose]
    is_upper = sum(name[:2].isupper() for name in genes) > 0.8 * len(genes)
    if len(genes) > len(prose) and (are_probes(genes) or (is_upper and are_symbols(genes))):
        found |= prose
    # Among logarithms, whole numbers at either end of the table are codes, days or years.
    some = values[:: max(len(values) // 500, 1)]
    is_fractional = (np.nan_to_num(some) % 1 != 0).any(axis=1)
    if values.shape[1] >= 20 and is_fractional.mean() > 0.7 and (some > 25).mean() < 0.1:
        for order in (range(len(features)), reversed(range(len(features)))):
            for index in order:
                if index not in found and not _is_code(values[index]):
                    break
                found.add(index)
    return sorted(found) if len(found) < len(features) else []


def _is_gene(features: list[str], values: np.ndarray, index: int, clinical: set[int]) -> bool:
    """EFS is an endpoint and a gene. The gene stands among the others, and is on their scale."""
    own = values[index][np.isfinite(values[index])]
    if not re.fullmatch("[A-Z]+", features[index]) or len(set(own)) <= 2:
        return False
    genes = [other for other in range(len(features)) if other not in clinical]
    if not genes or not np.nanmin(values[genes]) <= np.median(own) <= np.nanmax(values[genes]):
        return False
    near = [features[other].upper() for other in sorted([*genes, index])]
    return genes[0] < index < genes[-1] or (len(genes) > 10 and near == sorted(near))


def _is_code(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return len(set(known)) > 1 and not (known % 1).any() and (known != 0).mean() > 0.15
