"""Impute missing entries from their conditional law, on the copula's scale.

If the rest of a row is points, that law is elliptical around Σ_mo Σ_oo⁻¹ z_o (Cambanis, Huang and
Simons 1981). This is then the median, and draws are exact. If the row has tied entries, the GHK
simulator gives weighted draws. A median is then their weighted median, and a random value is one of
them, chosen by its weight: Rubin's (1988) sampling importance resampling.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.conditional import draw_missing
from metaellip.model.elliptical.conditional_copula import to_scores
from metaellip.model.elliptical.ghk import INTERVAL, POINT, approximate_by_student, ghk_draws
from metaellip.model.elliptical.missing_patterns import MissingPatterns
from metaellip.model.generators.generator import DensityGenerator

# An interval narrower than this, in normal scores, is treated as its middle point.
_NARROW = 0.1
# GHK draws for each row. They place a median to about 2% of the conditional spread.
_DRAWS = 256
_ENTRIES_PER_PASS = 2**19


def are_wide(ends: Array) -> Array:
    """Whether each entry is an interval that its middle point cannot stand for."""
    return np.asarray(scipy.special.ndtri(ends[1]) - scipy.special.ndtri(ends[0]) > _NARROW)


def imputed(
    generator: DensityGenerator, corr: Array, ends: Array, rng: np.random.Generator | None
) -> tuple[Array, int]:
    """Impute the entries whose `ends` are NaN: by medians, or by one joint draw given an `rng`.

    Also count the rows to which the copula gives no density. Those are imputed from Σ alone.
    """
    missing, is_wide = np.isnan(ends[0]), are_wide(ends)
    low, high = np.where(missing, 0, ends[0]), np.where(missing, 1, ends[1])
    z = np.full(low.shape, np.nan)
    z[~missing] = generator.marginal.ppf((low + high)[~missing] / 2)
    plain, outside = ~is_wide.any(axis=1), 0
    if rng is not None and plain.any():
        z[plain], outside = draw_missing(generator, corr, z[plain], rng)
    elif plain.any():  # the conditional law is symmetric about the linear prediction
        z[plain] = MissingPatterns(~missing[plain], corr).solve(np.nan_to_num(z[plain])) @ corr
    if not plain.all():
        is_drawn, limits = (is_wide | missing)[~plain], np.array([z[~plain], z[~plain]])
        levels, index = np.unique(
            np.array([low, high])[:, ~plain][:, is_drawn], return_inverse=True
        )
        limits[:, is_drawn] = to_scores(generator, levels)[index.reshape(2, -1)]
        z[~plain], more = _within(generator, corr, limits, rng)
        outside += more
    found = np.full(low.shape, np.nan)
    found[missing] = generator.marginal.cdf(z[missing]).clip(1e-300, 1 - 2.0**-53)
    return found, outside


def _within(
    generator: DensityGenerator, corr: Array, limits: Array, rng: np.random.Generator | None
) -> tuple[Array, int]:
    """Impute scores within their limits by GHK draws, and count the rows without density."""
    kinds = np.where(limits[0] < limits[1], INTERVAL, POINT)
    steps, student = int((kinds == INTERVAL).sum(axis=1).max()), approximate_by_student(generator)
    points = scipy.stats.qmc.Sobol(steps, rng=0).random(_DRAWS).T[:, None]
    found, n, outside = limits[0].copy(), len(kinds), 0
    passes = math.ceil(n * max(steps * _DRAWS, corr.size) / _ENTRIES_PER_PASS)
    for rows in np.array_split(np.arange(n), min(passes, n)):
        shifts = (
            np.zeros((steps, len(rows), 1)) if rng is None else rng.random((steps, len(rows), 1))
        )
        draws = ghk_draws(student, corr, limits[:, rows], kinds[rows], (points + shifts) % 1)
        logs = draws.log_weights + generator.log(draws.forms)
        peaks = logs.max(axis=1, keepdims=True)
        weights = np.exp(logs - np.maximum(peaks, -1e300)) + 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        if rng is None:
            values = _medians(draws.scores, weights)
        else:
            chosen = (weights.cumsum(axis=1)[:, :-1] < rng.random((len(rows), 1))).sum(axis=1)
            values = draws.scores[np.arange(len(rows)), :, chosen]
        found[rows[:, None], draws.columns] = values
        outside += int(np.isinf(peaks).sum())
    return found, outside


def _medians(scores: Array, weights: Array) -> Array:
    """Weighted medians along the last axis, smoothed: the mean from the 45% to the 55% quantile."""
    order = np.argsort(scores, axis=2)
    through = np.take_along_axis(weights[:, None], order, axis=2).cumsum(axis=2)
    shares = np.diff(through.clip(0.45, 0.55), axis=2, prepend=0.45) / 0.1
    return np.asarray((shares * np.take_along_axis(scores, order, axis=2)).sum(axis=2))
