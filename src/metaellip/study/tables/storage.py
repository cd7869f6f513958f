"""Tables as CSV files, in which a varied option's column has its plain name."""

from pathlib import Path
from typing import TextIO

import pandas as pd

from metaellip.files import write_atomically
from metaellip.study.design.columns import ADDED, ROLE, cell_keys
from metaellip.study.design.outline import Outlines

_NAMES = ("experiment", "generator", "method", "start", "measure", "loss", "structure", "margins")
_PREFIXES = ("", "best_", "reference_")


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table as CSV, atomically."""
    plain = table[[column for column in table.columns if not ROLE.search(column)]]
    for column in filter(ROLE.search, table.columns):
        name = ROLE.sub("", column)  # it may be a method's in one experiment, and not in the next
        values = table[column].where(table[column].notna(), plain.get(name))
        plain = plain.assign(**{name: values})
    added = (
        ["partial"] if "boundary" in plain else [*ADDED, "partial"]
    )  # it has an older `structure`
    last = [column for column in added if column in plain]
    plain = plain[[*plain.columns.drop(last), *last]]
    write_atomically(path, plain.to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def read_table(path: str | Path | TextIO, outlines: Outlines | None = None) -> pd.DataFrame:
    """A table that `write_table` wrote. Names and varied values stay text, even "NA" or "1"."""
    owners: dict[str, list[str]] = {}
    for name, outline in outlines.experiments.items() if outlines else ():
        for column in (prefix + column for prefix in _PREFIXES for column in outline.varied):
            owners.setdefault(column, []).append(name)
    plain = {column: ROLE.sub("", column) for column in owners}
    texts = dict.fromkeys([*(p + k for p in _PREFIXES for k in _NAMES), *plain.values()], "object")
    table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
    table = table.copy()  # pandas warns if a wide table is left in one block for each column
    found = {
        column: table[name].where(table["experiment"].isin(owners[column]))
        for column, name in plain.items()
        if name in table
    }
    return table.drop(columns=list(plain.values()), errors="ignore").assign(**found)


def matching(rows: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """For each of the rows, the one of another table that agrees in the factors that both have."""
    keys = [key for key in cell_keys(rows) if key in other]
    # An empty column may have been read as numbers in one table, and as text in the other.
    return rows[keys].astype(object).merge(other.astype(dict.fromkeys(keys, object)), "left", keys)
