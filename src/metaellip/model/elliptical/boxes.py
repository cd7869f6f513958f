"""The probability that an elliptical vector lies in a box, and quantiles and draws within it.

Write Z = R L V, with the radius R and a uniform direction V. The ray through V enters the box at
the radius r₁(V) and leaves it at r₂(V), so

    P(low ≤ Z ≤ high) = E[ F_R(r₂(V)) − F_R(r₁(V)) ]

This is exact in the radius. The directions are importance-sampled: they are those of normal vectors
cut to the box, drawn under the minimax tilt of Botev (2017), doi:10.1111/rssb.12162. Our own
addition is to mix several scales of the normal law, each of which matches the law of the radius at
some distance. Small probabilities then stay accurate under any generator.
"""

from __future__ import annotations

import math
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generators.families import gaussian
from metaellip.model.generators.radial_table import RadialTable, mass_between
from metaellip.model.numerics import truncated_normal

# In two dimensions the directions are this many evenly spaced angles, which give five digits.
_ANGLES = 2**14
# If one angle carries more than this share of the probability, the box is too small for them.
_UNEVEN = 0.01
# The radii at which a normal law is matched to the radius's. The inner ones are low quantiles.
# Beyond each outer one lies the given share of the mass that is past the box's nearest point.
_INNER_ODDS = np.array([-14.0, -5.0, 0.0])
_OUTER_SHARES = np.log([0.7, 0.3, 0.05, 3e-3, 1e-4, 1e-6, 1e-9])
_FARTHEST = 299.0
# Rejection sampling caps a weight at this many times the mean, which bounds its cost.
_HEAVIEST = 50
OUTSIDE = "the given values lie outside the support of the copula"


@cache
def normal_radius(dim: int) -> RadialTable:
    """The radius of a standard normal vector."""
    return gaussian(dim).radius._table.scaled(math.log(2 * math.pi) / 2)


@lru_cache(maxsize=8)
def _sobol(dim: int, scales: int) -> Array:
    """Fixed points for each scale: enough for about 1% in the far tail, and more as d grows."""
    size = 2 ** (9 + (dim > 3) + (dim > 7) + (dim > 14))
    points = scipy.stats.qmc.Sobol(dim, rng=0).random(2 ** math.ceil(math.log2(size * scales)))
    return np.ascontiguousarray(points[: size * scales].T).reshape(dim, scales, size)


class BoxCoordinate:
    """One coordinate of Z, given a box. Along each ray it is the ray's slope times the radius."""

    def __init__(
        self, radius: RadialTable, slopes: Array, masses: Array, crossings: tuple[Array, Array]
    ) -> None:
        self._radius = radius
        self._is_rising, self._log_slopes = slopes > 0, np.log(np.abs(slopes) + 1e-300)
        self._odds = radius.odds(np.array(crossings))
        self._weights = masses / masses.sum() / mass_between(*self._odds)
        self.mass = float(masses.sum())
        """The probability of the box."""

    def tail(self, z: float, is_lower: bool) -> float:
        """The probability below z, or above it."""
        near, far = self._odds
        cut = self._radius.odds(math.log(abs(z) + 1e-300) - self._log_slopes).clip(near, far)
        cut = np.where(self._is_rising == (z > 0), cut, near)
        is_inner = self._is_rising == is_lower
        ends = np.where(is_inner, near, cut), np.where(is_inner, cut, far)
        return float(self._weights @ mass_between(*ends))


