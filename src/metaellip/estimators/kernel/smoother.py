"""Kernel estimators of the generator of an elliptical sample: Liebscher's and Stute–Werner's."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, correlation_matrix, one_of, positive
from metaellip.model.generator import DensityGenerator, generator_of
from metaellip.model.quadrature import log_sphere_area
from metaellip.model.shapes import Formula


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


@dataclass(frozen=True)
class Smoother:
    """g(t) = weight(t) · (kernel density of ψ(q), at ψ(t)), for quadratic forms q.

    With `a`, this is Liebscher's estimator, reflected at zero. Without, ψ is the identity and it
    is Stute and Werner's.
    """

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
        return np.asarray(self.a * np.expm1(2 / self.dim * self._log_ratio(t, self.a)))

    def log_weight(self, t: Array) -> Array:
        """log of (2/s_d) ψ′(t) t^(1−d/2), where ψ′(t) t^(1−d/2) = (a^(d/2) + t^(d/2))^(2/d−1)."""
        constant = math.log(2) - log_sphere_area(self.dim)
        if self.dim == 2:
            return np.full(t.shape, constant)
        if self.a is None:
            return np.asarray(constant + (1 - self.dim / 2) * np.log(t))
        log_sum = self.dim / 2 * math.log(self.a) + self._log_ratio(t, self.a)
        return np.asarray(constant + (2 / self.dim - 1) * log_sum)

    def exact_density(self, points: Array, sample: Array) -> Array:
        """The kernel density of `sample` at `points`, term by term."""
        kernel, h = KERNELS[self.kernel], self.bandwidth
        centres = np.sort(sample if self.a is None else np.append(sample, -sample))
        order, sums = np.argsort(points), np.empty(len(points))
        block = max(min(64, 2**22 // len(centres)), 1)
        for start in range(0, len(points), block):
            rows = order[start : start + block]
            window = points[rows[0]] - kernel.support * h, points[rows[-1]] + kernel.support * h
            near = centres[slice(*np.searchsorted(centres, window))]
            sums[rows] = kernel.density((points[rows, None] - near) / h).sum(axis=1)
        return sums / (len(sample) * h)


def _estimate(
    z: ArrayLike, corr: ArrayLike, bandwidth: float, a: float | None, kernel: str
) -> DensityGenerator:
    matrix, rows = correlation_matrix(corr), np.asarray(z, dtype=float)
    if rows.ndim != 2 or rows.shape[1] != len(matrix) or not rows.size:
        raise ValueError(
            f"z must have {len(matrix)} columns, as corr does; its shape is {rows.shape}"
        )
    if not np.isfinite(rows).all():
        raise ValueError("z must be finite: it holds NaN or an infinite value")
    smoother = Smoother(len(matrix), bandwidth, a, kernel)
    sample = smoother.transform((np.linalg.solve(matrix, rows.T).T * rows).sum(axis=1))

    def log(t: Array) -> Array:
        density = smoother.exact_density(smoother.transform(t.ravel()), sample).reshape(t.shape)
        return np.where(density > 0, np.log(density) + smoother.log_weight(t), -np.inf)

    end = float(sample.max() + KERNELS[kernel].support * bandwidth + (a or 0))
    # Every row adds a bump or a kink; resolving them all to nine digits would take minutes.
    return generator_of(Formula(log, end, tolerance=1e-6), len(matrix))


def liebscher(
    z: ArrayLike, corr: ArrayLike, bandwidth: float, a: float = 1.0, kernel: str = "gaussian"
) -> DensityGenerator:
    """Liebscher's (2005) kernel estimate of the generator of an elliptical sample.

    The quadratic forms are mapped by ψ(t) = (a^(d/2) + t^(d/2))^(2/d) − a and reflected at zero,
    which keeps the estimate bounded near t = 0.

    Parameters
    ----------
    z : array_like
        An elliptical sample centred at zero, not ranks, with one row per observation.
    corr : array_like
        Its scatter matrix, which must be a correlation matrix.
    bandwidth : float
        The kernel's width h.
    a : float, default 1
        The constant of ψ. For d = 2 it has no effect.
    kernel : {"gaussian", "epanechnikov", "triangular"}
        The Gaussian kernel has standard deviation 1; the others live on [−1, 1].

    Returns
    -------
    DensityGenerator
        On the scale of `z`, not normalised.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> z = np.random.default_rng(0).standard_normal((20_000, 2))
    >>> round(float(me.liebscher(z, np.eye(2), bandwidth=0.2)(1.0)), 2)  # exp(−1/2)/2π
    0.1
    """
    return _estimate(z, corr, bandwidth, positive("a", a), kernel)


def stute_werner(
    z: ArrayLike, corr: ArrayLike, bandwidth: float, kernel: str = "gaussian"
) -> DensityGenerator:
    """Stute and Werner's (1991) kernel estimate of the generator of an elliptical sample.

    It has no boundary correction, and for d > 2 it is unbounded near t = 0.

    Parameters
    ----------
    z : array_like
        An elliptical sample centred at zero, not ranks, with one row per observation.
    corr : array_like
        Its scatter matrix, which must be a correlation matrix.
    bandwidth : float
        The kernel's width h.
    kernel : {"gaussian", "epanechnikov", "triangular"}
        The Gaussian kernel has standard deviation 1; the others live on [−1, 1].

    Returns
    -------
    DensityGenerator
        On the scale of `z`, not normalised.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> z = np.random.default_rng(0).standard_normal((20_000, 2))
    >>> round(float(me.stute_werner(z, np.eye(2), bandwidth=0.2)(1.0)), 2)  # exp(−1/2)/2π
    0.1
    """
    return _estimate(z, corr, bandwidth, None, kernel)
