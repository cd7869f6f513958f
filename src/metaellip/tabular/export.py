"""Numbers out, as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from metaellip.model.checks import Array
from metaellip.tabular.text import printable, spreadsheet_safe


def as_csv(names: Iterable[object], values: Array) -> str:
    """A header that stays text in a spreadsheet, and numbers that read back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(spreadsheet_safe(printable(str(name))) for name in names)
    writer.writerows(values.tolist())
    return text.getvalue()
