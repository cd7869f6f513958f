"""Numbers out, as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from metaellip.io.text import printable, spreadsheet_safe
from metaellip.model.checks import Array


def as_csv(names: Iterable[object], values: Array) -> str:
    """A header that stays text in a spreadsheet, and numbers that read back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(spreadsheet_safe(printable(str(name))) for name in names)
    writer.writerows(values.tolist())
    return text.getvalue()
