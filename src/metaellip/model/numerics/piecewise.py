"""Costly functions of one variable as tables of polynomials, which are read in nanoseconds.

Each piece interpolates its function at 8 Chebyshev points, and is cut up until its last Chebyshev
coefficients are negligible (Trefethen 2013, chapter 8). So a kink or a jump ends up in a piece as
narrow as the spacing of doubles. Beyond its ends, a curve goes on as a straight line. A point's
piece is found from a guide table (Chen and Asau 1974).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from metaellip.compiled.arithmetic import clip
from metaellip.compiled.jit import IndexMatrix, IntVector, Matrix, Vector, compiled
from metaellip.model.checks import Array

# They include both ends, so no jump is overlooked, and neighbouring pieces meet.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 8))) / 2
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True)).T
_TO_LAST_TERMS = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, 7))[6:].T
# A first piece that has so many parts open at once is noisy, and more cuts would not end.
_CROWDED, _MOST_PARTS = 256, 8
_CELLS_PER_PIECE, _MOST_CELLS = 16, 2**15
# The columns of a piece. Its polynomial is in (x − left)/(right − left).
_RIGHT, _LEFT, _RATE, _POWERS = range(4)


@compiled
def _place(x: float, centre: float, unit: float, cells: int) -> float:
    """Where x lies among the cells of a guide, which are narrowest around the centre."""
    return (0.5 + 0.5 * (x - centre) / (abs(x - centre) + unit)) * (cells - 1)


@compiled
def _guide(pieces: Matrix, firsts: IntVector, centre: float, unit: float, cells: int) -> Matrix:
    """For each curve and cell, the first piece that reaches it."""
    guide = np.empty((len(firsts) - 1, cells), np.uint32)
    for curve in range(len(guide)):
        cell = 0
        for p in range(firsts[curve], firsts[curve + 1]):
            last = int(_place(min(pieces[p, _RIGHT], 1e100), centre, unit, cells) + 1e-6)
            guide[curve, cell : last + 1], cell = p, last + 1
    return guide


@compiled
def _read(
    x: Matrix, curves: IntVector, pieces: Matrix, guide: IndexMatrix, centre: float, unit: float
) -> Matrix:
    found, cells = np.empty(x.shape), np.empty(x.shape[1], np.uint32)
    for row in range(len(x)):
        values, own = found[row], guide[curves[row]]
        for i in range(len(values)):
            values[i] = clip(x[row, i], -1e100, 1e100)
            place = _place(values[i], centre, unit, len(own))
            cells[i] = np.int32(place if place > 0 else 0.0)
        for i in range(len(values)):
            p = np.uint64(own[cells[i]])
            while values[i] >= pieces[p, _RIGHT]:
                p += np.uint64(1)
            t, value = (values[i] - pieces[p, _LEFT]) * pieces[p, _RATE], pieces[p, _POWERS + 7]
            for power in range(6, -1, -1):
                value = value * t + pieces[p, _POWERS + power]
            values[i] = value
    return found


@compiled
def _solve(y: Vector, curves: IntVector, pieces: Matrix, firsts: IntVector) -> Vector:
    """Where increasing curves reach y, by bisection among the pieces and Newton's method in one."""
    found = np.empty(len(y))
    for i in range(len(y)):
        p, beyond = firsts[curves[i]], firsts[curves[i] + 1]
        while beyond - p > 1:
            middle = (p + beyond) // 2
            p, beyond = (middle, beyond) if pieces[middle, _POWERS] <= y[i] else (p, middle)
        powers = pieces[p, _POWERS:]
        t, low, high = (y[i] - powers[0]) / max(powers[1:].sum(), 1e-300), 0.0, 1.0
        for _ in range(60 if pieces[p, _LEFT] < pieces[p, _RIGHT] < np.inf else 0):
            t, value, slope = clip(t, low, high), 0.0, 0.0
            for power in range(7, -1, -1):
                value, slope = value * t + powers[power], slope * t + value
            low, high = (low, t) if value > y[i] else (t, high)
            step = (y[i] - value) / max(slope, 1e-300)
            is_inside = low <= t + step <= high
            t = t + step if is_inside else (low + high) / 2
            if is_inside and abs(step) < 1e-9:  # that step has squared the error
                break
        found[i] = pieces[p, _LEFT] + t / pieces[p, _RATE]
    return found


