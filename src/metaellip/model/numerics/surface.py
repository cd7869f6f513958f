"""A costly function of two variables at many points, by a spline through a grid of its values.

The spline through every other node checks it. The finer one is some 60 times closer to a smooth
function, so their difference bounds its error generously.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from metaellip.model.checks import Array

_NODES = 81, 33
# With fewer points than this, the grid costs more than it saves.
_MANY = 300
# The grid leaves out this share of the points at each end, so that no outlier stretches it.
_OUTLIERS = 0.001
_TOLERANCE = 2e-6


def interpolated(on_grid: Callable[[Array, Array], Array], x: Array, y: Array) -> Array:
    """The function at each point (x, y), or NaN where that is for the caller to compute.

    `on_grid` takes the nodes of both variables, and returns a row for each node of x.
    """
    found = np.full(len(x), np.nan)
    is_finite = np.isfinite(x) & np.isfinite(y)
    if is_finite.sum() < _MANY:
        return found
    low, high = np.quantile([x[is_finite], y[is_finite]], [_OUTLIERS, 1 - _OUTLIERS], axis=1)
    across, along = (np.linspace(low[k], high[k], count) for k, count in enumerate(_NODES))
    if min(high - low) < 1e-6:
        return found
    with np.errstate(all="ignore"):
        values = on_grid(across, along)
    if not np.isfinite(values).all():
        return found
    is_inside = (across[0] <= x) & (x <= across[-1]) & (along[0] <= y) & (y <= along[-1])
    fine, coarse = (
        scipy.interpolate.RectBivariateSpline(
            across[::step], along[::step], values[::step, ::step], kx=5, ky=5
        ).ev(x[is_inside], y[is_inside])
        for step in (1, 2)
    )
    found[is_inside] = np.where(np.abs(fine - coarse) < _TOLERANCE, fine, np.nan)
    return found
