"""The answers of a copula and its margins, on the data's scale. `Model` documents them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.specification import cut_off
from metaellip.analysis.queries.conditions import Conditions
from metaellip.analysis.queries.events import are_below
from metaellip.analysis.queries.value_at_risk import Breakdown, Losses, Risk, weights_of
from metaellip.data.matrix import as_floats
from metaellip.model.checks import Array, Seed, one_of, probabilities, random, real, share, whole
from metaellip.model.copulas.copula import Copula, is_engine
from metaellip.model.labels import by_position, in_order, labelled, name_of, position_of
from metaellip.model.mixture.densities import moved_inside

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
    if not is_engine(rng):
        u = copula.given(*conditions.levels).draw(whole("size", size, 0), random(rng))
    elif np.isfinite(conditions.values).any():
        raise ValueError("a quasi-random engine cannot draw under conditions: use a seed as rng")
    else:
        u = np.asarray(copula.rvs(size, rng))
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
    copula: Copula, margins: Sequence[Margin], thresholds: Any, below: Any, given: Given
) -> Answer[float]:
    """The probability that some columns all pass their thresholds."""
    conditions = Conditions.of(given, margins, copula.columns)
    doubts = list(conditions.doubts)
    low, high = np.zeros(copula.dim), np.ones(copula.dim)
    named = by_position("thresholds", thresholds, copula.columns, copula.dim)
    sides = are_below(below, [*named], copula.columns, copula.dim)
    for (j, threshold), is_below in zip(named.items(), sides, strict=True):
        value, margin = real("a threshold", threshold), margins[j]
        if not conditions.fixed[j]:
            (high if is_below else low)[j] = margin.cdf(value)
            if low[j] == high[j] and np.isfinite(value):
                doubts += cut_off(margin, np.array([value]), name_of(j, copula.columns))
        elif (conditions.values[0, j] > margin._meant(np.array(value))) == is_below:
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


@dataclass(frozen=True)
class Book:
    """The options of a question about risk, and whether the model is of log returns."""

    weights: Any
    given: Given
    log_returns: bool | None
    is_of_log_returns: bool


def _breakdowns(
    copula: Copula,
    margins: Sequence[Margin],
    book: Book,
    levels: Sequence[float],
    by_column: bool = False,
) -> Answer[list[Breakdown]]:
    shares = weights_of(book.weights, copula.columns, copula.dim)
    conditions = Conditions.of(book.given, margins, copula.columns)
    losses = Losses(copula, margins, shares, conditions, bool(book.log_returns))
    found = [losses.at(level, by_column) for level in levels]
    doubts = conditions.doubts + [doubt for each in found for doubt in each.doubts]
    if book.log_returns is None and book.is_of_log_returns:
        money = Losses(copula, margins, shares, conditions, log_returns=True).at(levels[0]).total
        which = f"at the level {levels[0]:g} " if len(levels) > 1 else ""
        doubts.append(
            "this loss is a sum of log returns, which are not money. With log_returns=True, "
            f"the real loss {which}has the value at risk {money.value_at_risk:.3g} and the "
            f"expected shortfall {money.expected_shortfall:.3g}"
        )
    if (least := min(levels)) < 0.5:
        doubts.append(f"level {least:g} is a low quantile of the loss: did you mean {1 - least:g}?")
    ranges = np.hstack([conditions.levels, _tails(1 - max(levels))[:, : len(losses.used)]])
    return Answer(found, list(dict.fromkeys(doubts)), ranges)


def risk(copula: Copula, margins: Sequence[Margin], book: Book, level: ArrayLike) -> Answer[Risk]:
    """The value at risk and the expected shortfall, in the shape of `level`."""
    levels = [share("level", each) for each in np.ravel(level).tolist()]
    if not levels:
        raise ValueError("level must hold at least one number")
    answer = _breakdowns(copula, margins, book, levels)
    totals = np.transpose([each.total for each in answer.value]).reshape(2, *np.shape(level))
    return Answer(
        Risk(*(totals if totals.ndim > 1 else totals.tolist())), answer.doubts, answer.ranges
    )


def risk_contributions(
    copula: Copula, margins: Sequence[Margin], book: Book, level: float
) -> Answer[Any]:
    """A frame of each column's part in both."""
    import pandas as pd

    answer, table = (
        _breakdowns(copula, margins, book, [share("level", level)], by_column=True),
        np.zeros((copula.dim, 2)),
    )
    table[weights_of(book.weights, copula.columns, copula.dim) != 0] = answer.value[0].contributions
    frame = pd.DataFrame(table + 0.0, list(copula.columns or range(copula.dim)), list(Risk._fields))
    return Answer(frame, answer.doubts, answer.ranges)


def logpdf(copula: Copula, margins: Sequence[Margin], x: Any) -> Answer[Array]:
    """The log-density of each row's observed entries."""
    values = as_floats(in_order(x, copula.columns, "the rows")).values
    if values.ndim not in (1, 2) or values.shape[-1] != copula.dim:
        raise ValueError(f"the rows must have {copula.dim} columns; their shape is {values.shape}")
    rows = values.reshape(-1, copula.dim)
    u, logs = np.full(rows.shape, np.nan), np.zeros(len(rows))
    for j, margin in enumerate(margins):
        seen = ~np.isnan(rows[:, j])
        try:
            logs[seen] += margin._logpdf(rows[seen, j])
        except ValueError as error:
            raise ValueError(f"column {name_of(j, copula.columns)}: {error}") from None
        u[seen, j] = moved_inside(margin.cdf(rows[seen, j]))
    logs += copula.interval_logpdf(np.array([u, u]))
    return Answer(logs.reshape(values.shape[:-1])[()])
