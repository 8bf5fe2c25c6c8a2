"""Reading a published table of gene weights as a signature that can score samples."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from nsi.data.files.stream import is_r_file, open_stream
from nsi.data.genes.weight_table import WeightTable, check_stated, read_weight_table
from nsi.data.settings import Limits, NormaliseSettings
from nsi.errors import InputError
from nsi.signature.stored import Signature


def load_signature_or_weights(
    path: str | Path, weight_columns: Mapping[str, str] | None = None, limits: Limits | None = None
) -> Signature:
    """Read a signature from a run's signature.json, or from a table of genes and their weights.

    `weight_columns` says what such a table's columns hold, as in `nsi.predict_table`.
    """
    if is_signature_file(path):
        return Signature.load(path)
    table = read_weight_table(path, weight_columns, limits)
    check_stated(weight_columns, [table])
    if table.basis == "list":
        raise InputError(
            f"{path} is not an NSI signature, and has no weights or directions to score with. Add "
            "a column of them, or have the list fitted: give it to `nsi run` as --known-signature."
        )
    return signature_from_weights(table)


def is_signature_file(path: str | Path) -> bool:
    """Whether a file is meant to be an NSI signature in JSON, rather than a table of weights.

    A damaged, empty or absent file counts as one, so that `Signature.load` says what is wrong.
    """
    if Path(path).suffix.lower() == ".json" or not Path(path).is_file():
        return True
    if is_r_file(path):
        return False
    with open_stream(path, Limits()) as stream:
        first_byte = stream.head.lstrip()[:1]
    return first_byte in (b"{", b"[", b"")


def signature_from_weights(table: WeightTable) -> Signature:
    """Make a signature from a published table of weights.

    Every gene gets a mean of 0 and an SD of 1, so the weights apply to genes that are standardised
    within the samples to score.
    """
    genes = table.weights.index
    symbols = ["" if gene.isdigit() else gene for gene in genes]  # a number is an Entrez id
    terms = pd.DataFrame({"feature": genes, "gene": symbols, "block": "sparse"})
    terms = terms.assign(weight=table.weights.fillna(1.0).to_numpy(), mean=0.0, sd=1.0)
    about = {"accession": "", "platform": "", "simulated": False, "weights_from": table.source}
    return Signature(intercept=0.0, terms=terms, normalisation={}, covariate_coding=[], about=about)


def normalisation_for_published_weights(settings: NormaliseSettings) -> NormaliseSettings:
    """The normalisation settings for published weights: no quantile step unless it is asked for.

    That step is ours and not their makers', and on two-colour arrays it can cost them much. The
    values are still logged.
    """
    return replace(settings, quantile=settings.quantile is True)
