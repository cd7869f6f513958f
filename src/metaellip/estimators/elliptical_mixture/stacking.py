"""The weights of the average, by stacking (Wolpert 1992; Yao et al. 2018).

They maximise Σ_i log Σ_m w_m p_mi, where p_mi is member m's density at row i, had it been fitted
without that row. No fit is repeated for this. As in the criterion of Takeuchi (1976), log p_mi is
the fitted log-density less the row's influence on it. A row's influence is its part of the
effective number of parameters, in proportion to its squared score. That approximation is our own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy

from metaellip.estimators.elliptical_mixture.climbing import Summit
from metaellip.model.checks import Array

# A mixture has also chosen among many local maxima, which no parameter counts. In simulations and
# on real data, held-out rows were predicted best with about this factor on the influence.
_SEARCH = 1.35
# The ellipse's log-likelihood is raised by the first number, so that mixtures get little weight for
# a gain by chance. That head start falls by the factor e with each gain of the second number.
_HEAD_START, _CLEAR_GAIN = 30.0, 7.0
# This much is taken off each weight, which drops the members that only slow the answers down.
_NEGLIGIBLE = 0.01
# Shrinking Σ all the way leaves about a fifth of its parameters, in the target.
_REMOVED = 0.8


def _squared_scores(forms: Array, df: float, dim: int) -> Array:
    """The relative size of a Student row's score for its scatter. `forms` are per entry."""
    return np.asarray((forms * (df + dim) / (df + dim * forms)) ** 2)


def _excess_influence(summit: Summit, shrinkage: float) -> Array:
    """Each row's influence on a mixture, less its influence on the ellipse."""
    rows, (count, dim) = summit.rows, summit.mixture.locations.shape
    scores = _squared_scores(rows.forms, summit.mixture.df, dim)
    squares, pairs = rows.shares**2 * scores, dim * (dim - 1) / 2
    totals, prior_rows = squares.sum(axis=1, keepdims=True), summit.prior.all_rows
    # Beside its correlations, each component but one has a weight, locations and scales.
    others = (2 * dim + 1) * (count - 1) / count
    own = squares * (pairs / (totals + prior_rows) + others / (totals + 1))
    # A component shares the ellipse's fit as far as the prior holds it there.
    of_ellipse = rows.shares * scores / (rows.shares * scores).sum() * pairs
    escaped = of_ellipse * (1 - _REMOVED * shrinkage) * totals / (totals + prior_rows)
    return np.asarray((own - escaped).sum(axis=0))


def stacking_weights(summits: Sequence[Summit], shrinkage: float) -> Array:
    """The ellipse's weight, and then each mixture's. `shrinkage` is that of the ellipse's Σ."""
    held_out = [s.rows.log_ratios - _SEARCH * _excess_influence(s, shrinkage) for s in summits]
    logs = np.array([np.zeros(len(held_out[0])), *held_out])
    gain = scipy.special.logsumexp(logs, axis=0, b=best_weights(logs)[:, None]).sum()
    logs[0] = _HEAD_START * math.exp(-gain / _CLEAR_GAIN) / logs.shape[1]
    weights = (best_weights(logs) - _NEGLIGIBLE).clip(0)
    return np.asarray(weights / weights.sum())


def best_weights(logs: Array) -> Array:
    """The weights for log-densities with a row for each member.

    The maximum of the mean log-density less Σ w has a sum of 1, without any such constraint.
    """
    densities, (count, n) = np.exp(np.maximum(logs - logs.max(axis=0), -50)), logs.shape

    def loss(weights: Array) -> tuple[float, Array]:
        mixed = weights @ densities
        return float(weights.sum() - np.log(mixed).mean()), 1 - densities @ (1 / mixed) / n

    found = scipy.optimize.minimize(
        loss,
        np.full(count, 1 / count),
        method="L-BFGS-B",
        jac=True,
        bounds=[(1e-3 / n, None)] * count,
        options={"ftol": 0, "gtol": 1e-8},
    )
    return np.asarray(found.x / found.x.sum())
