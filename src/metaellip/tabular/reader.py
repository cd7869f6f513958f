"""Read a user's file into numeric columns."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from metaellip.model.checks import Array, one_of
from metaellip.tabular import header, missing_codes
from metaellip.tabular.cells import (
    are_terms,
    decimal_mark,
    file_votes,
    is_number,
    is_numeric,
    number,
    unflagged,
    value_of,
)
from metaellip.tabular.column_kinds import classify
from metaellip.tabular.dates.chronology import TimeColumn
from metaellip.tabular.formats.detection import read_sheet
from metaellip.tabular.layout import Layout, find_layout
from metaellip.tabular.read_options import ReadOptions
from metaellip.tabular.sheet import Sheet, listed
from metaellip.tabular.totals import summaries

# The highest dimension in which the copula's density is tested.
MAX_COLUMNS = 300


@dataclass(frozen=True)
class Table:
    """Numeric columns with NaN where missing, the line of each row, and notes for the user."""

    names: list[str]
    values: Array
    lines: Array
    notes: list[str]
    times: list[TimeColumn]
    others: dict[str, Sequence[str]]
    """The cells of the columns that were not taken."""
    order: list[str]
    """The names of both kinds of column, as the file has them."""


def read_table(path: Path, options: ReadOptions) -> Table:
    """Read a file, or raise a `ValueError` that names it, the cause and the option that helps."""
    try:
        one_of("--decimal", options.decimal or ".", ".,")
        sheet = read_sheet(path, options)
        return _read(
            sheet, find_layout(sheet, options.header, options.skip, options.table), options
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(sheet: Sheet, layout: Layout, options: ReadOptions) -> Table:
    if not layout.body:
        raise ValueError("it has no rows of data")
    lines = np.array([line for line, _ in layout.body])
    columns = list(zip(*(cells for _, cells in layout.body), strict=True))
    names, wanted = header.unique(layout.names), options.columns
    asked = None if wanted is None else header.chosen(names, layout.header, wanted)
    names = [(asked or {}).get(j, name) for j, name in enumerate(names)]

    numeric, votes = {}, cache(partial(file_votes, columns))
    for j, (name, cells) in enumerate(zip(names, columns, strict=True)):
        na, is_asked = missing_codes.spellings_for(name, options.na), j in (asked or ())
        if is_asked or (is_numeric(cells, na) and not are_terms(cells)):
            try:
                mark = options.decimal or decimal_mark(cells, votes, sheet.delimiter == ";")
                numeric[j] = _parse(cells, lines, name, options, mark)
            except ValueError:
                # A column that was not asked for matters only if it tells the time.
                if asked is None or is_asked:
                    raise
    labels = [c for j, c in enumerate(columns) if j not in numeric and not is_numeric(c)]
    if numeric and (totals := summaries(np.column_stack([*numeric.values()]), labels)):
        body = [row for i, row in enumerate(layout.body) if i not in totals]
        note = f"skipped {len(totals)} total(s) of the other rows: {listed(list(lines[totals]))}"
        return _read(sheet, replace(layout, body=body, notes=[*layout.notes, note]), options)
    kinds, dated = classify(layout.names, names, columns, numeric)
    taken = list(asked) if asked is not None else [j for j, kind in enumerate(kinds) if not kind]
    left_out = [
        f"{names[j]!r} ({kind})"
        for j, kind in enumerate(kinds)
        if asked is None and kind and (layout.names[j] or kind != "empty")
    ]
    if not 2 <= len(taken) <= MAX_COLUMNS:
        also = f" (left out: {', '.join(left_out[:10])})" if left_out else ""
        advice = "" if asked is not None else f"; --columns picks them{sheet.advice}"
        raise ValueError(
            f"it has {len(taken)} numeric column(s){also}, and a fit takes from 2 to the limit of "
            f"{MAX_COLUMNS} columns{advice}"
        )
    kept = {names[j]: numeric[j] for j in taken}
    notes, dated = sheet.notes + layout.notes, [] if options.file_order else dated
    if missing_codes.KEEP not in options.na:
        notes += missing_codes.check_codes(kept, lines)
    if flagged := [repr(names[j]) for j in taken if _has_flags(columns[j], numeric[j])]:
        notes.append(f"values with a sign such as * were read without it, in {', '.join(flagged)}")
    if left_out:
        notes.append(f"left out: {', '.join(left_out)}; --columns picks the columns")
    others: dict[str, Sequence[str]] = {
        names[j]: cells for j, cells in enumerate(columns) if j not in taken and any(cells)
    }
    order = [name for name in names if name in kept or name in others]
    return Table([*kept], np.column_stack([*kept.values()]), lines, notes, dated, others, order)


def _has_flags(cells: Sequence[str], values: Array) -> bool:
    pairs = zip(cells, values.tolist(), strict=True)
    return any(unflagged(c) != c and not math.isnan(x) for c, x in pairs if not c[-1:].isdigit())


def _parse(cells: Sequence[str], lines: Array, name: str, options: ReadOptions, mark: str) -> Array:
    na = missing_codes.spellings_for(name, options.na)
    parsed = [math.nan if cell in na else value_of(cell, mark) for cell in cells]
    if None in parsed:
        pairs = zip(parsed, cells, strict=True)
        parsed = [value_of(unflagged(cell), mark) if x is None else x for x, cell in pairs]
    if None in parsed:
        i = parsed.index(None)
        remedies = ["Correct it"]
        if is_number(cells[i]) and not options.decimal:
            remedies.append("set --decimal")
        if options.columns is None:
            remedies.append("leave the column out with --columns")
        raise ValueError(
            f"line {lines[i]}, column {name!r}: {cells[i][:40]!r} is not a number. "
            f"{', '.join(remedies)}, or mark it as missing with --na={shlex.quote(cells[i][:40])}"
        )
    values = np.array(parsed, dtype=float)
    coded = [number(code, each) for code in na for each in {".", mark}]
    values[np.isin(values, [code for code in coded if code is not None])] = np.nan
    if np.isinf(values).any():
        i = int(np.isinf(values).argmax())
        raise ValueError(
            f"line {lines[i]}, column {name!r}: {cells[i]!r} is infinite. "
            "Correct it, or mark it as missing with --na"
        )
    return values
