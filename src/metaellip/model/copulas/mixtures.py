"""The copula of a mixture of elliptical laws, and weighted averages of such copulas.

Component k has the weight w_k, the location μ_k and the scatter matrix Ω_k. With x_j = F_j⁻¹(u_j),

    c(u) = f(x) / Π_j f_j(x_j),   f(x) = Σ_k w_k det(Ω_k)^(−1/2) g((x − μ_k)ᵀ Ω_k⁻¹ (x − μ_k))

With Gaussian components, this is the Gaussian mixture copula of Tewari, Giering and Raghunathan
(2011). Every answer is a weighted sum over components, so one mixture is an average of one member.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, correlation_matrix, frozen, reals
from metaellip.model.copulas.copula import Copula, Imputed, WeightedRows, different_names
from metaellip.model.elliptical.boxes import table_of
from metaellip.model.elliptical.censored_likelihood import log_masses
from metaellip.model.elliptical.conditional import as_polar, directions
from metaellip.model.elliptical.importance_sampling import weighted_scores
from metaellip.model.generators.generator import (
    DensityGenerator,
    as_density,
    generator_from_json,
    generator_to_json,
)
from metaellip.model.mixture.conditional_mixture import ConditionalMixture, chosen
from metaellip.model.mixture.mixture_imputation import imputed_by_mixtures
from metaellip.model.mixture.mixture_law import Member, MixtureLaw, thinning_for
from metaellip.model.mixture.orthants import orthant_probability


class FromMixtures(Copula):
    """The answers of a weighted average of mixtures' copulas."""

    mixtures: tuple[Member, ...]
    """Each mixture's law, with its share.

    :meta private:
    """

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.mixtures[0].law.generator.dim

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        # A row's random numbers do not depend on its component, so a slight change in the weights
        # changes only a few rows.
        labels = chosen(self._masses[:, None], rng.random(size))
        return self._placed(
            labels, scipy.special.logit(rng.random(size)), directions(size, self.dim, rng)
        )

    def _from_uniform(self, w: Array) -> Array:
        # The first uniform picks the component, and its place within that share is uniform again.
        labels, masses = chosen(self._masses[:, None], w[:, 0]), self._masses
        rest = ((masses.cumsum()[labels] - w[:, 0]) / masses[labels]).clip(1e-10, 1 - 1e-10)
        return self._placed(labels, *as_polar(np.column_stack([1 - rest, w[:, 1:]])))

    @property
    def _masses(self) -> Array:
        return np.concatenate([share * law.weights for share, law in self.mixtures])

    def _placed(self, labels: Array, odds: Array, unit: Array) -> Array:
        """Rows from their components, the log-odds of their radii, and their directions."""
        rows, first = unit.copy(), 0
        for _, law in self.mixtures:
            own = np.flatnonzero((first <= labels) & (labels < first + len(law.weights)))
            x = rows[own] * np.exp(table_of(law.generator.radius).log_radius(odds[own]))[:, None]
            for k, factor in enumerate(np.linalg.cholesky(law.corrs)):
                part = labels[own] == first + k
                x[part] = law.locations[k] + law.scales[k] * (x[part] @ factor.T)
            rows[own], first = law.to_uniform(x.T, range(self.dim)).T, first + len(law.weights)
        return rows

    def _logpdf(self, rows: Array) -> Array:
        return self.interval_logpdf(np.array([rows, rows]))

    def interval_logpdf(self, ends: Array) -> Array:
        observed, is_tied = ~np.isnan(ends[0]), ends[0] < ends[1]
        kinds, total = observed.astype(int) + is_tied, np.full(len(observed), -np.inf)
        for share, law in self.mixtures:
            limits = law.limits(ends, is_tied)
            scales = math.log(share) + law.log_point_scales(limits[0], observed & ~is_tied)
            for k, corr in enumerate(law.corrs):
                masses = log_masses(law.generator, corr, law.scores(k, limits), kinds)
                total = np.logaddexp(total, scales[k] + masses)
        widths = np.log(np.where(is_tied, ends[1] - ends[0], 1)).sum(axis=1)
        return np.where(observed.sum(axis=1) > 1, total - widths, 0.0)

    def given(self, low: Array, high: Array) -> ConditionalMixture:
        return ConditionalMixture(self.mixtures, low, high)

    def tail_rows(self, coordinates: Sequence[int], slopes: Array) -> WeightedRows:
        parts, rows, masses = thinning_for(self.mixtures), [], list[Array]()
        for share, law in self.mixtures:
            generator, x = law.generator.project(len(coordinates)), []
            scales = law.scales[:, coordinates]
            for k, own in enumerate(slopes * scales / (law.weights @ scales)):
                # Components take turns through the points, so that their errors partly cancel.
                corr, part = law.corrs[k][np.ix_(coordinates, coordinates)], len(masses) % parts
                z, weights = weighted_scores(generator, corr, own, part, parts)
                x.append(law.locations[k, coordinates, None] + scales[k, :, None] * z)
                masses.append(share * law.weights[k] * weights)
            rows.append(law.to_uniform(np.hstack(x), coordinates))
        return WeightedRows(np.hstack(rows), np.concatenate(masses))

    def impute(self, ends: Array, rng: np.random.Generator | None) -> Imputed:
        return Imputed(*imputed_by_mixtures(self.mixtures, ends, rng))

    def tail_dependence(self, pairs: Array, is_upper: Array, levels: Array) -> Array:
        signs, both = np.where(is_upper, -1, 1), np.zeros((len(pairs), len(levels)))
        u = np.full((2, len(levels), self.dim), np.nan)
        u[is_upper.astype(int), :, pairs] = np.where(is_upper[..., None], 1 - levels, levels)
        for share, law in self.mixtures:
            x = law.quantiles(u)[is_upper.astype(int), :, pairs]
            z = (x - law.locations[:, pairs, None]) * (signs / law.scales[:, pairs])[..., None]
            rho = (signs.prod(axis=1) * law.corrs[:, pairs[:, 0], pairs[:, 1]])[..., None]
            radius = table_of(law.generator.project(2).radius)
            found = orthant_probability(radius, z[:, :, 0], z[:, :, 1], rho)
            both += share * np.tensordot(law.weights, found, 1)
        return np.asarray(np.minimum(both / levels, 1))

    @cached_property
    def _correlations(self) -> Array:
        return frozen(super().correlations())

    def correlations(self) -> Array:
        return self._correlations


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EllipticalMixtureCopula(FromMixtures):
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
class AverageCopula(FromMixtures):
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
