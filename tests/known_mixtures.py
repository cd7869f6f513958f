"""Mixtures whose two tails differ, and a way to draw from them that uses none of their code."""

import numpy as np
from scipy import stats

import metaellip as me
from metaellip.model.copulas.mixtures import AverageCopula

DF = 5
WEIGHTS = np.array([0.6, 0.3, 0.1])
# In the units of SciPy's Student law.
LOCATIONS = np.array([[0, 0, 0], [1.5, -0.5, 0.5], [-2, -2.5, -1.5]])
SCATTERS = np.array(
    [
        [[1, 0.4, -0.3], [0.4, 1, 0.2], [-0.3, 0.2, 1]],
        [[0.5, -0.2, 0.1], [-0.2, 1.5, 0.3], [0.1, 0.3, 0.7]],
        [[3, 2.6, 2], [2.6, 3, 2.2], [2, 2.2, 2.5]],
    ]
)
LAWS = [stats.multivariate_t(*pair, DF) for pair in zip(LOCATIONS, SCATTERS, strict=True)]


def skewed_mixture(generator=None):
    generator = generator or me.generators.student(3, DF)
    return me.EllipticalMixtureCopula(WEIGHTS, LOCATIONS * stats.t.pdf(0, DF), SCATTERS, generator)


def skewed_average():
    """It has as many components as a fit, so that each gets as few points."""
    rng, size = np.random.default_rng(0), 14
    roots = np.eye(3) + 0.4 * rng.normal(size=(size, 3, 3))
    members = [
        me.EllipticalMixtureCopula([1], [[0, 0, 0]], SCATTERS[:1], me.generators.kotz(3)),
        skewed_mixture(),
        me.EllipticalMixtureCopula(
            rng.dirichlet(np.ones(size)),
            0.3 * rng.normal(size=(size, 3)),
            roots @ roots.mT + 0.1 * np.eye(3),
            me.generators.gaussian(3),
        ),
    ]
    return AverageCopula([0.2, 0.5, 0.3], members)


def margin_cdf(x):
    scales = np.sqrt(np.einsum("kjj->kj", SCATTERS))
    return sum(
        w * stats.t.cdf(x, DF, m, s) for w, m, s in zip(WEIGHTS, LOCATIONS, scales, strict=True)
    )


def raw_rows(size, seed):
    """Rows of the law behind `skewed_mixture()`, from SciPy."""
    rng = np.random.default_rng(seed)
    counts = rng.multinomial(size, WEIGHTS)
    return rng.permutation(
        np.vstack([law.rvs(n, rng) for law, n in zip(LAWS, counts, strict=True)])
    )


def exact_logpdf(x):
    """The copula's log-density at the ranks of rows of that law. NaN is left out."""
    found = np.zeros(len(x))
    for i, row in enumerate(x):
        kept = np.flatnonzero(~np.isnan(row))
        found[i] = _log_density(row, kept) - sum(_log_density(row, [j]) for j in kept)
    return found


def _log_density(row, kept):
    laws = zip(LOCATIONS[:, kept], SCATTERS[:, kept][:, :, kept], strict=True)
    return np.log(WEIGHTS @ [stats.multivariate_t(*law, DF).pdf(row[kept]) for law in laws])
