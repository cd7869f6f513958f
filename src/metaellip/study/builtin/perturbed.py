"""Rows of an elliptical copula that break the assumptions. Losses are against that `target`.

Contaminated rows follow Huber's (1964) model (1 − ε) C + ε Π, where Π is the independence copula.

Serially dependent rows are our own construction. A Gaussian AR(1) process N_t with independent
coordinates gives each row its direction N_t/|N_t|, and the radius F_R⁻¹(F_χ(|N_t|)). So every row
has exactly the target's law.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from metaellip.model.checks import Array, Seed, one_of, random, real
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators import families

__all__ = ["contaminated", "serial"]


@dataclass(frozen=True)
class ContaminatedRows:
    """Each row is, with the probability `share`, one of independent columns."""

    target: EllipticalCopula
    share: float

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Random rows. With one seed, a larger share replaces the same rows and some more."""
        rng = random(rng)
        clean, noise = self.target.rvs(size, rng), rng.random((size, self.target.dim))
        return np.where(rng.random((size, 1)) < self.share, noise, clean)

    def logpdf(self, u: Array) -> Array:
        """The log-density of a row, contaminated or not."""
        with np.errstate(divide="ignore"):
            clean = np.log1p(-self.share) + self.target.logpdf(u)
            return np.asarray(np.logaddexp(clean, np.log(self.share)))


@dataclass(frozen=True)
class SerialRows:
    """A stationary series of rows. `autocorrelation` is that of the Gaussian process behind it."""

    target: EllipticalCopula
    autocorrelation: float

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Successive rows."""
        phi, dim, generator = self.autocorrelation, self.target.dim, self.target.generator
        shocks = random(rng).standard_normal((size, dim))
        shocks[1:] *= math.sqrt(1 - phi**2)
        normal = scipy.signal.lfilter([1], [1, -phi], shocks, axis=0)
        lengths = np.linalg.norm(normal, axis=1, keepdims=True)
        levels = np.minimum(scipy.special.chdtr(dim, lengths**2), 1 - 1e-15)
        spherical = generator.radius.ppf(levels) * normal / lengths
        law = self.target.mixtures[0].law
        return law.to_uniform(law.factors[0] @ spherical.T, range(generator.dim)).T


def _target(corr: Array, base: str, df: float | None, options: Any) -> EllipticalCopula:
    one_of("base", base, families.__all__)
    given = {} if df is None else {"df": df}
    return EllipticalCopula(corr, getattr(families, base)(len(corr), **given, **options))


def contaminated(
    dim: int,
    corr: Array,
    share: float = 0.05,
    base: str = "gaussian",
    df: float | None = None,
    **options: Any,
) -> ContaminatedRows:
    """The generator `base`, which gets `df` and any other option, with a share of stray rows."""
    if not 0 <= real("share", share) <= 1:
        raise ValueError(f"share must lie between 0 and 1, not {share}")
    return ContaminatedRows(_target(corr, base, df, options), share)


def serial(
    dim: int,
    corr: Array,
    autocorrelation: float = 0.5,
    base: str = "gaussian",
    df: float | None = None,
    **options: Any,
) -> SerialRows:
    """The generator `base`, which gets `df` and any other option, with dependent rows."""
    if not -1 < real("autocorrelation", autocorrelation) < 1:
        raise ValueError(f"autocorrelation must lie between -1 and 1, not {autocorrelation}")
    return SerialRows(_target(corr, base, df, options), autocorrelation)
