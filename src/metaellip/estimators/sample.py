"""What every estimator starts from, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from metaellip.estimators.correlation import checked_taus, correlation_from_taus
from metaellip.estimators.data import Data, Ranks
from metaellip.estimators.patterns import Patterns
from metaellip.model.checks import Array
from metaellip.model.generator import DensityGenerator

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


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator returns.

    Attributes
    ----------
    generator
        The estimate, normalised with b = 1.
    converged
        Whether the estimator met its stopping rule.
    earlier
        For each iterate before the last, a function that builds it.
    details
        The tuning that was used or chosen, as values that JSON can hold.
    corr
        A correlation matrix to use in place of the sample's.
    warnings
        Sentences for the user.
    refit
        A shortcut for the bootstrap: from the row numbers of a resample and points t to g(t).
    """

    generator: DensityGenerator
    converged: bool = True
    earlier: Sequence[Callable[[], DensityGenerator]] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    corr: Array | None = None
    warnings: tuple[str, ...] = ()
    refit: Callable[[Array, Array, np.random.Generator], Array] | None = None

    @property
    def history(self) -> tuple[DensityGenerator, ...]:
        """Every iterate, first to last."""
        return (*(build() for build in self.earlier), self.generator)


class Estimator(Protocol):
    """A function of a `Sample`, a random generator and its own keyword options."""

    def __call__(
        self, sample: Sample, rng: np.random.Generator, **options: Any
    ) -> Estimate | DensityGenerator: ...
