"""A digest of the code behind each step, since Snakemake does not see edits to a package.

The rule is coarse, so that it is never too narrow. Every byte of every file in the package counts
for every step, except where the lists below say that a file cannot reach that step's results.
tests/workflow/test_steps.py checks that no step imports a file that is left out for it.
"""

import hashlib
import os
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

from nsi.bundle import PACKAGE
from nsi.study.steps import Step

# These start jobs and show their progress. What they tell a job is among its rule's parameters.
_COMPUTE_NOTHING = ("api/*", "commands/*", "config/*", "moved/*")
# These word and draw the results, so an edit to them writes the reports again and no more.
_OF_THE_REPORT = ("report/*",)
# These examine the genes and the fitted models, so an edit to them repeats no fit of a split.
_AFTER_THE_FITS = (
    "study/biology/*",
    "study/block/*",
    "study/cohorts/consistency.py",
    "study/cohorts/left_out.py",
    "study/review/*",
    "study/validating/*",
)
# An R file is read only where a setting names it.
_R_READER = ("data/files/r_*", "data/formats/r_*")


def code_digest(step: Step, names_a_file: bool = True) -> str:
    """Hash the package's files that could change a step's results; "" for a mere download.

    `names_a_file` says whether the settings of the job name any file, which might be R's.
    """
    if step.downloads:
        return ""
    digest = hashlib.sha256()
    for path in source_files_affecting_step(step.module, names_a_file):
        digest.update(_hash_of_each_file()[path])
    return digest.hexdigest()[:16]


@cache
def source_files_affecting_step(module: str, names_a_file: bool) -> list[str]:
    """List the files that count for the step whose function is in `module`, from the package."""
    step_file = module.removeprefix("nsi.").replace(".", "/") + ".py"
    left_out = [*_COMPUTE_NOTHING]
    if not _matches_any(step_file, _OF_THE_REPORT):
        left_out += _OF_THE_REPORT
        if not _matches_any(step_file, _AFTER_THE_FITS):
            left_out += _AFTER_THE_FITS
    if not names_a_file:
        left_out += _R_READER
    return [path for path in _hash_of_each_file() if not _matches_any(path, tuple(left_out))]


def _matches_any(path: str, patterns: tuple[str, ...]) -> bool:
    """Whether a path matches one of some shell patterns, in which `*` also spans folders."""
    return any(fnmatch(path, pattern) for pattern in patterns)


@cache
def _hash_of_each_file() -> dict[str, bytes]:
    """The SHA-256 of each file of the package, by its path there. Caches and hidden files, such as
    an editor's, are left out."""
    hashes = {}
    for folder, subfolders, names in os.walk(PACKAGE):
        subfolders[:] = [name for name in subfolders if name != "__pycache__"]
        for name in names:
            if not name.startswith("."):
                path = Path(folder, name)
                relative_path = path.relative_to(PACKAGE).as_posix()
                hashes[relative_path] = hashlib.sha256(path.read_bytes()).digest()
    return dict(sorted(hashes.items()))
