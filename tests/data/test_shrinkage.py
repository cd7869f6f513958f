"""Σ by likelihood and its shrinkage, against SciPy's densities and a general optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from metaellip.data.correlation import shrinkage
from metaellip.data.correlation.maximum_likelihood import _direction, score_correlation
from metaellip.data.correlation.shrinkage import Shrinkage
from metaellip.data.latent.tabulated_law import TabulatedStudent

CORR = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])
LAW, UPPER = TabulatedStudent(3, 4), np.triu_indices(3, 1)
Z = stats.multivariate_t(shape=CORR, df=4).rvs(400, random_state=0)


def symmetric(entries, diagonal=1):
    matrix = diagonal * np.eye(3)
    matrix[UPPER] = matrix.T[UPPER] = entries
    return matrix


def test_a_scoring_step_maximises_its_quadratic():
    gradient, precision = np.cov(Z[:9].T) - CORR, np.linalg.inv(CORR)

    def loss(entries):
        step = precision @ symmetric(entries, 0)
        bend = 0.8 * np.trace(step @ step) - 0.1 * np.trace(step) ** 2
        return bend / 2 - np.trace(precision @ gradient @ step)

    best = symmetric(optimize.minimize(loss, np.zeros(3)).x, 0)
    assert_allclose(_direction(CORR, precision, gradient, 0.8, -0.1), best, atol=1e-5)


@pytest.mark.parametrize("share", [0, 0.3])
def test_scoring_finds_the_maximum_of_the_penalised_likelihood(share):
    target, start = symmetric([0.2, 0.4, 0.3]), symmetric([0.5, -0.1, 0])
    forms = (Z @ np.linalg.inv(start) * Z).sum(axis=1)
    information = np.mean((7 * forms / (4 + forms)) ** 2) / 15

    def loss(entries):
        corr = symmetric(entries)
        prior = np.linalg.slogdet(corr)[1] + np.trace(np.linalg.solve(corr, target))
        own = stats.multivariate_t(shape=corr, df=4).logpdf(Z).sum()
        return share * max(information, 0.6) * len(Z) * prior / 2 - (1 - share) * own

    best = optimize.minimize(loss, start[UPPER], method="Nelder-Mead")
    found, gain = score_correlation(start, Z, LAW, Shrinkage(target, share), 50)
    assert_allclose(found, symmetric(best.x), atol=0.003)
    assert gain == pytest.approx(loss(start[UPPER]) - best.fun, abs=0.02)


def test_a_factor_model_is_its_own_target():
    loadings = np.random.default_rng(0).uniform(-1, 1, (12, 2))
    scatter = loadings @ loadings.T + np.diag(np.linspace(0.2, 0.6, 12))
    scale = np.diag(scatter) ** -0.5
    found = Shrinkage(np.eye(12), 0.4, 2).refitted(scatter)
    assert_allclose(found.target, scatter * np.outer(scale, scale), atol=1e-3)  # 12 rounds
    assert found.describe() == "shrunk by 40% towards a model of 2 factors"
    assert_allclose(Shrinkage(np.eye(12), 0.4, 0).refitted(scatter).target, np.eye(12))


def test_the_tree_keeps_the_strongest_links_and_multiplies_along_them():
    corr = np.array([[1, 0.2, -0.7, 0], [0.2, 1, 0.1, 0.5], [-0.7, 0.1, 1, 0.4], [0, 0.5, 0.4, 1]])
    # The path is 0 - 2 - 3 - 1.
    tree = [
        [1, -0.14, -0.7, -0.28],
        [-0.14, 1, 0.2, 0.5],
        [-0.7, 0.2, 1, 0.4],
        [-0.28, 0.5, 0.4, 1],
    ]
    scale = np.outer([1, 2, 3, 4], [1, 2, 3, 4])
    assert_allclose(shrinkage._tree(corr * scale), tree * scale)


def test_held_out_rows_are_scored_under_each_mixture():
    scatters, folds = np.array([np.cov(Z[:50].T), CORR]), [Z[50:80], Z[80:90]]
    targets = np.array([np.diag([1.0, 2, 3]), symmetric([0.2, 0.4, 0.3])])
    exact = [
        sum(
            stats.multivariate_t(shape=(1 - share) * own + share * target, df=4).logpdf(rows).sum()
            for own, target, rows in zip(scatters, targets, folds, strict=True)
        )
        for share in shrinkage._SHARES
    ]
    found = shrinkage._held_out(scatters, targets, folds, LAW)
    assert_allclose(found - found[0], np.subtract(exact, exact[0]), atol=1e-8)
