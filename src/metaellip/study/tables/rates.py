"""The rate of convergence: the least-squares slope of log MISE on log n, or that of another loss.

Samples of different sizes are independent. With the regression's weights w_n, the slope's variance
is Σ w_n² (se_n / MISE_n)², and its interval has Welch's degrees of freedom. That is Monte Carlo
error alone: over other sizes the slope may be another.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from metaellip.study.design.columns import cell_keys, fit_keys
from metaellip.study.tables.paired import ZERO, by_merit

_RESULTS = ["tuning", "sizes", "replications", "failures", "slope", "se", "lower", "upper"]


def slope_of(cells: pd.DataFrame) -> dict[str, float]:
    """From a row of the table of MISEs for each n. A size with no MISE above 0 is left out."""
    usable = cells[cells["mise"] > ZERO]
    found = {key: cells[key].sum() for key in ("replications", "failures")} | {"sizes": len(usable)}
    if len(usable) < 2:
        return found
    x, mise, se = (usable[key].to_numpy(dtype=float) for key in ("n", "mise", "se"))
    centred = np.log(x) - np.log(x).mean()
    weights = centred / (centred @ centred)
    slope, parts = weights @ np.log(mise), (weights * se / mise) ** 2
    counts = (usable["replications"] - usable["failures"]).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        freedom = np.fmax(parts.sum() ** 2 / (parts**2 / (counts - 1)).sum(), 1)
    reach = stdtrit(freedom, 0.975) * (error := np.sqrt(parts.sum()))
    return found | {"slope": slope, "se": error, "lower": slope - reach, "upper": slope + reach}


def rates_of(mise: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and tuning, and one for a method's best tuning at each n."""
    keys, tunings = [key for key in cell_keys(mise) if key != "n"], fit_keys(mise)[1:]
    others, found = [key for key in keys if key not in tunings], []
    for names, cells in mise.groupby(others, dropna=False, sort=False):
        if cells["n"].nunique() < 2:
            continue
        shared = dict(zip(others, names, strict=True))
        fixed = cells.groupby(tunings, dropna=False, sort=False)
        for values, line in fixed:
            tuning = dict(zip(tunings, values, strict=True)) | {"tuning": "fixed"}
            found.append(shared | tuning | slope_of(line))
        if len(fixed) > 1:
            best = by_merit(cells).drop_duplicates("n")
            found.append(shared | {"tuning": "best at each n"} | slope_of(best))
    return pd.DataFrame(found, columns=[*keys, *_RESULTS])
