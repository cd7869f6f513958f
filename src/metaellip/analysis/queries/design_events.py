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
_IMPOSSIBLE, _REACH = -1e300, 4
# If counts miss the period by more than this share, a warning says what it is.
_MISSED = 0.05


def _around(u: float) -> Array:
    return np.asarray(scipy.special.expit(scipy.special.logit(u) + _WINDOW))


def _log_density(margin: Margin, u: float) -> float:
    """A count's is its log-probability. Any other atom, such as the dry days, is no candidate."""
    if margin._is_discrete:
        low, high = margin._intervals(margin._ppf(np.array([u])))[:, 0]
        return math.log(high - low) if high > low else -math.inf
    low, high = margin._ppf(levels := _around(u))
    return math.log(np.ptp(levels) / (high - low)) if low < high < math.inf else -math.inf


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
    levels = margin._intervals(np.array([value]))[:, 0] + [-1e-13, 1e-13]
    found = margin._ppf(levels[(levels > 0) & (levels < 1)]).tolist()
    further = (
        (x for near in found for x in _neighbours(margin, near, reach - 1)) if reach > 1 else ()
    )
    return sorted({*found, *further} - {value})


def _on_lattice(surface: LevelSurface, u: Array) -> tuple[float, Array]:
    """The best point whose counts are whole, by steps in one or two of them from the levels u."""
    margins = surface.hazards.margins
    counts = [j for j, margin in enumerate(margins) if margin._is_discrete]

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
    if any(margin._is_discrete for margin in hazards.margins):
        likelihood, u = _on_lattice(surface, u)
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
    if all(margin._is_discrete for margin in hazards.margins):
        found = return_period(copula, margins, point, kind, interarrival, below).value
        if abs(found / period - 1) > _MISSED:
            doubts.append(
                f"these counts have the period {found:.3g}. They are the most likely ones whose "
                f"period is at least {period:g}"
            )
    ranges = np.array(hazards.limits(np.zeros(dim), hazards.turned(u)))
    return Answer(point, doubts, ranges)
