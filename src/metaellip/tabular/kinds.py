"""Which columns hold data, and which tell the time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular import labels, periods, times
from metaellip.tabular.cells import is_missing
from metaellip.tabular.chronology import TimeColumn


def _of_text(name: str, cells: Sequence[str]) -> TimeColumn | str:
    if all(map(is_missing, cells)):
        return "empty"
    if times.is_time(cells):
        return TimeColumn(name, cells, is_clock=times.is_clock(cells))
    is_foreign = times.has_years(cells) and len(set(cells[:50])) > 5
    return TimeColumn(name, cells, is_foreign=True) if is_foreign else "text"


def _of_numbers(
    column: TimeColumn, label: str | None, first: bool, after_date: bool
) -> TimeColumn | str:
    assert column.values is not None
    values = column.values[~np.isnan(column.values)]
    if not values.size:
        return "empty"
    if after_date and labels.is_clock(values, column.name):
        return replace(column, is_clock=True)
    if labels.is_time(values, label, first):
        return column
    if len(values) > 2 and values.min() == values.max():
        return "constant"
    return "row numbers" if labels.is_row_number(values, label, first) else ""


def _within_year(years: Array, months: Array) -> Array:
    """Months, counted from the start of a fiscal or water year if only that puts them in order."""
    known = ~np.isnan(years + months)
    for start in range(1, 13):
        counted = (months - start) % 12
        if times.direction((12 * years + counted)[known]):
            return np.asarray(counted)
    return months


def _parts(
    names: list[str], columns: Sequence[Sequence[str]], numeric: Mapping[int, Array]
) -> dict[int, TimeColumn]:
    """The columns that together spell a date. Beside a year, the month may be in words."""
    parts = labels.calendar_parts(names, numeric)
    for j, cells in enumerate(columns):
        if {"month", "quarter"} & set(parts):
            break
        if j not in numeric and (months := periods.months_of(cells)):
            spelt = {**numeric, j: np.array(months, dtype=float)}
            found = labels.calendar_parts([*names[:j], "month", *names[j + 1 :]], spelt)
            if {"year", "month"} <= set(found):
                parts, numeric = found, spelt
    values = {unit: numeric[j] for unit, j in parts.items()}
    if "year" in parts and "month" in parts:
        values["month"] = _within_year(values["year"], values["month"])
    return {
        j: TimeColumn(names[j], columns[j], values[unit], is_part=True, is_year=unit == "year")
        for unit, j in parts.items()
    }


def classify(
    given: list[str],
    names: list[str],
    columns: Sequence[Sequence[str]],
    numeric: Mapping[int, Array],
) -> tuple[list[str], list[TimeColumn]]:
    """What each column holds, or "" for data; and the columns of time. `given` is the header."""
    found: dict[int, TimeColumn | str] = {**_parts(names, columns, numeric)}
    for j, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if j in found:
            continue
        if j not in numeric:
            found[j] = _of_text(name, cells)
        else:
            after_date = isinstance(found.get(j - 1), TimeColumn)
            label = given[j] if any(given) else None
            found[j] = _of_numbers(TimeColumn(name, cells, numeric[j]), label, j == 0, after_date)
    kinds = [kind if isinstance(kind, str) else "dates" for _, kind in sorted(found.items())]
    return kinds, [kind for kind in found.values() if isinstance(kind, TimeColumn)]
