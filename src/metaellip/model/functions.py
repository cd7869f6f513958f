"""Turn a user's function into a shape, and refuse one that cannot be a generator."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.shapes import LARGEST, Formula

# Every scale that a double can hold, and finely where a user's function is likely to have detail.
_SCAN = np.exp(np.union1d(np.arange(-690.0, math.log(LARGEST), 0.25), np.arange(-15, 15, 1 / 512)))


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
