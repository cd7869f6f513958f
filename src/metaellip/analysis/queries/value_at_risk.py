"""The value at risk and the expected shortfall of the loss L = −Σ_j w_j X_j, at the level p.

    VaR = the p-quantile of L
    ES = VaR + E[(L − VaR)₊] / (1 − p)

The second form is that of Rockafellar and Uryasev (2002), and is right for a loss with atoms too.
Both are computed from importance-sampled rows of the copula. Those miss the rare values that
carry the mean of a very heavy tail. So each column's excess over a far quantile, whose mean is
known, serves as a control variate. For log returns, the real loss has e^X − 1 in place of X.

The contributions of the terms L_j = −w_j X_j are Euler's (Tasche 2008), and add up to the totals:

    VaR_j = E[L_j | L = VaR],   ES_j = VaR_j + E[(L_j − VaR_j) 1(L > VaR)] / (1 − p)

The first comes from a straight line, fitted to the rows whose loss is near the value at risk.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.specification import open_end
from metaellip.analysis.margins.tails import TailMargin
from metaellip.analysis.queries.conditions import Conditions
from metaellip.analysis.queries.far_tail import mean_excess, pareto_end
from metaellip.model.checks import Array, real, reals
from metaellip.model.copulas.copula import Copula
from metaellip.model.labels import Columns, by_position, name_of

# A warning is given if a margin's end cuts off this share of the tail's probability or its size.
_MATERIAL = 0.01
# The control variates start at this share of the tail, where a few hundred rows fall.
_FAR = 0.01
# A far tail with a smaller Pareto shape counts as exponential, or lighter.
_EXPONENTIAL = 0.02
# Between the 1% and 99% quantiles. A broad index has about 1 for yearly returns; a currency has 2
# for daily returns in percent.
_WIDEST_LOG_RETURNS = 1.5
# Rows are near the value at risk within this share of its tail's probability, on either side. If
# the second share of them have exactly that loss, they alone count.
_NEAR, _ATOM = 0.6, 0.1


class Risk(NamedTuple):
    """The outcome of `FitResult.risk`. A loss is positive. For several levels, both are arrays.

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


@dataclass(frozen=True)
class _Term:
    """One column's part of the loss."""

    margin: Margin
    factor: float
    is_log: bool

    @property
    def side(self) -> int:
        """The tail of the column in which this term loses."""
        return 1 if self.factor > 0 else -1

    def of(self, x: Array) -> Array:
        return self.factor * (np.expm1(np.minimum(x, 300)) if self.is_log else x)

    def has_mean(self, side: int) -> bool:
        """e^X has a mean only if X's upper tail falls faster than e^(−x)."""
        if not self.is_log:
            return self.margin._has_mean(side)
        shape, scale = pareto_end(lambda p: self.margin._ppf(1 - p))
        return side < 0 or (shape < _EXPONENTIAL and scale < 1)

    def missed(self, part: Array, masses: Array, counts: Array, level: float) -> float:
        """What the sampled rows miss of this part's mean, on the rows where the loss `counts`."""
        total = 0.0
        for side in filter(self.has_mean, (-1, 1)):
            sign = side * math.copysign(1, self.factor)

            def beyond(p: Array, side: int = side, sign: float = sign) -> Array:
                return sign * self.of(self.margin._ppf(1 - p if side > 0 else p))

            excesses = masses * (sign * part - beyond(np.array([level]))).clip(0)
            if (outer := excesses > 0).any():
                share = np.average(counts[outer], weights=masses[outer])
                total += sign * share * (mean_excess(beyond, level) - excesses.sum())
        return total


def _expected_at(parts: Array, losses: Array, masses: Array, loss: float) -> Array:
    """E[each part | their sum is `loss`], from rows near that sum."""
    is_exact = losses == loss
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
    """Weighted rows of a loss and of its terms, from the greatest loss down."""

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
        self._terms = [_Term(margins[j], float(-weights[j]), log_returns) for j in used]
        self._spreads = np.array([np.ptp(margins[j].ppf([0.01, 0.99])) for j in used])
        slopes = -weights[used] * (self._spreads if self._spreads.any() else 1)
        self._is_stressed = bool(np.isfinite(conditions.values).any())
        u, masses = copula.given(*conditions.levels).tail_rows(used, slopes)
        x = [
            conditions.on_data_scale(j, margins[j], row)
            if np.isfinite(conditions.values[:, j]).any()
            else margins[j]._quick_ppf(row)
            for j, row in zip(used, u, strict=True)
        ]
        parts = np.array([term.of(values) for term, values in zip(self._terms, x, strict=True)])
        order = np.argsort(-parts.sum(axis=0))
        self._parts, self._masses = parts[:, order], masses[order]
        self._losses, self._beyond = self._parts.sum(axis=0), self._masses.cumsum()

    def _place(self, probability: float) -> int:
        """The row whose loss is exceeded with this probability."""
        return min(int(self._beyond.searchsorted(probability)), len(self._beyond) - 1)

    def at(self, level: float) -> Breakdown:
        """The risk at one level."""
        parts, losses, masses, tail = self._parts, self._losses, self._masses, 1 - level
        quantile, median = (float(losses[self._place(p)]) for p in (tail, 0.5))
        reach = _NEAR * min(tail, level)
        near = slice(self._place(tail - reach), self._place(tail + reach) + 1)
        at_risk = _expected_at(parts[:, near], losses[near], masses[near], quantile)
        counts = losses > quantile
        shortfalls = at_risk + (parts[:, counts] - at_risk[:, None]) @ masses[counts] / tail
        allowance = _MATERIAL * abs(shortfalls.sum() - median)
        if not self._is_stressed:  # the control variates need each column's own law
            pairs = zip(self._terms, parts, strict=True)
            missed = np.array([t.missed(part, masses, counts, _FAR * tail) for t, part in pairs])
            if abs(missed.sum()) / tail > allowance:
                shortfalls += missed / tail
        shortfalls[self._wild] = math.inf
        total = Risk(quantile + 0.0, float(shortfalls.sum()) + 0.0)
        doubts = [*self._cut(level, allowance), *self._whatever_the_level()]
        return Breakdown(total, np.column_stack([at_risk, shortfalls]), doubts)

    @cached_property
    def _open(self) -> list[int]:
        """The terms that no condition limits on their losing side."""
        limits = self._conditions.values[:, self.used]
        return [k for k, term in enumerate(self._terms) if np.isinf(limits[int(term.side > 0), k])]

    @cached_property
    def _wild(self) -> list[int]:
        return [k for k in self._open if not self._terms[k].has_mean(self._terms[k].side)]

    def _cut(self, level: float, allowance: float) -> list[str]:
        terms = {self._names[k]: self._terms[k] for k in self._open}
        cut = [
            name
            for name, term in terms.items()
            if _is_cut(term.margin, term.side, level, allowance / abs(term.factor))
            or (self._is_stressed and open_end(term.margin, term.side))
        ]
        if not cut:
            return []
        can_help = all(isinstance(terms[name].margin, EmpiricalMargin) for name in cut)
        advice = '; fit with the margins "tails"' if can_help else ""
        return [
            f"the empirical margins of {', '.join(cut[:6])} end with the data, which cuts the tail "
            f"off and understates the risk{advice}"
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
