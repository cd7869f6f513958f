import numpy as np
import pytest
from cases import draw, equicorrelated, ise
from numpy.testing import assert_allclose
from scipy import optimize, stats

import metaellip as me
from metaellip.data.patterns import Patterns
from metaellip.diagnostics.likelihoods import log_densities
from metaellip.estimators.likelihood.penalties import SPARSE, SievePenalty
from metaellip.estimators.subvectors import lift_estimate
from metaellip.likelihood.beta_prime import LEAST_DF, BetaPrime
from metaellip.likelihood.objective import Objective
from metaellip.likelihood.scoring import Point, Prior


def gappy(dim, n=400):
    x = draw(me.generators.student(dim, 4), n)
    x[np.random.default_rng(0).random(x.shape) < 0.25] = np.nan
    return me.pseudo_observations(x[~np.isnan(x).all(axis=1)])


@pytest.mark.parametrize("dim", [2, 4, 20])
def test_incomplete_rows_enter_through_their_own_student_density(dim):
    u, corr = gappy(dim), equicorrelated(dim)
    exact = []
    for row in u:
        seen = ~np.isnan(row)
        z = stats.t.ppf(row[seen], 4)
        joint = stats.multivariate_t(shape=corr[np.ix_(seen, seen)], df=4).logpdf(z)
        exact.append(joint - stats.t.logpdf(z, 4).sum())
    assert_allclose(log_densities(me.generators.student(dim, 4), corr, u), exact, atol=1e-5)
    point = Point.centred(Objective(u, corr), BetaPrime(dim, ["df"]), np.log([4 - LEAST_DF]))
    constant = -Patterns(~np.isnan(u), corr).log_determinants().sum() / 2
    assert point.value + constant == pytest.approx(sum(exact), abs=0.03)


@pytest.mark.parametrize("dim", [2, 5])
def test_the_score_is_the_gradient(dim):
    family = BetaPrime(dim, ["df", "beta", "kappa"])
    point = Point.centred(Objective(gappy(dim), equicorrelated(dim)), family, family.start)
    steps = 1e-4 * np.eye(3)
    slopes = [
        (point.moved(point.theta + e).value - point.moved(point.theta - e).value) / 2e-4
        for e in steps
    ]
    assert_allclose(point.score, slopes, rtol=1e-3)


def test_the_information_is_the_curvature_at_the_truth():
    family, theta = BetaPrime(3, ["df", "beta"]), np.log([4 - LEAST_DF, 0.9])
    u = draw(me.generators.student(3, 4), 50_000)
    point = Point.centred(Objective(u, equicorrelated(3)), family, theta)
    curvature = [
        (point.moved(theta - e).score - point.moved(theta + e).score) / 0.02
        for e in 0.01 * np.eye(2)
    ]
    assert_allclose(point.information, curvature, rtol=0.15)


@pytest.mark.parametrize("name", SPARSE)
def test_each_penalty_is_the_integral_of_its_slope(name):
    x = np.linspace(0, 5, 5001)
    values, slopes = SPARSE[name](x, 0.8)
    assert slopes[0] == 0.8
    assert slopes[-1] == pytest.approx(0.8 if name == "lasso" else 0)
    assert values[-1] == pytest.approx(np.trapezoid(slopes, x), rel=1e-5)


def test_the_lasso_step_matches_a_general_optimiser():
    rng = np.random.default_rng(0)
    root, score = rng.standard_normal((8, 4)), np.array([9.0, -0.5, -7, 0.2])
    flags = np.zeros(4, dtype=bool)
    penalty = SievePenalty(
        Prior(np.zeros(4), np.zeros((4, 4))), flags, ~flags, np.ones(4), weight=4
    )
    found = penalty.solve(np.zeros(4), score, root.T @ root)
    best = optimize.minimize(
        lambda b: (root @ b) @ (root @ b) / 2 - score @ b + 4 * np.abs(b).sum(),
        np.ones(4),
        method="Powell",
        tol=1e-12,
    )
    assert_allclose(found, best.x, atol=1e-4)
    assert (found == 0).any()


def test_the_default_beats_tuned_mecip_outside_its_families():
    truth = me.generators.cosine(2)
    samples = [draw(truth, 1000, seed) for seed in range(20)]
    default = np.mean([ise(me.fit(x).generator, truth) for x in samples])
    assert default < np.mean(
        [ise(me.fit(x, "mecip", bandwidth=0.02).generator, truth) for x in samples]
    )


@pytest.mark.parametrize("name", ["gaussian", "ring", "bump", "rational"])
def test_the_default_has_a_finite_log_density_everywhere_inside(name):
    copula = me.fit(draw(getattr(me.generators, name)(2), 600, rho=0.8)).copula
    edges = [1e-300, 1e-17, 1e-4, 0.5, 1 - 1e-16]
    assert np.isfinite(copula.logpdf([[u, v] for u in edges for v in edges])).all()


def test_an_estimate_with_no_counterpart_in_the_higher_dimension_is_refused():
    with pytest.raises(ValueError, match="no generator in dimension 6"):
        lift_estimate(me.generators.ring(2), 6, n=1000)
    lifted, _ = lift_estimate(me.generators.student(2, 4), 5, n=10**6)
    assert ise(lifted, me.generators.student(5, 4)) < 1e-3
