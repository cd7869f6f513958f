"""The margins of a mixture of elliptical laws, as tables.

With probability w_k, X_j = μ_kj + σ_kj Z, where Z has the generator's margin. So

    F_j(x) = Σ_k w_k F_g((x − μ_kj)/σ_kj)

A level u is held as its log-odds, and x as the arcsinh of its distance from the column's centre.
Both tails are then close to straight lines. A level beyond 1e-300, or one whose x² would overflow,
counts as the nearest that can be held. Arrays have a row for each column.
"""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from metaellip.compiled.arithmetic import arcsinh, exp
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.radial_table import AMONG_ODDS, LADDER
from metaellip.model.numerics.piecewise import Curves

# A density is tabulated with this many times its shape's tolerance, since no slope multiplies it.
_SLACK = 30


@compiled
def _squeezed(x: Matrix, centres: Vector, units: Vector) -> Matrix:
    s = np.empty(x.shape)
    for j in range(len(x)):
        for i in range(x.shape[1]):
            s[j, i] = arcsinh((x[j, i] - centres[j]) * (1 / units[j]))
    return s


@compiled
def _spread(s: Matrix, centres: Vector, units: Vector) -> Matrix:
    """The inverse of `_squeezed`."""
    x = np.empty(s.shape)
    for j in range(len(s)):
        for i in range(s.shape[1]):
            rise = exp(abs(s[j, i]))
            x[j, i] = centres[j] + math.copysign(units[j] * (rise - 1 / rise) / 2, s[j, i])
    return x


class _MarginCurves:
    """The curves of columns whose centre is 0, in units of the median of |Z|."""

    def __init__(self, margin: Profile, weights: Array, locations: Array, scales: Array) -> None:
        self._margin, self._weights = margin, weights
        self._locations, self._scales = locations.T[..., None], scales.T[..., None]
        self._median = math.exp(margin.table.log_radius(0.0))
        self._size = margin.table.scaled(-math.log(self._median))
        self.to_odds = Curves.of(self._odds, self._edges(), margin.shape.tolerance, (0.0, 2.0))

    def _edges(self) -> list[Array]:
        """The components' quantiles. They take turns at the levels, but all have the last."""
        count = len(self._weights)
        with np.errstate(divide="ignore"):
            size_odds = np.log(np.expm1(np.abs(LADDER)) / 2)
        logs = self._size.log_radius(np.minimum(size_odds, self._size.to_odds.heights()[0][-1]))
        s = np.arcsinh(self._locations + self._scales * np.sign(LADDER.round(9)) * np.exp(logs))
        places = np.arange(len(LADDER))
        ends = s.min(axis=(1, 2)), s.max(axis=(1, 2))
        return list(np.column_stack([s[:, places % count, places], *ends]))

    def _scores(self, columns: Array, s: Array) -> Array:
        """Z for each row of s, component, and entry of that row."""
        return np.asarray((np.sinh(s)[:, None] - self._locations[columns]) / self._scales[columns])

    def _odds(self, columns: Array, s: Array) -> Array:
        z = self._scores(columns, s)
        with np.errstate(divide="ignore"):
            tails = 0.5 / (1 + np.exp(np.minimum(self._size.odds(np.log(np.abs(z))), 700)))
        below, above = np.where(z < 0, tails, 1 - tails), np.where(z < 0, 1 - tails, tails)
        return np.asarray(np.log(self._weights @ below) - np.log(self._weights @ above))

    def _log_density(self, columns: Array, odds: Array) -> Array:
        z = self._median * self._scores(columns, self.to_odds.solve(columns, odds))
        logs = self._margin.shape.log(z * z) - self._margin.log_mass + math.log(self._median)
        terms = logs.clip(-1400, 1400) + np.log(self._weights[:, None] / self._scales[columns])
        peaks = terms.max(axis=1)
        return np.asarray(peaks + np.log(np.exp(terms - peaks[:, None]).sum(axis=1)))

    @cached_property
    def from_odds(self) -> Curves:
        return self.to_odds.inverse(self._margin.shape.tolerance, AMONG_ODDS).level_beyond()

    @cached_property
    def log_densities(self) -> Curves:
        """At the quantile that has these log-odds."""
        tolerance = _SLACK * self._margin.shape.tolerance
        found = Curves.of(self._log_density, self.to_odds.heights(), tolerance, AMONG_ODDS)
        return found.level_beyond()


class MixtureMargins:
    """`margin` is the profile of Z. `locations` and `scales` have a row for each component."""

    def __init__(self, margin: Profile, weights: Array, locations: Array, scales: Array) -> None:
        count, dim = locations.shape
        self._centres, mean_scales = weights @ locations, weights @ scales
        self._units = mean_scales * math.exp(margin.table.log_radius(0.0))
        if count == 1:  # all columns share one curve, and so do all copulas with this generator
            alone = partial(_MarginCurves, margin, np.ones(1), np.zeros((1, 1)), np.ones((1, 1)))
            self._tables, self._curves = margin.kept("margin", alone), np.zeros(dim, dtype=int)
        else:
            standard = (locations - self._centres) / self._units, scales / mean_scales
            self._tables, self._curves = _MarginCurves(margin, weights, *standard), np.arange(dim)

    def odds(self, x: Array, columns: Array | slice) -> Array:
        """The log-odds of F_j(x)."""
        curves = self._curves[columns]
        assert len(x) == len(curves)
        s = _squeezed(x, self._centres[columns], self._units[columns])
        return self._tables.to_odds(s, curves)

    def quantiles(self, odds: Array, columns: Array | slice) -> Array:
        """The inverse of `odds`."""
        s = self._tables.from_odds(odds, self._curves[columns])
        return _spread(s, self._centres[columns], self._units[columns])

    def log_densities(self, odds: Array, columns: Array | slice) -> Array:
        """log f_j at the quantiles that have these log-odds."""
        logs = self._tables.log_densities(odds, self._curves[columns])
        logs -= np.log(self._units[columns])[:, None]
        return logs
