"""The order of a table's rows in time. The file's stands, unless full stamps say otherwise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular.dates import numeric_dates, parsing

_REVERSED = "the dates run backwards, so the rows were reversed"


@dataclass(frozen=True)
class TimeColumn:
    """A column of dates or times: its cells, and their values if they are numbers.

    `is_part` marks one part of a date, such as the year or the month.
    """

    name: str
    cells: Sequence[str]
    values: Array | None = None
    is_part: bool = False
    is_year: bool = False
    is_clock: bool = False
    is_guessed: bool = False
    """Whether it only counts as a period does, and so might number several series instead."""
    has_year: bool = True
    """Whether its stamps can be read in full, with their year. Only such may sort the rows."""
    cycle: float = 1.0
    """The length, in its sort keys, of the day or the year within which it counts."""

    def readings(self, rows: Array, lines: Array) -> list[Array]:
        """The sort keys of some rows, in each way that the column can be read."""
        cells = [self.cells[i] for i in rows]
        if self.values is None:
            found = parsing.readings(cells)
            if not (found or self.has_year) and (keys := parsing.rough_keys(cells)) is not None:
                found = [keys]
            unread = [] if found else [not parsing.readings([cell]) for cell in cells]
        else:
            values = self.values[rows]
            unread, found = np.isnan(values).tolist(), [values]
            if not any(unread) and len(values):
                is_short = values.max() > 900_000 and values.min() < 100_000  # 991231, 000103
                unit = 10_000 if is_short else int(self.is_year)
                found = [parsing.without_centuries(values, unit) if unit else values]
                if not (self.is_clock or parsing.direction(found[0])):
                    found = numeric_dates.spelt_out(values) or found
        if any(unread):
            i = unread.index(True)
            raise _stop(self.name, f"end at line {lines[rows[i]]}: {cells[i][:40]!r} is not a date")
        if not found:
            raise _stop(self.name, "mix the orders of day and month")
        return found


def _ranks(keys: Sequence[Array]) -> Array:
    return np.asarray(np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel())


def _is_forward(levels: Array) -> bool:
    """Whether stamps never step back, other than round the end of a day or a year.

    Each row of `levels` is a finer part of them. Midnight may close a day, week 53 may open a year,
    and a fiscal year may start in October: there the finer part turns over before the coarser.
    """
    ranks = np.array([_ranks([level]) for level in levels])
    steps = np.diff(ranks, axis=1)
    part = (steps != 0).argmax(axis=0)
    step = steps[part, np.arange(len(part))]
    return bool(((step >= 0) | (part > 0) & (-2 * step > ranks.max(axis=1)[part] + 1)).all())


def _stop(name: str, problem: str) -> ValueError:
    return ValueError(
        f"the dates in column {name!r} {problem}. To order the rows by them, write them as "
        "2024-01-31; to take the first row as the oldest, use --file-order"
    )


def _directed(rows: Array, sign: int, notes: Sequence[str] = ()) -> tuple[Array, list[str]]:
    return rows[::sign], [_REVERSED, *notes] if sign < 0 else [*notes]


def oldest_first(
    columns: Sequence[TimeColumn], rows: Array, lines: Array
) -> tuple[Array, list[str]]:
    """The `rows` in the order of time, and notes for the user."""
    parts, clocks = [c for c in columns if c.is_part], [c for c in columns if c.is_clock][:1]
    dates = [[c] for c in columns if not (c.is_part or c.is_clock)]
    if parts:
        dates.append(parts)
    if not (dates or clocks) or len(rows) < 2:
        return rows, ["no dates were found or used, so the first row is taken to be the oldest"]
    options, errors = [], []
    for first, *rest in [[*date, *clocks] for date in dates] or [clocks]:
        try:
            finer = [column.readings(rows, lines)[0] for column in rest]
            readings = first.readings(rows, lines)
            stamps = [np.array([*np.divmod(keys, first.cycle), *finer]) for keys in readings]
            options.append((first, stamps, [_ranks(list(levels)) for levels in stamps]))
        except ValueError as error:
            errors.append(error)
    if not options:
        raise errors[0]
    # Of several dates, the one that tells most rows apart is the row's own.
    first, stamps, found = max(
        options, key=lambda o: (o[0].has_year, o[2][0].max(), any(map(parsing.direction, o[2])))
    )
    signs = {parsing.direction(ranks) for ranks in found} - {0}
    if len(signs) == 1:
        return _directed(rows, signs.pop())
    if not first.has_year:
        if not (sign := max(map(parsing.main_direction, found), key=abs)):
            raise _stop(first.name, "are not in order, and cannot be read in full")
        return _directed(rows, sign, ["the dates are incomplete, so the rows were not sorted"])
    if len(signs := {k for k in (1, -1) for s in stamps if _is_forward(s[:, ::k])}) == 1:
        note = "the dates step back at the turn of a day or a year, and the rows keep their places"
        return _directed(rows, signs.pop(), [note])
    if any((ranks != found[0]).any() for ranks in found):
        raise _stop(first.name, "are not in order, and may have the day or the month first")
    order, steps = np.argsort(found[0], kind="stable"), np.diff(found[0])
    repeats = np.flatnonzero(np.diff(found[0][order]) == 0)
    if not repeats.size:
        return rows[order], ["the dates are not in order, so the rows were sorted"]
    # Clocks go back an hour in autumn. Series that are stacked repeat nearly every date.
    if len(repeats) < len(rows) / 20 and min(np.mean(steps < 0), np.mean(steps > 0)) < 0.02:
        note = f"{len(repeats)} time(s) occur twice, and keep their places"
        return _directed(rows, parsing.main_direction(found[0]) or 1, [note])
    one, other = lines[rows[order[repeats[0] : repeats[0] + 2]]]
    raise ValueError(
        f"lines {one} and {other} have the same date in column {first.name!r}, and the dates are "
        "not in order. Log returns need one row for each date, with each series in its own column"
    )
