"""Facts about this installation: where its files are, a hash of its code, and library versions."""

import hashlib
import platform
from pathlib import Path

from nsi import __version__

# The folder of the package `nsi`.
PACKAGE = Path(__file__).resolve().parent
# The folder with the Snakefile, the profiles and the examples. A wheel has them inside the package,
# and a checkout has them beside it.
ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parent
# What the solver logs while it is compiled on this installation. It explains a long wait, so
# `nsi run` passes it on even when the rest of the jobs' output is hidden.
COMPILING_NOTICE = (
    "NSI is compiling its solver, for up to half a minute. Each part is compiled once."
)
# The libraries whose versions are recorded with a run's results.
_RECORDED_LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "scikit-learn", "numba", "pyarrow")


def hash_package_folders(*folders: str) -> str:
    """Hash the contents of all files in these folders of the package, to 16 hexadecimal digits.

    Python's `__pycache__` folders are left out.
    """
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted((PACKAGE / folder).rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def installed_versions() -> dict[str, str]:
    """The versions of NSI, of Python and of the main libraries that are installed, by name."""
    from importlib import metadata  # slow to load, and most jobs do without

    version_by_name = {"nsi": __version__, "python": platform.python_version()}
    for name in _RECORDED_LIBRARIES:
        for distribution in metadata.distributions(name=name):
            version_by_name.setdefault(name, distribution.version)  # Python imports the first
    return version_by_name
