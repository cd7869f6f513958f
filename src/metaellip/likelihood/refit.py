"""Draws of a fitted generator, each one scoring step from the fit, on resampled rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from metaellip.data.preparation import Prepared
from metaellip.data.ranks import Ranks
from metaellip.likelihood.bridge import objective_of, on_lattice
from metaellip.likelihood.family import Family
from metaellip.likelihood.objective import Objective
from metaellip.likelihood.scoring import Candidate, Prior, maximize
from metaellip.model.checks import Array


@dataclass(frozen=True)
class Mode:
    """A family at its best under a prior, and its weight in an average."""

    family: Family
    theta: Array
    shift: float
    prior: Prior
    log_weight: float
    converged: bool

    @classmethod
    def at(cls, candidate: Candidate, prior: Prior, log_weight: float, converged: bool) -> Mode:
        """The mode that a search under `prior` ended on."""
        return cls(candidate.family, candidate.theta, candidate.shift, prior, log_weight, converged)


class OneStep:
    """The resample's ranks give the sampling error. A draw from the prior gives the rest.

    That draw moves the prior's mean, so it shows only where the data do not outweigh it: in fine
    detail, and where no rows fall. Σ is held fixed: to first order, its error does not move g.
    """

    def __init__(self, prepared: Prepared, mode: Mode) -> None:
        objective = objective_of(prepared)
        start = Candidate(objective, mode.family, mode.theta, mode.shift)
        best = maximize(start, mode.prior, steps=20, tolerance=0.03)[0]
        self._mode = Mode.at(best, mode.prior, 0.0, True)
        self._tangent, self._score = best.tangent, best.score
        self._law = replace(best.law, shares=[])  # large, and needed only for the tangent
        self._covariance = np.linalg.inv(best.information + mode.prior.precision)
        self._root = np.linalg.cholesky(mode.prior.precision)
        self._completions, self._observed = prepared.completions, prepared.state.cells.observed
        self._settings = prepared.corr, objective.dims, on_lattice(prepared.state.law)

    def __call__(self, t: Array, rng: np.random.Generator) -> Array:
        """One draw of g at the points t."""
        (draws, n, dim), mode = self._completions.shape, self._mode
        rows = rng.integers(n, size=n)
        u = Ranks.of(self._completions[:, rows].reshape(-1, dim)).uniform().reshape(draws, n, dim)
        objective = Objective(np.where(self._observed[rows], u, np.nan), *self._settings)
        change = objective.evaluate(self._law).score(self._tangent) - self._score
        step = self._covariance @ (change + self._root @ rng.standard_normal(len(change)))
        logs = mode.family.normalized_log(mode.theta + step, np.log(t.clip(1e-14)), mode.shift)
        return np.asarray(np.exp(np.minimum(logs, 300)))
