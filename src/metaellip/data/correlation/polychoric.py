"""Polychoric correlations (Pearson 1900; Olsson 1979), as a starting value of Σ for tied data.

A tied column is a step function f(Z) of a standard normal variable. By Mehler's formula, two such
columns have the correlation

    corr(f(Z), h(Z′)) = Σ_k a_k b_k ρ^k,   k = 1, 2, …

where a and b are the Hermite coefficients of f and h, divided by their standard deviations. We
solve this for ρ by bisection. Olsson maximises the likelihood instead; for binary columns the two
estimates agree.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.data.matrix import pairwise_correlations
from metaellip.data.rank_intervals import RankIntervals
from metaellip.model.checks import Array
from metaellip.model.numerics import truncated_normal

# This many terms of the series resolve a correlation of 0.97 between binary columns to 0.01.
_TERMS = 60


def _hermite_coefficients(scores: Array) -> Array:
    """The a_k of the step function that maps a standard normal variable to these scores."""
    values, counts = np.unique(scores, return_counts=True)
    cuts = scipy.special.ndtri(np.cumsum(counts)[:-1] / len(scores))
    before, term = 0 * cuts, np.diff(values) * np.exp(-cuts * cuts / 2 - truncated_normal.LOG_ROOT)
    found = []
    for k in range(1, _TERMS + 1):
        found.append(term.sum() / math.sqrt(k))
        before, term = term, (cuts * term - math.sqrt(k - 1) * before) / math.sqrt(k)
    return np.asarray(np.array(found) / scores.std())


def polychoric(intervals: RankIntervals) -> Array:
    """The estimate for each pair, on the rows where both are observed. It may be indefinite."""
    scores = scipy.special.ndtri(intervals.middles)
    target = np.nan_to_num(pairwise_correlations(scores))
    terms = np.array(
        [
            _hermite_coefficients(s[seen])
            for s, seen in zip(scores.T, intervals.observed.T, strict=True)
        ]
    ).T
    rho = np.zeros_like(target)
    for step in 0.5 ** np.arange(1, 12):  # bisection
        series = np.zeros_like(rho)
        for term in terms[::-1]:
            series = (series + np.outer(term, term)) * rho
        rho += np.where(series < target, step, -step)
    rho = (rho + rho.T) / 2
    np.fill_diagonal(rho, 1)
    return np.asarray(rho)
