"""MECIP's generators: values on a uniform grid of t, linear between its points and zero beyond.

With M_k = (s_k/2) ∫ t^(k/2−1) g(t) dt, the paper's Algorithm 1 and marginal density are

    g(t) ← α g(βt),   β = (M_d/M_(d−1))²,   α = β^(d/2)/M_d
    f_g(x) = (s_(d−1)/2) ∫ t^((d−3)/2) g(x² + t) dt

These integrals are computed exactly for a piecewise linear g. That matters for d = 2, where the
weight t^(−1/2) is infinite at 0.
"""

from __future__ import annotations

import bisect
import math
from functools import lru_cache

import numpy as np

from metaellip.compiled.arithmetic import clip, correlate, dot
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.model.checks import Array, positive
from metaellip.model.generators.generator import DensityGenerator, generator_of
from metaellip.model.generators.shapes import PiecewiseLinear
from metaellip.model.numerics.quadrature import log_sphere_area

# Above this dimension, rounding in an FFT would swamp the small values of g that carry the mass.
_FFT_DIM = 12
# For fewer points than this, the direct sum is faster than an FFT.
_FFT_POINTS = 900
# Pure powers of two are slower than these, because their strides collide in the cache.
_FFT_SIZES = sorted(factor << power for factor in (9, 10, 12, 15) for power in range(1, 19))
# Not far above this, the weights t^(d/2) overflow on the default grid.
_MAX_DIM = 400


@compiled
def support_end(values: Vector) -> int:
    """The index of the grid point at which the support ends."""
    for stop in range(len(values), 0, -64):  # most of the grid is empty, so skip it in blocks
        block, count = values[max(stop - 64, 0) : stop], 0
        for i in range(len(block)):
            count += block[i] > 0
        for i in range(stop - 1 if count else -1, -1, -1):
            if values[i] > 0:
                return min(i + 1, len(values) - 1)
    return len(values) - 1


@compiled
def _constants(values: Vector, weights: Matrix, dim: int) -> tuple[float, float]:
    """log α and β of Algorithm 1, from the weights that give M_d and M_(d−1)."""
    mass, centre = dot(values, weights[0]), dot(values, weights[1])
    if not (0 < mass < math.inf and 0 < centre < math.inf):
        raise ValueError(
            "the estimate of g vanishes or overflows on the grid: change bandwidth or a"
        )
    return dim * math.log(mass / centre) - math.log(mass), (mass / centre) ** 2


@compiled
def _normalized(values: Vector, weights: Matrix, dim: int) -> Vector:
    end = support_end(values)
    log_alpha, beta = _constants(values[: end + 1], weights, dim)
    found, alpha = np.zeros(len(values)), math.exp(min(log_alpha, 700))
    for i in range(len(values)):
        if not 0 <= beta * i <= end:
            break
        cell = min(int(beta * i), end - 1)
        left, right = values[np.uint64(cell)], values[np.uint64(cell + 1)]
        found[i] = alpha * (left + (beta * i - cell) * (right - left))
    return found


@compiled
def _quantiles(density: Vector, x: Vector, left: Vector, right: Vector, u: Vector) -> Vector:
    """The quantiles of a symmetric law, from its density at the points x. Sorted u are fastest.

    `left` and `right` weigh the two ends of each cell in its mass. The grid is coarse in x = √t
    near 0, but x / (F − ½) is nearly linear in (F − ½)², so that is what is interpolated.
    """
    cells, total = len(density) - 1, 0.0
    squares, ratios, found = np.zeros(cells + 1), np.empty(cells + 1), np.empty(len(u))
    for i in range(cells):
        ratios[i + 1] = max(density[i], 0.0) * left[i] + max(density[i + 1], 0.0) * right[i]
    for i in range(cells):
        total += ratios[i + 1]
        squares[i + 1] = total
    for i in range(cells + 1):
        squares[i], ratios[i] = squares[i] * squares[i], x[i] / squares[i]
    ratios[0], slopes = 1 / density[0], np.empty(cells)
    for i in range(cells):
        slopes[i] = (ratios[i + 1] - ratios[i]) / max(squares[i + 1] - squares[i], 1e-290)
    # The infinity ends each search upwards, and the 0 at the start each search downwards.
    squares[cells], cell, one = math.inf, np.uint64(0), np.uint64(1)
    for i in range(len(u)):
        p = (u[i] - 0.5) * (2 * total)
        square = clip(p * p, 0, 1e308)
        while squares[cell + one] <= square:
            cell += one
        while squares[cell] > square:
            cell -= one
        found[i] = p * (ratios[cell] + (square - squares[cell]) * slopes[cell])
    return found


