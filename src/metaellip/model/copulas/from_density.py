"""Integrals of a copula of which only the density is known, such as a vine from another package.

The likelihood of a row of intervals is the mean density over them, at fixed Sobol points.

The probability of a corner [0, q]^d is found by adaptive importance sampling (Oh and Berger 1992).
With u_j = q Φ(z_j), it is

    P = q^d ∫ c(q Φ(z)) Π φ(z_j) dz

The proposal for z is a Student law, whose mean and scatter are moved to those of the integrand.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np
import scipy

from metaellip.model.checks import Array

LogDensity = Callable[[Array], Array]
# Points for a row whose intervals are all ties, and for one with a missing entry.
_FOR_TIES, _FOR_GAPS = 64, 1024
_POINTS_PER_PASS = 2**16
_ROUNDS, _POINTS, _PROPOSAL_DF = 8, 2**12, 6
# The sampling ends once the weights are worth this share of equal ones. The error of plain Monte
# Carlo would then be 1.6%, and that at Sobol points is less. Below the second share it gives up.
_EFFICIENT, _USABLE = 0.5, 0.05
_INSIDE = 1e-12
# Below this lies 3e-6 of each coordinate's tail. It is left out, since densities overflow there.
_LEAST_SCORE = -4.5


@runtime_checkable
class HasDensity(Protocol):
    """Any copula that gives its log-density at rows of the unit cube."""

    def logpdf(self, u: Array, /) -> Array: ...


def log_density(copula: HasDensity, u: Array) -> Array:
    """`copula.logpdf(u)`, checked, since it may be anybody's code."""
    logs = np.asarray(copula.logpdf(u.copy()), dtype=float)
    name = f"logpdf of a {type(copula).__name__}"
    if logs.shape not in ((len(u),), (len(u), 1)):
        raise ValueError(f"{name} must give one value for each of {len(u)} rows, not {logs.shape}")
    if not (logs < np.inf).all():
        raise ValueError(f"{name} gave NaN or +inf for {np.sum(~(logs < np.inf))} of {len(u)} rows")
    return logs.ravel()


def _sobol(dim: int, count: int) -> Array:
    return np.asarray(scipy.stats.qmc.Sobol(dim, rng=0).random(count).clip(_INSIDE, 1 - _INSIDE))


def mean_log_density(logpdf: LogDensity, ends: Array) -> Array:
    """The log of the mean density between each row's `ends`, which are NaN for a missing entry."""
    missing = np.isnan(ends[0])
    low, high = np.where(missing, 0, ends[0]), np.where(missing, 1, ends[1])
    is_open, dim = low < high, low.shape[1]
    counts = np.select([missing.any(axis=1), is_open.any(axis=1)], [_FOR_GAPS, _FOR_TIES], 1)
    # A row's open entries take the first coordinates of the points, which are the most even.
    places, logs = np.maximum(is_open.cumsum(axis=1) - 1, 0), np.empty(len(low))
    for count in np.unique(counts).tolist():
        rows, points = np.flatnonzero(counts == count), _sobol(dim, count)
        for part in np.array_split(rows, math.ceil(len(rows) * count / _POINTS_PER_PASS)):
            u = low[part] + (high - low)[part] * points[:, places[part]]
            values = logpdf(u.reshape(-1, dim)).reshape(count, len(part))
            with np.errstate(divide="ignore"):
                logs[part] = scipy.special.logsumexp(values, axis=0) - math.log(count)
    # The margins are uniform, so one entry alone has the density 1.
    return np.where((~missing).sum(axis=1) > 1, logs, 0.0)


def corner_probability(logpdf: LogDensity, dim: int, level: float, is_upper: bool) -> float:
    """The probability that all coordinates are in their lower, or their upper, tail of `level`."""
    points = _sobol(dim + 1, _POINTS)
    sizes = np.sqrt(scipy.special.chdtri(_PROPOSAL_DF, points[:, :1]) / _PROPOSAL_DF)
    white = scipy.special.ndtri(points[:, 1:]) / sizes
    log_proposal = scipy.stats.multivariate_t(np.zeros(dim), df=_PROPOSAL_DF).logpdf(white)
    mean, scatter = np.zeros(dim), np.eye(dim)
    for _ in range(_ROUNDS):
        factor = np.linalg.cholesky(scatter)
        z = mean + white @ factor.T
        is_used, logs = z.min(axis=1) > _LEAST_SCORE, np.full(len(z), -np.inf)
        u = level * scipy.special.ndtr(z[is_used])
        logs[is_used] = logpdf(1 - u if is_upper else u)
        logs += scipy.stats.norm.logpdf(z).sum(axis=1)
        logs += dim * math.log(level) + np.log(np.diag(factor)).sum() - log_proposal
        if logs.max() == -np.inf:
            return 0.0
        weights = np.exp(logs - logs.max())
        efficiency = weights.mean() ** 2 / np.square(weights).mean()
        if efficiency > _EFFICIENT:
            break
        # Weights are flattened while a few dominate, or the proposal would shrink onto those.
        tempered = weights if efficiency > _USABLE else np.sqrt(weights)
        mean = np.average(z, axis=0, weights=tempered)
        spread = np.cov(z.T, aweights=tempered, bias=True)
        scatter = 0.9 * spread + 0.1 * scatter
    if efficiency < _USABLE:
        raise ValueError("the density is too uneven in that tail to be integrated: raise `level`")
    return float(weights.mean() * math.exp(logs.max()))
