"""Weighted rows of a copula given some conditions, for the tail of a loss.

One coordinate is cut into strata at its conditional quantiles, ever thinner towards both ends. A
row's weight is its stratum's probability, divided by the number of rows drawn there. The random
numbers are fixed.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula, WeightedRows

_LOWER = np.array([0, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.5])
_EDGES = np.append(_LOWER, 1 - _LOWER[-2::-1])
# Most rows go where the loss can still be in its tail through the other coordinates.
_ROWS = np.array([1000, 2000, 4000, 8000, 30_000, 40_000])


def stressed_rows(
    copula: Copula, limits: Array, used: Sequence[int], slopes: Array
) -> WeightedRows:
    """Rows of the coordinates `used`, given the lower and upper `limits` of all."""
    kept = sorted({*used, *np.flatnonzero(limits[1] - limits[0] < 1).tolist()})
    kept = kept if len(kept) > 1 else [*kept, (kept[0] + 1) % copula.dim]
    part, (low, high) = copula.named(None).subcopula(kept), limits[:, kept]
    places = [kept.index(j) for j in used]
    sizes = np.where(low[places] < high[places], np.abs(slopes), -1)
    if sizes.max() < 0:  # every one is held at a point
        return WeightedRows(low[places, None], np.ones(1))
    key, rng, rows, masses = places[sizes.argmax()], np.random.default_rng(0), [], []
    cuts = np.maximum.accumulate(part.given(low, high).quantiles(key, _EDGES))
    is_key, counts, owed = np.arange(len(kept)) == key, np.append(_ROWS, _ROWS[::-1]), 0.0
    for ends, mass, count in zip(itertools.pairwise(cuts), np.diff(_EDGES), counts, strict=True):
        owed += mass
        if ends[0] < ends[1]:  # otherwise the next stratum takes its probability
            stratum = part.given(np.where(is_key, ends[0], low), np.where(is_key, ends[1], high))
            rows.append(stratum.draw(int(count), rng)[:, places])
            masses.append(np.full(count, owed / count))
            owed = 0.0
    return WeightedRows(np.vstack(rows).T, np.concatenate(masses))
