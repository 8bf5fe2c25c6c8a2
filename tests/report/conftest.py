import shutil

import pytest
from result_folders import analyse, cohort

from nsi.report.page import write_report

FLAGS = "background-networking component-update sync quic"


@pytest.fixture(scope="session")
def reported(tmp_path_factory):
    """A simulated run with covariates and two validation cohorts, one of them refused."""
    others = [("second", cohort(40, seed=2)), ("tiny", cohort(3, seed=3))]
    folder = analyse(tmp_path_factory.mktemp("reported"), cohort(), others, covariates=["age"])
    write_report(folder)
    return folder


@pytest.fixture
def folder(reported, tmp_path):
    """A copy of that run's tables, to edit."""
    skipped = shutil.ignore_patterns("figures", "report.html")
    return shutil.copytree(reported, tmp_path / "results", ignore=skipped)


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, names)), None)
    if not executable:
        pytest.skip("needs Chromium on PATH")
    flags = [*(f"--disable-{name}" for name in FLAGS.split()), "--no-first-run"]
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=executable, args=flags)
