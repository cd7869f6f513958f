"""The pseudo-log-likelihood Σ log c_g(Û_i), with its score and expected information.

A row with m observed entries enters exactly, through the generator g_m of that subvector. One
evaluation costs O(nd²) plus a constant; no array has both a row per observation and a column per
parameter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaellip.data.patterns import Patterns
from metaellip.likelihood.lattice import Margin, Stencil, lattice_for
from metaellip.model.checks import Array

_ODDS_STEP = 0.1
_BLOCK_ENTRIES = 30_000
_DESIGN_POINTS = 768
_MASS_ERROR = 2e-3


@dataclass(frozen=True)
class _Block:
    """Rows that fit in the processor's cache together."""

    reader: Any
    """A sparse matrix from the quantiles at the tabulated levels to these rows' entries."""
    writer: Any
    """Its transpose."""
    patterns: Patterns
    offset: Array
    """Where each row's generator starts in the stacked tables."""


@dataclass(frozen=True)
class Law:
    """All that the likelihood needs of one generator. It depends on no data."""

    mass: Array
    live: Array
    tables: list[Array]
    """log g_m for each size m of an observed subvector, from the margin up to d."""
    shares: list[Array | None]
    margin: Margin


@dataclass(frozen=True)
class Evaluation:
    """The log-likelihood at one generator, and its gradients in the tables and the quantiles."""

    value: float
    table_pull: Array
    quantile_pull: Array

    def score(self, tangent: tuple[Array, Array]) -> Array:
        """The gradient in the parameters."""
        return np.asarray(self.table_pull @ tangent[0] + self.quantile_pull @ tangent[1])


