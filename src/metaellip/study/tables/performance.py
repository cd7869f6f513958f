"""The performance of tests, estimates and intervals, as in Morris, White and Crowther (2019).

For R replications, estimates x with the standard deviation s, and the true value θ:

    a rate p      se = √(p (1 − p)/R), and Wilson's (1927) interval
    bias          x̄ − θ,              se = s/√R
    empirical_se  s,                  se = s/√(2 (R − 1))
    rmse          √m, m = mean (x − θ)², se = that of m over 2√m, by the delta method
    width         its mean,           se = its standard deviation over √R

A test rejects if its p-value is at most the level. Any interval but a rate's is ± 1.96 se.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from metaellip.study.design.aims import Aims
from metaellip.study.design.columns import cell_keys
from metaellip.study.tables.long_form import without_unused_options

_Z = float(ndtri(0.975))


class _Measured(NamedTuple):
    value: float
    se: float
    lower: float
    upper: float


def _normal(value: float, se: float) -> _Measured:
    return _Measured(value, se, value - _Z * se, value + _Z * se)


def _rate(hits: "pd.Series[bool]") -> _Measured:
    count, p = len(hits), float(hits.mean())
    se, shrink = math.sqrt(p * (1 - p) / count), _Z**2 / count
    centre, reach = p + shrink / 2, _Z * math.hypot(se, _Z / (2 * count))
    ends = np.clip(np.array([centre - reach, centre + reach]) / (1 + shrink), 0, 1).round(14)
    return _Measured(p, se, *ends)


def _mean(values: "pd.Series[float]") -> _Measured:
    with np.errstate(invalid="ignore"):  # a one-sided interval has no finite width
        return _normal(float(values.mean()), float(values.std()) / math.sqrt(len(values)))


def _statistics(fits: pd.DataFrame, aims: Aims) -> Iterator[tuple[str, float, int, _Measured]]:
    """Each statistic of one cell, with its level and the number of fits that it rests on."""
    pvalues, x, ends = (
        fits["pvalue"].dropna(),
        fits["estimate"].dropna(),
        fits.dropna(subset="lower"),
    )
    theta = aims.true_value
    for level in aims.levels if len(pvalues) else ():
        yield "rejection", level, len(pvalues), _rate(pvalues <= level)
    if len(x) and theta is not None:
        yield "bias", math.nan, len(x), _mean(x - theta)
    if len(x) > 1:
        spread = _normal(x.std(), x.std() / math.sqrt(2 * (len(x) - 1)))
        yield "empirical_se", math.nan, len(x), spread
    if len(x) and theta is not None:
        mse = _mean((x - theta) ** 2)
        rmse = math.sqrt(mse.value)
        yield "rmse", math.nan, len(x), _normal(rmse, mse.se / (2 * rmse) if rmse else mse.se)
    if len(ends) and theta is not None:
        is_inside = (ends["lower"] <= theta) & (theta <= ends["upper"])
        yield "coverage", aims.level, len(ends), _rate(is_inside)
    if len(ends):
        yield "width", aims.level, len(ends), _mean(ends["upper"] - ends["lower"])


def inference(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and statistic. A fit that gave no number for one has failed there."""
    rows = without_unused_options(rows[rows["measure"] == "inference"])
    keys, found = cell_keys(rows), []
    for names, fits in rows.groupby(keys, dropna=False, sort=False):
        for statistic, level, count, measured in _statistics(fits, fits["aims"].iloc[0]):
            found.append((*names, statistic, level, len(fits), len(fits) - count, *measured))
    columns = [*keys, "statistic", "level", "replications", "failures", *_Measured._fields]
    return pd.DataFrame(found, columns=columns)
