"""The laws of the radius and of one coordinate of an elliptical vector.

The radius has the density s_d r^(d−1) g(r²). A coordinate has the density g_1(x²), where g_1 is the
generator of a subvector of one coordinate (Fang, Kotz and Ng 1990, chapter 2).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, Seed, probabilities, random, reals
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.radial_table import RadialTable, log_odds
from metaellip.model.numerics.quadrature import log_sphere_area


@dataclass(frozen=True)
class RadiusLaw:
    """The law of R = √(Zᵀ Σ⁻¹ Z), from `DensityGenerator.radius`.

    Its density is s_d r^(d−1) g(r²), where s_d is the area of the unit sphere.

    Examples
    --------
    >>> import metaellip as me
    >>> radius = me.generators.gaussian(dim=2).radius
    >>> round(float(radius.sf(1)), 4)  # exp(−π)
    0.0432
    """

    _profile: Profile
    _scale: float

    def logpdf(self, r: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        r : array_like
            Radii.

        Returns
        -------
        ndarray
            log f(r), in the shape of `r`.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> round(float(radius.logpdf(1)), 4)
        -1.3037
        """
        profile, x = self._profile, reals("radii", r) / self._scale
        inner = np.fmin(np.fmax(x, 0), 1e150)
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = profile.shape.log(inner**2)
            if profile.dim > 1:
                logs = logs + (profile.dim - 1) * np.log(inner)
        logs = logs + log_sphere_area(profile.dim) - profile.log_mass - math.log(self._scale)
        logs = np.where((x < 0) | (x == np.inf), -np.inf, logs)
        return np.where(np.isnan(x), np.nan, logs)[()]

    def pdf(self, r: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        r : array_like
            Radii.

        Returns
        -------
        ndarray
            f(r), in the shape of `r`.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> round(float(radius.pdf(1)), 4)
        0.2715
        """
        return np.exp(self.logpdf(r))

    @property
    def _table(self) -> RadialTable:
        return self._profile.table.scaled(math.log(self._scale))

    def _tail(self, r: ArrayLike, upper: bool) -> Array:
        x = reals("radii", r)
        with np.errstate(divide="ignore"):
            odds = self._table.odds(np.log(np.maximum(x, 0)))
        odds = np.where(x >= self._end, np.inf, odds)
        return np.asarray(scipy.special.expit(-odds if upper else odds))[()]

    @property
    def _end(self) -> float:
        return math.sqrt(self._profile.shape.end) * self._scale

    def cdf(self, r: ArrayLike) -> Array:
        """The distribution function.

        Parameters
        ----------
        r : array_like
            Radii.

        Returns
        -------
        ndarray
            P(R ≤ r), in the shape of `r`.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> round(float(radius.cdf(1)), 4)
        0.9568
        """
        return self._tail(r, upper=False)

    def sf(self, r: ArrayLike) -> Array:
        """The survival function, accurate in the far tail.

        Parameters
        ----------
        r : array_like
            Radii.

        Returns
        -------
        ndarray
            P(R > r), in the shape of `r`.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> round(float(radius.sf(1)), 4)
        0.0432
        """
        return self._tail(r, upper=True)

    def _quantile(self, odds: Array) -> Array:
        r = np.minimum(np.exp(self._table.log_radius(odds)), self._end)
        return np.where(odds == -np.inf, 0, np.where(odds == np.inf, self._end, r))[()]

    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function.

        Parameters
        ----------
        u : array_like
            Probabilities in [0, 1].

        Returns
        -------
        ndarray
            The r with P(R ≤ r) = u, in the shape of `u`.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> round(float(radius.ppf(0.5)), 4)
        0.4697
        """
        return self._quantile(log_odds(probabilities(u)))

    def isf(self, u: ArrayLike) -> Array:
        """The inverse of `sf`, accurate in the far tail.

        Parameters
        ----------
        u : array_like
            Probabilities in [0, 1].

        Returns
        -------
        ndarray
            The r with P(R > r) = u, in the shape of `u`.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> round(float(radius.isf(1e-30)), 4)
        4.6891
        """
        return self._quantile(-log_odds(probabilities(u)))

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Random radii.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int, numpy.random.Generator or None
            A seed, or the source of random numbers.

        Returns
        -------
        ndarray
            A vector of `size` radii.

        Examples
        --------
        >>> import metaellip as me
        >>> radius = me.generators.gaussian(dim=2).radius
        >>> radius.rvs(5, rng=0).shape
        (5,)
        """
        return self.ppf(random(rng).random(size))


@dataclass(frozen=True)
class MarginalLaw:
    """The law of one coordinate, from `DensityGenerator.marginal`. It is symmetric about 0.

    Examples
    --------
    >>> import metaellip as me
    >>> margin = me.generators.gaussian(dim=2).marginal
    >>> float(margin.cdf(0))
    0.5
    """

    _absolute: RadiusLaw

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        x : array_like
            Values of the coordinate.

        Returns
        -------
        ndarray
            log f_g(x), in the shape of `x`.

        Examples
        --------
        >>> import metaellip as me
        >>> margin = me.generators.gaussian(dim=2).marginal
        >>> round(float(margin.logpdf(1)), 4)
        -3.1416
        """
        return self._absolute.logpdf(np.abs(reals("x", x))) - math.log(2)

    def pdf(self, x: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        x : array_like
            Values of the coordinate.

        Returns
        -------
        ndarray
            f_g(x), in the shape of `x`.

        Examples
        --------
        >>> import metaellip as me
        >>> margin = me.generators.gaussian(dim=2).marginal
        >>> round(float(margin.pdf(1)), 4)
        0.0432
        """
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """The distribution function.

        Parameters
        ----------
        x : array_like
            Values of the coordinate.

        Returns
        -------
        ndarray
            F_g(x), in the shape of `x`.

        Examples
        --------
        >>> import metaellip as me
        >>> margin = me.generators.gaussian(dim=2).marginal
        >>> round(float(margin.cdf(0.5)), 4)
        0.895
        """
        tail = self._absolute.sf(np.abs(reals("x", x))) / 2
        return np.where(np.asarray(x) < 0, tail, 1 - tail)[()]

    def sf(self, x: ArrayLike) -> Array:
        """The survival function, accurate in the far tail.

        Parameters
        ----------
        x : array_like
            Values of the coordinate.

        Returns
        -------
        ndarray
            1 − F_g(x), in the shape of `x`.

        Examples
        --------
        >>> import metaellip as me
        >>> margin = me.generators.gaussian(dim=2).marginal
        >>> round(float(margin.sf(0.5)), 4)
        0.105
        """
        return self.cdf(-reals("x", x))

    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function.

        Parameters
        ----------
        u : array_like
            Probabilities in [0, 1].

        Returns
        -------
        ndarray
            Q_g(u), in the shape of `u`.

        Examples
        --------
        >>> import metaellip as me
        >>> margin = me.generators.gaussian(dim=2).marginal
        >>> round(float(margin.ppf(0.75)), 4)
        0.2691
        """
        p = probabilities(u)
        return np.asarray(np.sign(p - 0.5) * self._absolute.isf(2 * np.minimum(p, 1 - p)))[()]
