"""The Student law that is closest to another elliptical law, by a moment match of our own.

For Student's law with the spread s, and the digamma function ψ,

    E log R² = log s + ψ(d/2) − ψ(ν/2),   var log R² = ψ′(d/2) + ψ′(ν/2)
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator

GAUSSIAN_DF = 1000.0
"""The degrees of freedom that stand for the Gaussian law. No real sample tells them apart."""


@dataclass(frozen=True)
class StudentApproximation:
    """The Student law g(t) = (spread + t)^(−(df + d)/2) that is most like another law."""

    df: float
    spread: float

    @classmethod
    def of(cls, log_forms: Array, masses: Array, dim: int) -> StudentApproximation:
        """Match the mean and the variance of log R². Lighter tails get the Gaussian."""
        mean, special = np.average(log_forms, weights=masses), scipy.special
        excess = np.average((log_forms - mean) ** 2, weights=masses) - special.polygamma(1, dim / 2)
        choices = np.geomspace(GAUSSIAN_DF, 0.3, 60)
        df = float(np.interp(excess, special.polygamma(1, choices / 2), choices))
        return cls(df, math.exp(mean - special.digamma(dim / 2) + special.digamma(df / 2)))


@lru_cache(maxsize=128)
def approximate_by_student(generator: DensityGenerator) -> StudentApproximation:
    """That of a generator."""
    log_forms = 2 * np.log(generator.radius.ppf((np.arange(400) + 0.5) / 400))
    return StudentApproximation.of(log_forms, np.ones(400), generator.dim)