class Objective:
    """The likelihood of pseudo-observations `u` (NaN where missing), up to a constant."""

    def __init__(self, u: Array, corr: Array, dims: list[int] | None = None) -> None:
        observed = ~np.isnan(u)
        edge = 0.5 / len(u)
        informative = observed.sum(axis=1) > 1
        u, observed = u[informative], observed[informative]
        self.n, self.dim = u.shape
        self.corr, self.lattice = corr, lattice_for(self.dim)
        self.dims = dims or [1, *np.union1d(observed.sum(axis=1), [self.dim]).tolist()]
        # A median observation has quantile 0, where a generator may vanish; move it off slightly.
        distance = np.clip(np.abs(2 * np.where(observed, u, 0.5) - 1), edge, 1 - edge / 2)
        odds = np.log(distance / (1 - distance))
        self._odds = np.arange(odds.min() - _ODDS_STEP, odds.max() + 3 * _ODDS_STEP, _ODDS_STEP)
        self._counts = np.zeros(len(self._odds))
        self._blocks = []
        rows_per_block = max(_BLOCK_ENTRIES // self.dim, 256)
        for start in range(0, self.n, rows_per_block):
            rows = slice(start, start + rows_per_block)
            present = observed[rows].ravel()
            stencil = Stencil.at((odds[rows].ravel() - self._odds[0]) / _ODDS_STEP, len(self._odds))
            self._counts += stencil.spread(len(self._odds), present)
            reader = stencil.matrix(
                len(self._odds), np.where(u[rows].ravel() < 0.5, -1, 1) * present
            )
            patterns = Patterns(observed[rows], corr)
            self._blocks.append(_Block(reader, reader.T, patterns, self._offset(patterns)))
        self._masks = observed[np.linspace(0, self.n - 1, _DESIGN_POINTS).astype(int)]
        self._design: tuple[Any, ...] | None = None

    def _offset(self, patterns: Patterns) -> Array:
        return np.asarray(np.searchsorted(self.dims, patterns.sizes) * self.lattice.size)

    def _quantiles(self, margin: Margin) -> tuple[Array, Array, Array]:
        positions = margin.positions(self._odds)
        s = self.lattice.log_t(positions)
        return positions, s, np.exp(s / 2)

    def law(self, log_g: Array) -> Law:
        """The law of the generator with these log-values on the lattice, of any mass."""
        log_g, mass, live = self.lattice.density(log_g)
        tables, shares = self.lattice.project(log_g, self.dims)
        return Law(mass, live, tables, shares, self.lattice.margin(tables[0]))

    def evaluate(self, law: Law) -> Evaluation:
        """The likelihood of a law."""
        lattice, tables, margin = self.lattice, law.tables, law.margin
        positions, s, x = self._quantiles(margin)
        at_levels = Stencil.at(positions, lattice.size)
        log_f, slope_f = at_levels.read(tables[0])
        stacked = np.concatenate(tables)
        value = -float(self._counts @ log_f)
        table_pull = -at_levels.spread(len(stacked), self._counts)
        pull = np.zeros(len(x))
        for block in self._blocks:
            solved, forms = self._forms(block, x)
            log_forms = np.log(forms)
            at_forms = Stencil.at(lattice.position(log_forms), lattice.size, block.offset)
            logs, slopes = at_forms.read(stacked)
            value += float(logs.sum())
            table_pull += at_forms.spread(len(stacked))
            slopes /= forms * lattice.spacing(log_forms)
            pull += block.writer @ (solved * slopes[:, None]).ravel()
        # A shape too sharp for the lattice shows in the mass of its margin. Its value is not real.
        if not abs(margin.below[0] + margin.above[0] - 1) < _MASS_ERROR:
            value = -math.inf
        pull = pull * x * lattice.spacing(s) - self._counts * slope_f
        quantile_pull = at_levels.spread(lattice.size, pull)
        return Evaluation(value, table_pull, quantile_pull)

    def _forms(self, block: _Block, x: Array) -> tuple[Array, Array]:
        z = (block.reader @ x).reshape(-1, self.dim)
        solved = block.patterns.solve(z)
        return solved, np.maximum((solved * z) @ np.ones(self.dim), 1e-300)

    def log_forms(self, at: Law) -> Array:
        """log zᵀ Σ⁻¹ z of each row, on the lattice's scale."""
        x = self._quantiles(at.margin)[2]
        forms = np.concatenate([self._forms(block, x)[1] for block in self._blocks])
        return np.asarray(np.log(forms))

    def tangent(self, at: Law, jacobian: Array) -> tuple[Array, Array]:
        """Derivatives of the stacked tables and of the quantiles, from those of log g."""
        jacobian = np.where(at.live[:, None], jacobian, 0)
        jacobian = jacobian - at.mass @ jacobian
        tables = [self.lattice.project_jacobian(share, jacobian) for share in at.shares]
        return np.concatenate(tables), self.lattice.quantile_jacobian(at.margin, tables[0])

    def information(self, at: Law, tangent: tuple[Array, Array]) -> Array:
        """The expected outer product of the scores, over a fixed design of weighted points.

        Unlike the outer product over the data, it sees the regions that the data left empty.
        """
        if self._design is None:
            self._design = self._lay_design()
        radial, log_weights, joint, joint_slope, moves, margins = self._design
        tables, quantiles = tangent
        along = (
            tables[: self.lattice.size] + (self.lattice.slope @ at.tables[0])[:, None] * quantiles
        )
        scores = joint @ tables - margins @ along
        scores += (joint_slope @ np.concatenate(at.tables))[:, None] * (moves @ quantiles)
        log_weights = log_weights + radial @ at.tables[-1]
        weights = np.exp(np.maximum(log_weights - log_weights.max(), -100))
        scores *= np.sqrt(weights * (self.n / weights.sum()))[:, None]
        return np.asarray(scores.T @ scores)

    def _lay_design(self) -> tuple[Any, ...]:
        lattice, dim, size = self.lattice, self.dim, self.lattice.size
        width = math.sqrt(2 / dim)
        ends = math.asinh(-(8 * width + 3) / width), math.asinh(14 / width)
        s = width * np.sinh(np.linspace(*ends, _DESIGN_POINTS))
        normal = np.random.default_rng(0).standard_normal((_DESIGN_POINTS, dim))
        normal *= (np.exp(s / 2) / np.linalg.norm(normal, axis=1))[:, None]
        z = normal @ np.linalg.cholesky(self.corr).T
        patterns = Patterns(self._masks, self.corr)
        terms = patterns.solve(z) * z
        log_forms, log_squares = np.log(terms.sum(axis=1)), np.log(z * z).ravel()
        at_forms = Stencil.at(lattice.position(log_forms), size, self._offset(patterns))
        at_entries = Stencil.at(lattice.position(log_squares), size)
        stacked = size * len(self.dims)
        return (
            Stencil.at(lattice.position(s), size).matrix(size),
            dim / 2 * s + np.log(np.hypot(width, s)),
            at_forms.matrix(stacked),
            at_forms.matrix(stacked, np.exp(-log_forms) / lattice.spacing(log_forms), slopes=True),
            at_entries.matrix(size, terms.ravel() * lattice.spacing(log_squares), merge=dim),
            at_entries.matrix(size, self._masks.ravel(), merge=dim),
        )
