"""Raw files: one row per replication and cell.

Beside `<first>-<last>.csv` lie a `.npy` with the summed errors of a `mise` series, and a `.json`
with the receipt of both. A `.retry`, if there is one, says on what conditions the file is to be
computed again. `earlier_fits.py` describes the `.zip`.
"""

import csv
import io
import json
import math
import platform
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from metaellip.files import write_atomically
from metaellip.model.checks import Array
from metaellip.study.cache.receipt import Receipt, checksum
from metaellip.study.design.columns import varied
from metaellip.study.design.experiments import Limits
from metaellip.study.design.factors import SCENARIO, TUNING, levels_of
from metaellip.study.design.procedures import PROCEDURES
from metaellip.study.design.series import Series

SKIPPED = "skipped"
"""The cause in the rows of a cell that was stopped early. They count as no replication."""
SUM = "ise_of_sum"
_FOURTH = ("why_no_ise", "sketch", "capped", "reported")
_ADDED_SINCE = ((SUM, "warnings", *_FOURTH), ("warnings", *_FOURTH), _FOURTH, ())
"""The kinds of column that each format lacks, from the first to the present one."""
_FORMER = {
    "coverage": ("ise", "cpu_seconds", "outcome"),
    "rejection": ("pvalue", "cpu_seconds", "outcome"),
    "verdict": ("difference", "cpu_seconds", "outcome"),
    "intervals": PROCEDURES["intervals"].names,
}
"""The columns that these measures had in the first four formats."""
_TEXTS = ("curves", "why_no_ise", "sketch")
VERSIONS = f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
"""What a failure may be due to, and no digest covers."""


@dataclass(frozen=True)
class RawFile:
    """Some replications of a series, and where they are kept."""

    series: Series = field(repr=False)
    span: range
    path: Path = field(repr=False)
    limits: Limits = Limits()  # noqa: RUF009
    tokens: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    """Those of the recomputations of its methods and experiments."""

    @property
    def fits(self) -> int:
        return len(self.span) * len(self.series.cells)

    @property
    def sums_path(self) -> Path:
        return self.path.with_suffix(".npy")

    @property
    def receipt_path(self) -> Path:
        return self.path.with_suffix(".json")

    @property
    def estimates_path(self) -> Path:
        return self.path.with_suffix(".zip")

    @property
    def outputs(self) -> list[str]:
        return [str(self.path), str(self.sums_path)]

    def as_last_written(self) -> dict[str, str]:
        """By its receipt, the checksum of its rows and of its sums. An unknown one is empty."""
        known = self.receipt.checksums
        return {path: known.get(Path(path).name, "") for path in self.outputs}

    @property
    def receipt(self) -> Receipt:
        """Its receipt, or else an empty one."""
        return Receipt.read(self.receipt_path) or Receipt("", {})

    @property
    def recipe(self) -> str:
        """The digest of its series, which names its folder, and its replications."""
        return f"{self.path.parent.name}/{self.path.stem}"

    def retry(self) -> dict[str, Any]:
        """The conditions for computing it again. Those due to its measures are under "measures"."""
        try:
            return dict(json.loads(self.path.with_suffix(".retry").read_text()))
        except FileNotFoundError:
            return {}
        except (ValueError, TypeError):
            return {"outdated": True}

    @property
    def is_outdated(self) -> bool:
        return "outdated" in self.retry()

    @property
    def is_written(self) -> bool:
        """Whether it exists, and nobody has asked for it to be replaced."""
        receipt = Receipt.read(self.receipt_path)
        if receipt is None or receipt.recipe != self.recipe:
            return False
        if any(receipt.basis.get(name) != token for name, token in self.tokens):
            return False
        return self.path.exists() and self.sums_path.exists() and not self.is_outdated

    def _is_met(self, retry: Mapping[str, Any]) -> bool:
        is_freer = any(limit > retry.get(key, math.inf) for key, limit in vars(self.limits).items())
        return "always" in retry or is_freer or retry.get("versions", VERSIONS) != VERSIONS

    @property
    def has_finished_fits(self) -> bool:
        """Whether it is written, and none of its failed fits needs to be tried again."""
        return self.is_written and not self._is_met(self.retry())

    @property
    def is_finished(self) -> bool:
        """Whether that holds for its failed measures too."""
        return self.has_finished_fits and not self._is_met(self.retry().get("measures", {}))


def mark(path: Path, reason: str) -> None:
    """Have the next run compute this file again: it is "outdated", or is "always" to be retried."""
    write_atomically(path.with_suffix(".retry"), json.dumps({reason: True}))


def factor_columns(series: Series) -> list[str]:
    """The factors that a raw file has a column for: those that its path may leave open."""
    levels = levels_of(series.cells)
    return [
        *(name for name in SCENARIO if len(levels[name]) > 1),
        "method",
        *TUNING,
        *varied(levels),
    ]


