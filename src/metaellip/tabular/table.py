"""A user's file as numeric columns."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from metaellip.model.checks import Array, one_of
from metaellip.tabular.cells import DATE, StoredNumber, decimal_mark, is_missing, is_number, number
from metaellip.tabular.layout import find_layout
from metaellip.tabular.sheet import MAX_BYTES, Sheet, read_text
from metaellip.tabular.workbook import SIGNATURE, read_workbook

# The highest dimension in which the copula's density is tested.
MAX_COLUMNS = 300
_INDEX_NAME = re.compile(r"|unnamed: ?\d+|index|id|row|x|\.\.\.1|no\.?|nr\.?|obs|#", re.IGNORECASE)
_TIME_NAME = re.compile(r"date|datum|datetime|timestamp|year|jahr|yr", re.IGNORECASE)
# What weather, river and survey archives commonly write for a missing value.
_CODES = (-99999, -9999, -999.9, -999, -99.9, -99, 999, 9999, 99999)


@dataclass(frozen=True)
class ReadOptions:
    """What the user has settled; everything left as None is detected."""

    columns: Sequence[str] | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int = 0
    sheet: str | None = None
    na: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """Numeric columns with NaN where missing, the line of each row, and notes for the user."""

    names: list[str]
    values: Array
    lines: Array
    notes: list[str]
    newest_first: bool = False

    def log_returns(self) -> Table:
        """Differences of logs between successive rows that hold any value."""
        filled = np.flatnonzero(~np.isnan(self.values).all(axis=1))[
            :: -1 if self.newest_first else 1
        ]
        for i, j in np.argwhere(self.values <= 0)[:1]:
            raise ValueError(
                f"line {self.lines[i]}, column {self.names[j]!r}: log returns need positive "
                f"prices, not {self.values[i, j]:g}"
            )
        notes = [*self.notes, "the model is of log returns"]
        notes += ["the dates run backwards, so the rows were reversed"] * self.newest_first
        if len(filled) < len(self.values):
            notes.append(f"{len(self.values) - len(filled)} row(s) without any price were skipped")
        returns = np.diff(np.log(self.values[filled]), axis=0)
        return replace(self, values=returns, lines=self.lines[filled[1:]], notes=notes)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read a file, or raise a `ValueError` that names it, the cause and the option that helps."""
    try:
        return _read(path, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _sheet(path: Path, options: ReadOptions) -> Sheet:
    """The content decides the format, whatever the file's suffix."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MB")
    data = path.read_bytes()
    if data.startswith(SIGNATURE):
        return read_workbook(data, options.sheet)
    return read_text(data, options.delimiter, options.encoding)


def _read(path: Path, options: ReadOptions) -> Table:
    one_of("--decimal", options.decimal or ".", ".,")
    sheet = _sheet(path, options)
    layout = find_layout(sheet, options.header, options.skip)
    if not layout.body:
        raise ValueError("it has no rows of data")
    lines = np.array([line for line, _ in layout.body])
    columns = list(zip(*(cells for _, cells in layout.body), strict=True))
    names = _unique_names(layout.names)
    chosen = _chosen(names, options.columns)
    textual = (c for j in chosen for c in columns[j] if not isinstance(c, StoredNumber))
    decimal = options.decimal or decimal_mark(textual, comma_is_likely=sheet.delimiter == ";")

    kept, left_out, newest_first = {}, [], False
    headed, lowered = any(layout.names), [name.lower() for name in names]
    for j in chosen:
        cells, name = columns[j], names[j]
        filled = list(
            itertools.islice((c for c in cells if not is_missing(c) and c not in options.na), 500)
        )
        if options.columns is None and 5 * sum(map(is_number, filled)) <= len(filled):
            kind = "empty" if not filled else "dates" if DATE.fullmatch(filled[0]) else "text"
        else:
            values = _numbers(cells, lines, name, decimal, options.na)
            label = layout.names[j] if headed else None
            kind = "" if options.columns else _labelling(values, label, j == 0, "month" in lowered)
        if not kind:
            kept[name] = values
        elif layout.names[j] or kind != "empty":
            left_out.append(f"{name!r} ({kind})")
    for cells in columns:
        newest_first |= _runs_backwards(cells)
    notes = sheet.notes + layout.notes
    if left_out:
        notes.append(f"left out: {', '.join(left_out)}; --columns picks the columns")
    if not 2 <= len(kept) <= MAX_COLUMNS:
        also = f" (left out: {', '.join(left_out[:10])})" if left_out else ""
        raise ValueError(
            f"it has {len(kept)} numeric column(s){also}, and a fit takes from 2 to the limit of "
            f"{MAX_COLUMNS} columns: check --columns and --delimiter"
        )
    return Table(list(kept), np.column_stack(list(kept.values())), lines, notes, newest_first)


def _unique_names(header: list[str]) -> list[str]:
    names: list[str] = []
    for j, given in enumerate(header):
        base = name = re.sub(r"^'(?=[-=+@])", "", given) or f"column {j + 1}"
        for copy in itertools.count(2):
            if name not in names:
                break
            name = f"{base} ({copy})"
        names.append(name)
    return names


def _chosen(names: list[str], wanted: Sequence[str] | None) -> list[int]:
    if wanted is None:
        return list(range(len(names)))
    # A name may hold commas itself; only what is not a name is taken as a list.
    parts = [
        part.strip() for item in wanted for part in ([item] if item in names else item.split(","))
    ]
    found = []
    for part in filter(None, parts):
        if part not in names and part.isdecimal() and 1 <= int(part) <= len(names):
            part = names[int(part) - 1]
        one_of("column", part, names)
        if names.index(part) in found:
            raise ValueError(f"--columns names {part!r} twice")
        found.append(names.index(part))
    return found


def _numbers(
    cells: tuple[str, ...], lines: Array, name: str, decimal: str, na: Sequence[str]
) -> Array:
    def parse(cell: str) -> float | None:
        if cell in na or is_missing(cell):
            return math.nan
        if (decimal == "." and "_" not in cell) or isinstance(cell, StoredNumber):
            try:
                return float(cell)
            except ValueError:
                pass
        return number(cell, decimal)

    parsed = list(map(parse, cells))
    if None in parsed:
        i = parsed.index(None)
        other_mark = "set --decimal, " if is_number(cells[i]) else ""
        raise ValueError(
            f"line {lines[i]}, column {name!r}: {cells[i][:40]!r} is not a number. Correct it, "
            f"{other_mark}mark it as missing with --na, or leave the column out with --columns"
        )
    values = np.array(parsed, dtype=float)
    values[np.isin(values, [number(code, ".") or math.nan for code in na])] = np.nan
    for i in np.flatnonzero(np.isinf(values))[:1]:
        raise ValueError(
            f"line {lines[i]}, column {name!r}: {cells[i]!r} is infinite. "
            "Correct it, or mark it as missing with --na"
        )
    for code in () if na else _CODES:
        rest = values[(values != code) & ~np.isnan(values)]
        if (values == code).any() and rest.size:
            low, high = float(rest.min()), float(rest.max())
            if max(low - code, code - high) > high - low:
                raise ValueError(
                    f"line {lines[np.argmax(values == code)]}, column {name!r}: "
                    f"{code:g} looks like "
                    f"a code for a missing value. Confirm with --na={code:g}, "
                    "or keep it with --na=NA"
                )
    return values


def _labelling(values: Array, name: str | None, first: bool, has_month: bool) -> str:
    """What a numeric column holds if it only labels the rows, or else ""."""
    values = values[~np.isnan(values)]
    steps = np.sign(values[1:] / 2 - values[:-1] / 2)
    ordered = len(values) > 2 and ((steps >= 0).all() or (steps <= 0).all())
    whole = bool((values == np.round(values)).all())
    if name and _TIME_NAME.fullmatch(name) and (ordered or whole):
        return "dates"
    if not whole or np.abs(values).max() > 1e15:
        return ""
    calendar = {"month": 12, "day": 31}.get((name or "").lower(), 0)
    if has_month and 1 <= values.min() <= values.max() <= calendar:
        return "dates"
    months, days = values // 100 % 100, values % 100
    if (
        ordered
        and 18e6 < values.min() < values.max() < 22e6
        and months.max() <= 12
        and days.max() <= 31
    ):
        return "dates"
    # A column named x, as R names its row numbers, is data unless it also counts upwards.
    labelled = name is not None and _INDEX_NAME.fullmatch(name) and (ordered or name.lower() != "x")
    distinct = len(np.unique(values)) == len(values)
    counts = ordered and distinct and np.ptp(values) == len(values) - 1 >= 9
    return "row numbers" if counts or (distinct and labelled and (first or name)) else ""


def _runs_backwards(cells: tuple[str, ...]) -> bool:
    if not (DATE.fullmatch(cells[0]) and DATE.fullmatch(cells[-1])):
        return False
    import pandas as pd

    probe = list(cells[:: max(len(cells) // 30, 1)])
    for dayfirst in (False, True):
        dates = pd.to_datetime(
            probe, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True
        ).dropna()
        if len(dates) > 2 and dates.is_monotonic_decreasing and dates[0] > dates[-1]:
            return True
    return False
