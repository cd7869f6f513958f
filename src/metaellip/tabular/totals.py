"""Find rows that sum up the others, by their values. A label such as "Total" is not enough."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np

from metaellip.model.checks import Array

TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average|median|gesamt):?")


def summaries(values: Array, labels: Sequence[Sequence[str]]) -> list[int]:
    """Any row that is the sum of the rest, and last rows whose own label and values say so."""
    x, last = np.nan_to_num(values), range(max(len(values) - 5, 3), len(values))
    named = [i for i in last if any(TOTAL.fullmatch(c[i]) and c.count(c[i]) == 1 for c in labels)]
    rest = np.delete(values, named, axis=0)
    with warnings.catch_warnings(action="ignore"):
        sizes = np.sort(np.abs(np.nan_to_num(rest)), axis=0)
        is_sum = np.abs(x) >= sizes[-1]
        is_sum &= np.abs(np.nansum(rest, axis=0) - 2 * x) < 0.002 * np.abs(x)
        found = np.flatnonzero(is_sum.sum(axis=1) > max(x.shape[1] / 2, 1)).tolist()
        rest = np.delete(values, named + found, axis=0)
        centres = [f(rest, axis=0) for f in (np.nanmean, np.nanmedian, np.nansum)]
        for i in named:
            is_near = np.min([abs(x[i] - c) for c in centres], axis=0) < 0.2 * np.nanstd(rest, 0)
            is_off = ~(is_near | (np.abs(x[i]) > sizes[-1]) | np.isnan(values[i]))
            if 4 * is_off.sum() <= x.shape[1]:
                found.append(i)
    return sorted(set(found)) if len(x) > 10 or named else []
