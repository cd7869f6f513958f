"""Log returns of a table of prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular.dates.chronology import oldest_first
from metaellip.tabular.read_options import LOG_RETURNS
from metaellip.tabular.reader import Table

_MOST_NAMED = 6


def _carried_over(prices: Array) -> Array:
    """The rows that only repeat the one before, unless chance explains how many there are."""
    is_same, is_known = prices[1:] == prices[:-1], ~np.isnan(prices[1:] - prices[:-1])
    is_idle = (is_same | ~is_known).all(axis=1) & (is_known.sum(axis=1) > 1)
    if is_idle.any():
        rates = is_same[~is_idle].sum(axis=0) / np.maximum(is_known[~is_idle].sum(axis=0), 1)
        chance = np.median(np.where(is_known[is_idle], rates, 1).prod(axis=1))
        # Prices in coarse ticks stand still together more often than independent ones would.
        is_idle &= is_idle.sum() > 3 * len(prices) * chance
    return np.append(False, is_idle)[: len(prices)]


def _usual_step(prices: Array) -> float:
    steps = np.abs(np.diff(np.log(prices), axis=0))
    return float(np.median(steps[~np.isnan(steps)])) if np.isfinite(steps).any() else 0.0


def _shared_dates(table: Table, rows: Array) -> list[str]:
    """A note if many rows share their date, or an error if they belong to different series."""
    certain = [column for column in table.times if not column.is_guessed]
    dates = list(zip(*([column.cells[i] for i in rows] for column in certain), strict=True))
    repeats = len(dates) - len(set(dates))
    if all(column.is_clock for column in table.times) or 5 * repeats < len(rows):
        return []
    prices = table.values[rows]
    step = _usual_step(prices)
    for name, cells in table.others.items():
        series = [cells[i] for i in rows]
        is_key = len(set(zip(dates, series, strict=True))) == len(rows) >= 3 * len(set(series))
        # The labels may instead be hours or months. Then neighbours are the closer prices.
        if is_key and _usual_step(prices[np.argsort(series, kind="stable")]) < step:
            raise ValueError(
                f"column {name!r} tells apart several series with the same dates. Log returns "
                "need one row for each date, with each series in its own column"
            )
    if guessed := [repr(column.name) for column in table.times if column.is_guessed]:
        return [f"the rows of a year are taken to be in the order of {', '.join(guessed)}"]
    return [f"{repeats} row(s) have the date of the row before, and are taken to follow it"]


def _lost_returns(prices: Array, names: list[str]) -> list[str]:
    """A note on the returns that would span a row without a price, as between two calendars."""
    is_known = ~np.isnan(prices)
    lost = (is_known[1:] & ~is_known[:-1] & (is_known.cumsum(axis=0)[:-1] > 0)).sum(axis=0)
    if not lost.any():
        return []
    counts = [f"{count} of {name!r}" for name, count in zip(names, lost, strict=True) if count]
    return [
        f"returns across a row without a price are missing: {', '.join(counts[:_MOST_NAMED])}"
        f"{', …' if len(counts) > _MOST_NAMED else ''}. If the columns have different calendars, "
        "pick those of one calendar with --columns, or delete the rows that lack a price"
    ]


def log_returns(table: Table) -> Table:
    """Differences of logs between successive days of trading, in the order of time."""
    if (table.values <= 0).any():
        i, j = np.argwhere(table.values <= 0)[0]
        raise ValueError(
            f"line {table.lines[i]}, column {table.names[j]!r}: log returns need positive prices, "
            f"not {table.values[i, j]:g}"
        )
    filled = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    rows, notes = oldest_first(table.times, filled, table.lines)
    notes += _shared_dates(table, rows)
    if len(filled) < len(table.values):
        notes.append(f"{len(table.values) - len(filled)} row(s) without any price were skipped")
    if (idle := _carried_over(table.values[rows])).any():
        rows = rows[~idle]
        notes.append(
            f"{idle.sum()} row(s) that repeat every price of the row before, as on holidays, were "
            "skipped"
        )
    notes += _lost_returns(table.values[rows], table.names)
    return replace(
        table,
        values=np.diff(np.log(table.values[rows]), axis=0),
        lines=table.lines[rows[1:]],
        notes=[*table.notes, LOG_RETURNS, *notes],
        times=[],
        others={name: [cells[i] for i in rows[1:]] for name, cells in table.others.items()},
    )
