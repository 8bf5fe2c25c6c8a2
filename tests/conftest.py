"""What every test shares: real files where they are at hand, seeds, and no way to reach NCBI."""

import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from nsi.data.remote import download

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of real GEO files beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data_manifest.tsv").is_file():
        pytest.skip("needs the real GEO files in ../shared, which are not part of the repository")
    return folder


@pytest.fixture(scope="session", autouse=True)
def no_ncbi():
    """Point downloads at a loopback port that is held but never listened on; retry at once."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setenv("NSI_GEO_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setattr(download, "FIRST_PAUSE", 0.001)
        for name in ("no_proxy", "NO_PROXY"):
            patch.setenv(name, "127.0.0.1")
        yield
