"""The meta-elliptical copula (Fang, Fang and Kotz 2002).

With the scores z_j = Q_g(u_j) and the marginal density f_g, its density is

    c(u) = det(Σ)^(−1/2) g(zᵀ Σ⁻¹ z) / Π_j f_g(z_j)
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, correlation_matrix
from metaellip.model.copulas.copula import Copula, different_names
from metaellip.model.elliptical.conditional import directions
from metaellip.model.generators.generator import (
    DensityGenerator,
    as_density,
    generator_from_json,
    generator_to_json,
)
from metaellip.model.labels import square
from metaellip.model.mixture.densities import moved_inside
from metaellip.model.mixture.mixture_law import Member, MixtureLaw


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EllipticalCopula(Copula):
    """The copula of an elliptical law.

    Parameters
    ----------
    corr : array_like or DataFrame
        A positive definite correlation matrix Σ. A labelled one is put in the order of `columns`.
    generator : DensityGenerator
        Of the same dimension. It need not be normalised.
    columns : sequence, optional
        Names. With them, the copula returns its rows as DataFrames, matches the entries of a
        frame or a Series by name, and accepts a name wherever it accepts a position. Without them,
        the labels of `corr` serve for such input, and rows come back as arrays.

    Examples
    --------
    >>> import metaellip as me
    >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
    >>> copula.rvs(1000, rng=0).shape
    (1000, 2)
    >>> copula.dim
    2
    """

    title = "Meta-elliptical copula"
    corr: Array
    generator: DensityGenerator
    columns: tuple[Hashable, ...] | None
    _names: tuple[Hashable, ...] | None

    def __init__(
        self,
        corr: ArrayLike,
        generator: DensityGenerator,
        columns: Sequence[Hashable] | None = None,
    ) -> None:
        if columns is not None:
            columns = different_names(columns)
        ordered, labels = square(corr, columns)
        matrix = correlation_matrix(ordered)
        if not isinstance(generator, DensityGenerator):
            raise ValueError("generator must be a DensityGenerator: see its from_function()")
        if generator.dim != len(matrix):
            raise ValueError(
                f"the generator has dimension {generator.dim}, "
                f"but the correlation matrix has dimension {len(matrix)}"
            )
        if columns is not None and len(columns) != len(matrix):
            raise ValueError(f"columns must be {len(matrix)} different names")
        object.__setattr__(self, "corr", matrix)
        object.__setattr__(self, "generator", generator)
        object.__setattr__(self, "columns", columns)
        object.__setattr__(self, "_names", columns or labels)

    def __repr__(self) -> str:
        return f"EllipticalCopula(dim={self.dim}, columns={self.columns})"

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.corr)

    @cached_property
    def mixtures(self) -> tuple[Member, ...]:  # type: ignore[override]
        """One mixture, of one component.

        :meta private:
        """
        centre, units = np.zeros((1, self.dim)), np.ones((1, self.dim))
        law = MixtureLaw(np.ones(1), centre, units, self.corr[None], as_density(self.generator))
        return (Member(1.0, law),)

    def _part(self, kept: Sequence[int]) -> Self:
        return type(self)(self.corr[np.ix_(kept, kept)], self.generator.project(len(kept)))

    def correlations(self) -> Array:
        return self.corr

    def to_json(self) -> dict[str, Any]:
        generator = generator_to_json(self.generator)
        return {"kind": "elliptical", "corr": self.corr.tolist(), "generator": generator}


def elliptical_from_json(content: Mapping[str, Any]) -> EllipticalCopula:
    """The inverse of `EllipticalCopula.to_json`."""
    corr = correlation_matrix(content["corr"])
    return EllipticalCopula(corr, generator_from_json(content["generator"], len(corr)))


def one_ellipse(copula: object) -> EllipticalCopula:
    """The copula, for a purpose that needs its generator or its Σ."""
    if not isinstance(copula, EllipticalCopula):
        raise ValueError(
            "only an elliptical copula has a generator and a matrix Σ, and this one is of the "
            f"class {type(copula).__name__}"
        )
    return copula


def draw_elliptical(copula: EllipticalCopula, size: int, rng: np.random.Generator) -> Array:
    """Random rows of the elliptical law behind `copula`. They have the ranks of its own rows."""
    radii = copula.generator.radius.rvs(size, rng)
    unit = directions(size, copula.dim, rng)
    return np.asarray(radii[:, None] * unit @ np.linalg.cholesky(copula.corr).T)


def elliptical_scores(copula: EllipticalCopula, u: Array) -> Array:
    """Q_g(u), as rows. A coordinate of exactly 0 or 1 is moved inside."""
    return copula.generator.marginal.ppf(moved_inside(u).reshape(-1, copula.dim))
