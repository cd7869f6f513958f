"""An average of mixtures' copulas, given that each coordinate lies in an interval.

An interval may be a point, or all of (0, 1). The conditional law is again a mixture. By Bayes'
rule, a component's new weight is its old one, times the density that it gives the points in U,
times its probability of the other intervals.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import OUTSIDE
from metaellip.model.elliptical.conditional import ConditionalLaw
from metaellip.model.elliptical.importance_sampling import Portion
from metaellip.model.generators.generator import log_projected
from metaellip.model.mixture.corners import in_one_pair
from metaellip.model.mixture.mixture_law import Member, MixtureLaw, thinning_for

# A quantile is sought within these log-odds.
_FARTHEST = 680.0


class WeightedRows(NamedTuple):
    """An importance sample. `u` has a row for each coordinate. The weights sum to about 1."""

    u: Array
    weights: Array


class _Component(NamedTuple):
    """Component k of a mixture, and the conditional law of its scores."""

    mixture: MixtureLaw
    k: int
    law: ConditionalLaw

    def to_uniform(self, z: Array, columns: Sequence[int]) -> Array:
        z *= self.mixture.scales[self.k, columns, None]
        z += self.mixture.locations[self.k, columns, None]
        return self.mixture.to_uniform(z, columns)


class ConditionalMixture:
    """The average of `members`, given low ≤ U ≤ high."""

    def __init__(self, members: Sequence[Member], low: Array, high: Array) -> None:
        self._members, self._low, self._high = members, low, high
        self._is_point, self._is_limited = low == high, (low > 0) | (high < 1)

    @cached_property
    def _given_points(self) -> tuple[list[_Component], Array]:
        """The components that allow the points, and their weights given the points alone."""
        found, logs, points = [], [], self._is_point
        for share, mixture in self._members:
            x = mixture.quantiles(np.array([self._low, self._high]))
            own = math.log(share) + mixture.log_point_scales(self._low[None], points[None])[:, 0]
            if points.any():
                known = ((x[0] - mixture.locations) / mixture.scales)[:, points]
                blocks = mixture.corrs[:, points][:, :, points]
                forms = (known * np.linalg.solve(blocks, known[..., None])[..., 0]).sum(axis=1)
                own += log_projected(mixture.generator, forms, int(points.sum()))
                own -= np.linalg.slogdet(blocks)[1] / 2
            for k in np.flatnonzero(own > -np.inf).tolist():
                given = mixture.corrs[k], mixture.scores(k, x), points, thinning_for(self._members)
                found.append(_Component(mixture, k, ConditionalLaw(mixture.generator, *given)))
                logs.append(min(own[k], 1e300))
        if not found:
            raise ValueError(OUTSIDE)
        weights = np.exp(np.array(logs) - max(logs))
        return found, weights / weights.sum()

    @cached_property
    def _within_ranges(self) -> Array:
        """Those weights, times each component's probability of the ranges."""
        components, weights = self._given_points
        return np.asarray(weights * [c.law.mass for c in components])

    @property
    def _masses(self) -> Array:
        return _possible(self._within_ranges)

    @property
    def mass(self) -> float:
        """The probability of the ranges, given the points."""
        return float(self._within_ranges.sum())

    def probability(self, low: Array, high: Array) -> float:
        """The probability that U also lies within these limits. They must not limit a point."""
        low, high = np.maximum(low, self._low), np.minimum(high, self._high)
        narrowed = (low > self._low) | (high < self._high)
        if (low >= high)[~self._is_point].any() or not narrowed.any():
            return float(not narrowed.any())
        if not self._is_limited.any() and (exact := in_one_pair(self._members, low, high)):
            return exact
        components, weights = self._given_points
        ends = {law: law.quantiles(np.array([low, high])) for _, law in self._members}
        inner = [c.law.probability(c.mixture.scores(c.k, ends[c.mixture])) for c in components]
        return min(float(weights @ inner / self._masses.sum()), 1.0)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random rows."""
        if self._is_point.all():
            return np.tile(self._low, (size, 1))
        components, rows = self._given_points[0], np.empty((size, len(self._low)))
        for label, own, source in dealt(self._masses[:, None], size, rng):
            z = components[label].law.draw(len(rows[own, 0]), source)
            rows[own] = components[label].to_uniform(z, range(len(self._low))).T
        return np.asarray(rows.clip(self._low, self._high)) if self._is_limited.any() else rows

    def tail_rows(
        self, coordinates: Sequence[int], slopes: Array, batch: int = 0, thinning: int = 1
    ) -> WeightedRows:
        """Weighted rows of some coordinates. Most have a large sum of slope times score.

        Batches 2b and 2b + 1 mirror each other, and are independent of all others. The number of
        rows is divided by `thinning`, a power of two.
        """
        parts, shares, rows, masses = thinning * thinning_for(self._members), self._masses, [], []
        for place in np.flatnonzero(shares).tolist():
            c = self._given_points[0][place]
            scales = c.mixture.scales[:, coordinates]
            own = slopes * scales[c.k] / (c.mixture.weights @ scales)
            # Components take turns through the points, so that their errors partly cancel.
            z, weights = c.law.tail_rows(coordinates, own, Portion(batch, place % parts, parts))
            rows.append(c.to_uniform(z, coordinates))
            masses.append(shares[place] / shares.sum() * weights)
        return WeightedRows(np.hstack(rows), np.concatenate(masses))

    def coordinate(self, index: int) -> Coordinate:
        """The law of one coordinate, which must not be held at a point."""
        return Coordinate(*self._given_points, index)

    def quantiles(self, coordinate: int, levels: Array) -> Array:
        """Quantiles of one coordinate, which must not be held at a point."""
        low, high = self._low[coordinate], self._high[coordinate]
        found = np.asarray(np.where(levels == 1, high, low + levels * (high - low)))
        if not np.delete(self._is_limited, coordinate).any():
            return found
        law = self.coordinate(coordinate)

        @cache
        def excess(position: float, level: float) -> float:
            """How far P(U_j ≤ u) exceeds `level`, relatively, at the log-odds sinh(position)."""
            tail = law.tail(math.sinh(position), is_lower := level <= 0.5)
            gap = (tail - min(level, 1 - level)) / (tail + min(level, 1 - level))
            return gap if is_lower else -gap

        first, last = np.arcsinh(scipy.special.logit([low, high]).clip(-_FARTHEST, _FARTHEST))
        for m in np.flatnonzero((levels > 0) & (levels < 1)):
            if excess(first, levels[m]) >= 0:
                root = first
            elif excess(last, levels[m]) <= 0:
                root = last
            else:
                root = scipy.optimize.brentq(excess, first, last, (levels[m],), 1e-7)
            found[m] = scipy.special.expit(math.sinh(root))
        return np.asarray(found.clip(low, high))


class Coordinate:
    """One coordinate of U, under these components with these weights before any ranges."""

    def __init__(self, components: list[_Component], weights: Array, index: int) -> None:
        laws = [
            (c, weight, *c.law.coordinate(index))
            for c, weight in zip(components, weights, strict=True)
        ]
        self._parts = [(c, centre, law) for c, _, centre, law in laws if law]
        masses = _possible(np.array([weight * law.mass for _, weight, _, law in laws if law]))
        self._shares, self._index = masses / masses.sum(), index

    def tail(self, odds: float, is_lower: bool) -> float:
        """The probability below the level that has these log-odds, or above it."""
        j, scores, tails = self._index, dict[MixtureLaw, Array](), []
        for (mixture, k, _), centre, law in self._parts:
            if mixture not in scores:
                x = mixture.margins.quantiles(np.array([[odds]]), slice(j, j + 1))[0]
                scores[mixture] = (x - mixture.locations[:, j]) / mixture.scales[:, j]
            tails.append(law.tail(scores[mixture][k] - centre, is_lower))
        return float(self._shares @ tails)


def _possible(masses: Array) -> Array:
    if not masses.sum() > 0:
        raise ValueError(OUTSIDE)
    return masses


def chosen(masses: Array, uniform: Array) -> Array:
    """For each uniform number, an index along the first axis, in proportion to the masses."""
    totals = masses.cumsum(axis=0)
    return np.asarray((totals[:-1] <= uniform * totals[-1]).sum(axis=0))


def dealt(
    masses: Array, size: int, rng: np.random.Generator
) -> Iterator[tuple[int, Array | slice, np.random.Generator]]:
    """Deal rows out by `chosen`: each index that gets any, its rows, and its random numbers.

    Each has a source of its own, so that one more row for it changes no other's rows.
    """
    if len(masses) == 1:
        yield 0, slice(None), rng
        return
    labels = chosen(masses, rng.random(size))
    for label, seed in enumerate(rng.integers(2**63, size=len(masses))):
        if (rows := np.flatnonzero(labels == label)).size:
            yield label, rows, np.random.default_rng(seed)
