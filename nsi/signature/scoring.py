"""Scoring new samples with a signature, on its own platform or across platforms.

`predict` and `predict_table` are for users. The rest of the package calls `score_samples`.
"""

import difflib
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.data.settings import Limits, NormaliseSettings, Spec
from nsi.data.sheet.columns import NoColumnError
from nsi.data.sheet.covariates import encode_covariates, in_terms_of
from nsi.errors import InputError
from nsi.notes import Note
from nsi.notes import scoring as scoring_notes
from nsi.signature.alignment import MIN_WEIGHT, RESCALING, Alignment, align_features
from nsi.signature.from_table import load_signature_or_weights, normalisation_for_published_weights
from nsi.signature.genes_only import without_covariates
from nsi.signature.local.patient import score_patients
from nsi.signature.mix import low_score_variance_notes
from nsi.signature.reading import READING_KEYS, gene_tables_for, is_either_simulated, read_cohort
from nsi.signature.result import ScoringResult
from nsi.signature.standing import verdict_notes
from nsi.signature.stored import Signature
from nsi.signature.trust import check_covariates

Data: TypeAlias = Cohort | pd.DataFrame | str | Path

# The keywords of `predict_table` besides `READING_KEYS`, to suggest in place of a misspelt one.
_SCORING_KEYWORDS = (
    "times",
    "rescale",
    "min_weight",
    "normalise_settings",
    "skip_samples",
    "weight_columns",
    "genes_only",
)
# What a suggested command calls a signature that was given as an object, and so has no path.
_PATH_PLACEHOLDER = "SIGNATURE"


@dataclass(frozen=True)
class ScoringOptions:
    """The choices in scoring samples with a signature. `predict_table` describes them in full."""

    times: Sequence[float] = ()  # for survival, when to give its probability
    rescale: str = "auto"  # or a key of `RESCALING`
    min_weight: float | None = None  # the share of the weight to require; None for the default
    normalise: NormaliseSettings = field(default_factory=NormaliseSettings)  # for "cohort"
    skip_samples: bool = False  # leave out samples with too little weight, rather than refuse all
    signature_path: str = _PATH_PLACEHOLDER  # what a suggested command calls the signature


def predict(
    signature: Signature | str | Path,
    data: Data,
    *,
    rescale: str = "auto",
    min_weight: float | None = None,
    normalise_settings: NormaliseSettings | Spec | None = None,
    **reading: Any,
) -> pd.Series:
    """Predict the outcome of new samples with a signature, as one value for each sample.

    This is the column ``predicted`` of `predict_table`, which describes the arguments in full.

    Parameters
    ----------
    signature : Signature, str or pathlib.Path
        A signature, the path of a study's signature.json, or the path of a table of genes with
        weights or directions.
    data : pandas.DataFrame, Cohort, str or pathlib.Path
        The samples to score, as they were deposited: a table of samples × features, a cohort, a
        file or a GEO accession.
    rescale : {"auto", "frozen", "cohort", "ranks"}, default="auto"
        How the values are put on the training data's scale.
    min_weight : float, optional
        Refuse data that hold less than this share of the signature's weight. It is 0.33 unless
        given, and 0.8 for a calibrated signature.
    normalise_settings : dict, optional
        How ``rescale="cohort"`` normalises the data first, as `normalise` in the config.
    **reading : dict
        Any other keyword of `predict_table`, such as `samples`, `platform` or `annotation`.

    Returns
    -------
    pandas.Series
        By sample id: the predicted value, the positive class's probability, the label among more
        than two classes, or the log relative hazard. Its ``attrs`` are as in `predict_table`.

    Raises
    ------
    InputError
        If the data hold too little of the signature's weight, or cannot be put on its scale.

    Examples
    --------
    Simulated samples, scored with a table of weights. A study's signature.json is used alike.

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import pandas as pd
    >>> import nsi
    >>> values = np.random.default_rng(0).normal(8, 1, (30, 3))
    >>> expression = pd.DataFrame(values, columns=["ESR1", "MKI67", "TP53"])
    >>> _ = Path("weights.csv").write_text("gene,weight\\nESR1,-0.5\\nMKI67,1\\n")
    >>> scores = nsi.predict("weights.csv", expression)
    >>> len(scores), scores.attrs["features_found"]
    (30, 2)
    >>> bool(scores.corr(expression["MKI67"]) > 0.8)
    True
    """
    table = predict_table(
        signature,
        data,
        rescale=rescale,
        min_weight=min_weight,
        normalise_settings=normalise_settings,
        **reading,
    )
    return table["predicted"]


