"""Joint return periods, and the most likely event that has one (Salvadori et al. 2011, 2016).

With the mean time μ between rows, a return period is μ over the probability of a dangerous row:

    and       every column passes its threshold
    or        at least one does
    kendall   the row has a longer "or" period than the thresholds

The design event is the point of greatest density among those with a given period.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
# A margin's density is its mean between these log-odds, around a point. Any margin has that.
_WINDOW = np.array([-0.15, 0.15])
# No column of a design event is sought beyond this probability of being passed.
_RAREST = 1e-12


def hazards_of(copula: Copula, asked: Sequence[int], below: Any, kind: str) -> Hazards:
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
    if len(asked) == 1:
        return Hazards(copula, list(asked), is_below)
    return Hazards(copula.named(None).subcopula(asked), list(range(len(asked))), is_below)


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
        hazards_of(copula, [*named], below, kind),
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
                f"so few rows are as extreme in all these columns that only {rows} were simulated: "
                "Kendall's period may be off by 4% or far more"
            )
    ranges = np.array(hazards.limits(np.zeros(len(q)), q))
    return Answer(interarrival / probability if probability else math.inf, doubts, ranges)


def level_surface(
    hazards: Hazards, kind: str, period: float, interarrival: float
) -> Callable[[Array], Array]:
    """From a direction a > 0 to the point q = exp(−τ a) that has this return period."""
    probability = positive("interarrival", interarrival) / positive("period", period)
    if not _RAREST < probability < 1:
        raise ValueError(
            f"period must exceed the interarrival time {interarrival:g}, by a factor below "
            f"{1 / _RAREST:g}, and is {period:g}"
        )
    if len(hazards.columns) == 1:
        return lambda direction: np.array([probability])
    if kind == "kendall":
        probability = kendall_function.kendall_level(hazards, probability)
    measure = hazards.all_pass if kind == "and" else hazards.any_passes

    def point(direction: Array) -> Array:
        def at(tau: float) -> Array:
            return np.asarray(np.maximum(np.exp(-tau * direction), _RAREST / len(direction)))

        def excess(tau: float) -> float:
            return math.log(max(measure(at(tau)), 1e-300) / probability)

        # By Fréchet's bounds, the root lies between these.
        depth, dim = -math.log(probability), len(direction)
        if kind == "and":
            low, high = (1 - probability) / direction.sum(), depth / direction.max()
        else:
            low, high = depth / direction.min(), (depth + math.log(dim)) / direction.min()
        return at(scipy.optimize.brentq(excess, 0.9 * low, 1.1 * high, rtol=1e-6))

    return point


def _log_density(margin: Margin, u: float) -> float:
    """It is −∞ at an atom, such as the dry days, which is no candidate for a design event."""
    levels = scipy.special.expit(scipy.special.logit(u) + _WINDOW)
    low, high = margin.ppf(levels)
    return math.log(np.ptp(levels) / (high - low)) if low < high < math.inf else -math.inf


def design_event(
    copula: Copula,
    margins: Sequence[Margin],
    period: float,
    kind: str,
    interarrival: float,
    columns: Any,
    below: Any,
) -> Answer[Any]:
    """The most likely point with this return period, as a Series."""
    import pandas as pd

    asked = positions(copula, columns)
    hazards, dim = hazards_of(copula, asked, below, kind), len(asked)
    surface = level_surface(hazards, kind, period, interarrival)

    def point(logs: Array) -> Array:
        return hazards.turned(surface(np.exp(np.append(0, logs.clip(-8, 8)))))

    def loss(logs: Array) -> float:
        u = point(logs)
        own = sum(_log_density(margins[j], level) for j, level in zip(asked, u, strict=True))
        return -max(own + float(hazards.copula.logpdf(u)), -1e300)

    best = np.zeros(dim - 1)
    if dim > 1:
        # The density may have a mode on either side of the diagonal, so the search starts widely.
        axes = np.vstack([np.eye(dim - 1), np.ones(dim - 1)])[: dim if dim > 2 else 1]
        start = min(
            [best, *(size * a for size in (-2, -1, -0.4, 0.4, 1, 2) for a in axes)], key=loss
        )
        simplex = start + np.vstack([best, 0.15 * np.eye(dim - 1)])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-3}
        best = scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
        if loss(best) >= 1e300:
            raise ValueError(
                "no point with this period has a density: each lies at a tied value, or beyond the "
                'data. Fit with the margins "tails", or with families of scipy.stats'
            )
    u, doubts = point(best), []
    values = [float(margins[j].ppf(level)) for j, level in zip(asked, u, strict=True)]
    for j, level in zip(asked, u, strict=True):
        around = margins[j].ppf(scipy.special.expit(scipy.special.logit(level) + _WINDOW))
        doubts += cut_off(margins[j], around, name_of(j, copula.columns))
    names = [copula.columns[j] for j in asked] if copula.columns else asked
    ranges = np.array(hazards.limits(np.zeros(dim), hazards.turned(u)))
    return Answer(pd.Series(values, names), doubts, ranges)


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
    hazards, found, doubts = hazards_of(copula, asked, below, kind), [], []
    # An "or" curve comes close to its asymptotes much sooner than an "and" curve does to the edge.
    turns = np.exp(np.sinh(np.linspace(-1, 1, 31) * 3) * (0.6 if kind == "and" else 0.1))
    for period in periods:
        surface = level_surface(hazards, kind, period, interarrival)
        u = hazards.turned(np.array([surface(np.array([1, turn])) for turn in turns]))
        found.append(
            np.array([margins[j].ppf(levels) for j, levels in zip(asked, u.T, strict=True)])
        )
        for j, values in zip(asked, found[-1], strict=True):
            doubts += cut_off(margins[j], values[len(turns) // 2, None], name_of(j, copula.columns))
    return Answer(found, list(dict.fromkeys(doubts)))
