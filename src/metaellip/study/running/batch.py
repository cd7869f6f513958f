"""Collect the rows of one raw file as its fits finish."""

from typing import Any

import numpy as np

from metaellip.study.cache.raw import SKIPPED, VERSIONS, RawFile, columns, factor_columns, write_raw
from metaellip.study.design.factors import values_of
from metaellip.study.running.outcomes import Outcome


class Batch:
    """Takes the outcomes in the file's order, and says when a cell has failed too often."""

    def __init__(self, file: RawFile) -> None:
        series, count = file.series, len(file.series.cells)
        self._file, self._width, names = file, len(columns(series)), factor_columns(series)
        self._labels = [[*map(values_of(cell).get, names)] for cell in series.cells]
        points = round(series.grid_max / series.grid_step) + 1 if series.measure == "mise" else 0
        self._sums = np.zeros((count, points))
        self._failures, self._successes = [0] * count, [0] * count
        self._rows: list[list[Any]] = []
        self._retry: dict[str, Any] = {}

    def is_stopped(self, cell: int) -> bool:
        """Whether this cell has used up its failures without one success."""
        return not self._successes[cell] and self._failures[cell] >= self._file.limits.stop_after

    def add(self, index: int, cell: int, outcome: Outcome | None) -> None:
        """The next row. It has no outcome if its cell is stopped."""
        outcome = outcome or Outcome(cause=SKIPPED, retry="stop_after")
        if outcome.retry:
            self._retry[outcome.retry] = getattr(self._file.limits, outcome.retry, True)
        if outcome.cause or any(record.cause for record in outcome.records):
            self._retry["versions"] = VERSIONS
        row = [index, *self._labels[cell], *outcome.values]
        (self._failures if outcome.cause else self._successes)[cell] += 1
        if self._sums.size and not outcome.cause:
            self._sums[cell] += row[-1]
            with np.errstate(over="ignore"):
                row[-1] = float(np.square(self._sums[cell]).sum())
        row += [value for record in outcome.records for value in record]
        blanks = [""] * (self._width - len(row) - 3)
        self._rows.append(
            [*row, *blanks, outcome.reported, "\n".join(outcome.warnings), outcome.cause]
        )

    def write(self) -> None:
        """Write the file. One with no success may be the machine's fault, and is cheap to retry."""
        is_strict = np.isfinite(self._file.limits.stop_after)
        if is_strict and not any(self._successes) and "timeout" not in self._retry:
            self._retry["always"] = True
        write_raw(self._file, self._rows, self._sums, self._retry)
