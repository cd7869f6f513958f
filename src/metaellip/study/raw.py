"""Run a batch of replications into a raw file, and read such a file back."""

from __future__ import annotations

import csv
import io
import json
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.series import Series
from metaellip.study.trial import Replicate, Trial

TUNING = ("start", "a", "bandwidth")


def columns(series: Series) -> list[str]:
    """The header of a raw file."""
    return ["replication", "method", *TUNING, *series.module.COLUMNS, "error"]


def _replicate(series: Series, indices: range) -> list[list[Any]]:
    measure, settings = series.module.measure, json.loads(series.settings_json)
    rows = []
    for index in indices:
        replicate = Replicate(series, index)
        for fit in series.fits:
            try:
                values, cause = measure(Trial(replicate, fit), **settings), ""
            except (MemoryError, OSError):
                raise  # the machine's fault, not the estimator's: the job fails and can be retried
            except Exception as error:
                values = [""] * len(series.module.COLUMNS)
                cause = " ".join(f"{type(error).__name__}: {error}".split())
            rows.append([index, fit.name, *map(fit.options.get, TUNING), *values, cause])
    return rows


def run_batch(series: Series, indices: range, path: Path, threads: int = 1) -> None:
    """Write one row per replication and fit. A fit that fails gets a row with its cause."""
    if threads > 1 and len(indices) > 1:
        from joblib import Parallel, delayed

        size = -(-len(indices) // (4 * threads))
        parts = [indices[start : start + size] for start in range(0, len(indices), size)]
        results = Parallel(threads)(delayed(_replicate)(series, part) for part in parts)
        rows = [row for result in results for row in result]
    else:
        rows = _replicate(series, indices)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns(series), *rows])
    write_atomically(path, text.getvalue())


def read_batch(series: Series, indices: range, path: Path) -> list[dict[str, Any]]:
    """The rows of a raw file, if it holds exactly what `run_batch` wrote."""
    header = columns(series)
    numeric = [name for name in series.module.COLUMNS if name != "curves"]
    try:
        text = path.read_text(encoding="utf-8")
        if not text.endswith("\n") or "\0" in text:
            raise ValueError("it is cut short")
        found, *lines = csv.reader(io.StringIO(text, newline=""))
        if found != header or any(len(line) != len(header) for line in lines):
            raise ValueError("its columns are not the expected ones")
        rows: list[dict[str, Any]] = [dict(zip(header, line, strict=True)) for line in lines]
        expected = [(str(index), fit.name) for index in indices for fit in series.fits]
        if [(row["replication"], row["method"]) for row in rows] != expected:
            raise ValueError(f"its {len(rows)} rows are not the {len(expected)} expected")
        for row in rows:
            row["replication"] = int(row["replication"])
            row.update({name: float("nan" if row["error"] else row[name]) for name in numeric})
            row.update({name: float(row[name] or "nan") for name in ("a", "bandwidth")})
    except (ValueError, csv.Error) as error:
        raise ValueError(
            f"the raw file {path} is damaged: {error}. Delete it and run again to recompute it"
        ) from None
    return rows