def columns(series: Series, measured: Sequence[str] = ()) -> list[str]:
    """The header of a raw file, or that of one whose measure had these other columns."""
    records = [f"{kind}:{r.name}" for r in series.records for kind in ("record", "error", "capped")]
    measured = [*(measured or series.columns), *records]
    return ["replication", *factor_columns(series), *measured, "reported", "warnings", "error"]


def _zipped(estimates: Mapping[int, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for number, estimate in estimates.items():
            archive.writestr(zipfile.ZipInfo(str(number)), estimate, zipfile.ZIP_DEFLATED, 1)
    return content.getvalue()


def write_raw(
    file: RawFile,
    rows: Sequence[Sequence[Any]],
    sums: Array,
    retry: Mapping[str, Any],
    estimates: Mapping[int, bytes] | None = None,
    origin: Receipt | None = None,
) -> None:
    """Write the rows last, so that a run that is killed in between leaves no raw file.

    `origin` says what computed the fits, and which estimates are not kept.
    """
    text, content = io.StringIO(), io.BytesIO()
    csv.writer(text, lineterminator="\n").writerows([columns(file.series), *rows])
    np.save(content, sums)
    for old in (file.path, file.path.with_suffix(".retry"), file.estimates_path):
        old.unlink(missing_ok=True)
    if retry:
        write_atomically(file.path.with_suffix(".retry"), json.dumps(retry))
    contents = {file.sums_path: content.getvalue(), file.path: text.getvalue().encode()}
    checksums = {path.name: checksum(data) for path, data in contents.items()}
    if estimates:
        write_atomically(file.estimates_path, _zipped(estimates))
    receipt = origin or Receipt("", {})
    receipt = replace(receipt, recipe=file.recipe, checksums=checksums, basis=dict(file.tokens))
    receipt.write(file.receipt_path)
    for path, data in contents.items():
        write_atomically(path, data)


def _damaged(path: Path, cause: object) -> ValueError:
    return ValueError(
        f"the raw file {path} is damaged: {cause}. Delete it and run again to recompute it"
    )


def as_written(file: RawFile, path: Path) -> bytes:
    """The content of its rows or its sums. Those of earlier releases have no receipt to check."""
    content, receipt = path.read_bytes(), Receipt.read(file.receipt_path)
    if receipt is not None and receipt.checksums.get(path.name) != checksum(content):
        raise ValueError(f"its checksum is not the one in {file.receipt_path.name}")
    return content


def read_raw(file: RawFile) -> list[dict[str, Any]]:
    """The rows of a raw file, if it holds exactly what was written."""
    series = file.series
    former = _FORMER.get(series.measure, series.columns)
    try:
        text = as_written(file, file.path).decode()
        if not text.endswith("\n") or "\0" in text:
            raise ValueError("it is cut short")
        found, *lines = csv.reader(io.StringIO(text, newline=""))
        formats = [columns(series)] + [
            [k for k in columns(series, former) if k.partition(":")[0] not in later]
            for later in _ADDED_SINCE
        ]
        if found not in formats or any(len(line) != len(found) for line in lines):
            raise ValueError("its columns are not the expected ones")
        rows: list[dict[str, Any]] = [dict(zip(found, line, strict=True)) for line in lines]
        expected = [(str(index), cell.fit.name) for index in file.span for cell in series.cells]
        if [(row["replication"], row["method"]) for row in rows] != expected:
            raise ValueError(f"its {len(rows)} rows are not the {len(expected)} expected")
        numeric = [name for name in found if name in {*series.columns, *former} - {*_TEXTS}]
        records = [name for name in found if name.startswith(("record:", "capped:"))]
        for row in rows:
            row["replication"] = int(row["replication"])
            row["warnings"] = row.get("warnings", "").splitlines()
            row.update({name: float("nan" if row["error"] else row[name]) for name in numeric})
            row.update({name: float(row[name] or "nan") for name in records})
            if "outcome" in row:  # a verdict's was 1 if it was wrong
                row["covered"] = abs(row["outcome"] - (series.measure == "verdict"))
    except (ValueError, csv.Error) as error:
        raise _damaged(file.path, error) from None
    return rows


def read_sums(file: RawFile, rows: Sequence[Mapping[str, Any]]) -> Array:
    """Each cell's summed error, if it is the one that the file's `rows` end with."""
    path, count = file.sums_path, len(file.series.cells)
    totals = [[0.0, *(r[SUM] for r in rows[k::count] if not r["error"])][-1] for k in range(count)]
    try:
        sums: Array = np.load(io.BytesIO(as_written(file, path)))
        with np.errstate(over="ignore"):
            if not np.allclose(np.square(sums).sum(axis=1), totals, rtol=1e-9, atol=0):
                raise ValueError("it does not match its rows")
    except (ValueError, EOFError) as error:
        raise _damaged(path, error) from None
    return sums
