"""The most likely event among those with a given return period (Salvadori et al. 2011).

It is sought along the surface of that period. Counts take only some values, so they are then held
at each of the nearest in turn, while the other columns keep the period. If all columns are counts,
the event is the most likely one whose period is at least that long.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.specification import cut_off
from metaellip.analysis.queries.answers import Answer
from metaellip.analysis.queries.return_periods import (
    LevelSurface,
    hazards_of,
    positions,
    return_period,
)
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.labels import name_of

# A margin's density is its mean between these log-odds, around a point. Any margin has that.
_WINDOW = np.array([-0.15, 0.15])
_IMPOSSIBLE, _REACH, _NUDGE = -1e300, 4, 1e-13
# A value that is this many times as common as its neighbours is like the dry days, and has this
# log-density.
_SPIKE, _LAST_RESORT = 10, -1e6
# If counts miss the period by more than this share, a warning says what it is.
_MISSED = 0.05
# A count is as good as continuous where one step changes its tail by less than this share.
_COARSE = 0.005


def _around(u: float) -> Array:
    return np.asarray(scipy.special.expit(scipy.special.logit(u) + _WINDOW))


def _log_density(margin: Margin, u: float) -> float:
    """The mean around a level. A count's probability is spread half way to its neighbours."""
    low, high = values = margin._ppf(levels := _around(u))
    if not margin._is_discrete:  # then an atom, such as the dry days, is no candidate
        return math.log(np.ptp(levels) / (high - low)) if low < high < math.inf else -math.inf
    ends = margin._intervals(values)
    if not np.isfinite(ends).all():
        return -math.inf
    beside = margin._ppf((ends[[0, 1], [0, 1]] + [-_NUDGE, _NUDGE]).clip(_NUDGE, 1 - _NUDGE))
    inwards = margin._ppf((ends[[1, 0], [0, 1]] + [_NUDGE, -_NUDGE]).clip(_NUDGE, 1 - _NUDGE))
    around = np.ptp(margin._intervals(np.append(beside, inwards)), axis=0).reshape(2, 2)
    around = np.where(np.array([beside, inwards]) == values, 0, around).max(axis=0)
    if (np.ptp(ends, axis=0) > _SPIKE * np.maximum(around, 1e-3)).any():
        return _LAST_RESORT
    gaps = np.abs(beside - values)
    width = high - low + (gaps[gaps > 0].mean() if gaps.any() else 1)
    return math.log(max(ends[1, 1] - ends[0, 0], 1e-300) / width)


def _best_on(surface: LevelSurface, held: dict[int, float]) -> tuple[float, Array]:
    """The greatest log-likelihood on the surface, with some counts held, and the levels there."""
    hazards, dim = surface.hazards, len(surface.hazards.columns)
    fixed, atoms = np.full(dim, np.nan), np.full((2, dim), np.nan)
    for j, value in held.items():
        atoms[:, j] = hazards.margins[j]._intervals(np.array([value]))[:, 0]
        fixed[j] = hazards.passing(j, np.array([value]))[0]
    free = dim - len(held)

    def ends(logs: Array) -> Array:
        q = surface.point(np.exp(np.append(0, logs.clip(-8, 8)))[:free], fixed)
        return np.where(np.isnan(fixed) | np.isnan(q), hazards.turned(q), atoms)

    def loss(logs: Array) -> float:
        if np.isnan(limits := ends(logs)).any():
            return -_IMPOSSIBLE
        own = sum(map(_log_density, hazards.margins, limits.mean(axis=0)))
        joint = hazards.copula.interval_logpdf(limits[:, None])[0] if dim > 1 else 0
        return -max(own + float(joint), _IMPOSSIBLE)

    best = np.zeros(max(free - 1, 0))
    if free > 1:
        # The density may have a mode on either side of the diagonal, so the search starts widely.
        axes = np.vstack([np.eye(free - 1), np.ones(free - 1)])[: free if free > 2 else 1]
        starts = [best, *(size * axis for size in (-2, -1, -0.4, 0.4, 1, 2) for axis in axes)]
        start = min(starts, key=loss)
        simplex = start + np.vstack([best, 0.15 * np.eye(free - 1)])
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": 1e-3}
        best = scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    return -loss(best), ends(best).mean(axis=0)