class Grid:
    """The grid, and the weights that normalise a generator and give its margin."""

    def __init__(self, dim: int, end: float | None = None, step: float | None = None) -> None:
        if dim > _MAX_DIM:
            raise ValueError(f"MECIP handles at most {_MAX_DIM} columns: use the default method")
        end = max(10.0, dim) if end is None else positive("grid_max", end)
        # The paper's grid is [0, 10] in 2000 steps. A normalised radius² is near d/2π.
        cells = 2000 if step is None else round(end / positive("grid_step", step))
        if not 10 <= cells <= 10**6:
            raise ValueError("grid_max / grid_step must lie between 10 and 1,000,000")
        self.dim, self.end, self.step = dim, end, end / cells
        self.t = np.arange(cells + 1) * self.step
        self.gaussian = np.exp(-np.minimum(np.pi * self.t, 700))
        self.t.flags.writeable = self.gaussian.flags.writeable = False
        self._centre_weights = self._hat_integrals(dim - 1)
        self._both_weights = np.array([self._hat_integrals(dim), self._centre_weights])
        self._x = x = np.sqrt(self.t)
        widths = x[1:] - x[:-1]
        self._right = widths * (x[1:] + 2 * x[:-1]) / (3 * (x[1:] + x[:-1]))
        self._left = widths - self._right
        self._spectra: dict[int, Array] = {}

    def _hat_integrals(self, dim: int) -> Array:
        """(s_dim/2) ∫ t^(dim/2−1) hat_j(t) dt, from second differences of the second primitive."""
        p = dim / 2
        primitive = np.zeros(len(self.t))
        constant = log_sphere_area(dim) - math.log(2 * p * (p + 1))
        primitive[1:] = np.exp(constant + (p + 1) * np.log(self.t[1:]))
        slopes = np.empty(len(self.t) + 1)
        slopes[0], slopes[-1] = 0, (p + 1) * primitive[-1] / self.end
        slopes[1:-1] = (primitive[1:] - primitive[:-1]) / self.step
        return np.asarray(slopes[1:] - slopes[:-1])

    def normalize(self, values: Array) -> Array:
        """Algorithm 1, resampled on the grid."""
        return _normalized(values, self._both_weights, self.dim)

    def generator(self, values: Array) -> DensityGenerator:
        """The exactly normalised generator through `values`."""
        constants = _constants(values, self._both_weights, self.dim)
        return generator_of(PiecewiseLinear(self.t, values), self.dim, *constants)

    def _marginal(self, values: Array) -> Array:
        """f_g(√t) on the support: a correlation of g with the weights that give f_g(0)."""
        count = support_end(values) + 1
        if self.dim > _FFT_DIM or count < _FFT_POINTS:
            return correlate(values[:count], self._centre_weights)
        half = _FFT_SIZES[bisect.bisect_left(_FFT_SIZES, count)]
        if half not in self._spectra:
            self._spectra[half] = np.fft.rfft(self._centre_weights[:half], 2 * half).conj()
        spectrum = np.fft.rfft(values[:count], 2 * half)
        spectrum *= self._spectra[half]
        return np.fft.irfft(spectrum)[:count]

    def quantile(self, values: Array, u: Array) -> Array:
        """Q_g(u)."""
        return _quantiles(self._marginal(values), self._x, self._left, self._right, u)


_grids = lru_cache(maxsize=16)(Grid)


def shared_grid(dim: int, end: float | None, step: float | None) -> Grid:
    """A grid depends on no data, so fits share it. Building one costs a twentieth of a fit."""
    end = None if end is None else positive("grid_max", end)
    return _grids(dim, end, None if step is None else positive("grid_step", step))
