"""A sheet: the rows of text cells that every format is read into, and the limits on its size."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from metaellip.tabular.cells import is_number

# Cells are held as Python strings, so these keep a read within a laptop's memory.
MAX_BYTES, MAX_ROWS, MAX_FIELDS, MAX_CELLS = 250 * 2**20, 2_000_000, 2000, 20_000_000
# Spreadsheets start their error values with the same sign as a comment.
COMMENT = re.compile(r"\s*#(?!(N/?A|NV|N/D|[A-Z/0]+[!?]|#+)\s*([,;\t| ]|$))|\s*//")

Row = tuple[int, list[str]]
"""A line number, and its stripped cells."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, with comment lines kept apart."""

    rows: list[Row]
    comments: list[Row]
    delimiter: str | None
    """None for a workbook."""
    notes: list[str]
    names: list[str] | None = None
    """The columns' names, if the format keeps them apart from the rows."""
    advice: str = ""
    """What to add to a message about rows that make no sense."""


def check_size(rows: int, fields: int) -> None:
    """Refuse a table past the limits."""
    limits = {"rows": MAX_ROWS, "columns": MAX_FIELDS, "cells": MAX_CELLS}
    for count, (what, limit) in zip((rows, fields, rows * fields), limits.items(), strict=True):
        if count > limit:
            raise ValueError(f"it has more than the limit of {limit:,} {what}")


def listed(lines: Sequence[int]) -> str:
    """Some line numbers, for a note."""
    more = ", …" if len(lines) > 10 else ""
    return f"line(s) {', '.join(map(str, lines[:10]))}{more}"


def holds_table(rows: list[Row]) -> bool:
    """Whether five rows have numbers. Fewer are a title's details, or totals."""
    return any(itertools.islice((1 for _, c in rows if sum(map(is_number, c[:50])) > 1), 4, None))
