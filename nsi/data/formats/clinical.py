"""Clinical columns beside the genes of a table with a row for each sample, as Xena exports it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from nsi.data.genes.identifiers import are_probes, are_symbols, is_control, is_symbol
from nsi.data.sheet.words import FIELD, is_term

_PROSE = re.compile(r"[a-z]{3,}([ ._][A-Za-z0-9]+)*")
# Round numbers. Clinical columns are told by their place or their form only beside so many genes,
_FEWEST_GENES = 20
# which must be this share of all features.
_SHARE_OF_GENES = 0.75
# So many names of the genes' form in a row are genes, wherever they stand.
_FEWEST_IN_A_RUN = 4
# A feature with no more different values than this may be a grade or a status.
_MOST_CODES = 5


def names_trait(heading: str) -> bool:
    """Whether a heading is that of a sample's characteristic. Xena starts its own with `_`."""
    first, *rest = FIELD.findall(heading) or [""]
    if heading.startswith("_") or (rest and is_term(first, "start of a trait heading")):
        return True
    is_endpoint = heading.isupper() and is_term(heading, "endpoint heading")
    return is_endpoint or is_term(heading, "trait heading")


def clinical_features(
    features: list[str], values: np.ndarray, breaks: Sequence[int] = ()
) -> list[int]:
    """The positions of the features (rows of `values`) that are characteristics of the samples.

    `breaks` has, for each column of labels in the file, the position of the feature after it.
    """
    clinical = {position for position, name in enumerate(features) if names_trait(name)}
    clinical -= {at for at in clinical if _is_gene(features, values, at, clinical)}
    has_odd_name, has_odd_values = _odd_name_test(features, values), _odd_values_test(values)
    # Genes stand together, so a few numbers between columns of labels are none, unless they are
    # named like genes.
    runs = sorted(map(range, [0, *breaks], [*breaks, len(features)]), key=len)
    for run in runs[:-1] if len(runs[-1]) >= _SHARE_OF_GENES * len(features) else ():
        like_genes = [at for at in run if at not in clinical and not has_odd_name(at)]
        if len(like_genes) < max(_FEWEST_IN_A_RUN, _SHARE_OF_GENES * len(run)):
            clinical.update(run)
    prose = {position for position, name in enumerate(features) if _PROSE.fullmatch(name)}
    genes = [name for at, name in enumerate(features) if at not in clinical and at not in prose]
    is_upper = sum(name[:2].isupper() for name in genes) > 0.8 * len(genes)
    if len(genes) > len(prose) and (are_probes(genes) or (is_upper and are_symbols(genes))):
        clinical |= prose
    # Genes with odd names sort last, so a name counts there only beside other clinical columns.
    ends_with_labels = max([*breaks, *clinical], default=0) > len(features) / 2
    positions = range(len(features))
    for order, names_count in ((positions, True), (reversed(positions), ends_with_labels)):
        for at in order:
            if not (at in clinical or has_odd_values(at) or (names_count and has_odd_name(at))):
                break
            clinical.add(at)
    return sorted(clinical) if len(clinical) < len(features) else []


def _odd_name_test(features: list[str], values: np.ndarray) -> Callable[[int], bool]:
    """Make the test of whether a feature's name lacks the form that nearly all others have.

    A name that could still be a gene's, such as mt-Co1, also needs values unlike the others'.
    """
    usual, count = Counter(map(_form_of_name, features)).most_common(1)[0]
    has_form = bool(usual) and count >= max(_SHARE_OF_GENES * len(features), _FEWEST_GENES)
    are_capitals = sum(name[:2].isupper() for name in features) > _SHARE_OF_GENES * len(features)

    def is_odd(position: int) -> bool:
        """Whether the name at this position is unlike the genes'."""
        name = features[position]
        is_worded = name[:1].isalpha() or " " in name  # 1-Mar was a gene
        if not has_form or not is_worded or is_control(name):
            return False
        is_plain_word = are_capitals and name.isalpha() and name.istitle()
        if _form_of_name(name) in (usual, "probe") and not is_plain_word:
            return False
        if is_plain_word or name.islower() or not is_symbol(name):
            return True
        levels = pd.DataFrame(values[:, :50]).median(axis="columns")
        has_few_values = len(set(values[position])) <= _MOST_CODES
        return has_few_values or position in (levels.idxmin(), levels.idxmax()) or "_" in name

    return is_odd


def _odd_values_test(values: np.ndarray) -> Callable[[int], bool]:
    """Make the test of whether a feature has whole numbers among logarithms, or the reverse."""
    some = values[:: max(len(values) // 500, 1)]
    share_fractional = (np.nan_to_num(some) % 1 != 0).any(axis=1).mean()
    if values.shape[1] >= 20 and share_fractional > 0.7 and (some > 25).mean() < 0.1:
        return lambda position: _are_codes(values[position])
    are_counts = len(values) >= _FEWEST_GENES and share_fractional < 0.1
    return lambda position: bool(
        are_counts and (np.nan_to_num(values[position]) % 1 != 0).mean() > 0.5
    )


def _form_of_name(name: str) -> str:
    """Whether a name is a "number", a "probe", a "symbol" or "joined" of two; else empty."""
    if "|" in name:
        return "joined"
    if name.isdecimal():
        return "number"
    if are_probes([name]):
        return "probe"
    is_capital = name[:1].isupper() and is_symbol(name.replace(".", "-"))
    return "symbol" if is_capital else ""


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
