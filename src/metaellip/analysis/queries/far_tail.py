"""The mean excess of a quantile function Q over its value at the level 1 − ε:

    E[(X − Q(1 − ε))₊] = ∫ (Q(1 − p) − Q(1 − ε)) dS(p),   from p = 0 to ε

S(p) is the probability of passing Q(1 − p). It is p, unless there are conditions. Gauss's rule in
log p reaches p = 2⁻³⁶. Beyond that, S continues as the power p^κ, and Q as the generalised Pareto
law through three of its values, whose shape ξ is the estimate of Pickands (1975). The mean is
finite if ξ < κ.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from metaellip.model.checks import Array

Beyond = Callable[[Array], Array]
"""From a probability to the value that is exceeded with it."""
# With powers of two, 1 − p is exact.
_LAST, _RATIO = 2.0**-36, 64.0
_LOG_LEVELS = np.linspace(-36, -1, 15) * math.log(2)


def pareto_end(beyond: Beyond) -> tuple[float, float]:
    """The shape and the scale of the far tail. The scale is 0 if it has ended."""
    near, far = np.diff(beyond(_LAST * _RATIO ** np.array([2.0, 1, 0]))).tolist()
    if not (near > 0 and far > 0):
        return -1.0, 0.0
    shape = math.log(far / near) / math.log(_RATIO) or 1e-9
    return shape, far * shape / -math.expm1(-shape * math.log(_RATIO))


class Passing:
    """S, as a monotone cubic for log S against log p."""

    def __init__(self, probability: Callable[[float], float]) -> None:
        self._logs = np.log([max(probability(p), 1e-300) for p in np.exp(_LOG_LEVELS)])
        self._curve = scipy.interpolate.PchipInterpolator(_LOG_LEVELS, self._logs)
        slope = math.inf if self._logs[0] < -690 else float(self._curve(_LOG_LEVELS[0], 1))
        self.power = max(slope, 1.0)
        """κ. No condition that has a probability can make it less than 1."""

    def level(self, probability: float) -> float:
        """About the p that is passed with this probability."""
        return float(np.exp(np.interp(math.log(probability), self._logs, _LOG_LEVELS)))

    def mean_excess(self, beyond: Beyond, level: float) -> float:
        """The integral above, for ε = `level`."""
        nodes, weights = _gauss()
        half = math.log(level / _LAST) / 2
        logs = _LOG_LEVELS[0] + half * (nodes + 1)
        masses = half * weights * np.exp(self._curve(logs)) * self._curve(logs, 1)
        (first, last), (shape, scale) = beyond(np.array([level, _LAST])), pareto_end(beyond)
        rest = last - first + (scale / (self.power - shape) if shape < self.power else math.inf)
        return float(masses @ (beyond(np.exp(logs)) - first) + np.exp(self._logs[0]) * rest)


@cache
def _gauss() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(48)


@cache
def without_conditions() -> Passing:
    """S(p) = p."""
    return Passing(float)
