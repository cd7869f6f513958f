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
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generators.radius_and_margin import RadiusLaw
from metaellip.model.numerics import truncated_normal

# Log-odds of ±300 keep a product of two odds within a double.
_ODDS = 3 * np.sinh(np.linspace(-1, 1, 6001) * math.asinh(100))
# In two dimensions the directions are this many evenly spaced angles, which give five digits.
_ANGLES = 2**14
# If one angle carries more than this share of the probability, the box is too small for them.
_UNEVEN = 0.01
# The radii at which a normal law is matched to the radius's. The inner ones are low quantiles.
# Beyond each outer one lies the given share of the mass that is past the box's nearest point.
_INNER_ODDS = np.array([-14.0, -5.0, 0.0])
_OUTER_SHARES = np.log([0.7, 0.3, 0.05, 3e-3, 1e-4, 1e-6, 1e-9])
# Rejection sampling caps a weight at this many times the mean, which bounds its cost.
_HEAVIEST = 50
OUTSIDE = "the given values lie outside the support of the copula"


def _mass(low_odds: Array, high_odds: Array) -> Array:
    """The probability between two levels, from their log-odds."""
    low, high = np.exp(low_odds), np.exp(high_odds)
    return np.asarray(np.maximum(high - low, 0) / ((1 + high) * (1 + low)))


@dataclass(frozen=True, eq=False)
class RadialTable:
    """The logs of a radius's quantiles, at fixed log-odds."""

    logs: Array

    @classmethod
    def of(cls, quantile: Callable[[Array, Array], Array], step: int = 1) -> RadialTable:
        """Tabulate a quantile function, which takes the probabilities below and above.

        It is called at every `step`-th level, and a monotone cubic gives those in between.
        """
        odds = _ODDS[::step]
        radii = quantile(scipy.special.expit(odds), scipy.special.expit(-odds))
        logs = np.maximum.accumulate(np.log(np.maximum(radii, 1e-300)))
        if step > 1:
            logs = np.maximum.accumulate(scipy.interpolate.pchip_interpolate(odds, logs, _ODDS))
        return cls(logs)

    def odds(self, log_radius: Array | float) -> Array:
        """The log-odds of P(R ≤ r), at log r."""
        return np.asarray(np.interp(log_radius, self.logs, _ODDS))

    def log_radius(self, odds: Array) -> Array:
        """The inverse of `odds`."""
        return np.asarray(np.interp(odds, _ODDS, self.logs))

    def between(self, near: Array, far: Array) -> Array:
        """The probability that log R lies between `near` and `far`."""
        return _mass(self.odds(near), self.odds(far))

    def shifted_odds(self, log_radius: Array, shifts: Array) -> Iterator[Array]:
        """`odds` at log r less each shift in turn. Sorted values are found much faster."""
        order = np.argsort(log_radius)
        in_order, back = log_radius[order], np.empty_like(order)
        back[order] = np.arange(len(order))
        for shift in shifts:
            yield self.odds(in_order - shift)[back]

    def draw(self, near: Array, far: Array, rng: np.random.Generator) -> Array:
        """A random radius, given that its log lies between `near` and `far`."""
        ends, share = self.odds(np.array([near, far])), rng.random(len(near))
        below, above = (
            (scipy.special.expit(side) * [1 - share, share]).sum(axis=0) for side in (ends, -ends)
        )
        return np.asarray(np.exp(self.log_radius(np.log(below / above))))


@lru_cache(maxsize=128)
def table_of(law: RadiusLaw) -> RadialTable:
    """The table of a generator's radius."""
    return RadialTable.of(law._quantile)


@lru_cache(maxsize=32)
def _chi(dim: int) -> RadialTable:
    def quantile(lower: Array, upper: Array) -> Array:
        special = scipy.special
        halves = special.gammaincinv(dim / 2, lower), special.gammainccinv(dim / 2, upper)
        return np.asarray(np.sqrt(2 * np.where(lower < upper, *halves)))

    return RadialTable.of(quantile)


@lru_cache(maxsize=8)
def _sobol(dim: int, scales: int) -> Array:
    """Fixed points for each scale: enough for about 1% in the far tail, and more as d grows."""
    size = 2 ** (9 + (dim > 3) + (dim > 7) + (dim > 14))
    points = scipy.stats.qmc.Sobol(dim, rng=0).random(2 ** math.ceil(math.log2(size * scales)))
    return np.ascontiguousarray(points[: size * scales].T).reshape(dim, scales, size)


