"""The generalised Pareto law of the excesses over a threshold (Pickands 1975).

    P(Y > y) = (1 + ξ y/σ)^(−1/ξ)

It is fitted as by Zhang and Stephens (2009). The threshold is raised until the Anderson–Darling
test accepts the fit, as Choulakian and Stephens (2001) propose. The thresholds tried are our own.

A negative ξ gives the law an end, which few excesses place far too early. So unless they clearly
show one, a rule of our own shrinks ξ towards 0, and continues the law from the largest excess as an
exponential one with the same hazard.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array

FEWEST = 10
"""The fewest distinct excesses from which a shape is estimated."""
# About the 15% critical value of the Anderson–Darling statistic, with both parameters estimated.
_POOR_FIT = 0.75
# A negative shape is shrunk as by so many exponential excesses: a prior with the deviation 0.15.
_PRIOR_EXCESSES = 45
# The log-likelihood that a law with an end must gain. Chance gives as much about once in 1000.
_CLEAR_END = 5.0
# Laws without an end, such as the normal, can show a shape as low as this.
_LIGHTEST_ENDLESS = -0.2


@dataclass(frozen=True)
class Pareto:
    """The law with ξ = `shape` and σ = `scale`. It is exponential beyond the `knee`, if any."""

    shape: float
    scale: float
    knee: float | None = None

    @classmethod
    def of(cls, excesses: Array) -> Pareto:
        """Zhang and Stephens's estimate from sorted excesses, doi:10.1198/tech.2009.08017.

        It averages ξ/σ over its profile likelihood. Unlike the maximum likelihood estimate, it
        exists for every sample, and its support contains every excess.
        """
        y, n = excesses / excesses[-1], len(excesses)
        count = 30 + math.isqrt(n)
        ratios = (np.sqrt(count / (np.arange(count) + 0.5)) - 1) / (3 * y[int(n / 4 - 0.5)]) - 1
        ratios[ratios == 0] = 1e-9
        shapes = np.log1p(ratios[:, None] * y).mean(axis=1)
        logs = n * (np.log(ratios / shapes) - shapes)
        ratio = float(np.average(ratios, weights=np.exp(logs - logs.max()))) or 1e-9
        shape = float(np.log1p(ratio * y).mean())
        return cls(shape, shape / ratio * float(excesses[-1]))

    def scale_at(self, y: Array | float) -> Array:
        """The inverse of the hazard at y."""
        return np.asarray(self.scale + self.shape * np.minimum(y, self.knee or np.inf))

    def sf(self, y: Array) -> Array:
        """P(Y > y)."""
        inner = y if self.knee is None else np.minimum(y, self.knee)
        with np.errstate(divide="ignore", over="ignore"):
            logs = -np.log1p(np.maximum(self.shape * (inner / self.scale), -1)) / self.shape
            if self.knee is not None:
                logs -= (y - inner) / self.scale_at(self.knee)
            return np.asarray(np.exp(logs))

    def isf(self, p: Array) -> Array:
        """The inverse of `sf`."""
        with np.errstate(divide="ignore", over="ignore"):
            found = np.expm1(-self.shape * np.log(p)) / self.shape * self.scale
            if self.knee is None:
                return np.asarray(found)
            beyond = self.scale_at(self.knee) * np.log(self.sf(np.array(self.knee)) / p)
        return np.where(found > self.knee, self.knee + beyond, found)

    def logpdf(self, y: Array) -> Array:
        """The log-density, which is the survival function times the hazard."""
        above = self.sf(y)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(above / np.where(above > 0, self.scale_at(y), 1)))

    def without_unclear_end(self, excesses: Array) -> Pareto:
        """This estimate from these sorted excesses, or one with the same mean and no end."""
        if self.shape >= 0:
            return self

        def endless(shape: float) -> Pareto:
            return Pareto(shape, self.scale * (1 - shape) / (1 - self.shape), float(excesses[-1]))

        shrunk = self.shape * len(excesses) / (len(excesses) + _PRIOR_EXCESSES)
        rival = endless(max(shrunk, _LIGHTEST_ENDLESS))
        gain = (self.logpdf(excesses) - rival.logpdf(excesses)).sum()
        return self if gain > _CLEAR_END else endless(shrunk)

    def misfit(self, excesses: Array) -> float:
        """The Anderson–Darling statistic of sorted excesses."""
        n, above = len(excesses), self.sf(excesses).clip(1e-12, 1 - 1e-12)
        return float(-n - (2 * np.arange(n) + 1) @ (np.log1p(-above) + np.log(above[::-1])) / n)


def tail_sizes(n: int, most: int) -> list[int]:
    """The numbers of excesses to try among `n` values, largest first, and at most `most`.

    A share of order n^(−1/3) balances bias and variance for tails like Student's. With more
    excesses, a misfit that is too slight to detect would still bias the far quantiles.
    """
    largest = min(n // 4, round(1.5 * n ** (2 / 3)), most)
    sizes = (round(largest * 0.7**k) for k in range(6))
    return [size for k, size in enumerate(sizes) if size >= (2 * FEWEST if k else FEWEST)]


def best_of(misfits: list[float]) -> int:
    """The position of the first statistic that is small enough, or else of the smallest."""
    return next((k for k, m in enumerate(misfits) if m < _POOR_FIT), int(np.argmin(misfits)))
