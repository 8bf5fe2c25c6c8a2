"""`nsi.calibrate`: a signature for one laboratory, with its calculator and its formula."""

import os
import shlex
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from nsi.data.files.atomic import write_text
from nsi.data.settings import OutcomeSettings, SampleSettings, SourceSettings
from nsi.errors import InputError
from nsi.report.calculator import calculator_page
from nsi.signature.alignment import MIN_WEIGHT
from nsi.signature.formula import formula_table
from nsi.signature.from_table import load_any
from nsi.signature.local.calibrating import calibrated
from nsi.signature.local.patient import caveats
from nsi.signature.scoring import Data
from nsi.signature.stored import Signature
from nsi.study.tables import format_table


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
    **keys: Any,
) -> Signature:
    """Freeze each gene's mean and SD in `data`, 20 reference samples or more of one laboratory.

    output: where to save the result. Its calculator (.html) and formula (.tsv) go beside it.
    ct: the values are qPCR's Ct values. log2: whether to take logs; detected unless given.
    reference_genes: their mean is taken from each sample's log values.
    times: for survival, those that the calculator gives risks for.
    min_weight: refuse data that hold less than this share of Σ|weight|·SD.
    say: is given each sentence of the account. Without it, doubts are Python warnings.
    keys: those of a dataset, such as `samples`, `trait`, `event` and `time_unit`. With outcomes,
        the level of risk is corrected too.
    """
    outcome = {key: keys.pop(key) for key in OutcomeSettings.names() if key in keys}
    for key in keys.keys() - {*SourceSettings.names(), "resources", "threads"}:
        raise InputError(f'Calibrating has no keyword "{key}". See `help(nsi.calibrate)`.')
    if outcome and outcome.get("trait") is None:
        raise InputError(f"`{next(iter(outcome))}` goes with an outcome. Give `--trait` too.")
    if ct and log2:
        raise InputError("Ct values are logarithms already. Leave out `--log2`.")
    paths = _outputs(Path(output), [signature, data, *keys.values()]) if output else []
    scale = "ct" if ct else {None: None, True: "linear", False: "log"}[log2]
    genes = [reference_genes] if isinstance(reference_genes, str) else list(reference_genes)
    local, remarks = calibrated(
        signature if isinstance(signature, Signature) else load_any(signature),
        data,
        SampleSettings.of(outcome),
        scale,
        [name.strip() for own in genes for name in own.split(",") if name.strip()],
        min_weight,
        keys,
    )
    notes, lines = [*remarks, *caveats(local)], list(local.local["account"])
    lines += [f"Warning: {note}" for note in notes]
    if paths:
        formula = format_table(formula_table(local), local.about["simulated"])
        texts = (formula, calculator_page(local, times), local.text())
        for path, text in zip(paths, texts, strict=True):
            write_text(path, text)
        lines.append(f"Wrote {paths[2]}, the calculator {paths[1]} and the formula {paths[0]}.")
        lines.append(f"For one patient: nsi predict {shlex.quote(str(paths[2]))} PATIENT_FILE")
    for text in lines if say else notes:
        (say or warnings.warn)(text)
    return local


def _outputs(output: Path, inputs: list[Any]) -> list[Path]:
    """The formula, the calculator and the signature. None may replace a file of the user's."""
    if output.suffix.lower() != ".json" or output.is_dir():
        raise InputError(
            f"--output is {output}. Give a file that ends in .json, such as local.json."
        )
    paths = [output.with_suffix(".tsv"), output.with_suffix(".html"), output]
    taken = {Path(own).resolve() for own in inputs if isinstance(own, str | os.PathLike)}
    marks = (b"term\tgene\ttype\t", b'id="calculator"', b'\n"local": {')
    for path, mark in zip(paths, marks, strict=True):
        if path.resolve() in taken or (path.exists() and mark not in path.read_bytes()):
            raise InputError(
                f"{path} is not from an earlier calibration, and is left as it is. Give another "
                "--output."
            )
    return paths
