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
from metaellip.study.design.columns import cell_keys, varied
from metaellip.study.design.factors import SCENARIO, TUNING
from metaellip.study.design.procedures import FIELDS, QUESTIONS
from metaellip.study.tables.long_form import without_unused_options
from metaellip.study.tables.means import summarize
from metaellip.study.tables.monte_carlo import median_se

_Z = float(ndtri(0.975))


class _Measured(NamedTuple):
    value: float
    se: float
    lower: float
    upper: float


def _normal(value: float, se: float) -> _Measured:
    return _Measured(value, se, value - _Z * se, value + _Z * se)


def _rate(hits: "pd.Series[float]") -> _Measured:
    count, p = len(hits), float(hits.mean())
    se, shrink = math.sqrt(p * (1 - p) / count), _Z**2 / count
    centre, reach = p + shrink / 2, _Z * math.hypot(se, _Z / (2 * count))
    ends = np.clip(np.array([centre - reach, centre + reach]) / (1 + shrink), 0, 1).round(14)
    return _Measured(p, se, *ends)


def _mean(values: "pd.Series[float]") -> _Measured:
    with np.errstate(invalid="ignore"):  # a one-sided interval has no finite width
        return _normal(float(values.mean()), float(values.std()) / math.sqrt(len(values)))


def _judged(rows: pd.DataFrame) -> pd.DataFrame:
    """Add each fit's `truth`, and whether its interval lies `too_low`, `too_high`, or `covered` it.

    A built-in procedure may have given the first or the last itself. What is unknown is NaN.
    """
    stated = pd.Series([aims.true_value for aims in rows["aims"]], rows.index, float)
    rows = rows.assign(**{k: np.nan for k in ("pvalue", "covered", *FIELDS) if k not in rows})
    truth = rows["truth"].fillna(stated)
    is_known = truth.notna() & rows["lower"].notna()
    too_low = (rows["upper"] < truth).astype(float).where(is_known)
    too_high = (rows["lower"] > truth).astype(float).where(is_known)
    covered = rows["covered"].fillna(1 - too_low - too_high)
    return rows.assign(truth=truth, too_low=too_low, too_high=too_high, covered=covered)


def _rejected(pvalues: "pd.Series[float]", level: "float | pd.Series[float]") -> "pd.Series[float]":
    return (pvalues <= level).astype(float).where(pvalues.notna())


def _statistics(fits: pd.DataFrame, aims: Aims) -> Iterator[tuple[str, float, int, _Measured]]:
    """Each statistic of one cell, with its level and the number of fits that it rests on."""
    pvalues, x, covered = (fits[name].dropna() for name in ("pvalue", "estimate", "covered"))
    widths, theta = (fits["upper"] - fits["lower"]).dropna(), aims.true_value
    for level in aims.levels if len(pvalues) else ():
        yield "rejection", level, len(pvalues), _rate(_rejected(pvalues, level))
    if len(x) and theta is not None:
        yield "bias", math.nan, len(x), _mean(x - theta)
    if len(x) > 1:
        spread = _normal(x.std(), x.std() / math.sqrt(2 * (len(x) - 1)))
        yield "empirical_se", math.nan, len(x), spread
    if len(x) and theta is not None:
        mse = _mean((x - theta) ** 2)
        rmse = math.sqrt(mse.value)
        yield "rmse", math.nan, len(x), _normal(rmse, mse.se / (2 * rmse) if rmse else mse.se)
    if len(covered):
        yield "coverage", aims.level, len(covered), _rate(covered)
    if len(widths):
        yield "width", aims.level, len(widths), _mean(widths)


def inference(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell and statistic. A fit that gave no number for one has failed there."""
    rows = _judged(without_unused_options(rows[rows["measure"] == "inference"]))
    keys, found = cell_keys(rows), []
    for names, fits in rows.groupby(keys, dropna=False, sort=False):
        for statistic, level, count, measured in _statistics(fits, fits["aims"].iloc[0]):
            found.append((*names, statistic, level, len(fits), len(fits) - count, *measured))
    columns = [*keys, "statistic", "level", "replications", "failures", *_Measured._fields]
    return pd.DataFrame(found, columns=columns)


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The coverage of the bands, and how often the test rejects or a comparison errs."""
    rows, levels = _judged(rows), rows["aims"].map(lambda aims: aims.level)
    hits = rows["covered"].mask(rows["measure"] == "verdict", 1 - rows["covered"])
    hits = hits.mask(rows["measure"] == "rejection", _rejected(rows["pvalue"], levels))
    keys = ["experiment", *SCENARIO, "method", "measure", *varied(rows)]
    counts = rows.groupby(keys, dropna=False)[TUNING].nunique(dropna=False).max()
    tunings = [key for key in TUNING if counts[key] > 1]  # each has a column only if it varies
    statistics = {"rate": ("hit", "mean"), "se": ("hit", "sem")}
    table = summarize(rows.assign(hit=hits), [*keys, *tunings], **statistics)
    return table[[*table.columns.drop(tunings), *tunings]]


def by_question(rows: pd.DataFrame) -> pd.DataFrame:
    """The bootstrap intervals, with a row for each sample and question."""
    pieces = (rows.assign(question=q, **{k: rows[f"{q}:{k}"] for k in FIELDS}) for q in QUESTIONS)
    return pd.concat(pieces).sort_index(kind="stable").reset_index(drop=True)


def intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """For each generator and question: the misses, the usual width, the coverage and its error."""
    found, keys = _judged(by_question(rows)), ["generator", "question"]
    found["width"] = (found["upper"] - found["lower"]) / found["truth"]

    def se(hits: "pd.Series[float]") -> float:
        return _rate(hits.dropna()).se if hits.count() else math.nan

    table = found.groupby(keys, sort=False).agg(
        replications=("failed", "size"),
        too_low=("too_low", "mean"),
        too_high=("too_high", "mean"),
        relative_width=("width", "median"),
        rate=("covered", "mean"),
        se=("covered", se),
        failures=("failed", "sum"),
        too_low_se=("too_low", se),
        too_high_se=("too_high", se),
        relative_width_se=("width", median_se),
    )
    return table.reset_index()
