"""The quantiles of a law from its density, for families whose own take a search for each level.

The support is mapped to the line, by a log or a logit if it has ends. There the nodes are
centre + spread · sinh(s) at even steps of s, and the trapezoid rule gives the mass below and above
each. The quantiles have about five digits.
"""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import scipy

from metaellip.model.checks import Array

# They reach a tail of 1e-13 under Cauchy's law.
_STEPS = np.sinh(np.linspace(-4.2, 4.2, 12001))


def _to_line(x: Array, low: float, high: float) -> Array:
    if math.isinf(low):
        return x if math.isinf(high) else -np.log(high - x)
    return np.log(x - low) if math.isinf(high) else np.log((x - low) / (high - x))


def _from_line(y: Array, low: float, high: float) -> Array:
    if math.isinf(low):
        return y if math.isinf(high) else high - np.exp(-y)
    return low + (np.exp(y) if math.isinf(high) else (high - low) * scipy.special.expit(y))


def quantiles_from_density(law: Any, odds: Array) -> Array | None:
    """The quantiles at these log-odds, or None if they disagree with the law's own quartiles."""
    support, quartiles = law.support(), law.ppf([0.25, 0.5, 0.75])
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        first, centre, third = _to_line(quartiles, *support)
        x = _from_line(centre + (third - first) * np.sinh(_STEPS), *support)
        x = np.unique(x[(support[0] < x) & (x < support[1])])
        density = np.nan_to_num(law.pdf(x), posinf=0)
        masses = np.diff(x) * (density[1:] + density[:-1]) / 2
        own = np.log(np.cumsum(masses)[:-1] / np.cumsum(masses[::-1])[::-1][1:])
    own, x = own[np.isfinite(own)], x[1:-1][np.isfinite(own)]
    if not own.size or np.abs(np.interp(quartiles, x, own) - np.log([1 / 3, 1, 3])).max() > 1e-4:
        return None
    return np.asarray(np.interp(odds, own, x))
