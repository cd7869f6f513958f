"""A family times the exponential of a cubic spline."""

from __future__ import annotations

from typing import Self

import numpy as np
import scipy

from metaellip.likelihood.family import Family
from metaellip.likelihood.scoring import Candidate
from metaellip.model.checks import Array


class SplineTimes(Family):
    """log g = log base + Σ c_k B_k(w(t)), with θ = (the base's parameters, c).

    w is log(1 + t/median), so g stays smooth in t at 0, where high dimensions leave no data. It
    levels off past `top`, from where the base alone sets the tail.
    """

    def __init__(self, base: Family, theta: Array, median: float, top: float, size: int) -> None:
        super().__init__(
            base.dim, np.append(theta, np.zeros(size)), np.append(base.spread, [1] * size)
        )
        self.base, self.size, self._median = base, size, median + 0.5
        # The margin beyond `top` leaves w room to level off outside the data.
        self._reach = 1.22 * np.logaddexp(0, top - self._median)
        self._kept: tuple[Array, Array] | None = None

    @classmethod
    def around(cls, candidate: Candidate, size: int) -> Self:
        """The spline on a fitted base, with its knots where that fit puts the radii."""
        median, top = (
            np.quantile(candidate.objective.log_forms(candidate.law), [0.5, 0.998])
            + candidate.shift
        )
        return cls(candidate.family, candidate.theta, median, top, size)

    def _basis(self, s: Array) -> Array:
        if self._kept is None or not np.array_equal(self._kept[0], s):
            w = np.logaddexp(0, s - self._median) / self._reach
            w = np.minimum(w / (1 + w**8) ** (1 / 8), 1)
            knots = np.arange(-3, self.size + 1) / (self.size - 3)
            self._kept = s, scipy.interpolate.BSpline.design_matrix(w, knots, 3).toarray()
        return self._kept[1]

    def log(self, theta: Array, s: Array) -> Array:
        split = theta.shape[1] - self.size
        return np.asarray(self.base.log(theta[:, :split], s) + theta[:, split:] @ self._basis(s).T)

    def jacobian(self, theta: Array, s: Array) -> Array:
        return np.hstack([self.base.jacobian(theta[: -self.size], s), self._basis(s)])
