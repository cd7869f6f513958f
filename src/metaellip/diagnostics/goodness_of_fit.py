"""Observed beside modelled values, for the report's scatter plots and its Q-Q plot of the radii."""

from __future__ import annotations

import itertools

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula, draw_elliptical, elliptical_scores
from metaellip.model.elliptical.missing_patterns import MissingPatterns

# More quantiles than this cannot be told apart in a plot.
_MAX_POINTS = 2000


def strongest_pairs(corr: Array, count: int) -> list[tuple[int, int]]:
    """The pairs of columns with the largest correlations in absolute value."""
    return sorted(itertools.combinations(range(len(corr)), 2), key=lambda p: -abs(corr[p]))[:count]


def recorded_like(u: Array, draws: Array) -> Array:
    """Give simulated rows the ties and missing values of `u`, while keeping their own ranks."""
    found = np.empty_like(u)
    order = np.argsort(np.where(np.isnan(u), np.nan, draws), axis=0)
    np.put_along_axis(found, order, np.sort(u, axis=0), axis=0)
    return found


def radius_quantiles(copula: EllipticalCopula, u: Array) -> tuple[Array, Array]:
    """Modelled and observed quantiles of the radius, for a Q-Q plot.

    Incomplete rows count with the radius of their observed part, set against model draws that
    lack the same entries.
    """
    observed = ~np.isnan(u)
    radii = np.sqrt(
        MissingPatterns(observed, copula.corr).forms(
            elliptical_scores(copula, np.nan_to_num(u, nan=0.5))
        )
    )
    levels = (np.arange(min(len(u), _MAX_POINTS)) + 0.5) / min(len(u), _MAX_POINTS)
    if observed.all():
        modelled = copula.generator.radius.ppf(levels)
    else:
        masks = np.tile(observed[:: -(-len(u) // _MAX_POINTS)], (20, 1))
        draws = draw_elliptical(copula, len(masks), np.random.default_rng(0))
        modelled = np.quantile(np.sqrt(MissingPatterns(masks, copula.corr).forms(draws)), levels)
    return modelled, np.quantile(radii, levels, method="hazen")
