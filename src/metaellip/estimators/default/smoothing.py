"""Fit a spline on top of a parametric fit, with its smoothness averaged out.

The spline's coefficients have a Matérn prior. Its amplitude, its length scale and a warp, which
makes the spline rougher at one end than at the other, run over a fixed grid.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from metaellip.likelihood.refit import Mode
from metaellip.likelihood.scoring import Candidate, Prior, maximize
from metaellip.likelihood.spline import SplineTimes
from metaellip.model.checks import Array

# Standard deviations of the change to log g: from barely visible to deep enough for a hollow.
_AMPLITUDES = np.geomspace(0.15, 6.5, 8)
# As shares of the spline's range: from about two knots to all of it.
_LENGTHS = (0.1, 0.2, 0.45, 1.0)
# Rougher near t = 0, even, and rougher in the tail. The formula of a warp is 0/0 at exactly 0.
_WARPS = (-2.0, 1e-9, 2.0)
# Only a guard: the choice of prior can alternate between two neighbours.
_ROUNDS = 10


@lru_cache(maxsize=4)
def _precisions(size: int) -> tuple[Array, Array]:
    """The coefficients' prior precision at each point of the grid, and its log-determinant."""
    found = []
    for warp in _WARPS:
        x = np.expm1(warp * np.arange(size) / (size - 3)) / np.expm1(warp)
        for length in _LENGTHS:
            r = np.sqrt(5) * np.abs(x[:, None] - x) / length
            unit = np.linalg.inv((1 + r + r * r / 3) * np.exp(-r) + 1e-7 * np.eye(size))
            found += [(unit + unit.T) / (2 * amplitude**2) for amplitude in _AMPLITUDES]
    return np.array(found), np.linalg.slogdet(np.array(found))[1]


def _survey(
    candidate: Candidate, mean: Array, precisions: Array, log_dets: Array
) -> tuple[Array, Array]:
    """The mode and the log-evidence, up to a constant, of each prior under the quadratic model."""
    gradient = candidate.information @ (candidate.theta - mean) + candidate.score
    posteriors = candidate.information + precisions
    modes = np.linalg.solve(posteriors, gradient[None, :, None])[..., 0]
    return mean + modes, (modes @ gradient + log_dets - np.linalg.slogdet(posteriors)[1]) / 2


def fit_spline(base: Candidate, log_prior: float) -> Mode:
    """Alternate between the best prior under the quadratic model and scoring steps under it."""
    # n^(1/5) is the usual rate for a spline. The prior does the smoothing, so more is harmless.
    size = int(np.clip(26 * (base.objective.n / 1000) ** 0.2, 14, 44))
    family, outer = SplineTimes.around(base, size), Prior.of(base.family)
    inner, log_dets = _precisions(size)
    precisions = np.zeros((len(inner), len(family.start), len(family.start)))
    precisions[:, :-size, :-size], precisions[:, -size:, -size:] = outer.precision, inner
    mean = np.append(outer.mean, np.zeros(size))

    candidate = Candidate(base.objective, family, family.start, base.shift)
    modes, evidences = _survey(candidate, mean, precisions, log_dets)
    for _ in range(_ROUNDS):
        chosen = int(evidences.argmax())
        prior = Prior(mean, precisions[chosen])
        candidate, converged = maximize(candidate, prior, steps=5, tolerance=0.03)
        modes, evidences = _survey(candidate, mean, precisions, log_dets)
        if converged and evidences.max() < evidences[chosen] + 0.5:
            break
    # The quadratic model is trusted to rank the other priors, not to promise much more from them.
    weights = np.exp(np.minimum(evidences - evidences[chosen], 1))
    log_weight = log_prior + prior.log_evidence(candidate) + float(np.log(weights.mean()))
    mode = Mode.at(candidate, prior, log_weight, converged)
    averaged = weights @ modes / weights.sum()
    return (
        replace(mode, theta=averaged)
        if candidate.moved(averaged).value > candidate.value - 5
        else mode
    )
