"""Derivatives of a function on [0, end], by finite differences at nine points.

    f^(k)(t) ≈ h^(−k) Σ_j w_j f(t + jh)

The weights w_j are the derivatives of Lagrange's polynomials. The step h is chosen as in Lepski's
(1991) method, since a generator may be steep, or singular at 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from metaellip.model.checks import Array

MAX_ORDER = 4
"""Beyond this, differences in double precision keep too few digits."""
_POINTS = 9
# The steps halve from a sixteenth of the scale to far below t, as a singularity at 0 needs.
_HALVINGS = 44
# A derivative that is less certain than this, relative to its size or the function's, is refused.
_DOUBT = 1e-3


def _weights(order: int) -> Array:
    """Row j: the weights of equally spaced points, for the derivative at the j-th of them."""
    rows = []
    for j in range(_POINTS):
        offsets = np.arange(_POINTS) - j
        others = [np.delete(offsets, k) for k in range(_POINTS)]
        lagrange = [
            np.poly(rest)[-1 - order] / np.prod(own - rest)
            for own, rest in zip(offsets, others, strict=True)
        ]
        rows.append(math.factorial(order) * np.array(lagrange))
    return np.array(rows)


def derivative(
    function: Callable[[Array], Array], t: Array, order: int, scale: float, end: float
) -> Array:
    """The derivative at a vector of points in [0, end]; NaN where the differences do not settle.

    `scale` is a length over which the function changes. SciPy's `derivative` gives only the first
    order, and needs a good initial step. Here every step is tried, and the most accurate one that
    agrees with all the smaller ones is kept (Lepski's rule).
    """
    weights, length = _weights(order), np.minimum(np.maximum(t, scale), end)
    steps = length / 16 * 0.5 ** np.arange(_HALVINGS)[:, None]
    with np.errstate(all="ignore"):
        # The stencil is centred, unless an end of the interval is in the way.
        before = np.maximum(_POINTS // 2, _POINTS - 1 - np.floor((end - t) / steps))
        before = np.minimum(before, np.floor(t / steps)).astype(int)
        points = t[:, None] + (np.arange(_POINTS) - before[..., None]) * steps[..., None]
        values = function(np.clip(points, 0, end))
        terms = weights[before] * values / steps[..., None] ** order
        # Equal values may come from a function of single precision, so they prove little.
        precision = np.where(np.ptp(values, axis=2) == 0, 1e-7, 1e-15)
        growth = 1 + np.abs(np.log(np.maximum(values.max(axis=2), 1e-300)))
        noise = precision * growth * np.abs(terms).sum(axis=2)
        found = terms.sum(axis=2)
        errors = np.nan_to_num(np.abs(np.diff(found, axis=0)) + noise[:-1], nan=np.inf)
        errors[:-1] = np.maximum(errors[:-1], errors[1:] / 4**order * np.isfinite(errors[1:]))
        found = found[:-1]
        lower = np.fmax.accumulate((found - 10 * errors)[::-1])[::-1]
        upper = np.fmin.accumulate((found + 10 * errors)[::-1])[::-1]
        errors[~((lower - errors <= found) & (found <= upper + errors))] = np.inf
        best = errors.argmin(axis=0), np.arange(len(t))
        size = np.maximum(np.abs(found[best]), values[0].max(axis=1) / length**order)
        return np.where(errors[best] <= _DOUBT * size, found[best], np.nan)
