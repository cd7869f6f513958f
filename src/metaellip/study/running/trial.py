"""One fit to one sample, as a measure sees it."""

from __future__ import annotations

import pickle
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from metaellip.compiled.seeding import seed_globally
from metaellip.data.matrix import read_data
from metaellip.data.sample import Sample
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.returned import as_estimate
from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import elliptical_scores, one_ellipse
from metaellip.model.copulas.from_density import HasDensity
from metaellip.model.generators.generator import DensityGenerator
from metaellip.study.design.scenario import DATA, FIT, GLOBAL, Scenario
from metaellip.study.design.series import Series
from metaellip.study.design.sources import Source
from metaellip.study.running.cpu_clock import CpuClock


@dataclass(frozen=True)
class Replicate:
    """One sample of a scenario. Its ranks and taus are computed once, for all its fits."""

    scenario: Scenario
    seed: int
    index: int

    def rng(self, stream: int) -> np.random.Generator:
        return self.scenario.rng(self.seed, self.index, stream)

    @contextmanager
    def running(self, source: Source, stream: int) -> Iterator[None]:
        """A context for a user's code, in which no earlier fit affects the global generators."""
        with source.working_folder():
            if not source.is_ours:
                seed_globally(int(self.rng(GLOBAL).integers(2**31, size=GLOBAL)[stream]))
            yield

    @cached_property
    def data(self) -> tuple[Array, Array]:
        _ = self.scenario.truth  # it is built only once, and that must not use up the seed
        with self.running(self.scenario.generator, DATA):
            return self.scenario.draw(self.rng(DATA))

    def elliptical(self) -> Array:
        """The complete sample, on the scale of the true generator if there is one."""
        truth, complete = self.scenario.truth, self.data[1]
        if truth.is_elliptical and truth.law is not truth.target:
            return elliptical_scores(truth.target, complete)
        return complete.copy()

    @cached_property
    def ranked(self) -> tuple[Sample, float]:
        """The ranked sample, and the CPU time that ranking took."""
        x = self.data[0]
        started = time.process_time()
        return Sample.of(read_data(x)), time.process_time() - started


_shared = lru_cache(maxsize=1)(lambda replicate: replicate)


@contextmanager
def _noted(found: list[str]) -> Iterator[None]:
    """Warnings are shown as usual, and added to `found`. Python forgets which it has shown."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def note(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            found.append(f"{category.__name__}: {message}")
            show(message, category, *place, **more)

        warnings.showwarning = note
        yield


@dataclass
class Trial:
    """An estimator and the sample that it is tried on."""

    series: Series
    replicate: Replicate
    fit: Source
    result: tuple[Estimate, float] | None = None
    warnings: list[str] = field(default_factory=list)
    """What the estimator warned of, even if it then failed."""
    kept: bytes = b""
    """The pickled copula of an earlier fit, if there is one."""

    @classmethod
    def of(cls, series: Series, index: int, cell: int) -> Trial:
        """One replication of one cell. It shares the sample of the last, unless it is timed."""
        scenario, fit = series.cells[cell]
        replicate = Replicate(scenario, series.seed, index)
        return cls(series, replicate if series.measure == "timing" else _shared(replicate), fit)

    @property
    def truth(self) -> DensityGenerator:
        """The normalised generator of the target."""
        return one_ellipse(self.replicate.scenario.truth.target).generator

    def prepare(self) -> tuple[Sample, float, Any]:
        """What precedes a fit, and does not count towards its time limit."""
        return *self.replicate.ranked, self.fit.load()

    def run(self) -> tuple[Estimate, float]:
        """The estimate and its CPU time, ranking included. The estimator is called once."""
        if self.result is None:
            sample, ranking, estimator = self.prepare()
            options, rng = self.fit.options, self.replicate.rng(FIT)
            is_inference = self.series.measure == "inference"
            read = self.series.module.read_result if is_inference else as_estimate
            if "elliptical" in options:
                options["elliptical"] = self.replicate.elliptical()
            with self.replicate.running(self.fit, FIT), _noted(self.warnings):
                clock = CpuClock()
                estimate = registry.run(estimator, sample, rng, options, read)
                self.result = estimate, ranking + clock.seconds()
            self.warnings += [f"FitWarning: {text}" for text in estimate.warnings]
        return self.result

    @cached_property
    def fitted(self) -> HasDensity:
        """The estimate's copula. The estimator is called only if no earlier one can be read."""
        with suppress(Exception), self.fit.working_folder():  # that imports the user's classes
            copula: HasDensity = pickle.loads(self.kept)
            return copula
        return self.run()[0].copula

    def error(self, generator: DensityGenerator) -> Array:
        """Its difference from the exact normalised generator, on the grid.

        The values carry the roots of the trapezoidal weights, so their squares sum to the integral.
        """
        t, truth, roots = _on_grid(self.truth, self.series.grid_max, self.series.grid_step)
        with np.errstate(over="ignore"):
            return np.asarray((generator(t) - truth) * roots)

    def ise(self, generator: DensityGenerator) -> float:
        """The integrated squared error."""
        return integral_of_square(self.error(generator))


def integral_of_square(error: Array) -> float:
    """The ISE that an error from `Trial.error` amounts to."""
    with np.errstate(over="ignore"):
        total = float(np.square(error).sum())
    if not np.isfinite(total):
        raise ValueError("the integrated squared error is not finite")
    return total


@cache
def _on_grid(truth: DensityGenerator, end: float, step: float) -> tuple[Array, Array, Array]:
    t = np.linspace(0, end, round(end / step) + 1)
    weights = np.full(len(t), t[1])
    weights[[0, -1]] /= 2
    return t, truth(t), np.sqrt(weights)
