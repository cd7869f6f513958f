"""A scenario: the law of a replication's data, and how they are drawn."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula, draw_elliptical
from metaellip.study.design.sources import Source
from metaellip.study.design.truth import Rows, Truth, truth_of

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
    rho12: float | None
    """None if the truth does not depend on the matrix."""
    n_missing: int = 0
    margins: Source | None = None
    gaps: str = "random"

    def matrix(self, rho12: float | None = None) -> Array:
        """The correlation matrix, or that of the same structure at another rho12."""
        value = self.rho12 if rho12 is None else rho12
        value = self.correlation if value is None else value
        return np.asarray(self.structure.build(self.dim, value, self.correlation), dtype=float)

    @cached_property
    def _rows(self) -> Rows:
        return tuple(map(tuple, self.matrix().tolist()))

    @property
    def truth(self) -> Truth:
        """The law of its rows, and the copula that losses are measured against."""
        return truth_of(self.generator, self._rows)

    @cached_property
    def _key(self) -> list[int]:
        law = [self.generator.name, self.dim, self.n, self.structure.name]
        law += [self.correlation, self.rho12, self.n_missing]
        words = np.frombuffer(hashlib.sha256(json.dumps(law).encode()).digest(), "<u4")
        return [int(word) for word in words]

    def rng(self, seed: int, replication: int, stream: int) -> np.random.Generator:
        """A stream that depends on the law and the replication, and on no tuning or job layout."""
        key = (*self._key, replication, stream)
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))

    def _checked(self, x: Array) -> Array:
        name = self.generator.name
        if x.shape != (self.n, self.dim):
            raise ValueError(f"{name!r} drew rows of shape {x.shape}, not {(self.n, self.dim)}")
        if self.margins is not None and ((x < 0) | (x > 1)).any():
            raise ValueError(f"`margins` needs rows in the unit cube, and {name!r} drew others")
        return x

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The data as an estimator sees them, and the complete sample behind them."""
        law = self.truth.law
        if isinstance(law, EllipticalCopula) and law is self.truth.target:
            complete = draw_elliptical(law, self.n, rng)
            # Estimators see ranks alone, so without margins the map to uniforms can be skipped.
            x = complete.copy() if self.margins is None else law.generator.marginal.cdf(complete)
        else:
            x = self._checked(np.array(law.rvs(self.n, rng), dtype=float))
            complete = x.copy()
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
