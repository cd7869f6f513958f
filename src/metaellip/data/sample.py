"""The ranked sample that every estimator receives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaellip.compiled.arithmetic import row_dots
from metaellip.compiled.jit import IndexMatrix, Matrix, Vector, compiled
from metaellip.data.correlation.kendall_tau import kendall_taus
from metaellip.data.correlation.tau_inversion import checked_taus, correlation_from_taus
from metaellip.data.matrix import Data, pairwise_correlations
from metaellip.data.ranks import Ranks
from metaellip.model.checks import Array
from metaellip.model.elliptical.missing_patterns import MissingPatterns

# With fewer rows, two unrelated columns have the same ranks by chance too often.
_FEWEST_ROWS = 10
# With more columns than this, Kendall's taus are slow, so they are computed only on demand.
_WIDE = 12


def _usable_taus(data: Data, ranks: Ranks) -> Array:
    taus = checked_taus(data, ranks)
    for j, k in zip(*(np.abs(taus) > 1 - 1e-13).nonzero(), strict=True):
        if j < k and (ranks.observed[j] & ranks.observed[k]).sum() >= _FEWEST_ROWS:
            kind = "the same" if taus[j, k] > 0 else "reversed"
            raise ValueError(
                f"columns {data.name(j)} and {data.name(k)} have {kind} ranks, so their "
                "copula has no density: leave one out"
            )
    return taus


def _suspects(u: Array) -> list[int]:
    """The columns that may have a tau of ±1, or none, judged by their Pearson correlations."""
    corr = pairwise_correlations(u)
    np.fill_diagonal(corr, 0)
    # Two columns with the same order have equal ranks only if no value is missing.
    limit = 0.7 if np.isnan(u).any() else 0.999
    return list(map(int, np.flatnonzero(~(np.abs(corr) < limit).all(axis=0))))


@compiled
def _forms(values: Vector, index: IndexMatrix, lower: Matrix) -> Vector:
    """|L⁻¹ z|² for each column z of values[index], where L is lower triangular."""
    dim, n = index.shape
    forms, white, rest = np.zeros(n), np.empty((dim, 128)), np.empty(128)
    for start in range(0, n, 128):  # a block of scores stays in the processor's cache
        sums = forms[start : start + 128]
        for j in range(dim):
            places, scale = index[j, start:], 1 / lower[j, j]
            for i in range(len(sums)):
                rest[i] = values[places[i]]
            for k in range(0, j, 2):
                other = min(k + 1, j - 1)
                first, second = lower[j, k], lower[j, other] if other > k else 0.0
                for i in range(len(sums)):
                    rest[i] -= first * white[k, i] + second * white[other, i]
            for i in range(len(sums)):
                white[j, i] = scale * rest[i]
                sums[i] += white[j, i] * white[j, i]
    return forms


@dataclass(frozen=True, eq=False)
class Sample:
    """Ranked data. It depends on no tuning, so one `Sample` serves any number of fits.

    Attributes
    ----------
    u
        Pseudo-observations, with NaN for missing values.
    source
        Where Σ is to come from: "auto", "kendall", "likelihood" or "given".
    groups
        Each column's group, if taus are averaged by block.
    held
        The value of `corr` if it is known already, and the warning if it was repaired.
    original
        The sample that `using` made this one from.
    """

    u: Array
    ranks: Ranks
    source: str = "auto"
    groups: tuple[int, ...] | None = None
    held: tuple[Array, str | None] | None = None
    original: Sample | None = None

    @classmethod
    def of(cls, data: Data) -> Sample:
        """Rank `data`, leaving out its empty rows, or say why no copula can be fitted to it."""
        values = data.filled_rows
        n, dim = values.shape
        needed = max(_FEWEST_ROWS, dim + 2)
        if n < needed:
            raise ValueError(
                f"{dim} columns need at least {needed} rows, and the data have {n}: "
                "add rows, or fit fewer columns"
            )
        ranks = Ranks.of(values)
        u = ranks.uniform()
        if dim <= _WIDE:
            return cls(u, ranks, held=correlation_from_taus(_usable_taus(data, ranks)))
        if suspects := _suspects(u):
            names = tuple(data.columns[j] if data.columns else j for j in suspects)
            _usable_taus(Data(values[:, suspects], names), Ranks.of(values[:, suspects]))
        return cls(u, ranks)

    def using(
        self, source: str, corr: Array | None = None, groups: tuple[int, ...] | None = None
    ) -> Sample:
        """The same rows, with Σ to be taken from `source`."""
        plain = self.original or self
        if source == "auto":
            return plain
        held = (corr, None) if corr is not None else None if groups else plain.held
        return Sample(self.u, self.ranks, source, groups, held, plain)

    @cached_property
    def _matrix(self) -> tuple[Array, str | None]:
        return self.held or correlation_from_taus(kendall_taus(self.ranks), self.groups)

    @property
    def corr(self) -> Array:
        """The matrix that was given, or else that from Kendall's tau, made positive definite."""
        return self._matrix[0]

    @property
    def repair(self) -> str | None:
        """The warning, if Kendall's matrix had to be repaired."""
        return self._matrix[1]

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self.ranks.order)

    @cached_property
    def observed(self) -> Array:
        """Whether each entry of `u` is present."""
        return np.ascontiguousarray(self.ranks.observed.T)

    @cached_property
    def patterns(self) -> MissingPatterns:
        """The rows, grouped by their missing entries."""
        return MissingPatterns(self.observed, self.corr)

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        if not (self.ranks.missing or any(self.ranks.ties)):
            return np.arange(0.5, len(self.u)) / len(self.u), self.ranks.below
        levels, index = np.unique(np.where(self.ranks.observed, self.u.T, 0.5), return_inverse=True)
        return levels, np.ascontiguousarray(index.reshape(self.ranks.below.shape))

    @property
    def levels(self) -> Array:
        """The distinct pseudo-observations, sorted. A missing entry counts as ½."""
        return self._levels[0]

    def scores(self, quantiles: Array) -> Array:
        """The rows, with each of the `levels` replaced by its quantile."""
        return np.asarray(quantiles.take(self._levels[1].T))

    @cached_property
    def _factor(self) -> Array:
        return np.linalg.cholesky(self.corr)

    @cached_property
    def _narrow_index(self) -> Array:
        """Each entry's place among the levels, in 32 bits, which spares the processor's cache."""
        levels, index = self._levels
        assert len(levels) <= 2**32
        return index.astype(np.uint32)

    @cached_property
    def _incomplete_levels(self) -> Array:
        return np.ascontiguousarray(self._levels[1].T[self.patterns.incomplete])

    def forms(self, quantiles: Array) -> Array:
        """`patterns.forms` of those scores, without building the complete rows."""
        assert len(quantiles) == len(self.levels)
        forms = _forms(quantiles, self._narrow_index, self._factor)
        if self.ranks.missing:
            z, patterns = quantiles.take(self._incomplete_levels), self.patterns
            forms[patterns.incomplete] = np.abs(row_dots(patterns.solve_incomplete(z), z))
        return forms
