"""Adaptive integrals of ρ^(k−1) g(q + ρ²) over ρ > 0, for many offsets q at once.

Every law in the package is one of these: the radius (q = 0, k = d), the generator of a subvector,
and the conditional radius of k coordinates given the quadratic form q of the others. Each panel
uses the 17-point rule of Clenshaw and Curtis (1960), and is halved until the 9-point rule agrees.
The variable is y = log ρ and the integrand is held in logs, so heavy tails, the singular weight of
d = 2 and d = 300 need no cases of their own.
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.compiled.jit import IntVector, Matrix, Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.generators.shapes import Shape

# After this many halvings a panel is as narrow as the spacing of doubles.
_MAX_DEPTH = 48
# A function that keeps this many panels open at once is noisy; more halving would not end.
_MAX_PANELS = 4000
_LEAST = 1e-305


def log_sphere_area(dim: int) -> float:
    """log s_d, where s_d = 2 π^(d/2) / Γ(d/2)."""
    return math.log(2) + dim / 2 * math.log(math.pi) - math.lgamma(dim / 2)


def _clenshaw_curtis(intervals: int) -> tuple[Array, Array]:
    angles = np.linspace(np.pi, 0, intervals + 1)
    orders = np.arange(intervals + 1)
    moments = np.zeros(intervals + 1)
    moments[::2] = 1 / (1 - orders[::2] ** 2)
    return (np.cos(angles) + 1) / 2, np.linalg.solve(np.cos(np.outer(orders, angles)), moments)


# A rule that includes its end points cannot overlook a jump next to the edge of a panel.
_NODES, _WEIGHTS = _clenshaw_curtis(16)
_ERROR_WEIGHTS = _WEIGHTS.copy()
_ERROR_WEIGHTS[::2] -= _clenshaw_curtis(8)[1]
_GAUSS_NODES, _GAUSS_WEIGHTS = (
    (np.polynomial.legendre.leggauss(8)[0] + 1) / 2,
    np.polynomial.legendre.leggauss(8)[1] / 2,
)


class RadialIntegrals:
    """One integral per offset, split into panels, with its cdf and quantiles.

    `edges` has one increasing row of first panel edges per offset. With `deep`, each panel is
    accurate relative to its own mass, not to the total, so that far tails keep their digits.
    """

    def __init__(
        self, shape: Shape, offsets: Array, power: int, edges: Array, deep: bool = False
    ) -> None:
        self.shape, self.offsets, self.power = shape, offsets, power
        row, column = np.nonzero(np.diff(edges, axis=1) > 0)
        row, low, high, log_mass = self._refine(
            row, edges[row, column], edges[row, column + 1], deep
        )
        self.log_total = _row_logsumexp(log_mass, row, len(offsets))
        self._panels = row, low, high, log_mass
        self._table: tuple[Array, Array, Array, Array] | None = None

    def _log_integrand(self, offsets: Array, y: Array) -> Array:
        t = np.minimum(offsets + np.exp(2 * y), self.shape.end)
        values = self.power * y + self.shape.log(t)
        return np.where(values < np.inf, values, -np.inf)  # an integrable pole has no mass

    def _refine(self, row: Array, low: Array, high: Array, deep: bool) -> tuple[Array, ...]:
        count = len(self.offsets)
        settled = np.full(count, -np.inf)
        # Next to the end of the support, q + ρ² itself has few digits left.
        rounding = 1e-14 / np.maximum(1 - self.offsets / self.shape.end, 1e-14)
        log_tolerance = np.log(np.maximum(self.shape.tolerance, rounding))
        kept = []
        for depth in range(_MAX_DEPTH + 1):
            width = high - low
            logs = self._log_integrand(
                self.offsets[row, None], low[:, None] + width[:, None] * _NODES
            )
            peak = np.maximum(logs.max(axis=1), -1e300)
            values = np.exp(logs - peak[:, None])
            with np.errstate(divide="ignore"):
                log_mass = peak + np.log(values @ _WEIGHTS * width)
                log_error = peak + np.log(np.abs(values @ _ERROR_WEIGHTS) * width)
            total = np.logaddexp(settled, _row_logsumexp(log_mass, row, count))[row]
            scale = np.maximum(log_mass, total - 700) if deep else total
            noise = np.log(1e-14 * np.maximum(np.abs(peak), 1))
            split = log_error > scale + np.maximum(log_tolerance[row], noise)
            crowded = np.bincount(row[split], minlength=count) > _MAX_PANELS
            split &= ~crowded[row] & (depth < _MAX_DEPTH) & (width > 1e-15)
            done = ~split
            kept.append((row[done], low[done], high[done], log_mass[done]))
            if not split.any():
                break
            settled = np.logaddexp(settled, _row_logsumexp(log_mass[done], row[done], count))
            middle = (low[split] + high[split]) / 2
            row = np.tile(row[split], 2)
            low, high = np.append(low[split], middle), np.append(middle, high[split])
        return tuple(np.concatenate(part) for part in zip(*kept, strict=True))

    def _cumulated(self) -> tuple[Array, Array, Array, Array]:
        """Panel edges, and the mass below and above each edge, one padded row per offset."""
        if self._table is None:
            row, low, high, log_mass = self._panels
            order = np.lexsort((low, row))
            row, low, high, log_mass = row[order], low[order], high[order], log_mass[order]
            counts = np.bincount(row, minlength=len(self.offsets))
            column = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
            edges = np.full((len(counts), max(counts.max(), 1) + 1), -400.0)
            edges[row, column + 1], edges[row, column] = high, low
            mass = np.zeros((len(counts), edges.shape[1] + 1))
            mass[row, column + 1] = np.exp(log_mass - np.maximum(self.log_total, -1e300)[row])
            below = np.cumsum(mass[:, :-1], axis=1)
            above = np.cumsum(mass[:, :0:-1], axis=1)[:, ::-1]
            self._table = np.maximum.accumulate(edges, axis=1), below, above, mass[:, 1:-1]
        return self._table

    def _density(self, row: Array, y: Array) -> Array:
        total = np.maximum(self.log_total[row, None], -1e300)
        return np.asarray(np.exp(self._log_integrand(self.offsets[row, None], y) - total))

    def _between(self, row: Array, low: Array, high: Array) -> Array:
        nodes = low[:, None] + (high - low)[:, None] * _GAUSS_NODES
        return np.asarray(self._density(row, nodes) @ _GAUSS_WEIGHTS * (high - low))

    def _located(self, y: Array, row: Array) -> tuple[Array, Array]:
        edges = self._cumulated()[0]
        inside = np.clip(y, edges[row, 0], edges[row, -1])
        return inside, _locate(edges, row, inside)

    def above(self, y: Array, row: Array) -> Array:
        """P(log ρ > y). `row` names the offset of each y."""
        (edges, _, above, _), (y, panel) = self._cumulated(), self._located(y, row)
        mass = above[row, panel + 1] + self._between(row, y, edges[row, panel + 1])
        return np.asarray(np.minimum(mass, 1.0))

    def odds(self, y: Array) -> Array:
        """The log-odds of P(log ρ ≤ y) for the first offset."""
        row = np.zeros(len(y), dtype=int)
        (edges, below, _, _), (y, panel) = self._cumulated(), self._located(y, row)
        lower = below[0, panel] + self._between(row, edges[0, panel], y)
        return np.asarray(np.log(lower + _LEAST) - np.log(self.above(y, row) + _LEAST))

    def quantile(self, lower: Array, upper: Array, row: Array | None = None) -> Array:
        """The radius with mass `lower` below and `upper` above; the smaller one sets the digits.

        `row` names the offset of each level, unless that is the first.
        """
        edges, below, above, masses = self._cumulated()
        row = np.zeros(len(lower), dtype=int) if row is None else row
        from_top = upper < lower
        panel = np.where(from_top, _locate(-above, row, -upper), _locate(below, row, lower))
        mass = masses[row, panel]
        # Integrate from the panel's edge on the side of the smaller tail, which may be a tiny
        # part of the panel. From the upper edge, the wanted integral is negative.
        wanted = np.where(from_top, above[row, panel + 1] - upper, lower - below[row, panel])
        low, high = edges[row, panel], edges[row, panel + 1]
        start, scale = np.where(from_top, high, low), np.minimum(mass, np.minimum(lower, upper))
        # Start from the monotone cubic through the panel's ends, which saves half of the steps.
        ends = np.column_stack([start, np.where(from_top, low, high)])
        rates = np.maximum(self._density(row, ends) * (high - low)[:, None], mass[:, None] / 3)
        near, far = mass / np.maximum(rates.T, 1e-310) - 1
        x = np.clip(wanted * (1 - 2 * from_top) / np.maximum(mass, 1e-310), 0, 1)
        x += x * (1 - x) * (near * (1 - x) - far * x)
        y = np.clip(start + (ends[:, 1] - start) * x, low, high)
        active = np.flatnonzero(mass > 0)
        for _ in range(60):  # Newton's method, with bisection where it leaves the bracket
            if not active.size:
                break
            at = y[active]
            excess = self._between(row[active], start[active], at) - wanted[active]
            low[active] = np.where(excess < 0, at, low[active])
            high[active] = np.where(excess > 0, at, high[active])
            with np.errstate(all="ignore"):
                newton = at - excess / self._density(row[active], at[:, None])[:, 0]
            inside = (newton >= low[active]) & (newton <= high[active])
            # A last Newton step squares the error, so it may start from a looser one.
            close = np.abs(excess) <= np.where(inside, 1e-6, 1e-12) * scale[active]
            middle = np.where(close, at, (low[active] + high[active]) / 2)
            y[active] = np.where(inside, newton, middle)
            active = active[~close & (high[active] - low[active] > 1e-14)]
        return np.asarray(np.exp(y))


@compiled
def _locate_in_rows(table: Matrix, row: IntVector, values: Vector) -> IntVector:
    found, width = np.zeros(len(values), np.int64), table.shape[1] - 1
    while width > 1:
        half = width // 2
        for i in range(len(values)):
            found[i] += half * (table[row[i], found[i] + half] <= values[i])
        width -= half
    return found


def _locate(table: Array, row: Array, values: Array) -> Array:
    """The interval of each value in its row of the increasing `table`."""
    if len(table) > 1:
        return _locate_in_rows(table, row, values)
    return np.asarray(table[0, 1:-1].searchsorted(values, side="right"))


def _row_logsumexp(logs: Array, row: Array, count: int) -> Array:
    peak = np.full(count, -1e300)
    np.maximum.at(peak, row, logs)
    with np.errstate(divide="ignore"):
        return np.asarray(peak + np.log(np.bincount(row, np.exp(logs - peak[row]), count)))
