"""Named generators, each normalised with b = 1. Published as `metaellip.generators`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from metaellip.model.checks import Array, positive, whole
from metaellip.model.generators.generator import DensityGenerator, generator_of
from metaellip.model.generators.shapes import InversePower, Shape

__all__ = [
    "bump",
    "cosine",
    "gaussian",
    "inverse_quadratic",
    "kotz",
    "pearson7",
    "rational",
    "ring",
    "student",
]


class _Exponential(Shape):
    def log(self, t: Array) -> Array:
        return -t

    def derivative(self, t: Array, order: int, median: Callable[[], float]) -> Array:
        return np.asarray((-1) ** order * np.exp(-t))

    def lifted(self, extra: int) -> Shape:
        return self

    def widening(self, offsets: Array) -> Array:
        return np.ones_like(offsets)

    def log_mass(self, dim: int) -> float:
        return dim / 2 * float(np.log(np.pi))


def _from_log(log: Callable[[Array], Array], dim: int) -> DensityGenerator:
    return DensityGenerator.from_function(log, dim, log=True).normalized()


def gaussian(dim: int) -> DensityGenerator:
    """The Gaussian generator, g(t) ∝ exp(−t).

    Normalised, it is exp(−πt) in every dimension. Its copula has no tail dependence, and is the
    only elliptical one under which uncorrelated coordinates are independent.

    Parameters
    ----------
    dim : int
        The dimension d.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.gaussian(dim=3).log(1)), 4)
    -3.1416
    """
    return generator_of(_Exponential(), whole("dim", dim, 1), 0.0, math.pi)


def student(dim: int, df: float) -> DensityGenerator:
    """The Student generator, g(t) ∝ (1 + t/df)^(−(df + dim)/2).

    Fewer degrees of freedom make joint extremes more common. df = 1 is Cauchy's law, and the
    Gaussian is the limit as df grows.

    Parameters
    ----------
    dim : int
        The dimension d.
    df : float
        The degrees of freedom, above 0.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.student(dim=2, df=1).marginal.ppf(0.75)), 4)  # 1/π
    0.3183
    """
    return pearson7(dim, exponent=(positive("df", df) + whole("dim", dim, 1)) / 2)


def pearson7(dim: int, exponent: float, scale: float = 1.0) -> DensityGenerator:
    """The Pearson type VII generator, g(t) ∝ (1 + t/scale)^(−exponent).

    It is the Student generator with df = 2 · exponent − dim.

    Parameters
    ----------
    dim : int
        The dimension d.
    exponent : float
        The power of the tail, above dim/2.
    scale : float, default 1
        Above 0. Normalisation removes it, so it has no effect.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> g = me.generators.pearson7(dim=2, exponent=3)
    >>> bool(g(0.5) == me.generators.student(dim=2, df=4)(0.5))
    True
    """
    positive("scale", scale)
    if positive("exponent", exponent) <= whole("dim", dim, 1) / 2:
        raise ValueError(
            f"the generator is not integrable in dimension {dim}: exponent must exceed {dim / 2}"
        )
    return generator_of(InversePower(exponent), dim).normalized()


def kotz(
    dim: int, polynomial: Sequence[float] = (1.0,), rate: float = 1.0, beta: float = 1.0
) -> DensityGenerator:
    """The Kotz type generator, g(t) ∝ P(t) exp(−rate · t^beta).

    The defaults give the Gaussian generator, and beta = 1/2 a Laplace one. A polynomial that is
    small at 0 hollows out the centre.

    Parameters
    ----------
    dim : int
        The dimension d.
    polynomial : sequence of float, default (1,)
        The coefficients of P, from the constant up. P must be nonnegative for t ≥ 0.
    rate : float, default 1
        Above 0. It sets the scale against that of P, so it has no effect if P has one term.
    beta : float, default 1
        Above 0. The tail is heavier than the Gaussian's below 1, and lighter above.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> float(me.generators.kotz(dim=2, polynomial=[0, 1])(0))
    0.0
    """
    rate, beta = positive("rate", rate), positive("beta", beta)
    coefficients = np.trim_zeros(np.array(polynomial, dtype=float, ndmin=1), "b")
    if not coefficients.size or not np.isfinite(coefficients).all():
        raise ValueError("polynomial needs finite coefficients, not all zero")
    factor = np.polynomial.Polynomial(coefficients)
    turning = np.append(np.abs(factor.deriv().roots()), 0.0)
    if coefficients[-1] < 0 or (factor(turning) < -1e-12 * np.abs(coefficients).max()).any():
        raise ValueError("the generator is negative: polynomial must be nonnegative for t ≥ 0")

    def log(t: Array) -> Array:
        # Past t = 1, P(t) = t^degree P_reversed(1/t) cannot overflow.
        large = np.maximum(t, 1)
        scaled = np.where(t > 1, np.polyval(coefficients, 1 / large), factor(np.minimum(t, 1)))
        log_factor = np.log(np.maximum(scaled, 0)) + (len(coefficients) - 1) * np.log(large)
        return np.asarray(log_factor - rate * t**beta)

    return _from_log(log, dim)


def inverse_quadratic(dim: int) -> DensityGenerator:
    """The paper's g(t) ∝ 1 / (1 + t²): flat at 0, with a very heavy tail.

    Parameters
    ----------
    dim : int
        The dimension, at most 3: above that the function is not integrable.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.inverse_quadratic(dim=2)(0)), 4)
    1.0
    """
    return _from_log(lambda t: -np.logaddexp(0, 2 * np.log(t)), dim)


def bump(dim: int) -> DensityGenerator:
    """The paper's exp(−t) + bump(t), which has most of its mass in a shell.

    bump(t) is (t − 1)(1 + π − t) sin(t − 1) on [1, 1 + π], and 0 elsewhere.

    Parameters
    ----------
    dim : int
        The dimension d.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.bump(dim=2)(0)), 4)
    0.8418
    """

    def log(t: Array) -> Array:
        x = np.clip(t - 1, 0, np.pi)
        return np.asarray(np.logaddexp(-t, np.log(x * (np.pi - x) * np.sin(x))))

    return _from_log(log, dim)


def cosine(dim: int) -> DensityGenerator:
    """The paper's g(t) ∝ exp(−t) + exp(−t/3) cos²(t), which has ripples.

    Parameters
    ----------
    dim : int
        The dimension d.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.cosine(dim=2)(0)), 4)
    1.1158
    """
    # Past t = 1e6 the ripples have no mass, and the quadrature should not try to follow them.
    return _from_log(
        lambda t: np.logaddexp(-t, np.log(np.cos(np.minimum(t, 1e6)) ** 2) - t / 3), dim
    )


def rational(dim: int) -> DensityGenerator:
    """The paper's g(t) ∝ t / (1 + t³): zero at 0, with a very heavy tail.

    Parameters
    ----------
    dim : int
        The dimension, at most 3: above that the function is not integrable.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.rational(dim=2)(0.1)), 3)
    1.39
    """
    return _from_log(lambda t: np.log(t) - np.logaddexp(0, 3 * np.log(t)), dim)


def ring(dim: int) -> DensityGenerator:
    """The paper's g(t) ∝ t² exp(−t²): zero at 0, with a very light tail.

    Parameters
    ----------
    dim : int
        The dimension d.

    Returns
    -------
    DensityGenerator
        Normalised with b = 1.

    Examples
    --------
    >>> import metaellip as me
    >>> round(float(me.generators.ring(dim=2)(0.1)), 3)
    2.477
    """
    return _from_log(lambda t: 2 * np.log(t) - t**2, dim)
