"""The standard normal law truncated to an interval (a, b), accurate far into either tail.

With P = Φ(b) − Φ(a), its quantile at u is Φ⁻¹(Φ(a) + uP), its mean is μ = (φ(a) − φ(b))/P, and its
variance is 1 + (a φ(a) − b φ(b))/P − μ² (Johnson, Kotz and Balakrishnan 1994, chapter 13).
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.model.checks import Array

LOG_ROOT = math.log(2 * math.pi) / 2
"""log √(2π)."""
# Below this, Φ is computed in logs, since it underflows near −38. That takes three times as long.
_FAR = -30.0


def _mirrored(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Reflect an interval into the lower tail, where Φ is accurate. The sign undoes that."""
    flip = low > -high
    return np.where(flip, -high, low), np.where(flip, -low, high), 1.0 - 2 * flip


def _in_logs(low: Array, high: Array) -> tuple[Array, Array]:
    """log Φ(high), and the share of it that lies above `low`."""
    top = scipy.special.log_ndtr(high)
    return top, np.maximum(-np.expm1(scipy.special.log_ndtr(low) - top), 1e-300)


def draw(low: Array, high: Array, uniform: Array) -> tuple[Array, Array]:
    """The quantile at `uniform` within each interval, and the log of the interval's mass."""
    a, b, sign = _mirrored(low, high)
    rest = np.clip(0.5 + sign * (0.5 - uniform), 1e-12, 1 - 1e-12)
    top = scipy.special.ndtr(b)
    mass = np.maximum(top - scipy.special.ndtr(a), 1e-300)
    values, logs = scipy.special.ndtri(top - rest * mass), np.log(mass)
    far = b < _FAR
    if far.any():
        log_top, share = _in_logs(a[far], b[far])
        values[far] = scipy.special.ndtri_exp(log_top + np.log1p(-rest[far] * share))
        logs[far] = log_top + np.log(share)
    return sign * np.minimum(np.maximum(values, a), b), logs


def moments(low: Array, high: Array) -> tuple[Array, Array]:
    """The mean and the variance within each interval."""
    a, b, sign = _mirrored(np.maximum(low, -1e100), np.minimum(high, 1e100))
    log_top, share = _in_logs(a, b)
    log_mass = log_top + np.log(share) + LOG_ROOT
    at_a, at_b = (np.exp(np.minimum(-end * end / 2 - log_mass, 200)) for end in (a, b))
    mean = np.clip(at_a - at_b, a, b)
    variance = np.clip(1 + a * at_a - b * at_b - mean * mean, 0, 1)
    return sign * mean, np.minimum(variance, (b - a) ** 2 / 12)
