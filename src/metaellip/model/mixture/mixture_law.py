"""A mixture of elliptical laws that share a generator, and the map between it and its copula.

With probability w_k, X = μ_k + σ_k Z, where Z has the generator g and the correlation matrix R_k.
Column j then has the distribution function

    F_j(x) = Σ_k w_k F_g((x − μ_kj)/σ_kj)

Its inverse is read from a table, and corrected by the error that F_j shows at the result.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from metaellip.compiled.arithmetic import interpolate
from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import RadialTable, table_of
from metaellip.model.generators.generator import DensityGenerator

# The log-odds of a margin's nodes, which are dealt out among the components.
_ODDS = 3 * np.sinh(np.linspace(-1, 1, 4001) * math.asinh(99))
# The table is right to about four digits. Each correction adds two.
_CORRECTIONS = 2
# An answer that sums over components costs about as much as this many of them in full.
_FULL_TERMS, _MOST_THINNING = 2, 8


@dataclass(frozen=True, eq=False)
class MixtureLaw:
    """`generator` is a density. `locations` and `scales` have a row for each component."""

    weights: Array
    locations: Array
    scales: Array
    corrs: Array
    generator: DensityGenerator
    _tables: dict[int, tuple[Array, Array]] = field(default_factory=dict, init=False)

    @cached_property
    def _size(self) -> RadialTable:
        """The law of |Z_j|."""
        return table_of(self.generator.project(1).radius)

    def _odds(self, j: int, x: Array) -> Array:
        """The log-odds of F_j(x)."""
        z = self.standardized(j, x)
        tails = 0.5 / (1 + np.exp(self._size.odds(np.log(np.abs(z) + 1e-300))))
        below, above = np.where(z < 0, tails, 1 - tails), np.where(z < 0, 1 - tails, tails)
        return np.asarray(np.log(self.weights @ below / (self.weights @ above)))

    def _table(self, j: int) -> tuple[Array, Array]:
        """Increasing values of arcsinh x, and the log-odds of F_j at them."""
        if j not in self._tables:
            count = len(self.weights)
            odds = _ODDS[np.linspace(0, len(_ODDS) - 1, len(_ODDS) // count).round().astype(int)]
            size_odds = np.log(np.expm1(np.abs(odds)) / 2 + 1e-300)
            z = np.sign(odds) * np.exp(self._size.log_radius(size_odds))
            x = np.unique(self.locations[:, j, None] + self.scales[:, j, None] * z)
            self._tables[j] = self._squeezed(j, x), np.maximum.accumulate(self._odds(j, x))
        return self._tables[j]

    @cached_property
    def _frames(self) -> Array:
        """A centre and a unit for each column, so that its table suits any location and scale."""
        units = self.weights @ self.scales * np.exp(np.median(self._size.logs))
        return np.column_stack([self.weights @ self.locations, units])

    def _squeezed(self, j: int, x: Array) -> Array:
        centre, unit = self._frames[j]
        return np.asarray(np.arcsinh((x - centre) / unit))

    def standardized(self, j: int, x: Array) -> Array:
        """(x − μ_kj)/σ_kj, with a row for each component."""
        return np.asarray((x - self.locations[:, j, None]) / self.scales[:, j, None])

    def rough_quantiles(self, j: int, odds: Array) -> Array:
        """The quantiles of column j at a vector of log-odds, to about four digits."""
        (nodes, levels), (centre, unit) = self._table(j), self._frames[j]
        return np.asarray(centre + unit * np.sinh(interpolate(odds, levels, nodes)))

    def to_uniform(self, x: Array, columns: Sequence[int]) -> Array:
        """F at points that have a row for each of the `columns`, to about four digits."""
        odds = [
            interpolate(self._squeezed(j, values), *self._table(j))
            for j, values in zip(columns, x, strict=True)
        ]
        return np.asarray(scipy.special.expit(odds).clip(max=1 - 2.0**-53))

    def quantiles(self, u: Array, corrections: int = _CORRECTIONS) -> Array:
        """F⁻¹ of points with the columns along their last axis. It is infinite at 0 and at 1."""
        odds = scipy.special.logit(u).reshape(-1, u.shape[-1])
        found, is_inner = odds.copy(), np.isfinite(odds)
        for j in np.flatnonzero(is_inner.any(axis=0)).tolist():
            aim = wanted = odds[is_inner[:, j], j].clip(_ODDS[0], _ODDS[-1])
            for _ in range(corrections):
                aim = aim + wanted - self._odds(j, self.rough_quantiles(j, aim))
            found[is_inner[:, j], j] = self.rough_quantiles(j, aim)
        return np.asarray(found.reshape(u.shape))

    def limits(self, ends: Array, is_interval: Array, corrections: int = _CORRECTIONS) -> Array:
        """`quantiles` of lower and upper ends, which differ only where marked."""
        distinct = np.array([ends[0], np.where(is_interval, ends[1], np.nan)])
        low, high = self.quantiles(distinct, corrections)
        return np.array([low, np.where(is_interval, high, low)])

    def scores(self, k: int, x: Array) -> Array:
        """The Z of component k, for points with the columns along their last axis."""
        return np.asarray((x - self.locations[k]) / self.scales[k])

    def log_point_scales(self, x: Array, is_point: Array) -> Array:
        """For each component and row: log w_k + Σ_j log dz_j/du_j, over the row's points.

        Added to the log-density of a component's scores, it gives that of the same points in U.
        """
        margin, logs = self.generator.project(1), np.zeros(is_point.shape)
        for j in np.flatnonzero(is_point.any(axis=0)).tolist():
            z = self.standardized(j, x[is_point[:, j], j])
            terms = margin.log(z * z) + np.log(self.weights / self.scales[:, j])[:, None]
            peaks = np.maximum(terms.max(axis=0), -1e300)
            logs[is_point[:, j], j] = peaks + np.log(np.exp(terms - peaks).sum(axis=0) + 1e-300)
        own = np.log(self.weights)[:, None] - np.log(self.scales) @ is_point.T
        return np.asarray(own - logs.sum(axis=1))


class Member(NamedTuple):
    """A mixture, and the share of its copula in an average."""

    share: float
    law: MixtureLaw


def thinning_for(members: Sequence[Member]) -> int:
    """The power of two by which each component's integration points are divided."""
    count = sum(len(member.law.weights) for member in members)
    return int(min(2 ** max(math.floor(math.log2(count / _FULL_TERMS)), 0), _MOST_THINNING))
