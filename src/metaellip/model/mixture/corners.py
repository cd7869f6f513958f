"""The probability of a corner of the cube, for many corners at once.

With two limits, it is a sum of `orthants.py` over the components. With more, the GHK simulator
gives it at fixed Sobol points, the tightest limit first (Genz 1992). The spread between blocks of
those points shows its error. A corner that is too rare for either is left to `boxes.py`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.ghk import INTERVAL, ghk_draws
from metaellip.model.elliptical.orthants import orthant_probability
from metaellip.model.elliptical.student import StudentApproximation, approximate_by_student
from metaellip.model.mixture.mixture_law import (
    Member,
    MixtureLaw,
    blocks,
    count_components,
    thinning_for,
)

# The draws for one component alone, in each round, and the blocks that they are cut into.
_DRAWS, _BLOCKS = (256, 512, 1024, 2048, 4096, 8192, 16384), 8
# The error of Sobol points falls about as their number to this power.
_RATE = 0.75
# The standard errors that are allowed: relative, and absolute.
_RELATIVE, _ABSOLUTE = 0.002, 3e-4
# Below this share of its least margin, Owen's difference has lost too many digits.
_CANCELLED = 1e-6


def in_pairs(members: Sequence[Member], pairs: Array, u: Array, signs: Array) -> Array:
    """P(both columns of a pair lie beyond their levels): below if the sign is 1, above if −1.

    Each argument has a row for each corner, and two columns.
    """
    found = np.zeros(len(u))
    for share, law in members:
        radius = law.generator.project(2).radius._table
        for block in blocks(len(u), 4 * len(law.weights)):
            own, sign = pairs[block], signs[block]
            x = law.quantiles_of(own.ravel(), u[block].ravel()).reshape(own.shape)
            z = (x - law.locations[:, own]) * sign / law.scales[:, own]
            rho = sign.prod(axis=1) * law.corrs[:, own[:, 0], own[:, 1]]
            masses = orthant_probability(radius, z[..., 0], z[..., 1], rho)
            found[block] += share * law.weights @ masses
    return found


def in_one_pair(members: Sequence[Member], low: Array, high: Array) -> float | None:
    """P(low ≤ U ≤ high), if that is a corner of two columns, and not too rare."""
    pair = np.flatnonzero((low > 0) | (high < 1))
    if len(pair) != 2 or ((low > 0) & (high < 1)).any():
        return None
    signs = np.where(low[pair] > 0, -1, 1)
    found = in_pairs(
        members, pair[None], np.where(signs > 0, high[pair], low[pair])[None], signs[None]
    )
    return float(found[0]) if found[0] > _CANCELLED * (high - low).min() else None


@lru_cache(maxsize=16)
def _points(dim: int, count: int) -> Array:
    return np.asarray(scipy.stats.qmc.Sobol(dim, rng=0).random(count).T)


def _by_blocks(law: MixtureLaw, u: Array, columns: Array, sign: int, uniform: Array) -> Array:
    """One mixture's estimate for each corner and block of draws. `columns` have the limits."""
    (n, size), count = columns.shape, len(law.weights)
    x, generator = np.take_along_axis(law.quantiles(u), columns, 1), law.generator.project(size)
    high = (sign * (x - law.locations[:, columns]) / law.scales[:, columns]).reshape(-1, size)
    ends, kinds = np.array([np.full(high.shape, -np.inf), high]), np.full(high.shape, INTERVAL)
    corrs = law.corrs[:, columns[..., None], columns[:, None]].reshape(-1, size, size)
    # Heavier tails keep any draw from a great weight, at a cost that grows with the steps.
    closest, share = approximate_by_student(generator), max(1 - 3 / size, 0.4)
    student = StudentApproximation(share * closest.df, share * closest.spread)
    found = ghk_draws(student, corrs, ends, kinds, uniform.repeat(n, axis=1))
    weights = np.exp(found.log_weights + generator._log(found.forms))
    return np.asarray(np.tensordot(law.weights, weights.reshape(count, n, _BLOCKS, -1).mean(3), 1))


def _simulated(
    members: Sequence[Member], u: Array, sign: int, size: int, draws: int
) -> tuple[Array, Array]:
    """The probabilities of corners with `size` limits, and their errors in units of the allowed."""
    means, columns = np.zeros((len(u), _BLOCKS)), np.argsort(sign * u, axis=1)[:, :size]
    # Each component has its own run of the points, so that their errors partly cancel.
    points = _points(size, draws << (count_components(members) - 1).bit_length())
    largest = max(share / math.sqrt(len(law.weights)) for share, law in members)
    for share, law in members:
        own, points = np.split(points, [len(law.weights) * draws], axis=1)
        halvings = round(math.log2(largest * math.sqrt(len(law.weights)) / share))
        used = max(draws >> halvings, _BLOCKS)  # a member with a small share needs fewer
        step = max(2**15 // (len(law.weights) * max(used, size * size)), 1)
        for rows in (slice(start, start + step) for start in range(0, len(u), step)):
            uniform = own.reshape(size, -1, draws)[..., :used]
            means[rows] += share * _by_blocks(law, u[rows], columns[rows], sign, uniform)
    found, error = means.mean(axis=1), means.std(axis=1, ddof=1) / _BLOCKS**_RATE
    return found, (error + 1e-300) / np.minimum(_RELATIVE * found + 1e-305, _ABSOLUTE)


def corner_probabilities(members: Sequence[Member], u: Array, sign: int) -> Array:
    """P(U ≤ u) if `sign` is 1, and P(U > u) if it is −1. It is NaN where it would be inexact."""
    margins = u if sign > 0 else 1 - u
    least, is_limit = margins.min(axis=1), u != (sign > 0)
    counts = is_limit.sum(axis=1) * (least > 0)
    found = np.where(counts < 2, least, np.nan)
    if (rows := np.flatnonzero(counts == 2)).size:
        pairs = np.nonzero(is_limit[rows])[1].reshape(-1, 2)
        both = in_pairs(members, pairs, u[rows[:, None], pairs], np.full(pairs.shape, sign))
        found[rows] = np.where(both > _CANCELLED * least[rows], both, np.nan)
    needed = np.zeros(len(u))
    for size, draws in itertools.product(np.unique(counts[counts > 2]).tolist(), _DRAWS):
        if (rows := np.flatnonzero((counts == size) & np.isnan(found) & (needed <= draws))).size:
            tried, errors = _simulated(members, u[rows], sign, size, draws // thinning_for(members))
            found[rows], needed[rows] = (
                np.where(errors < 1, tried, np.nan),
                draws * errors ** (1 / _RATE),
            )
    return np.asarray(found.clip((margins.sum(axis=1) - u.shape[1] + 1).clip(0, least), least))
