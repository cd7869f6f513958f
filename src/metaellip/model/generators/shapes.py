"""How a generator is represented: by a formula, by a piecewise linear table, or by a spline.

Each such shape supplies log g on [0, ∞). `shape_of` checks a user's function and wraps it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, frozen, positive
from metaellip.model.numerics import finite_differences
from metaellip.model.numerics.piecewise import Curves
from metaellip.model.pickling import ByValue

LARGEST = 1e300
"""Integrals over t stop here."""

# Every scale that a double can hold, and finely where a user's function is likely to have detail.
_SCAN = np.exp(np.union1d(np.arange(-690.0, math.log(LARGEST), 0.25), np.arange(-15, 15, 1 / 512)))


class Shape:
    """A nonnegative function of t, given by its logarithm."""

    end: float = math.inf
    """The function is zero beyond this point."""
    tolerance: float = 1e-9
    """Relative accuracy that an integral of it can reach at a reasonable cost."""
    knots: Array = np.empty(0)
    """Points at which it is not smooth, where they are known."""

    def log(self, t: Array) -> Array:
        """The logarithm at each t ≥ 0; −∞ where the function is zero."""
        raise NotImplementedError

    def to_json(self, median: Callable[[], float]) -> dict[str, Any]:
        """Plain data for `shape_from_json`. `median()` says where the mass is.

        A formula is code, which a file must not hold, so it is stored as a spline: 4001 nodes that
        crowd around the median and reach 27 units of log t to either side. A few more follow a
        long tail, whose slope at any one place may say nothing of the rest.
        """
        nodes = stretch(np.array(median()), self.end) + np.sinh(np.linspace(-4, 4, 4001))
        far = nodes[-1] + np.geomspace(0.1, 700, 40)
        nodes = np.append(nodes, far[far < min(math.log(LARGEST), farthest(self.end))])
        logs = self.log(unstretch(nodes, self.end))
        floor = logs.max() - 5000  # far below any value that matters, even in 300 dimensions
        # The first node below it stays, so that the spline ends on the way down.
        kept = int(np.flatnonzero(logs > floor)[-1]) + 2
        nodes, logs = nodes[:kept], logs[:kept]
        values = np.append(np.fmax(logs[:-1], floor), np.fmax(logs[-1], floor - 5000))
        return LogSpline(nodes, values, self.end).to_json(median)

    def derivative(self, t: Array, order: int, median: Callable[[], float]) -> Array:
        """A derivative at a vector of finite points. `median()` says where the mass is."""
        found, inside = np.zeros(len(t)), np.flatnonzero(t <= self.end)
        last = np.nextafter(self.end, 0)
        for rows in np.array_split(inside, len(inside) // 2000 + 1):  # to bound the memory
            found[rows] = finite_differences.derivative(
                lambda s: np.exp(self.log(s)), np.minimum(t[rows], last), order, median(), last
            )
        return found

    def lifted(self, extra: int) -> Shape | None:
        """Up to a factor, the shape `extra` dimensions higher or lower, if it has a closed form."""
        return None

    def widening(self, offsets: Array) -> Array | None:
        """The s for which g(offset + t) is proportional to g(t/s), if there is one."""
        return None

    def log_mass(self, dim: int) -> float | None:
        """log of the integral of g(|x|²) over `dim` dimensions, if it has a closed form."""
        return None


class Formula(Shape):
    """A shape computed by a function that returns log g."""

    def __init__(
        self,
        log: Callable[[Array], Array],
        end: float = math.inf,
        tolerance: float = Shape.tolerance,
    ) -> None:
        self._log, self.end, self.tolerance = log, end, tolerance

    def log(self, t: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._log(t)
        return values if self.end == math.inf else np.where(t > self.end, -np.inf, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (ByValue(self._log), self.end, self.tolerance)


@dataclass
class InversePower(Shape):
    """(1 + t)^(−exponent), the shape of Student's generator."""

    exponent: float

    def log(self, t: Array) -> Array:
        return np.asarray(-self.exponent * np.log1p(t))

    def derivative(self, t: Array, order: int, median: Callable[[], float]) -> Array:
        factor = math.prod(-self.exponent - k for k in range(order))
        return np.asarray(factor * np.exp(-(self.exponent + order) * np.log1p(t)))

    def lifted(self, extra: int) -> Shape:
        return InversePower(self.exponent + extra / 2)

    def widening(self, offsets: Array) -> Array:
        return 1 + offsets

    def log_mass(self, dim: int) -> float | None:
        if not (rest := self.exponent - dim / 2) > 0:
            return None
        return (
            dim / 2 * math.log(math.pi)
            + float(scipy.special.betaln(rest, dim / 2))
            - math.lgamma(dim / 2)
        )

    def to_json(self, median: Callable[[], float]) -> dict[str, Any]:
        return {"kind": "inverse_power", "exponent": self.exponent}


