"""The pseudo-log-likelihood of Genest, Ghoudi and Rivest (1995), with its derivatives in g.

With the scores z_ij = Q_g(Û_ij) and the marginal density f_g, it is, up to a constant,

    ℓ(g) = Σ_i [ log g(z_iᵀ Σ⁻¹ z_i) − Σ_j log f_g(z_ij) ]

(section 3.1 of the paper). A row with m observed entries enters exactly, through the generator g_m
of that subvector. One evaluation costs O(nd²), whatever the number of parameters.

A row with ties enters through K completions, drawn under an earlier generator g₀. It contributes
log Σ_k c_g(u_k) / (K c_g₀(u_k)): the Monte Carlo likelihood of Geyer and Thompson (1992).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from metaellip.compiled.arithmetic import clip, dot, exp, log, row_dots
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.data.latent.initial_fit import LatentFit
from metaellip.likelihood.information import DESIGN_POINTS, InformationDesign
from metaellip.likelihood.lattice import lattice_for, on_lattice
from metaellip.likelihood.lattice_margin import LatticeMargin
from metaellip.likelihood.stencil import Stencil
from metaellip.model.checks import Array
from metaellip.model.elliptical.missing_patterns import MissingPatterns

# Quantiles are tabulated at this spacing of log-odds; cubic interpolation is then good to 1e-5.
_ODDS_STEP = 0.1
# With their working arrays, this many entries take about 1.5 MB.
_BLOCK_ENTRIES = 30_000
# If the margin's mass misses one by more than this, the lattice has not resolved the generator.
_MASS_ERROR = 2e-3
# The same if log(x f(x) / P(X > x)) falls below this. The heaviest tail allowed gives about −1.6.
_THINNEST = -5.0


@compiled
def _odds_and_signs(u: Matrix, edge: float) -> tuple[Vector, Matrix]:
    """The log-odds of |2u − 1|, and the sign of the score. A missing entry has the sign 0."""
    flat, odds, signs = u.ravel(), np.empty(u.size), np.empty(u.size)
    for i in range(len(flat)):
        value = flat[i] if flat[i] == flat[i] else 0.5
        # A median observation has quantile 0, where a generator may vanish; move it off slightly.
        distance = clip(abs(2 * value - 1), edge, 1 - edge / 2)
        odds[i] = log(distance / (1 - distance))
        signs[i] = -1.0 if flat[i] < 0.5 else 1.0 if flat[i] >= 0.5 else 0.0
    return odds, signs.reshape(u.shape)


@compiled
def _scaled_rows(x: Matrix, y: Matrix, scales: Vector) -> Vector:
    """x_ij y_ij scales_i, flattened."""
    found = np.empty(x.shape)
    for i in range(len(x)):
        for j in range(x.shape[1]):
            found[i, j] = x[i, j] * y[i, j] * scales[i]
    return found.ravel()


@compiled
def _log_means(logs: Vector, draws: int) -> tuple[Vector, Vector]:
    """The log of the mean of each `draws` consecutive terms, and each term's share of its sum."""
    means, shares = np.empty(len(logs) // draws), np.empty(len(logs))
    for row in range(len(means)):
        peak = -math.inf
        for i in range(row * draws, (row + 1) * draws):
            peak = clip(logs[i], peak, math.inf)
        for i in range(row * draws, (row + 1) * draws):
            shares[i] = logs[i] - peak
        means[row] = peak
    for i in range(len(logs)):
        shares[i] = exp(shares[i])
    for row in range(len(means)):
        total = 0.0
        for i in range(row * draws, (row + 1) * draws):
            total += shares[i]
        for i in range(row * draws, (row + 1) * draws):
            shares[i] *= 1 / total
        means[row] += log(total / draws)
    return means, shares


@compiled
def _thinnest(log_f: Vector, x: Vector, levels: Vector) -> float:
    """The least log(x f(x) / P), where P is about the smaller tail of |X| at x."""
    least = math.inf
    for i in range(len(x)):
        least = min(least, log_f[i] + log(x[i]) + abs(levels[i]))
    return least


@dataclass(frozen=True)
class _Block:
    """A block of rows, small enough to fit in the processor's cache."""

    entries: Stencil
    """Where each entry lies among the tabulated levels."""
    signs: Array
    patterns: MissingPatterns
    offsets: Array
    """Where each row's generator starts among the stacked tables."""
    weights: Array
    """How often each row counts."""

    def scores(self, x: Array) -> Array:
        """The rows' scores, from the quantiles of |X| at the tabulated levels."""
        z = self.entries.values(x).reshape(self.signs.shape)
        z *= self.signs
        return z

    def row_sums(self, table: Array) -> Array:
        """The sum of a table at the levels, over each row's observed entries."""
        return row_dots(self.scores(table), self.signs)

    def counts(self, weights: Array) -> Array:
        """The transpose of `row_sums`."""
        return self.entries.spread(_scaled_rows(self.signs, self.signs, weights))


@dataclass(frozen=True)
class LatticeLaw:
    """The tables of one generator that the likelihood needs. They depend on no data."""

    mass: Array
    live: Array
    tables: list[Array]
    """log g_m for each size m of an observed subvector, from the margin up to d."""
    shares: list[Array | None]
    margin: LatticeMargin


@dataclass(frozen=True)
class Evaluation:
    """The log-likelihood at one generator, and its gradients in the tables and the quantiles."""

    value: float
    table_gradient: Array
    quantile_gradient: Array

    def score(self, tangent: tuple[Array, Array]) -> Array:
        """The gradient in the parameters."""
        return np.asarray(self.table_gradient @ tangent[0] + self.quantile_gradient @ tangent[1])


class PseudoLikelihood:
    """The likelihood of pseudo-observations `u` (NaN where missing), up to a constant.

    `u` can also be a stack of completions. `drawn_under` then gives their law, or its log g on the
    lattice. `weights` says how often each row counts, as in a bootstrap resample.
    `levels` are the log-odds at which to tabulate quantiles; by default they span those of `u`.
    """

    def __init__(
        self,
        u: Array,
        corr: Array,
        dims: list[int] | None = None,
        drawn_under: Array | LatticeLaw | None = None,
        weights: Array | None = None,
        levels: Array | None = None,
    ) -> None:
        self.draws = len(u) if u.ndim == 3 else 1
        u = u.swapaxes(0, 1).reshape(-1, len(corr)) if u.ndim == 3 else u
        weights = np.ones(len(u)) if weights is None else np.repeat(weights, self.draws)
        observed, edge = ~np.isnan(u), 0.5 / weights.sum()
        sizes = observed @ np.ones(len(corr))
        if sizes.min() < 2:  # a row with one entry says nothing about the copula
            kept = np.flatnonzero(sizes > 1)
            u, observed, weights, sizes = (x.take(kept, 0) for x in (u, observed, weights, sizes))
        self.n, self.dim = len(u) // self.draws, len(corr)
        self.corr, self.lattice = corr, lattice_for(self.dim)
        self.dims = dims or [1, *np.union1d(sizes.astype(int), [self.dim]).tolist()]
        odds, signs = _odds_and_signs(u, edge)
        if levels is None:
            levels = np.arange(odds.min() - _ODDS_STEP, odds.max() + 3 * _ODDS_STEP, _ODDS_STEP)
        self.levels, odds = levels, odds.clip(levels[1], levels[-2])
        self._blocks, odds = [], odds.reshape(u.shape)
        rows_per_block = max(_BLOCK_ENTRIES // self.dim, 256) // self.draws * self.draws
        for start in range(0, len(u), rows_per_block):
            rows = slice(start, start + rows_per_block)
            entries = Stencil.at(
                (odds[rows].ravel() - self.levels[0]) / _ODDS_STEP, len(self.levels)
            )
            patterns = MissingPatterns(observed[rows], corr)
            self._blocks.append(
                _Block(entries, signs[rows], patterns, self._offsets(patterns), weights[rows])
            )
        self._masks = observed[np.linspace(0, len(u) - 1, DESIGN_POINTS).astype(int)]
        self._counts, self.drawn_under = np.zeros(len(self.levels)), None
        if self.draws == 1:
            self._counts += sum(block.counts(block.weights) for block in self._blocks)
        else:
            assert drawn_under is not None
            law = drawn_under if isinstance(drawn_under, LatticeLaw) else self.law(drawn_under)
            self.drawn_under, self._anchors = replace(law, shares=[]), self._log_densities(law)

    @cached_property
    def _share(self) -> float:
        """The share of the information about g that the completions leave."""
        if self.drawn_under is None:
            return 1.0
        # g's shape shows in second and higher moments of the log-radius, hence the square.
        radii = self.log_forms(self.drawn_under).reshape(-1, self.draws)
        seen = max(1 - radii.var(axis=1, ddof=1).mean() / radii.var(), 0) ** 2
        return float(seen + (1 - seen) / self.draws)

    def _log_densities(self, law: LatticeLaw) -> list[Array]:
        at_levels, x, _ = self._quantiles(law.margin)
        log_f = at_levels.values(law.tables[0])
        stacked = np.concatenate(law.tables)
        return [
            self._at_forms(block, self._forms(block, x)[1])[0].values(stacked)
            - block.row_sums(log_f)
            for block in self._blocks
        ]

    def log_densities(self, law: LatticeLaw) -> Array:
        """The log-density of each row or completion, without the term in det Σ."""
        return np.concatenate(self._log_densities(law))

    def _at_forms(self, block: _Block, forms: Array) -> tuple[Stencil, Array]:
        stencil, rates = self.lattice.locate(forms)
        return stencil.stacked(block.offsets, len(self.dims)), rates

    def _offsets(self, patterns: MissingPatterns) -> Array:
        starts = self.lattice.size * np.searchsorted(self.dims, np.arange(self.dim + 1))
        return np.asarray(starts[patterns.sizes])

    def _quantiles(self, margin: LatticeMargin) -> tuple[Stencil, Array, Array]:
        """The stencil of the quantiles x on the lattice, then x, and x ds per position."""
        positions = margin.positions(self.levels)
        return Stencil.at(positions, self.lattice.size), *self.lattice.roots(positions)

    def law(self, log_g: Array) -> LatticeLaw:
        """The tables of the generator with these log-values on the lattice. Its mass may be any."""
        log_g, mass, live = self.lattice.density(log_g)
        tables, shares = self.lattice.project(log_g, self.dims)
        return LatticeLaw(mass, live, tables, shares, self.lattice.margin(tables[0]))

    def evaluate(self, law: LatticeLaw) -> Evaluation:
        """The log-likelihood at a law, and its gradients."""
        lattice, tables, margin = self.lattice, law.tables, law.margin
        at_levels, x, growth = self._quantiles(margin)
        log_f, slope_f = at_levels.values(tables[0]), at_levels.slopes(tables[0])
        stacked, counts = np.concatenate(tables), self._counts
        value, table_gradient, gradient = (
            -dot(counts, log_f),
            np.zeros(len(stacked)),
            np.zeros(len(x)),
        )
        for index, block in enumerate(self._blocks):
            solved, forms = self._forms(block, x)
            at_forms, rates = self._at_forms(block, forms)
            logs, weights = at_forms.values(stacked), block.weights
            if self.draws > 1:
                ratios = logs - block.row_sums(log_f) - self._anchors[index]
                logs, shares = _log_means(ratios, self.draws)
                weights = weights * shares
                counts = counts + block.counts(weights)
            value += dot(logs, np.ascontiguousarray(block.weights[:: self.draws]))
            table_gradient += at_forms.spread(weights)
            rates *= weights * at_forms.slopes(stacked)
            gradient += block.entries.spread(_scaled_rows(solved, block.signs, rates))
        table_gradient[: lattice.size] -= at_levels.spread(counts)
        # If the generator is too sharp for the lattice, the computed likelihood is wrong and can be
        # enormous. That shows in the margin: its mass is off, or its density is far too low.
        is_thin = _thinnest(log_f, x, self.levels) < _THINNEST
        if is_thin or not abs(margin.below[0] + margin.above[0] - 1) < _MASS_ERROR:
            value = -math.inf
        gradient = gradient * growth - counts * slope_f
        quantile_gradient = at_levels.spread(gradient)
        return Evaluation(value, table_gradient, quantile_gradient)

    def _forms(self, block: _Block, x: Array) -> tuple[Array, Array]:
        z = block.scores(x)
        solved = block.patterns.solve(z)
        return solved, row_dots(solved, z)

    def log_forms(self, at: LatticeLaw) -> Array:
        """log zᵀ Σ⁻¹ z of each row, on the lattice's scale."""
        x = self._quantiles(at.margin)[1]
        forms = np.concatenate([self._forms(block, x)[1] for block in self._blocks])
        return np.asarray(np.log(np.maximum(forms, 1e-300)))

    def tangent(self, at: LatticeLaw, jacobian: Array) -> tuple[Array, Array]:
        """Derivatives of the stacked tables and of the quantiles, from those of log g."""
        jacobian = np.where(at.live[:, None], jacobian, 0)
        jacobian = jacobian - at.mass @ jacobian
        tables = [self.lattice.project_jacobian(share, jacobian) for share in at.shares]
        return np.concatenate(tables), at.margin.quantile_jacobian(tables[0])

    def information(self, at: LatticeLaw, tangent: tuple[Array, Array]) -> Array:
        """The expected outer product of the scores, over a fixed design of weighted points.

        Unlike the outer product over the data, it sees the regions that the data left empty.
        """
        return self.n * self._share * self._design.information(at.tables, *tangent)

    @cached_property
    def _design(self) -> InformationDesign:
        return InformationDesign(self.lattice, self.corr, self._masks, self.dims)


def pseudo_likelihood_of(latent: LatentFit) -> PseudoLikelihood:
    """The likelihood of a fit's completions. Missing values are integrated out, not imputed."""
    u = np.where(latent.state.intervals.observed, latent.completions, np.nan)
    return PseudoLikelihood(u, latent.corr, drawn_under=on_lattice(latent.state.law))
