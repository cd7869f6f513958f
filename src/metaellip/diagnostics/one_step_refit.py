"""Σ and g for a bootstrap resample, from a few scoring steps instead of a whole fit.

g comes from the one-step bootstrap. Σ needs care, because shrinkage trades variance for bias, and
an interval must count both. So in our own scheme, a resample gets the error of the unshrunk
estimate S, carried over to the fitted Σ:

    Σ* = A S* Aᵀ,   A = Σ^(1/2) S^(−1/2)

scaled to a unit diagonal. S* takes four scoring steps from S, on the resampled rows.
"""

from __future__ import annotations

import numpy as np

from metaellip.data.correlation.maximum_likelihood import score_correlation
from metaellip.data.correlation.shrinkage import Shrinkage
from metaellip.data.latent.tabulated_law import QuantileLookup
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample
from metaellip.diagnostics.bands import one_step
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.refit import Refit
from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula

# If ties and missing values remove less than this share of any column's information, one completion
# can stand for the data.
_NEGLIGIBLE = 0.05


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * values**exponent @ vectors.T)


class OneStepRefit:
    """Called with the rows of a resample, it returns their copula."""

    def __init__(self, sample: Sample, estimate: Estimate) -> None:
        self._draw = one_step(sample, estimate)[0]
        self._state, self._corr = self._draw.latent.state, estimate.corr
        self._places = np.argsort(np.lexsort(sample.u.T))
        if self._state.shrinkage is not None:
            self._plain = self._climbed(estimate.corr, self._state.u, 20)
            self._map = _power(estimate.corr, 0.5) @ _power(self._plain, -0.5)

    @staticmethod
    def applies(estimate: Estimate) -> bool:
        """Whether these steps are a good substitute for fitting this method again in full."""
        refit = Refit.whole(estimate)
        is_kendall = isinstance(refit.chosen_corr, str) and refit.chosen_corr == "kendall"
        if is_kendall or not (estimate.modes and refit.is_built_in):
            return False
        assert estimate.latent is not None
        state = estimate.latent.state
        return bool(
            state.information_lost[1] + (~state.intervals.observed).mean(axis=0).max() < _NEGLIGIBLE
        )

    def _climbed(self, start: Array, u: Array, steps: int) -> Array:
        law = self._state.law
        z = QuantileLookup(Ranks.of(u).uniform()).scores(law)
        return score_correlation(start, z, law, Shrinkage(np.eye(len(start))), steps)[0]

    def __call__(self, rows: Array, rng: np.random.Generator) -> EllipticalCopula:
        """`rows` are positions in the sample's own order."""
        rows, corr = self._places[rows], self._corr
        if self._state.shrinkage is not None:
            scatter = self._map @ self._climbed(self._plain, self._state.u[rows], 4) @ self._map.T
            scale = np.sqrt(np.diag(scatter))
            corr = (scatter + scatter.T) / (2 * np.outer(scale, scale))
            np.fill_diagonal(corr, 1)
        return EllipticalCopula(corr, self._draw.generator(rows, rng))
