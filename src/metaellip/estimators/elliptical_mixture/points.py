"""A sample as the mixture's likelihood takes it: each row is one point, or several.

A row with ties stands for a box, over which a copula's density c is to be averaged. Its points
u_1, …, u_S are drawn in that box under the default fit c₀. Then, by importance sampling,

    (mean of c over the box) / (mean of c₀ over the box) ≈ (1/S) Σ_s c(u_s) / c₀(u_s)

which is the Monte Carlo likelihood of Geyer and Thompson (1992). A row gets more points the more
information its ties remove. Missing entries stay missing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy

from metaellip.data.latent.initial_fit import LatentFit, initial_fit
from metaellip.data.sample import Sample
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula

# The margins' quantiles are computed at this many normal scores, and are linear between them.
_NODES = 65
# A row whose ties hide as much as one whole entry would get the first number of points.
_PER_ENTRY, _MOST_POINTS = 60, 24
# In large samples, a row gets fewer, down to the first number, to stay within so many entries.
_FEWEST_AT_MOST, _MOST_ENTRIES = 4, 3 * 10**6
# The points are handled in blocks of about this many entries, which stay in the processor's cache.
_ENTRIES_PER_BLOCK = 2**15
# A batch has at least this many entries, and this many rows for each entry of a scatter matrix.
_ENTRIES_PER_BATCH, _ROWS_PER_PARAMETER, _MOST_BATCHES = 20_000, 2, 15


@dataclass(frozen=True, eq=False)
class PointBlock:
    """The points of some rows. Either all of them have missing entries, or none."""

    positions: Array
    """Each entry's place among the nodes, or NaN. A point is a column."""
    sizes: Array
    """The number of each point's observed entries."""
    offsets: Array
    """The terms of each point's log-ratio that depend on no parameter."""
    counts: Array
    """The number of each row's points, which follow each other."""
    patterns: Array
    """Each pattern of missing entries, if there are any."""
    pattern_starts: Array
    """The first point of each pattern, and then the number of points."""


@dataclass(frozen=True, eq=False)
class Points:
    """All blocks, the normal scores of the nodes, and one completion of each row as such scores."""

    batches: tuple[tuple[PointBlock, ...], ...]
    """The rows of a large sample are dealt out to several, each of which resembles the whole."""
    nodes: Array
    scores: Array

    @classmethod
    def of(cls, latent: LatentFit, ellipse: Copula) -> Points:
        """`ellipse` is the copula under which `latent` draws its completions."""
        observed, counts = latent.state.intervals.observed, _counts(latent)
        completions, (n, dim) = latent.drawn(int(counts.max())), observed.shape
        nodes = np.linspace(1, -1, _NODES) * scipy.special.ndtri(0.05 / n)
        completions = completions.clip(*scipy.special.ndtr(nodes[[0, -1]]))
        scores, points = (
            scipy.special.ndtri(completions[0]),
            np.where(observed, completions, np.nan),
        )
        most = counts.sum() * dim // _ENTRIES_PER_BATCH, n // (_ROWS_PER_PARAMETER * dim * dim)
        count = int(np.clip(min(most), 1, _MOST_BATCHES))
        # They are dealt along the first principal component, so their own order plays no part.
        axis = np.linalg.eigh(latent.corr)[1][:, -1]
        order = np.argsort(scores @ axis * np.copysign(1, axis.sum()), kind="stable")
        dealt = (np.sort(order[first::count]) for first in range(count))
        batches = tuple(_blocks(points[:, rows], counts[rows], nodes, ellipse) for rows in dealt)
        return cls(batches, nodes, scores)

    @property
    def blocks(self) -> list[PointBlock]:
        """Those of all batches."""
        return [block for batch in self.batches for block in batch]


def _blocks(points: Array, counts: Array, nodes: Array, ellipse: Copula) -> tuple[PointBlock, ...]:
    """`points` is indexed by the completion, row and column. A row uses `counts` of them."""
    observed, blocks = ~np.isnan(points[0]), []
    order = np.lexsort(observed.T)
    is_complete, is_used = observed[order].all(axis=1), observed[order].sum(axis=1) > 1
    for rows in (order[is_used & ~is_complete], order[is_complete]):
        pieces = math.ceil(counts[rows].sum() * points.shape[2] / _ENTRIES_PER_BLOCK)
        for part in np.array_split(rows, min(pieces, len(rows))) if len(rows) else ():
            is_drawn = np.arange(len(points)) < counts[part, None]
            blocks.append(
                _block(points[:, part].swapaxes(0, 1)[is_drawn], counts[part], nodes, ellipse)
            )
    return tuple(blocks)


def _counts(latent: LatentFit) -> Array:
    """The number of each row's points."""
    lost = latent.state.shares_lost.sum(axis=1)
    most = np.clip(_MOST_ENTRIES // latent.state.u.size, _FEWEST_AT_MOST, _MOST_POINTS)
    return np.asarray(np.ceil(_PER_ENTRY * lost).clip(1, most), dtype=int)


def entries_to_fit(sample: Sample) -> int:
    """The entries of all of a sample's points, with which the time of a fit grows."""
    return int(_counts(initial_fit(sample.using("auto"))).sum()) * sample.dim


def _block(u: Array, counts: Array, nodes: Array, ellipse: Copula) -> PointBlock:
    scores, missing, step = scipy.special.ndtri(u), np.isnan(u), nodes[1] - nodes[0]
    # Each entry's Jacobian dx/du is the rise of x over its cell, divided by this.
    runs = np.nansum(scipy.stats.norm.logpdf(scores) + math.log(step), axis=1)
    offsets = -runs - ellipse.interval_logpdf(np.array([u, u])) - np.log(counts).repeat(counts)
    starts = np.flatnonzero(np.diff(missing, axis=0, prepend=False).any(axis=1))
    return PointBlock(
        positions=np.ascontiguousarray((scores.T - nodes[0]) / step),
        sizes=(~missing).sum(axis=1),
        offsets=offsets,
        counts=counts,
        patterns=missing[starts],
        pattern_starts=np.append(starts, len(u)),
    )
