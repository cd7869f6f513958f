"""`metaellip read`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument

from metaellip.cli import options
from metaellip.cli.terminal import show
from metaellip.model.checks import Array
from metaellip.tabular.read_options import ReadOptions

_HEADINGS = "column", "values", "missing", "distinct", "first", "last", "least", "greatest"


def _facts(name: str, column: Array) -> list[str]:
    seen = column[~np.isnan(column)]
    counts = len(seen), len(column) - len(seen), len(np.unique(seen))
    values = (column[0], column[-1], seen.min(), seen.max()) if seen.size else (np.nan,) * 4
    return [name, *map(str, counts), *("NA" if np.isnan(x) else f"{x:.7g}" for x in values)]


def command(
    file: Annotated[Path, Argument(help="A file, as for `metaellip fit`.")],
    columns: options.Columns = None,
    log_returns: options.LogReturns = False,
    file_order: options.FileOrder = False,
    na: options.Missing = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip: options.Skip = 0,
    sheet: options.Sheet = None,
    table: options.Table = None,
    member: options.Member = None,
) -> None:
    """Show what `fit` would take from a file, and what it would leave out."""
    from metaellip.analysis.request import Request  # it loads pandas

    reading = ReadOptions(
        columns=columns,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        skip=skip,
        sheet=sheet,
        na=na or (),
        table=table,
        member=member,
        file_order=file_order,
    )
    found = Request(reading, log_returns).read(file)
    span = f", from line {found.lines[0]} to line {found.lines[-1]}" if found.lines.size else ""
    rows = [list(_HEADINGS), *map(_facts, found.names, found.values.T)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [f"{len(found.values)} rows and {len(found.names)} columns{span}"]
    for name, *cells in rows:
        lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
    notes = list(found.notes)
    if columns and found.others:
        notes.append(f"not chosen: {', '.join(map(repr, found.others))}")
    show("\n".join([*lines, *(f"Note: {note}" for note in notes)]))
