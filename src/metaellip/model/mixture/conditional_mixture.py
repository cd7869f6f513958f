"""An average of mixtures' copulas, given that each coordinate lies in an interval.

The conditional law is again a mixture. By Bayes' rule, a component's new weight is its old one,
times the density that it gives the points in U, times its probability of the other intervals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import OUTSIDE
from metaellip.model.elliptical.conditional import ConditionalLaw
from metaellip.model.generators.generator import log_projected
from metaellip.model.mixture.mixture_law import Member, MixtureLaw, thinning_for

# A quantile is sought within these log-odds, and a little beyond its range, since tables are rough.
_FARTHEST, _SLACK = 280.0, 0.01


@dataclass(frozen=True, eq=False)
class _Component:
    """Component k of a mixture, given the points. `law` is that of its `kept` coordinates."""

    mixture: MixtureLaw
    k: int
    kept: Array
    law: ConditionalLaw

    def limits(self, ends: dict[MixtureLaw, Array]) -> tuple[Array, Array]:
        low, high = self.mixture.scores(self.k, ends[self.mixture])[:, self.kept]
        return low, high


class ConditionalMixture:
    """The average of `members`, given low ≤ U ≤ high."""

    def __init__(self, members: Sequence[Member], low: Array, high: Array) -> None:
        self._members, self._low, self._high = members, low, high
        self._is_point, self._ends = low == high, self._quantiles(low, high)
        self._has_ranges = bool((high - low < 1)[~self._is_point].any())

    def _quantiles(self, low: Array, high: Array) -> dict[MixtureLaw, Array]:
        return {law: law.quantiles(np.array([low, high])) for _, law in self._members}

    def _components(self, asked: Array) -> tuple[list[_Component], Array]:
        """The components that allow the points, and their weights given the points alone."""
        kept, points = asked | (self._low > 0) | (self._high < 1), self._is_point
        found, logs, thinning = [], [], thinning_for(self._members)
        for share, mixture in self._members:
            generator, x = mixture.generator.project(int(kept.sum())), self._ends[mixture][:1]
            own = math.log(share) + mixture.log_point_scales(x, points[None])[:, 0]
            known = ((x - mixture.locations) / mixture.scales)[:, points]
            if points.any():
                blocks = mixture.corrs[:, points][:, :, points]
                forms = (known * np.linalg.solve(blocks, known[..., None])[..., 0]).sum(axis=1)
                own += log_projected(mixture.generator, forms, int(points.sum()))
                own -= np.linalg.slogdet(blocks)[1] / 2
            for k in np.flatnonzero(own > -np.inf).tolist():
                corr = mixture.corrs[k][np.ix_(kept, kept)]
                law = ConditionalLaw(generator, corr, points[kept], known[k], thinning)
                found.append(_Component(mixture, k, kept, law))
                logs.append(own[k])
        if not found:
            raise ValueError(OUTSIDE)
        return found, scipy.special.softmax(logs)

    def _masses(self, components: list[_Component], weights: Array) -> Array:
        """The weights, times each component's probability of the ranges."""
        if not self._has_ranges:
            return weights
        return _possible(weights * [c.law.probability(*c.limits(self._ends)) for c in components])

    def probability(self, low: Array, high: Array) -> float:
        """The probability that U also lies within these limits. They must not limit a point."""
        low, high = np.maximum(low, self._low), np.minimum(high, self._high)
        narrowed = (low > self._low) | (high < self._high)
        if (low >= high)[~self._is_point].any() or not narrowed.any():
            return float(not narrowed.any())
        (components, weights), ends = self._components(narrowed), self._quantiles(low, high)
        inner = weights @ [c.law.probability(*c.limits(ends)) for c in components]
        return min(float(inner / self._masses(components, weights).sum()), 1.0)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random rows."""
        rows = np.tile(self._low, (size, 1))
        if self._is_point.all():
            return rows
        components, weights = self._components(np.ones(len(self._low), dtype=bool))
        if self._has_ranges:  # the coordinates without a limit play no part in the weights
            weights = self._masses(*self._components(np.zeros(len(self._low), dtype=bool)))
        labels = chosen(weights[:, None], rng.random(size))
        for label, source in enumerate(streams(rng, len(components))):
            c, own = components[label], labels == label
            if own.any():
                z = c.law.draw(*c.limits(self._ends), int(own.sum()), source)
                x = c.mixture.locations[c.k] + c.mixture.scales[c.k] * z
                rows[own] = c.mixture.to_uniform(x.T, range(len(self._low))).T
        return np.asarray(rows.clip(self._low, self._high))

    def quantiles(self, coordinate: int, levels: Array) -> Array:
        """Quantiles of one coordinate, which must not be held at a point."""
        asked = np.arange(len(self._low)) == coordinate
        low, high = self._low[coordinate], self._high[coordinate]
        found = np.asarray(low + levels * (high - low))
        if (self._high - self._low == 1)[~asked].all():
            return found
        parts, masses = [], []
        for c, weight in zip(*self._components(asked), strict=True):
            centre, law = c.law.coordinate(*c.limits(self._ends), int(c.kept[:coordinate].sum()))
            if law is not None:
                parts.append((c, centre, law))
                masses.append(weight * law.mass)
        shares = _possible(np.array(masses)) / sum(masses)

        @cache
        def excess(position: float, level: float) -> float:
            """How far P(U_j ≤ u) exceeds `level`, relatively, at the log-odds sinh(position)."""
            is_lower, odds = level <= 0.5, np.array([math.sinh(position)])
            z = {
                law: law.standardized(coordinate, law.rough_quantiles(coordinate, odds))[:, 0]
                for _, law in self._members
            }
            tails = [law.tail(z[c.mixture][c.k] - centre, is_lower) for c, centre, law in parts]
            tail = float(shares @ tails)
            gap = (tail - min(level, 1 - level)) / (tail + min(level, 1 - level))
            return gap if is_lower else -gap

        first, last = np.arcsinh(scipy.special.logit([low, high]).clip(-_FARTHEST, _FARTHEST))
        first, last = first - _SLACK, last + _SLACK
        for m in np.flatnonzero((levels > 0) & (levels < 1)):
            if excess(first, levels[m]) >= 0:
                root = first
            elif excess(last, levels[m]) <= 0:
                root = last
            else:
                root = scipy.optimize.brentq(excess, first, last, (levels[m],), 1e-6)
            found[m] = scipy.special.expit(math.sinh(root))
        return np.asarray(found.clip(low, high))


def _possible(masses: Array) -> Array:
    if not masses.sum() > 0:
        raise ValueError(OUTSIDE)
    return masses


def streams(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """A source for each component, so that one more row in it changes no other's rows."""
    return [np.random.default_rng(seed) for seed in rng.integers(2**63, size=count)]


def chosen(masses: Array, uniform: Array) -> Array:
    """For each uniform number, an index along the first axis, in proportion to the masses."""
    totals = masses.cumsum(axis=0)
    return np.asarray((totals[:-1] <= uniform * totals[-1]).sum(axis=0))
