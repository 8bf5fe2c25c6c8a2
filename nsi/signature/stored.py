"""A saved gene signature: a linear model with all that it takes to score a new sample."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.files.atomic import write_text
from nsi.data.files.text import read_text
from nsi.errors import InputError
from nsi.outcomes.kind import Kind
from nsi.outcomes.registry import kind_of

# The value of "format" that marks a JSON file as a signature.
FORMAT = "nsi-signature"
# The newest version of the format. A signature is written in the oldest version that can hold it.
VERSION = 3

_NUMERIC_TERM_COLUMNS = ["weight", "mean", "sd"]
_TERM_COLUMNS = ["feature", "gene", "block", *_NUMERIC_TERM_COLUMNS]
_RESTORE_ADVICE = "Restore it from a copy, or run the workflow again."


@dataclass
class Signature:
    """A fitted gene signature: a linear model, with all that it takes to score new samples.

    A sample's score is ``intercept`` + Σ weight · value, where a missing value counts as its
    training mean. A study saves its signature as signature.json. Read that with `Signature.load`,
    and give it to `nsi.predict`, `nsi.predict_table` or `nsi.calibrate`.

    Parameters
    ----------
    intercept : float
        The score of a sample whose values are all 0.
    terms : pandas.DataFrame
        A row for each feature or covariate, with these columns:

        - ``feature``, ``gene``: its id, and its gene symbol or "".
        - ``block``: "covariate", or the block of the model that a feature is in.
        - ``weight``: its coefficient, for one unit of its normalised value.
        - ``mean``, ``sd``: of the training samples.
        - ``class_weights``: with more than two classes, its coefficient in each class's score.
          ``weight`` is then the largest of those.
        - ``rank_mean``, ``rank_sd``: of its rank within a training sample, for scoring by ranks.
          Format 1 lacks them.
        - ``score_r``: its correlation with each score in training, by which a batch of one subtype
          is noticed. Only newer signatures of classes have it.
    normalisation : dict
        The training data's normalisation, frozen so that it can be applied to one new sample. It
        is empty for a model of several cohorts.
    covariate_coding : list of dict
        For each covariate, how its column in a sample sheet is turned into numbers.
    about : dict
        The trait, the training data, how the model was chosen, and its "expected_error".
    outcome : dict, default={"kind": "numeric"}
        The kind of outcome, and what turns a score into a prediction: the classes and the cut-off,
        or the baseline hazard. With more than two classes, each has one of its "intercepts".
    local : dict, default={}
        What `nsi.calibrate` learnt of a laboratory; empty unless the signature is calibrated. The
        genes' terms are then in that laboratory's ids and units. This takes format 3, as do
        competing events.

    Attributes
    ----------
    features : pandas.DataFrame
        The rows of `terms` that are genes or probes, indexed by id.
    covariates : pandas.DataFrame
        The rows of `terms` that are covariates, indexed by name.
    weights : numpy.ndarray of shape (n_terms, n_scores)
        The coefficients. There is one score, or one for each of more than two classes.
    centre : numpy.ndarray of shape (n_scores,)
        Each score, for a sample in which every term is at its mean.
    kind : Kind
        The kind of outcome. Its ``name`` is "numeric", "classes" or "survival".
    has_ranks : bool
        Whether it can score a single sample of another platform, by the ranks of its values.
    is_from_weight_table : bool
        Whether it was read from a published table of weights, rather than fitted by NSI.

    Examples
    --------
    A study makes the signature for you. This one is made up:

    >>> import pandas as pd
    >>> from nsi import Signature
    >>> terms = pd.DataFrame(
    ...     {
    ...         "feature": ["1001_at", "1002_at"],
    ...         "gene": ["ESR1", "MKI67"],
    ...         "block": "sparse",
    ...         "weight": [-0.5, 1.0],
    ...         "mean": [8.0, 6.0],
    ...         "sd": [2.0, 1.0],
    ...     }
    ... )
    >>> Signature(1.0, terms, {}, [], about={"trait": "grade"}).save("signature.json")
    >>> signature = Signature.load("signature.json")
    >>> signature.features["gene"].tolist()
    ['ESR1', 'MKI67']
    >>> signature.centre
    array([3.])

    `score` sums values that are normalised already. A missing value counts as its mean:

    >>> values = pd.DataFrame({"1001_at": [10.0, None], "1002_at": [5.0, 7.0]})
    >>> signature.intercept + signature.score(values, signature.features)
    array([1., 4.])
    """

    intercept: float
    terms: pd.DataFrame
    normalisation: dict[str, Any]
    covariate_coding: Any
    about: dict[str, Any]
    outcome: dict[str, Any] = field(default_factory=lambda: {"kind": "numeric"})
    local: dict[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> Kind:
        """The kind of outcome that the signature predicts, with its cut-off or baseline hazard."""
        return kind_of(self.outcome)

    @property
    def features(self) -> pd.DataFrame:
        """The terms that are genes or probes, indexed by their ids."""
        return self.terms[self.terms["block"] != "covariate"].set_index("feature")

    @property
    def covariates(self) -> pd.DataFrame:
        """The terms that are clinical covariates, indexed by their names."""
        return self.terms[self.terms["block"] == "covariate"].set_index("feature")

    @property
    def coding_in_use(self) -> Any:
        """The coding of the covariates that scoring needs; empty if no covariate has a weight."""
        return self.covariate_coding if len(self.covariates) else []

    @property
    def has_ranks(self) -> bool:
        """Whether the signature can score a sample by the ranks of that sample's values."""
        return "rank_sd" in self.terms or self.features.empty

    @property
    def is_from_weight_table(self) -> bool:
        """Whether the signature was read from a published table of weights, not fitted by NSI."""
        return "weights_from" in self.about

    @property
    def weights(self) -> np.ndarray:
        """The coefficients as terms × scores. More than two classes each have a score."""
        intercepts = self.kind.intercepts
        column = self.terms["class_weights" if intercepts else "weight"]
        return np.array(column.tolist()).reshape(-1, len(intercepts) or 1)

    @property
    def centre(self) -> np.ndarray:
        """Each score's value for a sample in which every term is at its mean."""
        intercepts = np.array(self.kind.intercepts or [self.intercept])
        return intercepts + self.terms["mean"].to_numpy() @ self.weights

    def score(self, values: pd.DataFrame, terms: pd.DataFrame) -> np.ndarray:
        """Compute what some terms add to each sample's score: Σ weight · value, with no intercept.

        Nothing is matched or normalised here. To score data as they were measured, use
        `nsi.predict`.

        Parameters
        ----------
        values : pandas.DataFrame of shape (n_samples, n_terms)
            Values on the training data's scale, with columns in the order of the rows of `terms`.
            A missing value counts as its term's mean.
        terms : pandas.DataFrame
            Some of the signature's terms, such as `features` or `covariates`.

        Returns
        -------
        numpy.ndarray of shape (n_samples,) or (n_samples, n_classes)
            The sums. With more than two classes there is a column for each.
        """
        imputed = np.where(values.isna(), terms["mean"].to_numpy(), values.to_numpy(float))
        if not self.kind.intercepts:
            return weighted_row_sums(imputed, terms["weight"].to_numpy())
        class_count = len(self.kind.intercepts)
        class_weights = np.array(terms["class_weights"].tolist()).reshape(-1, class_count)
        return np.column_stack([weighted_row_sums(imputed, column) for column in class_weights.T])

    def save(self, path: str | Path) -> None:
        """Write the signature to a JSON file, which `Signature.load` reads.

        Parameters
        ----------
        path : str or pathlib.Path
            Where to write it. A file that is there is replaced.
        """
        write_text(path, self.to_json())

    def to_json(self) -> str:
        """Write the signature as the JSON text of a signature.json file.

        Returns
        -------
        str
            The text, with a line for each top-level key. The last is a checksum of the others.
        """
        content = {
            "format": FORMAT,
            "version": VERSION if self.local else self.kind.stored_format,
            "about": self.about,
            "intercept": self.intercept,
            "outcome": self.outcome,
            "features": self.terms.astype(object).to_dict("records"),
            "covariate_coding": self.covariate_coding,
            "normalisation": self.normalisation,
        }
        if self.local:
            content["local"] = self.local
        lines = ",\n".join(
            f"{json.dumps(key)}: {json.dumps(item, allow_nan=False)}"
            for key, item in content.items()
        )
        checksum = _checksum_of_values("{" + lines + "}")
        return f'{{\n{lines},\n"sha256": "{checksum}"\n}}\n'

    @classmethod
    def load(cls, path: str | Path) -> "Signature":
        """Read a signature from a file that a study, `nsi.calibrate` or `save` wrote.

        Parameters
        ----------
        path : str or pathlib.Path
            The file, such as a study's signature.json or signature_panel.json. Files of every
            earlier release can be read.

        Returns
        -------
        Signature
            The signature.

        Raises
        ------
        InputError
            If the file is not a signature, was damaged or edited, or is from a newer release.
        """
        return cls.from_json(read_text(path), path)

    @classmethod
    def from_json(cls, text: str, path: str | Path) -> "Signature":
        """Read a signature from the JSON text of a signature.json file.

        Parameters
        ----------
        text : str
            The file's content.
        path : str or pathlib.Path
            What error messages call the text. It is not opened.

        Returns
        -------
        Signature
            The signature.

        Raises
        ------
        InputError
            If the text is not a signature, was damaged or edited, or is from a newer release.
        """
        content = _decode_and_verify(text, path)
        try:
            terms = _terms_from_records(content["features"])
            # Format 1 has no "outcome": all its signatures predict a number.
            outcome = {"kind": "numeric"} if content["version"] == 1 else content["outcome"]
            if "intercepts" in outcome and terms.empty:
                terms["class_weights"] = []
            return cls(
                intercept=float(content["intercept"]),
                terms=terms,
                normalisation=content["normalisation"],
                covariate_coding=content["covariate_coding"],
                about=content["about"],
                outcome=kind_of(outcome).outcome,
                local=content.get("local", {}),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged: {error}. {_RESTORE_ADVICE}") from None


def weighted_row_sums(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Compute Σ weight · value for each row of a samples × terms matrix.

    Unlike a matrix product, this gives a sample the same last digits alone as in any batch.
    """
    return (np.ascontiguousarray(values) * weights).sum(axis=1)


def _decode_and_verify(text: str, path: str | Path) -> dict[str, Any]:
    """Decode a signature file's JSON, and refuse it if its format, version or checksum is wrong."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged or not a signature: {error}. {_RESTORE_ADVICE}"
        ) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not an NSI signature. Give a run's signature.json.")
    version = content.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer release; this one reads up to "
            f"{VERSION}. Upgrade nsi."
        )
    if version not in range(1, VERSION + 1) or content.get("sha256") != _checksum_of_values(text):
        raise InputError(f"{path} is damaged: it does not match its checksum. {_RESTORE_ADVICE}")
    return content


def _terms_from_records(records: list[dict[str, Any]]) -> pd.DataFrame:
    """Make the table of a signature's terms from the list that its file stores as "features"."""
    stored_columns = list(records[0]) if records else []
    columns = list(dict.fromkeys([*_TERM_COLUMNS, *stored_columns]))
    terms = pd.DataFrame(records, columns=columns)
    terms = terms.astype(dict.fromkeys(_NUMERIC_TERM_COLUMNS, float))
    if not np.isfinite(terms[_NUMERIC_TERM_COLUMNS].to_numpy()).all():
        raise ValueError("a weight is missing")
    return terms


def _checksum_of_values(text: str) -> str:
    """The SHA-256 of the values in a JSON text, which indenting or re-encoding does not change."""
    values = json.loads(text, parse_int=float)
    values.pop("sha256", None)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def shift_intercepts(signature: Signature, shift: np.ndarray) -> Signature:
    """A copy of a signature with `shift` added to its intercept, or to each class's intercept."""
    kind = signature.kind
    if kind.intercepts:
        shifted_kind = kind.changed(intercepts=(kind.intercepts + shift).tolist())
        return replace(signature, outcome=shifted_kind.outcome)
    return replace(signature, intercept=signature.intercept + float(shift[0]))
