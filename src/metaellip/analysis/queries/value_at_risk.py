"""The value at risk and the expected shortfall of the loss L = −Σ_j w_j X_j, at the level p.

    VaR = the p-quantile of L
    ES = VaR + E[(L − VaR)₊] / (1 − p)

The second form is that of Rockafellar and Uryasev (2002), and is right for a loss with atoms too.
Both are computed from importance-sampled rows of the copula. Those miss the rare values that
carry the mean of a very heavy tail. So each column's excess over a far quantile, whose mean is
known, serves as a control variate. For log returns, the real loss has e^X − 1 in place of X.

The contributions of the terms L_j = −w_j X_j are Euler's (Tasche 2008), and add up to the totals:

    VaR_j = E[L_j | L = VaR],   ES_j = VaR_j + E[(L_j − VaR_j) 1(L > VaR)] / (1 − p)

The first comes from a straight line, fitted to the rows whose loss is near the value at risk. Those
are few, so batches of rows are added until the spread between them shows that each part is exact.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.specification import open_end
from metaellip.analysis.margins.tails import TailMargin
from metaellip.analysis.queries.conditions import Conditions
from metaellip.analysis.queries.loss_terms import Term
from metaellip.model.checks import Array, real, reals
from metaellip.model.copulas.copula import Copula
from metaellip.model.labels import Columns, by_position, name_of

# A warning is given if a margin's end cuts off this share of the tail's probability or its size.
_MATERIAL = 0.01
# The control variates start at this share of the tail, where a few hundred rows fall.
_FAR = 0.01
# Between the 1% and 99% quantiles. A broad index has about 1 for yearly returns; a currency has 2
# for daily returns in percent.
_WIDEST_LOG_RETURNS = 1.5
# Rows are near the value at risk within this share of its tail's probability, on either side. If
# the second share of them have exactly that loss, they alone count.
_NEAR, _ATOM = 0.6, 0.1
# The least and the most pairs of batches for contributions. The standard error that is sought, and
# the one that gives a warning, are shares of a part, or of the mean part if that is larger.
_FEWEST_PAIRS, _MOST_PAIRS, _EXACT, _INEXACT = 4, 40, 0.01, 0.025


class Risk(NamedTuple):
    """The outcome of `Model.risk`. A loss is positive. For several levels, both are arrays.

    Attributes
    ----------
    value_at_risk : float
        The loss's quantile at the level that was asked for.
    expected_shortfall : float
        The mean of its quantiles beyond that level.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> result = me.fit(truth.rvs(500, rng=0) - 0.5, "parametric", margins="tails")
    >>> risk = result.risk([1, 1], level=0.95)
    >>> 0 < risk.value_at_risk < risk.expected_shortfall
    True
    """

    value_at_risk: Any
    expected_shortfall: Any


def weights_of(weights: Any, columns: Columns, dim: int) -> Array:
    """One weight for each column. A mapping gives 0 to those that it leaves out."""
    if hasattr(weights, "items"):
        named = by_position("weights", weights, columns, dim)
        weights = [real("a weight", named.get(j, 0)) for j in range(dim)]
    found = reals("weights", weights)
    if found.shape != (dim,):
        raise ValueError(f"weights must map columns to numbers, or list {dim} numbers")
    if not np.isfinite(found).all() or not found.any():
        raise ValueError("the weights must be finite, and not all 0")
    return found


def _is_cut(margin: Margin, side: int, level: float, allowance: float) -> bool:
    """Whether the margin's end on this side removes more than `allowance` from the shortfall.

    `allowance` is in the column's units. What lies beyond is estimated by a Pareto tail.
    """
    body = open_end(margin, side)
    if body is None:
        return False
    if len(body.values) * (1 - level) * _MATERIAL < 1:
        return True
    tail = TailMargin.of(body).tail(side)
    if tail is None:
        return False
    roots = (np.arange(500) + 0.5) / 500
    beyond = (tail.value(tail.mass * roots**4) - (side * body.values).max()).clip(0)
    return bool(tail.mass * np.mean(4 * roots**3 * beyond) / (1 - level) > allowance)


def _expected_at(parts: Array, masses: Array, loss: float) -> Array:
    """E[each part | their sum is `loss`], from rows near that sum."""
    losses = parts.sum(axis=0)
    is_exact = np.abs(losses - loss) <= 1e-12 * np.abs(parts).sum(axis=0)
    if masses[is_exact].sum() > _ATOM * masses.sum():
        return np.asarray(np.average(parts[:, is_exact], axis=1, weights=masses[is_exact]))
    means = np.average(parts, axis=1, weights=masses)
    spread = masses * (losses - means.sum())
    slopes = (parts - means[:, None]) @ spread / ((losses - means.sum()) @ spread)
    return np.asarray(means + slopes * (loss - means.sum()))


class Breakdown(NamedTuple):
    """A risk, each used column's two contributions to it, and any reasons to doubt it."""

    total: Risk
    contributions: Array
    doubts: list[str]