class BoxCoordinate:
    """One coordinate of Z, given a box. Along each ray it is the ray's slope times the radius."""

    def __init__(
        self,
        radius: RadialTable,
        slopes: Array,
        masses: Array,
        crossings: tuple[Array, Array],
        limits: tuple[float, float],
    ) -> None:
        self._radius, self._crossings, self._limits = radius, crossings, limits
        self._slopes, self._shares = np.where(slopes == 0, 1e-300, slopes), masses / masses.sum()
        self._odds = radius.odds(np.array(crossings))
        self._weights = self._shares / _mass(*self._odds)
        self.mass = float(masses.sum())
        """The probability of the box."""

    def tail(self, z: float, is_lower: bool) -> float:
        """The probability below z, or above it."""
        near, far = self._odds
        with np.errstate(divide="ignore", over="ignore"):
            cut = self._radius.odds(np.log((z / self._slopes).clip(0))).clip(near, far)
        is_inner = (self._slopes > 0) == is_lower
        ends = np.where(is_inner, near, cut), np.where(is_inner, cut, far)
        return float(self._weights @ _mass(*ends))

    def quantiles(self, levels: Array) -> Array:
        """Its quantiles."""
        unit = math.exp(float(self._radius.log_radius(np.zeros(1))[0]))

        @cache
        def excess(position: float, level: float) -> float:
            """P(Z_j ≤ z) − level at z = unit · sinh(position), computed from the smaller tail."""
            tail = self.tail(unit * math.sinh(position), is_lower=level <= 0.5)
            return tail - level if level <= 0.5 else 1 - level - tail

        found = np.where(levels == 0, -np.inf, np.inf)
        radii = np.exp(np.clip(math.log(unit), *self._crossings))
        typical = np.arcsinh(self._slopes * radii / unit)
        for k in np.flatnonzero((levels > 0) & (levels < 1)):
            guess = np.quantile(typical, levels[k], weights=self._shares, method="inverted_cdf")
            width = 1
            while (
                width < 256
                and excess(guess - width, levels[k]) * excess(guess + width, levels[k]) > 0
            ):
                width *= 4
            root = scipy.optimize.brentq(excess, guess - width, guess + width, (levels[k],), 1e-6)
            found[k] = unit * math.sinh(root)
        return np.asarray(found.clip(*self._limits))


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
        return float(self._fixed_rays()[1].sum())

    def coordinate(self, index: int) -> BoxCoordinate | None:
        """The law of one coordinate of Z within the box, unless the box has no probability."""
        rays, weights = self._fixed_rays()
        if not weights.sum() > 0:
            return None
        kept = np.flatnonzero(weights > 1e-12 * weights.sum())
        place = int(np.argsort(self._order)[index])
        kept = kept[np.argsort(rays[place, kept])]  # so that the table is read in order
        limits = self._low[place], self._high[place]
        crossings = self._crossings(rays[:, kept])
        return BoxCoordinate(self._radius, rays[place, kept], weights[kept], crossings, limits)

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
        """Independent rows of Z given the event, by rejection among the weighted directions."""
        scales = self._log_scales()
        tilts, found, count = self._tilts(scales), [np.empty((self.dim, 0))], 0
        batch = max(2**14 // self.dim, 512) // self._thinning
        while count < size:
            uniform = rng.random((self.dim, len(scales), batch))
            rays, weights = self._rays(scales, tilts, uniform)
            if not weights.sum() > 0:
                raise ValueError(OUTSIDE)
            ceiling = min(weights.max(), _HEAVIEST * weights.mean())
            rays = rays[:, rng.random(len(weights)) * ceiling < weights]
            found.append(rays * self._radius.draw(*self._crossings(rays), rng))
            count += rays.shape[1]
        rows = np.hstack(found).T[rng.permutation(count)[:size]]
        return np.asarray(np.clip(rows, self._low, self._high)[:, np.argsort(self._order)])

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
        radius, chi, nearest = self._radius, _chi(self.dim), math.log(max(self._distance(), 1e-300))
        beyond = _OUTER_SHARES - np.logaddexp(0, radius.odds(nearest))
        odds = np.minimum(np.log(-np.expm1(beyond)) - beyond, _ODDS[-1] - 1)

        def decay(table: RadialTable, odds: Array) -> Array:
            """The slope of −log P(R > r) against log r."""
            step = table.log_radius(odds + 0.5) - table.log_radius(odds - 0.5)
            return np.asarray(scipy.special.expit(odds) / np.maximum(step, 1e-12))

        grid = np.linspace(-20, 200, 441)
        matched = np.interp(decay(radius, odds), decay(chi, grid), grid)
        outer = radius.log_radius(odds) - chi.log_radius(matched)
        inner = radius.log_radius(_INNER_ODDS) - chi.log_radius(_INNER_ODDS)
        # A smaller scale than the outer ones only wastes its draws on a box away from the centre.
        least = outer.min() if nearest > radius.log_radius(np.zeros(1))[0] else nearest - 3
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
        mixture = np.zeros(len(near))
        inner, outer = (_chi(self.dim).shifted_odds(end, log_scales) for end in (near, far))
        means = totals - math.log(len(logs[0]))
        for total, near_odds, far_odds in zip(means, inner, outer, strict=True):
            mixture += _mass(near_odds, far_odds) * math.exp(min(-total, 600))
        shares = np.exp(logs - totals[:, None]).ravel() * self._radius.between(near, far)
        return rays, np.divide(shares, mixture, out=np.zeros(len(near)), where=mixture > 0)


@lru_cache(maxsize=8)
def _even_directions(dim: int, count: int) -> Array:
    if dim == 1:
        return np.array([[-1.0, 1.0]])
    angles = (np.arange(count) + 0.5) * 2 * np.pi / count
    return np.array([np.cos(angles), np.sin(angles)])
