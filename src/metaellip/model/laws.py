"""The law of the radius and of one coordinate of an elliptical vector."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, Seed, probabilities
from metaellip.model.profile import Profile
from metaellip.model.quadrature import log_sphere_area


@dataclass(frozen=True)
class RadiusLaw:
    """The law of R = √(Zᵀ Σ⁻¹ Z), whose density is s_d r^(d−1) g(r²)."""

    _profile: Profile
    _scale: float

    def logpdf(self, r: ArrayLike) -> Array:
        """The log-density."""
        profile, x = self._profile, np.asarray(r, dtype=float) / self._scale
        inner = np.clip(x, 0, 1e150)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = profile.shape.log(inner**2)
            if profile.dim > 1:
                logs = logs + (profile.dim - 1) * np.log(inner)
        logs = logs + log_sphere_area(profile.dim) - profile.log_mass - math.log(self._scale)
        logs = np.where((x < 0) | (x == np.inf), -np.inf, logs)
        return np.where(np.isnan(x), np.nan, logs)[()]

    def pdf(self, r: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(r))

    def _tail(self, r: ArrayLike, upper: bool) -> Array:
        x = np.asarray(r, dtype=float) / self._scale
        mass = self._profile.radial.tail(np.fmax(x, 0).ravel(), upper).reshape(x.shape)
        mass = np.where(x <= 0, float(upper), np.where(x == np.inf, float(not upper), mass))
        return np.where(np.isnan(x), np.nan, mass)[()]

    def cdf(self, r: ArrayLike) -> Array:
        """P(R ≤ r)."""
        return self._tail(r, upper=False)

    def sf(self, r: ArrayLike) -> Array:
        """P(R > r), accurate in the far tail."""
        return self._tail(r, upper=True)

    def _quantile(self, lower: Array, upper: Array) -> Array:
        r = self._profile.radial.quantile(lower.ravel(), upper.ravel()).reshape(lower.shape)
        r = np.where(lower == 0, 0, np.where(upper == 0, math.sqrt(self._profile.shape.end), r))
        return (r * self._scale)[()]

    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function."""
        lower = probabilities(u)
        return self._quantile(lower, 1 - lower)

    def isf(self, u: ArrayLike) -> Array:
        """The inverse of `sf`."""
        upper = probabilities(u)
        return self._quantile(1 - upper, upper)

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Random radii."""
        return self.ppf(np.random.default_rng(rng).random(size))


@dataclass(frozen=True)
class MarginalLaw:
    """The law of one coordinate: symmetric about 0, with density f_g."""

    _absolute: RadiusLaw

    def logpdf(self, x: ArrayLike) -> Array:
        """The log-density."""
        return self._absolute.logpdf(np.abs(x)) - math.log(2)

    def pdf(self, x: ArrayLike) -> Array:
        """The density f_g."""
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """The distribution function F_g."""
        tail = self._absolute.sf(np.abs(x)) / 2
        return np.where(np.asarray(x) < 0, tail, 1 - tail)[()]

    def sf(self, x: ArrayLike) -> Array:
        """1 − F_g, accurate in the far tail."""
        return self.cdf(np.negative(x))

    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function Q_g."""
        p = probabilities(u)
        return np.asarray(np.sign(p - 0.5) * self._absolute.isf(2 * np.minimum(p, 1 - p)))[()]
