"""Weighted points for the tail of a weighted sum of an elliptical vector's coordinates.

A row is Z = R L V. This is importance sampling at fixed Sobol points, in a design of our own. The
tail probability of R is v^2.5 for a uniform v, and that of V's angle to the given direction is w²,
so most rows fall in the joint tail. A row's weight is the Jacobian 2.5 v^1.5 · 2w. Coordinates that
are confined to ranges have a radius of their own, which is treated in the same way.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from metaellip.model.checks import Array

_ROWS = 2**15
# Tail probabilities are uniform numbers to these powers, for the radius and for the angle.
_RADIAL, _ANGULAR = 2.5, 2.0
# The log-odds at which the angle is tabulated.
_ODDS = 2 * np.sinh(np.linspace(-1, 1, 601) * np.arcsinh(17))


class TailDesign(NamedTuple):
    """The points lie along the last axis."""

    odds: Array
    """The log-odds of the free coordinates' radius."""
    unit: Array
    """Their directions, which favour the first axis."""
    ranged: Array
    """For the others: a uniform number for the direction, and the radius's tail probability."""
    weights: Array


class Portion(NamedTuple):
    """One of `parts` equal shares of a batch of points. Their number is a power of two.

    Each odd batch mirrors the one before it in the first axis, so that linear errors cancel.
    """

    batch: int = 0
    part: int = 0
    parts: int = 1


@lru_cache(maxsize=4)
def _design(free: int, has_ranges: bool, seed: int) -> TailDesign:
    sobol = scipy.stats.qmc.Sobol(free + 1 + 2 * has_ranges, rng=seed)
    points = sobol.random(_ROWS << has_ranges).T.clip(1e-9, 1 - 1e-9)
    ranged, points = points[: 2 * has_ranges], points[2 * has_ranges :]
    weights = np.full(points.shape[1], 1 / points.shape[1])
    if has_ranges:
        weights *= _RADIAL * ranged[1] ** (_RADIAL - 1)
        ranged[1] **= _RADIAL
    odds = -scipy.special.logit(points[0] ** _RADIAL)
    if free:
        weights *= _RADIAL * points[0] ** (_RADIAL - 1) * _ANGULAR * points[1] ** (_ANGULAR - 1)
    if free < 2:
        return TailDesign(odds, np.sign(0.5 - points[1:] ** _ANGULAR), ranged, weights)
    half, grid = (free - 1) / 2, scipy.special.expit(_ODDS)
    cosines = 1 - 2 * scipy.special.betaincinv(half, half, grid)
    cosine = np.interp(scipy.special.logit(points[1] ** _ANGULAR), _ODDS, cosines)
    rest = scipy.special.ndtri(points[2:])
    rest *= np.sqrt(1 - cosine**2) / np.linalg.norm(rest, axis=0)
    return TailDesign(odds, np.vstack([cosine, rest]), ranged, weights)


def tail_design(axis: Array, has_ranges: bool, portion: Portion) -> TailDesign:
    """Points whose directions favour `axis`, and whose weights sum to about 1."""
    whole = _design(len(axis), has_ranges, portion.batch // 2)
    size = len(whole.weights) // portion.parts
    used = slice(portion.part * size, (portion.part + 1) * size)
    odds, unit, ranged, weights = (values[..., used] for values in whole)
    if len(axis):
        basis = np.linalg.qr(np.column_stack([axis, np.eye(len(axis))]))[0]
        basis *= np.sign(basis[:, 0] @ axis) or 1
        basis[:, 1:] *= (-1) ** portion.batch
        unit = basis @ unit
    return TailDesign(odds, unit, ranged, portion.parts * weights)
