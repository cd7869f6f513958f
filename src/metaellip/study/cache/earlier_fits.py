"""Fit once, and judge by anything.

A raw file's folder is named `<digest of the fits>+<digest of the measures>`. When the measures
change, a file for the same replications in a folder with the same first digest has all that the
fits gave. Beside it, `<first>-<last>.zip` holds each estimate as a pickle, so that only the
measures are computed again. It is a cache: an estimate that is absent or unreadable is refitted.
"""

import contextlib
import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metaellip.model.checks import Array
from metaellip.study.cache.raw import RawFile, as_written

WHILE_MEASURING = "while measuring"
"""This ends the cause of a failure that may be a measure's fault, and not the fit's."""


class EarlierFits(NamedTuple):
    """A raw file with other measures. Its rows are as they were written, in text."""

    file: RawFile
    rows: list[dict[str, str]]
    sums: Array
    estimates: dict[int, bytes]
    """By the numbers of their rows."""


def span_of(path: Path) -> range | None:
    """The replications that a raw file's name stands for."""
    ends = re.fullmatch(r"(\d+)-(\d+)", path.stem)
    return range(int(ends[1]), int(ends[2]) + 1) if ends else None


def with_other_measures(file: RawFile, pattern: str = "") -> Iterator[RawFile]:
    """The files with its fits: of its replications, or of any whose name has this pattern."""
    folder = file.path.parent
    for path in folder.parent.glob(f"{folder.name.partition('+')[0]}*/{pattern or file.path.name}"):
        if path.parent != folder and (span := span_of(path)):
            other = replace(file, span=span, path=path)
            if other.has_finished_fits:
                yield other


def _estimates(path: Path) -> dict[int, bytes]:
    found = {}
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with contextlib.suppress(ValueError, zipfile.BadZipFile, zlib.error):
                found[int(name)] = archive.read(name)
    return found


def earlier_fits(file: RawFile) -> EarlierFits | None:
    """Those that a raw file can be made from, unless it is to be computed afresh."""
    others = [] if file.is_outdated else sorted(with_other_measures(file), key=lambda f: f.path)
    for other in sorted(others, key=lambda one: not one.estimates_path.exists()):
        try:
            text, sums = (as_written(other, path) for path in (other.path, other.sums_path))
        except (OSError, ValueError):
            continue
        rows = list(csv.DictReader(io.StringIO(text.decode(), newline="")))
        if not any(row["error"].endswith(WHILE_MEASURING) for row in rows):
            estimates = _estimates(other.estimates_path) if file.series.records else {}
            return EarlierFits(other, rows, np.load(io.BytesIO(sums)), estimates)
    return None
