"""Dates in several columns, known by how they count and not by their headings."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular.labels import YEARS, is_within

# Measurements do not take so many steps of one, all in the same direction, by accident.
_LEAST_STEPS = 12
# Weekends, holidays and the start of a fiscal year interrupt the others.
_LEAST_SHARE = 0.6


def _are_years(column: Array) -> bool:
    if not is_within(column, *YEARS):
        return False
    steps = np.diff(np.unique(column[~np.isnan(column)]))
    return not steps.size or bool(np.median(steps) == 1)


def _restarts(years: Array, counts: Array) -> Array | None:
    """Where a column starts again, if it counts up or down within the years."""
    steps = np.diff(counts)
    within = steps[np.diff(years) == 0]
    for sign in (1, -1):
        if np.sum(within == sign) >= max(_LEAST_STEPS, _LEAST_SHARE * len(within)):
            return np.append(True, sign * steps < 0)
    return None


def _within(years: Array, columns: Mapping[int, Array]) -> list[int]:
    """The columns that count within the years, the slowest first."""
    for j, counts in columns.items():
        if (starts := _restarts(years, counts)) is not None:
            slower = {k: column[starts] for k, column in columns.items() if k != j}
            return [*_within(years[starts], slower), j]
    return []


def counted_dates(columns: Mapping[int, Array]) -> list[int]:
    """A column of years and those that count its periods, the longest first; or none."""
    counts = {j: column for j, column in columns.items() if is_within(column, 0, 366)}
    for j, column in columns.items():
        if _are_years(column) and (periods := _within(column, counts)):
            return [j, *periods]
    return []