class Losses:
    """The law of a loss, from weighted rows of its terms."""

    def __init__(
        self,
        copula: Copula,
        margins: Sequence[Margin],
        weights: Array,
        conditions: Conditions,
        log_returns: bool,
    ) -> None:
        self.used = used = np.flatnonzero(weights).tolist()
        self._names, self._conditions = [name_of(j, copula.columns) for j in used], conditions
        self._spreads = np.array([np.ptp(margins[j].ppf([0.01, 0.99])) for j in used])
        self._slopes = -weights[used] * (self._spreads if self._spreads.any() else 1)
        self._event = copula.given(*conditions.levels)
        self._is_stressed = bool(np.isfinite(conditions.values).any())
        event = self._event if self._is_stressed else None
        self._terms = [
            Term(margins[j], float(-weights[j]), log_returns, j, conditions.values[:, j], event)
            for j in used
        ]
        self._parts, self._masses = self._rows(0)
        losses = self._parts.sum(axis=0)
        order = np.argsort(-losses)
        self._losses, self._beyond = losses[order], self._masses[order].cumsum()

    def _rows(self, batch: int) -> tuple[Array, Array]:
        """The value of each term in a batch of rows, and their weights."""
        rows, masses = self._event.tail_rows(self.used, self._slopes, batch)
        for term, u in zip(self._terms, rows, strict=True):
            if np.isfinite(term.limits).any():
                u[:] = term.of(self._conditions.on_data_scale(term.column, term.margin, u))
            else:
                u[:] = term.of(term.margin._quick_ppf(u))
        return rows, masses

    def _exceeded(self, probability: float) -> float:
        """The loss that is exceeded with this probability."""
        return float(self._losses[self._beyond[:-1].searchsorted(probability)])

    def _split(self, parts: Array, masses: Array, level: float) -> Array:
        """Each term's part in the value at risk and in the shortfall, by these rows."""
        losses, tail = parts.sum(axis=0), 1 - level
        quantile, reach = self._exceeded(tail), _NEAR * min(tail, level)
        near = (self._exceeded(tail + reach) <= losses) & (losses <= self._exceeded(tail - reach))
        at_risk = _expected_at(parts[:, near], masses[near], quantile)
        counts = losses > quantile
        shortfalls = at_risk + (parts[:, counts] - at_risk[:, None]) @ masses[counts] / tail
        missed = np.array(
            [
                sum(end.missed(part, masses, counts, _FAR * tail) for end in term.ends)
                for term, part in zip(self._terms, parts, strict=True)
            ]
        )
        if abs(missed.sum()) / tail > self._allowance(shortfalls):
            shortfalls += missed / tail
        return np.column_stack([at_risk, shortfalls])

    def _allowance(self, shortfalls: Array) -> float:
        return _MATERIAL * abs(float(shortfalls.sum()) - self._exceeded(0.5))

    def _refined(self, first: Array, level: float) -> tuple[Array, list[str]]:
        """The parts from more rows. They have the sums of the `first` ones."""
        splits, error = [first, self._split(*self._rows(1), level)], math.inf
        while error > _EXACT and len(splits) < 2 * _MOST_PAIRS:
            splits += [self._split(*self._rows(len(splits) + k), level) for k in (0, 1)]
            pairs = np.reshape(splits, (-1, 2, *first.shape)).mean(axis=1)
            found, spread = pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / math.sqrt(len(pairs))
            errors = spread / np.maximum(np.abs(found), np.abs(found).mean(axis=0) + 1e-300)
            errors[:, 1] *= not self._wild
            error = float(errors.max()) if len(pairs) >= _FEWEST_PAIRS else math.inf
        shares = np.abs(found[:, 1] - found[:, 0]) + 1e-300
        found[:, 1] += (first - found)[:, 1].sum() * shares / shares.sum()
        doubt = f"the simulation leaves a standard error of {error:.0%} in some contributions"
        return found, [doubt] if error > _INEXACT else []

    def at(self, level: float, by_column: bool = False) -> Breakdown:
        """The risk at one level. Its contributions are rough, unless it is wanted `by_column`."""
        split = self._split(self._parts, self._masses, level)
        shortfall = math.inf if self._wild else float(split[:, 1].sum())
        doubts = [*self._cut(level, self._allowance(split[:, 1])), *self._whatever_the_level()]
        if by_column and len(split) > 1:
            split, inexact = self._refined(split, level)
            doubts += inexact
        split[self._wild, 1] = math.inf
        return Breakdown(Risk(self._exceeded(1 - level) + 0.0, shortfall + 0.0), split, doubts)

    @cached_property
    def _wild(self) -> list[int]:
        """The terms whose losses have no mean."""
        ends = (term.losing_end for term in self._terms)
        return [k for k, end in enumerate(ends) if end and not end.has_mean]

    def _cut(self, level: float, allowance: float) -> list[str]:
        cut = {
            name: term.margin
            for name, term in zip(self._names, self._terms, strict=True)
            if (end := term.losing_end)
            and (
                _is_cut(term.margin, end.side, level, allowance / abs(term.factor))
                or (self._is_stressed and open_end(term.margin, end.side))
            )
        }
        if not cut:
            return []
        can_help = all(isinstance(margin, EmpiricalMargin) for margin in cut.values())
        advice = '; fit with the margins "tails"' if can_help else ""
        return [
            f"the empirical margins of {', '.join([*cut][:6])} end with the data, which cuts the "
            f"tail off and understates the risk{advice}"
        ]

    def _whatever_the_level(self) -> list[str]:
        doubts, is_log, widest = [], self._terms[0].is_log, int(self._spreads.argmax())
        if self._wild:
            name = self._names[self._wild[0]]
            doubts.append(
                f"the tail of {f'the price of {name}' if is_log else name} has no mean, so the "
                'expected shortfall is infinite, however small its weight; the margin "empirical" '
                'for that column, or a light-tailed one such as "norm", would give a finite one'
            )
        if is_log and self._spreads[widest] > _WIDEST_LOG_RETURNS:
            doubts.append(
                f"as log returns, the middle 98% of {self._names[widest]} would span prices that "
                f"differ by a factor of e^{self._spreads[widest]:.2g}: if they are in percent, "
                "divide them by 100 before the fit"
            )
        return doubts
