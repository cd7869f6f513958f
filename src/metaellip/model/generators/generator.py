"""The density generator, and its normalisation (Algorithm 1 of the paper).

All the functions α g(βt) have the same copula. With M_k the integral of g(|x|²) over k dimensions,
the one that is a density and has the marginal density b at zero has

    β = (b M_d / M_(d−1))²,   α = β^(d/2) / M_d
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, positive, reals, whole
from metaellip.model.generators import lifting
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.radius_and_margin import MarginalLaw, RadiusLaw
from metaellip.model.generators.shapes import PiecewiseLinear, Shape, shape_from_json, shape_of
from metaellip.model.numerics import finite_differences


@dataclass(frozen=True, eq=False, init=False, repr=False)
class DensityGenerator:
    """The function g of an elliptical density det(Σ)^(−1/2) g(xᵀ Σ⁻¹ x), in a given dimension.

    Build one with `from_function`, `from_table` or a function of `metaellip.generators`; the class
    itself cannot be called. A generator need not integrate to one: `marginal` and `radius` describe
    the density proportional to it.

    Attributes
    ----------
    dim : int
        The dimension d.
    radius : RadiusLaw
        The law of the radius √(xᵀ Σ⁻¹ x).
    marginal : MarginalLaw
        The law of one coordinate.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> g = me.DensityGenerator.from_function(lambda t: np.exp(-t / 2), dim=3).normalized()
    >>> round(float(g.log(1.0)), 6)  # the normalised Gaussian generator is exp(−πt)
    -3.141593
    >>> round(float(g.marginal.pdf(0.0)), 6)
    1.0
    """

    _profile: Profile
    _log_alpha: float
    _beta: float

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        raise ValueError(
            "a DensityGenerator is not built directly: use DensityGenerator.from_function, "
            "DensityGenerator.from_table or a function of metaellip.generators"
        )

    @classmethod
    def from_function(
        cls, function: Callable[[Any], Any], dim: int, *, log: bool = False
    ) -> DensityGenerator:
        """The generator given by a function on t ≥ 0.

        Parameters
        ----------
        function : callable
            Maps an array of t, or one t, to g(t).
        dim : int
            The dimension d.
        log : bool, default False
            Whether `function` returns log g. Use this in high dimensions, where g underflows.

        Returns
        -------
        DensityGenerator
            The function as it is, not normalised.

        Raises
        ------
        ValueError
            If the function is negative, or t^(dim/2 − 1) g(t) is not integrable.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> g = me.DensityGenerator.from_function(lambda t: -np.sqrt(t), dim=2, log=True)
        >>> float(g.log(4.0))
        -2.0
        """
        dim = whole("dim", dim, 1)
        profile = Profile(shape_of(function, dim, log), dim)
        if not math.isfinite(profile.log_mass):
            raise ValueError(f"the generator is not integrable in dimension {dim}")
        return _scaled(profile)

    @classmethod
    def from_table(cls, t: ArrayLike, values: ArrayLike, dim: int) -> DensityGenerator:
        """The generator that is linear between points, flat before them and zero after.

        Parameters
        ----------
        t : array_like
            At least two points, nonnegative and strictly increasing.
        values : array_like
            g at those points: nonnegative, and not all zero.
        dim : int
            The dimension d.

        Returns
        -------
        DensityGenerator
            The table as it is, not normalised.

        Examples
        --------
        >>> import metaellip as me
        >>> me.DensityGenerator.from_table([0, 2], [1, 0], dim=2)([0.5, 3])
        array([0.75, 0.  ])
        """
        return generator_of(PiecewiseLinear.checked(t, values), whole("dim", dim, 1))

    @property
    def dim(self) -> int:
        """The dimension d."""
        return self._profile.dim

    def __repr__(self) -> str:
        return f"DensityGenerator(dim={self.dim})"

    def __call__(self, t: ArrayLike) -> Array:
        """Evaluate the generator.

        Parameters
        ----------
        t : array_like
            Squared radii, at least 0.

        Returns
        -------
        ndarray
            g(t), in the shape of `t`.

        Examples
        --------
        >>> import metaellip as me
        >>> me.generators.gaussian(dim=2)([0, 1]).round(4)
        array([1.    , 0.0432])
        """
        return np.exp(self.log(t))

    def log(self, t: ArrayLike) -> Array:
        """The logarithm of the generator, which stays accurate where g underflows.

        Parameters
        ----------
        t : array_like
            Squared radii, at least 0.

        Returns
        -------
        ndarray
            log g(t), in the shape of `t`; −inf where g is zero.

        Examples
        --------
        >>> import metaellip as me
        >>> round(float(me.generators.gaussian(dim=2).log(1000)), 2)
        -3141.59
        """
        points = reals("t", t)
        if (points < 0).any():
            raise ValueError("a generator is defined for t ≥ 0; found a negative t")
        logs = self._log(points)
        return np.where(np.isnan(points), np.nan, np.where(points == np.inf, -np.inf, logs))[()]

    def _log(self, t: Array) -> Array:
        """A shape never sees NaN, which could spoil its other values."""
        inner = np.fmin(t, 1e290)
        inner *= self._beta
        return np.asarray(self._log_alpha + self._profile.shape.log(inner))

    def derivative(self, t: ArrayLike, order: int = 1) -> Array:
        """A derivative of the generator.

        It is exact for Gaussian and Student generators, and for a table, which has only its slope
        to the right of t. Any other is differentiated numerically, one-sidedly at the ends of its
        support.

        Parameters
        ----------
        t : array_like
            Squared radii, at least 0.
        order : int, default 1
            From 0, which gives g itself, to 4.

        Returns
        -------
        ndarray
            In the shape of `t`. It is NaN where the derivative is infinite, or cannot be found to
            three digits.

        Examples
        --------
        >>> import metaellip as me
        >>> g = me.DensityGenerator.from_function(lambda t: (1 + t) ** -3.0, dim=2)
        >>> g.derivative([0, 1], order=2).round(4)
        array([12.   ,  0.375])
        """
        if whole("order", order, 0) > finite_differences.MAX_ORDER:
            raise ValueError(f"order must be at most {finite_differences.MAX_ORDER}, not {order}")
        values = self(t)
        if order == 0:
            return values
        points, profile = reals("t", t), self._profile
        found, finite = np.where(np.isnan(points), np.nan, 0.0), np.isfinite(points)
        inner = self._beta * np.minimum(points[finite], 1e290)
        slopes = profile.shape.derivative(inner, order, lambda: profile.median)
        with np.errstate(divide="ignore"):
            logs = self._log_alpha + order * math.log(self._beta) + np.log(np.abs(slopes))
        found[finite] = np.sign(slopes) * np.exp(logs)
        return found[()]

    def normalized(self, b: float = 1.0) -> DensityGenerator:
        """The version α g(βt) that is a density, with marginal density b at zero.

        This is Algorithm 1 of the paper. All versions have the same copula, and only one is
        normalised.

        Parameters
        ----------
        b : float, default 1
            The marginal density at zero.

        Returns
        -------
        DensityGenerator
            The normalised generator.

        Raises
        ------
        ValueError
            If the marginal density at zero is 0 or infinite.

        Examples
        --------
        >>> import metaellip as me
        >>> g = me.DensityGenerator.from_table([0, 1], [1, 0], dim=2).normalized(b=2)
        >>> round(float(g.marginal.pdf(0)), 4)
        2.0
        """
        profile = self._profile
        if profile.log_centre == -math.inf:
            raise ValueError("the generator cannot be normalised: its marginal density is 0 at 0")
        log_beta = 2 * (math.log(positive("b", b)) + profile.log_mass - profile.log_centre)
        log_alpha = self.dim / 2 * log_beta - profile.log_mass
        return _scaled(profile, log_alpha, math.exp(log_beta))

    @property
    def radius(self) -> RadiusLaw:
        """The law of the radius, with `pdf`, `logpdf`, `cdf`, `sf`, `ppf`, `isf` and `rvs`."""
        return RadiusLaw(self._profile, self._beta**-0.5)

    @property
    def marginal(self) -> MarginalLaw:
        """The law of one coordinate, with `pdf`, `logpdf`, `cdf`, `sf` and `ppf`."""
        return MarginalLaw(self.project(1).radius)

    def project(self, dim: int) -> DensityGenerator:
        """The generator of a subvector.

        Parameters
        ----------
        dim : int
            The subvector's dimension, from 1 up to this generator's.

        Returns
        -------
        DensityGenerator
            It is normalised if this one is.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> pair = me.generators.student(dim=5, df=4).project(2)
        >>> bool(np.isclose(pair(0.3), me.generators.student(dim=2, df=4)(0.3)))
        True
        """
        if whole("dim", dim, 1) > self.dim:
            raise ValueError(f"cannot project from dimension {self.dim} up to {dim}: use lift()")
        return _scaled(self._profile.projected(dim), self._log_alpha_in(dim), self._beta)

    def _log_alpha_in(self, dim: int) -> float:
        """Each coordinate that is integrated out takes a factor √β from the height."""
        return self._log_alpha + (dim - self.dim) / 2 * math.log(self._beta)

    def lift(self, dim: int) -> DensityGenerator:
        """The generator in a higher dimension whose projection is this one.

        Gaussian and Student generators, and projections, lift exactly. Any other is differentiated
        numerically, once for every two dimensions.

        Parameters
        ----------
        dim : int
            The dimension to reach, at least this generator's.

        Returns
        -------
        DensityGenerator
            It is normalised if this one is.

        Raises
        ------
        ValueError
            If there is none, or this one is too rough to be differentiated.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> ball = me.DensityGenerator.from_table([0, 1], [1, 0], dim=2).lift(4)
        >>> (np.pi * ball([0.1, 0.9])).round(4)  # uniform on the unit ball
        array([1., 1.])
        """
        if whole("dim", dim, 1) < self.dim:
            raise ValueError(f"cannot lift from dimension {self.dim} down to {dim}: use project()")
        profile = lifting.lift(self._profile, dim)
        log_alpha = self._log_alpha_in(dim) + self._profile.log_mass - profile.log_mass
        return _scaled(profile, log_alpha, self._beta)


def _scaled(profile: Profile, log_alpha: float = 0.0, beta: float = 1.0) -> DensityGenerator:
    generator = object.__new__(DensityGenerator)
    vars(generator).update(_profile=profile, _log_alpha=log_alpha, _beta=beta)
    return generator


def generator_of(
    shape: Shape, dim: int, log_alpha: float = 0.0, beta: float = 1.0
) -> DensityGenerator:
    """The generator α · shape(βt). The caller vouches that it is integrable."""
    return _scaled(Profile(shape, dim), log_alpha, beta)


def as_density(generator: DensityGenerator) -> DensityGenerator:
    """The multiple of a generator that integrates to 1. Its scale stays as it is."""
    profile, beta = generator._profile, generator._beta
    return _scaled(profile, generator.dim / 2 * math.log(beta) - profile.log_mass, beta)


def log_projected(generator: DensityGenerator, t: Array, dim: int) -> Array:
    """`generator.project(dim).log(t)`, without the cost of a table when there are few points."""
    if dim == generator.dim or len(t) > 2000:  # a table takes about that many integrals
        return generator.project(dim).log(t)
    return generator._log_alpha_in(dim) + generator._profile.log_projected(generator._beta * t, dim)


def generator_to_json(generator: DensityGenerator) -> dict[str, Any]:
    """Plain data for `generator_from_json`: the shape, α and β."""
    profile = generator._profile
    scale = {"log_alpha": generator._log_alpha, "beta": generator._beta}
    return profile.shape.to_json(lambda: profile.median) | scale


def generator_from_json(data: dict[str, Any], dim: int) -> DensityGenerator:
    """The inverse of `generator_to_json`."""
    scale = float(data["log_alpha"]), positive("beta", data["beta"])
    return generator_of(shape_from_json(data), dim, *scale)
