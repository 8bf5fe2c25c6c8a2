"""The small models behind a known signature's figures."""

import numpy as np
import pytest

from nsi.errors import InputError
from nsi.study.fitting.given_columns import fit_given_columns
from nsi.study.simulation.outcomes import simulate_outcome


@pytest.mark.parametrize("kind", ["binary", "multiclass", "survival"])
def test_a_fit_without_its_folds_predicts_and_refuses_alike(kind):
    dataset, train = simulate_outcome(kind, 60, 50), np.ones(60, dtype=bool)
    columns = dataset.cohort.values.T
    folded, bare = (
        fit_given_columns(dataset, train, columns[:, :3], scores_only=own) for own in (False, True)
    )
    np.testing.assert_allclose(*(own(columns[:, :3], dataset.covariates) for own in (folded, bare)))
    with pytest.raises(InputError, match="exactly"):
        fit_given_columns(dataset, train, columns, scores_only=True)
