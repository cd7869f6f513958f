"""The event that some columns pass their thresholds, each upwards or downwards."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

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

    def turned(self, values: Array) -> Array:
        """From U to q or back, for values with these columns along their last axis."""
        return np.where(self.is_below, values, 1 - values)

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

    def draw(self, least: Array, most: Array, size: int, rng: np.random.Generator) -> Array:
        """Rows of q within those limits. The copula must have only these columns, in order."""
        return self.turned(self.copula.given(*self.limits(least, most)).draw(size, rng))
