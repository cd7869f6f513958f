"""Discrepancies between the data's empirical copula C_n and a simulated sample (section 3.2).

With the simulated sample's distribution function Ĥ and marginal quantile function Q̂,

    weighted     Σ_l w_l (C_n(u_l) − Ĥ(Q̂(u_l)))²     over fixed points u_l
    empirical    Σ_i (C_n(Û_i) − Ĥ(Q̂(Û_i)))²         over the pseudo-observations
    cells        Σ_l |C_n(B_l) − Ĥ(B_l)|             over a partition into sets B_l

The three forms are the paper's. The points, the weights and the partition are our own. Simulated
rows lack the same entries as the data, so both sides estimate the same mixture of sub-copulas.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.missing_patterns import MissingPatterns

# A power of two, for Sobol points. The cost of every evaluation is proportional to it.
_POINTS = 512
# The shells' edges, as levels of χ². They crowd at both ends, where generators differ most.
_SHELLS = np.array([0.02, 0.06, 0.13, 0.22, 0.35, 0.5, 0.65, 0.78, 0.87, 0.94, 0.98])


class Discrepancy(Protocol):
    """How far simulated rows are from the data."""

    power: int
    """The discrepancy is the sum of |residual|^power."""

    def residuals(self, y: Array, margin: tuple[Array, Array]) -> Array:
        """The residuals for simulated rows y. `margin` holds the levels and quantiles of Q̂."""
        ...


def dominated(rows: Array, observed: Array, corners: Array) -> Array:
    """The share of rows that lie below each corner in all their observed entries."""
    counts = np.zeros(len(corners))
    for start in range(0, len(rows), 2**16):
        block, present = rows[start : start + 2**16], observed[start : start + 2**16]
        number = np.arange(len(block))
        word, bit = number >> 6, np.uint64(1) << (number & 63).astype(np.uint64)
        common = np.full((len(corners), word[-1] + 1), ~np.uint64(0))
        for column, seen, limits in zip(block.T, present.T, corners.T, strict=True):
            order = np.argsort(limits)
            sets = np.zeros((len(corners) + 1, word[-1] + 1), dtype=np.uint64)
            first = limits[order].searchsorted(column) * seen
            np.add.at(sets.ravel(), first * sets.shape[1] + word, bit)
            common &= np.bitwise_or.accumulate(sets, axis=0)[np.argsort(order)]
        counts += np.bitwise_count(common).sum(axis=1)
    return counts / len(rows)


class _AtPoints:
    """Σ w_l {C_n(u_l) − Ĥ(Q̂(u_l))}², where Q̂ is the simulated marginal quantile function."""

    power = 2

    def __init__(self, u: Array, masks: Array, points: Array, weighted: bool) -> None:
        self._masks, self._points = masks, points
        self._target = dominated(u, ~np.isnan(u), points)
        self._weights = np.ones(len(points))
        if weighted:
            # The variance of the empirical copula of independent columns, up to the factor 1/n.
            product = points.prod(axis=1)
            variance = product * (1 - product - product * (1 / points - 1).sum(axis=1))
            self._weights = (np.maximum(variance, 0) + 10 / len(u)) ** -0.5

    def residuals(self, y: Array, margin: tuple[Array, Array]) -> Array:
        simulated = dominated(y, self._masks, np.interp(self._points, *margin))
        return np.asarray(self._weights * (self._target - simulated))


def weighted(u: Array, corr: Array, masks: Array) -> Discrepancy:
    """The weighted L² distance, over a Sobol design on the cube and its two-dimensional faces."""
    dim = len(corr)
    points = scipy.stats.qmc.Sobol(dim, rng=0).random(_POINTS)
    # In many dimensions almost every orthant is empty, so most points bound only two coordinates.
    unbounded = np.random.default_rng(0).permuted(
        np.tile(np.arange(dim) >= 2, (_POINTS, 1)), axis=1
    )
    unbounded[::4] = False
    return _AtPoints(u, masks, np.where(unbounded, 1.0, points), weighted=True)


def empirical(u: Array, corr: Array, masks: Array) -> Discrepancy:
    """The squared distance at the pseudo-observations: all of them, or 2000 evenly spread."""
    points = np.nan_to_num(u[np.lexsort(u.T)][:: -(-len(u) // 2000)], nan=1.0)
    # Half a rank lower, so that a row does not count itself.
    return _AtPoints(u, masks, np.where(points < 1, points - 0.25 / len(u), 1.0), weighted=False)


class ShellDiscrepancy:
    """Σ |C_n(B_l) − Ĥ(B_l)|. The cells B_l are shells in the normal scores, in any dimension."""

    power = 1

    def __init__(self, u: Array, corr: Array, masks: Array) -> None:
        self._patterns = MissingPatterns(masks, corr)
        self._limits = scipy.stats.chi2.ppf(_SHELLS, np.arange(len(corr) + 1).clip(1)[:, None])
        self._target = self._shares(
            scipy.special.ndtri(np.nan_to_num(u, nan=0.5)), MissingPatterns(~np.isnan(u), corr)
        )

    def _shares(self, scores: Array, patterns: MissingPatterns) -> Array:
        cells = (patterns.forms(scores)[:, None] > self._limits[patterns.sizes]).sum(axis=1)
        return np.bincount(cells, minlength=len(_SHELLS) + 1) / len(cells)

    def residuals(self, y: Array, margin: tuple[Array, Array]) -> Array:
        scores = np.interp(y, margin[1], scipy.special.ndtri(margin[0].clip(1e-9, 1 - 1e-9)))
        return np.asarray(self._target - self._shares(scores, self._patterns))


DISCREPANCIES = {"weighted": weighted, "cells": ShellDiscrepancy, "empirical": empirical}
