"""Weighted rows of a copula, for the tail of a weighted sum of its coordinates.

A row is Z = R L V. This is importance sampling at fixed Sobol points, in a design of our own. The
tail probability of R is v^2.5 for a uniform v, and that of V's angle to the given direction is w²,
so most rows fall in the joint tail. A row's weight is the Jacobian 2.5 v^1.5 · 2w.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.generators.radius_and_margin import RadiusLaw

_ROWS = 2**15
# Tail probabilities are uniform numbers to these powers, for the radius and for the angle.
_RADIAL, _ANGULAR = 2.5, 2.0
# The log-odds at which the radius and the margin are tabulated.
_ODDS = 2 * np.sinh(np.linspace(-1, 1, 601) * np.arcsinh(17))


@lru_cache(maxsize=4)
def _design(dim: int) -> tuple[Array, Array, Array]:
    """The radius's log-odds, directions that favour the first axis, and the weights."""
    points = scipy.stats.qmc.Sobol(dim + 1, rng=0).random(_ROWS).T.clip(1e-9, 1 - 1e-9)
    odds = -scipy.special.logit(points[0] ** _RADIAL)
    weights = _RADIAL * points[0] ** (_RADIAL - 1) * _ANGULAR * points[1] ** (_ANGULAR - 1) / _ROWS
    if dim == 1:
        return odds, np.sign(0.5 - points[1:] ** _ANGULAR), weights
    half, grid = (dim - 1) / 2, scipy.special.expit(_ODDS)
    cosines = 1 - 2 * scipy.special.betaincinv(half, half, grid)
    cosine = np.interp(scipy.special.logit(points[1] ** _ANGULAR), _ODDS, cosines)
    rest = scipy.special.ndtri(points[2:])
    rest *= np.sqrt(1 - cosine**2) / np.linalg.norm(rest, axis=0)
    return odds, np.vstack([cosine, rest]), weights


def weighted_scores(
    generator: DensityGenerator, corr: Array, slopes: Array, part: int = 0, parts: int = 1
) -> tuple[Array, Array]:
    """Return the rows Z, one in each column, and their weights. Most have a large slopes · Z.

    Only one of `parts` equal shares of the points is used. Their number is a power of two.
    """
    used = slice(part * _ROWS // parts, (part + 1) * _ROWS // parts)
    odds, unit, weights = (values[..., used] for values in _design(len(corr)))
    factor = np.linalg.cholesky(corr)
    axis = factor.T @ slopes
    basis = np.linalg.qr(np.column_stack([axis, np.eye(len(corr))]))[0]
    basis *= np.sign(basis[:, 0] @ axis) or 1
    z = np.exp(np.interp(odds, _ODDS, _log_quantiles(generator.radius))) * (factor @ basis @ unit)
    return z, parts * weights


@lru_cache(maxsize=32)
def _log_quantiles(radius: RadiusLaw) -> Array:
    lower, upper = scipy.special.expit(_ODDS), scipy.special.expit(-_ODDS)
    return np.asarray(np.log(np.maximum(radius._quantile(lower, upper), 1e-300)))


def weighted_rows(generator: DensityGenerator, corr: Array, slopes: Array) -> tuple[Array, Array]:
    """`weighted_scores`, on the copula's scale."""
    z, weights = weighted_scores(generator, corr, slopes)
    log_sizes = _log_quantiles(generator.project(1).radius)
    tails = scipy.special.expit(-np.interp(np.log(np.abs(z) + 1e-300), log_sizes, _ODDS)) / 2
    return np.where(z < 0, tails, 1 - tails), weights
