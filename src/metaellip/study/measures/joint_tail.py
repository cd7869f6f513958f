"""The probability that all columns are in one tail at once, from whatever a copula offers."""

from typing import Any

import numpy as np

from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.from_density import HasDensity, corner_probability, log_density

# From a sampler, this many rows are drawn, with at least so many in the tail: an error of 3%.
_ROWS, _LEAST = 10**6, 1000


def _simulated(copula: Any, level: float, is_upper: bool) -> float:
    x = np.asarray(copula.rvs(_ROWS, np.random.default_rng(0)), dtype=float)
    x = -x if is_upper else x
    count = int((x <= np.quantile(x, level, axis=0)).all(axis=1).sum())
    if count < _LEAST:
        raise ValueError(
            f"only {count} of {_ROWS:,} simulated rows are in that tail, which is too few to know "
            "its probability: raise `level`, or give the truth a `logpdf`"
        )
    return count / _ROWS


def tail_probability(copula: Any, dim: int, level: float, is_upper: bool) -> float:
    """Another package's `cdf` is not used: it is often simulated, and poor in a tail."""
    if isinstance(copula, Copula):
        return float(copula.sf([1 - level] * dim) if is_upper else copula.cdf([level] * dim))
    if isinstance(copula, HasDensity):
        return corner_probability(lambda u: log_density(copula, u), dim, level, is_upper)
    return _simulated(copula, level, is_upper)
