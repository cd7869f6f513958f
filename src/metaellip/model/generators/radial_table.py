"""The law of a radius as a table: the log-odds of P(R ≤ r) against log r, and the inverse.

In these variables a power law is a straight line, so either tail keeps its digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from metaellip.compiled.arithmetic import clip, exp, exp_in_range, log
from metaellip.compiled.jit import Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.generators.shapes import LARGEST
from metaellip.model.numerics.piecewise import Curves
from metaellip.model.numerics.quadrature import RadialIntegrals

LADDER = 3 * np.sinh(np.linspace(-1, 1, 61) * math.asinh(230))
"""The log-odds of a table's first edges. They reach probabilities of 1e-300."""
AMONG_ODDS = 0.0, 8.0
"""The bulk of a table whose argument is the log-odds of a probability."""
LONGEST = math.log(LARGEST) / 2
"""No radius has a greater logarithm."""
# An integral that is cut off gives wrong tails this near its end, in log r.
_NEAR_THE_CUT = 25


@compiled
def _log_odds(u: Vector) -> Vector:
    odds = np.empty(len(u))
    for i in range(len(u)):
        odds[i] = log(u[i] / (1 - u[i]))
    return odds


def log_odds(u: Array) -> Array:
    """log(u/(1 − u)), several times faster than SciPy's."""
    return _log_odds(u.ravel()).reshape(u.shape)


@compiled
def _levels(odds: Vector) -> Vector:
    u = np.empty(len(odds))
    for i in range(len(odds)):
        u[i] = clip(1 / (1 + exp_in_range(clip(-odds[i], -690, 690))), 0, 1 - 2.0**-53)
    return u


def levels_of(odds: Array) -> Array:
    """The inverse of `log_odds`, kept strictly between 0 and 1."""
    return _levels(odds.ravel()).reshape(odds.shape)


@compiled
def _between(low: Vector, high: Vector) -> Vector:
    found = np.empty(len(low))
    for i in range(len(low)):
        a, b = clip(low[i], -700, 700), clip(high[i], -700, 700)
        found[i] = clip(1 - exp(a - b), 0, 1) / ((1 + exp(-b)) * (1 + exp(a)))
    return found


def mass_between(low: Array, high: Array) -> Array:
    """The probability between two levels, from their log-odds, which have one shape."""
    assert low.shape == high.shape
    return _between(low.ravel(), high.ravel()).reshape(low.shape)


@dataclass(frozen=True, eq=False)
class RadialTable:
    """The law of e^log_scale times the radius whose curves these are."""

    to_odds: Curves
    from_odds: Curves
    log_scale: float = 0.0

    @classmethod
    def of(cls, odds: Callable[[Array], Array], edges: Array, tolerance: float) -> RadialTable:
        """From the log-odds as a function of log r, and the log r at which they are `LADDER`."""
        low, centre, high = np.interp([-6, 0, 6], LADDER, edges)
        bulk = float(centre), float(high - low)
        to_odds = Curves.of(lambda _, y: odds(y), [edges], tolerance, bulk)
        return cls(to_odds, to_odds.inverse(tolerance, AMONG_ODDS))

    @classmethod
    def of_integrals(cls, law: RadialIntegrals, least: float) -> RadialTable:
        """From the integrals of one offset, which leave out each log r below `least`."""
        radii = law.quantile(scipy.special.expit(LADDER), scipy.special.expit(-LADDER))
        edges = np.log(radii).clip(least + _NEAR_THE_CUT, LONGEST - _NEAR_THE_CUT)
        return cls.of(lambda y: law.odds(y.ravel()).reshape(y.shape), edges, law.shape.tolerance)

    def scaled(self, log_factor: float) -> RadialTable:
        """The law of a multiple of this radius."""
        return replace(self, log_scale=self.log_scale + log_factor)

    def odds(self, log_radius: Array | float) -> Array:
        """The log-odds of P(R ≤ r), at log r."""
        return self.to_odds(np.asarray(log_radius - self.log_scale))

    def log_radius(self, odds: Array | float) -> Array:
        """The inverse of `odds`."""
        return np.asarray(np.minimum(self.from_odds(np.asarray(odds)), LONGEST) + self.log_scale)

    def between(self, near: Array, far: Array) -> Array:
        """The probability that log R lies between `near` and `far`."""
        return mass_between(self.odds(near), self.odds(far))

    def quantile_between(self, near: Array, far: Array, beyond: Array) -> Array:
        """The radius that is exceeded with the probability `beyond`, given such a range."""
        ends = self.odds(np.array([near, far])).clip(-700, 700)
        shares = np.array([beyond, 1 - beyond])
        below, above = ((shares / (1 + np.exp(side))).sum(axis=0) for side in (-ends, ends))
        return np.asarray(np.exp(self.log_radius(np.log(below) - np.log(above))))
