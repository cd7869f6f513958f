"""What a fit leaves behind besides the copula and the margins: its record, and its inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from metaellip.analysis.doubts import Checks, unsettled
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.specification import Recipe
from metaellip.data.fit_warnings import Caution
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.pickling import ByValue


@dataclass(frozen=True, eq=False)
class FitRecord:
    """How a model was fitted, and what its user should know. A saved model holds all of it."""

    method: str
    converged: bool
    details: Mapping[str, Any]
    rows: int
    missing: int
    cautions: tuple[Caution, ...]
    notes: tuple[str, ...]
    is_of_log_returns: bool
    is_truncated: bool
    """Whether the generator may end with a grid or with the data."""
    earlier: Sequence[Callable[[], DensityGenerator]]
    """Builds each iterate before the last. Few users ask for them."""
    source: Mapping[str, Any] | None = None
    """How the command read and fitted its file, so that it can do so again."""
    checks: list[Checks] = field(default_factory=list)
    """Each test that has been run."""

    @property
    def best_checks(self) -> Checks | None:
        """The latest of the tests with the most resamples."""
        return max(self.checks[::-1], key=lambda found: found.test.resamples, default=None)

    def all_cautions(self) -> list[Caution]:
        """With the test's. A model from an earlier release may lack that on convergence."""
        tested = self.best_checks.doubts if self.best_checks else []
        late = unsettled(self.converged, self.details)
        return [*dict.fromkeys([*map(Caution, tested), *self.cautions, *map(Caution, late)])]


@dataclass(frozen=True)
class FitInputs:
    """What is needed to fit again, as the bootstrap does. A saved model does not hold it.

    `values` are the rows of `sample`, on the data's scale.
    """

    sample: Sample
    estimate: Estimate
    values: Array
    recipes: tuple[Recipe, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return FitInputs, (self.sample, self.estimate, self.values, ByValue(self.recipes))


def empirical_laws(values: Array, estimate: Estimate) -> list[EmpiricalMargin]:
    """The empirical law of each column, including its missing values as the fit imputed them."""
    laws = [EmpiricalMargin.of(column) for column in values.T]
    for j, places in (estimate.latent.state.intervals.gaps if estimate.latent else {}).items():
        laws[j] = laws[j].with_more(places)
    return laws


def whole_copula(estimate: Estimate) -> Copula:
    """The estimate's copula, if a model can ask it every question."""
    if not isinstance(estimate.copula, Copula):
        raise ValueError(
            f"the estimator returned a {type(estimate.copula).__name__}, and a model needs more of "
            "a copula than its density: score it as one of the `rivals` instead"
        )
    return estimate.copula
