"""The one-step bootstrap of a fitted generator (Davidson and MacKinnon 1999; Andrews 2002).

A resample is not fitted to convergence. It takes one Fisher scoring step from the fit θ̂:

    θ* = θ̂ + (I + P)⁻¹ (∇ℓ*(θ̂) − ∇ℓ(θ̂) + P^(1/2) ε),   ε standard normal

Here ℓ* is the pseudo-likelihood of the resampled rows, ranked again, I is the information and P the
precision of the prior. The term in ε is our own addition. It redraws the prior's mean, so θ* varies
as much as the prior allows where the data say little: in fine detail, and where no rows fall. Σ is
held fixed, since to first order its error does not move g.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from metaellip.compiled.jit import BoolMatrix, IntMatrixStack, IntVector, MatrixStack, compiled
from metaellip.data.latent.initial_fit import LatentFit
from metaellip.data.ranks import Ranks
from metaellip.likelihood.family import Family
from metaellip.likelihood.fisher_scoring import Candidate, Prior, maximize
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood, pseudo_likelihood_of
from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator


@dataclass(frozen=True)
class PosteriorMode:
    """The θ that maximises a family's posterior, and the family's log-weight in an average."""

    family: Family
    theta: Array
    shift: float
    prior: Prior
    log_weight: float
    converged: bool

    @classmethod
    def at(
        cls, candidate: Candidate, prior: Prior, log_weight: float, converged: bool
    ) -> PosteriorMode:
        """The mode at which a search under `prior` has ended."""
        return cls(candidate.family, candidate.theta, candidate.shift, prior, log_weight, converged)


@compiled
def _reranked(
    below: IntMatrixStack, observed: BoolMatrix, rows: IntVector, counts: IntVector
) -> MatrixStack:
    """The pseudo-observations of a resample in which the `rows` occur `counts` times.

    `below` has the original ranks, by row, completion and column. They make sorting unnecessary.
    """
    n, draws, dim = below.shape
    u, sums = np.empty((len(rows), draws, dim)), np.zeros((dim, n * draws + 1), np.int64)
    for i in range(len(rows)):
        for k in range(draws):
            for j in range(dim):
                sums[j, np.uint64(below[rows[i], k, j] + 1)] += counts[i]
    for j in range(dim):
        total = 0
        for rank in range(n * draws + 1):
            total += sums[j, rank]
            sums[j, rank] = total
    for i in range(len(rows)):
        for k in range(draws):
            for j in range(dim):
                rank = below[rows[i], k, j]
                level = (sums[j, np.uint64(rank)] + sums[j, np.uint64(rank + 1)]) / (
                    2 * sums[j, -1]
                )
                u[i, k, j] = level if observed[rows[i], j] else np.nan
    return u


class OneStepBootstrap:
    """Draws of the generator around one fitted family."""

    def __init__(self, latent: LatentFit, mode: PosteriorMode) -> None:
        self.latent, likelihood = latent, pseudo_likelihood_of(latent)
        start = Candidate(likelihood, mode.family, mode.theta, mode.shift)
        best = maximize(start, mode.prior, steps=20, tolerance=0.03)[0]
        self._mode = PosteriorMode.at(best, mode.prior, 0.0, True)
        self._tangent, self._score = best.tangent, best.score
        self._law = replace(best.law, shares=[])  # large, and needed only for the tangent
        self._covariance = np.linalg.inv(best.information + mode.prior.precision)
        self._root = np.linalg.cholesky(mode.prior.precision)
        completions, self._observed = latent.completions, latent.state.intervals.observed
        below = Ranks.of(completions.reshape(-1, completions.shape[2])).below
        self._below = below.reshape(-1, *completions.shape[:2]).transpose(2, 1, 0).copy()
        self._settings = latent.corr, likelihood.dims, likelihood.drawn_under
        # Complete rows have the same ranks to choose from in every resample, so they keep their
        # levels, and the error of interpolation cancels from the change in the score.
        self._levels = likelihood.levels if likelihood.draws == 1 and self._observed.all() else None

    def _likelihood(self, rows: Array) -> PseudoLikelihood:
        counts = np.bincount(rows, minlength=len(self._observed))
        kept = np.flatnonzero(counts)
        u = _reranked(self._below, self._observed, kept, counts[kept])
        return PseudoLikelihood(
            u.swapaxes(0, 1), *self._settings, counts[kept].astype(float), self._levels
        )

    def _theta(self, rows: Array, rng: np.random.Generator) -> Array:
        likelihood = self._likelihood(rows)
        change = likelihood.evaluate(self._law).score(self._tangent) - self._score
        step = self._covariance @ (change + self._root @ rng.standard_normal(len(change)))
        return np.asarray(self._mode.theta + step)

    def __call__(self, t: Array, rng: np.random.Generator) -> Array:
        """Resample the rows, and return the resample's g at the points t."""
        n, mode = len(self._observed), self._mode
        theta = self._theta(rng.integers(n, size=n), rng)
        logs = mode.family.normalized_log(theta, np.log(t.clip(1e-14)), mode.shift)
        return np.asarray(np.exp(np.minimum(logs, 300)))

    def generator(self, rows: Array, rng: np.random.Generator) -> DensityGenerator:
        """The generator for one resample. `rows` are positions among the fit's sorted rows."""
        return self._mode.family.generator(self._theta(rows, rng))
