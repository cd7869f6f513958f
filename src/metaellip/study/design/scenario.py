"""A scenario: the law of a replication's data, and how they are drawn."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula, draw_elliptical
from metaellip.model.generators.generator import DensityGenerator
from metaellip.study.design.sources import Source

DATA, FIT, FRESH, RECORD, GLOBAL = range(5)
"""The independent random streams of a replication."""


@dataclass(frozen=True)
class Scenario:
    """A law to sample from."""

    generator: Source
    dim: int
    n: int
    structure: Source
    correlation: float
    rho12: float
    n_missing: int = 0
    margins: Source | None = None
    gaps: str = "random"

    def matrix(self, rho12: float | None = None) -> Array:
        """The correlation matrix, or that of the same structure at another rho12."""
        value = self.rho12 if rho12 is None else rho12
        return np.asarray(self.structure.build(self.dim, value, self.correlation), dtype=float)

    @property
    def truth(self) -> Any:
        """The normalised generator, or the sampler of a copula that is not elliptical."""
        return truth_of(self.generator, self.dim)

    @cached_property
    def _key(self) -> list[int]:
        law = [self.generator.name, self.dim, self.n, self.structure.name]
        law += [self.correlation, self.rho12, self.n_missing]
        words = np.frombuffer(hashlib.sha256(json.dumps(law).encode()).digest(), "<u4")
        return [int(word) for word in words]

    @cached_property
    def copula(self) -> EllipticalCopula:
        """The true copula."""
        return EllipticalCopula(self.matrix(), self.truth)

    def rng(self, seed: int, replication: int, stream: int) -> np.random.Generator:
        """A stream that depends on the law and the replication, and on no tuning or job layout."""
        key = (*self._key, replication, stream)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The data as an estimator sees them, and the complete sample behind them."""
        if not isinstance(self.truth, DensityGenerator):
            x = np.array(self.truth(self.n, rng), dtype=float)
            complete = x.copy()
        else:
            complete = draw_elliptical(self.copula, self.n, rng)
            # Estimators see ranks alone, so without margins the map to uniforms can be skipped.
            x = complete.copy() if self.margins is None else self.truth.marginal.cdf(complete)
        if self.margins is not None:
            x = np.asarray(self.margins.build().ppf(x), dtype=float)
        if self.n_missing and self.gaps == "informative":
            x[np.argsort(complete[:, 0])[-self.n_missing :], -1] = np.nan
        elif self.n_missing:
            _blank(x, self.n_missing, rng)
        return x, complete


def _blank(x: Array, count: int, rng: np.random.Generator) -> None:
    """The paper's mechanism: of `count` rows, a uniform number lack one entry and the rest two."""
    n, dim = x.shape
    rows = rng.choice(n, count, replace=False)
    lacking = np.where(np.arange(count) < rng.integers(count + 1), 1, min(2, dim - 1))
    places = rng.permuted(np.tile(np.arange(dim), (count, 1)), axis=1)
    x[rows] = np.where(places < lacking[:, None], np.nan, x[rows])


@cache
def truth_of(source: Source, dim: int) -> Any:
    """The normalised generator that a source gives, or else its sampler."""
    if source.is_table:
        return DensityGenerator.from_table(
            source.options["t"], source.options["g"], dim
        ).normalized()
    built = source.build(dim)
    return built.normalized() if isinstance(built, DensityGenerator) else built
