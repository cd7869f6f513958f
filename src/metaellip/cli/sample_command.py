"""`metaellip sample`."""

from typing import Annotated

import numpy as np
from typer import Option

from metaellip.analysis.fit import load
from metaellip.cli import pairs
from metaellip.cli.options import Given, ModelPath, Out
from metaellip.cli.terminal import emit, warnings_told
from metaellip.tabular.export import as_csv
from metaellip.tabular.sheet import MAX_CELLS


def command(
    model: ModelPath,
    rows: Annotated[int, Option("-n", "--rows", min=1, help="Number of scenarios.")] = 1000,
    given: Given = None,
    seed: Annotated[int | None, Option(min=0, help="For repeatable scenarios.")] = None,
    out: Out = None,
) -> None:
    """Write scenarios on the scale of the fitted data, as CSV."""
    result = load(model)
    if rows * result.copula.dim > MAX_CELLS:
        raise ValueError(f"{rows:,} rows are more than the limit of {MAX_CELLS:,} cells allows")
    with warnings_told():
        scenarios = result.sample(rows, seed, given=pairs.conditions(result, given))
    emit(as_csv(pairs.names_of(result), np.asarray(scenarios)), out, model)
