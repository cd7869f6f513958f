"""Joint return periods (Salvadori et al. 2011, 2016).

With the mean time μ between rows, a return period is μ over the probability of a dangerous row:

    and       every column passes its threshold
    or        at least one does
    kendall   the row has a longer "or" period than the thresholds
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.specification import cut_off
from metaellip.analysis.queries import kendall_function
from metaellip.analysis.queries.answers import Answer
from metaellip.analysis.queries.events import Hazards, are_below
from metaellip.model.checks import Array, one_of, positive, real
from metaellip.model.copulas.copula import Copula
from metaellip.model.labels import by_position, name_of, position_of

KINDS = "and", "or", "kendall"
# With fewer simulated rows than this, Kendall's period has a standard error above 2%.
_FEW_ROWS = 2500
# No column of a design event is sought beyond this probability of being passed.
_RAREST = 1e-12
# A period counts as met within this share, which is more than the error of a probability.
_SLACK = 0.005


def hazards_of(
    copula: Copula, margins: Sequence[Margin], asked: Sequence[int], below: Any, kind: str
) -> Hazards:
    """The copula of the columns `asked` about, with their directions."""
    one_of("kind", kind, KINDS)
    if not asked:
        raise ValueError("a return period needs at least one column")
    if kind == "kendall" and len(asked) > kendall_function.MOST_COLUMNS:
        raise ValueError(
            f"Kendall's return period takes at most {kendall_function.MOST_COLUMNS} columns, and "
            f"{len(asked)} were given"
        )
    is_below = are_below(below, asked, copula.columns, copula.dim)
    laws = [margins[j] for j in asked]
    if len(asked) == 1:
        return Hazards(copula, list(asked), is_below, laws)
    return Hazards(copula.named(None).subcopula(asked), list(range(len(asked))), is_below, laws)


def return_period(
    copula: Copula,
    margins: Sequence[Margin],
    thresholds: Any,
    kind: str,
    interarrival: float,
    below: Any,
) -> Answer[float]:
    """The mean time between dangerous rows."""
    named = by_position("thresholds", thresholds, copula.columns, copula.dim)
    hazards, interarrival = (
        hazards_of(copula, margins, [*named], below, kind),
        positive("interarrival", interarrival),
    )
    q, doubts = np.empty(len(named)), []
    for k, (j, threshold) in enumerate(named.items()):
        value = real("a threshold", threshold)
        q[k] = margins[j].cdf(value) if hazards.is_below[k] else margins[j].sf(value)
        if not q[k] and math.isfinite(value):
            doubts += cut_off(margins[j], np.array([value]), name_of(j, copula.columns))
    if len(q) == 1:
        probability = float(q[0])
    else:
        probability = hazards.all_pass(q) if kind == "and" else hazards.any_passes(q)
    if kind == "kendall" and len(q) > 1 and 0 < probability < 1:
        probability, rows = kendall_function.kendall_tail(hazards, probability)
        if rows < _FEW_ROWS:
            doubts.append(
                f"so few rows are as extreme in all these columns that only {rows:.0f} were "
                "simulated: Kendall's period may be off by 4% or far more"
            )
    ranges = np.array(hazards.limits(np.zeros(len(q)), q))
    return Answer(interarrival / probability if probability else math.inf, doubts, ranges)


class LevelSurface:
    """The points q that have one return period."""

    def __init__(self, hazards: Hazards, kind: str, period: float, interarrival: float) -> None:
        probability = positive("interarrival", interarrival) / positive("period", period)
        if not _RAREST < probability < 1:
            raise ValueError(
                f"period must exceed the interarrival time {interarrival:g}, by a factor below "
                f"{1 / _RAREST:g}, and is {period:g}"
            )
        if kind == "kendall" and len(hazards.columns) > 1:
            probability = kendall_function.kendall_level(hazards, probability)
        self.hazards, self._probability, self._needs_all = hazards, probability, kind == "and"
        self._stretch = 1.0
        """Where the last root lay. The next is sought from there."""

    def _excess(self, q: Array) -> float:
        measure = self.hazards.all_pass if self._needs_all else self.hazards.any_passes
        return math.log(max(q[0] if len(q) == 1 else measure(q), 1e-300) / self._probability)

    def point(self, direction: Array, fixed: Array) -> Array:
        """The point that is exp(−τ · direction) wherever `fixed` is NaN. NaN if there is none.

        If all are fixed, a longer period will do.
        """
        is_free, none = np.isnan(fixed), np.full(len(fixed), np.nan)
        if not is_free.any():
            return fixed if self._excess(fixed) < _SLACK else none
        # By Fréchet's bounds, τ is about this or less if all must pass, and this or more otherwise.
        rates = -math.log(self._probability) * direction
        rates /= direction.max() if self._needs_all else direction.min()

        def at(stretch: float) -> Array:
            q = fixed.copy()
            q[is_free] = np.maximum(np.exp(-stretch * rates), _RAREST / len(q))
            return q

        excess = cache(lambda stretch: self._excess(at(stretch)))
        # The excess falls by about this much for each unit of the stretch.
        step = 1.3 * excess(start := self._stretch) / -math.log(self._probability)
        while excess(end := max(start + step, 0.0)) * excess(start) > 0:
            if end == 0 or end > 1e3:
                return none
            step = 4 * step + math.copysign(1e-9, step)
        self._stretch = scipy.optimize.brentq(excess, start, end, xtol=1e-7) if step else start
        return at(self._stretch)


def positions(copula: Copula, columns: Any) -> list[int]:
    """The places of some different columns, or of all."""
    if columns is None:
        return list(range(copula.dim))
    listed = [columns] if isinstance(columns, str | int) else columns
    found = [position_of(column, copula.columns, copula.dim) for column in listed]
    if len(set(found)) < len(found):
        raise ValueError("columns names a column twice")
    return found


def curves(
    copula: Copula,
    margins: Sequence[Margin],
    periods: Sequence[float],
    kind: str,
    interarrival: float,
    asked: Sequence[int],
    below: Any,
) -> Answer[list[Array]]:
    """For each period, the values of two columns along its curve, with a row for each column."""
    if len(asked) != 2:
        raise ValueError(f"curves need two columns, not {len(asked)}: choose them with `columns`")
    hazards, found, doubts = hazards_of(copula, margins, asked, below, kind), [], []
    # An "or" curve comes close to its asymptotes much sooner than an "and" curve does to the edge.
    turns = np.exp(np.sinh(np.linspace(-1, 1, 31) * 3) * (0.6 if kind == "and" else 0.1))
    for period in periods:
        surface, free = LevelSurface(hazards, kind, period, interarrival), np.full(2, np.nan)
        u = hazards.turned(np.array([surface.point(np.array([1, turn]), free) for turn in turns]))
        found.append(
            np.array([margins[j].ppf(levels) for j, levels in zip(asked, u.T, strict=True)])
        )
        for j, values in zip(asked, found[-1], strict=True):
            doubts += cut_off(margins[j], values[len(turns) // 2, None], name_of(j, copula.columns))
    return Answer(found, list(dict.fromkeys(doubts)))
