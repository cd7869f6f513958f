"""What an estimator is, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from metaellip.data.latent.initial_fit import LatentFit
from metaellip.data.sample import Sample
from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator

if TYPE_CHECKING:
    from metaellip.likelihood.one_step_bootstrap import PosteriorMode


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an estimator returns.

    Attributes
    ----------
    generator
        The estimate, normalised with b = 1.
    corr
        The correlation matrix that goes with it.
    converged
        Whether the estimator met its stopping rule.
    earlier
        For each iterate before the last, a function that builds it.
    details
        The tuning that was used or chosen, as values that JSON can hold.
    warnings
        Sentences for the user.
    latent
        The fit under which tied and missing entries were imputed, if they were.
    modes
        For a likelihood method, the fitted families, from which the bootstrap starts.
    """

    generator: DensityGenerator
    corr: Array
    converged: bool = True
    earlier: Sequence[Callable[[], DensityGenerator]] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    latent: LatentFit | None = None
    modes: Mapping[str, PosteriorMode] = field(default_factory=dict)

    @property
    def history(self) -> tuple[DensityGenerator, ...]:
        """Every iterate, first to last."""
        return (*(build() for build in self.earlier), self.generator)


class Estimator(Protocol):
    """A function of a `Sample`, a random generator and its own keyword options."""

    def __call__(
        self, sample: Sample, rng: np.random.Generator, **options: Any
    ) -> Estimate | DensityGenerator: ...
