"""The tail of Kendall's distribution function, behind the return period of Salvadori et al. (2011).

    1 − K(1 − s) = P(D(Q) < s),   D(q) = P(some Q_j < q_j)

Q is as in `Hazards`, at a row's own values, so that D is 1 − C. Since D(q) ≥ max q_j, the event
lies in the box Q < s, and rows are drawn within that box alone. D comes from a second sample, in a
form that keeps the margins exact: with N the number of j for which Q_j < q_j,

    D(q) = Σ_j q_j − E (N − 1)₊

The last term is tabulated on a grid. This scheme is our own, and its quasi-random points are fixed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from metaellip.analysis.queries.events import Hazards
from metaellip.model.checks import Array

MOST_COLUMNS = 5
_CELLS, _MOST_STEPS = 2**18, 256
# A pilot has this share of the rows and of the grid's cells.
_PILOT = 16
# Counts make rows that tie with the thresholds. D is computed afresh for any point that is this
# near the level, and has this share of the mass.
_NEAR, _HEAVY = 0.03, 1e-3
# Values of D that are so close count as a tie: in two dimensions, and in more.
_TIED = 1e-6, 1e-3


class _BoxRows(NamedTuple):
    """Points as columns, their probabilities, and D at each."""

    q: Array
    masses: Array
    levels: Array


def _overlaps(hazards: Hazards, size: float, thinning: int) -> Array:
    """E (N − 1)₊ at the nodes of an even grid from 0 to `size`."""
    dim = len(hazards.columns)
    steps = min(round((_CELLS / thinning) ** (1 / dim)), _MOST_STEPS)
    shape, masses = (steps + 1,) * dim, np.zeros((steps + 1) ** dim)
    # The last cell of each column lies beyond the grid. A row that passes only one adds nothing.
    for limits in hazards.first_passes(np.full(dim, size))[:-1]:
        q, weights = hazards.weighted_rows(*limits, 2 * thinning)
        cells = np.minimum(q * (steps / size), steps).astype(int)
        masses += np.bincount(np.ravel_multi_index(tuple(cells), shape), weights, len(masses))
    none_pass = masses.reshape(shape)
    for j in range(dim):
        none_pass = np.flip(np.flip(none_pass, j).cumsum(axis=j), j)
    overlaps = none_pass - masses.sum()
    for j in range(dim):
        along = none_pass[tuple(slice(None) if k == j else slice(1) for k in range(dim))]
        overlaps = overlaps + (masses.sum() - along)
    return np.asarray(overlaps)


def _within(hazards: Hazards, size: float, thinning: int = 1) -> _BoxRows:
    """Rows that hold all those with Q < `size`."""
    dim = len(hazards.columns)
    q, masses = hazards.weighted_rows(
        np.zeros(dim), hazards.whole_atoms(np.full(dim, size)), thinning
    )
    q, table = hazards.at_own_values(q), _overlaps(hazards, size, thinning)
    places = q * ((len(table) - 1) / size)
    overlaps = scipy.ndimage.map_coordinates(table, places, order=1, mode="nearest")
    return _BoxRows(q, masses, np.maximum(q.sum(axis=0) - overlaps, q.max(axis=0)))


def kendall_tail(hazards: Hazards, level: float) -> tuple[float, float]:
    """P(D(Q) < `level`), and the effective number of simulated rows that it rests on."""
    q, masses, levels = _within(hazards, level)
    near = np.flatnonzero(np.abs(levels / level - 1) < _NEAR)
    points, index = np.unique(q[:, near], axis=1, return_inverse=True)
    for k in np.flatnonzero(np.bincount(index.ravel(), masses[near]) > _HEAVY * masses.sum()):
        levels[near[index.ravel() == k]] = hazards.any_passes(points[:, k]) * (
            1 + _TIED[len(q) > 2]
        )
    hits = masses[levels < level]
    return float(hits.sum()), float(hits.sum() ** 2 / (np.square(hits).sum() + 1e-300))


def kendall_level(hazards: Hazards, probability: float) -> float:
    """The greatest level at which `kendall_tail` is at most this probability."""

    def within(size: float, thinning: int) -> float:
        _, masses, levels = _within(hazards, size, thinning)
        order = np.argsort(levels)
        place = masses[order].cumsum().searchsorted(probability, side="right")
        return float(np.append(levels[order], np.inf)[place])

    # The tail is at most the level, and so at least that. The box is widened until it holds it.
    size = min(2 * probability, 1)
    while size < 1 and (rough := within(size, _PILOT)) > size:
        size = min(2 * size, 1)
    return min(within(min(1.1 * rough, 1) if size < 1 else 1, 1), 1.0)
