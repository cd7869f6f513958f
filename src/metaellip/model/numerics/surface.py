"""A costly function of two variables, as a table on an even grid.

It is read by Lagrange's polynomials through 6 × 6 nodes. The table of every other node checks it.
The finer one is at least 16 times closer to a cubic spline, and 64 times to a smoother function.
"""

from __future__ import annotations

import numpy as np
import scipy

from metaellip.compiled.arithmetic import clip
from metaellip.compiled.jit import BoolMatrix, Matrix, Vector, compiled
from metaellip.model.checks import Array


@compiled
def _lagrange(s: float) -> tuple[float, float, float, float, float, float]:
    """The weights of the nodes 0 to 5 at s."""
    a, b, c = s * (s - 1), (s - 2) * (s - 3), (s - 4) * (s - 5)
    return (
        (s - 1) * b * c * (-1 / 120),
        s * b * c * (1 / 24),
        a * (s - 3) * c * (-1 / 12),
        a * (s - 2) * c * (1 / 12),
        a * b * (s - 5) * (-1 / 24),
        a * b * (s - 4) * (1 / 120),
    )


@compiled
def _read(x: Vector, y: Vector, values: Matrix, is_sound: BoolMatrix) -> Vector:
    """x and y count nodes. The result is NaN outside the grid, and near a node that is unsound."""
    found, (rows, columns) = np.full(len(x), np.nan), values.shape
    for k in range(len(x)):
        if 0 <= x[k] <= rows - 1 and 0 <= y[k] <= columns - 1 and is_sound[int(x[k]), int(y[k])]:
            i, j = np.uint64(clip(x[k] - 2, 0, rows - 6)), np.uint64(clip(y[k] - 2, 0, columns - 6))
            across, along, total = _lagrange(x[k] - i), _lagrange(y[k] - j), 0.0
            for a in range(6):
                line = 0.0
                for b in range(6):
                    line += along[b] * values[i + np.uint64(a), j + np.uint64(b)]
                total += across[a] * line
            found[k] = total
    return found


class Surface:
    """`values` has a row for each of `x`, and a column for each of `y`. Both counts are odd.

    `tolerance` is for the coarser table.
    """

    def __init__(self, x: Array, y: Array, values: Array, tolerance: Array | float) -> None:
        self._origin, self._steps, self._values = (x[0], y[0]), (x[1] - x[0], y[1] - y[0]), values
        self._everywhere = np.ones(values.shape, dtype=bool)
        halves, coarse = np.indices(values.shape).reshape(2, -1) / 2, values[::2, ::2].copy()
        errors = np.abs(_read(halves[0], halves[1], coarse, self._everywhere) - values.ravel())
        self._is_sound = scipy.ndimage.minimum_filter(
            errors.reshape(values.shape) < tolerance, 4, origin=-1
        )

    def _places(self, x: Array, y: Array) -> tuple[Array, Array]:
        assert x.shape == y.shape
        return (x - self._origin[0]) / self._steps[0], (y - self._origin[1]) / self._steps[1]

    def __call__(self, x: Array, y: Array) -> Array:
        """The function at each point (x, y), or NaN where that is for the caller to compute."""
        return _read(*self._places(x, y), self._values, self._is_sound)

    def unchecked(self, x: Array, y: Array) -> Array:
        """What the table gives at each point, or at the nearest one within the grid."""
        (across, along), (rows, columns) = self._places(x, y), self._values.shape
        inside = across.clip(0, rows - 1), along.clip(0, columns - 1)
        return _read(*inside, self._values, self._everywhere)
