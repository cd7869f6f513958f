"""A parametric family of generators. A subclass defines log g, and inherits the rest.

A member is normalised by Algorithm 1 of the paper: g(t) becomes β^(d/2) g(βt)/M_d, where β =
(M_d/M_(d−1))² and M_k is the integral of g(|x|²) over k dimensions.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from metaellip.likelihood.lattice import lattice_for
from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator, generator_of
from metaellip.model.generators.shapes import LogSpline, falling

NODES = np.sinh(np.linspace(math.asinh(-30), math.asinh(36), 1200))
"""log t at which a fitted generator is tabulated."""


class Family:
    """log g(e^s; θ), up to a constant. Any scale of t will do, since the copula ignores it."""

    def __init__(self, dim: int, start: ArrayLike, spread: ArrayLike) -> None:
        self.dim, self.start = dim, np.array(start, dtype=float)
        self.spread = np.array(spread, dtype=float)
        """The standard deviations of a prior on θ that is centred at `start`."""

    @property
    def starts(self) -> Array:
        """The starting values of θ for a search, one in each row."""
        return self.start[None]

    def log(self, theta: Array, s: Array) -> Array:
        """log g at t = e^s, with one row for each row of `theta`."""
        raise NotImplementedError

    def jacobian(self, theta: Array, s: Array) -> Array:
        """∂ log g / ∂θ, with one row per node."""
        if not len(theta):
            return np.empty((len(s), 0))
        steps = 1e-5 * np.eye(len(theta))
        values = self.log(np.concatenate([theta + steps, theta - steps]), s)
        return np.asarray((values[: len(theta)] - values[len(theta) :]).T / 2e-5)

    def centre(self, theta: Array, shift: float = 0.0) -> float:
        """The mean of log R² under the member θ. The search for it starts at `shift`."""
        lattice = lattice_for(self.dim)
        for _ in range(8):
            move = float(
                lattice.density(self.log(theta[None], lattice.s + shift)[0])[1] @ lattice.s
            )
            shift += move
            if abs(move) < 0.2:
                break
        return shift

    def normalized_log(self, theta: Array, s: Array, shift: float) -> Array:
        """The log of the normalised generator at `s`, given a shift close to `centre`."""
        lattice = lattice_for(self.dim)
        log_g = self.log(theta[None], lattice.s + shift)[0]
        mass, centre = (
            np.logaddexp.reduce(log_g + lattice.log_weights(k)) for k in (self.dim, self.dim - 1)
        )
        log_beta = 2 * (mass - centre)
        return np.asarray(
            self.log(theta[None], s + log_beta + shift)[0] + self.dim / 2 * log_beta - mass
        )

    def generator(self, theta: Array) -> DensityGenerator:
        """The normalised member at θ."""
        s = nodes_for(self.dim)
        return tabulated(s, self.normalized_log(theta, s, self.centre(theta)), self.dim)


def nodes_for(dim: int) -> Array:
    """`NODES`, centred where a normalised generator has its mass."""
    return NODES + math.log(dim / (2 * math.pi))


def tabulated(s: Array, log_g: Array, dim: int) -> DensityGenerator:
    """The normalised generator that interpolates `log_g` at t = e^s, with an integrable tail."""
    radial = log_g + dim / 2 * s
    mode = int(radial.argmax())
    # The table ends where g has become negligible, since a spline would oscillate on the steep fall
    # beyond.
    alive = np.flatnonzero(radial > radial[mode] - 2000)[-1] + 1
    s, log_g = (
        s[:alive],
        np.maximum(log_g[:alive], log_g[mode] - 2000 - dim * np.abs(s[:alive] - s[mode])),
    )
    return generator_of(LogSpline(s, falling(s, log_g, dim / 2 + 0.1)), dim).normalized()
