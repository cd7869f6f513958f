"""The kernel estimators on MECIP's grid, computed by linear binning (Wand 1994).

Each ψ(q_i) is shared between its two nearest bins. The kernel sum at every bin is then one short
convolution of the counts c with the kernel, Σ_k c_k K((j − k)δ/h), where δ is the bins' width.
Narrowing the kernel to offset the variance that binning adds is our own refinement.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from metaellip.compiled.arithmetic import correlate
from metaellip.compiled.jit import Vector, compiled
from metaellip.estimators.kernel import adaptive, shrinking
from metaellip.estimators.kernel.liebscher import KERNELS, Smoother
from metaellip.estimators.mecip.grid import Grid
from metaellip.model.checks import Array

SELF_TUNED = ("shrinking", "adaptive")
# With more bins than this the kernel is so narrow that the direct sum has fewer terms.
_MAX_BINS = 60_000


@compiled
def _binned_sum(
    sample: Vector, width: float, taps: Vector, is_reflected: bool, points: Vector, weights: Vector
) -> Vector:
    """The kernel sum at increasing `points`, which are counted in bins, times their weights."""
    half = len(taps) // 2
    # Values too far beyond the points to reach them share one last bin. So does NaN.
    last, top, positions = points[-1] + half + 2, np.int32(0), np.empty(len(sample))
    for i in range(len(sample)):
        position = sample[i] / width
        positions[i] = max(position, 0.0) if position < last else last
    for i in range(len(sample)):
        top = max(top, np.int32(positions[i]))
    counts = np.zeros(top + 2 * half + 3)  # bin 0 has the index `half`
    for position in positions:
        below = int(position)
        counts[np.uint64(half + below)] += 1 - (position - below)
        counts[np.uint64(half + below + 1)] += position - below
    if is_reflected:
        for k in range(half + 1):
            counts[half - k] += counts[half + k]
    sums, values = correlate(counts, taps), np.zeros(len(points))
    for i in range(len(points)):
        if not 0 <= points[i] < len(sums) - 1:
            break
        below = int(points[i])
        left, right = sums[np.uint64(below)], sums[np.uint64(below + 1)]
        values[i] = (left + (points[i] - below) * (right - left)) * weights[i]
    return values


class BinnedSmoother:
    """Maps quadratic forms to the values of the estimate on the grid, up to a constant factor.

    It bins them linearly, and takes one short convolution.
    """

    def __init__(self, smoother: Smoother, grid: Grid) -> None:
        kernel = KERNELS[smoother.kernel]
        self._smoother, self._width = smoother, smoother.bandwidth / kernel.bins
        half = kernel.reach * kernel.bins
        # Binning and interpolation each add width²/6 of variance, so the kernel gets that much
        # less.
        narrowed = math.sqrt(kernel.bins**2 - 1 / (3 * kernel.variance))
        self._taps = kernel.density(np.arange(-half, half + 1) / narrowed)
        self._points = smoother.transform(grid.t)
        # Stute and Werner's weight is infinite at 0, so the first point takes its cell's middle.
        t = grid.t if smoother.a is not None else np.maximum(grid.t, grid.step / 2)
        log_weight = smoother.log_weight(t)
        self._weight = np.exp(np.minimum(log_weight - log_weight[len(t) // 6], 300))
        self._positions = self._points / self._width

    def __call__(self, forms: Array) -> Array:
        smoother, sample = self._smoother, self._smoother.transform(forms)
        # With no value on the grid, the estimate is all kernel tail, which the binned sum cuts off.
        end = self._points[-1]
        is_all_tail = sample[0] > end and sample.min() > end
        if is_all_tail or self._positions[-1] > _MAX_BINS:
            return np.asarray(smoother.exact_density(self._points, sample) * self._weight)
        is_reflected = smoother.a is not None
        return _binned_sum(
            sample, self._width, self._taps, is_reflected, self._positions, self._weight
        )


shared_smoother = lru_cache(maxsize=64)(BinnedSmoother)
"""A cache, with room for the 56 tunings that the study tries on one sample."""


def self_tuned(
    name: str, grid: Grid, bandwidth: float | None, a: float | None
) -> Callable[[Array], Array]:
    """A map from quadratic forms to values on the grid, for "shrinking" or "adaptive"."""

    def on_grid(forms: Array) -> Array:
        if name == "shrinking":  # the normalised Gaussian generator is exp(−πt)
            shape = shrinking.shape(forms, grid.dim, bandwidth, a, scale=1 / (2 * math.pi))
        else:
            shape = adaptive.shape(forms, grid.dim, bandwidth, a)
        logs = shape.log(grid.t)
        return np.asarray(np.exp(logs - max(logs.max(), -1e300)))

    return on_grid
