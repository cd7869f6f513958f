"""The value at risk and the expected shortfall of the loss L = −Σ_j w_j X_j, at the level p.

    VaR = the p-quantile of L
    ES = VaR + E[(L − VaR)₊] / (1 − p)

The second form is that of Rockafellar and Uryasev (2002), and is right for a loss with atoms too.
Both are computed from importance-sampled rows of the copula. Those miss the rare values that
carry the mean of a very heavy tail. So each column's excess over a far quantile, whose mean is
known, serves as a control variate. For log returns, the real loss has e^X − 1 in place of X.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.specification import open_end
from metaellip.analysis.margins.tails import TailMargin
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


class Risk(NamedTuple):
    """The outcome of `FitResult.risk`. A loss is positive.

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

    value_at_risk: float
    expected_shortfall: float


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


def risk_of(
    copula: Copula,
    margins: Sequence[Margin],
    weights: Array,
    level: float,
    log_returns: bool,
) -> tuple[Risk, list[str]]:
    """The risk of the loss, and any reasons to doubt it."""
    used, columns = np.flatnonzero(weights).tolist(), copula.columns
    spreads = {j: np.ptp(margins[j].ppf([0.01, 0.99])) for j in used}
    slopes = np.array([-weights[j] * spreads[j] for j in used])
    slopes = slopes if slopes.any() else -weights[used]
    u, masses = copula.tail_rows(used, slopes)
    terms = [_Term(margins[j], float(-weights[j]), log_returns) for j in used]
    parts = [term.of(term.margin._quick_ppf(row)) for term, row in zip(terms, u, strict=True)]
    losses = np.sum(parts, axis=0)
    order = np.argsort(-losses)
    places = np.cumsum(masses[order]).searchsorted([1 - level, 0.5]).clip(max=len(order) - 1)
    quantile, median = losses[order[places]].tolist()
    shortfall = quantile + float(masses @ (losses - quantile).clip(0)) / (1 - level)

    sides, doubts = {j: -1 if weights[j] > 0 else 1 for j in used}, []
    allowance = _MATERIAL * abs(shortfall - median)
    missed = sum(
        term.missed(part, masses, losses > quantile, _FAR * (1 - level)) / (1 - level)
        for term, part in zip(terms, parts, strict=True)
    )
    shortfall += missed if abs(missed) > allowance else 0.0
    if cut := [
        j for j in used if _is_cut(margins[j], sides[j], level, allowance / abs(weights[j]))
    ]:
        can_help = all(isinstance(margins[j], EmpiricalMargin) for j in cut)
        advice = '; fit with the margins "tails"' if can_help else ""
        doubts.append(
            f"the empirical margins of {', '.join(name_of(j, columns) for j in cut[:6])} end with "
            f"the data, which cuts the tail off and understates the risk{advice}"
        )
    if wild := [j for j, term in zip(used, terms, strict=True) if not term.has_mean(sides[j])]:
        shortfall, name = math.inf, name_of(wild[0], columns)
        name = f"the price of {name}" if log_returns else name
        doubts.append(
            f"the tail of {name} has no mean, so the expected shortfall is infinite, however small "
            'its weight; the margin "empirical" for that column, or a light-tailed one such as '
            '"norm", would give a finite one'
        )
    if log_returns and (wide := [j for j in used if spreads[j] > _WIDEST_LOG_RETURNS]):
        doubts.append(
            f"as log returns, the middle 98% of {name_of(wide[0], columns)} would span prices that "
            f"differ by a factor of e^{spreads[wide[0]]:.2g}: if they are in percent, divide them "
            "by 100 before the fit"
        )
    return Risk(quantile + 0.0, shortfall + 0.0), doubts
