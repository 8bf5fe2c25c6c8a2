"""Whether this code gives the files that a commit gives, and how much CPU time each takes.

    python -m benchmarks.same_results COMMIT [NAME ...]

Run it after a change that should change no result. The studies are those of `kept_runs.py`.
"""

import io
import json
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from benchmarks.measuring import measure
from nsi.bundle import ROOT

KEPT_RUNS = Path(__file__).with_name("kept_runs.py")
VERSION = re.compile(rb'(nsi_version": "|"nsi": "|nsi |nsi&nbsp;|NSI )\d+\.\d+\.\d+')
NOT_COMPARED = (".pdf",)  # a PDF holds its date, and the PNG beside it has the same figure


def comparable(path: Path, folder: Path) -> Any:
    """A file's content without what may differ: NSI's version, and the folder that it was run in.

    Tables and signatures are compared as bytes. The order of keys in a config does not count.
    """
    if path.suffix == ".xlsx":
        sheets = pd.read_excel(path, sheet_name=None, dtype=str)
        return {name: sheet.to_csv() for name, sheet in sheets.items()}
    content = path.read_bytes().replace(bytes(folder), b"")
    content = re.sub(
        rb'(nsi_version": "|"nsi": "|nsi |nsi&nbsp;|NSI )\d+\.\d+\.\d+', rb"\1", content
    )
    if path.name == "provenance.json":
        provenance = json.loads(content)
        provenance["notes"] = [(note["code"], note["text"]) for note in provenance["notes"]]
        return provenance
    if path.name == "config.yaml":
        return yaml.safe_load(content)
    return re.sub(rb'\n"sha256": "\w+"', b"", content)  # a signature's checksum covers its version


def differences(before: Path, after: Path, ran_in: Path) -> Iterator[str]:
    """Name each file that differs, for the studies in `after`. `before` was made in `ran_in`."""
    for study in sorted(path.name for path in after.iterdir() if path.is_dir()):
        files = [*(before / study).rglob("*.*"), *(after / study).rglob("*.*")]
        names = {Path(*path.parts[path.parts.index(study) :]) for path in files if path.is_file()}
        for name in sorted(name for name in names if name.suffix not in NOT_COMPARED):
            if not (before / name).is_file() or not (after / name).is_file():
                yield f"{name} is on one side only"
            elif comparable(before / name, ran_in) != comparable(after / name, after):
                yield f"{name} differs"


def cpu_seconds(checkout: Path, folder: Path, names: list[str]) -> float:
    """Run the studies with one checkout's code, once its kernels are compiled."""
    for chosen in (["numeric", "classes", "survival"], names):
        command = [sys.executable, "-P", KEPT_RUNS, folder, *chosen]
        usage = measure(command, PYTHONPATH=str(checkout))
    return usage.cpu_seconds


def main(commit: str, *names: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        checkout, before, after = (Path(scratch, name) for name in ("code", "before", "after"))
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(checkout, filter="data")
        earlier = cpu_seconds(checkout, before, list(names))
        now = cpu_seconds(ROOT, after, list(names))
        changed = list(differences(before, after, before))
    print(*changed, f"{len(changed)} files differ.", sep="\n")
    print(f"CPU seconds: {now:.0f}, against {earlier:.0f} for {commit}.")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main(*sys.argv[1:])
