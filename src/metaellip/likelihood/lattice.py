"""The lattice: a fixed grid in log t, on which the likelihood computes all integrals of g.

The nodes are s = log t = A sinh(v) for equally spaced v. They are dense around t = 1, where the
fits centre the radius, and sparse in the tails. The generator of an m-dimensional subvector is

    g_m(t) = s_(d−m) ∫ ρ^(d−m−1) g(t + ρ²) dρ

(the paper's appendix), and the marginal density is f(x) = g_1(x²). Such integrals are trapezoid
sums in v, which converge geometrically for smooth integrands (Takahasi and Mori 1974). Values
between the nodes come from cubic interpolation in v. The grid itself is our own.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from metaellip.compiled.arithmetic import arcsinh, clip, exp, exp_in_range, log
from metaellip.compiled.jit import IntVector, Matrix, Vector, compiled
from metaellip.data.latent.tabulated_law import ODDS, TabulatedLaw, TabulatedStudent
from metaellip.likelihood.lattice_margin import LatticeMargin
from metaellip.likelihood.stencil import Stencil, cubics, node_weights
from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.numerics.quadrature import log_sphere_area

# The step in v. It gives about 190 nodes, and a projection takes time in proportion to their
# square.
_STEP = 0.04
# The range of log t. It holds all but 0.3% of the mass at the fewest degrees of freedom allowed.
_RANGE = (-24.0, 30.0)
# How far log g may fall below its value at the radial mode: e⁻⁶⁰ is lost in any sum.
_DEPTH = 60.0
# A term of an integral that is smaller than this, beside the largest, is left out of its Jacobian.
_NO_SHARE = 1e-16


@compiled
def _locate(t: Vector, width: float, first: float) -> tuple[Vector, Vector]:
    positions, rates = np.empty(len(t)), np.empty(len(t))
    for i in range(len(t)):
        rates[i] = clip(t[i], 1e-300, math.inf)
        positions[i] = log(rates[i]) * (1 / width)
    for i in range(len(t)):
        rates[i] = 1 / (_STEP * width * rates[i] * math.sqrt(1 + positions[i] * positions[i]))
        positions[i] = (arcsinh(positions[i]) - first) * (1 / _STEP)
    return positions, rates


@compiled
def _roots(positions: Vector, width: float, first: float) -> tuple[Vector, Vector]:
    x, growth = np.empty(len(positions)), np.empty(len(positions))
    for i in range(len(positions)):
        rise = exp(first + _STEP * positions[i])
        x[i] = exp(width * (rise - 1 / rise) / 4)
        growth[i] = x[i] * _STEP * width * (rise + 1 / rise) / 2
    return x, growth


@compiled
def _density(log_g: Vector, log_weights: Vector, s: Vector, dim: int) -> tuple[Any, Any, Any]:
    size, mode, total = len(s), 0, 0.0
    for i in range(size):
        if log_g[i] + log_weights[i] > log_g[mode] + log_weights[mode]:
            mode = i
    peak = log_g[mode] + log_weights[mode]
    scaled, mass, live = np.empty(size), np.empty(size), np.empty(size, np.bool_)
    for i in range(size):
        mass[i] = exp(clip(log_g[i] + log_weights[i] - peak, -200, 0))
    for i in range(size):
        total += mass[i]
    for i in range(size):
        floor = log_g[mode] - _DEPTH - (dim + 1) / 2 * max(s[i] - s[mode], 0.0)
        scaled[i] = clip(log_g[i], floor, math.inf) - peak - log(total)
        mass[i], live[i] = mass[i] / total, log_g[i] > floor
    return scaled, mass, live


@compiled
def _at_sums(table: Vector, cells: IntVector, fractions: Vector) -> Matrix:
    """The table at t_i + t_j. That is symmetric, so each value is interpolated once."""
    size, c = len(table), cubics(table)
    found = np.empty((size, size))
    for j in range(np.uint64(size)):
        for i in range(j, np.uint64(size)):
            term = j * np.uint64(size) + i
            k, f = np.uint64(cells[term]), fractions[term]
            found[j, i] = found[i, j] = c[k, 0] + f * (c[k, 1] + f * (c[k, 2] + f * c[k, 3]))
    return found


@compiled
def _log_sums(logs: Matrix, log_weights: Vector) -> tuple[Vector, Matrix]:
    """log Σ_j exp(logs[j, i] + log_weights[j]) for each i, and each term over the largest."""
    size = len(logs)
    peaks, totals, terms = np.full(size, -math.inf), np.zeros(size), np.empty((size, size))
    for j in range(size):
        weight = log_weights[j]
        for i in range(size):
            peaks[i] = clip(logs[j, i] + weight, peaks[i], math.inf)
    for j in range(size):
        weight = log_weights[j]
        for i in range(size):
            terms[j, i] = exp_in_range(clip(logs[j, i] + weight - peaks[i], -80, 0))
            totals[i] += terms[j, i]
    for i in range(size):
        peaks[i] += log(totals[i])
    return peaks, terms


@compiled
def _shares_by_node(terms: Matrix, cells: IntVector, fractions: Vector) -> Matrix:
    """Each node's share in each sum of `_log_sums`, through the terms interpolated from it."""
    size = len(terms)
    found, totals = np.zeros((size, size)), np.zeros(size)
    for j in range(size):
        for i in range(size):
            totals[i] += terms[j, i]
    for i in range(size):
        totals[i] = 1 / totals[i]
    for j in range(size):
        for i in range(size):
            if not terms[j, i] < _NO_SHARE:
                term, share = np.uint64(j * size + i), terms[j, i] * totals[i]
                (a, b, c, d), row = node_weights(fractions[term]), np.uint64(i)
                node, one = np.uint64(cells[term]), np.uint64(1)
                found[row, node - one] += share * a
                found[row, node] += share * b
                found[row, node + one] += share * c
                found[row, node + one + one] += share * d
    return found


