"""Treat each entry of the data as an interval-censored observation of U.

Take a column of n observed values, of which b are below an entry and m are at most equal to it:

    an untied value     U = (b + ½)/n
    a tied value        b/n < U < m/n
    a missing value     0 < U < 1

That a tie only reveals an interval is the idea of Hoff's (2007) extended rank likelihood. Fixing
the interval's ends at the empirical distribution function is the usual simplification of it.

Our own addition is for values that are missing at random, but not completely at random. The
observed values of such a column are a biased sample, so `ranked_with` ranks them among the observed
and the imputed values together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from metaellip.compiled.arithmetic import count_below
from metaellip.data.ranks import Ranks
from metaellip.model.checks import Array

Gaps = Mapping[int, Array]
"""For each incomplete column, its imputed values as sorted quantile levels of the observed ones.
"""
# The level of the test in `informative_gaps`.
_FALSE_ALARM = 1e-4


@dataclass(frozen=True, eq=False)
class RankIntervals:
    """The interval of U for each entry, with one row per observation."""

    own: Array
    """The lower and the upper ends, from the ranks among the observed values alone."""
    observed: Array
    gaps: Gaps = field(default_factory=dict)

    @classmethod
    def of(cls, ranks: Ranks) -> RankIntervals:
        """The intervals that the ranks of the observed values give."""
        counts, inset = np.array(ranks.counts)[:, None], 0.5 * ~ranks.tied
        low = np.where(ranks.observed, (ranks.below + inset) / counts, 0)
        high = np.where(ranks.observed, (ranks.through - inset) / counts, 1)
        return cls(np.array([low.T, high.T], order="C"), np.ascontiguousarray(ranks.observed.T))

    @cached_property
    def ends(self) -> Array:
        """The lower and the upper ends, corrected for where the missing values fall."""
        ends = self.own.copy() if self.gaps else self.own
        for j in self.gaps:
            own = self.own[:, :, j].ravel()
            ends[:, :, j] = np.where(own == 1, 1, self._among_all(j, own)).reshape(2, -1)
        return ends

    def _among_all(self, column: int, levels: Array) -> Array:
        places, n = self.gaps[column], len(self.observed)
        return np.asarray((levels * (n - len(places)) + count_below(levels, places)) / n)

    @cached_property
    def tied(self) -> Array:
        """Whether each entry is observed, but only as an interval."""
        return np.asarray(self.observed & (self.own[0] < self.own[1]))

    @property
    def observed_ends(self) -> Array:
        """`ends`, with NaN for a missing value, as a copula's `interval_logpdf` takes them."""
        return np.where(self.observed, self.ends, np.nan)

    @property
    def middles(self) -> Array:
        """The middle of each interval, and NaN for a missing value."""
        return np.where(self.observed, self.ends.mean(axis=0), np.nan)

    def rows(self, chosen: Array) -> RankIntervals:
        """A subset of the rows. They keep their intervals, and are not ranked again."""
        return RankIntervals(self.ends[:, chosen], self.observed[chosen])

    def ranked_with(self, completed: Array) -> RankIntervals:
        """The same intervals, with the missing values placed as `completed` imputes them."""
        gaps = {}
        for j in np.flatnonzero(~self.observed.all(axis=0)).tolist():
            count = int(self.observed[:, j].sum())
            own = (np.arange(count) + 0.5) / count
            current = self._among_all(j, own) if j in self.gaps else own
            gaps[j] = np.interp(np.sort(completed[~self.observed[:, j], j]), current, own, 0, 1)
        return replace(self, gaps=gaps)


def informative_gaps(u: Array) -> tuple[int, int] | None:
    """Find a column j whose missing values depend on a column k, and return (j, k), or None.

    For each pair, two Wilcoxon-type z-tests compare column k in the rows where j is missing with
    the other rows: one on u, and one on |u − ½|. The largest statistic gets a Bonferroni
    correction.
    """
    absent = np.isnan(u)
    if not absent.any():
        return None
    present, absent = (~absent).astype(float), absent.astype(float)
    counts = present.sum(axis=0)
    lacking = absent.T @ present
    sizes = []
    for values in (u, np.abs(u - 0.5)):
        centred = np.nan_to_num(values - np.nansum(values, axis=0) / counts)
        variance = lacking * (1 - lacking / counts) * (centred**2).sum(axis=0) / (counts - 1)
        sizes.append(np.abs(absent.T @ centred) / np.sqrt(variance + 1e-12))
    size = np.maximum(*sizes)
    j, k = np.unravel_index(size.argmax(), size.shape)
    chance = 2 * np.count_nonzero(lacking) * math.erfc(size[j, k] / math.sqrt(2))
    return (int(j), int(k)) if chance < _FALSE_ALARM else None
