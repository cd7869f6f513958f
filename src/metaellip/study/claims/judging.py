"""The table of claims."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metaellip.files import write_atomically
from metaellip.study.claims import bivariate, boundary, dimension, speed
from metaellip.study.claims.evidence import Evidence, NotRunError
from metaellip.study.claims.paper_laws import PaperCell
from metaellip.study.claims.verdicts import NOT_RUN
from metaellip.study.design.outline import Outlines
from metaellip.study.paths import Paths
from metaellip.study.tables.storage import read_table, write_table

_COLUMNS = ["claim", "paper", "measured", "verdict", "estimate", "lower", "upper", "threshold"]
_COLUMNS += ["figure"]
_NOT_RUN = {"measured": "this config does not run what the claim needs", "verdict": NOT_RUN}
_HEAD = "<!doctype html><meta charset='utf-8'><title>Claims</title><style>"
_HEAD += "body{font:15px sans-serif} td,th{padding:.4em .8em;border-top:1px solid #ccc}</style>"


def judge(evidence: Evidence) -> pd.DataFrame:
    """One row per statement. One that the design does not test has no threshold."""
    rows = []
    for paper, figure, measure in (
        *bivariate.claim,
        *speed.claim,
        *dimension.claim,
        *boundary.claim,
    ):
        try:
            # Failed fits make infinite errors, and their ratios may be undefined.
            with np.errstate(all="ignore"):
                used = replace(evidence, sizes=set())
                found = measure(used).row(used.sizes)
        except NotRunError:
            found = _NOT_RUN
        rows.append({"claim": measure.__name__, "paper": paper, "figure": figure, **found})
    return pd.DataFrame(rows, columns=_COLUMNS)


def _rows_of(table: pd.DataFrame, cells: Sequence[PaperCell]) -> pd.DataFrame:
    """A table's rows of these cells. It has ten digits of rho12."""
    keys = [key for key in PaperCell._fields if key in table]
    rounded = (cell._replace(rho12=float(f"{cell.rho12:.10g}")) for cell in cells)
    wanted = {tuple(getattr(cell, key) for key in keys) for cell in rounded}
    return table.loc[[row in wanted for row in table[keys].itertuples(index=False, name=None)]]


def write_claims(paths: Paths, outlines: Outlines, cells: Sequence[PaperCell]) -> None:
    """Judge these cells of a folder's tables, and write the verdicts as a table and as a page."""
    names = ("ise", "timing", "curves", "boundaries")
    tables = {name: read_table(paths.table(name), outlines) for name in names}
    own = {name: _rows_of(table, cells) for name, table in tables.items()}
    claims = judge(Evidence(**own, labels=outlines.labels, sizes=set()))
    write_table(claims, paths.claims["table"])
    write_atomically(
        paths.claims["page"],
        _HEAD + claims.iloc[:, :4].to_html(index=False, border=0, justify="left"),
    )
