"""What every estimator starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaellip.data.correlation import checked_taus, correlation_from_taus
from metaellip.data.matrix import Data
from metaellip.data.patterns import Patterns
from metaellip.data.ranks import Ranks
from metaellip.model.checks import Array

# With fewer rows, two unrelated columns have the same ranks by chance too often.
_FEWEST_ROWS = 10


@dataclass(frozen=True, eq=False)
class Sample:
    """Ranked data. It depends on no tuning, so one `Sample` serves any number of fits.

    Attributes
    ----------
    u
        Pseudo-observations, with NaN for missing values.
    corr
        The correlation matrix from Kendall's tau, repaired if it was not positive definite.
    """

    u: Array
    corr: Array
    ranks: Ranks
    repair: str | None = None

    @classmethod
    def of(cls, data: Data) -> Sample:
        """Rank `data`, leaving out its empty rows, or say why no copula can be fitted to it."""
        values = data.values
        if np.isnan(values).any():
            values = values[~np.isnan(values).all(axis=1)]
        n, dim = values.shape
        needed = max(_FEWEST_ROWS, dim + 2)
        if n < needed:
            raise ValueError(
                f"{dim} columns need at least {needed} rows, and the data have {n}: "
                "add rows, or fit fewer columns"
            )
        ranks = Ranks.of(values)
        taus = checked_taus(data, ranks)
        for j, k in np.argwhere(np.abs(taus) > 1 - 1e-13):
            if j < k and (ranks.observed[j] & ranks.observed[k]).sum() >= _FEWEST_ROWS:
                kind = "the same" if taus[j, k] > 0 else "reversed"
                raise ValueError(
                    f"columns {data.name(j)} and {data.name(k)} have {kind} ranks, so their "
                    "copula has no density: leave one out"
                )
        corr, repair = correlation_from_taus(taus)
        return cls(ranks.uniform(), corr, ranks, repair)

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self.corr)

    @cached_property
    def observed(self) -> Array:
        """Whether each entry of `u` is present."""
        return np.ascontiguousarray(self.ranks.observed.T)

    @cached_property
    def patterns(self) -> Patterns:
        """The rows, grouped by their missing entries."""
        return Patterns(self.observed, self.corr)

    @cached_property
    def _levels(self) -> tuple[Array, Array]:
        n = len(self.u)
        if self.ranks.observed.all() and not self.ranks.tied.any():
            return (np.arange(n) + 0.5) / n, np.ascontiguousarray(self.ranks.below.T)
        levels, index = np.unique(np.where(self.observed, self.u, 0.5), return_inverse=True)
        return levels, index.reshape(self.u.shape)

    def mapped(self, quantile: Callable[[Array], Array]) -> Array:
        """`quantile` of each pseudo-observation, called once on their sorted distinct values.

        A missing entry counts as ½.
        """
        levels, index = self._levels
        return np.asarray(quantile(levels).take(index))
