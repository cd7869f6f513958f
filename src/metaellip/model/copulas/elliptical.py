"""The meta-elliptical copula (Fang, Fang and Kotz 2002).

With the scores z_j = Q_g(u_j) and the marginal density f_g, its density is

    c(u) = det(Σ)^(−1/2) g(zᵀ Σ⁻¹ z) / Π_j f_g(z_j)
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import (
    Array,
    correlation_matrix,
)
from metaellip.model.copulas.copula import (
    EDGE,
    Copula,
    Imputed,
    WeightedRows,
    different_names,
    moved_inside,
)
from metaellip.model.elliptical import conditional
from metaellip.model.elliptical.boxes import Box, table_of
from metaellip.model.elliptical.censored_likelihood import log_densities
from metaellip.model.elliptical.conditional_copula import ConditionalCopula, to_uniform
from metaellip.model.elliptical.importance_sampling import weighted_rows
from metaellip.model.elliptical.imputation import imputed
from metaellip.model.elliptical.many_corners import corner_probabilities
from metaellip.model.elliptical.rosenblatt import spherical_to_uniform, uniform_to_spherical
from metaellip.model.elliptical.tail_dependence import tail_dependence
from metaellip.model.generators.generator import (
    DensityGenerator,
    generator_from_json,
    generator_to_json,
)
from metaellip.model.labels import square

# From this many points on, `cdf` first tries directions that they share.
_MANY_POINTS = 16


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

    @property
    def _factor(self) -> Array:
        return np.linalg.cholesky(self.corr)

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return to_uniform(self.generator, draw_elliptical(self, size, rng))

    def _from_uniform(self, w: Array) -> Array:
        odds, unit = conditional.as_polar(w)
        radii = np.exp(table_of(self.generator.radius).log_radius(odds))
        return to_uniform(self.generator, radii[:, None] * unit @ self._factor.T)

    def _logpdf(self, rows: Array) -> Array:
        generator, factor = self.generator, self._factor
        z = generator.marginal.ppf(rows)
        with np.errstate(over="ignore"):
            forms = (np.linalg.solve(factor, z.T) ** 2).sum(axis=0)
        log_mass = (
            generator._log_alpha
            + generator._profile.log_mass
            - self.dim / 2 * math.log(generator._beta)
        )
        joint = generator.log(np.minimum(forms, 1e290)) - log_mass - np.log(np.diag(factor)).sum()
        return np.asarray(joint - np.maximum(generator.marginal.logpdf(z), -1e300).sum(axis=1))

    def _cdf(self, rows: Array) -> Array:
        result = rows.min(axis=1)
        open_rows = ((rows < 1).sum(axis=1) > 1) & (result > 0)
        if open_rows.any():
            inner = rows[open_rows]
            z, found = self.generator.marginal.ppf(inner), np.full(len(inner), np.nan)
            is_full = (inner < 1).all(axis=1)
            if is_full.sum() >= _MANY_POINTS:
                found[is_full] = corner_probabilities(
                    table_of(self.generator.radius), self.corr, z[is_full]
                )
            for i in np.flatnonzero(np.isnan(found)):
                kept = inner[i] < 1
                radius = table_of(self.generator.project(int(kept.sum())).radius)
                box = np.full(kept.sum(), -np.inf), z[i, kept]
                found[i] = Box(radius, self.corr[np.ix_(kept, kept)], *box).probability()
            least = np.maximum(inner.sum(axis=1) - self.dim + 1, 0)
            result[open_rows] = np.clip(found, least, result[open_rows])
        return np.asarray(result)

    def _sf(self, rows: Array) -> Array:
        return self._cdf(1 - rows)  # U and 1 − U have the same law

    def _part(self, kept: Sequence[int]) -> Self:
        return type(self)(self.corr[np.ix_(kept, kept)], self.generator.project(len(kept)))

    def given(self, low: Array, high: Array) -> ConditionalCopula:
        return ConditionalCopula(self.generator, self.corr, low, high)

    def tail_rows(self, coordinates: Sequence[int], slopes: Array) -> WeightedRows:
        corr = self.corr[np.ix_(coordinates, coordinates)]
        return WeightedRows(*weighted_rows(self.generator.project(len(corr)), corr, slopes))

    def impute(self, ends: Array, rng: np.random.Generator | None) -> Imputed:
        return Imputed(*imputed(self.generator, self.corr, ends, rng))

    def interval_logpdf(self, ends: Array) -> Array:
        return log_densities(self.generator, self.corr, ends)

    def tail_dependence(self, pairs: Array, is_upper: Array, levels: Array) -> Array:
        # Turning one coordinate round changes the sign of the correlation, and nothing else.
        signs = np.where(is_upper[:, 0] == is_upper[:, 1], 1, -1)
        corr = signs * self.corr[pairs[:, 0], pairs[:, 1]]
        return tail_dependence(self.generator, corr[:, None], levels)

    def correlations(self) -> Array:
        return self.corr

    def to_json(self) -> dict[str, Any]:
        generator = generator_to_json(self.generator)
        return {"kind": "elliptical", "corr": self.corr.tolist(), "generator": generator}

    def rosenblatt(self, u: ArrayLike) -> Any:
        """Each coordinate's distribution function, given the coordinates before it.

        Parameters
        ----------
        u : array_like or DataFrame
            Points of the unit cube, with their coordinates along the last axis.

        Returns
        -------
        ndarray or DataFrame
            In the shape of `u`. Draws of this copula become independent uniforms.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> copula.rosenblatt([0.9, 0.5]).round(2)
        array([0.9 , 0.23])
        """
        points = self._points(u)
        white = np.linalg.solve(self._factor, elliptical_scores(self, points).T).T
        uniform = spherical_to_uniform(self.generator, white)
        return self._like(uniform.reshape(points.shape), u)

    def inverse_rosenblatt(self, w: ArrayLike) -> Any:
        """The inverse of `rosenblatt`.

        Parameters
        ----------
        w : array_like or DataFrame
            Points of the unit cube, with their coordinates along the last axis.

        Returns
        -------
        ndarray or DataFrame
            In the shape of `w`. Independent uniforms become draws of this copula.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> copula.inverse_rosenblatt(copula.rosenblatt([0.9, 0.3])).round(4)
        array([0.9, 0.3])
        """
        points = self._points(w)
        inside = np.clip(points, EDGE, 1 - EDGE).reshape(-1, self.dim)
        z = uniform_to_spherical(self.generator, inside) @ self._factor.T
        return self._like(to_uniform(self.generator, z).reshape(points.shape), w)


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
    unit = conditional.directions(size, copula.dim, rng)
    return np.asarray(radii[:, None] * unit @ copula._factor.T)


def elliptical_scores(copula: EllipticalCopula, u: Array) -> Array:
    """Q_g(u), as rows. A coordinate of exactly 0 or 1 is moved inside."""
    return copula.generator.marginal.ppf(moved_inside(u).reshape(-1, copula.dim))
