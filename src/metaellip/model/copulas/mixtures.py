"""The copula of a mixture of elliptical laws, and weighted averages of such copulas.

`mixture/mixture_law.py` has its density. With Gaussian components, it is the Gaussian mixture
copula of Tewari, Giering and Raghunathan (2011).
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, correlation_matrix, frozen, reals
from metaellip.model.copulas.copula import Copula, different_names
from metaellip.model.generators.generator import (
    DensityGenerator,
    as_density,
    generator_from_json,
    generator_to_json,
)
from metaellip.model.mixture.mixture_law import Member, MixtureLaw


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EllipticalMixtureCopula(Copula):
    """The copula of a mixture of elliptical laws. Its two tails may differ.

    With probability `weights[k]`, a row is `locations[k]` plus an elliptical vector with the
    scatter matrix `scatters[k]` and this generator. Only the ranks of its columns are kept.

    Parameters
    ----------
    weights : array_like
        K positive numbers that sum to 1.
    locations : array_like
        K rows of d numbers.
    scatters : array_like
        K positive definite matrices. Their diagonals need not be 1.
    generator : DensityGenerator
        Of dimension d. Its scale is the unit of the locations. Those in `metaellip.generators` have
        a marginal density of 1 at 0, so the Gaussian one has the standard deviation 0.4.
    columns : sequence, optional
        Names, as for `EllipticalCopula`.

    Examples
    --------
    Calm days, and one day in ten on which both columns fall together:

    >>> import metaellip as me
    >>> copula = me.EllipticalMixtureCopula(
    ...     weights=[0.9, 0.1],
    ...     locations=[[0, 0], [-0.5, -0.5]],
    ...     scatters=[[[1, 0.3], [0.3, 1]], [[2, 1.8], [1.8, 2]]],
    ...     generator=me.generators.gaussian(2),
    ... )
    >>> round(float(copula.cdf([0.01, 0.01])), 3), round(float(copula.sf([0.99, 0.99])), 3)
    (0.006, 0.001)
    """

    title = "Elliptical mixture copula"
    weights: Array
    locations: Array
    scatters: Array
    generator: DensityGenerator

    def __init__(
        self,
        weights: ArrayLike,
        locations: ArrayLike,
        scatters: ArrayLike,
        generator: DensityGenerator,
        columns: Sequence[Hashable] | None = None,
    ) -> None:
        if not isinstance(generator, DensityGenerator):
            raise ValueError("generator must be a DensityGenerator: see its from_function()")
        shares, dim = _shares(weights), generator.dim
        centres = _of_shape("locations", locations, (len(shares), dim))
        matrices = _of_shape("scatters", scatters, (len(shares), dim, dim))
        if columns is not None and len(columns := different_names(columns)) != dim:
            raise ValueError(f"columns must be {dim} different names")
        corrs = np.array([_correlation(k, matrix) for k, matrix in enumerate(matrices)])
        scales = np.sqrt(np.einsum("kjj->kj", matrices))
        law = MixtureLaw(shares, centres, scales, corrs, as_density(generator))
        vars(self).update(weights=shares, locations=centres, scatters=matrices, generator=generator)
        vars(self).update(columns=columns, _names=columns, mixtures=(Member(1.0, law),))

    def __repr__(self) -> str:
        size = f"dim={self.dim}, components={len(self.weights)}"
        return f"EllipticalMixtureCopula({size}, columns={self.columns})"

    def _part(self, kept: Sequence[int]) -> Self:
        scatters, generator = self.scatters[:, kept][:, :, kept], self.generator.project(len(kept))
        return type(self)(self.weights, self.locations[:, kept], scatters, generator)

    def to_json(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return {
            "kind": "elliptical_mixture",
            **arrays,
            "generator": generator_to_json(self.generator),
        }


@dataclass(frozen=True, eq=False, init=False, repr=False)
class AverageCopula(Copula):
    """A weighted average of copulas, as the method "elliptical_mixture" fits it.

    Attributes
    ----------
    weights : ndarray
        The weight of each member.
    members : tuple of EllipticalMixtureCopula
        One with a single component is an elliptical copula.
    """

    title = "Average of elliptical mixture copulas"
    weights: Array
    members: tuple[EllipticalMixtureCopula, ...]

    def __init__(self, weights: ArrayLike, members: Sequence[EllipticalMixtureCopula]) -> None:
        shares, laws = _shares(weights), [member.mixtures[0].law for member in members]
        if len({member.dim for member in members}) != 1:
            raise ValueError("the members of an average must have one dimension")
        parts = tuple(Member(*pair) for pair in zip(shares.tolist(), laws, strict=True))
        vars(self).update(weights=shares, members=tuple(members), mixtures=parts)

    def __repr__(self) -> str:
        sizes = [len(member.weights) for member in self.members]
        return f"AverageCopula(dim={self.dim}, components={sizes}, columns={self.columns})"

    def _part(self, kept: Sequence[int]) -> Self:
        return type(self)(self.weights, [member._part(kept) for member in self.members])

    def to_json(self) -> dict[str, Any]:
        members = [member.to_json() for member in self.members]
        return {"kind": "average", "weights": self.weights.tolist(), "members": members}


_ARRAYS = "weights", "locations", "scatters"


def _shares(weights: ArrayLike) -> Array:
    found = reals("weights", weights)
    if found.ndim != 1 or not (found > 0).all():
        raise ValueError(f"weights must be a list of positive numbers, not {weights!r}")
    if not abs(found.sum() - 1) < 1e-6:
        raise ValueError(f"weights must sum to 1, and these sum to {found.sum():.7g}")
    return frozen(found if abs(found.sum() - 1) < 1e-12 else found / found.sum())


def _of_shape(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    found = reals(name, values)
    if found.shape != shape:
        raise ValueError(
            f"for {shape[0]} weight(s) and a generator of dimension {shape[1]}, {name} must have "
            f"the shape {shape}, not {found.shape}"
        )
    if not np.isfinite(found).all():
        raise ValueError(f"{name} must be finite")
    return frozen(found)


def _correlation(k: int, scatter: Array) -> Array:
    if (np.diag(scatter) > 0).all():
        scales = np.sqrt(np.diag(scatter))
        try:
            return correlation_matrix(scatter / np.outer(scales, scales))
        except ValueError:
            pass
    raise ValueError(f"scatters[{k}] must be symmetric and positive definite")


def mixture_from_json(content: Mapping[str, Any]) -> EllipticalMixtureCopula:
    """The inverse of `EllipticalMixtureCopula.to_json`."""
    weights, locations, scatters = (content[name] for name in _ARRAYS)
    generator = generator_from_json(content["generator"], np.shape(locations)[-1])
    return EllipticalMixtureCopula(weights, locations, scatters, generator)


def average_from_json(content: Mapping[str, Any]) -> AverageCopula:
    """The inverse of `AverageCopula.to_json`."""
    return AverageCopula(content["weights"], [mixture_from_json(m) for m in content["members"]])
