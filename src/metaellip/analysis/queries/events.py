"""The event that some columns pass their thresholds, each upwards or downwards."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.labels import Columns, name_of, position_of


def are_below(below: Any, asked: Sequence[int], columns: Columns, dim: int) -> Array:
    """For each of the columns `asked` about, whether the option `below` applies to it."""
    if isinstance(below, str):
        below = [below]
    if not isinstance(below, Collection) or getattr(below, "ndim", 1) == 0:
        return np.full(len(asked), bool(below))
    if hasattr(below, "items") or any(isinstance(item, bool | np.bool_) for item in below):
        raise ValueError("below must be True, False, or a list of the columns that it applies to")
    listed: list[Hashable] = list(below)
    places = [position_of(column, columns, dim) for column in listed]
    if unasked := [j for j in places if j not in asked]:
        raise ValueError(
            f"below names column {name_of(unasked[0], columns)}, which has no threshold"
        )
    return np.isin(asked, places)


@dataclass(frozen=True, eq=False)
class Hazards:
    """Some columns of a copula, each by the probability q of a more extreme value than its own.

    So q is U for a column that is extreme when low, and 1 − U for any other.
    """

    copula: Copula
    columns: Sequence[int]
    is_below: Array
    margins: Sequence[Margin]

    def turned(self, values: Array) -> Array:
        """From U to q or back, for values with these columns along their last axis."""
        return np.where(self.is_below, values, 1 - values)

    def passing(self, k: int, x: Array) -> Array:
        """The q of some values of the k-th of these columns."""
        return self.margins[k]._cdf(x) if self.is_below[k] else self.margins[k]._sf(x)

    def at_own_values(self, q: Array) -> Array:
        """For a row of q in each column, that of the values there. It differs within an atom."""
        u = self.turned(q.T).T
        return np.array([self.passing(k, m._quick_ppf(u[k])) for k, m in enumerate(self.margins)])

    def whole_atoms(self, q: Array) -> Array:
        """One q for each column, raised to include all of any atom that it lies in."""
        pairs = zip(self.margins, self.turned(q)[:, None], strict=True)
        ends = np.hstack([margin._intervals(margin._ppf(u)) for margin, u in pairs])
        return np.asarray(np.fmax(self.turned(ends).max(axis=0), q))

    def limits(self, least: Array, most: Array) -> tuple[Array, Array]:
        """The limits on all of U that put each q between `least` and `most`."""
        low, high = np.zeros(self.copula.dim), np.ones(self.copula.dim)
        low[self.columns], high[self.columns] = np.sort(
            self.turned(np.array([least, most])), axis=0
        )
        return low, high

    def within(self, least: Array, most: Array) -> float:
        """The probability of those limits."""
        cube = self.copula.given(np.zeros(self.copula.dim), np.ones(self.copula.dim))
        return cube.probability(*self.limits(least, most))

    def all_pass(self, q: Array) -> float:
        """The probability that every column is more extreme than q."""
        return self.within(np.zeros(len(q)), q)

    def first_passes(self, q: Array) -> list[tuple[Array, Array]]:
        """For each column, the limits on q under which it is the first that is more extreme."""
        places = np.arange(len(q))
        return [(np.where(places < j, q, 0), np.where(places == j, q, 1)) for j in places]

    def any_passes(self, q: Array) -> float:
        """The probability that some column is. As a sum of parts, it stays exact when small."""
        later = sum(self.within(*limits) for limits in self.first_passes(q)[1:])
        return float(np.clip(q[0] + later, q.max(), min(q.sum(), 1)))

    def weighted_rows(self, least: Array, most: Array, thinning: int) -> tuple[Array, Array]:
        """Points of q within those limits, as columns, and the probability that each stands for."""
        event, slopes = self.copula.given(*self.limits(least, most)), np.where(self.is_below, -1, 1)
        if not event.mass:
            return np.empty((len(least), 0)), np.empty(0)
        u, weights = event.tail_rows(self.columns, slopes, thinning=thinning)
        return self.turned(u.T).T, weights * (event.mass / weights.sum())
