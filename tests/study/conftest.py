import pytest

from nsi.config import resolve
from nsi.study.simulation.cohort import simulate_cohort


@pytest.fixture
def simulated():
    return simulate_cohort(120, 500)


@pytest.fixture
def dataset(simulated):
    return simulated.as_dataset()


@pytest.fixture
def configure():
    """The complete settings of one dataset, with these changes."""
    return lambda **keys: resolve({"datasets": [{"example": "small", **keys}]})["datasets"][0]
