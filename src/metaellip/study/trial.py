"""One fit to one sample, as a measure sees it."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from metaellip.data.matrix import read_data
from metaellip.data.sample import Sample
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimate
from metaellip.model.checks import Array
from metaellip.model.generator import DensityGenerator
from metaellip.study.scenario import DATA, FIT
from metaellip.study.series import Series
from metaellip.study.sources import Source


@dataclass(frozen=True)
class Replicate:
    """One sample of a series. Its ranks and taus are computed once, for all its fits."""

    series: Series
    index: int

    def rng(self, stream: int) -> np.random.Generator:
        return self.series.scenario.rng(self.series.seed, self.index, stream)

    @cached_property
    def data(self) -> tuple[Array, Array]:
        return self.series.scenario.draw(self.rng(DATA))

    def rank(self) -> tuple[Sample, float]:
        """The ranked sample, and the CPU time that ranking took."""
        x = self.data[0]
        started = time.process_time()
        return Sample.of(read_data(x)), time.process_time() - started

    @cached_property
    def ranked(self) -> tuple[Sample, float]:
        return self.rank()


@dataclass(frozen=True)
class Trial:
    """An estimator and the sample that it is tried on."""

    replicate: Replicate
    fit: Source

    @property
    def truth(self) -> DensityGenerator:
        truth: DensityGenerator = self.replicate.series.scenario.truth
        return truth

    def run(self, afresh: bool = False) -> tuple[Estimate, float]:
        """The estimate and its CPU time, ranking included; `afresh` ranks again for this fit."""
        sample, ranking = self.replicate.rank() if afresh else self.replicate.ranked
        estimator, options, rng = self.fit.load(), self.fit.options, self.replicate.rng(FIT)
        if "elliptical" in options:
            options["elliptical"] = self.replicate.data[1]
        started = time.process_time()
        estimate = registry.run(estimator, sample, rng, options)
        return estimate, ranking + time.process_time() - started

    def ise(self, generator: DensityGenerator) -> float:
        """The squared error against the exact normalised generator, integrated over the grid."""
        series = self.replicate.series
        t, truth = _on_grid(self.truth, series.grid_max, series.grid_step)
        with np.errstate(over="ignore"):
            error = float(np.trapezoid((generator(t) - truth) ** 2, dx=t[1]))
        if not np.isfinite(error):
            raise ValueError("the integrated squared error is not finite")
        return error


@cache
def _on_grid(truth: DensityGenerator, end: float, step: float) -> tuple[Array, Array]:
    t = np.linspace(0, end, round(end / step) + 1)
    return t, truth(t)
