"""The one rule by which every claim is judged.

A claim says that some statistic lies above or below a threshold. The statistic is computed from the
study's replications, and again from resamples of them. The claim holds if its whole 95% interval is
on the claimed side, does not hold if it is all on the other side, and is inconclusive otherwise.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from metaellip.model.checks import Array
from metaellip.study.claims.evidence import Evidence
from metaellip.study.design.captions import same_digits

HOLDS, FAILS, OPEN, NOT_RUN = "holds", "does not hold", "inconclusive", "not run"
_TAIL = 0.025


@dataclass(frozen=True)
class Finding:
    """A statistic, and the side of a threshold on which a claim puts it."""

    sentence: str
    """What was measured, with {} for the value."""
    draws: Array
    """Its value, and then its value in each resample. A constant has just the first."""
    side: Literal["above", "below"]
    threshold: float
    note: str = ""
    is_ratio: bool = True
    limits: tuple[float, float] = (-math.inf, math.inf)
    """What the statistic cannot exceed."""
    least_error: float = 0.0
    """An error that resampling cannot see: the interval reaches at least this far to each side."""

    def interval(self) -> tuple[float, float]:
        """The percentile interval, widened to be symmetric, on a log scale for a ratio.

        A minimum or a maximum over cells is biased in the resamples. The symmetric interval covers
        the percentile one and its reflection, and so allows for that in both directions.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            draws = np.log(self.draws) if self.is_ratio else self.draws
        centre, rest = draws[0], draws[1:] if len(draws) > 1 else draws
        low = np.quantile(np.where(np.isnan(rest), -np.inf, rest), _TAIL, method="lower")
        high = np.quantile(np.where(np.isnan(rest), np.inf, rest), 1 - _TAIL, method="higher")
        ends = np.array([np.minimum(low, centre), np.maximum(high, centre)])
        if np.isfinite(ends).all():
            reach = max(np.abs(ends - centre).max(), self.least_error)
            ends = centre + reach * np.array([-1, 1])
        low, high = np.clip(np.exp(ends) if self.is_ratio else ends, *self.limits)
        return float(low), float(high)

    def row(self, sizes: Collection[int] = ()) -> dict[str, Any]:
        """The columns of `claims.csv` that follow the claim's name and words.

        `sizes` are those of the samples that it was measured on.
        """
        estimate, (low, high) = float(self.draws[0]), self.interval()
        above, below = low > self.threshold, high < self.threshold
        verdict = (HOLDS if above == (self.side == "above") else FAILS) if above or below else OPEN
        value, *ends = map(_signs, same_digits(estimate, low, high, self.threshold))
        error = "" if low == high else f"95% interval {ends[0]} to {ends[1]}; "
        if low == high:
            value = _signs(f"{estimate:.4g}")
        if np.isnan(self.draws[1:]).all() and len(self.draws) > 1:
            error, low, high = "too few replications for an interval; ", math.nan, math.nan
        measured = (
            self.sentence.replace("{}", value)
            + f" ({_at(sizes)}{error}the claim needs "
            + f"{'more' if self.side == 'above' else 'less'} than {self.threshold:g})"
            + (f". {self.note}" if self.note else "")
        )
        numbers = {"estimate": estimate, "lower": low, "upper": high, "threshold": self.threshold}
        rounded = {name: float(f"{value:.5g}") for name, value in numbers.items()}
        return {"measured": measured, "verdict": verdict, **rounded}


def _at(sizes: Collection[int]) -> str:
    ends = dict.fromkeys([min(sizes), max(sizes)] if sizes else [])
    return f"n = {' to '.join(map(str, ends))}; " if sizes else ""


def _signs(number: str) -> str:
    return number.replace("inf", "∞").replace("nan", "undefined").replace("-", "−")


def of_most(draws: list[Array]) -> Array:
    """The largest value that more than half of the statistics reach."""
    return np.asarray(np.sort(draws, axis=0)[(len(draws) - 1) // 2])


def slope(x: Array, y: Array) -> Array:
    """The least-squares slope of each column of `y` on `x`."""
    centred = x - x.mean()
    return np.asarray(centred @ y / (centred @ centred))


Judge = Callable[[Evidence], Finding]


class Claims(list[tuple[str, str, Judge]]):
    """The paper's statements, each with its figure and the function that measures and names it."""

    def __call__(self, paper: str, figure: str) -> Callable[[Judge], Judge]:
        def register(judge: Judge) -> Judge:
            self.append((paper, figure, judge))
            return judge

        return register
