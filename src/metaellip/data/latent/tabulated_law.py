"""An elliptical law held in tables, for the inner loops of stochastic EM.

log g and the log of the marginal quantile are interpolated linearly, which is fast and accurate to
about four digits.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from metaellip.compiled.arithmetic import clip, exp, interpolate, log
from metaellip.compiled.jit import Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.elliptical.student import StudentApproximation

_FIRST, _STEP = -16.0, 0.04
ODDS = _FIRST + _STEP * np.arange(1000)
"""The log-odds of P(|Z| ≤ x) at which a margin is tabulated. They reach a tail of 4e-11."""
# Values of log x for Student's cdf: dense in the Gaussian tail, and wide enough for ν = ½.
_STUDENT_NODES = 1 + 0.8 * np.sinh(np.linspace(-3.9, 4.9, 700))
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_HALF_WIDTHS = np.diff(_STUDENT_NODES)[:, None] / 2
_X = np.exp(_STUDENT_NODES[:-1, None] + _HALF_WIDTHS * (1 + _POINTS)).ravel()
_STUDENT_RULE = np.exp(_STUDENT_NODES[[0, -1]]), _X**2, _X * (_HALF_WIDTHS * _WEIGHTS).ravel()


@compiled
def _student_odds(df: float, ends: Vector, squares: Vector, weights: Vector) -> Vector:
    """The log-odds of |T| ≤ x at the nodes, by Gauss's rule with four points between each two.

    The density is flat before the first node and a power after the last. This is faster than
    SciPy's `stdtr`.
    """
    count, power = len(squares) // 4, -(df + 1) / 2
    terms, below, above = np.empty(len(squares)), np.empty(count + 1), np.empty(count + 1)
    for i in range(len(squares)):
        terms[i] = power * log(1 + squares[i] * (1 / df))
    for i in range(len(squares)):
        terms[i] = weights[i] * exp(clip(terms[i], -600, 0))
    below[0], above[count] = ends[0], ends[1] / df * (1 + ends[1] * ends[1] / df) ** power
    for k in range(count):
        above[k] = (terms[4 * k] + terms[4 * k + 1]) + (terms[4 * k + 2] + terms[4 * k + 3])
        below[k + 1] = below[k] + above[k]
    for k in range(count - 1, -1, -1):
        above[k] += above[k + 1]
    for k in range(count + 1):
        below[k] = log(below[k]) - log(above[k])
    return below


@compiled
def _logs(x: Vector, scale: float, shift: float) -> Vector:
    """log(scale |x| + shift)."""
    found = np.empty(len(x))
    for i in range(len(x)):
        found[i] = log(scale * abs(x[i]) + shift)
    return found


@compiled
def _table_positions(u: Vector, size: int) -> Vector:
    """Where the log-odds of |2u − 1| lie among `ODDS`, with the sign of u − ½."""
    found = np.empty(len(u))
    for i in range(len(u)):
        tail = clip(2 * min(u[i], 1 - u[i]), 1e-300, 1 - 1e-16)
        position = clip((log(1 / tail - 1 + 1e-300) - _FIRST) / _STEP, 1e-300, size - 1.001)
        found[i] = position * ((u[i] > 0.5) - (u[i] < 0.5))
    return found


@compiled
def _scores(positions: Vector, log_quantiles: Vector) -> Vector:
    found, last = np.empty(len(positions)), len(log_quantiles) - 2
    for i in range(len(positions)):
        position = abs(positions[i])
        cell = int(position) if position < last else last
        left, right = log_quantiles[np.uint64(cell)], log_quantiles[np.uint64(cell + 1)]
        found[i] = left + (position - cell) * (right - left)
    for i in range(len(positions)):
        found[i] = exp(found[i]) * ((positions[i] > 0) - (positions[i] < 0))
    return found


@compiled
def _levels(z: Vector, log_quantiles: Vector, odds: Vector) -> Vector:
    found = interpolate(_logs(z, 1.0, 1e-300), log_quantiles, odds)
    for i in range(len(z)):
        found[i] = 0.5 + ((z[i] > 0) - (z[i] < 0)) * (0.5 - 0.5 / (1 + exp(found[i])))
    return found


def student_log(student: StudentApproximation, forms: Array, dim: int) -> Array:
    """Its log g, up to a constant."""
    logs = _logs(forms.ravel(), 1 / student.spread, 1.0).reshape(forms.shape)
    return np.asarray(-(student.df + dim) / 2 * logs)


class QuantileLookup:
    """Probabilities u, located in the table once, to read their quantiles under many laws."""

    def __init__(self, u: Array) -> None:
        self._positions, self._shape = _table_positions(u.ravel(), len(ODDS)), u.shape

    def scores(self, law: TabulatedLaw) -> Array:
        """The quantiles under `law`. 0 and 1 get the ends of the table."""
        return _scores(self._positions, law.log_quantiles).reshape(self._shape)


class TabulatedLaw:
    """log g at increasing values of log t, and the logs of the margin's quantiles at `ODDS`."""

    def __init__(self, dim: int, s: Array, log_g: Array, log_quantiles: Array) -> None:
        self.dim, self._s, self._log_g, self.log_quantiles = dim, s, log_g, log_quantiles

    @cached_property
    def student(self) -> StudentApproximation:
        """The closest Student law."""
        radial = self._log_g + self.dim / 2 * self._s + np.log(np.gradient(self._s))
        return StudentApproximation.of(self._s, np.exp(radial - radial.max()), self.dim)

    @cached_property
    def _slopes(self) -> Array:
        return np.asarray(np.gradient(self._log_g, self._s))

    def log(self, forms: Array) -> Array:
        """log g, up to a constant."""
        logs = _logs(forms.ravel(), 1.0, 1e-300)
        return interpolate(logs, self._s, self._log_g).reshape(forms.shape)

    def weights(self, forms: Array) -> Array:
        """−2 g′/g, the weight of a row in the likelihood equation of Σ."""
        logs = _logs(forms, 1.0, 1e-300)
        slopes = interpolate(logs, self._s, self._slopes) * (logs >= self._s[0])
        return np.asarray(-2 * slopes / (forms + 1e-300))

    def cdf(self, z: Array) -> Array:
        """The margin's distribution function."""
        return _levels(z.ravel(), self.log_quantiles, ODDS).reshape(z.shape)


class TabulatedStudent(TabulatedLaw):
    """Student's law, whose generator needs no table."""

    def __init__(self, dim: int, df: float) -> None:
        self.dim, self.df, self.student = dim, df, StudentApproximation(df, df)
        self.log_quantiles = np.interp(ODDS, _student_odds(df, *_STUDENT_RULE), _STUDENT_NODES)

    def log(self, forms: Array) -> Array:
        return student_log(self.student, forms, self.dim)

    def weights(self, forms: Array) -> Array:
        return np.asarray((self.df + self.dim) / (self.df + forms))

    def mean_log_density(self, z: Array, forms: Array) -> float:
        """The mean copula log-density at the scores z, without the term in det Σ."""
        df, dim, half = self.df, self.dim, math.lgamma(self.df / 2)
        constant = math.lgamma((df + dim) / 2) - half - dim * (math.lgamma((df + 1) / 2) - half)
        return float(
            constant + self.log(forms).mean() - dim * student_log(self.student, z * z, 1).mean()
        )