class PiecewiseLinear(Shape):
    """Linear between knots, constant before the first, zero after the last."""

    def __init__(self, knots: Array, values: Array) -> None:
        self.knots, self.values = knots, values
        # Resolving thousands of kinks would chase digits that a table does not have.
        self.tolerance = 1e-8 if len(knots) <= 64 else 1e-6

    @classmethod
    def checked(cls, t: ArrayLike, values: ArrayLike) -> PiecewiseLinear:
        """The table through these points, if they can be those of a generator."""
        knots, heights = frozen(t), frozen(values)
        if knots.ndim != 1 or knots.shape != heights.shape or len(knots) < 2:
            raise ValueError("t and values must be vectors of the same length, at least 2")
        if not (np.isfinite(knots).all() and np.isfinite(heights).all()):
            raise ValueError("t and values must be finite: found NaN or infinity")
        if knots[0] < 0 or (np.diff(knots) <= 0).any():
            raise ValueError("t must be nonnegative and strictly increasing")
        if (heights < 0).any():
            raise ValueError(f"the generator is negative at t = {knots[heights < 0][0]:.6g}")
        if not heights.any():
            raise ValueError("the generator is zero everywhere")
        return cls(knots, heights)

    def to_json(self, median: Callable[[], float]) -> dict[str, Any]:
        kept = int(self.knots.searchsorted(self.end)) + 1
        points = {"knots": self.knots[:kept].tolist(), "values": self.values[:kept].tolist()}
        return {"kind": "table", **points, "tolerance": self.tolerance}

    def derivative(self, t: Array, order: int, median: Callable[[], float]) -> Array:
        if order > 1:
            raise ValueError(
                "this generator is linear between its points, so it has only a first derivative"
            )
        slopes = np.concatenate([[0], np.diff(self.values) / np.diff(self.knots), [0]])
        return np.asarray(slopes[self.knots.searchsorted(t, side="right")])

    @cached_property
    def end(self) -> float:  # type: ignore[override]
        last = np.flatnonzero(self.values)[-1]
        return float(self.knots[min(last + 1, len(self.knots) - 1)])

    def log(self, t: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.interp(t, self.knots, self.values, right=0.0)))


def stretch(t: Array, end: float) -> Array:
    """Map (0, end) onto the line, so that a power law at either end becomes linear."""
    with np.errstate(divide="ignore"):
        s = np.log(np.maximum(t, 1e-320))
        return np.asarray(s if end == math.inf else s - np.log1p(-np.minimum(t / end, 1 - 1e-16)))


def unstretch(s: Array, end: float) -> Array:
    """The inverse of `stretch`."""
    return np.asarray(1 / (np.exp(-s) + 1 / end))


def farthest(end: float) -> float:
    """The stretched point beyond which too few digits tell t from `end`."""
    return math.log(end) + 24


def falling(nodes: Array, values: Array, rate: float) -> Array:
    """The values, the last lowered so that a `LogSpline` goes on falling at `rate` or more."""
    return np.append(values[:-1], min(values[-1], values[-2] - rate * (nodes[-1] - nodes[-2])))


