"""Read an array or a DataFrame, and rank its columns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.copula import is_frame


@dataclass(frozen=True)
class Data:
    """A checked matrix of floats, with NaN for missing values."""

    values: Array
    columns: tuple[Hashable, ...] | None

    def name(self, column: int) -> str:
        """How messages refer to a column."""
        return repr(self.columns[column]) if self.columns is not None else str(column)


def read_data(x: Any) -> Data:
    """`x` as `Data`, if every column holds finite numbers that are not all the same."""
    data = _from_frame(x) if is_frame(x) else Data(_from_array(x), None)
    values = data.values
    if values.ndim != 2 or not values.size:
        raise ValueError(
            f"the data must be a matrix with one row per observation, not of shape {values.shape}"
        )
    for j, column in enumerate(values.T):
        low, high = np.fmin.reduce(column), np.fmax.reduce(column)
        if np.isnan(low):
            raise ValueError(f"column {data.name(j)} is empty: leave it out")
        if low == -np.inf or high == np.inf:
            raise ValueError(
                f"column {data.name(j)} holds an infinite value, in row "
                f"{np.flatnonzero(np.isinf(column))[0]}: correct it, or mark it as missing"
            )
        if low == high:
            raise ValueError(f"column {data.name(j)} is constant: leave it out")
    return data


def _from_array(x: Any) -> Array:
    try:
        if np.iscomplexobj(x):
            raise TypeError("found complex values")
        if type(x).__name__ == "MaskedArray":
            return np.asarray(x.astype(float).filled(np.nan))
        return np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the data must be a matrix of real numbers: {error}") from None


def _from_frame(frame: Any) -> Data:
    names = tuple(frame.columns.tolist())
    values = np.empty(frame.shape)
    for j, name in enumerate(names):
        if names.count(name) > 1:
            raise ValueError(f"two columns are named {name!r}: rename one")
        column = frame.iloc[:, j]
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise ValueError(
                f"column {name!r} is not numeric: convert it, or leave it out"
            ) from None
    return Data(values, names)


@dataclass(frozen=True)
class Ranks:
    """For each entry, how many observed values of its column are below it, and how many at most it.

    The arrays have one row per column of the data. Missing entries sort last.
    """

    order: Array
    below: Array
    through: Array
    observed: Array

    @classmethod
    def of(cls, values: Array) -> Ranks:
        columns = np.ascontiguousarray(values.T)
        n = len(values)
        order = np.argsort(columns, axis=1)
        below, through = np.empty_like(order), np.empty_like(order)
        for j, column in enumerate(columns):
            ordered = column[order[j]]
            starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
            if len(starts) == n + 1:
                below[j, order[j]] = starts[:-1]
                through[j] = below[j] + 1
            else:
                sizes = np.diff(starts)
                below[j, order[j]] = np.repeat(starts[:-1], sizes)
                through[j, order[j]] = np.repeat(starts[1:], sizes)
        return cls(order, below, through, ~np.isnan(columns))

    @property
    def tied(self) -> Array:
        """Whether each entry shares its value with another of its column."""
        return np.asarray(self.through - self.below > 1)

    @property
    def tie_rates(self) -> Array:
        """For each column, the chance that two of its observed values tie."""
        return np.asarray(
            (self.through - self.below - 1).sum(axis=1) / self.observed.sum(axis=1) ** 2
        )

    def uniform(self) -> Array:
        """(average rank − ½) / n, with one row per observation."""
        counts = np.maximum(self.observed.sum(axis=1, keepdims=True), 1)
        u = np.where(self.observed, (self.below + self.through) / (2 * counts), np.nan)
        return np.ascontiguousarray(u.T)


def pseudo_observations(x: Any) -> Any:
    """(rank − ½) / n in each column, with average ranks for ties.

    A column is ranked among its observed values, and NaN stays NaN. A DataFrame keeps its labels.

    Examples
    --------
    >>> pseudo_observations([[3.0, 1.0], [1.0, 1.0], [2.0, 5.0], [9.0, 7.0]]).T
    array([[0.625, 0.125, 0.375, 0.875],
           [0.25 , 0.25 , 0.625, 0.875]])
    """
    u = Ranks.of(read_data(x).values).uniform()
    return type(x)(u, index=x.index, columns=x.columns) if is_frame(x) else u
