"""Which files of a cBioPortal study hold its expression values, its samples and its patients."""

import re
from pathlib import Path

from nsi.data.wording import listed
from nsi.errors import InputError

_SAMPLES, _PATIENTS = "clinical_sample", "clinical_patient"
_EXPRESSION = re.compile(r"data_(mrna|rna_seq|expression)", re.IGNORECASE)
_DERIVED = re.compile(r"z_?scores?|normal", re.IGNORECASE)


def is_study_file(name: str) -> bool:
    """Whether a file of this name marks its folder as a study."""
    return bool(re.search(rf"(meta_study|data_{_SAMPLES})\.txt(\.gz)?$", name))


def is_clinical_file(head: bytes) -> bool:
    """Whether a file that starts with `head` has the row that gives each attribute's type."""
    return bool(re.search(rb"^#(STRING|NUMBER|BOOLEAN)\t", head, re.MULTILINE))


def study_files(files: dict[str, Path]) -> dict[str, Path]:
    """Put a study's own files in place of its folder, and add the role `patients`.

    The GDC's sample sheet has its patients beside it too.
    """
    files = dict(files)
    folder = files.get("expression")
    if folder and folder.is_dir():
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        if any(is_study_file(path.name) for path in paths):
            files["expression"] = _expression_file(folder, paths)
            for own in (path for path in paths if f"data_{_SAMPLES}" in path.name):
                files.setdefault("samples", own)
    if sheet := files.get("samples"):  # either of the two leads to the other
        samples = sheet.with_name(sheet.name.replace(_PATIENTS, _SAMPLES)) if sheet.name else sheet
        if _SAMPLES in samples.name and samples.is_file() and sheet.is_file():
            patients = samples.with_name(samples.name.replace(_SAMPLES, _PATIENTS))
            if patients.is_file():
                files |= {"samples": samples, "patients": patients}
        if sheet.name.startswith("gdc_sample_sheet"):
            beside = [sheet.with_name("clinical.tsv"), *sheet.parent.glob("clinical*/clinical.tsv")]
            if len(found := list(filter(Path.is_file, beside))) == 1:
                files["patients"] = found[0]
    return files


def _expression_file(folder: Path, paths: list[Path]) -> Path:
    """The measured values; z-scores and normal tissue only if there is nothing else."""
    found = [path for path in paths if _EXPRESSION.search(path.name)]
    found = [path for path in found if not _DERIVED.search(path.name)] or found
    if len(found) != 1:
        problem = "no table of expression values (data_mrna…)"
        if found:
            problem = f"several tables of expression values: {listed(p.name for p in found)}"
        raise InputError(
            f"The cBioPortal study in {folder} has {problem}. Give one file as `expression`, and "
            f"data_{_SAMPLES}.txt as `samples`."
        )
    return found[0]
