"""`metaellip impute`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from metaellip.analysis.fit import load
from metaellip.cli import options, pairs
from metaellip.cli.terminal import emit, tell, warnings_told
from metaellip.tabular.export import as_csv
from metaellip.tabular.read_options import ReadOptions


def command(
    model: options.ModelPath,
    file: Annotated[Path, Argument(help="Rows with gaps, and the model's columns among its own.")],
    seed: Annotated[
        int | None, Option(min=0, help="Draw the gaps at random, instead of giving their medians.")
    ] = None,
    out: options.Out = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    header: options.Header = None,
    skip: options.Skip = 0,
    sheet: options.Sheet = None,
    table: options.Table = None,
    member: options.Member = None,
    na: options.Missing = None,
) -> None:
    """Fill the gaps of a file from the model, and write it as CSV.

    The fit's --na, --log-returns and --file-order apply here too.
    """
    from metaellip.analysis.request import Request  # it loads pandas

    result = load(model)
    fitted = Request.of(result) or Request(ReadOptions())
    names = list(pairs.names_of(result)) if result.columns else None
    missing = [*fitted.reading.na, *(na or ())]
    reading = ReadOptions(
        columns=names,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        skip=skip,
        sheet=sheet,
        na=missing,
        table=table,
        member=member,
        file_order=fitted.reading.file_order,
    )
    found = replace(fitted, reading=reading).read(file)
    with warnings_told():
        filled = result.impute(found.values, seed)
    columns: dict[str, Any] = dict(zip(found.names, filled.T.tolist(), strict=True)) | found.others
    rows = zip(*(columns[name] for name in found.order), strict=True)
    emit(as_csv(found.order, rows), out, model, file)
    for note in found.notes:
        tell(f"note: {note}")
    kind = "medians" if seed is None else "random draws"
    tell(f"filled {np.isnan(found.values).sum()} gap(s) with {kind}")
