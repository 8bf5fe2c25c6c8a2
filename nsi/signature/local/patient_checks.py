"""Checking each patient's values against the reference batch of a calibrated signature.

A patient whose values are too few or too abnormal gets no answer, and others get warnings. The
calculator's script makes the same checks, with the same limits.
"""

from typing import Any

import numpy as np
import pandas as pd

from nsi.notes import Note, NoteType
from nsi.notes import calibrating as calibrating_notes
from nsi.signature import trust
from nsi.signature.local.assay import SCALES, Assay
from nsi.signature.stored import Signature

# The distances are round numbers, in SDs of the reference batch. In that batch itself, a typical
# gene lies 0.7 from its mean.

# A patient whose median gene lies this far from its mean gets a warning.
SHIFTED_DISTANCE = 2.0
# At this distance the values seem to be in another unit, so the patient gets no answer.
OTHER_UNIT_DISTANCE = 4.0
# A patient with one value this far beyond its term's `low` or `high` gets no answer.
EXTREME_DISTANCE = 8.0
# The share of the weight that a patient must have values for, unless the user sets another. The
# interval does not allow for missing genes, so few may be missing.
MIN_PATIENT_WEIGHT = 0.8
# Numbers that differ by less than this count as equal, so that rounding decides nothing.
TIE_TOLERANCE = 1e-9


class PatientChecks:
    """Decides which patients get no answer from a calibrated signature, and which get warnings.

    Attributes:
        weight_found: for each patient, the share of the genes' weight that has values.
        is_refused: for each patient, whether it gets no answer.
    """

    def __init__(
        self,
        signature: Signature,
        assay: Assay,
        raw: pd.DataFrame,
        values: pd.DataFrame,
        min_weight: float,
    ) -> None:
        """Measure how complete each patient's values are, and how far from the reference batch's.

        `raw` has the genes and the reference genes as they were measured. `values` has the
        normalised genes and the coded covariates. Both have a row for each patient.
        """
        terms = signature.terms.set_index("feature").loc[values.columns]
        self._assay = assay
        self._raw = raw
        self._genes = signature.features.index
        self._symbols = terms["gene"].to_dict() | assay.references
        self._is_missing = values.isna()
        self._is_failed_reference = assay.log_values(raw)[list(assay.references)].isna()

        z_scores = (values - terms["mean"]) / terms["sd"]
        self._median_distance = z_scores[self._genes].abs().median(axis=1)
        # How many SDs each value lies outside its term's range; negative within it.
        self._excess = np.fmax(terms["low"] - values, values - terms["high"]) / terms["sd"]

        shares = trust.weight_shares(signature.features)
        self.weight_found = (values[self._genes].notna() * shares).sum(axis=1).round(12)
        self._lacks_weight = self.weight_found < min_weight - TIE_TOLERANCE
        self.is_refused = (
            self._is_failed_reference.any(axis=1)
            | self._lacks_weight
            | (self._median_distance > OTHER_UNIT_DISTANCE)
            | (self._excess > EXTREME_DISTANCE).any(axis=1)
        )

    def refusal_notes(self) -> list[Note]:
        """A note for each patient who gets no answer, with the reason."""
        return [self._refusal_note(sample) for sample in self._raw.index[self.is_refused]]

    def _refusal_note(self, sample: Any) -> Note:
        """The note that gives the first reason why this patient gets no answer."""
        is_failed_reference = self._is_failed_reference.loc[sample]
        if is_failed_reference.any():
            genes = self._term_names(is_failed_reference)
            return calibrating_notes.REFUSED_FOR_REFERENCE_GENE(subject=sample, genes=genes)
        if self._lacks_weight[sample]:
            genes = self._term_names(self._is_missing.loc[sample, self._genes])
            return calibrating_notes.REFUSED_FOR_MISSING_WEIGHT(subject=sample, genes=genes)
        distance = self._median_distance[sample]
        if distance > OTHER_UNIT_DISTANCE:
            return calibrating_notes.REFUSED_FOR_OTHER_UNIT(
                subject=sample, distance=distance, scale=SCALES[self._assay.scale]
            )
        terms = self._term_names(self._excess.loc[sample] > EXTREME_DISTANCE)
        return calibrating_notes.REFUSED_FOR_EXTREME_VALUE(subject=sample, terms=terms)

    def warning_notes(self) -> list[Note]:
        """Warnings on missing and abnormal values, among the patients who do get an answer."""
        is_undetected = self._assay.is_undetected(self._raw)[self._genes]
        is_shifted = self._median_distance > SHIFTED_DISTANCE
        # Without reference genes, their mean is 0 in every sample.
        lowest, highest = self._assay.loading or (0.0, 0.0)
        has_unusual_rna = ~self._assay.reference_mean(self._raw).between(lowest, highest)
        return [
            *self._warn_of_values(calibrating_notes.PATIENT_VALUES_MISSING, self._is_missing),
            *self._warn_of_values(calibrating_notes.PATIENT_GENES_UNDETECTED, is_undetected),
            *self._warn_of_values(calibrating_notes.PATIENT_VALUES_OUT_OF_RANGE, self._excess > 0),
            *self._warn_of_patients(calibrating_notes.PATIENT_VALUES_SHIFTED, is_shifted),
            *self._warn_of_patients(calibrating_notes.PATIENT_RNA_AMOUNT_UNUSUAL, has_unusual_rna),
        ]

    def _warn_of_values(self, note_type: NoteType, is_marked: pd.DataFrame) -> list[Note]:
        """A note that names the marked terms and their patients, if any of those get an answer."""
        terms = self._term_names(is_marked[~self.is_refused].any())
        return self._warn_of_patients(note_type, is_marked.any(axis=1), terms=terms)

    def _warn_of_patients(
        self, note_type: NoteType, is_marked: pd.Series, **fields: Any
    ) -> list[Note]:
        """A note that names the marked patients who get an answer; no note if there are none."""
        samples = is_marked.index[is_marked & ~self.is_refused]
        if samples.empty:
            return []
        return [note_type(count=len(samples), samples=samples, **fields)]

    def _term_names(self, is_marked: pd.Series) -> list[str]:
        """The distinct names of the marked terms: each one's gene symbol, or else its id."""
        ids = is_marked.index[is_marked]
        return list(dict.fromkeys(self._symbols[term] or term for term in ids))
