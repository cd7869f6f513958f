"""A smooth function's maximum near a start, by Newton's method within a trust region.

The derivatives are central differences. A law of `scipy.stats` costs as much to evaluate for one
set of parameters as for twenty, so all the points behind them go into one call.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from metaellip.model.checks import Array

_STEP, _FLAT, _MOST_STEPS = 1e-4, 1e-3, 25


def local_maximum(heights: Callable[[Array], Array], start: Array) -> Array | None:
    """`heights` takes points as rows, whose units are about 1. None if no maximum was reached."""
    size, axes = len(start), _STEP * np.eye(len(start))
    sums, differences = axes[:, None] + axes, axes[:, None] - axes
    offsets = np.reshape([sums, -sums, differences, -differences], (-1, size))

    @cache
    def expansion(*point: float) -> tuple[float, Array, Array]:
        """The value, the gradient and the Hessian of minus the function."""
        depths = -heights(point + offsets).reshape(4, size, size)
        if not np.isfinite(depths).all():
            return np.inf, np.zeros(size), np.eye(size)
        gradient = np.diag(depths[0] - depths[1]) / (4 * _STEP)
        hessian = (depths[0] + depths[1] - depths[2] - depths[3]) / (4 * _STEP**2)
        return depths[2, 0, 0], gradient, (hessian + hessian.T) / 2

    found = scipy.optimize.minimize(
        lambda point: expansion(*point)[0],
        start,
        method="trust-exact",
        jac=lambda point: expansion(*point)[1],
        hess=lambda point: expansion(*point)[2],
        options={"initial_trust_radius": 0.3, "gtol": _FLAT, "maxiter": _MOST_STEPS},
    )
    is_summit = found.success and np.isfinite(found.fun) and np.linalg.eigvalsh(found.hess)[0] > 0
    return np.asarray(found.x) if is_summit else None
