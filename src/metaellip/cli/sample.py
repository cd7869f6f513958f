"""`metaellip sample`."""

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from metaellip.analysis.fitting import load
from metaellip.files import write_atomically
from metaellip.model.checks import one_of
from metaellip.tabular.export import as_csv
from metaellip.tabular.sheet import MAX_CELLS


def command(
    model: Annotated[Path, Argument(help="A model.json from `metaellip fit`.")],
    rows: Annotated[int, Option("-n", "--rows", min=1, help="Number of scenarios.")] = 1000,
    given: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Hold a column at a value. Repeatable.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="For repeatable scenarios.")] = None,
    out: Annotated[Path | None, Option(help="A file to write, instead of standard output.")] = None,
) -> None:
    """Write scenarios on the scale of the fitted data, as CSV."""
    result = load(model)
    columns = {str(name): name for name in result.columns or range(len(result.corr))}
    if rows * len(columns) > MAX_CELLS:
        raise ValueError(f"{rows:,} rows are more than the limit of {MAX_CELLS:,} cells allows")
    if out is not None and out.resolve() == model.resolve():
        raise ValueError(f"the output would overwrite {model}: choose another --out")
    fixed = {}
    for item in given or []:
        name, equals, value = item.rpartition("=")
        if not equals:
            raise ValueError(f"--given takes NAME=VALUE, not {item!r}")
        one_of("column", name.strip(), columns)
        if columns[name.strip()] in fixed:
            raise ValueError(f"--given names {name!r} twice")
        try:
            fixed[columns[name.strip()]] = float(value)
        except ValueError:
            raise ValueError(
                f"--given {item}: {value!r} is not a number with a decimal point"
            ) from None
    text = as_csv(columns, np.asarray(result.sample(rows, seed, given=fixed)))
    if out is None:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.flush()
    else:
        write_atomically(out, text)
