"""A square matrix from a file, as pandas, R or a spreadsheet writes one."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular.codes import KEEP
from metaellip.tabular.options import ReadOptions
from metaellip.tabular.table import read_table


def read_matrix(path: Path) -> tuple[list[str] | None, Array]:
    """The names in its header, if it has one, and its entries."""
    table = read_table(path, ReadOptions(na=[KEEP]))
    if table.values.shape[0] != table.values.shape[1] or np.isnan(table.values).any():
        raise ValueError(
            f"{path} is no square matrix: it has {len(table.values)} rows, {len(table.names)} "
            f"numeric columns and {np.isnan(table.values).sum()} empty cells"
        )
    is_headed = not all(name.removeprefix("column ").isdigit() for name in table.names)
    rows = next((list(c) for c in table.others.values() if sorted(c) == sorted(table.names)), None)
    order = [rows.index(name) for name in table.names] if rows else slice(None)
    return table.names if is_headed else None, table.values[order]
