"""The answers of a copula and its margins, on the data's scale. `FitResult` documents them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.specification import cut_off
from metaellip.analysis.queries.conditions import Conditions
from metaellip.analysis.queries.value_at_risk import Risk, risk_of, weights_of
from metaellip.model.checks import Array, Seed, one_of, probabilities, random, real, share, whole
from metaellip.model.copulas.copula import Copula
from metaellip.model.labels import by_position, labelled, name_of, position_of

Given = Mapping[Any, Any] | None
_T = TypeVar("_T")
_PAIRS_PER_PASS = 500


@dataclass(frozen=True)
class Answer(Generic[_T]):
    """A value, and the reasons for doubt that come from the question rather than from the fit."""

    value: _T
    doubts: list[str] = field(default_factory=list)
    ranges: Array | None = None
    """The lower and the upper ends of the ranges of U that it joins."""


def _tails(level: float) -> Array:
    """The ends of the ranges of two columns that are both in a tail."""
    return np.array([[0, 0], [level, level]])


def sample(
    copula: Copula, margins: Sequence[Margin], size: int, rng: Seed, given: Given
) -> Answer[Any]:
    """Random rows."""
    conditions = Conditions.of(given, margins, copula.columns)
    u = copula.given(*conditions.levels).draw(whole("size", size, 0), random(rng))
    x = [conditions.on_data_scale(j, margin, u[:, j]) for j, margin in enumerate(margins)]
    # A tail that holds a hundred of the rows shows its thickness.
    ranges = np.hstack([conditions.levels, _tails(100 / max(size, 200))])
    return Answer(labelled(np.column_stack(x), copula.columns), conditions.doubts, ranges)


def quantile(
    copula: Copula, margins: Sequence[Margin], column: Hashable, levels: ArrayLike, given: Given
) -> Answer[Array]:
    """Quantiles of one column."""
    j, asked = position_of(column, copula.columns, copula.dim), probabilities(levels)
    conditions, flat = Conditions.of(given, margins, copula.columns), asked.ravel()
    u = flat if conditions.fixed[j] else copula.given(*conditions.levels).quantiles(j, flat)
    found, is_inner = conditions.on_data_scale(j, margins[j], u), (flat > 0) & (flat < 1)
    name = name_of(j, copula.columns)
    doubts = [] if conditions.fixed[j] else cut_off(margins[j], found[is_inner], name)
    rarest = np.minimum(u, 1 - u)[is_inner].min(initial=0.5)
    ranges = np.hstack([conditions.levels, _tails(rarest)[:, :1]])
    return Answer(found.reshape(asked.shape)[()], conditions.doubts + doubts, ranges)


def exceedance(
    copula: Copula, margins: Sequence[Margin], thresholds: Any, below: bool, given: Given
) -> Answer[float]:
    """The probability that some columns are all above, or all at or below, their thresholds."""
    conditions = Conditions.of(given, margins, copula.columns)
    doubts = list(conditions.doubts)
    low, high = np.zeros(copula.dim), np.ones(copula.dim)
    for j, threshold in by_position("thresholds", thresholds, copula.columns, copula.dim).items():
        value, margin = real("a threshold", threshold), margins[j]
        if not conditions.fixed[j]:
            (high if below else low)[j] = margin.cdf(value)
            if low[j] == high[j] and np.isfinite(value):
                doubts += cut_off(margin, np.array([value]), name_of(j, copula.columns))
        elif (conditions.values[0, j] > margin._meant(np.array(value))) == below:
            return Answer(0.0, conditions.doubts)
    found = copula.given(*conditions.levels).probability(low, high)
    ranges = np.maximum(low, conditions.levels[0]), np.minimum(high, conditions.levels[1])
    return Answer(found, doubts, np.array(ranges))


def tail_dependence(copula: Copula, level: float, side: str) -> Answer[Any]:
    """The matrix of each pair's tail dependence."""
    level, doubts = share("level", level), []
    one_of("side", side, ("lower", "upper"))
    if level > 0.5:
        doubts.append(f"level is the probability of a tail: did you mean {1 - level:g}?")
    found, all_pairs = np.eye(copula.dim), np.column_stack(np.triu_indices(copula.dim, 1))
    for pairs in np.array_split(all_pairs, len(all_pairs) // _PAIRS_PER_PASS + 1):
        values = copula.tail_dependence(
            pairs, np.full(pairs.shape, side == "upper"), np.array([level])
        )
        found[pairs[:, 0], pairs[:, 1]] = found[pairs[:, 1], pairs[:, 0]] = values[:, 0]
    table = labelled(found, copula.columns)
    table = table if copula.columns is None else table.set_axis(table.columns)
    return Answer(table, doubts, _tails(min(level, 1 - level)))


def risk(
    copula: Copula,
    margins: Sequence[Margin],
    weights: Any,
    level: float,
    log_returns: bool | None,
    is_of_log_returns: bool,
) -> Answer[Risk]:
    """The value at risk and the expected shortfall."""
    shares, level = weights_of(weights, copula.columns, copula.dim), share("level", level)
    found, doubts = risk_of(copula, margins, shares, level, bool(log_returns))
    if log_returns is None and is_of_log_returns:
        money = risk_of(copula, margins, shares, level, log_returns=True)[0]
        doubts.append(
            "this loss is a sum of log returns, which are not money. With log_returns=True, "
            f"the real loss has the value at risk {money.value_at_risk:.3g} and the expected "
            f"shortfall {money.expected_shortfall:.3g}"
        )
    if level < 0.5:
        doubts.append(f"level {level:g} is a low quantile of the loss: did you mean {1 - level:g}?")
    return Answer(found, doubts, _tails(1 - level) if np.count_nonzero(shares) > 1 else None)
