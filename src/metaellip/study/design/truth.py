"""What an entry of `generators` stands for: a law to draw from, and a copula to aim at."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from metaellip.model.checks import Seed, random
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators.generator import DensityGenerator
from metaellip.study.design.sources import Source

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Sampler:
    """A copula of which only a function `(n, rng)` that draws its rows is known."""

    function: Callable[[int, np.random.Generator], Any]
    dim: int

    def rvs(self, size: int, rng: Seed = None) -> Any:
        """Random rows."""
        return self.function(size, random(rng))


@dataclass(frozen=True, eq=False)
class Truth:
    """Rows come from the `rvs` of `law`, and losses are measured against `target`."""

    law: Any
    target: Any
    uses_matrix: bool
    """Whether it depends on the scenario's correlation matrix."""

    @property
    def is_elliptical(self) -> bool:
        """Whether the target has a generator, which is then normalised."""
        return isinstance(self.target, EllipticalCopula)


def takes_matrix(source: Source) -> bool:
    """Whether its function is given the scenario's matrix, as `corr`."""
    if source.is_table or "corr" in source.options:
        return False
    try:
        return "corr" in inspect.signature(source.load()).parameters
    except ValueError:  # it has no signature, or else building it will name the fault
        return False


@cache
def _built(source: Source, dim: int, corr: Rows | None) -> Any:
    if source.is_table:
        found = DensityGenerator.from_table(source.options["t"], source.options["g"], dim)
    else:
        found = source.build(dim) if corr is None else source.build(dim, corr=np.array(corr))
    return found.normalized() if isinstance(found, DensityGenerator) else found


def _copula(found: Any, corr: Rows) -> Any:
    if isinstance(found, DensityGenerator):
        return EllipticalCopula(corr, found)
    if isinstance(found, EllipticalCopula):
        found = EllipticalCopula(found.corr, found.generator.normalized())
    elif not hasattr(found, "rvs"):
        if not callable(found):
            raise ValueError(
                "it must return a DensityGenerator, a sampler (n, rng) or an object with "
                f"rvs(size, rng), and it returned a {type(found).__name__}"
            )
        return Sampler(found, len(corr))
    if isinstance(dim := getattr(found, "dim", None), int) and dim != len(corr):
        raise ValueError(f"it returned a copula of dimension {dim}")
    return found


@cache
def truth_of(source: Source, corr: Rows) -> Truth:
    """The truth that a source gives in a scenario with this matrix. It is built only once."""
    is_given = takes_matrix(source)
    built = _built(source, len(corr), corr if is_given else None)
    law, aim = _copula(built, corr), getattr(built, "target", None)
    if aim is None:
        return Truth(law, law, is_given or isinstance(built, DensityGenerator))
    if isinstance(aim, DensityGenerator):
        return Truth(law, EllipticalCopula(corr, aim.normalized()), uses_matrix=True)
    return Truth(law, _copula(aim, corr), is_given)
