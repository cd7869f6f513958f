"""What an estimator is, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from metaellip.data.latent.initial_fit import LatentFit
from metaellip.data.sample import Sample
from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import one_ellipse
from metaellip.model.copulas.from_density import HasDensity
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.pickling import ByValue

if TYPE_CHECKING:
    from metaellip.likelihood.one_step_bootstrap import PosteriorMode


class Estimator(Protocol):
    """A function of a `Sample`, a random generator and its own keyword options.

    `returned.py` says what it may return.
    """

    def __call__(self, sample: Sample, rng: np.random.Generator, **options: Any) -> Any: ...


@dataclass(frozen=True)
class Method:
    """An estimator with its options."""

    estimator: Callable[..., Any]
    options: Mapping[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return Method, (ByValue(self.estimator), ByValue(self.options))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted copula, with all that is needed to fit it again. `refit.py` does that.

    Attributes
    ----------
    copula
        Its generator, if it has one, is normalised with b = 1. That of a user's estimator may
        offer no more than `logpdf`.
    converged
        Whether the estimator met its stopping rule.
    earlier
        For each iterate before the last, a function that builds its generator.
    details
        The tuning that was used or chosen, as values that JSON can hold.
    warnings, notes
        Sentences for the user: reasons for doubt, and facts that need no action.
    latent
        The fit under which tied and missing entries were imputed, if they were.
    modes
        The fitted families, if a few scoring steps from them can stand for a fit to a resample.
    family
        The name of the parametric family that it assumes, if any.
    is_truncated
        Whether its generator may end with a grid or with the data, as a kernel estimate does.
    states_convergence
        False if the estimator said nothing of it, so that `converged` is only assumed.
    method
        What made it. `registry.run` sets this.
    warm_start
        A faster estimator for a sample that shares most rows with this one, if there is one. It
        takes this estimate as its option `start`.
    resampler
        How to fit a bootstrap resample from this estimate, if its method has a way of its own.
    """

    copula: HasDensity
    converged: bool = True
    earlier: Sequence[Callable[[], DensityGenerator]] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    latent: LatentFit | None = None
    modes: Mapping[str, PosteriorMode] = field(default_factory=dict)
    family: str | None = None
    is_truncated: bool = False
    states_convergence: bool = True
    method: Method | None = None
    warm_start: Callable[..., Estimate] | None = None
    resampler: Method | None = None

    @property
    def generator(self) -> DensityGenerator:
        """The generator of an elliptical estimate."""
        return one_ellipse(self.copula).generator

    @property
    def corr(self) -> Array:
        """The correlation matrix of an elliptical estimate."""
        return one_ellipse(self.copula).corr

    @property
    def history(self) -> tuple[DensityGenerator, ...]:
        """Every iterate, first to last."""
        return (*(build() for build in self.earlier), self.generator)
