"""The quantiles of each margin of a Student mixture, at a few levels, and their derivatives.

A quantile x solves F(x) = Σ_k w_k T((x − μ_k)/σ_k) = u, so ∂x/∂θ = −(∂F/∂θ)/F′(x) for any
parameter θ. Student's T is read from a cubic Hermite table of log T(−t) against arcsinh t.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.compiled.arithmetic import arcsinh, exp
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.estimators.elliptical_mixture.components import MixtureGradient, StudentMixture
from metaellip.model.checks import Array

# The table ends at t = 548, from where the tail is a power.
_STEP, _CELLS = 0.25, 28
_T = np.sinh(_STEP * np.arange(_CELLS + 1))
# The relative change in df, for the derivative of T in it.
_NUDGE = 1e-5


def _table(df: float) -> Array:
    """Each cell's four coefficients. A last row continues the table by a straight line."""
    logs = np.log(scipy.special.stdtr(df, -_T))
    height = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df * math.pi) / 2
    slopes = -_STEP * np.hypot(1, _T) * np.exp(height - (df + 1) / 2 * np.log1p(_T**2 / df) - logs)
    table, rises = np.zeros((_CELLS + 1, 4)), logs[1:] - logs[:-1]
    table[:, 0], table[:, 1] = logs, slopes
    table[:-1, 2] = 3 * rises - 2 * slopes[:-1] - slopes[1:]
    table[:-1, 3] = slopes[:-1] + slopes[1:] - 2 * rises
    return table


@compiled
def _student(t: Vector, table: Matrix) -> tuple[Vector, Vector]:
    """Student's distribution function and density."""
    cdf, pdf, last = np.empty(len(t)), np.empty(len(t)), len(table) - 1
    for i in range(len(t)):
        cdf[i] = arcsinh(abs(t[i])) / _STEP
    for i in range(len(t)):
        cell = np.uint64(cdf[i]) if 0 <= cdf[i] < last else np.uint64(last)
        s, a, b, c = cdf[i] - cell, table[cell, 1], table[cell, 2], table[cell, 3]
        cdf[i], pdf[i] = table[cell, 0] + s * (a + s * (b + s * c)), a + s * (2 * b + 3 * s * c)
    for i in range(len(t)):
        tail = exp(cdf[i])
        pdf[i] *= -tail / (_STEP * math.sqrt(1 + t[i] * t[i]))
        cdf[i] = tail if t[i] < 0 else 1 - tail
    return cdf, pdf


@compiled
def _solved(
    levels: Vector, start: Vector, weights: Vector, centres: Vector, scales: Vector, table: Matrix
) -> Vector:
    """One margin's quantiles: Newton's method, kept within a bracket."""
    size, x = len(levels), start.copy()
    low, high, t = np.full(size, -np.inf), np.full(size, np.inf), np.empty(size * len(weights))
    for _ in range(200):
        excess, density, worst = -levels, np.zeros(size), 0.0
        for k in range(len(weights)):
            for m in range(size):
                t[k * size + m] = (x[m] - centres[k]) / scales[k]
        cdf, pdf = _student(t, table)
        for k in range(len(weights)):
            for m in range(size):
                excess[m] += weights[k] * cdf[k * size + m]
                density[m] += weights[k] / scales[k] * pdf[k * size + m]
        for m in range(size):
            low[m], high[m] = (low[m], x[m]) if excess[m] > 0 else (x[m], high[m])
            step = min(abs(excess[m]) / (density[m] + 1e-300), 1 + abs(x[m]))
            moved = x[m] - math.copysign(step, excess[m])
            is_close = abs(excess[m]) < 1e-4 * min(levels[m], 1 - levels[m])
            x[m] = moved if is_close or low[m] < moved < high[m] else (low[m] + high[m]) / 2
            worst += not is_close
        if not worst:  # the last step has squared the error
            break
    return x


class NodeQuantiles:
    """`x` has a row for each margin. The search for it begins at `start`."""

    def __init__(self, mixture: StudentMixture, levels: Array, start: Array) -> None:
        self._mixture, self._table = mixture, _table(mixture.df)
        margins = zip(start, mixture.locations.T.copy(), mixture.scales.T.copy(), strict=True)
        self.x = np.array(
            [
                _solved(levels, first, mixture.weights, centres, scales, self._table)
                for first, centres, scales in margins
            ]
        )

    def pull_back(self, of_x: Array, gradient: MixtureGradient) -> None:
        """Add to `gradient` what follows from these derivatives in `x`."""
        mixture = self._mixture
        offsets = self.x - mixture.locations[..., None]
        t = (offsets / mixture.scales[..., None]).ravel()
        cdf, pdf = _student(t, self._table)
        change = _student(t, _table(mixture.df * (1 + _NUDGE)))[0] - cdf
        parts = pdf.reshape(offsets.shape) * (mixture.weights[:, None] / mixture.scales)[..., None]
        pull = of_x / (parts.sum(axis=0) + 1e-300)
        parts *= pull
        gradient.locations += parts.sum(axis=2)
        gradient.log_scales += (parts * offsets).sum(axis=2)
        gradient.log_weights -= mixture.weights * (cdf.reshape(-1, pull.size) @ pull.ravel())
        of_df = mixture.weights @ change.reshape(-1, pull.size) @ pull.ravel()
        gradient.df -= float(of_df) / (mixture.df * _NUDGE)
