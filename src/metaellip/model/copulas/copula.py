"""What every copula offers. All that lies above `model` asks a copula through these methods.

Each is an average of the copulas of mixtures of elliptical laws, and one ellipse is a mixture of
one component. So a subclass only says what its `mixtures` are. Methods marked `:meta private:`
serve the package's own queries, and are left out of the manual.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, Seed, frozen, probabilities, random, real, whole
from metaellip.model.frames import is_frame
from metaellip.model.labels import by_position, in_order, labelled, position_of
from metaellip.model.mixture import densities
from metaellip.model.mixture.conditional_mixture import ConditionalMixture
from metaellip.model.mixture.corners import corner_probabilities, in_pairs
from metaellip.model.mixture.densities import moved_inside
from metaellip.model.mixture.imputation import Imputed, imputed
from metaellip.model.mixture.mixture_law import Member
from metaellip.model.mixture.quasi_random import from_uniform
from metaellip.model.mixture.rosenblatt import inverse_rosenblatt, rosenblatt

# Quasi-random rows give each correlation to about 0.002.
_ROWS_FOR_CORRELATIONS = 2**14
# An engine without scrambling starts at 0, whose quantile is infinite.
_INSIDE = 2.0**-32


class Copula(ABC):
    """A copula with a density."""

    title: ClassVar[str] = "Copula"
    """What a summary calls it.

    :meta private:
    """
    columns: tuple[Hashable, ...] | None = None
    _names: tuple[Hashable, ...] | None = None
    """The names by which input is matched, even if `columns` is None."""

    mixtures: tuple[Member, ...]
    """Each mixture's law, with its share.

    :meta private:
    """

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self.mixtures[0].law.generator.dim

    @abstractmethod
    def _part(self, kept: Sequence[int]) -> Self:
        """The copula of at least two different coordinates, without names."""

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Plain data, with the `kind` by which `kinds.copula_from_json` reads it.

        :meta private:
        """

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_whole_cube"}

    @cached_property
    def _whole_cube(self) -> ConditionalMixture:
        return ConditionalMixture(self.mixtures, np.zeros(self.dim), np.ones(self.dim))

    def given(self, low: Array, high: Array) -> ConditionalMixture:
        """This copula, given low ≤ U ≤ high.

        :meta private:
        """
        is_whole = (low == 0).all() and (high == 1).all()
        return self._whole_cube if is_whole else ConditionalMixture(self.mixtures, low, high)

    def impute(self, ends: Array, rng: np.random.Generator | None) -> Imputed:
        """The missing entries of rows of intervals: their medians, or with `rng` one joint draw.

        `ends` is as for `interval_logpdf`.

        :meta private:
        """
        return imputed(self.mixtures, ends, rng)

    def interval_logpdf(self, ends: Array) -> Array:
        """The log of the mean density over each row's intervals.

        `ends[0]` has the lower ends and `ends[1]` the upper. They are equal for a point, and NaN
        for a missing entry.

        :meta private:
        """
        return densities.over_intervals(self.mixtures, ends)

    def tail_dependence(self, pairs: Array, is_upper: Array, levels: Array) -> Array:
        """P(both coordinates are in their tail) / level, with a row for each of the `pairs`.

        `is_upper` has the shape of `pairs`, and says which tail of each coordinate is meant.

        :meta private:
        """
        columns, is_up = (values.repeat(len(levels), axis=0) for values in (pairs, is_upper))
        tails = np.tile(levels, len(pairs))[:, None]
        both = in_pairs(self.mixtures, columns, np.where(is_up, 1 - tails, tails), 1 - 2 * is_up)
        return np.asarray(np.minimum(both.reshape(len(pairs), len(levels)) / levels, 1))

    def correlations(self) -> Array:
        """A correlation matrix that says how strongly, and in which direction, columns are related.

        It is that of the normal scores, unless the family has a matrix of its own.

        :meta private:
        """
        return self._score_correlations

    @cached_property
    def _score_correlations(self) -> Array:
        w = scipy.stats.qmc.Sobol(self.dim, rng=0).random(_ROWS_FOR_CORRELATIONS)
        u = from_uniform(self.mixtures, w.clip(_INSIDE, 1 - _INSIDE))
        return frozen(np.corrcoef(scipy.special.ndtri(u).T))

    def named(self, columns: tuple[Hashable, ...] | None) -> Self:
        """The same copula, with these names for its columns.

        :meta private:
        """
        return self._renamed(columns, columns)

    @property
    def labels(self) -> tuple[Hashable, ...] | None:
        """The names by which input is matched, which a labelled matrix may have given.

        :meta private:
        """
        return self._names

    def _renamed(
        self, columns: tuple[Hashable, ...] | None, names: tuple[Hashable, ...] | None
    ) -> Self:
        twin = copy.copy(self)
        object.__setattr__(twin, "columns", columns)
        object.__setattr__(twin, "_names", names)
        return twin

    def _corners(self, u: Any, sign: int) -> Array:
        """P(U ≤ u) if `sign` is 1, and P(U > u) if it is −1."""
        points = self._points(u)
        rows = points.reshape(-1, self.dim)
        found = corner_probabilities(self.mixtures, rows, sign)
        for i in np.flatnonzero(np.isnan(found)):
            limits = (np.zeros(self.dim), rows[i]) if sign > 0 else (rows[i], np.ones(self.dim))
            found[i] = self._whole_cube.probability(*limits)
        return found.reshape(points.shape[:-1])[()]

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

    def rvs(self, size: int, rng: Any = None, *, margins: Any = None) -> Any:
        """Random rows.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int, numpy.random.Generator, scipy.stats.qmc.QMCEngine or None
            A seed, or the source of random numbers. An engine needs one dimension for each column.
        margins : a law of scipy.stats, or a list or mapping of them, optional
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
        if not is_engine(rng):
            u = self._whole_cube.draw(whole("size", size, 0), random(rng))
        elif rng.d == self.dim:
            w = rng.random(whole("size", size, 0)).clip(_INSIDE, 1 - _INSIDE)
            u = from_uniform(self.mixtures, w)
        else:
            raise ValueError(f"the engine has {rng.d} dimension(s), and the copula {self.dim}")
        if hasattr(margins, "items"):
            named = by_position("margins", margins, self._names, self.dim)
            margins = [named.get(j) for j in range(self.dim)]
        if margins is not None:
            laws = list(margins) if isinstance(margins, Sequence) else [margins] * self.dim
            quantiles = [getattr(law, "ppf", None) or getattr(law, "icdf", None) for law in laws]
            if len(laws) != self.dim or not all(quantiles):
                raise ValueError(
                    f"margins must be one law with a ppf or icdf method, or {self.dim} of them"
                )
            u = np.column_stack([ppf(u[:, j]) for j, ppf in enumerate(filter(None, quantiles))])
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
        points = self._points(u)
        logs = densities.at_points(self.mixtures, points.reshape(-1, self.dim))
        return logs.reshape(points.shape[:-1])[()]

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
        return self._corners(u, 1)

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
        return self._corners(u, -1)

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
        event = self.given(low, high)
        return labelled(event.draw(whole("size", size, 0), random(rng)), self.columns)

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
        uniform = rosenblatt(self.mixtures, moved_inside(points).reshape(-1, self.dim))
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
        inside = moved_inside(points).reshape(-1, self.dim)
        return self._like(inverse_rosenblatt(self.mixtures, inside).reshape(points.shape), w)

    def subcopula(self, columns: Sequence[Hashable]) -> Self:
        """The copula of some of the columns.

        Parameters
        ----------
        columns : sequence
            At least two different names or positions, in the order wanted.

        Returns
        -------
        copula
            Of the same class. An elliptical one has the matching part of Σ, and the projected
            generator.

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
        names = self._names and tuple(self._names[j] for j in kept)
        return self._part(kept)._renamed(None if self.columns is None else names, names)


def is_engine(rng: object) -> bool:
    """Whether `rng` is a source of quasi-random points. The usual sources import nothing."""
    is_usual = rng is None or isinstance(rng, int | np.random.Generator)
    return not is_usual and isinstance(rng, scipy.stats.qmc.QMCEngine)


def different_names(columns: Any) -> tuple[Hashable, ...]:
    """The names of a copula's columns, if no two are equal."""
    try:
        names = tuple(columns)
        if len(set(names)) == len(names):
            return names
    except TypeError:
        pass
    raise ValueError(f"columns must be a sequence of different names, not {columns!r}")
