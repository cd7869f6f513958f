"""The table of claims."""

import numpy as np
import pandas as pd

from metaellip.files import write_atomically
from metaellip.study.claims import bivariate, boundary, dimension, speed
from metaellip.study.claims.evidence import Evidence, NotRunError
from metaellip.study.claims.verdicts import NOT_RUN
from metaellip.study.design.outline import Outlines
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
                found = measure(evidence).row()
        except NotRunError:
            found = _NOT_RUN
        rows.append({"claim": measure.__name__, "paper": paper, "figure": figure, **found})
    return pd.DataFrame(rows, columns=_COLUMNS)


def write_claims(out: str, outlines: Outlines) -> None:
    """Judge the tables in `out`, and write the verdicts as a table and as a page."""
    names = ("ise", "timing", "curves", "boundaries")
    tables = {name: read_table(f"{out}/tables/{name}.csv", outlines) for name in names}
    claims = judge(Evidence(**tables, labels=outlines.labels))
    write_table(claims, f"{out}/tables/claims.csv")
    write_atomically(
        f"{out}/claims.html",
        _HEAD + claims.iloc[:, :4].to_html(index=False, border=0, justify="left"),
    )
