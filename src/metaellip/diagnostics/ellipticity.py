"""A test that the copula is meta-elliptical, from the angles of pairs of columns.

Map a pair of columns to the elliptical scale, and whiten it. Under the null hypothesis its angle θ
is uniform, and independent of its radius R. So these sums have mean zero:

    Σ_i e^(ikθ_i)   and   Σ_i e^(ikθ_i) (F(R_i) − ½),   k = 1, …, 4

The first are the statistics of Rayleigh's test and its higher harmonics (Mardia and Jupp 2000). Odd
k reveal unequal tails, and even k contours that are not ellipses. Combining them is our own idea:
for odd and for even k, we add the squares of the standardised sums, and take the larger total.

The p-value comes from a parametric bootstrap of the default estimate, so it does not depend on the
user's method. Ties, and missing values that depend on other columns, are imputed under it.

Beyond twelve columns only some pairs are used: the 66 that are most correlated, and each column
with its closest partner. The data's order of columns plays no part in that choice.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from metaellip.compiled.arithmetic import dot
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.data.correlation.kendall_tau import kendall_taus
from metaellip.data.latent.initial_fit import in_order_of
from metaellip.data.matrix import pairwise_correlations
from metaellip.data.rank_intervals import informative_gaps
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample
from metaellip.diagnostics.goodness_of_fit import recorded_like, strongest_pairs
from metaellip.estimators.default.model_averaging import flexible_fit
from metaellip.model.checks import Array, whole
from metaellip.model.copulas.elliptical import draw_elliptical, one_ellipse

# The cost grows with the rows and with the pairs of columns. Twelve columns have this many pairs.
MAX_ROWS, MAX_PAIRS = 2500, 66


@dataclass(frozen=True)
class EllipticityTest:
    """The outcome of `FitResult.test`.

    Attributes
    ----------
    statistic : float
        The departure from ellipticity, in standard deviations of its law under the null hypothesis.
    pvalue : float
        The share of statistics at least as large, among the resamples' and the data's own.
    resamples : int
        The number of samples drawn from the best meta-elliptical fit.
    rows, columns : int
        How many rows and columns of the data the test used.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
    >>> test = result.test(19)
    >>> test.rows, test.columns, test.pvalue >= 1 / 20
    (500, 2, True)
    """

    statistic: float
    pvalue: float
    resamples: int
    rows: int
    columns: int


@compiled
def _harmonics(x: Vector, y: Vector, rho: float, radii: Vector) -> Matrix:
    """The sums for one pair of columns. A row with a missing value adds nothing.

    They are indexed by k − 1, and then by cosine and sine, without and with the factor F(R) − ½.
    """
    n, along, across = len(x), 1 / math.sqrt(2 + 2 * rho), 1 / math.sqrt(2 - 2 * rho)
    cosine, sine, radius, level = np.empty(n), np.empty(n), np.empty(n), np.full(n, -0.5)
    for i in range(n):
        a, b = (x[i] + y[i]) * along, (x[i] - y[i]) * across
        radius[i] = math.sqrt(a * a + b * b)
        cosine[i] = a / radius[i] if radius[i] > 0 else 0.0
        sine[i] = b / radius[i] if radius[i] > 0 else 0.0
    for quantile in radii:
        for i in range(n):
            level[i] += 1 / len(radii) if quantile < radius[i] else 0.0
    sums, real, imaginary, ones = np.empty((4, 4)), np.ones(n), np.zeros(n), np.ones(n)
    for k in range(4):
        for i in range(n):
            a, b = real[i], imaginary[i]
            real[i], imaginary[i] = a * cosine[i] - b * sine[i], a * sine[i] + b * cosine[i]
        sums[k, 0], sums[k, 1] = dot(real, ones), dot(imaginary, ones)
        sums[k, 2], sums[k, 3] = dot(real, level), dot(imaginary, level)
    return sums


def _features(z: Array, radii: Array, pairs: list[tuple[int, int]]) -> Array:
    """The sums over rows: one row of them for odd harmonics, and one for even ones."""
    rho = np.sin(np.pi / 2 * np.nan_to_num(kendall_taus(Ranks.of(z), pairs))).clip(-0.9999, 0.9999)
    columns = np.ascontiguousarray(z.T)
    sums = np.array([_harmonics(columns[j], columns[k], rho[j, k], radii) for j, k in pairs])
    return sums.reshape(-1, 2, 2, 2, 2).transpose(2, 4, 1, 3, 0).reshape(2, -1)


def _standardized(values: Array) -> Array:
    return np.asarray((values - values.mean(axis=0)) / (values.std(axis=0) + 1e-9))


def untied(sample: Sample) -> Array:
    """The pseudo-observations, with ties and informative gaps imputed under the default fit."""
    are_informative = informative_gaps(sample.u) is not None
    if not (are_informative or any(sample.ranks.ties)):
        return sample.u
    latent = flexible_fit(sample).latent
    assert latent is not None
    return in_order_of(sample, latent.completions[-1] if are_informative else latent.u)


def _design(u: Array) -> tuple[list[int], list[tuple[int, int]]]:
    """The order in which to take the columns, and the pairs to test, as places in that order."""
    dim = u.shape[1]
    if dim * (dim - 1) // 2 <= MAX_PAIRS:
        return list(range(dim)), list(itertools.combinations(range(dim), 2))
    columns = np.lexsort(u[:50]).tolist()
    sizes = np.nan_to_num(np.abs(pairwise_correlations(u[:, columns]))) - 2 * np.eye(dim)
    closest = {(min(j, k), max(j, k)) for j, k in enumerate(sizes.argmax(axis=1).tolist())}
    return columns, sorted(closest.union(strongest_pairs(sizes, MAX_PAIRS)))


def check_ellipticity(sample: Sample, resamples: int, rng: np.random.Generator) -> EllipticityTest:
    """Test on at most 2500 rows, evenly spread through the data."""
    whole("resamples", resamples, 19)
    estimate, count = flexible_fit(sample), min(len(sample.u), MAX_ROWS)
    rows, (columns, pairs) = np.arange(count) * len(sample.u) // count, _design(sample.u)
    copula = one_ellipse(estimate.copula).subcopula(columns)
    u = Ranks.of(untied(sample)[rows][:, columns]).uniform()
    z = np.where(np.isnan(u), np.nan, copula.generator.marginal.ppf(np.nan_to_num(u, nan=0.5)))
    radii = copula.generator.project(2).radius.ppf((np.arange(32) + 0.5) / 32)
    draws = (recorded_like(z, draw_elliptical(copula, len(rows), rng)) for _ in range(resamples))
    features = [_features(scores, radii, pairs) for scores in itertools.chain([z], draws)]
    # The data are standardised together with the draws, which keeps them exchangeable.
    by_parity = np.cbrt((_standardized(np.array(features)) ** 2).sum(axis=2))
    statistics = _standardized(by_parity).max(axis=1)
    pvalue = float((statistics >= statistics[0]).mean())
    return EllipticityTest(float(statistics[0]), pvalue, resamples, len(rows), len(columns))