def _neighbours(margin: Margin, value: float, reach: int = 1) -> list[float]:
    """A count's values within so many steps of this one."""
    levels = margin._intervals(np.array([value]))[:, 0] + [-_NUDGE, _NUDGE]
    found = margin._ppf(levels[(levels > 0) & (levels < 1)]).tolist()
    further = (
        (x for near in found for x in _neighbours(margin, near, reach - 1)) if reach > 1 else ()
    )
    return sorted({*found, *further} - {value})


def _is_coarse(margin: Margin, u: float) -> bool:
    """Whether it is a count whose steps matter near this level."""
    if not (margin._is_discrete and 0 < u < 1):
        return False
    value = margin._ppf(np.array([u]))
    step = margin._cdf(value) - margin._cdf(np.nextafter(value, -np.inf) - 1e-9 * np.abs(value))
    return bool(step[0] > _COARSE * min(u, 1 - u))


def _on_lattice(surface: LevelSurface, u: Array, counts: list[int]) -> tuple[float, Array]:
    """The best point whose counts are whole, by steps in one or two of them from the levels u."""
    margins = surface.hazards.margins

    # With no other column to make up the period, it may take several steps to offset one.
    reach = _REACH if len(counts) == len(margins) <= _REACH else 1

    @cache
    def best(values: tuple[float, ...]) -> tuple[float, Array]:
        return _best_on(surface, dict(zip(counts, values, strict=True)))

    def around(values: tuple[float, ...]) -> list[tuple[float, ...]]:
        steps = [
            (k, v) for k, j in enumerate(counts) for v in _neighbours(margins[j], values[k], reach)
        ]
        moves = map(dict, itertools.combinations_with_replacement(steps, 2))
        return [values, *(tuple(move.get(k, v) for k, v in enumerate(values)) for move in moves)]

    values = tuple(float(margins[j]._ppf(u[j : j + 1])[0]) for j in counts)
    # Where a count is dangerous when low, only the value below its level is rare enough.
    lower = (min([v, *_neighbours(margins[j], v)]) for j, v in zip(counts, values, strict=True))
    rarer = tuple(np.where(surface.hazards.is_below[counts], [*lower], values).tolist())
    values = max([values, rarer], key=lambda tried: best(tried)[0])
    while (better := max(around(values), key=lambda tried: best(tried)[0])) != values:
        values = better
    return best(values)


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
    hazards, dim = hazards_of(copula, margins, asked, below, kind), len(asked)
    surface = LevelSurface(hazards, kind, period, interarrival)
    likelihood, u = _best_on(surface, {})
    if counts := [k for k, margin in enumerate(hazards.margins) if _is_coarse(margin, u[k])]:
        likelihood, u = _on_lattice(surface, u, counts)
    if likelihood <= _IMPOSSIBLE and (dim > 1 or np.isnan(u).any()):
        raise ValueError(
            "no point with this period has a density: each lies at a tied value, or beyond the "
            'data. Fit with the margins "tails", or with families of scipy.stats'
        )
    names, doubts = [copula.columns[j] for j in asked] if copula.columns else asked, []
    point = pd.Series(
        [float(margins[j].ppf(level)) for j, level in zip(asked, u, strict=True)], names
    )
    for j, level in zip(asked, u, strict=True):
        doubts += cut_off(margins[j], margins[j].ppf(_around(level)), name_of(j, copula.columns))
    if len(counts) == dim:
        found = return_period(copula, margins, point, kind, interarrival, below).value
        if abs(found / period - 1) > _MISSED:
            doubts.append(
                f"these counts have the period {found:.3g}. They are the most likely ones whose "
                f"period is at least {period:g}"
            )
    ranges = np.array(hazards.limits(np.zeros(dim), hazards.turned(u)))
    return Answer(point, doubts, ranges)
