"""Signs that rows are not independent: they follow each other, or are copies of each other."""

from __future__ import annotations

import math

import numpy as np

from metaellip.data.ranks import Ranks
from metaellip.model.checks import Array

# Prices and levels have a lag-one rank correlation near 1; returns stay far below this.
DRIFTING = 0.8
# Of flagging a sample of independent rows, for each kind of sign.
_FALSE_ALARM = 2e-4
# Volatility fades slowly, so its trace in one lag is faint beside that in this many.
_LAGS = 10
# Autocorrelations with a smaller sum change a variance by less than a fifth.
_SLIGHT = 0.1


def _summed_autocorrelations(series: Array, lags: int) -> Array:
    """For each row of `series`, over the first lags. They are 0 unless clearly positive."""
    seen = ~np.isnan(series)
    # Arrays are reused: with a million rows, fresh ones cost more than the arithmetic.
    centred = np.where(seen, series, 0)
    centred -= centred.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    centred *= seen
    totals = centred.cumsum(axis=1)
    products = totals[:, :-1].copy()
    products[:, lags:] -= totals[:, : -lags - 1]
    products *= centred[:, 1:]
    summed = products.sum(axis=1)
    sums = summed / (np.einsum("ij,ij->i", centred, centred) + 1e-300)
    # The products' own spread allows for gaps, and for columns that are mostly one value.
    sizes = summed / np.sqrt(np.einsum("ij,ij->i", products, products) + 1e-300)
    chances = np.array([math.erfc(size / math.sqrt(2)) / 2 for size in sizes.tolist()])
    return np.where((chances * len(series) < _FALSE_ALARM) & (sums > _SLIGHT), sums, 0)


def serial_signs(u: Array) -> tuple[Array, Array]:
    """For each column, how its level follows the last one, and its size follows the last few."""
    columns = np.ascontiguousarray(u.T)
    if len(u) <= 2 * _LAGS:
        return np.zeros(len(columns)), np.zeros(len(columns))
    sizes = (columns - 0.5) ** 2
    clustering = _summed_autocorrelations(sizes, _LAGS)
    if not clustering.any():  # all columns together show what none shows alone
        clustering += _summed_autocorrelations(np.nanmean(sizes, axis=0, keepdims=True), _LAGS)
    return _summed_autocorrelations(columns, 1), clustering


def surplus_copies(ranks: Ranks) -> int:
    """How many rows repeat another, where their columns' ties do not explain that."""
    if np.count_nonzero(ranks.tied.any(axis=1)) < 2:
        return 0
    keys = np.where(ranks.observed, ranks.below, -1).T
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    first, counts, totals = (
        first[counts > 1],
        counts[counts > 1],
        ranks.observed.sum(axis=1)[:, None],
    )
    below, through = ranks.below[:, first], ranks.through[:, first]
    # Rows at a limit of several columns, such as dry days, are to be expected.
    inner = ranks.observed[:, first] & (below > 0) & (through < totals)
    expected = len(keys) * np.where(inner, (through - below) / totals, 1).prod(axis=0)
    owns_values = (inner & (counts >= 0.3 * (through - below))).sum(axis=0) > 1
    return int((counts - 1)[owns_values & (expected < 0.02 * (counts - 1) ** 1.5)].sum())
