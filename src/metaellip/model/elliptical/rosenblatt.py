"""The transform of Rosenblatt (1952) for a spherical vector, and its inverse.

Given the first j coordinates, with the sum of squares q, the next has a density proportional to
g_(j+1)(q + z²).
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.elliptical.conditional import conditional_radii
from metaellip.model.generators.generator import DensityGenerator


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
    tails, signs = 2 * np.minimum(uniform, 1 - uniform), np.sign(uniform - 0.5)
    for j in range(1, generator.dim):
        forms = (white[:, :j] ** 2).sum(axis=1)
        profile = generator._profile.projected(j + 1)
        white[:, j] = signs[:, j] * conditional_radii(profile, forms, 1, tails[:, j])
    return white / math.sqrt(generator._beta)
