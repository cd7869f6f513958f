"""Maximise a Student mixture's penalised likelihood by L-BFGS (Liu and Nocedal 1989).

Steps are taken in coordinates in which each component of the start is standard, divided by the
root of its rows. A unit is then about one standard error, and the order of the columns has no
effect. The logit of 1/df has a normal prior.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from metaellip.estimators.elliptical_mixture.components import StudentMixture
from metaellip.estimators.elliptical_mixture.mixture_prior import EXTRA_ROWS, MixturePrior
from metaellip.estimators.elliptical_mixture.points import Points
from metaellip.estimators.elliptical_mixture.row_likelihood import MixtureLikelihood, RowScores
from metaellip.model.checks import Array

# 1/df lies between the first and the sum of these.
_LEAST_TAIL, _TAIL_RANGE = 1 / 150, 1.0
_TAIL_MEAN, _TAIL_SD = -2.5, 1.5
# A climb ends once no derivative is above the first. It has converged if none is above the second.
_FLAT, _CONVERGED = 0.003, 0.1


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a climb ended, its penalised log-likelihood, and the scores of its rows."""

    mixture: StudentMixture
    prior: MixturePrior
    value: float
    rows: RowScores
    converged: bool


class _Objective:
    """Minus the penalised log-likelihood and its gradient, in the coordinates of a `start`."""

    def __init__(self, points: Points, prior: MixturePrior, start: StudentMixture) -> None:
        self._points, self._prior, self._start = points, prior, start
        count, dim = start.locations.shape
        n, last_rows = len(points.scores), np.tile(np.eye(dim + 1)[-1], (count, 1, 1))
        self._frames = np.concatenate([start.whiteners, last_rows], axis=1)
        self._frames /= np.sqrt(n * start.weights + prior.all_rows)[:, None, None]
        self._logit_units = (n * start.weights + EXTRA_ROWS) ** -0.5
        share = np.clip((1 / start.df - _LEAST_TAIL) / _TAIL_RANGE, 1e-9, 1 - 1e-9)
        self._tail = float(scipy.special.logit(share))
        self._tail_unit = float(n * dim * share**2 + _TAIL_SD**-2) ** -0.5
        self._quantiles: Array | None = None
        self.size = 1 + count + start.whiteners.size

    def _tail_at(self, theta: Array) -> float:
        return float(self._tail + self._tail_unit * theta[0])

    def mixture(self, theta: Array) -> StudentMixture:
        """The mixture with these coordinates."""
        start, count = self._start, len(self._frames)
        logits = np.log(start.weights) + self._logit_units * theta[1 : 1 + count]
        weights = np.exp(np.maximum(logits - logits.max(), -300))
        moves = theta[1 + count :].reshape(start.whiteners.shape) @ self._frames
        df = 1 / (_LEAST_TAIL + _TAIL_RANGE * scipy.special.expit(self._tail_at(theta)))
        return StudentMixture(weights / weights.sum(), start.whiteners + moves, float(df))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        mixture, tail = self.mixture(theta), self._tail_at(theta)
        likelihood = MixtureLikelihood(self._points, mixture, self._quantiles)
        self._quantiles, gradient = likelihood.quantiles, likelihood.gradient
        value = likelihood.value + self._prior.add(mixture, gradient)
        value -= ((tail - _TAIL_MEAN) / _TAIL_SD) ** 2 / 2
        share = scipy.special.expit(tail)
        of_tail = -gradient.df * mixture.df**2 * _TAIL_RANGE * share * (1 - share)
        slopes = [
            [(of_tail - (tail - _TAIL_MEAN) / _TAIL_SD**2) * self._tail_unit],
            gradient.of_logits() * self._logit_units,
            (gradient.of_whiteners() @ self._frames.mT).ravel(),
        ]
        return -value, -np.concatenate(slopes)


def climb(
    points: Points, prior: MixturePrior, start: StudentMixture, legs: Sequence[int]
) -> Summit:
    """The local maximum above `start`. The coordinates are renewed after each leg's steps."""
    mixture = start
    for steps in legs:
        objective = _Objective(points, prior, mixture)
        found = scipy.optimize.minimize(
            objective,
            np.zeros(objective.size),
            method="L-BFGS-B",
            jac=True,
            options={"maxiter": steps, "gtol": _FLAT, "ftol": 0},
        )
        mixture = objective.mixture(found.x)
    rows = MixtureLikelihood(points, mixture, None).rows(points)
    converged = bool(np.abs(found.jac).max() < _CONVERGED)
    return Summit(mixture, prior, -float(found.fun), rows, converged)
