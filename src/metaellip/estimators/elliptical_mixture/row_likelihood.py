"""The copula log-likelihood of a Student mixture, less the default fit's, and its exact gradient.

    log c(u) = log f(x) + Σ_j log x_j′(u_j),   x_j = F_j⁻¹(u_j)

Each x_j is computed at the nodes only, and is linear in the normal score between them. Since the
slope is that of the same broken line, c remains a density, and a fit gains nothing from its error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.estimators.elliptical_mixture import hidden_entries
from metaellip.estimators.elliptical_mixture.components import MixtureGradient, StudentMixture
from metaellip.estimators.elliptical_mixture.node_quantiles import NodeQuantiles
from metaellip.estimators.elliptical_mixture.points import PointBlock, Points
from metaellip.model.checks import Array


@compiled
def _interpolated(positions: Matrix, x: Matrix, log_rises: Matrix) -> tuple[Matrix, Vector]:
    """The points, with 0 where missing and a last row of ones, and the sums of their log-rises."""
    (dim, size), last = positions.shape, x.shape[1] - 2
    found, sums = np.zeros((dim + 1, size)), np.zeros(size)
    for j in range(dim):
        for i in range(size):
            if positions[j, i] > -1:
                cell = np.uint64(min(max(positions[j, i], 0.0), last))
                left, right = x[j, cell], x[j, cell + np.uint64(1)]
                found[j, i] = left + (positions[j, i] - cell) * (right - left)
                sums[i] += log_rises[j, cell]
    for i in range(size):
        found[dim, i] = 1.0
    return found, sums


@compiled
def _of_nodes(positions: Matrix, of_points: Matrix, shares: Vector, rises: Matrix) -> Matrix:
    """The derivatives in the nodes' quantiles, through both results of `_interpolated`."""
    (dim, size), last = positions.shape, rises.shape[1] - 1
    found = np.zeros((dim, last + 2))
    for j in range(dim):
        for i in range(size):
            if positions[j, i] > -1:
                cell = np.uint64(min(max(positions[j, i], 0.0), last))
                right = of_points[j, i] * (positions[j, i] - cell) + shares[i] / rises[j, cell]
                found[j, cell] += of_points[j, i] - right
                found[j, cell + np.uint64(1)] += right
    return found


@dataclass(frozen=True, eq=False)
class RowScores:
    """For each row: its log-ratio to the default fit, and its share and form in each component."""

    log_ratios: Array
    shares: Array
    forms: Array
    """The quadratic form divided by the number of observed entries."""


class MixtureLikelihood:
    """The likelihood at one mixture. `start` is near its quantiles at the nodes, if it is given.

    With a `batch`, it is estimated from that one alone.
    """

    def __init__(
        self, points: Points, mixture: StudentMixture, start: Array | None, batch: int | None = None
    ) -> None:
        blocks = points.blocks if batch is None else points.batches[batch]
        factor = 1 if batch is None else len(points.batches)
        self._mixture, self.gradient = mixture, MixtureGradient(mixture)
        dim, df = points.scores.shape[1], mixture.df
        start = np.tile(points.nodes, (dim, 1)) if start is None else start
        nodes = NodeQuantiles(mixture, scipy.special.ndtr(points.nodes), start)
        self.quantiles, self._of_quantiles = nodes.x, np.zeros(nodes.x.shape)
        self._rises = np.maximum(np.diff(nodes.x), 1e-12)
        # Student's normalising constant and its derivative in df, for each number of entries.
        halves = (df + np.arange(dim + 1)) / 2
        self._constants = scipy.special.gammaln(halves) - halves * np.log(np.pi * df)
        self._constants -= self._constants[0]
        self._slopes = scipy.special.digamma(halves) / 2 - halves / df
        self._slopes -= self._slopes[0]
        self._q = mixture.whiteners.mT @ mixture.whiteners
        self._moments = np.zeros(self._q.shape)
        self._blocks = [self._add(block) for block in blocks]
        self.gradient.whiteners -= mixture.whiteners @ self._moments
        self.value = float(sum(scores.log_ratios.sum() for scores in self._blocks))
        nodes.pull_back(self._of_quantiles, self.gradient)
        self.value *= factor
        self.gradient.scale(factor)

    def rows(self, points: Points) -> RowScores:
        """The scores of all rows, in the order of the blocks."""
        shares, forms = [], []
        for block, scores in zip(points.blocks, self._blocks, strict=True):
            starts = block.counts.cumsum() - block.counts
            shares.append(np.add.reduceat(scores.shares, starts, axis=1))
            total = np.add.reduceat(scores.shares * scores.forms / block.sizes, starts, axis=1)
            forms.append(total / (shares[-1] + 1e-300))
        log_ratios = np.concatenate([scores.log_ratios for scores in self._blocks])
        return RowScores(log_ratios, np.hstack(shares), np.hstack(forms))

    def _add(self, block: PointBlock) -> RowScores:
        """Add a block's part of the gradient."""
        mixture, gradient, df = self._mixture, self.gradient, self._mixture.df
        x, log_rises = _interpolated(block.positions, self.quantiles, np.log(self._rises))
        logs = (np.log(mixture.weights) + mixture.log_determinants)[:, None]
        if len(block.patterns):
            x, hidden = hidden_entries.filled(x, block.patterns, block.pattern_starts, self._q)
            logs = logs - hidden / 2
        pulled = self._q @ x
        forms, powers = np.einsum("...jp,...jp->...p", pulled, x), (df + block.sizes) / 2
        stretch = np.log(1 + forms / df)
        common = self._constants[block.sizes] + log_rises + block.offsets
        log_ratios, shares = _posterior(logs - powers * stretch + common, block.counts)

        pulls, of_point = shares * (2 * powers) / (df + forms), shares.sum(axis=0)
        gradient.log_weights += shares.sum(axis=1)
        gradient.log_determinants += shares.sum(axis=1)
        gradient.df += of_point @ self._slopes[block.sizes]
        gradient.df += (np.vdot(pulls, forms) / df - np.vdot(shares, stretch)) / 2
        scaled = x * np.sqrt(pulls)[:, None]
        self._moments += scaled @ scaled.mT
        if len(block.patterns):
            totals = np.add.reduceat(shares, block.pattern_starts[:-1], axis=1)
            self._moments += hidden_entries.summed_inverses(block.patterns, totals, self._q)
        of_points = np.einsum("kp,kjp->jp", -pulls, pulled)
        self._of_quantiles += _of_nodes(block.positions, of_points, of_point, self._rises)
        return RowScores(log_ratios, shares, forms)


def _posterior(logs: Array, counts: Array) -> tuple[Array, Array]:
    """Each row's log-sum over its components and points, and the share of each term in it."""
    peaks = logs.max(axis=0)
    if len(counts) == len(peaks):
        terms = np.exp(logs - peaks)
        sums = terms.sum(axis=0)
        return peaks + np.log(sums), terms / sums
    starts = counts.cumsum() - counts
    peaks = np.maximum.reduceat(peaks, starts)
    terms = np.exp(logs - peaks.repeat(counts))
    sums = np.add.reduceat(terms.sum(axis=0), starts)
    return peaks + np.log(sums), terms / sums.repeat(counts)