def predict_table(
    signature: Signature | str | Path,
    data: Data,
    *,
    times: Sequence[float] = (),
    rescale: str = "auto",
    min_weight: float | None = None,
    normalise_settings: NormaliseSettings | Spec | None = None,
    skip_samples: bool = False,
    weight_columns: Mapping[str, str] | None = None,
    genes_only: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Predict the outcome of new samples with a signature, as a table with a row for each sample.

    The signature's features are found in the data by id or by gene, and their values are put on
    the training data's scale. A feature that is missing counts as its mean.

    Parameters
    ----------
    signature : Signature, str or pathlib.Path
        A signature, the path of a study's signature.json, or the path of a table of genes with
        weights or directions.
    data : pandas.DataFrame, Cohort, str or pathlib.Path
        The samples to score, as they were deposited: a table of samples × features, a cohort, a
        file or a GEO accession.
    times : sequence of float, default=()
        For survival, the times at which to give its probability, in the training data's unit.
    rescale : {"auto", "frozen", "cohort", "ranks"}, default="auto"
        How the values are put on the training data's scale. A calibrated signature has its own
        scale, and takes only "auto".

        - "frozen", for the signature's own platform, normalises each sample as in training.
        - "cohort", for another platform, standardises each gene within these samples.
        - "ranks", for single samples of another platform, uses each gene's rank within its
          sample. The scores then only put samples in order.
        - "auto" chooses among them by the platform, the features and the number of samples.
    min_weight : float, optional
        Refuse data that hold less than this share of the signature's weight, Σ|weight|·SD. It is
        0.33 unless given, and 0.8 for a calibrated signature.
    normalise_settings : dict, optional
        How ``rescale="cohort"`` normalises the data first, as `normalise` in the config.
    skip_samples : bool, default=False
        Whether to leave out the samples that hold too little weight, rather than refuse all.
    weight_columns : dict, optional
        What the columns of a table of weights hold, if their names leave a doubt, such as
        ``{"Effect": "ratio"}``.
    genes_only : bool, default=False
        Whether to score by the genes alone, for samples that lack the signature's covariates.
    **reading : dict
        A dataset's keys on how to read `data`, such as `platform`, `annotation` and `gene_table`.
        `samples`, a path or a DataFrame, is the sample sheet with any covariates.

    Returns
    -------
    pandas.DataFrame
        By sample id: ``predicted`` as `predict` describes it, any probabilities, calls or risks,
        and ``weight_found``, the share of the weight that the sample has values for. A calibrated
        signature adds 95% intervals and a ``percentile``, and leaves a sample's predictions
        missing if it cannot answer for that sample. The table's ``attrs`` hold:

        - "matched_by": whether features were found by "probe", "symbol" or "name".
        - "rescale", "rescaling": the rescaling that was used, by its name and in words.
        - "features_found", "features_used": how many features the data and the signature have.
        - "weight_found", "missing": the weight of those found, and the ids of the others.
        - "warnings": a list of sentences, each with a ``code``. The first says if the signature's
          study does not recommend it.
        - "simulated": whether the signature or the data are simulated.
        - "meaning": sentences on what the columns mean.

    Raises
    ------
    InputError
        If the data hold too little of the signature's weight, or cannot be put on its scale.

    Examples
    --------
    Simulated samples, scored with a table of weights. A study's signature.json is used alike.

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import pandas as pd
    >>> import nsi
    >>> values = np.random.default_rng(0).normal(8, 1, (30, 3))
    >>> expression = pd.DataFrame(values, columns=["ESR1", "MKI67", "TP53"])
    >>> _ = Path("weights.csv").write_text("gene,weight\\nESR1,-0.5\\nMKI67,1.5\\n")
    >>> table = nsi.predict_table("weights.csv", expression)
    >>> table.columns.tolist()
    ['predicted', 'weight_found']
    >>> table.attrs["rescale"], table.attrs["weight_found"]
    ('cohort', 1.0)
    >>> table.attrs["warnings"]
    []
    """
    _refuse_unknown_keywords(reading)
    if rescale not in ("auto", *RESCALING):
        raise InputError(f'rescale must be auto, frozen, cohort or ranks, not "{rescale}".')
    options = ScoringOptions(times, rescale, min_weight, skip_samples=skip_samples)
    if not isinstance(signature, Signature):
        options = replace(options, signature_path=str(signature))
        signature = load_signature_or_weights(signature, weight_columns, Limits.of(reading))
    if not signature.local:  # a calibrated signature never normalises a cohort
        normalise = NormaliseSettings.of({"normalise": normalise_settings})
        options = replace(options, normalise=normalise)

    # A calibrated signature has stored its verdict among its notes.
    notes = [] if signature.local else verdict_notes(signature)
    if genes_only:
        signature, genes_only_notes = without_covariates(signature)
        notes += genes_only_notes

    result = score_samples(signature, data, options, reading)
    table = result.table
    if genes_only and signature.kind.has_effect_ratio and not signature.local:
        score = signature.kind.predictions_from_table(table).linear_predictor
        table.insert(table.shape[1] - 1, "gene_score", score - signature.centre)
    table.attrs = asdict(result.match) | {
        "warnings": [*notes, *result.reading_notes, *result.scoring_notes],
        "simulated": result.simulated,
        "meaning": result.meaning,
    }
    return table


def describe_scoring(scores: pd.Series | pd.DataFrame) -> str:
    """Say in sentences how a result of `predict` or `predict_table` was made, with its warnings.

    The command line prints this. It is worded from the result's `attrs`.
    """
    facts = scores.attrs
    source_of_means = "reference" if facts.get("rescale") == "local" else "training"
    lines = [
        f"Found {facts['features_found']} of {facts['features_used']} features, matched by "
        f"{facts['matched_by']}, with {facts['weight_found']:.0%} of the weight. "
        f"Missing ones count as their {source_of_means} mean.",
        f"Rescaling: {facts['rescaling']}.",
    ]
    if facts.get("meaning"):
        lines.append(facts["meaning"])
    lines += [f"Warning: {note}" for note in facts["warnings"]]
    if facts["simulated"]:
        lines.append("The signature or the data are simulated.")
    return "\n".join(lines)


def _refuse_unknown_keywords(reading: Mapping[str, Any]) -> None:
    """Raise an error for a keyword that scoring does not take, and suggest the closest one."""
    for key in reading:
        if key in READING_KEYS:
            continue
        closest = difflib.get_close_matches(key, [*READING_KEYS, *_SCORING_KEYWORDS], n=1)
        hint = f'Did you mean "{closest[0]}"?' if closest else "See `help(nsi.predict_table)`."
        raise InputError(f'Scoring has no keyword "{key}". {hint}')


def score_samples(
    signature: Signature,
    data: Data,
    options: ScoringOptions | None = None,
    reading: dict[str, Any] | None = None,
) -> ScoringResult:
    """Score samples with a signature, and return the predictions with their facts and notes.

    `reading` holds the user's keywords on how to read `data`: any of `READING_KEYS`.
    """
    options = options or ScoringOptions()
    reading = reading or {}
    refuse_times_without_survival(signature, options.times)
    if signature.local:
        if options.rescale != "auto":
            raise InputError("A calibrated signature has its own scale. Leave out `--rescale`.")
        return score_patients(signature, data, options.times, options.min_weight, reading)
    features = signature.features
    training_ids = signature.normalisation.get("inputs", features.index)
    symbols = [symbol for symbol in features["gene"] if symbol]
    cohort = read_cohort(data, [*training_ids, *symbols], reading)
    return _score_cohort(signature, cohort, options, gene_tables_for(signature, cohort, reading))


def refuse_times_without_survival(signature: Signature, times: Sequence[float]) -> None:
    """Raise an error if risks at given times are asked of a signature whose outcome has no time."""
    if len(times) and not signature.kind.has_times:
        raise InputError(f"Times go with survival; this signature's kind is {signature.kind.name}.")


def _score_cohort(
    signature: Signature, cohort: Cohort, options: ScoringOptions, tables: GeneTables
) -> ScoringResult:
    """Score a cohort with a signature that is not calibrated: rescale its genes, then weigh them.

    `tables` are where genes are looked up under other names.
    """
    alignment = _align_or_suggest_calibrating(signature, cohort, options, tables)
    rescale = alignment.match.rescale
    notes = list(alignment.notes)
    if rescale == "cohort":
        notes += low_score_variance_notes(signature, alignment.values, cohort, tables)
    covariates, covariate_notes = _encode_and_check_covariates(
        signature, cohort, alignment.values.index
    )
    notes += covariate_notes
    if rescale == "ranks":
        _refuse_times_for_ranks(signature, options)
        notes.append(_scores_from_ranks_note(signature, options))

    table = _prediction_table(signature, alignment, covariates, options.times)
    return ScoringResult(
        table=table,
        match=alignment.match,
        reading_notes=list(cohort.info["warnings"]),
        scoring_notes=notes,
        simulated=is_either_simulated(signature, cohort),
        meaning=_explain_columns(signature, rescale),
    )


def _align_or_suggest_calibrating(
    signature: Signature, cohort: Cohort, options: ScoringOptions, tables: GeneTables
) -> Alignment:
    """Put a cohort's values on the training scale. Any refusal also suggests `nsi calibrate`."""
    min_weight = MIN_WEIGHT if options.min_weight is None else options.min_weight
    normalise = options.normalise
    if signature.is_from_weight_table:
        normalise = normalisation_for_published_weights(normalise)
    try:
        return align_features(
            signature, cohort, options.rescale, min_weight, normalise, options.skip_samples, tables
        )
    except InputError as error:
        raise InputError(f"{error} {_calibration_advice(signature, options)}".strip()) from None


def _encode_and_check_covariates(
    signature: Signature, cohort: Cohort, samples: pd.Index
) -> tuple[pd.DataFrame, list[Note]]:
    """Code some samples' covariates as in training, with notes on missing or abnormal values."""
    if signature.covariates.empty:
        return pd.DataFrame(index=samples), []
    coding = signature.covariate_coding
    try:
        sheet, matching_notes = in_terms_of(coding, cohort.samples.loc[samples], cohort.name)
    except NoColumnError as error:
        advice = "Give the covariates with `--samples`, or score without them: `--genes-only`."
        raise InputError(f"{error} {advice}") from None
    covariates = encode_covariates(sheet, coding)
    value_notes = check_covariates(signature.covariates, covariates, coding, cohort.name)
    return covariates, matching_notes + value_notes


def _prediction_table(
    signature: Signature, alignment: Alignment, covariates: pd.DataFrame, times: Sequence[float]
) -> pd.DataFrame:
    """Compute the table of predictions from rescaled gene values and coded covariates."""
    kind = signature.kind
    features = signature.features
    has_covariates = not signature.covariates.empty
    gene_part = signature.score(alignment.values, features)
    linear_predictor = (kind.intercepts or signature.intercept) + gene_part
    if has_covariates:
        terms = signature.covariates
        linear_predictor += signature.score(covariates[terms.index], terms)

    scores = kind.wrap_scores(linear_predictor, covariates)
    table = pd.DataFrame(scores.prediction_columns(times), alignment.values.index)
    if has_covariates and kind.has_effect_ratio:
        table["gene_score"] = gene_part - features["mean"] @ features["weight"]
    if alignment.match.rescale == "ranks":  # such scores give an order, but no risk or call
        valid_columns = [name for name in table if not name.startswith(scores.calibrated_columns)]
        table = table[valid_columns].copy()
    table["weight_found"] = alignment.weight_found
    return table


def _explain_columns(signature: Signature, rescale: str) -> str:
    """Sentences on what the predicted columns mean after this rescaling; empty if that is plain."""
    if rescale == "ranks":  # a note explains these scores
        return ""
    if signature.is_from_weight_table:
        source = signature.about["weights_from"]
        return f"`predicted` is the sum of standardised genes, weighted by {source}."
    meaning = signature.kind.explain_columns()
    if meaning and rescale == "cohort":
        meaning += " It holds if these samples are as mixed as the training samples were."
    return meaning


def _refuse_times_for_ranks(signature: Signature, options: ScoringOptions) -> None:
    """Raise an error if survival at given times is asked of scores that come from ranks."""
    if len(options.times):
        raise InputError(
            "Scores from ranks only order samples, so they give no survival at given times. Leave "
            "out `--times`, or score the samples with their whole series. "
            + _calibration_advice(signature, options)
        )


def _scores_from_ranks_note(signature: Signature, options: ScoringOptions) -> Note:
    """The warning that scores from ranks only put samples in order."""
    if signature.is_from_weight_table:
        return scoring_notes.PUBLISHED_SCORES_FROM_RANKS()
    return scoring_notes.SCORES_FROM_RANKS(quoted_path=shlex.quote(options.signature_path))


def _calibration_advice(signature: Signature, options: ScoringOptions) -> str:
    """The sentence that suggests `nsi calibrate`; empty for published weights, which it refuses."""
    if signature.is_from_weight_table:
        return ""
    return scoring_notes.CALIBRATION_ADVICE.format(quoted_path=shlex.quote(options.signature_path))
