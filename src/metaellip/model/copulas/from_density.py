"""Integrals of a copula of which only the density is known, such as a vine from another package.

The likelihood of a row of intervals is the mean density over them, at fixed Sobol points.

The probability of a corner [0, q]^d is found by adaptive importance sampling (Oh and Berger 1992),
as an integral over z in ℝ^d. Of two maps from z to u, the one with the more even weights is used:

- u_j = q Φ(z_j), which suits a tail without dependence.
- The largest u_j is q Φ(z_0), and the other z are orthonormal contrasts of log u. Under tail
  dependence the mass lies in a narrow cone, and this map of our own makes that a cylinder.

The proposal for z is a Student law, whose mean and scatter are moved to those of the integrand.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np
import scipy

from metaellip.model.checks import Array

LogDensity = Callable[[Array], Array]
# Points for a row whose intervals are all ties, and for one with a missing entry.
_FOR_TIES, _FOR_GAPS = 64, 1024
_POINTS_PER_PASS = 2**16
_INSIDE = 1e-12
_ROUNDS, _PROPOSAL_DF = 15, 8
# The points of a round of adaptation, and those of each pass that then computes the integral.
_TO_ADAPT, _TO_INTEGRATE, _PASSES = 2**11, 2**13, 16
# While adapting, the weights are flattened until they are worth this share of equal ones.
_FLAT = 0.2
# Passes are added until plain Monte Carlo would have the first relative error; that of Sobol points
# is less. If it stays above the second, there is no answer.
_PRECISE, _USABLE = 0.01, 0.025
# Below this share of the level lies about as small a share of the tail. Densities overflow there.
_NEGLIGIBLE = 1e-6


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


def _efficiency(weights: Array) -> float:
    return float(weights.mean() ** 2 / np.square(weights).mean())


def _scores(z: Array) -> tuple[Array, Array]:
    """log(u/q), and the log of the Jacobian of u/q."""
    return scipy.special.log_ndtr(z), scipy.stats.norm.logpdf(z).sum(axis=1)


def _cone(z: Array) -> tuple[Array, Array]:
    """The same for the second map, whose Jacobian is √d Π_j (u_j/q) φ(z_0)/Φ(z_0)."""
    dim, largest = z.shape[1], scipy.special.log_ndtr(z[:, 0])
    logs = z[:, 1:] @ scipy.linalg.helmert(dim)
    logs += (largest - logs.max(axis=1))[:, None]
    return logs, logs.sum(axis=1) + scipy.stats.norm.logpdf(z[:, 0]) - largest + math.log(dim) / 2


class _Corner:
    """The integrand under one map, and a proposal that follows it."""

    def __init__(
        self,
        logpdf: LogDensity,
        dim: int,
        level: float,
        to_u: Callable[[Array], tuple[Array, Array]],
    ) -> None:
        self._logpdf, self._dim, self._level, self._to_u = logpdf, dim, level, to_u
        self._sobol = scipy.stats.qmc.Sobol(dim + 1, rng=0)
        self._mean, self._scatter = np.zeros(dim), np.eye(dim)

    def _log_integrand(self, z: Array) -> Array:
        log_shares, log_jacobian = self._to_u(z)
        is_used, logs = log_shares.min(axis=1) > math.log(_NEGLIGIBLE), np.full(len(z), -np.inf)
        logs[is_used] = self._logpdf(self._level * np.exp(log_shares[is_used]))
        return np.asarray(logs + log_jacobian + self._dim * math.log(self._level))

    def sample(self, count: int) -> tuple[Array, Array]:
        """Fresh points of the proposal, and their log-weights."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of their number
            points = self._sobol.random(count).clip(_INSIDE, 1 - _INSIDE)
        sizes = np.sqrt(scipy.special.chdtri(_PROPOSAL_DF, points[:, :1]) / _PROPOSAL_DF)
        white = scipy.special.ndtri(points[:, 1:]) / sizes
        z = self._mean + white @ np.linalg.cholesky(self._scatter).T
        proposal = scipy.stats.multivariate_t(self._mean, self._scatter, _PROPOSAL_DF)
        return z, self._log_integrand(z) - proposal.logpdf(z)

    def adapt(self) -> float:
        """Move the proposal while that helps. Return the efficiency of its last weights."""
        efficiency, settled = 0.0, 0
        for _ in range(_ROUNDS):
            z, logs = self.sample(_TO_ADAPT * 2 ** min(self._dim // 10, 3))
            if np.isfinite(logs).sum() <= self._dim:
                break
            weights = np.exp(logs - logs.max())
            efficiency = _efficiency(weights)
            for power in 0.8 ** np.arange(20):
                if _efficiency(flattened := weights**power) >= _FLAT:
                    break
            spread = np.cov(z.T, aweights=flattened, bias=True)
            self._mean = np.average(z, axis=0, weights=flattened)
            self._scatter = 0.8 * spread + 0.05 * self._scatter
            if efficiency > _FLAT:
                settled += 1
            if settled == 2:
                break
        return efficiency


def corner_probability(logpdf: LogDensity, dim: int, level: float, is_upper: bool) -> float:
    """The probability that all coordinates are in their lower, or their upper, tail of `level`."""
    turned = (lambda u: logpdf(1 - u)) if is_upper else logpdf
    corners = [_Corner(turned, dim, level, to_u) for to_u in (_scores, _cone)]
    corner = max(corners, key=_Corner.adapt)
    logs, error = np.empty(0), math.inf
    for _ in range(_PASSES):
        logs = np.append(logs, corner.sample(_TO_INTEGRATE)[1])
        if logs.max() == -np.inf:
            return 0.0
        weights = np.exp(logs - logs.max())
        error = weights.std() / weights.mean() / math.sqrt(len(weights))
        if error < _PRECISE:
            break
    if error > _USABLE:
        raise ValueError(
            f"the density is too uneven in that tail: its integral has an error of {error:.0%}"
        )
    return float(weights.mean() * math.exp(logs.max()))
