"""A proposal for one score given the others: Johnson's (1949) S_U law, cut to an interval.

Under a Student law with ν degrees of freedom and spread s, a whitened score given k others with the
quadratic form q is Student with m = ν + k degrees of freedom and the scale √((s + q)/m). Student's
cdf and quantile are slow, so we use

    X = c sinh(bN)/b,   N standard normal,   b = √(3/2m),   c = √((s + q)/m) (1 + 1/4m)

The choice of b and c is our own: it matches Student's quantile to first order in 1/m. The
Metropolis sampler and the GHK simulator both correct for the difference exactly.
"""

from __future__ import annotations

import numpy as np

from metaellip.compiled.arithmetic import arcsinh, exp, log
from metaellip.compiled.jit import Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.elliptical.student import StudentApproximation
from metaellip.model.numerics.truncated_normal import LOG_ROOT, draw


@compiled
def _to_normal(x: Vector, bend: Vector, scale: Vector) -> Vector:
    normal = np.empty(len(x))
    for i in range(len(x)):
        normal[i] = arcsinh(x[i] * (bend[i] / scale[i])) / bend[i]
    return normal


@compiled
def _from_normal(normal: Vector, bend: Vector, scale: Vector) -> tuple[Vector, Vector]:
    """X, and its log-density."""
    x, log_density = np.empty(len(normal)), np.empty(len(normal))
    for i in range(len(normal)):
        rise = exp(bend[i] * normal[i])
        x[i] = scale[i] * (rise - 1 / rise) / (2 * bend[i])
        log_density[i] = scale[i] * (rise + 1 / rise) / 2
    for i in range(len(normal)):
        log_density[i] = -normal[i] * normal[i] / 2 - LOG_ROOT - log(log_density[i])
    return x, log_density


class JohnsonProposal:
    """The law of a whitened score, given `count` others with the quadratic form `forms`.

    The arguments of its methods have the shape of `forms`.
    """

    def __init__(self, student: StudentApproximation, forms: Array, count: Array | int) -> None:
        df, self._shape = student.df + count, forms.shape
        scale = np.sqrt(student.spread + forms) * ((1 + 0.25 / df) / np.sqrt(df))
        self._parameters = np.full(forms.shape, np.sqrt(1.5 / df)).ravel(), scale.ravel()

    def _normal(self, x: Array) -> Array:
        assert x.shape == self._shape
        return _to_normal(x.ravel(), *self._parameters)

    def logpdf(self, x: Array) -> Array:
        """The log-density on the whole line."""
        return _from_normal(self._normal(x), *self._parameters)[1].reshape(self._shape)

    def draw(self, low: Array, high: Array, uniform: Array) -> tuple[Array, Array, Array]:
        """Return a draw in each interval, `logpdf` there, and the interval's log-probability."""
        normal, log_mass = draw(self._normal(low), self._normal(high), uniform.ravel())
        x, log_density = _from_normal(normal, *self._parameters)
        return x.reshape(low.shape), log_density.reshape(low.shape), log_mass.reshape(low.shape)
