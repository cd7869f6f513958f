"""The empirical law of one column.

For continuous data, the k-th smallest of n values is the quantile at (k − ½)/n, and quantiles are
linear in between: definition 5 of Hyndman and Fan (1996). For discrete data it is a step function,
whose quantiles follow their definition 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.model.checks import Array


def _as_decimals(x: Array) -> Array:
    """Numbers within rounding error of six decimal digits, as those: 0.1 for float32's 0.1."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(x))), 0, 22)
        short = np.round(x * scale) / scale
        is_single = (x.astype(np.float32) == x) & (np.abs(x) < 1e5)
        return np.where(np.abs(short / x - 1) < np.where(is_single, 2.4e-7, 5e-16), short, x)


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalMargin(Margin):
    """The law of the sorted `values`. It never leaves their range."""

    values: Array
    discrete: bool
    is_rounded: bool = False
    """Whether values tie, and all are short decimals."""
    beyond: tuple[int, int] = (0, 0)
    """How many of the first and the last values stand for missing ones that lie further out."""
    observed: EmpiricalMargin | None = None
    """The law before missing values were added. A saved model does not keep it."""

    @classmethod
    def of(cls, values: Array, beyond: tuple[int, int] = (0, 0)) -> EmpiricalMargin:
        """It is discrete if most values repeat, or they are whole numbers and some do.

        NaN is left out.
        """
        values = np.sort(np.asarray(values, dtype=float))
        values = values[: values.searchsorted(np.nan)]
        is_rounded = is_discrete = False
        if (values[1:] == values[:-1]).any():
            short = _as_decimals(values)
            is_rounded = bool(((short != values) | (np.round(short, 6) == short)).all())
            values = short if is_rounded else values
            distinct = 1 + np.count_nonzero(values[1:] != values[:-1])
            is_discrete = bool(2 * distinct <= len(values) or (values == np.round(values)).all())
        values.flags.writeable = False
        return cls(values, is_discrete, is_rounded, beyond)

    def with_more(self, places: Array) -> EmpiricalMargin:
        """The margin with further values, which fall at these quantiles of the present ones."""
        more = self._ppf(places)
        low, high = (int(np.count_nonzero(more == end)) for end in self.values[[0, -1]])
        # At an end that is tied, as a limit is, they are taken to be tied too.
        beyond = low * (self.values[0] < self.values[1]), high * (self.values[-2] < self.values[-1])
        found = EmpiricalMargin.of(np.append(self.values, more), (int(beyond[0]), int(beyond[1])))
        return replace(found, observed=self)

    def seen(self, side: int) -> tuple[Array, int]:
        """`side` times the values, sorted, without those beyond that end; and their count."""
        count = self.beyond[side > 0]
        return (side * self.values)[::side][: len(self.values) - count], count

    @property
    def _is_discrete(self) -> bool:
        return self.discrete

    def _meant(self, x: Array) -> Array:
        return _as_decimals(x) if self.is_rounded else x

    def _ppf(self, u: Array) -> Array:
        values, n = self.values, len(self.values)
        if self.discrete:  # the least value whose cdf reaches u
            return np.asarray(values[(np.arange(1, n) / n).searchsorted(u)])
        position = np.clip(u * n - 0.5, 0, n - 1)
        left = np.minimum(position.astype(int), n - 2)
        share = position - left
        # This form cannot overflow, whatever the size of the values.
        mixed = values[left] * (1 - share) + values[left + 1] * share
        return np.asarray(np.clip(mixed, values[left], values[left + 1]))

    def _interpolated(self, x: Array) -> Array:
        """The cdf of continuous data, for min ≤ x < max."""
        values = self.values
        right = values.searchsorted(x, side="right")
        share = (x / 2 - values[right - 1] / 2) / (values[right] / 2 - values[right - 1] / 2)
        return np.asarray((right - 0.5 + share) / len(values))

    def _cdf(self, x: Array) -> Array:
        found = self.values.searchsorted(x, side="right") / len(self.values)
        if not self.discrete:
            inside = (self.values[0] <= x) & (x < self.values[-1])
            found[inside] = self._interpolated(x[inside])
        return np.asarray(found)

    def _intervals(self, x: Array) -> Array:
        below, through = (self.values.searchsorted(x, side=side) for side in ("left", "right"))
        inset = 0.5 * (through - below == 1)
        intervals = np.array([below + inset, through - inset]) / len(self.values)
        inside = (self.values[0] <= x) & (x <= self.values[-1])
        between = inside & (below == through)
        intervals[:, between] = self._interpolated(x[between])
        return np.where(inside, intervals, np.nan)

    def __str__(self) -> str:
        return "empirical"

    def _to_json(self) -> dict[str, Any]:
        return {"kind": "empirical", "values": (self.values + 0.0).tolist(), "beyond": self.beyond}
