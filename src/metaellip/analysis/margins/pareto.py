"""The generalised Pareto law of the excesses over a threshold, and the choice of that threshold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array

FEWEST = 10
"""Different excesses. Fewer say next to nothing about a shape."""
# Of the Anderson–Darling statistic, with both parameters estimated: about its upper 15% point.
_POOR_FIT = 0.75


@dataclass(frozen=True)
class Pareto:
    """P(Y > y) = (1 + shape · y / scale)^(−1/shape)."""

    shape: float
    scale: float

    @classmethod
    def of(cls, excesses: Array) -> Pareto:
        """Zhang and Stephens's (2009) estimate from sorted excesses, doi:10.1198/tech.2009.08017.

        It averages shape/scale over its profile likelihood. Unlike the maximum of that, it exists
        for every sample, and its range holds them all.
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

    def sf(self, y: Array) -> Array:
        """P(Y > y)."""
        with np.errstate(divide="ignore", over="ignore"):
            logs = np.log1p(np.maximum(self.shape * (y / self.scale), -1))
            return np.asarray(np.exp(-logs / self.shape))

    def isf(self, p: Array) -> Array:
        """The inverse of `sf`."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(np.expm1(-self.shape * np.log(p)) / self.shape * self.scale)

    def misfit(self, excesses: Array) -> float:
        """The Anderson–Darling statistic of sorted excesses."""
        n, above = len(excesses), self.sf(excesses).clip(1e-12, 1 - 1e-12)
        return float(-n - (2 * np.arange(n) + 1) @ (np.log1p(-above) + np.log(above[::-1])) / n)


def tail_sizes(n: int, most: int) -> list[int]:
    """How many of `n` values a tail may hold, largest first.

    A share that shrinks as n^(−1/3) balances bias and variance for tails like Student's. A misfit
    that is too slight to detect would still bend the far quantiles of a larger one.
    """
    largest = min(n // 4, round(1.5 * n ** (2 / 3)), most)
    sizes = (round(largest * 0.7**k) for k in range(6))
    return [size for k, size in enumerate(sizes) if size >= (2 * FEWEST if k else FEWEST)]


def best_of(misfits: list[float]) -> int:
    """The first of some tails that fits, or else the one that fits best."""
    return next((k for k, m in enumerate(misfits) if m < _POOR_FIT), int(np.argmin(misfits)))
