"""`nsi.calibrate`: a signature for one laboratory, with its calculator and its formula."""

import os
import shlex
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nsi.data.files.atomic import write_text
from nsi.data.settings import OutcomeSettings, SampleSettings
from nsi.errors import InputError
from nsi.notes import Note
from nsi.report.calculator import calculator_page
from nsi.signature.alignment import MIN_WEIGHT
from nsi.signature.formula import formula_table
from nsi.signature.from_table import is_signature_file
from nsi.signature.genes_only import without_covariates
from nsi.signature.local.calibrating import NO_RISKS_IN_WEIGHTS, calibrate_signature
from nsi.signature.local.patient import calibration_notes
from nsi.signature.reading import READING_KEYS
from nsi.signature.scoring import Data
from nsi.signature.stored import Signature
from nsi.study.tables import format_table

# The scale that each value of the argument `log2` states. None leaves it to be detected.
_SCALE_BY_LOG2 = {None: None, True: "linear", False: "log"}

# Text by which each file of an earlier calibration is recognised, so that it may be replaced.
_FORMULA_MARKER = b"term\tgene\ttype\t"
_CALCULATOR_MARKER = b'id="calculator"'
_SIGNATURE_MARKER = b'\n"local": {'


@dataclass(frozen=True)
class _CalibrationPaths:
    """The paths of the three files that calibrating writes."""

    formula: Path  # the table of weights, a .tsv
    calculator: Path  # the web page, an .html
    signature: Path  # the calibrated signature, a .json


def calibrate(
    signature: Signature | str | Path,
    data: Data,
    output: str | Path | None = None,
    *,
    ct: bool = False,
    log2: bool | None = None,
    reference_genes: Sequence[str] = (),
    times: Sequence[float] = (),
    min_weight: float = MIN_WEIGHT,
    say: Callable[[str], Any] | None = None,
    genes_only: bool = False,
    **keys: Any,
) -> Signature:
    """Adapt a signature to one laboratory's assay, so that it can score a single patient.

    Each gene keeps its weight for one SD, and takes its mean and SD from the laboratory's reference
    samples. If their outcomes are given, the level of the predictions is corrected too, and the
    signature is tested in them.

    Parameters
    ----------
    signature : Signature, str or pathlib.Path
        A study's signature, or the path of its signature_panel.json or signature.json.
    data : pandas.DataFrame, Cohort, str or pathlib.Path
        The reference samples: 20 or more, measured as the patients will be. It may be a table of
        samples × features, a cohort, a file or a GEO accession.
    output : str or pathlib.Path, optional
        A .json file to save the result in. Its calculator (.html) and its formula (.tsv) are
        written beside it. Only the files of an earlier calibration are ever replaced.
    ct : bool, default=False
        Whether the values are qPCR's Ct or ΔCt values, which fall as expression rises.
    log2 : bool, optional
        Whether to take the values' logarithms. It is detected unless given.
    reference_genes : sequence of str, default=()
        Genes whose mean is subtracted from each sample's log values, to correct for its amount of
        RNA.
    times : sequence of float, default=()
        For survival, the times that the calculator gives risks for.
    min_weight : float, default=0.33
        Refuse data that hold less than this share of the signature's weight, Σ|weight|·SD.
    say : callable, optional
        It is called with each line of an account of what was done, warnings included; `print` will
        do. Without it, the warnings are issued as Python's `UserWarning`.
    genes_only : bool, default=False
        Whether to leave the signature's covariates out, and calibrate its gene score alone.
    **keys : dict
        A dataset's keys on how to read `data`, such as `samples` for the sample sheet, and on its
        outcome, such as `trait`, `event` and `time_unit`.

    Returns
    -------
    Signature
        The calibrated signature, for `nsi.predict` and `nsi.predict_table`.

    Raises
    ------
    InputError
        If the samples or their genes are too few, if the values do not fit the stated scale, or if
        the signature orders the samples' outcomes backwards.

    Examples
    --------
    A made-up signature stands in for a study's signature_panel.json:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import nsi
    >>> genes = ["ESR1", "MKI67"]
    >>> terms = pd.DataFrame({"feature": genes, "gene": genes, "block": "sparse"})
    >>> terms = terms.assign(weight=[-0.5, 1.0], mean=[8.0, 6.0], sd=[2.0, 1.0])
    >>> about = {"trait": "grade", "trait_sd": 1.0, "samples": 200}
    >>> about |= {"platform": "", "simulated": True}
    >>> signature = nsi.Signature(1.0, terms, {}, [], about)

    Calibrate it on simulated Ct values, and then answer for one patient:

    >>> cycles = np.random.default_rng(0).normal([24, 27, 18], 1, (40, 3))
    >>> batch = pd.DataFrame(cycles, columns=[*genes, "ACTB"])
    >>> lines = []
    >>> local = nsi.calibrate(signature, batch, ct=True, reference_genes=["ACTB"], say=lines.append)
    >>> lines[0]
    'Froze the mean and SD of 2 genes in 40 reference samples, from Ct values, against ACTB.'
    >>> patient = pd.DataFrame({"ESR1": [25.0], "MKI67": [26.0], "ACTB": [18.0]})
    >>> nsi.predict_table(local, patient).columns.tolist()
    ['predicted', 'predicted_low', 'predicted_high', 'percentile', 'score', 'weight_found']
    """
    outcome_keys = {key: keys[key] for key in OutcomeSettings.names() if key in keys}
    reading = {key: value for key, value in keys.items() if key not in outcome_keys}
    _refuse_invalid_keywords(outcome_keys, reading)
    if ct and log2:
        raise InputError("Ct values are logarithms already. Leave out `--log2`.")
    paths = None
    if output:
        paths = _choose_output_paths(Path(output), inputs=[signature, data, *reading.values()])
    if not isinstance(signature, Signature):
        if not is_signature_file(signature):
            raise InputError(f"{signature} is not an NSI signature. {NO_RISKS_IN_WEIGHTS}")
        signature = Signature.load(signature)

    genes_only_notes: list[Note] = []
    if genes_only and not signature.local:
        signature, genes_only_notes = without_covariates(signature)
    calibrated, reading_notes = calibrate_signature(
        signature,
        data,
        outcome=SampleSettings.of(outcome_keys),
        scale="ct" if ct else _SCALE_BY_LOG2[log2],
        reference_genes=_split_gene_names(reference_genes),
        min_weight=min_weight,
        reading=reading,
    )
    # Local outcomes have set the level, whatever the signature had of its own.
    if not calibrated.local["outcomes"]:
        calibrated.local["notes"] += [note.as_short_dict for note in genes_only_notes]
    notes = [*reading_notes, *calibration_notes(calibrated)]
    lines = [*calibrated.local["account"], *(f"Warning: {note}" for note in notes)]
    if paths:
        _write_calibration_files(calibrated, times, paths)
        lines += [
            f"Wrote {paths.signature}, the calculator {paths.calculator} and the formula "
            f"{paths.formula}.",
            f"For one patient: nsi predict {shlex.quote(str(paths.signature))} PATIENT_FILE",
        ]
    if say:
        for line in lines:
            say(line)
    else:
        for note in notes:
            warnings.warn(note, stacklevel=1)
    return calibrated


