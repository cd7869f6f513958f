"""What every copula offers. All that lies above `model` asks a copula through these methods.

A family supplies the abstract methods, and inherits the rest. It may override `_cdf`, `_sf`,
`tail_dependence`, `correlations` and `interval_logpdf` with faster or more exact forms. Nothing
here assumes that the two tails are alike. Methods marked `:meta private:` serve the package's own
queries, and are left out of the manual.
"""

from __future__ import annotations

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, Seed, probabilities, random, real, whole
from metaellip.model.copulas.from_density import mean_log_density
from metaellip.model.frames import is_frame
from metaellip.model.labels import by_position, in_order, labelled, position_of

EDGE = 2.0**-53
"""The gap between 1 and the double below it."""
# Simulated rows give each correlation to about 0.005.
_ROWS_FOR_CORRELATIONS = 40_000
# An engine without scrambling starts at 0, whose quantile is infinite.
_INSIDE = 2.0**-32


class Conditional(Protocol):
    """A copula, given that each coordinate lies in an interval, which may be a point."""

    def probability(self, low: Array, high: Array) -> float:
        """The probability that U also lies within these limits. They must not limit a point."""

    def quantiles(self, coordinate: int, levels: Array) -> Array:
        """Quantiles of one coordinate, which must not be held at a point."""

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random rows."""


class WeightedRows(NamedTuple):
    """An importance sample. `u` has a row for each coordinate. The weights sum to about 1."""

    u: Array
    weights: Array


class Imputed(NamedTuple):
    """The imputed entries, with NaN elsewhere, and the number of rows that had no density."""

    u: Array
    impossible: int


class Copula(ABC):
    """A copula with a density."""

    title: ClassVar[str] = "Copula"
    """What a summary calls it.

    :meta private:
    """
    columns: tuple[Hashable, ...] | None = None
    _names: tuple[Hashable, ...] | None = None
    """The names by which input is matched, even if `columns` is None."""

    @property
    @abstractmethod
    def dim(self) -> int:
        """The number of coordinates."""

    @abstractmethod
    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random rows."""

    @abstractmethod
    def _logpdf(self, rows: Array) -> Array:
        """The log-density at rows that lie strictly inside the unit cube."""

    @abstractmethod
    def _part(self, kept: Sequence[int]) -> Self:
        """The copula of at least two different coordinates, without names."""

    @abstractmethod
    def given(self, low: Array, high: Array) -> Conditional:
        """This copula, given low ≤ U ≤ high.

        :meta private:
        """

    @abstractmethod
    def tail_rows(self, coordinates: Sequence[int], slopes: Array) -> WeightedRows:
        """Weighted rows of one or more coordinates. Most have a large sum of slope times score.

        :meta private:
        """

    @abstractmethod
    def impute(self, ends: Array, rng: np.random.Generator | None) -> Imputed:
        """The missing entries of rows of intervals: their medians, or with `rng` one joint draw.

        `ends` is as for `interval_logpdf`.

        :meta private:
        """

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """Plain data, with the `kind` by which `kinds.copula_from_json` reads it.

        :meta private:
        """

    def interval_logpdf(self, ends: Array) -> Array:
        """The log of the mean density over each row's intervals.

        `ends[0]` has the lower ends and `ends[1]` the upper. They are equal for a point, and NaN
        for a missing entry.

        :meta private:
        """
        return mean_log_density(self.logpdf, ends)

    def tail_dependence(self, pairs: Array, is_upper: Array, levels: Array) -> Array:
        """P(both coordinates are in their tail) / level, with a row for each of the `pairs`.

        `is_upper` has the shape of `pairs`, and says which tail of each coordinate is meant.

        :meta private:
        """
        found, cube = np.empty((len(pairs), len(levels))), self._whole_cube()
        for k, m in np.ndindex(found.shape):
            low, high = np.zeros(self.dim), np.ones(self.dim)
            low[pairs[k]] = np.where(is_upper[k], 1 - levels[m], 0)
            high[pairs[k]] = np.where(is_upper[k], 1, levels[m])
            found[k, m] = np.minimum(cube.probability(low, high) / levels[m], 1)
        return found

    def correlations(self) -> Array:
        """A correlation matrix that says how strongly, and in which direction, columns are related.

        It is that of the normal scores, unless the family has a matrix of its own.

        :meta private:
        """
        u = self._draw(_ROWS_FOR_CORRELATIONS, np.random.default_rng(0))
        return np.asarray(np.corrcoef(scipy.special.ndtri(u).T))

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

    def _whole_cube(self) -> Conditional:
        return self.given(np.zeros(self.dim), np.ones(self.dim))

    def _from_uniform(self, w: Array) -> Array:
        """Rows of this copula from independent uniforms, by a map that keeps them evenly spread."""
        rows = w.copy()
        for row, j in itertools.product(rows, range(1, self.dim)):
            is_known = np.arange(self.dim) < j
            event = self.given(np.where(is_known, row, 0), np.where(is_known, row, 1))
            row[j] = event.quantiles(j, row[j : j + 1])[0]
        return rows

    def _cdf(self, rows: Array) -> Array:
        cube = self._whole_cube()
        return np.array([cube.probability(np.zeros(self.dim), row) for row in rows])

    def _sf(self, rows: Array) -> Array:
        cube = self._whole_cube()
        return np.array([cube.probability(row, np.ones(self.dim)) for row in rows])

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
        if not is_engine(rng):
            u = self._draw(whole("size", size, 0), random(rng))
        elif rng.d == self.dim:
            u = self._from_uniform(rng.random(whole("size", size, 0)).clip(_INSIDE, 1 - _INSIDE))
        else:
            raise ValueError(f"the engine has {rng.d} dimension(s), and the copula {self.dim}")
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
        points = self._points(u)
        return self._logpdf(moved_inside(points).reshape(-1, self.dim)).reshape(points.shape[:-1])[
            ()
        ]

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
        return self._cdf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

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
        points = self._points(u)
        return self._sf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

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


def moved_inside(u: Array) -> Array:
    """`u`, with each coordinate of exactly 0 or 1 moved inside."""
    return np.where(u == 0, EDGE, np.minimum(u, 1 - EDGE))


def different_names(columns: Any) -> tuple[Hashable, ...]:
    """The names of a copula's columns, if no two are equal."""
    try:
        names = tuple(columns)
        if len(set(names)) == len(names):
            return names
    except TypeError:
        pass
    raise ValueError(f"columns must be a sequence of different names, not {columns!r}")
