"""The Monte Carlo errors of summaries other than a mean.

The median's comes from two order statistics, as in McKean and Schrader (1984). That of a ratio of
means comes from the delta method. Those of the squared bias and the variance come from the
jackknife, which errs high by up to √2 if there is hardly any bias (Efron and Stein 1981).
"""

import math
from typing import Any

import numpy as np

from metaellip.model.checks import Array

_Z = 1.96


def _known(values: Any) -> Array:
    found = np.asarray(values, dtype=float)
    return np.asarray(found[~np.isnan(found)])


def median_se(values: Any) -> float:
    """The standard error of the median of the values that are not NaN."""
    x = _known(values)
    if len(x) < 2:
        return math.nan
    reach = min(_Z / (2 * math.sqrt(len(x))), 0.5)
    low, high = np.quantile(x, [0.5 - reach, 0.5 + reach], method="hazen")
    return float((high - low) / (4 * reach * math.sqrt(len(x))))


def share_with_se(part: Any, whole: Any) -> tuple[float, float]:
    """The mean of `part` over the mean of `whole`, and its standard error."""
    x, y = _known(part), _known(whole)
    if not len(x) or len(x) != len(y):
        return math.nan, math.nan
    if not x.any():
        return 0.0, 0.0
    share = float(x.sum() / y.sum())
    if len(x) < 2:
        return share, math.nan
    return share, float(np.std(x - share * y, ddof=1) / math.sqrt(len(x)) / abs(y.mean()))


def _jackknife(left_out: Array) -> float:
    return float(np.std(left_out) * math.sqrt(len(left_out) - 1))


def split_ses(errors: Array) -> tuple[float, float]:
    """The standard errors of |ē|² and of the mean of |e − ē|², from the errors e in the rows."""
    count = len(errors)
    if count < 3:
        return math.nan, math.nan
    scale = float(np.abs(errors).max()) or 1.0
    mean = (errors / scale).mean(axis=0)
    deviations = errors / scale - mean
    squares = np.square(deviations).sum(axis=1)
    # Each is the statistic without one row, up to a constant.
    bias2 = squares / (count - 1) ** 2 - 2 * deviations @ mean / (count - 1)
    variance = -squares * count / (count - 1) ** 2
    return _jackknife(bias2) * scale * scale, _jackknife(variance) * scale * scale
