"""Column names, and DataFrames in and out."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

from metaellip.model.checks import Array, one_of


def is_frame(value: object) -> bool:
    """Whether `value` is a DataFrame, found without importing pandas."""
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def position_of(column: Hashable, columns: Sequence[Hashable] | None, dim: int) -> int:
    """Where a column is, given its name or else its position."""
    if columns is not None and column in columns:
        return columns.index(column)
    if isinstance(column, Integral) and 0 <= int(column) < dim:
        return int(column)
    one_of("column", column, columns or range(dim))
    raise ValueError(f"unknown column {column!r}")


def labelled(rows: Array, columns: Sequence[Hashable] | None, like: Any = None) -> Any:
    """`rows` as a DataFrame if `like` is one, or if there is no `like` and there are names."""
    if not (is_frame(like) or (like is None and columns is not None)):
        return rows
    import pandas as pd

    if like is None:
        return pd.DataFrame(rows, columns=list(columns or ()))
    return pd.DataFrame(rows, index=like.index, columns=list(columns or like.columns))
