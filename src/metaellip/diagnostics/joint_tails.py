"""How often two columns are in their tails together: in the data, and as a copula expects.

Among n rows, the number with both columns beyond the level q is compared with a binomial law of
mean n P(U₁ ≤ q, U₂ ≤ q). Ranks fix each column's own count, so the real variance is smaller, and
the comparison errs on the model's side.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula

# The tails that risk reports commonly quote.
_LEVELS = np.array([0.1, 0.05, 0.01])
FAR_OFF = 0.01
"""A count with a smaller p-value is marked."""


def binomial_pvalue(seen: int, rows: int, probability: float) -> float:
    """Twice the smaller tail of the binomial law at `seen`."""
    special = scipy.special
    tails = special.bdtr(seen, rows, probability), special.bdtrc(seen - 1, rows, probability)
    return float(min(2 * min(tails), 1))


@dataclass(frozen=True)
class TailCount(ABC):
    """The rows in which several columns are in a tail of probability `level`."""

    side: str
    level: float
    rows: int
    seen: int
    expected: float

    @property
    def pvalue(self) -> float:
        """The chance of a count so far from the expected one."""
        return binomial_pvalue(self.seen, self.rows, self.expected / self.rows)

    @property
    def error(self) -> str:
        """What the model does to this probability."""
        return "understates" if self.seen > self.expected else "overstates"

    @abstractmethod
    def event(self, names: Sequence[Any]) -> str:
        """What is counted, as a clause."""

    def describe(self, names: Sequence[Any]) -> str:
        """The model's error, as a sentence."""
        decimals = 1 if self.expected < 10 else 0
        counts = f"{self.expected:.{decimals}f} rows expected, {self.seen} seen"
        return f"the model {self.error} how often {self.event(names)} ({counts})"


@dataclass(frozen=True)
class JointTail(TailCount):
    """The count for a pair of columns.

    `side` is the first column's tail. If their correlation is negative, the second's is `opposite`.
    """

    pair: tuple[int, int]
    opposite: bool

    def event(self, names: Sequence[Any]) -> str:
        first, second = (names[j] for j in self.pair)
        if not self.opposite:
            return f"{first} and {second} are both in their {self.side} {self.level:.0%}"
        other = "upper" if self.side == "lower" else "lower"
        return f"{first} is in its {self.side} {self.level:.0%} and {second} in its {other} one"


def observed_tail_dependence(both: Array, levels: Array, opposite: bool) -> tuple[Array, Array]:
    """The share of rows with both columns in a tail, divided by its level: lower, then upper."""
    both = both[~np.isnan(both).any(axis=1)]
    both[:, 1] = 1 - both[:, 1] if opposite else both[:, 1]
    lower, upper = (
        np.sort(side.max(axis=1)).searchsorted(levels, "right") for side in (both, 1 - both)
    )
    return lower / len(both) / levels, upper / len(both) / levels


def modelled_tail_dependence(
    copula: Copula, pair: tuple[int, int], levels: Array, opposite: bool
) -> Array:
    """A copula's values of `observed_tail_dependence`: a row for the lower side, then the upper."""
    is_upper = np.array([[False, opposite], [True, not opposite]])
    return copula.tail_dependence(np.array([pair, pair]), is_upper, levels)


def joint_tails(
    copula: Copula, u: Array, pairs: Sequence[tuple[int, int]], corr: Array
) -> list[JointTail]:
    """The counts of each pair, at three levels and on both sides.

    A pair whose entry in `corr` is negative is counted in opposite tails.
    """
    found = []
    for pair in pairs:
        rows, opposite = int((~np.isnan(u[:, pair])).all(axis=1).sum()), bool(corr[pair] < 0)
        expected = rows * _LEVELS * modelled_tail_dependence(copula, pair, _LEVELS, opposite)
        seen = rows * _LEVELS * np.array(observed_tail_dependence(u[:, pair], _LEVELS, opposite))
        found += [
            JointTail(side, level, rows, round(seen[s, k]), float(expected[s, k]), pair, opposite)
            for s, side in enumerate(("lower", "upper"))
            for k, level in enumerate(_LEVELS.tolist())
        ]
    return found
