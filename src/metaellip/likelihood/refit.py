"""Refit to a bootstrap resample by one scoring step from the original fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from metaellip.data.preparation import Prepared
from metaellip.data.ranks import Ranks
from metaellip.likelihood.family import Family
from metaellip.likelihood.objective import LatticeLaw, Objective
from metaellip.likelihood.scoring import DISCOUNT, Candidate, Prior
from metaellip.model.checks import Array

# The average alone hides the doubt about which mode is right, and its bands are too narrow. One
# mode drawn by weight counts that doubt twice, since the weights vary too. This share was set by
# simulation on smooth generators.
_DRAWN_SHARE = 0.6


@dataclass(frozen=True)
class Mode:
    """A fitted family, the quadratic model of its likelihood, and its weight in an average."""

    family: Family
    theta: Array
    shift: float
    log_weight: float
    converged: bool
    law: LatticeLaw
    value: float
    score: Array
    tangent: tuple[Array, Array]
    covariance: Array

    @classmethod
    def at(cls, candidate: Candidate, prior: Prior, log_weight: float, converged: bool) -> Mode:
        """The mode that a search under `prior` ended on."""
        covariance = np.linalg.inv(candidate.information + prior.precision)
        law = replace(candidate.law, shares=[])  # large, and needed only for the tangent
        fitted = candidate.family, candidate.theta, candidate.shift, log_weight, converged
        return cls(*fitted, law, candidate.value, candidate.score, candidate.tangent, covariance)


@dataclass(frozen=True)
class OneStep:
    """Ranks, parameters and the modes' weights are estimated again on each resample.

    Σ is held fixed: to first order, its error does not move the normalised generator.
    """

    prepared: Prepared
    dims: list[int]
    modes: Sequence[Mode]

    def __call__(self, rows: Array, t: Array, rng: np.random.Generator) -> Array:
        """g at the points t, refitted to these rows of the sample."""
        u = Ranks.of(self.prepared.u[rows]).uniform()
        objective = Objective(u, self.prepared.corr, self.dims)
        s, curves, log_weights = np.log(np.maximum(t, 1e-14)), [], []
        for mode in self.modes:
            evaluation = objective.evaluate(mode.law)
            change = evaluation.score(mode.tangent) - mode.score
            step = mode.covariance @ change
            gain = evaluation.value - mode.value + change @ step / 2
            log_weights.append(mode.log_weight + DISCOUNT * gain)
            curves.append(mode.family.normalized_log(mode.theta + step, s, mode.shift))
        weights = np.exp(np.array(log_weights) - max(log_weights))
        weights, values = weights / weights.sum(), np.exp(np.minimum(curves, 300))
        drawn = values[rng.choice(len(weights), p=weights)]
        return np.asarray((1 - _DRAWN_SHARE) * weights @ values + _DRAWN_SHARE * drawn)
