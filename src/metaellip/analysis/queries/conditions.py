"""Convert the option `given` from the data's scale to intervals on the copula's scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.model.checks import Array, real
from metaellip.model.labels import Columns, by_position, name_of


@dataclass(frozen=True)
class Conditions:
    """The lower and the upper limit of each column, as `values` and as probability `levels`."""

    values: Array
    levels: Array
    doubts: list[str]

    @classmethod
    def of(cls, given: Any, margins: Sequence[Margin], columns: Columns) -> Conditions:
        """From a mapping to values, and to pairs (low, high) that stand for low < X ≤ high."""
        values, levels = (
            np.outer(ends, np.ones(len(margins))) for ends in ([-np.inf, np.inf], [0, 1])
        )
        named = {} if given is None else by_position("given", given, columns, len(margins))
        doubts = []
        for j, condition in named.items():
            name, margin = name_of(j, columns), margins[j]
            low, high = values[:, j] = margin._meant(np.array(_ends(condition, name)))
            levels[:, j] = (
                margin.cdf([low, high]) if low < high else margin._intervals(values[:1, j])[:, 0]
            )
            if np.isnan(levels[0, j]) or (low < high and levels[0, j] >= levels[1, j]):
                raise ValueError(_impossible(low, high, margin, name))
            if low < high and not isinstance(condition, tuple | list):
                doubts.append(
                    f"the two values given for column {name} are read as the range from {low:g} to "
                    f"{high:g}. Write a range as a tuple; for two values, ask twice"
                )
        return cls(values, levels, doubts)

    @property
    def fixed(self) -> Array:
        """Whether each column is held at a value."""
        return np.asarray(self.values[0] == self.values[1])

    def on_data_scale(self, j: int, margin: Margin, u: Array) -> Array:
        """Map levels u of column j to its values, and keep those within the column's limits."""
        (low, high), (least, most) = self.levels[:, j], self.values[:, j]
        if least == most:
            return np.full(np.shape(u), least)
        inset = min(1e-15, (high - low) / 2)
        found = margin.ppf(np.clip(u, low + inset * (low > 0), high - inset * (high < 1)))
        return np.asarray(
            found.clip(least if least == -np.inf else np.nextafter(least, most), most)
        )


def _ends(condition: Any, name: str) -> tuple[float, float]:
    what = f"the value given for column {name}"
    if not isinstance(condition, tuple | list) and np.size(condition) == 1:
        return real(what, condition), real(what, condition)
    if len(condition) != 2:
        raise ValueError(f"{what} must be a number or a pair (low, high), not {condition!r}")
    low, high = (
        limit if end is None else real(what, end)
        for end, limit in zip(condition, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise ValueError(
            f"the range given for column {name} runs backwards, from {low:g} to {high:g}"
        )
    return low, high


def _impossible(low: float, high: float, margin: Margin, name: str) -> str:
    least, most = margin.ppf([0, 1])
    what = f"{low:g}" if low == high else f"the range above {low:g} and up to {high:g}"
    if least < low and high < most:
        return f"{what} has no probability in column {name}, or too little to compute with"
    if not isinstance(margin, EmpiricalMargin):
        return f"{what} is outside the range of the margin of column {name}, {least:g} to {most:g}"
    return (
        f"{what} is outside the range of column {name} in the data, {least:g} to {most:g}; a fit "
        'with the margins "tails" goes beyond that'
    )
