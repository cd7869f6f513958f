"""Probabilities of boxes and draws within them, against quadrature and plain rejection."""

import numpy as np
import pytest
from cases import equicorrelated
from numpy.testing import assert_allclose
from scipy import special, stats

import metaellip as me
from metaellip.model.elliptical.boxes import Box
from metaellip.model.mixture.corners import corner_probabilities
from metaellip.model.numerics import truncated_normal


def one_factor(u, loadings, df):
    """P(U ≤ u) for Σ = loadings loadingsᵀ off its diagonal: a sum over the factor and the scale."""
    factor = np.linspace(-12, 12, 481)
    limits, scales, weights = special.ndtri(u), np.ones(1), np.ones(1)
    if df:
        scales = np.exp(np.linspace(-30 / df - 3, 2.5, 400))
        limits, weights = stats.t.ppf(u, df), stats.chi.pdf(scales * df**0.5, df) * scales
    margins = (limits * scales[:, None, None] - loadings * factor[:, None]) / np.sqrt(
        1 - loadings**2
    )
    inner = special.ndtr(margins).prod(axis=2) @ stats.norm.pdf(factor) * (factor[1] - factor[0])
    return weights @ inner / weights.sum()


def factor_copula(loadings, df):
    corr, dim = np.outer(loadings, loadings), len(loadings)
    np.fill_diagonal(corr, 1)
    generator = me.generators.student(dim, df) if df else me.generators.gaussian(dim)
    return me.EllipticalCopula(corr, generator)


@pytest.mark.parametrize("df", [None, 3])
@pytest.mark.parametrize(
    ("loadings", "u"),
    [
        (np.zeros(20), np.full(20, 0.55)),
        (np.zeros(20), np.full(20, 0.45)),
        (np.full(10, 0.2**0.5), np.full(10, 0.01)),
        (np.linspace(0.3, 0.95, 20), np.geomspace(1e-5, 0.9, 20)),
        (np.linspace(-0.7, 0.8, 6), np.full(6, 0.02)),
        (np.full(3, 0.7), np.full(3, 1e-6)),
        (np.full(2, 0.5), np.array([1e-8, 1e-3])),
    ],
)
def test_small_probabilities_keep_their_digits(loadings, u, df):
    copula, exact = factor_copula(loadings, df), one_factor(u, loadings, df)
    assert_allclose([copula.cdf(u), copula.sf(1 - u)], exact, rtol=0.05)


@pytest.mark.parametrize("generator", [me.generators.ring(12), me.generators.student(12, 1)])
def test_the_cdf_rises_through_the_centre(generator):
    levels = np.array([0.3, 0.45, 0.49, 0.5, 0.51, 0.55, 0.7])
    values = me.EllipticalCopula(np.eye(12), generator).cdf(np.outer(levels, np.ones(12)))
    assert (np.diff(values) > 0).all()
    assert values[3] == pytest.approx(2.0**-12, rel=0.02)


def test_coordinates_of_one_drop_out():
    copula = me.EllipticalCopula(equicorrelated(9, 0.4), me.generators.student(9, 4))
    for kept in ([2, 7], [0, 3, 8]):
        u = np.ones(9)
        u[kept] = 1e-4
        assert copula.cdf(u) == pytest.approx(copula.subcopula(kept).cdf(u[kept]), rel=1e-6)


@pytest.mark.parametrize("generator", [me.generators.ring(4), me.generators.student(4, 2)])
def test_draws_in_a_box_are_those_that_plain_rejection_keeps(generator):
    corr, rng = equicorrelated(4, 0.6), np.random.default_rng(0)
    low, high = np.array([-np.inf, -0.1, -np.inf, 0.1]), np.array([np.inf, 0.3, 0.2, np.inf])
    normal = rng.standard_normal((200_000, 4))
    radii = generator.radius.rvs(len(normal), rng) / np.linalg.norm(normal, axis=1)
    z = radii[:, None] * normal @ np.linalg.cholesky(corr).T
    kept = z[((low < z) & (z < high)).all(axis=1)]
    box = Box(generator.radius._table, corr, low, high)
    assert box.probability() == pytest.approx(len(kept) / len(z), rel=0.04)
    assert stats.ks_2samp(box.draw(10_000, rng).T, kept).pvalue.min() > 1e-4


def test_the_truncated_normal_law_is_scipys():
    low, high = np.array([[-np.inf, -1, 2, 45, -np.inf, -60], [np.inf, 0.5, 3, np.inf, -8, -59]])
    law = stats.truncnorm(low, high)
    values, logs = truncated_normal.draw(low, high, np.full(6, 0.3))
    assert_allclose(values, law.ppf(0.3), rtol=1e-9)
    assert_allclose(logs, stats.norm.logpdf(values) - law.logpdf(values), atol=1e-8)
    assert_allclose(truncated_normal.moments(low, high), law.stats(), rtol=1e-4, atol=1e-9)


def test_many_points_in_five_dimensions_need_no_box_and_keep_their_digits():
    corr, generator = 0.4 + 0.6 * np.eye(5), me.generators.gaussian(5)
    u = np.random.default_rng(0).uniform(0.05, 0.95, (80, 5))
    found = corner_probabilities(me.EllipticalCopula(corr, generator).mixtures, u, 1)
    factor, weights = np.polynomial.hermite_e.hermegauss(60)
    given = stats.norm.cdf((stats.norm.ppf(u)[..., None] - 0.4**0.5 * factor) / 0.6**0.5)
    exact, is_answered = given.prod(axis=1) @ weights / weights.sum(), ~np.isnan(found)
    assert is_answered.mean() > 0.9
    np.testing.assert_allclose(found[is_answered], exact[is_answered], rtol=0.015)


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize("name", ["student", "ring"])
def test_many_points_at_once_get_what_their_boxes_give(dim, name):
    generator = me.generators.student(dim, 2) if name == "student" else me.generators.ring(dim)
    signs = (-1.0) ** np.arange(dim)
    copula = me.EllipticalCopula(np.outer(signs, signs) * (0.6 + 0.4 * np.eye(dim)), generator)
    u = np.vstack(
        [np.random.default_rng(0).random((16, dim)), np.full((3, dim), [[0.5], [1e-3], [0.99]])]
    )
    u = np.vstack([u, np.append(1, u[0, 1:])])
    together, cube = copula.cdf(u), copula.given(np.zeros(dim), np.ones(dim))
    alone = np.array([cube.probability(np.zeros(dim), point) for point in u])
    assert np.count_nonzero(together != alone) > (5 if dim < 4 else 1)
    np.testing.assert_allclose(together, alone, rtol=0.025, atol=1e-12)
    np.testing.assert_allclose(together, alone, atol=1e-5 if dim == 2 else 1.5e-3)
