"""De Keyser and Gijbels (2024): Liebscher's estimator with a bandwidth that shrinks near zero.

At y = ψ(t) the bandwidth is h·A(y), with A(y) = y^δ/(1 + y^δ), and A = 1 for d = 2. The tuning is
the best one for the standard normal generator exp(−t/2), so it depends on n and d alone.

Where this departs from its source: A is held constant below the t under which the reference expects
ten rows, and the MISE is integrated from there. Outside MECIP, the reference has the sample's
median radius.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from metaellip.estimators.kernel.liebscher import Smoother, curvature, log_chi_square
from metaellip.model.checks import Array
from metaellip.model.generators.shapes import Formula

_KERNEL, _ROUGHNESS, _VARIANCE = "epanechnikov", 3 / 5, 1 / 5
# Our own change: A vanishes at 0, where a window would hold no row and the asymptotic MISE would
# diverge. So below the t under which this many rows are expected, A is constant and the MISE is not
# counted.
_INNER_ROWS = 10
# The candidates for a, as multiples of d, and for δ, as positions in its range (3/4 − 1/d, 1).
_CONSTANTS = 2.0 ** np.arange(-5, 1.1, 0.5)
_POSITIONS = (np.arange(8) + 0.5) / 8


@dataclass(frozen=True)
class Tuning:
    """h, a and δ on the scale of exp(−t/2), and the t below which A is constant."""

    bandwidth: float
    a: float
    delta: float
    inner: float


def _log_shrinkage(log_y: Array, delta: float) -> Array:
    return np.asarray(-np.logaddexp(0, -delta * log_y)) if delta else np.zeros(log_y.shape)


def reference_bandwidth(n: int, dim: int, a: float, delta: float) -> float:
    """h⁵ = R(K) ∫f/A dy / (n μ₂² ∫(A² f″)² dy), where f is the reference density of Y = ψ(q)."""
    # Near 0 both integrands are low powers of t, hence the long reach.
    log_t = np.linspace(-70, math.log(4 * dim + 80), 3000)
    t, smoother = np.exp(log_t), Smoother(dim, 1.0, a, _KERNEL)
    with np.errstate(divide="ignore"):
        # ψ underflows for a small t/a, where it is (2a/d)(t/a)^(d/2).
        leading = math.log(2 * a / dim) + dim / 2 * (log_t - math.log(a))
        log_y = np.where(leading < -200, leading, np.log(smoother.transform(t)))
        bend = np.log(np.abs(curvature(dim, a, t, (1, -1 / 2, 1 / 4))))
    log_a, log_q = _log_shrinkage(log_y, delta), log_chi_square(t, dim)
    # f dy = f_q dt, and f″ = f_q c/ψ′³.
    spread = np.logaddexp.reduce(log_q - log_a + log_t)
    bias = np.logaddexp.reduce(4 * log_a + 2 * (log_q + bend) - 5 * smoother.log_slope(t) + log_t)
    return math.exp((math.log(_ROUGHNESS / (n * _VARIANCE**2)) + spread - bias) / 5)


def _log_mise(n: int, dim: int, tuning: Tuning) -> float:
    """The asymptotic MISE of g beyond the inner point, up to a constant factor."""
    t = np.geomspace(tuning.inner, 4 * dim + 80, 400)
    smoother = Smoother(dim, tuning.bandwidth, tuning.a, _KERNEL)
    log_y = np.log(np.maximum(smoother.transform(t), 1e-300))
    # The bandwidth in units of t.
    log_b = math.log(tuning.bandwidth) + _log_shrinkage(log_y, tuning.delta) - smoother.log_slope(t)
    bend = np.abs(curvature(dim, tuning.a, t, (1, -1 / 2, 1 / 4))) + 1e-300
    bias = 2 * (2 * log_b + np.log(_VARIANCE / 2 * bend))
    variance = math.log(_ROUGHNESS / n) - log_b - log_chi_square(t, dim)
    return float(np.logaddexp.reduce(np.logaddexp(bias, variance) - t + np.log(t)))


@lru_cache(maxsize=64)
def tune(n: int, dim: int, bandwidth: float | None = None, a: float | None = None) -> Tuning:
    """The tuning of least asymptotic MISE on a grid, with any that is given held fixed."""
    inner = 2 * float(scipy.special.gammaincinv(dim / 2, min(_INNER_ROWS / n, 0.5)))
    least = 3 / 4 - 1 / dim
    deltas = [0.0] if dim == 2 else (least + (1 - least) * _POSITIONS).tolist()
    constants = [a or 1.0] if a or dim == 2 else (dim * _CONSTANTS).tolist()
    candidates = (
        Tuning(bandwidth or reference_bandwidth(n, dim, *pair), *pair, inner)
        for pair in itertools.product(constants, deltas)
    )
    return min(candidates, key=lambda tuning: _log_mise(n, dim, tuning))


def shape(
    forms: Array,
    dim: int,
    bandwidth: float | None = None,
    a: float | None = None,
    scale: float | None = None,
) -> Formula:
    """The estimate from quadratic forms, with the reference exp(−t/(2·scale)).

    Without a `scale`, the reference has the median of the forms.
    """
    scale = scale or float(np.median(forms) / (2 * scipy.special.gammaincinv(dim / 2, 0.5)))
    tuning = tune(len(forms), dim, bandwidth and bandwidth / scale, a and a / scale)
    smoother = Smoother(dim, tuning.bandwidth * scale, tuning.a * scale, _KERNEL)
    sample = smoother.transform(forms)

    def log(t: Array) -> Array:
        y = smoother.transform(np.maximum(t.ravel(), tuning.inner * scale)) / scale
        factors = np.exp(_log_shrinkage(np.log(np.maximum(y, 1e-300)), tuning.delta))
        return smoother.log_estimate(t.ravel(), sample, factors).reshape(t.shape)

    return Formula(log, smoother.end(sample), tolerance=1e-6)
