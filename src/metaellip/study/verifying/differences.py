"""How far stored numbers are from those that are computed again.

A difference is relative to the larger of its two numbers, or to `_FLOOR` if both are as small as
rounding. Another processor or NumPy rounds otherwise. That changes the last digits of most fits,
but may change much of one that does not settle, as MECIP's at a tiny bandwidth. So a raw file from
another environment also passes if each cell's mean has moved by less than its standard error.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metaellip.model.checks import Array
from metaellip.study.cache.raw import SUM

TOLERANCE = 1e-6
_FLOOR = 1e-8
_NOT_COMPARED = ("replication", "cpu_seconds", SUM)
Rows = Sequence[Mapping[str, Any]]


class Difference(NamedTuple):
    """The largest in a file, and where it is. One in a text, or in what is missing, is infinite."""

    size: float = 0.0
    place: str = ""
    is_allowed: bool = True


def _relative(stored: Array, found: Array) -> Array:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(stored - found) / np.maximum(np.maximum(abs(stored), abs(found)), _FLOOR)
    is_same = (stored == found) | (np.isnan(stored) & np.isnan(found))
    return np.where(is_same, 0, np.nan_to_num(sizes, nan=math.inf))


def _largest(stored: pd.DataFrame, found: pd.DataFrame) -> Difference:
    """That between two tables of the same shape."""
    largest = Difference()
    for name in stored.columns if len(stored) else ():
        one, other = stored[name], found[name]
        if all(map(pd.api.types.is_numeric_dtype, (one, other))):
            sizes = _relative(one.to_numpy(float), other.to_numpy(float))
        else:
            sizes = np.where((one == other) | (one.isna() & other.isna()), 0, math.inf)
        if (size := float(sizes[k := int(sizes.argmax())])) > largest.size:
            place = f"row {stored.index[k] + 1}, {name}: {one.iloc[k]} is now {other.iloc[k]}"
            largest = Difference(size, place, size <= TOLERANCE)
    return largest


def between_tables(stored: str, found: str) -> Difference:
    """That between two CSV files."""
    try:
        one, other = (pd.read_csv(path) for path in (stored, found))
    except (OSError, ValueError) as error:
        return Difference(math.inf, f"it cannot be read: {error}", False)
    if one.shape != other.shape or list(one) != list(other):
        return Difference(math.inf, "it has other rows or columns", False)
    return _largest(one, other)


def _numbers(rows: Rows) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    numbers = table.select_dtypes("number").drop(columns=list(_NOT_COMPARED), errors="ignore")
    return numbers.assign(failed=1.0 * (table["error"] != ""))


def between_fits(stored: Rows, found: Rows, cells: int, is_elsewhere: bool) -> Difference:
    """That between the rows of a raw file. A fit that ran out of time in either is left out."""
    pairs = zip(stored, found, strict=True)
    is_timed_out = [any(row["error"].startswith("Timeout") for row in pair) for pair in pairs]
    one, other = (_numbers(rows)[~np.array(is_timed_out)] for rows in (stored, found))
    largest = _largest(one, other)
    if largest.is_allowed or not is_elsewhere:
        return largest
    old, new = (table.groupby(table.index % cells) for table in (one, other))
    sizes = _relative(old.mean().to_numpy(), new.mean().to_numpy())
    is_within = ((old.mean() - new.mean()).abs() <= np.fmax(old.sem(), new.sem())).to_numpy()
    return largest._replace(is_allowed=bool((is_within | (sizes <= TOLERANCE)).all()))
