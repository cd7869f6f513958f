"""Raise a Student mixture's penalised likelihood by Nesterov's (1983) accelerated gradient.

    y = θ + m v,   v ← m v + h ∇ℓ(y),   θ ← θ + v

The step h is the least inverse curvature met so far, as in Malitsky and Mishchenko (2020), but it
never grows within a leg. The number of steps is fixed. So the result is a continuous function of
the data. L-BFGS needs no more steps, but its path is chaotic: a rounding error can lead it to
another local maximum.

In a large sample, batches of the rows take turns. A batch's error at the start of a leg is taken
off its gradient, as in Johnson and Zhang (2013), and the curvature is measured within each batch.

Steps are taken in coordinates in which each component of the start is standard, divided by the
root of its rows. A unit is then about one standard error, and the order of the columns has no
effect. The logit of 1/df has a normal prior.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
_LONGEST_STEP, _CAUTION, _MOMENTUM = 0.35, 0.6, 0.95
# The first step of a leg is this much shorter, since it only measures the curvature.
_PROBE = 0.1
# No single gradient changes a component by more than about this share.
_TRUSTED = 0.2
# A climb has converged if its last so many steps gained less than this for each row.
_LAST_STEPS, _SETTLED = 9, 0.02


class Foothold(NamedTuple):
    """A mixture, and the step that suits the curvature there."""

    mixture: StudentMixture
    step: float = _LONGEST_STEP


@dataclass(frozen=True, eq=False)
class Summit:
    """Where a climb ended, its penalised log-likelihood, and the scores of its rows."""

    mixture: StudentMixture
    step: float
    prior: MixturePrior
    value: float
    rows: RowScores
    converged: bool


class _Objective:
    """The penalised log-likelihood and its gradient, in the coordinates of a `start`."""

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
        self.batches, self.size = len(points.batches), 1 + count + start.whiteners.size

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

    def __call__(self, theta: Array, batch: int) -> tuple[float, Array]:
        mixture, tail = self.mixture(theta), self._tail_at(theta)
        likelihood = MixtureLikelihood(self._points, mixture, self._quantiles, batch)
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
        return value, np.concatenate(slopes)


class _Leg(NamedTuple):
    """Where some steps lead, the values at their start and end, and the gain of the last few."""

    end: Foothold
    first: float
    last: float = -math.inf
    late_gain: float = math.inf


def _leg(objective: _Objective, steps: int, step: float, reach: float) -> _Leg:
    theta, velocity, values = np.zeros(objective.size), np.zeros(objective.size), np.empty(steps)
    count = objective.batches
    at_start = [objective(theta, batch) for batch in range(count)]
    first, mean_slopes = (np.mean(own, axis=0) for own in zip(*at_start, strict=True))
    errors = [slopes - mean_slopes for _, slopes in at_start]
    last = [(theta, slopes) for _, slopes in at_start]
    for k in range(steps):
        velocity = min((k + 1) / (k + 3), _MOMENTUM) * velocity
        point, batch = theta + velocity, k % count
        value, slopes = objective(point, batch) if k else at_start[0]
        if not np.isfinite(slopes).all():
            return _Leg(Foothold(objective.mixture(theta), step), first)
        values[k] = value - errors[batch] @ point
        (last_point, last_slopes), last[batch] = last[batch], (point, slopes)
        if change := np.linalg.norm(slopes - last_slopes):
            step = min(step, float(_CAUTION * np.linalg.norm(point - last_point) / change))
        push = (step if k else _PROBE * step) * (slopes - errors[batch])
        velocity += push / math.hypot(1, np.linalg.norm(push) / reach)
        theta = theta + velocity
    value = float(np.mean([objective(point, batch)[0] for batch in range(count)]))
    lag = min(count * math.ceil(_LAST_STEPS / count), steps - 1)  # to a step with the same batch
    gain = (values[-1] - values[-1 - lag]) * _LAST_STEPS / lag
    return _Leg(Foothold(objective.mixture(theta), step), first, value, gain)


def climb(points: Points, prior: MixturePrior, start: Foothold, legs: Sequence[int]) -> Summit:
    """Take each leg's steps, in coordinates that are renewed for it."""
    (mixture, step), n = start, len(points.scores)
    for steps in legs:
        objective = _Objective(points, prior, mixture)
        leg = _leg(objective, steps, min(2 * step, _LONGEST_STEP), _TRUSTED * math.sqrt(n))
        has_risen = leg.last > leg.first - 1
        mixture, step = leg.end if has_risen else (mixture, leg.end.step / 10)
    rows = MixtureLikelihood(points, mixture, None).rows(points)
    # A leg that ends a little below its start has met only the noise of its batches.
    converged = bool((leg.late_gain if has_risen else leg.first - leg.last) < _SETTLED * n)
    return Summit(mixture, step, prior, leg.last if has_risen else leg.first, rows, converged)
