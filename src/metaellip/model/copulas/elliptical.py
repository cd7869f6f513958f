"""The meta-elliptical copula (Fang, Fang and Kotz 2002).

With the scores z_j = Q_g(u_j) and the marginal density f_g, its density is

    c(u) = det(Σ)^(−1/2) g(zᵀ Σ⁻¹ z) / Π_j f_g(z_j)
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import (
    Array,
    Seed,
    correlation_matrix,
    probabilities,
    random,
    real,
    whole,
)
from metaellip.model.elliptical import conditional
from metaellip.model.elliptical.boxes import Box, table_of
from metaellip.model.elliptical.conditional_copula import ConditionalCopula, to_uniform
from metaellip.model.frames import is_frame
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.labels import by_position, in_order, labelled, position_of, square

_EDGE = 2.0**-53  # the gap between 1 and the double below it


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EllipticalCopula:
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
            columns = _different(columns)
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

    def _ordered(self, u: Any) -> Any:
        return in_order(u, self._names, "the points", strict=self.columns is not None)

    def _like(self, rows: Array, given: Any) -> Any:
        """`rows` in the kind of container that was `given`, under the names that they now have."""
        ordered = self._ordered(given)
        return labelled(rows, list(ordered) if is_frame(ordered) else None, like=given)

    def _points(self, u: Any) -> Array:
        points = probabilities(self._ordered(u))
        if points.ndim == 0 or points.shape[-1] != self.dim:
            raise ValueError(f"points must have {self.dim} columns; their shape is {points.shape}")
        return points

    def rvs(self, size: int, rng: Seed = None, *, margins: Any = None) -> Any:
        """Random rows.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int, numpy.random.Generator or None
            A seed, or the source of random numbers.
        margins : frozen scipy.stats law, or a list or mapping of them, optional
            One law for all columns, or one for each. Without it the margins are uniform.

        Returns
        -------
        ndarray or DataFrame
            `size` rows.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> from scipy import stats
        >>> copula.rvs(100, rng=0, margins=[stats.expon(), stats.norm()]).shape
        (100, 2)
        """
        u = to_uniform(self.generator, draw_elliptical(self, whole("size", size, 0), random(rng)))
        if hasattr(margins, "items"):
            named = by_position("margins", margins, self._names, self.dim)
            margins = [named.get(j) for j in range(self.dim)]
        if margins is not None:
            laws = list(margins) if isinstance(margins, Sequence) else [margins] * self.dim
            if len(laws) != self.dim or not all(hasattr(law, "ppf") for law in laws):
                raise ValueError(
                    f"margins must be one law with a ppf method, or {self.dim} of them"
                )
            u = np.column_stack([law.ppf(u[:, j]) for j, law in enumerate(laws)])
        return labelled(u, self.columns)

    def logpdf(self, u: ArrayLike) -> Array:
        """The log-density. A coordinate of exactly 0 or 1 is moved inside by 2⁻⁵³.

        Parameters
        ----------
        u : array_like or DataFrame
            Points of the unit cube, with their coordinates along the last axis.

        Returns
        -------
        ndarray
            One value for each point.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> copula.logpdf([[0.1, 0.1], [0.1, 0.9]]).round(2)
        array([ 0.84, -1.05])
        """
        points, generator, factor = self._points(u), self.generator, self._factor
        z = elliptical_scores(self, points)
        with np.errstate(over="ignore"):
            forms = (np.linalg.solve(factor, z.T) ** 2).sum(axis=0)
        log_mass = (
            generator._log_alpha
            + generator._profile.log_mass
            - self.dim / 2 * math.log(generator._beta)
        )
        joint = generator.log(np.minimum(forms, 1e290)) - log_mass - np.log(np.diag(factor)).sum()
        logs = joint - np.maximum(generator.marginal.logpdf(z), -1e300).sum(axis=1)
        return np.asarray(logs).reshape(points.shape[:-1])[()]

    def pdf(self, u: ArrayLike) -> Array:
        """The density. A coordinate of exactly 0 or 1 is moved inside by 2⁻⁵³.

        Parameters
        ----------
        u : array_like or DataFrame
            Points of the unit cube, with their coordinates along the last axis.

        Returns
        -------
        ndarray
            One value for each point.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> round(float(copula.pdf([0.5, 0.5])), 3)
        1.307
        """
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Array:
        """The distribution function. A coordinate of 1 drops out.

        The error is under 1e-5 for two coordinates. For more it is about 1e-3 at most, and about 1%
        of a small probability.

        Parameters
        ----------
        u : array_like or DataFrame
            Points of the unit cube, with their coordinates along the last axis.

        Returns
        -------
        ndarray
            P(U ≤ u) for each point.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> round(float(copula.cdf([0.5, 0.5])), 3)  # 1/4 + arcsin(ρ)/2π for every generator
        0.333
        """
        points = self._points(u)
        rows = points.reshape(-1, self.dim)
        result = rows.min(axis=1)
        open_rows = ((rows < 1).sum(axis=1) > 1) & (result > 0)
        if open_rows.any():
            inner = rows[open_rows]
            found = []
            for limits, kept in zip(self.generator.marginal.ppf(inner), inner < 1, strict=True):
                radius = table_of(self.generator.project(int(kept.sum())).radius)
                box = np.full(kept.sum(), -np.inf), limits[kept]
                found.append(Box(radius, self.corr[np.ix_(kept, kept)], *box).probability())
            least = np.maximum(inner.sum(axis=1) - self.dim + 1, 0)
            result[open_rows] = np.clip(found, least, result[open_rows])
        return np.asarray(result).reshape(points.shape[:-1])[()]

    def sf(self, u: ArrayLike) -> Array:
        """The probability of exceeding a point in every coordinate at once.

        Parameters
        ----------
        u : array_like or DataFrame
            Points of the unit cube, with their coordinates along the last axis.

        Returns
        -------
        ndarray
            P(U > u) for each point, as accurate as `cdf`.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> round(float(copula.sf([0.99, 0.99])), 4)
        0.0029
        """
        return self.cdf(1 - self._points(u))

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
        uniform = conditional.spherical_to_uniform(self.generator, white)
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
        inside = np.clip(points, _EDGE, 1 - _EDGE).reshape(-1, self.dim)
        z = conditional.uniform_to_spherical(self.generator, inside) @ self._factor.T
        return self._like(to_uniform(self.generator, z).reshape(points.shape), w)

    def conditional_rvs(self, given: Mapping[Any, float], size: int, rng: Seed = None) -> Any:
        """Random rows in which some coordinates are fixed.

        Parameters
        ----------
        given : mapping or Series
            From a column's name or position to its value, strictly between 0 and 1.
        size : int
            How many rows to draw.
        rng : int, numpy.random.Generator or None
            A seed, or the source of random numbers.

        Returns
        -------
        ndarray or DataFrame
            `size` full rows, the fixed coordinates included.

        Examples
        --------
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=4))
        >>> copula.conditional_rvs({0: 0.99}, size=3, rng=0)[:, 0]
        array([0.99, 0.99, 0.99])
        """
        named = by_position("given", given, self._names, self.dim)
        fixed = {j: real("a given value", value) for j, value in named.items()}
        if not fixed:
            return self.rvs(size, rng)
        values = np.array(list(fixed.values()))
        if not ((values > 0) & (values < 1)).all():
            raise ValueError("given values must lie strictly between 0 and 1")
        low, high = np.zeros(self.dim), np.ones(self.dim)
        low[list(fixed)] = high[list(fixed)] = values
        event = ConditionalCopula(self.generator, self.corr, low, high)
        return labelled(event.draw(whole("size", size, 0), random(rng)), self.columns)

    def subcopula(self, columns: Sequence[Hashable]) -> EllipticalCopula:
        """The copula of some of the columns.

        Parameters
        ----------
        columns : sequence
            At least two different names or positions, in the order wanted.

        Returns
        -------
        EllipticalCopula
            With the matching part of Σ, and the projected generator.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> copula = me.EllipticalCopula(np.eye(3), me.generators.ring(3), columns=["a", "b", "c"])
        >>> copula.subcopula(["c", "a"]).columns
        ('c', 'a')
        """
        if not isinstance(columns, Iterable):
            raise ValueError(f"columns must be a sequence of names or positions, not {columns!r}")
        kept = [position_of(column, self._names, self.dim) for column in columns]
        if len(kept) < 2 or len(set(kept)) < len(kept):
            raise ValueError("a sub-copula needs at least two columns, all different")
        names = None if self.columns is None else [self.columns[j] for j in kept]
        corr = self.corr[np.ix_(kept, kept)]
        part = EllipticalCopula(corr, self.generator.project(len(kept)), names)
        object.__setattr__(part, "_names", self._names and tuple(self._names[j] for j in kept))
        return part


def _different(columns: Any) -> tuple[Hashable, ...]:
    try:
        names = tuple(columns)
        if len(set(names)) == len(names):
            return names
    except TypeError:
        pass
    raise ValueError(f"columns must be a sequence of different names, not {columns!r}")


def draw_elliptical(copula: EllipticalCopula, size: int, rng: np.random.Generator) -> Array:
    """Random rows of the elliptical law behind `copula`. They have the ranks of its own rows."""
    radii = copula.generator.radius.rvs(size, rng)
    unit = conditional.directions(size, copula.dim, rng)
    return np.asarray(radii[:, None] * unit @ copula._factor.T)


def elliptical_scores(copula: EllipticalCopula, u: Array) -> Array:
    """Q_g(u), as rows. A coordinate of exactly 0 or 1 is moved inside."""
    inside = np.where(u == 0, _EDGE, np.minimum(u, 1 - _EDGE))
    return copula.generator.marginal.ppf(inside.reshape(-1, copula.dim))