class Lattice:
    """The nodes for one dimension, and the linear maps between tables on them."""

    def __init__(self, dim: int) -> None:
        # The law of log R² narrows as d grows, but the margin does not. So the dense part narrows
        # slowly.
        self.dim, self._width = dim, 1.4 * (2 / dim) ** 0.15
        self._first = math.asinh(_RANGE[0] / self._width)
        self.size = size = int((math.asinh(_RANGE[1] / self._width) - self._first) / _STEP)
        self.s = self.log_t(np.arange(size))
        self._log_spacing = np.log(self.spacing(self.s))
        # g(t_i + t_j), for the integral over ρ² = t_j that projects g at t_i.
        self._sums = Stencil.at(self.position(np.logaddexp.outer(self.s, self.s).ravel()), size)
        self._beside = [Stencil.at(np.arange(size) + side, size) for side in (-1e-9, 1e-9)]
        self._log_lengths = self.s / 2 + self._log_spacing
        self._radial_weights = self.log_weights(dim)

    def log_t(self, position: Array) -> Array:
        """s at a position, counted in nodes."""
        return np.asarray(self._width * np.sinh(self._first + _STEP * position))

    def position(self, s: Array) -> Array:
        """The inverse of `log_t`."""
        return np.asarray((np.arcsinh(s / self._width) - self._first) / _STEP)

    def locate(self, t: Array) -> tuple[Stencil, Array]:
        """The stencil of some values of t, and how fast their positions grow with t."""
        positions, rates = _locate(t, self._width, self._first)
        return Stencil.at(positions, self.size), rates

    def roots(self, positions: Array) -> tuple[Array, Array]:
        """x = √t at some positions, and x ds per unit of position."""
        return _roots(positions, self._width, self._first)

    def slopes(self, table: Array) -> Array:
        """A table's slope at each node: the mean of those on its two sides."""
        return np.asarray((self._beside[0].slopes(table) + self._beside[1].slopes(table)) / 2)

    def spacing(self, s: Array) -> Array:
        """ds per unit of position."""
        return np.asarray(_STEP * np.sqrt(self._width**2 + s * s))

    def log_weights(self, power: int) -> Array:
        """Σ exp(log_weights) h(t) approximates s_k ∫ ρ^(k−1) h(ρ²) dρ, for k = power."""
        constant = log_sphere_area(power) - math.log(2)
        return np.asarray(constant + power / 2 * self.s + self._log_spacing)

    def density(self, log_g: Array) -> tuple[Array, Array, Array]:
        """Return log g scaled to mass one, each node's mass, and where log g is above its floor.

        log g is raised to a floor far below its peak. The floor holds no mass, and keeps cubic
        interpolation from overshooting where g falls steeply.
        """
        assert len(log_g) == self.size
        return _density(log_g, self._radial_weights, self.s, self.dim)

    def project(self, log_g: Array, dims: list[int]) -> tuple[list[Array], list[Array | None]]:
        """Return log g_m for each m of `dims`, and the terms of each integral for its Jacobian."""
        assert len(log_g) == self.size
        sums = _at_sums(log_g, self._sums.cells, self._sums.fractions)
        found = [
            _log_sums(sums, self.log_weights(self.dim - dim)) if dim < self.dim else (log_g, None)
            for dim in dims
        ]
        return [table for table, _ in found], [shares for _, shares in found]

    def project_jacobian(self, share: Array | None, jacobian: Array) -> Array:
        """The Jacobian of one table of `project`, from that of log g."""
        if share is None:
            return jacobian
        return np.asarray(_shares_by_node(share, self._sums.cells, self._sums.fractions) @ jacobian)

    def margin(self, log_f: Array) -> LatticeMargin:
        """The law of |X|, from the log of the marginal density at x = √t."""
        first = 2 * math.exp(min(log_f[0] + self.s[0] / 2, 0))
        return LatticeMargin.of(log_f + self._log_lengths, first)


@lru_cache(maxsize=4)
def lattice_for(dim: int) -> Lattice:
    """The lattice of a dimension. It depends on no data."""
    return Lattice(dim)


def tabulate_law(generator: DensityGenerator) -> TabulatedLaw:
    """The tabulated law of a smooth generator, scaled so that its median radius is one."""
    lattice, median = lattice_for(generator.dim), float(generator.radius.ppf(0.5)) ** 2
    log_g = lattice.density(generator.log(median * np.exp(lattice.s)))[0]
    margin = lattice.margin(lattice.project(log_g, [1])[0][0])
    quantiles = lattice.log_t(margin.positions(ODDS)) / 2
    s = lattice.log_t(np.arange(0, lattice.size - 1, 0.125))
    return TabulatedLaw(generator.dim, s, generator.log(median * np.exp(s)), quantiles)


def on_lattice(law: TabulatedLaw) -> Array:
    """log g at the lattice's nodes, scaled so that its mass lies where the nodes are dense."""
    unit = law.dim if isinstance(law, TabulatedStudent) else 1
    return law.log(unit * np.exp(lattice_for(law.dim).s))
