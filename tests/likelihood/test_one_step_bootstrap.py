"""A step from the fit must move the estimate as a whole new fit would."""

from dataclasses import replace

import numpy as np
import pytest
from cases import draw, equicorrelated
from numpy.testing import assert_allclose
from scipy import linalg

import metaellip as me
from metaellip.diagnostics.one_step_refit import OneStepRefit
from metaellip.estimators.default.spline_prior import loosened
from metaellip.likelihood.fisher_scoring import Candidate, Prior
from metaellip.likelihood.one_step_bootstrap import OneStepBootstrap
from metaellip.likelihood.pseudo_likelihood import pseudo_likelihood_of

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
N, CORR = 2000, equicorrelated(3, 0.5)
X = draw(me.generators.student(3, 3), N, rho=0.5)


def student_df(generator):
    """The degrees of freedom, from the slope of log g in the far tail."""
    return -2 * np.diff(generator.log([1e6, 1e7]))[0] / np.log(10) - generator.dim


def resampled(x, rows, rng):
    """The copies of a row differ slightly, so that a fit does not take them for ties."""
    return x[rows] + 1e-9 * rng.random(x[rows].shape)


@pytest.mark.parametrize("missing", [0, 60])
def test_the_step_in_g_and_in_the_correlations_is_that_of_a_refit(missing):
    x, rng = X.copy(), np.random.default_rng(0)
    x[:missing, 0] = np.nan
    result = me.fit(x, "parametric", corr="likelihood")
    inputs, steps, refits = result._inputs, [], []
    assert OneStepRefit.applies(inputs.estimate)
    refit = OneStepRefit(inputs.sample, inputs.estimate)
    for _ in range(5):
        rows = rng.integers(N, size=N)
        copula = refit(rows, rng)
        generator, corr = copula.generator, copula.corr
        whole = me.fit(resampled(x, rows, rng), "parametric", corr="likelihood")
        steps.append([np.log(student_df(generator)), *corr[0, 1:]])
        refits.append([np.log(whole.details["df"]), *whole.corr[0, 1:]])
    moves = np.subtract(refits, [np.log(result.details["df"]), *result.corr[0, 1:]])
    errors = np.subtract(steps, refits)
    assert (np.linalg.norm(errors, axis=0) < 0.4 * np.linalg.norm(moves, axis=0)).all()


def test_a_shrunk_matrix_gets_the_error_of_the_unshrunk_one():
    x, rng = X[:300], np.random.default_rng(0)
    inputs = me.fit(x, "parametric", corr="likelihood")._inputs
    plain, shrunk = inputs.estimate.corr, equicorrelated(3, 0.1)
    refit = OneStepRefit(
        inputs.sample,
        replace(inputs.estimate, copula=me.EllipticalCopula(shrunk, inputs.estimate.generator)),
    )
    assert_allclose(refit(np.arange(300), rng).corr, shrunk, atol=0.005)

    rows = rng.integers(300, size=300)
    whole = me.fit(resampled(x, rows, rng), "parametric", corr="likelihood").corr
    carry = linalg.sqrtm(shrunk) @ np.linalg.inv(linalg.sqrtm(plain))
    scatter = carry @ whole @ carry.T
    expected = scatter / np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))
    assert np.abs(refit(rows, rng).corr - expected).max() < 0.3 * np.abs(expected - shrunk).max()


def test_the_priors_share_of_the_spread():
    estimate = me.fit(X[:300], "parametric", corr=CORR)._inputs.estimate
    mode, rng = estimate.modes["student"], np.random.default_rng(0)
    prior = Prior(mode.theta, np.array([[40.0]]))
    bootstrap = OneStepBootstrap(estimate.latent, replace(mode, prior=prior))
    at_mode = Candidate(pseudo_likelihood_of(estimate.latent), mode.family, mode.theta, mode.shift)
    # With the sample's own rows, only the draw from the prior is left.
    thetas = [bootstrap._theta(np.arange(300), rng)[0] for _ in range(600)]
    assert np.std(thetas) == pytest.approx(40**0.5 / (at_mode.information[0, 0] + 40), rel=0.12)
    assert np.mean(thetas) == pytest.approx(mode.theta[0], abs=0.02)


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (X[:200], {"corr": "kendall"}),
        (np.ceil(4 * X[:200]), {}),
        (X[:200], {"method": "simulation", "size": 0}),
    ],
)
def test_other_fits_are_repeated_in_full(x, options):
    inputs = me.fit(x, **{"method": "parametric"} | options)._inputs
    assert not OneStepRefit.applies(inputs.estimate)


def test_the_prior_of_a_band_adds_its_four_parts():
    modes = me.fit(me.EllipticalCopula(np.eye(2), me.generators.ring(2)).rvs(200, 0))._inputs
    mode = modes.estimate.modes["student with spline"]
    (w, levels), own = mode.family.places(), slice(-mode.family.size, None)
    before, after = (np.linalg.inv(m.prior.precision) for m in (mode, loosened(mode, 20)))

    def matern(x):
        r = 5**0.5 * np.abs(x[:, None] - x) / 0.1
        return (1 + r + r**2 / 3) * np.exp(-r)

    depth = np.maximum(1 - w / np.interp(3 / 20, levels, w), 0)
    added = 0.08**2 * matern(levels) + 0.15**2 * matern(w) + 0.4**2 * np.minimum.outer(depth, depth)
    assert np.count_nonzero(depth) > 2
    assert after[own, own] == pytest.approx(1.6**2 * before[own, own] + added, abs=1e-5)
    assert after[0, 0] == pytest.approx(before[0, 0])
