"""P(Z ≤ z) for many points z at once, along directions that they all share.

As in `boxes.py`, it is the mean over directions of the radius's probability between the places
where the ray enters and leaves the corner. Here the directions are even and fixed, so each costs a
few additions. That is too coarse for a small probability, which shows in the spread between blocks
of directions. Such a point gets more of them, and if they do not suffice, is left to `Box`.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import RadialTable

_BLOCKS, _RAYS, _MORE_RAYS = 8, 2**14, 2**17
# The radius's survival function is tabulated at even steps of log r, between these log-odds.
_NODES, _ODDS = 2**13, np.array([-20.0, 20.0])
# The standard errors that are allowed: relative, and absolute in two and in more dimensions.
_RELATIVE, _IN_THE_PLANE, _IN_SPACE = 0.004, 3e-6, 3e-4
# Below this, all blocks may miss the part of the corner that matters.
_LEAST = 1e-4
# More directions take about as long to make as `Box` takes for this many points.
_WORTH_MORE = 20


@lru_cache(maxsize=4)
def _directions(dim: int, count: int) -> Array:
    """Unit vectors as columns. Each block of them is evenly spread."""
    if dim == 2:
        angles = (np.arange(count).reshape(-1, _BLOCKS).T.ravel() + 0.5) * 2 * np.pi / count
        return np.array([np.cos(angles), np.sin(angles)])
    points = scipy.stats.qmc.Sobol(dim - 1, rng=0).random(count).T.clip(1e-12, 1 - 1e-12)
    found = np.array([np.cos(2 * np.pi * points[0]), np.sin(2 * np.pi * points[0])])
    for levels in points[1:]:  # each further coordinate of a uniform direction has a beta law
        height = 2 * scipy.special.betaincinv(len(found) / 2, len(found) / 2, levels) - 1
        found = np.vstack([found * np.sqrt(1 - height**2), height])
    return found


@compiled
def _along_rays(z: Vector, log_z: Vector, rays: Matrix, log_rays: Matrix, table: Vector) -> Vector:
    """The probability within the corner along each ray. The logs are in steps of the table."""
    count, last = rays.shape[1], len(table) - 1.0
    near, far = np.zeros(count), np.full(count, last)
    for j in range(len(z)):
        for i in range(count):
            crossing = log_z[j] - log_rays[j, i]
            if z[j] > 0:
                far[i] = min(far[i], crossing) if rays[j, i] > 0 else far[i]
            else:
                near[i] = max(near[i], crossing) if rays[j, i] < 0 else last
    found = np.zeros(count)
    for i in range(count):
        if 0 <= near[i] < far[i] <= last:
            a, b = int(near[i]), min(int(far[i]), len(table) - 2)
            found[i] = table[a] + (near[i] - a) * (table[a + 1] - table[a])
            found[i] -= table[b] + (far[i] - b) * (table[b + 1] - table[b])
    return found


def _with_rays(radius: RadialTable, corr: Array, z: Array, count: int) -> Array:
    least, most = radius.log_radius(_ODDS)
    nodes, step = np.linspace(least, most, _NODES, retstep=True)
    table = scipy.special.expit(-radius.odds(nodes))
    log_z, means = (np.log(np.abs(z) + 1e-300) - nodes[0]) / step, np.empty((len(z), _BLOCKS))
    factor = np.linalg.cholesky(corr)
    for k, block in enumerate(np.hsplit(_directions(len(corr), count), _BLOCKS)):
        rays = factor @ block
        log_rays = np.log(np.abs(rays) + 1e-300) / step
        for i in range(len(z)):
            means[i, k] = _along_rays(z[i], log_z[i], rays, log_rays, table).sum() / rays.shape[1]
    found, error = means.mean(axis=1), means.std(axis=1, ddof=1) / np.sqrt(_BLOCKS)
    allowed = np.minimum(_RELATIVE * found, _IN_THE_PLANE if len(corr) == 2 else _IN_SPACE)
    return np.where((found > _LEAST) & (error < allowed), found, np.nan)


def corner_probabilities(radius: RadialTable, corr: Array, z: Array) -> Array:
    """The probability for each row of finite limits `z`, or NaN where it would be inexact."""
    found = _with_rays(radius, corr, z, _RAYS)
    is_left = np.isnan(found)
    if is_left.sum() >= _WORTH_MORE:
        found[is_left] = _with_rays(radius, corr, z[is_left], _MORE_RAYS)
    return found
