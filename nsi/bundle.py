"""Where the workflow's files are: in the wheel's `bundled` folder, or at the top of a checkout."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent


def code_hash(*parts: str) -> str:
    """A digest of these folders of the package. Snakemake does not see edits to imported code."""
    digest = hashlib.sha256()
    for part in parts:
        for path in sorted((PACKAGE / part).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
