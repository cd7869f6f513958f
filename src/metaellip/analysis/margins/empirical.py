"""The empirical law of one column, to move between uniforms and the data's scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array


@dataclass(frozen=True, eq=False)
class EmpiricalMargin:
    """Linear between the sorted values, or a step function if they repeat as counts and scores do.

    It never leaves the observed range.
    """

    values: Array

    @property
    def discrete(self) -> bool:
        """Whether most values repeat, or they are whole numbers and some do."""
        distinct = 1 + int(np.count_nonzero(self.values[1:] != self.values[:-1]))
        whole = bool((self.values == np.round(self.values)).all())
        return 2 * distinct <= len(self.values) or (whole and distinct < len(self.values))

    def with_more(self, places: Array) -> EmpiricalMargin:
        """The margin with further values, which fall at these quantiles of the present ones."""
        return EmpiricalMargin(np.sort(np.append(self.values, self.ppf(places))))

    def ppf(self, u: Array) -> Array:
        """The quantile function."""
        values, n = self.values, len(self.values)
        if self.discrete:
            return np.asarray(values[np.minimum((u * n).astype(int), n - 1)])
        position = np.clip(u * n - 0.5, 0, n - 1)
        left = np.minimum(position.astype(int), n - 2)
        share = position - left
        # This form cannot overflow, whatever the size of the values.
        mixed = values[left] * (1 - share) + values[left + 1] * share
        return np.asarray(np.clip(mixed, values[left], values[left + 1]))

    def _interpolated(self, x: float) -> float:
        values = self.values
        right = int(values.searchsorted(x, side="right"))
        share = (x / 2 - values[right - 1] / 2) / (values[right] / 2 - values[right - 1] / 2)
        return float((right - 0.5 + share) / len(values))

    def cdf(self, x: float) -> float:
        """P(X ≤ x) under `ppf`."""
        if self.discrete or not self.values[0] <= x < self.values[-1]:
            return float(self.values.searchsorted(x, side="right") / len(self.values))
        return self._interpolated(x)

    def cell(self, x: float) -> tuple[float, float]:
        """The interval of a value on the copula's scale: a point, unless the value is repeated."""
        below, through = (int(self.values.searchsorted(x, side=side)) for side in ("left", "right"))
        if through - below > 1:
            return below / len(self.values), through / len(self.values)
        level = (below + 0.5) / len(self.values) if below < through else self._interpolated(x)
        return level, level
