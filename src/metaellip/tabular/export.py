"""Numbers out, as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular.cells import is_missing, is_quantity
from metaellip.tabular.text import printable, spreadsheet_safe


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    return value if is_missing(value) or is_quantity(value) else spreadsheet_safe(printable(value))


def as_csv(names: Iterable[object], rows: Array | Iterable[Iterable[object]]) -> str:
    """Text that stays text in a spreadsheet, and numbers that read back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(spreadsheet_safe(printable(str(name))) for name in names)
    writer.writerows(
        rows.tolist() if isinstance(rows, np.ndarray) else (map(_cell, r) for r in rows)
    )
    return text.getvalue()