class LogSpline(Shape):
    """log g is a cubic spline in `stretch(t)`, continued by straight lines."""

    tolerance = 1e-8

    def __init__(self, nodes: Array, values: Array, end: float = math.inf) -> None:
        self.nodes, self.values, self.end = nodes, values, end

    def __reduce__(self) -> tuple[Any, ...]:
        return LogSpline, (self.nodes, self.values, self.end)

    @cached_property
    def spline(self) -> Curves:
        """log g against `stretch(t)`."""
        nodes, values = self.nodes, self.values
        slopes = scipy.interpolate.CubicSpline(nodes, values)(nodes, 1)
        widths, rises = np.diff(nodes), np.diff(values)
        # Hyman's (1983) limit on the slopes, with slack for smooth extrema. Without it the spline
        # would oscillate beside a steep fall.
        room = (3 * np.abs(rises) + 0.5) / widths
        limit = np.minimum(np.append(room, np.inf), np.append(np.inf, room))
        slopes = slopes.clip(-limit, limit)
        near, far = slopes[:-1] * widths, slopes[1:] * widths
        powers = np.column_stack(
            [values[:-1], near, 3 * rises - 2 * near - far, near + far - 2 * rises]
        )
        left, right = (rises / widths)[[0, -1]]
        # A slope this small is rounding error on a function with a finite value at zero.
        lines = np.array([[0.0 if abs(left) < 1e-5 else left], [right]])
        low, centre, high = nodes[np.arange(1, 4) * (len(nodes) - 1) // 4]
        bulk = centre, max(high - low, 1e-3) / 2
        return Curves.of_pieces(
            np.array([0, len(rises)]), nodes[:-1], nodes[1:], powers, lines, bulk
        )

    def log(self, t: Array) -> Array:
        values = self.spline(stretch(t, self.end))
        return values if self.end == math.inf else np.where(t >= self.end, -np.inf, values)

    def to_json(self, median: Callable[[], float]) -> dict[str, Any]:
        points = {"knots": self.nodes.tolist(), "values": self.values.tolist()}
        return {"kind": "log_spline", **points, "end": self.end if self.end < math.inf else None}


def shape_from_json(data: dict[str, Any]) -> Shape:
    """The inverse of `Shape.to_json`."""
    if data["kind"] == "table":
        table = PiecewiseLinear.checked(data["knots"], data["values"])
        table.tolerance = positive("tolerance", data["tolerance"])
        return table
    if data["kind"] == "inverse_power":
        return InversePower(positive("exponent", data["exponent"]))
    if data["kind"] == "log_spline":
        return LogSpline(frozen(data["knots"]), frozen(data["values"]), data["end"] or math.inf)
    raise ValueError(f"unknown kind of generator {data['kind']!r}")


def shape_of(function: Callable[[Any], Any], dim: int, is_log: bool) -> Formula:
    """The shape of `function`, with the end of its support found by a scan."""
    if not callable(function):
        raise ValueError(f"a generator needs a function of t, not {function!r}")
    function = _vectorized(function)
    shape = _scanned(function, is_log, np.float64)
    if is_log or not _underflows(shape, dim, np.float64):
        return shape
    # In high dimensions g leaves the range of a double while t^(d/2) g(t) still matters.
    try:
        shape = _scanned(function, is_log, np.longdouble)
    except TypeError:
        pass
    else:
        if not (_underflows(shape, dim, np.longdouble) or _underflows(shape, dim, np.float64)):
            return shape
    raise ValueError(
        f"the generator is not integrable in dimension {dim}, or it underflows where it still "
        "has mass; in that case pass its logarithm, with log=True"
    )


def _vectorized(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    try:
        with np.errstate(all="ignore"):
            function(np.array([0.5, 1.0]))
    except (TypeError, ValueError):

        def at(t: float) -> float:
            try:
                return float(function(float(t)))
            except (OverflowError, ZeroDivisionError):
                return math.nan

        return lambda points: np.array([at(t) for t in points])
    return function


def _smallest(precision: type[np.floating[Any]]) -> Any:
    """Values below this are too close to underflow to keep their digits."""
    return np.finfo(precision).tiny * 1e4


def _scanned(
    function: Callable[[Any], Any], is_log: bool, precision: type[np.floating[Any]]
) -> Formula:
    smallest = _smallest(precision)

    def raw(t: Array) -> Array:
        flat = np.asarray(t, dtype=precision).ravel()
        return np.broadcast_to(function(flat), flat.shape).reshape(np.shape(t))

    def log(t: Array) -> Array:
        values = raw(t)
        if not is_log:
            values = np.log(np.where(values > smallest, values, 0).astype(precision))
        return np.where(np.isnan(values), -np.inf, values).astype(float)

    with np.errstate(all="ignore"):
        values, logs = raw(_SCAN), log(_SCAN)
        if not is_log and (values < -1e-14 * values[np.isfinite(values)].max(initial=0)).any():
            raise ValueError(f"the generator is negative at t = {_SCAN[values < 0][0]:.6g}")
        if not (logs > -np.inf).any():
            raise ValueError("the generator is zero, or not a number, everywhere")
        last = np.flatnonzero(logs > -np.inf)[-1]
        # ∞ × 0 far past the last positive value, or at the ends of the scan, is only overflow.
        suspect = np.isnan(values) & (_SCAN > 1e-30) & (_SCAN < 1e30)
        if suspect[: last + 2].any():
            raise ValueError(f"the generator is not a number at t = {_SCAN[suspect][0]:.6g}")
        if last == len(_SCAN) - 1:
            return Formula(log)
        low, high = _SCAN[last], _SCAN[last + 1]
        for _ in range(56):
            middle = (low + high) / 2
            low, high = (middle, high) if log(np.array([middle]))[0] > -np.inf else (low, middle)
    return Formula(log, float(low))


def _underflows(shape: Formula, dim: int, precision: type[np.floating[Any]]) -> bool:
    """Whether the support ends only because the numbers left their range, with mass left."""
    if shape.end == math.inf:
        return False
    at_end = shape.log(np.array([shape.end]))[0]
    if shape.end < 1e50 and abs(at_end - float(np.log(_smallest(precision)))) > 40:
        return False
    radial = shape.log(_SCAN) + dim / 2 * np.log(_SCAN)
    return bool(at_end + dim / 2 * math.log(shape.end) > radial[np.isfinite(radial)].max() - 25)
