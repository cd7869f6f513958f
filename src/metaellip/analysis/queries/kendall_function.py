"""The tail of Kendall's distribution function, behind the return period of Salvadori et al. (2011).

    1 − K(1 − s) = P(D(Q) < s),   D(q) = P(some Q_j < q_j)

Q is as in `Hazards`, so that D is 1 − C. Since D(q) ≥ max q_j, the event lies in the box Q < s, and
rows are drawn within that box alone. D comes from a second sample, in a form that keeps the margins
exact: with N the number of j for which Q_j < q_j,

    D(q) = Σ_j q_j − E (N − 1)₊

The last term is tabulated on a grid. This scheme is our own, and its random numbers are fixed.
"""

from __future__ import annotations

import numpy as np
import scipy

from metaellip.analysis.queries.events import Hazards
from metaellip.model.checks import Array

MOST_COLUMNS = 5
_CELLS, _MOST_STEPS = 10**6, 256
# The rows of each sample, for every column but the first.
ROWS, PILOT_ROWS = 150_000, 4000


def _overlaps(hazards: Hazards, size: float, rows: int, rng: np.random.Generator) -> Array:
    """E (N − 1)₊ at the nodes of an even grid from 0 to `size`."""
    dim = len(hazards.columns)
    steps = min(int(_CELLS ** (1 / dim)), _MOST_STEPS)
    masses = np.zeros((steps + 1,) * dim)  # the last cell of each column lies beyond the grid
    for limits in hazards.first_passes(np.full(dim, size)):
        if mass := hazards.within(*limits):
            q = hazards.draw(*limits, rows // dim, rng)
            cells = np.minimum(q / size * steps, steps).astype(int)
            np.add.at(masses, tuple(cells.T), mass / len(q))
    none_pass = masses
    for j in range(dim):
        none_pass = np.flip(np.flip(none_pass, j).cumsum(axis=j), j)
    overlaps = none_pass - masses.sum()
    for j in range(dim):
        along = none_pass[tuple(slice(None) if k == j else slice(1) for k in range(dim))]
        overlaps = overlaps + (masses.sum() - along)
    return np.asarray(overlaps)


def critical_levels(hazards: Hazards, size: float, rows: int) -> tuple[Array, float]:
    """D at rows drawn within the box Q < `size`, and the probability that each row stands for."""
    dim, rng = len(hazards.columns), np.random.default_rng(0)
    rows, corner = rows * (dim - 1), np.full(dim, size)
    if not (mass := hazards.all_pass(corner)):
        return np.empty(0), 0.0
    table, q = _overlaps(hazards, size, rows, rng), hazards.draw(np.zeros(dim), corner, rows, rng)
    overlaps = scipy.ndimage.map_coordinates(
        table, q.T / size * (len(table) - 1), order=1, mode="nearest"
    )
    return np.maximum(q.sum(axis=1) - overlaps, q.max(axis=1)), mass / rows


def kendall_tail(hazards: Hazards, level: float, rows: int = ROWS) -> tuple[float, int]:
    """P(D(Q) < `level`), and the number of simulated rows that it rests on."""
    levels, weight = critical_levels(hazards, level, rows)
    count = int((levels < level).sum())
    return count * weight, count


def kendall_level(hazards: Hazards, probability: float) -> float:
    """The level at which `kendall_tail` has this probability."""

    def excess(log_level: float) -> float:
        return kendall_tail(hazards, np.exp(log_level), PILOT_ROWS)[0] / probability - 1

    # The tail is at most the level. The box is widened until it clearly holds the answer.
    log_level = np.log(probability)
    while log_level < 0 and excess(log_level) < 0.2:
        log_level = min(log_level + 0.4, 0)
    levels, weight = critical_levels(hazards, float(np.exp(log_level)), ROWS)
    return float(np.quantile(levels, min(probability / (weight * len(levels)), 1)))
