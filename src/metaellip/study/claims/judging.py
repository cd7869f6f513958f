"""The table of claims."""

from __future__ import annotations

import numpy as np
import pandas as pd

from metaellip.study.claims import bivariate, boundary, dimension, speed
from metaellip.study.claims.evidence import Evidence, NotRunError
from metaellip.study.claims.verdicts import OPEN

_COLUMNS = ["claim", "paper", "measured", "verdict", "estimate", "lower", "upper", "threshold"]
_NOT_RUN = {"measured": "this config does not run what the claim needs", "verdict": OPEN}


def judge(evidence: Evidence) -> pd.DataFrame:
    """One row per statement. One that the design does not test has no threshold."""
    rows = []
    for paper, measure in (*bivariate.claim, *speed.claim, *dimension.claim, *boundary.claim):
        try:
            # Failed fits make infinite errors, and their ratios may be undefined.
            with np.errstate(all="ignore"):
                found = measure(evidence).row()
        except NotRunError:
            found = _NOT_RUN
        rows.append({"claim": measure.__name__, "paper": paper, **found})
    return pd.DataFrame(rows, columns=_COLUMNS)