def _refuse_invalid_keywords(outcome_keys: dict[str, Any], reading: dict[str, Any]) -> None:
    """Refuse a keyword that calibrating does not take, and keys of an outcome without a `trait`."""
    for key in reading:
        if key not in READING_KEYS:
            raise InputError(f'Calibrating has no keyword "{key}". See `help(nsi.calibrate)`.')
    if outcome_keys and outcome_keys.get("trait") is None:
        first_key = next(iter(outcome_keys))
        raise InputError(f"`{first_key}` goes with an outcome. Give `--trait` too.")


def _split_gene_names(genes: Sequence[str]) -> list[str]:
    """List the gene names in one string or in several, each of which may hold commas."""
    text = genes if isinstance(genes, str) else ",".join(genes)
    return [name.strip() for name in text.split(",") if name.strip()]


def _choose_output_paths(output: Path, inputs: list[Any]) -> _CalibrationPaths:
    """Name the three files to write after `output`, and refuse to replace any file of the user's.

    `inputs` are the user's other arguments. Those that are paths are never replaced.
    """
    if output.suffix.lower() != ".json" or output.is_dir():
        raise InputError(
            f"--output is {output}. Give a file that ends in .json, such as local.json."
        )
    paths = _CalibrationPaths(output.with_suffix(".tsv"), output.with_suffix(".html"), output)
    input_paths = {Path(item).resolve() for item in inputs if isinstance(item, str | os.PathLike)}
    for path, marker in (
        (paths.formula, _FORMULA_MARKER),
        (paths.calculator, _CALCULATOR_MARKER),
        (paths.signature, _SIGNATURE_MARKER),
    ):
        if path.resolve() in input_paths or (path.exists() and marker not in path.read_bytes()):
            raise InputError(
                f"{path} is not from an earlier calibration, and is left as it is. Give another "
                "--output."
            )
    return paths


def _write_calibration_files(
    signature: Signature, times: Sequence[float], paths: _CalibrationPaths
) -> None:
    """Save a calibrated signature, its formula and its calculator."""
    # All the texts are made first, so that an error in one leaves no file written.
    text_by_path = {
        paths.formula: format_table(formula_table(signature), signature.about["simulated"]),
        paths.calculator: calculator_page(signature, times),
        paths.signature: signature.to_json(),
    }
    for path, text in text_by_path.items():
        write_text(path, text)
