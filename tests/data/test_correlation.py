import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me


@pytest.mark.parametrize("n", [12, 64, 700, 3000])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
def test_ranks_and_tau_b_match_scipy(n, ties, gaps):
    rng = np.random.default_rng(n)
    x = rng.standard_normal((n, 3)) + 0.3 * rng.standard_normal((n, 1))
    x = np.round(2 * x) if ties else x
    if gaps:
        x[rng.random(x.shape) < 0.1] = np.nan
    ranks = stats.rankdata(x, axis=0, nan_policy="omit")
    assert_allclose(me.pseudo_observations(x), (ranks - 0.5) / (~np.isnan(x)).sum(axis=0))
    corr = me.kendall_correlation(x)
    for j, k in itertools.combinations(range(3), 2):
        tau = stats.kendalltau(x[:, j], x[:, k], nan_policy="omit").statistic
        assert corr[j, k] == corr[k, j] == pytest.approx(np.sin(np.pi / 2 * tau))


def test_pseudo_observations_keep_labels():
    frame = pd.DataFrame({"a": [3, 1, 2], "b": [1, 2, 3]}, index=list("xyz"))
    assert me.pseudo_observations(frame).loc["x", "a"] == pytest.approx(2.5 / 3)


def test_nearest_correlation_reproduces_highams_example():
    found = me.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    assert_allclose(found[[0, 0, 1], [1, 2, 2]], [0.7607, 0.1573, 0.7607], atol=1e-4)


@pytest.mark.parametrize("floor", [1e-6, 0.05])
def test_nearest_correlation_respects_its_floor(floor):
    noise = np.random.default_rng(0).uniform(-1, 1, (30, 30))
    found = me.nearest_correlation((noise + noise.T) / 2, floor)
    assert np.linalg.eigvalsh(found)[0] >= floor
    assert (np.diag(found) == 1).all()
    assert (me.nearest_correlation(found, floor) == found).all()


def test_a_repair_is_announced():
    with pytest.warns(me.FitWarning, match="not positive definite"):
        corr = me.kendall_correlation(np.random.default_rng(0).standard_normal((20, 18)))
    assert np.linalg.eigvalsh(corr)[0] >= 1e-6
