"""Which files of a cBioPortal study hold its expression values, its samples and its patients."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from nsi.data.files.archives import Member
from nsi.data.files.names import base_name
from nsi.errors import InputError
from nsi.wording import listed

_SAMPLES, _PATIENTS = "clinical_sample", "clinical_patient"
_EXPRESSION = ("data_mrna", "data_rna_seq", "data_expression")  # how the names start
_DERIVED = ("zscore", "z_score", "normal")


def is_study_file(name: str) -> bool:
    """Whether a file of this name marks its folder as a study."""
    return name.removesuffix(".gz").endswith(("meta_study.txt", f"data_{_SAMPLES}.txt"))


def is_clinical_file(head: bytes) -> bool:
    """Whether a file that starts with `head` has the row that gives each attribute's type."""
    return any(b"\n#%b\t" % kind in b"\n" + head for kind in (b"STRING", b"NUMBER", b"BOOLEAN"))


def study_files(files: dict[str, Path]) -> dict[str, Path]:
    """Put a study's own files in place of its folder, and add the role `patients`.

    The GDC's sample sheet has its patients beside it too.
    """
    files = dict(files)
    folder = files.get("expression")
    if folder and folder.is_dir():
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        if any(is_study_file(path.name) for path in paths):
            names = [path.name for path in paths]
            remedy = f"Give one file as `expression`, and data_{_SAMPLES}.txt as `samples`."
            files["expression"] = folder / _expression_file(str(folder), names, remedy)
            for path in (path for path in paths if f"data_{_SAMPLES}" in path.name):
                files.setdefault("samples", path)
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


def packed_study(name: str, members: list[Member], wanted: str | None) -> dict[str, Member]:
    """By role, the files of the study in an archive or further down a folder; else empty."""
    homes = {PurePosixPath(member.name).parent for member in members if is_study_file(member.name)}
    if len(homes) > 1:
        found = listed(sorted(map(str, homes)))
        raise InputError(f"{name} holds several cBioPortal studies: {found}. Give one of them.")
    files = {base_name(m.name): m for m in members if PurePosixPath(m.name).parent in homes}
    if not files:
        return {}
    remedy = "Name one file as `expression_sheet`."
    roles = {"expression": files.get(str(wanted)) or files[_expression_file(name, files, remedy)]}
    stems = {"samples": f"data_{_SAMPLES}.", "patients": f"data_{_PATIENTS}."}
    return roles | {role: files[f] for role in stems for f in files if f.startswith(stems[role])}


def _expression_file(folder: str, names: Iterable[str], remedy: str) -> str:
    """Choose a study's file of measured values; z-scores or normal tissue only for want of one."""
    found = [name for name in names if any(start in name.lower() for start in _EXPRESSION)]
    found = [name for name in found if not any(word in name.lower() for word in _DERIVED)] or found
    if len(found) != 1:
        problem = "no table of expression values (data_mrna…)"
        if found:
            problem = f"several tables of expression values: {listed(found)}"
        raise InputError(f"The cBioPortal study in {folder} has {problem}. {remedy}")
    return found[0]
