"""A copula, given that each coordinate lies in an interval.

An interval may be a point, or all of (0, 1). With A the event of all intervals, P(B | A) = P(A ∩
B)/P(A), where both probabilities are conditional on the points.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import OUTSIDE
from metaellip.model.elliptical.conditional import ConditionalLaw
from metaellip.model.generators.generator import DensityGenerator


def to_uniform(generator: DensityGenerator, z: Array) -> Array:
    """F_g(z), kept strictly between 0 and 1."""
    return np.asarray(np.clip(generator.marginal.cdf(z), 1e-300, 1 - 2.0**-53))


def to_scores(generator: DensityGenerator, u: Array) -> Array:
    """Q_g(u), which is −∞ at 0 and ∞ at 1."""
    return np.where(u == 0, -np.inf, np.where(u == 1, np.inf, generator.marginal.ppf(u)))


@dataclass(frozen=True, eq=False)
class ConditionalCopula:
    """The copula of `generator` and `corr`, given low ≤ U ≤ high."""

    generator: DensityGenerator
    corr: Array
    low: Array
    high: Array

    def _law(self, asked: Array) -> tuple[ConditionalLaw, Array]:
        """The law of the coordinates that are limited or `asked` about, and which those are."""
        kept = asked | (self.low > 0) | (self.high < 1)
        generator, is_point = self.generator.project(int(kept.sum())), self.low == self.high
        known = to_scores(self.generator, self.low[is_point])
        law = ConditionalLaw(generator, self.corr[np.ix_(kept, kept)], is_point[kept], known)
        if not law.is_possible:
            raise ValueError(OUTSIDE)
        return law, kept

    def _limits(self, low: Array, high: Array, kept: Array) -> tuple[Array, Array]:
        return to_scores(self.generator, low[kept]), to_scores(self.generator, high[kept])

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random rows."""
        if (self.low == self.high).all():
            return np.tile(self.low, (size, 1))
        law, kept = self._law(np.ones(len(self.corr), dtype=bool))
        z = law.draw(*self._limits(self.low, self.high, kept), size, rng)
        return np.asarray(to_uniform(self.generator, z).clip(self.low, self.high))

    def probability(self, low: Array, high: Array) -> float:
        """The probability that U also lies within these limits. They must not limit a point."""
        low, high = np.maximum(low, self.low), np.minimum(high, self.high)
        is_ranged = self.low < self.high
        narrowed = (low > self.low) | (high < self.high)
        if (low >= high)[is_ranged].any() or not narrowed.any():
            return float(not narrowed.any())
        law, kept = self._law(narrowed)
        whole = 1.0
        if (self.high - self.low < 1)[is_ranged].any():
            whole = law.probability(*self._limits(self.low, self.high, kept))
            if not whole > 0:
                raise ValueError(OUTSIDE)
        return min(law.probability(*self._limits(low, high, kept)) / whole, 1.0)

    def quantiles(self, coordinate: int, levels: Array) -> Array:
        """Quantiles of one coordinate, which must not be held at a point."""
        asked = np.arange(len(self.corr)) == coordinate
        low, high = self.low[coordinate], self.high[coordinate]
        if (self.high - self.low == 1)[~asked].all():
            return np.asarray(low + levels * (high - low))
        law, kept = self._law(asked)
        limits = self._limits(self.low, self.high, kept)
        centre, around = law.coordinate(*limits, int(kept[:coordinate].sum()))
        if around is None:
            raise ValueError(OUTSIDE)
        z = centre + around.quantiles(levels)
        return np.asarray(self.generator.marginal.cdf(z).clip(low, high))
