"""The prior of a Student mixture, which is our own. Let C be the default fit's matrix.

- Each component's correlation matrix R has seen `rows` more rows with the correlations C. That is
  the penalty rows × KL(N(0, C) ‖ N(0, R)).
- It has seen `shape_rows` rows with the *shape* of C: the nearest matrix α C₁ + β (C − C₁), where
  C₁ is C's first principal component. So a component of crashes may be more strongly correlated,
  at the cost of one parameter.
- Locations and log-scales are normal around 0. This also fixes the units, which a copula ignores.
- Each component has two more rows, as under a Dirichlet law.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaellip.estimators.elliptical_mixture.components import MixtureGradient, StudentMixture
from metaellip.model.checks import Array

_LOCATION_SD, _LOG_SCALE_SD = 2.0, 0.5
EXTRA_ROWS = 2.0


@dataclass(frozen=True, eq=False)
class MixturePrior:
    """`corr` is C."""

    corr: Array
    shape_rows: float

    @property
    def rows(self) -> float:
        """Just enough that no component collapses onto a few rows."""
        return (len(self.corr) + 5) / 2

    @property
    def all_rows(self) -> float:
        """The rows of both kinds."""
        return self.rows + self.shape_rows

    @cached_property
    def _parts(self) -> Array:
        values, vectors = np.linalg.eigh(self.corr)
        leading = values[-1] * np.outer(vectors[:, -1], vectors[:, -1])
        return np.array([leading, self.corr - leading])

    def add(self, mixture: StudentMixture, gradient: MixtureGradient) -> float:
        """Add its gradient, and return its log-density up to a constant."""
        scales, locations = mixture.scales, mixture.locations
        matrices, log_scales = mixture.whiteners[..., :-1] * scales[:, None], np.log(scales)
        ranks = np.array([1, len(self.corr) - 1])
        traces = np.einsum("kij,pij->kp", matrices.mT @ matrices, self._parts)
        factors = self.rows + self.shape_rows * ranks / traces
        pulled = matrices @ np.einsum("kp,pij->kij", factors, self._parts)
        gradient.whiteners[..., :-1] -= pulled * scales[:, None]
        gradient.log_determinants += self.all_rows
        gradient.log_scales += self.all_rows - (pulled * matrices).sum(axis=1)
        gradient.log_scales -= log_scales / _LOG_SCALE_SD**2
        gradient.locations -= locations / _LOCATION_SD**2
        gradient.log_weights += EXTRA_ROWS
        value = self.all_rows * (mixture.log_determinants.sum() + log_scales.sum())
        value -= (self.rows * traces + self.shape_rows * ranks * np.log(traces)).sum() / 2
        squares = np.square(log_scales / _LOG_SCALE_SD) + np.square(locations / _LOCATION_SD)
        return float(value - squares.sum() / 2 + EXTRA_ROWS * np.log(mixture.weights).sum())
