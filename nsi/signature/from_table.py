"""A published table of weights, as a signature that can score samples."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nsi.data.files.stream import is_r_file, open_stream
from nsi.data.genes.weight_table import WeightTable, check_stated, read_weight_table
from nsi.data.settings import Limits, NormaliseSettings
from nsi.errors import InputError
from nsi.signature.stored import Signature


def is_signature_file(path: str | Path) -> bool:
    """Whether it is meant to be one of ours, damaged or not."""
    if Path(path).suffix.lower() == ".json" or not Path(path).is_file():
        return True
    if is_r_file(path):
        return False
    with open_stream(path, Limits()) as stream:
        return stream.head.lstrip()[:1] in (b"{", b"[", b"")


def as_signature(table: WeightTable) -> Signature:
    """Its weights apply to genes that are standardised within the samples to score."""
    genes = table.weights.index
    symbols = [gene if not gene.isdigit() else "" for gene in genes]
    terms = pd.DataFrame({"feature": genes, "gene": symbols, "block": "sparse"})
    terms = terms.assign(weight=table.weights.fillna(1.0).to_numpy(), mean=0.0, sd=1.0)
    about = {"accession": "", "platform": "", "simulated": False, "weights_from": table.source}
    return Signature(0.0, terms, {}, [], about)


def as_deposited(settings: NormaliseSettings) -> NormaliseSettings:
    """Published weights get logged values, but no quantile normalisation unless it is asked for.
    That step is ours and not their makers', and on two-colour arrays it can cost them much."""
    return replace(settings, quantile=settings.quantile is True)


def load_any(
    path: str | Path, stated: Mapping[str, str] | None = None, limits: Limits | None = None
) -> Signature:
    if is_signature_file(path):
        return Signature.load(path)
    table = read_weight_table(path, stated, limits)
    check_stated(stated, [table])
    if table.basis == "list":
        raise InputError(
            f"{path} is not an NSI signature, and has no weights or directions to score with. Add "
            "a column of them, or have the list fitted: give it to `nsi run` as --known-signature."
        )
    return as_signature(table)