class Box:
    """The event low ≤ Z ≤ high, for Z with this scatter matrix and this law of the radius.

    A coordinate may have no limit at all. The number of directions is divided by `thinning`, a
    power of two, for a box that is one term of a sum.
    """

    def __init__(
        self, radius: RadialTable, scatter: Array, low: Array, high: Array, thinning: int = 1
    ) -> None:
        self._radius, self.dim, self._thinning = radius, len(scatter), thinning
        # The tightest limits come first, where the sampling is exact.
        squeezed = np.arcsinh(np.array([low, high]) / np.sqrt(np.diag(scatter)))
        self._order = np.argsort(np.diff(np.arctan(squeezed), axis=0)[0], kind="stable")
        self._factor = np.linalg.cholesky(scatter[np.ix_(self._order, self._order)])
        self._low, self._high = low[self._order], high[self._order]

    def probability(self) -> float:
        """P(low ≤ Z ≤ high)."""
        return float(self._fixed_rays[1].sum())

    def coordinate(self, index: int) -> BoxCoordinate | None:
        """The law of one coordinate of Z within the box, unless the box has no probability."""
        rays, weights = self._fixed_rays
        if not weights.sum() > 0:
            return None
        kept = np.flatnonzero(weights > 1e-12 * weights.sum())
        place = int(np.argsort(self._order)[index])
        crossings = self._crossings(rays[:, kept])
        return BoxCoordinate(self._radius, rays[place, kept], weights[kept], crossings)

    def placed(self, picks: Array, beyond: Array) -> Array:
        """Points as columns: on the fixed ray that a uniform number picks, at a radius's tail."""
        rays, weights = self._fixed_rays
        through = weights.cumsum()
        return self._along(rays[:, through[:-1].searchsorted(picks * through[-1], "right")], beyond)

    def _along(self, rays: Array, beyond: Array) -> Array:
        z = rays * self._radius.quantile_between(*self._crossings(rays), beyond)
        return np.asarray(z.clip(self._low[:, None], self._high[:, None])[np.argsort(self._order)])

    @cached_property
    def _fixed_rays(self) -> tuple[Array, Array]:
        if self.dim <= 2:
            rays = self._factor @ _even_directions(self.dim, _ANGLES // self._thinning)
            weights = self._radius.between(*self._crossings(rays)) / rays.shape[1]
            # Thinned Sobol points are less exact too, so fewer angles still match them.
            most = _UNEVEN * math.sqrt(self._thinning) * weights.sum()
            if self.dim == 1 or weights.max() <= most > 0:
                return rays, weights
        scales = self._log_scales()
        points = _sobol(self.dim, len(scales))
        points = points[..., : points.shape[2] // self._thinning]
        return self._rays(scales, self._tilts(scales), points)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Independent points as columns, by rejection among the weighted directions."""
        if self.dim == 1:  # its two rays are all that there are
            return self.placed(*rng.random((2, size)))
        scales = self._log_scales()
        tilts, found, count = self._tilts(scales), [np.empty((self.dim, 0))], 0
        batch = max(2**14 // self.dim, 512) // self._thinning
        while count < size:
            uniform = rng.random((self.dim, len(scales), batch))
            rays, weights = self._rays(scales, tilts, uniform)
            if not weights.sum() > 0:
                raise ValueError(OUTSIDE)
            ceiling = min(weights.max(), _HEAVIEST * weights.mean())
            found.append(rays[:, rng.random(len(weights)) * ceiling < weights])
            count += found[-1].shape[1]
        return self._along(np.hstack(found)[:, rng.permutation(count)[:size]], rng.random(size))

    def _crossings(self, rays: Array) -> tuple[Array, Array]:
        """The log-radii at which each ray, a column, enters the box and leaves it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            first, second = self._low[:, None] / rays, self._high[:, None] / rays
            near, far = np.fmin(first, second).max(axis=0), np.fmax(first, second).min(axis=0)
            return np.log(near.clip(0)), np.log(far.clip(0))

    def _distance(self) -> float:
        """The least radius in the box, by Lawson and Hanson's least-distance programming."""
        limits = np.append(self._low, -self._high)
        if limits.max() <= 0:
            return 0.0
        unit, finite = limits.max(), np.isfinite(limits)
        rows = np.column_stack([np.vstack([self._factor, -self._factor]), limits / unit])[finite]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        target = np.append(np.zeros(self.dim), 1)
        gap = scipy.optimize.nnls(rows.T, target, maxiter=100 * self.dim)[1]
        return float(unit * math.sqrt(max(1 / max(gap**2, 1e-30) - 1, 0)))

    def _log_scales(self) -> Array:
        """Scales at which a normal law resembles this one, near the radii that can matter."""
        radius, chi, nearest = (
            self._radius,
            normal_radius(self.dim),
            math.log(max(self._distance(), 1e-300)),
        )
        beyond = _OUTER_SHARES - np.logaddexp(0, radius.odds(nearest))
        odds = np.minimum(np.log(-np.expm1(beyond)) - beyond, _FARTHEST)

        def decay(table: RadialTable, odds: Array) -> Array:
            """The slope of −log P(R > r) against log r."""
            step = table.log_radius(odds + 0.5) - table.log_radius(odds - 0.5)
            return np.asarray(scipy.special.expit(odds) / np.maximum(step, 1e-12))

        grid = np.linspace(-20, 200, 441)
        matched = np.interp(decay(radius, odds), decay(chi, grid), grid)
        outer = radius.log_radius(odds) - chi.log_radius(matched)
        inner = radius.log_radius(_INNER_ODDS) - chi.log_radius(_INNER_ODDS)
        # A smaller scale than the outer ones only wastes its draws on a box away from the centre.
        least = outer.min() if nearest > radius.log_radius(0.0) else nearest - 3
        return np.asarray(np.maximum(np.append(inner, outer), least))

    def _standardized(self, log_scales: Array) -> tuple[Array, Array, Array]:
        """The factor with a unit diagonal, and the limits that go with it, a row for each scale."""
        diagonal = np.diag(self._factor)
        units = np.exp(log_scales)[:, None] * diagonal
        return self._factor / diagonal[:, None], self._low / units, self._high / units

    def _tilts(self, log_scales: Array) -> Array:
        """Botev's minimax tilt: the means that make the weights most even, by Newton's method."""
        factor, low, high = self._standardized(log_scales)
        identity, shift = np.eye(self.dim), np.zeros_like(low)
        coupling = factor @ factor.T - identity
        for _ in range(50):
            mean, variance = truncated_normal.moments(low - shift, high - shift)
            slopes = identity + coupling * (1 - np.maximum(variance, 1e-9))[:, None]
            step = np.linalg.solve(slopes, (mean @ coupling - shift)[..., None])[..., 0]
            shift += step
            if np.abs(step).max() < 1e-4:
                break
        return np.asarray(
            truncated_normal.moments(low - shift, high - shift)[0] @ (factor - identity)
        )

    def _rays(self, log_scales: Array, tilts: Array, uniform: Array) -> tuple[Array, Array]:
        """Directions of Z, one per column, and weights that sum to the probability."""
        factor, low, high = self._standardized(log_scales)
        normal, logs = np.empty_like(uniform), np.zeros(uniform.shape[1:])
        for j in range(self.dim):
            tilt = tilts[:, j, None]
            centre = tilt + np.tensordot(factor[j, :j], normal[:j], 1)
            value, mass = truncated_normal.draw(
                low[:, j, None] - centre, high[:, j, None] - centre, uniform[j]
            )
            normal[j] = tilt + value
            logs += mass - tilt * (value + tilt / 2)
        normal = normal.reshape(self.dim, -1)
        rays = self._factor @ (normal / np.linalg.norm(normal, axis=0))
        near, far = self._crossings(rays)
        totals = scipy.special.logsumexp(logs, axis=1)
        # The density of the mixture of all scales in each direction, against the uniform one.
        factors = np.exp(np.minimum(math.log(len(logs[0])) - totals, 600))
        mixture = factors @ normal_radius(self.dim).between(
            *(end - log_scales[:, None] for end in (near, far))
        )
        shares = np.exp(logs - totals[:, None]).ravel() * self._radius.between(near, far)
        return rays, np.divide(shares, mixture, out=np.zeros(len(near)), where=mixture > 0)


@lru_cache(maxsize=8)
def _even_directions(dim: int, count: int) -> Array:
    if dim == 1:
        return np.array([[-1.0, 1.0]])
    angles = (np.arange(count) + 0.5) * 2 * np.pi / count
    return np.array([np.cos(angles), np.sin(angles)])
