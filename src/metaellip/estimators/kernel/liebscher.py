"""The kernel estimators of Liebscher (2005) and of Stute and Werner (1991).

From the quadratic forms q_i = z_iᵀ Σ⁻¹ z_i of an elliptical sample, Liebscher's estimate is

    ĝ(t) = (2/s_d) t^(1−d/2) ψ′(t) (1/nh) Σ_i [ K((ψ(t) − ψ(q_i))/h) + K((ψ(t) + ψ(q_i))/h) ]
    ψ(t) = (a^(d/2) + t^(d/2))^(2/d) − a

where s_d is the area of the unit sphere. Stute and Werner's has ψ(t) = t and only the first kernel.
The paper prints the factor 1/s_d, with which the estimate would have mass ½.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from metaellip.compiled.arithmetic import clip
from metaellip.compiled.jit import Vector, compiled
from metaellip.model.checks import Array, one_of, positive
from metaellip.model.numerics.quadrature import log_sphere_area


@dataclass(frozen=True)
class Kernel:
    """A kernel, with what a binned sum needs to know about it."""

    density: Callable[[Array], Array]
    variance: float
    support: float
    reach: int
    """Where a binned sum cuts it off."""
    bins: int
    """Bins per bandwidth."""


KERNELS = {
    "gaussian": Kernel(lambda x: np.exp(-x * x / 2) / math.sqrt(2 * math.pi), 1, 37, 7, 6),
    "epanechnikov": Kernel(lambda x: 0.75 * np.maximum(1 - x * x, 0), 1 / 5, 1, 1, 24),
    "triangular": Kernel(lambda x: np.maximum(1 - np.abs(x), 0), 1 / 6, 1, 1, 24),
}


@lru_cache(maxsize=64)
def _root_series(dim: int) -> Array:
    """((1 + x)^(2/d) − 1)/x on [0, 1], as a polynomial in x − ½. It has 15 correct digits."""
    series = np.polynomial.Chebyshev.interpolate(
        lambda x: np.expm1(2 / dim * np.log1p(x)) / x, 19, domain=[0, 1]
    )
    terms = series.convert([0, 1], np.polynomial.Polynomial, [-0.5, 0.5]).coef
    return np.append(terms, np.zeros(20 - len(terms)))


@compiled
def _psi(t: Vector, a: float, dim: int, series: Vector) -> Vector:
    """ψ(t) = m (1 + x)^(2/d) − a, where m is the larger of t and a, and x = (smaller/m)^(d/2).

    Each pass over the points only multiplies and adds, which is far faster than exp and log.
    """
    found, ratio, x = np.zeros(len(t)), np.empty(512), np.empty(512)
    for start in range(0, len(t), 512):  # a block stays in the processor's cache for all passes
        block, sums = t[start : start + 512], found[start : start + 512]
        for i in range(len(block)):
            ratio[i] = (a if block[i] > a else block[i]) / (block[i] if block[i] > a else a)
            x[i] = math.sqrt(ratio[i]) if dim % 2 else 1.0
        for _ in range(dim // 2):
            for i in range(len(block)):
                x[i] *= ratio[i]
        for k in range(len(series) - 4, -1, -4):
            c0, c1, c2, c3 = series[k], series[k + 1], series[k + 2], series[k + 3]
            for i in range(len(block)):
                y = x[i] - 0.5
                sums[i] = c0 + y * (c1 + y * (c2 + y * (c3 + y * sums[i])))
        for i in range(len(block)):
            larger = block[i] if block[i] > a else a
            sums[i] = larger - a + clip(larger, 0.0, 1e308) * x[i] * sums[i]
    return found


@dataclass(frozen=True)
class Smoother:
    """A kernel estimator with its tuning: Liebscher's if `a` is given, else Stute and Werner's."""

    dim: int
    bandwidth: float
    a: float | None
    kernel: str

    def __post_init__(self) -> None:
        positive("bandwidth", self.bandwidth)
        one_of("kernel", self.kernel, KERNELS)
        if self.a is not None:
            positive("a", self.a)

    def _log_ratio(self, t: Array, a: float) -> Array:
        """log(1 + (t/a)^(d/2)), without overflow."""
        power = np.log(t / a + 1e-300) * (self.dim / 2)
        return np.asarray(
            np.maximum(np.log1p(np.exp(np.minimum(np.maximum(power, -700), 700))), power)
        )

    def transform(self, t: Array) -> Array:
        """ψ(t) = −a + (a^(d/2) + t^(d/2))^(2/d)."""
        if self.a is None or self.dim == 2:
            return t
        return _psi(np.ravel(t), self.a, self.dim, _root_series(self.dim)).reshape(np.shape(t))

    def log_weight(self, t: Array) -> Array:
        """log of (2/s_d) ψ′(t) t^(1−d/2), where ψ′(t) t^(1−d/2) = (a^(d/2) + t^(d/2))^(2/d−1)."""
        constant = math.log(2) - log_sphere_area(self.dim)
        if self.dim == 2:
            return np.full(t.shape, constant)
        if self.a is None:
            return np.asarray(constant + (1 - self.dim / 2) * np.log(t))
        log_sum = self.dim / 2 * math.log(self.a) + self._log_ratio(t, self.a)
        return np.asarray(constant + (2 / self.dim - 1) * log_sum)

    def log_slope(self, t: Array) -> Array:
        """log ψ′(t), for t > 0."""
        if self.a is None:
            return np.zeros(t.shape)
        return np.asarray(
            (self.dim / 2 - 1) * (np.log(t / self.a) - 2 / self.dim * self._log_ratio(t, self.a))
        )

    def exact_density(self, points: Array, sample: Array, factors: Array | None = None) -> Array:
        """The kernel density of `sample` at `points`, term by term.

        `factors` multiply the bandwidth, point by point.
        """
        kernel = KERNELS[self.kernel]
        widths = np.full(len(points), self.bandwidth) * (1 if factors is None else factors)
        centres = np.sort(sample if self.a is None else np.append(sample, -sample))
        order, sums = np.argsort(points), np.empty(len(points))
        block = max(min(64, 2**22 // len(centres)), 1)
        for start in range(0, len(points), block):
            rows = order[start : start + block]
            reach = kernel.support * widths[rows].max()
            window = points[rows[0]] - reach, points[rows[-1]] + reach
            near = centres[slice(*np.searchsorted(centres, window))]
            sums[rows] = kernel.density((points[rows, None] - near) / widths[rows, None]).sum(
                axis=1
            )
        return np.asarray(sums / (len(sample) * widths))

    def log_estimate(self, t: Array, sample: Array, factors: Array | None = None) -> Array:
        """log g at a vector of points, from the transformed forms `sample`."""
        density = self.exact_density(self.transform(t), sample, factors)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(density > 0, np.log(density) + self.log_weight(t), -np.inf)

    def end(self, sample: Array) -> float:
        """A point t beyond which the estimate is zero."""
        return float(sample.max() + KERNELS[self.kernel].support * self.bandwidth + (self.a or 0))


def log_chi_square(t: Array, dim: int) -> Array:
    """The log density of the quadratic form under the standard normal generator."""
    return np.asarray((dim / 2 - 1) * np.log(t / 2) - t / 2 - math.lgamma(dim / 2) - math.log(2))


def curvature(dim: int, a: Any, t: Array, derivatives: Sequence[Any]) -> Array:
    """c(t), from (g, g′, g″) at t > 0: Liebscher's estimate has the bias (h/ψ′)² μ₂ c/2.

    With m = d/2 − 1 and p = t^m/(a^(d/2) + t^(d/2)), c = m(m − 1) p² g + m(3p − 1/t) g′ + g″.
    """
    m, (value, first, second) = dim / 2 - 1, derivatives
    p = np.exp(-np.logaddexp(0, dim / 2 * np.log(a / t))) / t
    return np.asarray(m * (m - 1) * p * p * value + m * (3 * p - 1 / t) * first + second)
