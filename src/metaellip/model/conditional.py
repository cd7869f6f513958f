"""Conditional laws of an elliptical vector, and the Rosenblatt transform built from them.

Given coordinates with quadratic form q, the other k are their linear prediction plus ρ L V. Here
L Lᵀ is the conditional scatter, V is uniform on the sphere, and ρ has a density proportional to
ρ^(k−1) g(q + ρ²).
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.model.boxes import Box, RadialTable, table_of
from metaellip.model.checks import Array
from metaellip.model.generator import DensityGenerator


def directions(size: int, dim: int, rng: np.random.Generator) -> Array:
    """Points uniform on the unit sphere."""
    normal = rng.standard_normal((size, dim))
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def _regression(corr: Array, observed: Array) -> tuple[Array, Array]:
    """The slopes of the other coordinates on the `observed` ones, and the scatter that is left."""
    cross = corr[np.ix_(observed, ~observed)]
    slopes = np.linalg.solve(corr[np.ix_(observed, observed)], cross)
    return slopes, corr[np.ix_(~observed, ~observed)] - cross.T @ slopes


def complete(known: Array, observed: Array, corr: Array, radii: Array, unit: Array) -> Array:
    """Full rows, from their `observed` coordinates and a radius and direction for the others."""
    slopes, scatter = _regression(corr, observed)
    rows = np.empty((len(radii), len(corr)))
    rows[:, observed] = known
    rows[:, ~observed] = known @ slopes + radii[:, None] * unit @ np.linalg.cholesky(scatter).T
    return rows


def draw_given(
    generator: DensityGenerator,
    corr: Array,
    low: Array,
    high: Array,
    size: int,
    rng: np.random.Generator,
) -> Array:
    """Draws of the elliptical vector, given each coordinate's interval, which may be a point."""
    observed, known = low == high, low[low == high]
    form = known @ np.linalg.solve(corr[np.ix_(observed, observed)], known)
    hidden = int((~observed).sum())
    _, law = next(generator._profile.conditional(np.array([form * generator._beta]), hidden))
    if law.log_total[0] == -np.inf:
        raise ValueError("the given values lie outside the support of the copula")

    def quantile(lower: Array, upper: Array) -> Array:
        return law.quantile(lower, upper) / math.sqrt(generator._beta)

    if np.isinf([low[~observed], high[~observed]]).all():
        levels = rng.random(size)
        radii = quantile(levels, 1 - levels)
        return complete(known, observed, corr, radii, directions(size, hidden, rng))
    slopes, scatter = _regression(corr, observed)
    radius = RadialTable.of(quantile) if known.size else table_of(generator.radius)
    centre, rows = known @ slopes, np.tile(low, (size, 1))
    box = Box(radius, scatter, low[~observed] - centre, high[~observed] - centre)
    rows[:, ~observed] = centre + box.draw(size, rng)
    return rows


def spherical_to_uniform(generator: DensityGenerator, white: Array) -> Array:
    """The cdf of each coordinate of a spherical vector, given the coordinates before it."""
    white = white * math.sqrt(generator._beta)
    forms = np.cumsum(white**2, axis=1)
    uniform = np.empty_like(white)
    uniform[:, 0] = generator.marginal.cdf(white[:, 0] / math.sqrt(generator._beta))
    for j in range(1, generator.dim):
        for rows, law in generator._profile.projected(j + 1).conditional(forms[:, j - 1], 1):
            tail = law.tail(np.abs(white[rows, j]), upper=True) / 2
            uniform[rows, j] = np.where(white[rows, j] < 0, tail, 1 - tail)
    return uniform


def uniform_to_spherical(generator: DensityGenerator, uniform: Array) -> Array:
    """The inverse of `spherical_to_uniform`."""
    white = np.empty_like(uniform)
    white[:, 0] = generator.marginal.ppf(uniform[:, 0]) * math.sqrt(generator._beta)
    tails = 2 * np.minimum(uniform, 1 - uniform)
    for j in range(1, generator.dim):
        forms = (white[:, :j] ** 2).sum(axis=1)
        for rows, law in generator._profile.projected(j + 1).conditional(forms, 1):
            size = law.quantile(1 - tails[rows, j], tails[rows, j])
            white[rows, j] = np.sign(uniform[rows, j] - 0.5) * size
    return white / math.sqrt(generator._beta)
