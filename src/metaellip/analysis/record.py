"""A fitted model: the copula, the margins, and what the user should know about the fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metaellip.analysis.doubts import Checks, unsettled
from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.specification import Margins, Recipe
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate, Estimator
from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.pickling import ByValue

_MARGINS_SHOWN = 12
METHOD_DESCRIPTIONS = {
    "default": "an average of several families of generators, weighted by how well each fits",
    "mecip": "the iterated kernel estimate of Derumigny and Fermanian (2022)",
    "likelihood": "penalised maximum likelihood over a flexible family of generators",
    "simulation": "the generator whose simulated rows best match the data",
    "parametric": "maximum likelihood in one family of generators",
    "subvectors": "an estimate from small groups of columns, extended to all of them",
}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Everything that a saved model holds. `metaellip.FitResult` documents the fields."""

    generator: DensityGenerator
    corr: Array
    columns: tuple[Hashable, ...] | None
    method: str
    converged: bool
    details: Mapping[str, Any]
    rows: int
    missing: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _earlier: Sequence[Callable[[], DensityGenerator]]
    """Builds each iterate before the last. Few users ask for them."""
    _margins: tuple[Margin, ...]
    _source: Mapping[str, Any] | None
    """How the command read and fitted its file, so that it can do so again."""
    _checks: list[Checks]
    """Each test that has been run. The one with the most resamples counts."""

    def _checked(self) -> Checks | None:
        return max(self._checks[::-1], key=lambda found: found.test.resamples, default=None)

    def _doubts(self) -> list[str]:
        """Every warning. A model from an earlier release may lack that on convergence."""
        tested = checks.doubts if (checks := self._checked()) else []
        return [*dict.fromkeys([*tested, *self.warnings, *unsettled(self.converged, self.details)])]

    @cached_property
    def history(self) -> tuple[DensityGenerator, ...]:
        """Every iterate of the generator, first to last."""
        return (*(build() for build in self._earlier), self.generator)

    @cached_property
    def copula(self) -> EllipticalCopula:
        """The fitted copula."""
        return EllipticalCopula(self.corr, self.generator, self.columns)

    @property
    def margins(self) -> Mapping[Hashable, Margin]:
        """The law of each column, by its name or position."""
        return Margins(self._margins, self.columns)

    def summary(self) -> str:
        """Describe the data, the fit and every warning, including any from the test.

        Returns
        -------
        str
            A few lines to print.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> print(result.summary().splitlines()[0])
        Meta-elliptical copula of 2 columns, from 500 rows
        """
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([*self._facts(), *notes, *(f"Warning: {d}" for d in self._doubts())])

    def _facts(self) -> list[str]:
        pairs = self.corr[np.triu_indices(len(self.corr), 1)]
        span = f"{pairs.min():.2f} to {pairs.max():.2f}" if len(pairs) > 1 else f"{pairs[0]:.2f}"
        return [
            f"Meta-elliptical copula of {len(self.corr)} columns, from {self.rows} rows",
            *([f"Columns: {', '.join(map(str, self.columns))}"] if self.columns else []),
            f"Method: {METHOD_DESCRIPTIONS.get(self.method, self.method)}",
            f"Details: {self.describe_method()}",
            f"Correlations: {span}",
            *(
                f"Margin of {name}: {margin}"
                for name, margin in list(self.margins.items())[:_MARGINS_SHOWN]
                if not isinstance(margin, EmpiricalMargin)
            ),
        ]

    def describe_method(self) -> str:
        """Describe the method, its tuning and whether it converged.

        Returns
        -------
        str
            One line.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> me.fit(truth.rvs(500, rng=0), "parametric", family="gaussian").describe_method()
        'parametric (family gaussian); converged'
        """
        shown = []
        for name, value in self.details.items():
            if isinstance(value, Mapping):
                parts = [f"{part} {share:.0%}" for part, share in value.items() if share >= 0.05]
                shown += [f"largest {name}: {', '.join(parts)}"] if parts else []
            elif value is not None and not isinstance(value, list):
                shown.append(
                    f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
                )
        tuning = f" ({', '.join(shown)})" if shown else ""
        return f"{self.method}{tuning}; {'converged' if self.converged else 'not converged'}"

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(method={self.method!r}, rows={self.rows}, dim={len(self.corr)})"
        )


@dataclass(frozen=True)
class FitInputs:
    """What is needed to fit again, as the bootstrap does. A saved model does not hold it.

    `values` are the rows of `sample`, on the data's scale.
    """

    sample: Sample
    estimate: Estimate
    estimator: Estimator
    options: Mapping[str, Any]
    values: Array
    recipes: tuple[Recipe, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        functions = ByValue(self.estimator), ByValue(self.options)
        return FitInputs, (
            self.sample,
            self.estimate,
            *functions,
            self.values,
            ByValue(self.recipes),
        )


def empirical_laws(values: Array, estimate: Estimate) -> list[EmpiricalMargin]:
    """The empirical law of each column, including its missing values as the fit imputed them."""
    laws = [EmpiricalMargin.of(column) for column in values.T]
    for j, places in (estimate.latent.state.intervals.gaps if estimate.latent else {}).items():
        laws[j] = laws[j].with_more(places)
    return laws
