"""The standard normal law truncated to an interval (a, b), accurate far into either tail.

With P = Φ(b) − Φ(a), its quantile at u is Φ⁻¹(Φ(a) + uP), its mean is μ = (φ(a) − φ(b))/P, and its
variance is 1 + (a φ(a) − b φ(b))/P − μ² (Johnson, Kotz and Balakrishnan 1994, chapter 13).
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import scipy

from metaellip.compiled.arithmetic import clip, exp_in_range, log
from metaellip.compiled.jit import Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.numerics.piecewise import Curves

LOG_ROOT = math.log(2 * math.pi) / 2
"""log √(2π)."""
# Below this, Φ is computed in logs, since it underflows near −38.
_FAR = -30.0


def _mirrored(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Reflect an interval into the lower tail, where Φ is accurate. The sign undoes that."""
    flip = low > -high
    return np.where(flip, -high, low), np.where(flip, -low, high), 1.0 - 2 * flip


def _in_logs(low: Array, high: Array) -> tuple[Array, Array]:
    """log Φ(high), and the share of it that lies above `low`."""
    top = scipy.special.log_ndtr(high)
    return top, np.maximum(-np.expm1(scipy.special.log_ndtr(low) - top), 1e-300)


@cache
def _tables() -> tuple[Curves, Curves]:
    """The log-odds of Φ, and their inverse. They are three times as fast as SciPy's functions."""

    def odds(_: Array, x: Array) -> Array:
        return np.asarray(scipy.special.log_ndtr(x) - scipy.special.log_ndtr(-x))

    to_odds = Curves.of(odds, [np.arange(-37.0, 38)], 1e-11, (0.0, 3.0))
    return to_odds, to_odds.inverse(1e-11, (0.0, 8.0))


@compiled
def _between(low: Vector, high: Vector, uniform: Vector) -> tuple[Vector, Vector]:
    """From the log-odds of the ends: those of the quantile, and the log of the mass."""
    odds, logs = np.empty(len(low)), np.empty(len(low))
    for i in range(len(low)):
        odds[i], logs[i] = (
            exp_in_range(clip(low[i], -690, 690)),
            exp_in_range(clip(high[i], -690, 690)),
        )
    for i in range(len(low)):
        a, b, share = odds[i], logs[i], clip(uniform[i], 1e-12, 1 - 1e-12)
        above_a, above_b = 1 / (1 + a), 1 / (1 + b)
        below = (1 - share) * a * above_a + share * b * above_b
        odds[i] = log(below / ((1 - share) * above_a + share * above_b))
        logs[i] = log(max((b - a) * above_b * above_a, 1e-300))
    return odds, logs


def draw(low: Array, high: Array, uniform: Array) -> tuple[Array, Array]:
    """The quantile at `uniform` within each interval, and the log of the interval's mass."""
    assert low.shape == high.shape == uniform.shape
    to_odds, from_odds = _tables()
    odds, logs = _between(to_odds(low.ravel()), to_odds(high.ravel()), uniform.ravel())
    values, logs = from_odds(odds).reshape(low.shape), logs.reshape(low.shape)
    far = (high < _FAR) | (low > -_FAR)
    if far.any():
        a, b, sign = _mirrored(low[far], high[far])
        rest = np.clip(0.5 + sign * (0.5 - uniform[far]), 1e-12, 1 - 1e-12)
        log_top, share = _in_logs(a, b)
        values[far] = sign * scipy.special.ndtri_exp(log_top + np.log1p(-rest * share))
        logs[far] = log_top + np.log(share)
    return np.minimum(np.maximum(values, low), high), logs


def moments(low: Array, high: Array) -> tuple[Array, Array]:
    """The mean and the variance within each interval."""
    a, b, sign = _mirrored(np.maximum(low, -1e100), np.minimum(high, 1e100))
    log_top, share = _in_logs(a, b)
    log_mass = log_top + np.log(share) + LOG_ROOT
    at_a, at_b = (np.exp(np.minimum(-end * end / 2 - log_mass, 200)) for end in (a, b))
    mean = np.clip(at_a - at_b, a, b)
    variance = np.clip(1 + a * at_a - b * at_b - mean * mean, 0, 1)
    return sign * mean, np.minimum(variance, (b - a) ** 2 / 12)