def _refined(
    function: Callable[[Array, Array], Array], curves: Array, ends: Array, tolerance: float
) -> tuple[Array, Array, Array]:
    """Each final piece's curve, its two ends, and the function at its nodes."""
    origins, finished = np.arange(len(curves)), []
    while len(origins):
        left, right = ends
        x = np.minimum(left[:, None] + (right - left)[:, None] * _NODES, right[:, None])
        values = function(curves[origins], x)
        errors = np.abs((values - values[:, :1]) @ _TO_LAST_TERMS) @ [1 / 8, 1]
        # Rounding x moves a steep function by more than the tolerance.
        rounding = 1e-15 * np.maximum(np.abs(left), 1) * np.ptp(values, axis=1) / (right - left)
        excess = errors / (tolerance * np.maximum(np.abs(values).min(axis=1), 1) + rounding)
        is_open = excess > 1
        is_open &= np.bincount(origins, is_open)[origins] < _CROWDED
        finished.append((curves[origins[~is_open]], ends[:, ~is_open], values[~is_open].T))
        counts = np.minimum(np.ceil(1.2 * excess[is_open] ** (1 / 6)), _MOST_PARTS).astype(int)
        cut = np.flatnonzero(is_open).repeat(counts)
        places = np.arange(len(cut)) - (counts.cumsum() - counts).repeat(counts)
        shares = np.array([places, places + 1]) / counts.repeat(counts)
        ends = np.where(shares < 1, left[cut] + (right - left)[cut] * shares, right[cut])
        origins, ends = origins[cut][ends[0] < ends[1]], ends[:, ends[0] < ends[1]]
    own, ends, values = (np.concatenate(parts, axis=-1) for parts in zip(*finished, strict=True))
    order = np.lexsort((ends[0], own))
    return own[order], ends[:, order], values.T[order]


@dataclass(frozen=True, eq=False)
class Curves:
    """One or more functions. Curve c has the pieces from `firsts[c]` up to `firsts[c + 1]`."""

    pieces: Array
    firsts: Array
    guide: Array
    bulk: tuple[float, float]
    """The centre and the half-width of where most points will lie."""

    @classmethod
    def of(
        cls,
        function: Callable[[Array, Array], Array],
        edges: list[Array],
        tolerance: float,
        bulk: tuple[float, float],
    ) -> Curves:
        """Tabulate `function(curves, x)`, where each row of x belongs to one of `curves`.

        Each curve starts from its `edges`. The tolerance is relative for values beyond ±1.
        """
        edges = [np.unique(own) for own in edges]
        curves = np.arange(len(edges)).repeat([len(own) - 1 for own in edges])
        ends = np.hstack([[own[:-1], own[1:]] for own in edges])
        curves, (left, right), values = _refined(function, curves, ends, tolerance)
        powers = (values - values[:, :1]) @ _TO_POWERS
        powers[:, 0] = values[:, 0]
        # The straight ends have the mean slope of their neighbours.
        starts, slopes = (
            curves.searchsorted(np.arange(len(edges) + 1)),
            (values[:, -1] - values[:, 0]) / (right - left),
        )
        return cls.of_pieces(
            starts, left, right, powers, slopes[[starts[:-1], starts[1:] - 1]], bulk
        )

    @classmethod
    def of_pieces(
        cls,
        starts: Array,
        left: Array,
        right: Array,
        powers: Array,
        slopes: Array,
        bulk: tuple[float, float],
    ) -> Curves:
        """From each curve's first piece, and the slopes of its straight ends, lower and upper."""
        firsts, first, last = starts + 2 * np.arange(len(starts)), starts[:-1], starts[1:] - 1
        inner = np.column_stack([right, left, 1 / (right - left), powers])
        pieces, curves = np.zeros((firsts[-1], _POWERS + 8)), np.arange(len(first))
        pieces[np.arange(len(inner)) + 2 * curves.repeat(np.diff(starts)) + 1, : inner.shape[1]] = (
            inner
        )
        ones, tops = np.ones(len(first)), powers[last].sum(axis=1)
        pieces[firsts[:-1], :5] = np.transpose(
            [left[first], left[first], ones, powers[first, 0], slopes[0]]
        )
        pieces[firsts[1:] - 1, :5] = np.transpose(
            [np.inf * ones, right[last], ones, tops, slopes[1]]
        )
        cells = min(_CELLS_PER_PIECE * int(np.diff(firsts).max()), _MOST_CELLS)
        return cls(pieces, firsts, _guide(pieces, firsts, *bulk, cells), bulk)

    def __call__(self, x: Array, curves: Array | None = None) -> Array:
        """The first curve at x, or each of `curves` at its row of x."""
        rows = x.reshape(1, -1) if curves is None else x
        own = np.zeros(1, np.int64) if curves is None else curves
        assert len(own) == len(rows)
        return _read(rows, own, self.pieces, self.guide, *self.bulk).reshape(x.shape)

    def solve(self, curves: Array, y: Array) -> Array:
        """Where each of `curves` reaches its row of y. They must be increasing."""
        own = curves.repeat(y.shape[1])
        return _solve(y.ravel(), own, self.pieces, self.firsts).reshape(y.shape)

    def level_beyond(self) -> Curves:
        """The same curves, but constant beyond their ends."""
        pieces = self.pieces.copy()
        pieces[np.append(self.firsts[:-1], self.firsts[1:] - 1), _POWERS + 1] = 0
        return replace(self, pieces=pieces)

    def heights(self) -> list[Array]:
        """The values of each curve at the edges of its pieces."""
        return [own[1:] for own in np.split(self.pieces[:, _POWERS], self.firsts[1:-1])]

    def inverse(self, tolerance: float, bulk: tuple[float, float]) -> Curves:
        """The inverses of increasing curves."""
        return Curves.of(self.solve, self.heights(), tolerance, bulk)
