"""Collect the rows of one raw file as its fits finish."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metaellip.study.cache.earlier_fits import EarlierFits
from metaellip.study.cache.environment import environment_of
from metaellip.study.cache.raw import SKIPPED, VERSIONS, RawFile, columns, factor_columns, write_raw
from metaellip.study.cache.receipt import Receipt
from metaellip.study.design.factors import values_of
from metaellip.study.running.outcomes import Outcome


def _note_failures(retry: dict[str, Any], outcome: Outcome, file: RawFile) -> None:
    """Add the conditions on which an outcome's failures are to be tried again."""
    if outcome.cause or any(record.cause for record in outcome.records):
        own = retry if outcome.cause else retry.setdefault("measures", {})
        own["versions"] = VERSIONS
        if outcome.retry:
            own[outcome.retry] = getattr(file.limits, outcome.retry, True)


def write_judged(file: RawFile, earlier: EarlierFits, outcomes: Mapping[int, Outcome]) -> None:
    """Write a file from earlier fits, and from the new measures of their rows, by number."""
    retry = {key: value for key, value in earlier.file.retry().items() if key != "measures"}
    header, rows = columns(file.series), []
    names = [name for name in header if name.startswith(("record:", "error:", "capped:"))]
    for number, row in enumerate(earlier.rows):
        _note_failures(retry, outcome := outcomes.get(number, Outcome()), file)
        values = [value for record in outcome.records for value in record] or [""] * len(names)
        whole = {**row, **dict(zip(names, values, strict=True))}
        rows.append([whole[name] for name in header])
    write_raw(file, rows, earlier.sums, retry, origin=earlier.file.receipt)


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
        self._estimates: dict[int, bytes] = {}
        self._unkept: dict[str, str] = {}

    def is_stopped(self, cell: int) -> bool:
        """Whether this cell has used up its failures without one success."""
        return not self._successes[cell] and self._failures[cell] >= self._file.limits.stop_after

    def add(self, index: int, cell: int, outcome: Outcome | None) -> None:
        """The next row. It has no outcome if its cell is stopped."""
        outcome = outcome or Outcome(cause=SKIPPED, retry="stop_after")
        _note_failures(self._retry, outcome, self._file)
        if outcome.estimate:
            self._estimates[len(self._rows)] = outcome.estimate
        if outcome.why_unkept:
            self._unkept.setdefault(self._file.series.cells[cell].fit.name, outcome.why_unkept)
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
        environment = environment_of(self._file.series.sources)
        origin = Receipt("", {}, environment=environment, unkept=self._unkept)
        write_raw(self._file, self._rows, self._sums, self._retry, self._estimates, origin)
