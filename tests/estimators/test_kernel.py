import copy
import pickle

import numpy as np
import pytest
from cases import REFERENCE, equicorrelated
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.estimators.kernel import KERNELS, Smoother
from metaellip.estimators.mecip.grid import Grid
from metaellip.estimators.mecip.smoothing import BinnedSmoother


@pytest.mark.parametrize("kernel", KERNELS)
def test_liebscher_matches_the_reference_values(kernel):
    z = np.loadtxt(REFERENCE / "liebscher_sample.csv", delimiter=",", skiprows=1)
    table = np.genfromtxt(REFERENCE / "liebscher_values.csv", delimiter=",", names=True)
    found = me.liebscher(z, equicorrelated(3), bandwidth=0.05, a=0.2, kernel=kernel)(table["t"])
    assert_allclose(found, table[kernel], rtol=1e-6)


@pytest.mark.parametrize("dim", [2, 3, 6])
def test_both_estimators_recover_a_normal_density(dim):
    corr = equicorrelated(dim, 0.5)
    z = np.random.default_rng(0).multivariate_normal(np.zeros(dim), corr, 100_000)
    t = np.array([1.5, 3.0, 5.0])
    truth = np.exp(-t / 2) / (2 * np.pi) ** (dim / 2)
    assert_allclose(me.liebscher(z, corr, bandwidth=0.2, a=0.5)(t), truth, rtol=0.04)
    assert_allclose(me.stute_werner(z, corr, bandwidth=0.2)(t), truth, rtol=0.04)


def test_an_estimate_is_a_generator():
    z = stats.norm.rvs(size=(200, 3), random_state=0)
    assert me.liebscher(z, np.eye(3), 0.3).normalized().marginal.pdf(0) == pytest.approx(
        1, rel=1e-4
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("dim", "a"), [(2, 1), (3, 0.08), (10, 1), (3, None)])
@pytest.mark.parametrize("bandwidth", [1e-4, 0.005, 0.05, 0.5])
def test_the_binned_sum_matches_the_direct_one(kernel, dim, a, bandwidth):
    forms = np.random.default_rng(1).chisquare(dim, 1000) / 6 * np.repeat([1, 20], [990, 10])
    grid, smoother = Grid(dim), Smoother(dim, bandwidth, a, kernel)
    binned, t = BinnedSmoother(smoother, grid)(forms)[1:], grid.t[1:]
    points, sample = smoother.transform(t)[:, None], smoother.transform(forms)
    terms = KERNELS[kernel].density((points - sample) / bandwidth)
    if a is not None:
        terms += KERNELS[kernel].density((points + sample) / bandwidth)
    direct = terms.sum(axis=1) * np.exp(smoother.log_weight(t))
    assert np.linalg.norm(binned / binned.sum() - direct / direct.sum()) < 0.005 * np.linalg.norm(
        direct / direct.sum()
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": 0}, "bandwidth must be a positive"),
        ({"bandwidth": np.nan}, "bandwidth must be a positive"),
        ({"bandwidth": 1, "a": -1}, "a must be a positive"),
        ({"bandwidth": 1, "kernel": "gausian"}, "did you mean 'gaussian'"),
    ],
)
def test_bad_tuning_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        me.liebscher(np.eye(2), np.eye(2), **options)


def test_a_pickled_estimate_integrates_exactly_as_the_original():
    estimate = me.liebscher(stats.norm.rvs(size=(50, 2), random_state=0), np.eye(2), 0.3)
    copies = pickle.loads(pickle.dumps(estimate)), copy.deepcopy(estimate)
    for other in copies:
        assert other.radius.cdf([0.5, 2]).tolist() == estimate.radius.cdf([0.5, 2]).tolist()
