"""Named generators, each normalised with b = 1. Published as `metaellip.generators`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array, positive, whole
from metaellip.model.generator import DensityGenerator, generator_of
from metaellip.model.shapes import Shape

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

    def lifted(self, extra: int) -> Shape:
        return self


@dataclass
class _InversePower(Shape):
    exponent: float

    def log(self, t: Array) -> Array:
        return np.asarray(-self.exponent * np.log1p(t))

    def lifted(self, extra: int) -> Shape:
        return _InversePower(self.exponent + extra / 2)


def _from_log(log: Callable[[Array], Array], dim: int) -> DensityGenerator:
    return DensityGenerator.from_function(log, dim, log=True).normalized()


def gaussian(dim: int) -> DensityGenerator:
    """exp(−πt), in every dimension."""
    return generator_of(_Exponential(), whole("dim", dim, 1), 0.0, math.pi)


def student(dim: int, df: float) -> DensityGenerator:
    """(1 + t/df)^(−(df + dim)/2), the Student generator."""
    return pearson7(dim, exponent=(positive("df", df) + whole("dim", dim, 1)) / 2)


def pearson7(dim: int, exponent: float, scale: float = 1.0) -> DensityGenerator:
    """(1 + t/scale)^(−exponent), for exponent > dim/2. Normalisation removes the scale."""
    positive("scale", scale)
    if positive("exponent", exponent) <= whole("dim", dim, 1) / 2:
        raise ValueError(
            f"the generator is not integrable in dimension {dim}: exponent must exceed {dim / 2}"
        )
    return generator_of(_InversePower(exponent), dim).normalized()


def kotz(
    dim: int, polynomial: Sequence[float] = (1.0,), rate: float = 1.0, beta: float = 1.0
) -> DensityGenerator:
    """P(t) exp(−rate · t^beta), where `polynomial` lists P's coefficients from the constant up."""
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
    """1 / (1 + t²), a generator for dim ≤ 3."""
    return _from_log(lambda t: -np.logaddexp(0, 2 * np.log(t)), dim)


def bump(dim: int) -> DensityGenerator:
    """exp(−t) plus (t − 1)(1 + π − t) sin(t − 1) on [1, 1 + π]."""

    def log(t: Array) -> Array:
        x = np.clip(t - 1, 0, np.pi)
        return np.asarray(np.logaddexp(-t, np.log(x * (np.pi - x) * np.sin(x))))

    return _from_log(log, dim)


def cosine(dim: int) -> DensityGenerator:
    """exp(−t) + exp(−t/3) cos²(t)."""
    return _from_log(
        lambda t: np.logaddexp(-t, np.log(np.cos(np.minimum(t, 1e6)) ** 2) - t / 3), dim
    )


def rational(dim: int) -> DensityGenerator:
    """t / (1 + t³), a generator for dim ≤ 3."""
    return _from_log(lambda t: np.log(t) - np.logaddexp(0, 3 * np.log(t)), dim)


def ring(dim: int) -> DensityGenerator:
    """t² exp(−t²)."""
    return _from_log(lambda t: 2 * np.log(t) - t**2, dim)
