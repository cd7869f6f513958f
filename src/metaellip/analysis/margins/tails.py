"""The empirical law, with generalised Pareto tails beyond two thresholds (Coles and Tawn 1991).

Beyond a threshold u that the data exceed with the probability p,

    P(X > x) = p (1 + ξ (x − u)/σ)^(−1/ξ)

The rules for bounded and for rounded data are our own. If the column has a bound b, the excess x −
u is replaced by log((b − u)/(b − x)). For counts, it is rounded up to a whole step.

So is the rule for missing values. The law is fitted to the observed excesses alone. Their survival
function is taken to be a power γ of that of all excesses, which then have the parameters γξ and γσ.
γ comes from the ranks of the observed values among the observed and the imputed ones.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.pareto import FEWEST, Pareto, best_of, tail_sizes
from metaellip.model.checks import Array


@dataclass(frozen=True)
class Tail:
    """The upper tail of y = `side` · x, which has the probability `mass` beyond `threshold`."""

    side: int
    threshold: float
    mass: float
    law: Pareto
    bound: float | None
    """An upper bound of y, if it has one."""
    step: float
    """If not 0, the excess is rounded up to a multiple of it, as for counts."""

    def excess(self, y: Array) -> Array:
        """The excess of y over the threshold, which has the Pareto law."""
        if self.bound is None:
            return y - self.threshold
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(np.log((self.bound - self.threshold) / (self.bound - y).clip(0)))

    def beyond(self, y: Array, inclusive: bool) -> Array:
        """P(Y > y) or P(Y ≥ y), for y from the threshold on."""
        if self.step:
            steps = (y - self.threshold) / self.step
            whole = np.ceil(steps - 1e-6) - 1 if inclusive else np.floor(steps + 1e-6)
            y = self.threshold + self.step * whole.clip(0)
        return np.asarray(self.mass * self.law.sf(self.excess(y)))

    def logpdf(self, y: Array) -> Array:
        """The log-density, for y from the threshold on, if there is no step."""
        logs = np.log(self.mass) + self.law.logpdf(self.excess(y))
        if self.bound is None:
            return np.asarray(logs)
        return np.asarray(logs - np.log(np.where(y < self.bound, self.bound - y, 1)))

    def value(self, p: Array) -> Array:
        """The y that is exceeded with probability p."""
        excess = self.law.isf(np.minimum(p / self.mass, 1))
        if self.bound is not None:
            y = self.bound - (self.bound - self.threshold) * np.exp(-excess)
        else:
            with np.errstate(over="ignore"):
                y = self.threshold + excess
        if not self.step:
            return np.asarray(np.maximum(y, self.threshold))
        # At a jump of the cdf, the quantile is the smaller x.
        steps = np.ceil((y - self.threshold) / self.step - self.side * 1e-6).clip(1)
        return np.asarray(np.round(self.threshold + self.step * steps, _DECIMALS))

    def describe(self) -> str:
        """The tail in a few words."""
        where = f"{'above' if self.side > 0 else 'below'} {self.side * self.threshold:.4g}"
        share = f"{self.mass:.1%} of the values"
        if self.bound is not None:
            return f"{where} ({share}, bounded by {self.side * self.bound + 0.0:g})"
        return f"{where} ({share}, shape {self.law.shape:.2f})"


# Data with more decimals than this count as unrounded.
_DECIMALS = 6
# A Pareto shape below this means that the density falls more steeply than a straight line at its
# end. Samples from a normal law have about −0.2 ± 0.1.
_ABRUPT = -0.6


def _step(values: Array) -> float:
    """The unit that the values are whole multiples of, or 0."""
    if np.abs(values).max() > 1e9 or (np.round(values, _DECIMALS) != values).any():
        return 0.0
    units = np.round(values * 10**_DECIMALS).astype(np.int64)
    return float(np.gcd.reduce(units) / 10**_DECIMALS)


def _free(y: Array) -> int:
    """How many of the sorted values lie beyond the last atom. A policy limit is an atom."""
    counts = np.unique(y, return_counts=True)[1]
    if len(counts) <= 2 * FEWEST and counts[-1] >= 5:  # the last of a few classes
        return 0
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(counts, 5), 11)
    stands_out = counts >= 3 * np.delete(windows, 5, axis=1).max(axis=1)
    stands_out[:-1] &= counts[:-1] >= 5
    atoms = np.flatnonzero(stands_out)
    return int(counts[atoms[-1] + 1 :].sum()) if atoms.size else len(y)


def _bound(y: Array, side: int) -> float | None:
    """The upper bound of y: 0 for values of one sign, or 1 or 100 for shares that end at it."""
    if y[-1] <= 0:
        return 0.0
    threshold, top_tenth = y[-min(max(len(y) // 4, 2), 400)], y[-max(len(y) // 10, 2)]
    for limit in (1.0, 100.0):
        if side > 0 <= y[0] and 0 <= limit - y[-1] < y[-1] / 4 - top_tenth / 4:
            excesses = y[y > threshold] - threshold
            # A tail that thins out on its way to such a number is near it by chance.
            # Values that also come close to 0 need less evidence.
            shape = _ABRUPT / 2 if y[0] < limit / 10 else _ABRUPT
            is_abrupt = len(excesses) >= FEWEST and Pareto.of(excesses).shape < shape
            return limit if is_abrupt else None
    return None


def is_closed(body: EmpiricalMargin, side: int) -> bool:
    """Whether the data end at an atom, a bound or a top class, and so need no tail."""
    y = (body.observed or body).seen(side)[0]
    return len(y) > 4 * FEWEST and (not _free(y) or y[-1] == _bound(y, side))


def _mean_log_level(outer: Array, among: Array, beyond: int) -> float:
    """The mean log of the share of `among` above each of `outer`, with `beyond` more above all."""
    middles = (among.searchsorted(outer) + among.searchsorted(outer, side="right")) / 2
    return float(np.log(1 - middles / (len(among) + beyond)).mean())


def _fit(body: EmpiricalMargin, side: int) -> Tail | None:
    y, (whole, beyond) = (body.observed or body).seen(side)[0], body.seen(side)
    if is_closed(body, side) or y[-1] / 2 - y[0] / 2 > 1e300:
        return None
    bound, step, tails, misfits = _bound(y, side), _step(y) * body.discrete, [], []
    for size in tail_sizes(len(y), _free(y)):
        threshold = float(y[-size - 1])
        outer, among = y[y > threshold], whole[whole > threshold]
        if len(outer) < FEWEST or len(np.unique(outer)) < (FEWEST // 2 if step else FEWEST):
            continue
        mass = (len(among) + beyond + 0.5 * (not body.discrete)) / len(body.values)
        tail = Tail(side, threshold, mass, Pareto(1, 1), bound, step)
        # Rounded values are spread evenly over the steps that they stand for.
        first, last = outer.searchsorted(outer), outer.searchsorted(outer, side="right")
        excesses = tail.excess(outer - step * (last - np.arange(len(outer)) - 0.5) / (last - first))
        law = Pareto.of(excesses)
        power = _mean_log_level(outer, outer, 0) / _mean_log_level(outer, among, beyond)
        kept = law.without_unclear_end(excesses)
        tails.append(replace(tail, law=Pareto(power * kept.shape, power * kept.scale, kept.knee)))
        misfits.append(law.misfit(excesses))
    return tails[best_of(misfits)] if tails else None


@dataclass(frozen=True, eq=False, repr=False)
class TailMargin(Margin):
    """The empirical law between two thresholds. A side without a tail stays empirical."""

    body: EmpiricalMargin
    tails: tuple[Tail, ...]

    @classmethod
    def of(cls, body: EmpiricalMargin) -> TailMargin:
        """With a tail on each side that can have one."""
        return cls(body, tuple(filter(None, (_fit(body, side) for side in (-1, 1)))))

    def tail(self, side: int) -> Tail | None:
        """The lower (−1) or the upper (1) tail."""
        return next((tail for tail in self.tails if tail.side == side), None)

    @property
    def _is_discrete(self) -> bool:
        return self.body.discrete

    def _meant(self, x: Array) -> Array:
        return self.body._meant(x)

    def _cdf(self, x: Array) -> Array:
        return self._either(x, self.body._cdf(x), -1)

    def _sf(self, x: Array) -> Array:
        return self._either(x, self.body._sf(x), 1)

    def _either(self, x: Array, found: Array, wanted: int) -> Array:
        for tail in self.tails:
            outer = tail.side * x > tail.threshold
            mass = tail.beyond(tail.side * x[outer], inclusive=tail.side < 0)
            found[outer] = mass if tail.side == wanted else 1 - mass
        return found

    def _ppf(self, u: Array) -> Array:
        found = self.body._ppf(u)
        for tail in self.tails:
            p = u if tail.side < 0 else 1 - u
            outer = p < tail.mass * (1 - 1e-12)
            found[outer] = tail.side * tail.value(p[outer]) + 0.0
        return found

    def _logpdf(self, x: Array) -> Array:
        if len(self.tails) < 2 or self.body.discrete:
            return super()._logpdf(x)
        lower, upper = self.tails
        # The body's own slope changes at every value, so about √n values share each bin.
        count = round(len(self.body.values) ** 0.5)
        levels = np.linspace(lower.mass, 1 - upper.mass, count + 1)[1:-1]
        edges = np.unique([-lower.threshold, *self.body._ppf(levels), upper.threshold])
        masses = np.diff([lower.mass, *self.body._cdf(edges[1:-1]), 1 - upper.mass])
        found = np.log(masses / np.diff(edges))[edges[1:-1].searchsorted(x)]
        for tail in self.tails:
            outer = tail.side * x > tail.threshold
            found[outer] = tail.logpdf(tail.side * x[outer])
        return np.asarray(found)

    def _intervals(self, x: Array) -> Array:
        intervals = self.body._intervals(x)
        for tail in self.tails:
            outer = tail.side * x > tail.threshold
            wide, narrow = (tail.beyond(tail.side * x[outer], each) for each in (True, False))
            ends = [narrow, wide] if tail.side < 0 else [1 - wide, 1 - narrow]
            intervals[:, outer] = np.where(wide > 1e-15, ends, np.nan)
        return intervals

    def _has_mean(self, side: int) -> bool:
        tail = self.tail(side)
        return tail is None or tail.bound is not None or tail.law.shape < 1

    def __str__(self) -> str:
        if not self.tails:
            return "empirical"
        return f"empirical, with Pareto tails {' and '.join(t.describe() for t in self.tails)}"

    def _to_json(self) -> dict[str, Any]:
        return self.body._to_json() | {"kind": "tails", "tails": list(map(asdict, self.tails))}
