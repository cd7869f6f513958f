"""The transform of Rosenblatt (1952) for a spherical vector, and its inverse.

Given the first j coordinates, with the sum of squares q, the next has a density proportional to
g_(j+1)(q + z²). Its quantile is a smooth function of q and of the level's normal score, so for
many points the inverse reads it from a checked spline.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.generators.profile import Profile
from metaellip.model.numerics.surface import interpolated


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


def _sizes(profile: Profile, forms: Array, tails: Array) -> Array:
    """The |z| of the last coordinate that is exceeded with the probability `tails`, given q."""
    shift = profile.median / profile.dim

    def log_ratios(log_forms: Array, scores: Array) -> Array:
        _, law = next(profile.conditional(np.maximum(np.exp(log_forms) - shift, 0), 1))
        upper = np.tile(2 * scipy.special.ndtr(-scores), len(log_forms))
        sizes = law.quantile(1 - upper, upper, np.repeat(np.arange(len(log_forms)), len(scores)))
        return np.asarray(np.log(sizes.reshape(len(log_forms), -1) / scores))

    scores = -scipy.special.ndtri(tails / 2)
    found = scores * np.exp(interpolated(log_ratios, np.log(forms + shift), scores))
    left = np.flatnonzero(np.isnan(found))
    for rows, law in profile.conditional(forms[left], 1):
        found[left[rows]] = law.quantile(1 - tails[left[rows]], tails[left[rows]])
    return np.asarray(found)


def uniform_to_spherical(generator: DensityGenerator, uniform: Array) -> Array:
    """The inverse of `spherical_to_uniform`."""
    white = np.empty_like(uniform)
    white[:, 0] = generator.marginal.ppf(uniform[:, 0]) * math.sqrt(generator._beta)
    tails, signs = 2 * np.minimum(uniform, 1 - uniform), np.sign(uniform - 0.5)
    for j in range(1, generator.dim):
        forms = (white[:, :j] ** 2).sum(axis=1)
        white[:, j] = signs[:, j] * _sizes(generator._profile.projected(j + 1), forms, tails[:, j])
    return white / math.sqrt(generator._beta)
