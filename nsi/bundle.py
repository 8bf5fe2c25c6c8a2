"""This installation: its versions, and where the workflow's files are, in a wheel or a checkout."""

import hashlib
import platform
from pathlib import Path

from nsi import __version__

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
_LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "scikit-learn", "numba", "pyarrow")


def code_hash(*parts: str) -> str:
    """A digest of every byte in these folders of the package."""
    digest = hashlib.sha256()
    for part in parts:
        for path in sorted((PACKAGE / part).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def versions() -> dict[str, str]:
    from importlib import metadata  # slow to load, and most jobs do without

    found = {"nsi": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        for distribution in metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found
