"""How often two columns are in their tails together: in the data, and as a copula expects.

Among n rows, the number with both columns beyond the level q is compared with a binomial law of
mean n P(U₁ ≤ q, U₂ ≤ q). Ranks fix each column's own count, so the real variance is smaller, and
the comparison errs on the model's side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.elliptical.tail_dependence import tail_dependence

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
class JointTail:
    """The rows in which a pair of columns is in a tail of probability `level`.

    `side` is the first column's tail. If their correlation is negative, the second's is `opposite`.
    """

    pair: tuple[int, int]
    opposite: bool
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

    def describe(self, names: Sequence[Any]) -> str:
        """The model's error, as a sentence."""
        first, second = (names[j] for j in self.pair)
        other = "upper" if self.side == "lower" else "lower"
        where = (
            f"{first} is in its {self.side} {self.level:.0%} and {second} in its {other} one"
            if self.opposite
            else f"{first} and {second} are both in their {self.side} {self.level:.0%}"
        )
        counts = f"{self.expected:.{int(self.expected < 10)}f} rows expected, {self.seen} seen"
        return f"the model {self.error} how often {where} ({counts})"


def observed_tail_dependence(both: Array, levels: Array, opposite: bool) -> tuple[Array, Array]:
    """The share of rows with both columns in a tail, divided by its level: lower, then upper."""
    both = both[~np.isnan(both).any(axis=1)]
    both[:, 1] = 1 - both[:, 1] if opposite else both[:, 1]
    lower, upper = (
        np.sort(side.max(axis=1)).searchsorted(levels, "right") for side in (both, 1 - both)
    )
    return lower / len(both) / levels, upper / len(both) / levels


def joint_tails(
    copula: EllipticalCopula, u: Array, pairs: Sequence[tuple[int, int]]
) -> list[JointTail]:
    """The counts of each pair, at three levels and on both sides."""
    found, corrs = [], np.array([copula.corr[pair] for pair in pairs])
    modelled = tail_dependence(copula.generator, np.abs(corrs)[:, None], _LEVELS)
    for pair, corr, dependence in zip(pairs, corrs, modelled, strict=True):
        rows = int((~np.isnan(u[:, pair])).all(axis=1).sum())
        expected = rows * _LEVELS * dependence
        seen = rows * _LEVELS * np.array(observed_tail_dependence(u[:, pair], _LEVELS, corr < 0))
        found += [
            JointTail(pair, bool(corr < 0), side, level, rows, round(count), float(expected[k]))
            for side, counts in zip(("lower", "upper"), seen.tolist(), strict=True)
            for k, (level, count) in enumerate(zip(_LEVELS.tolist(), counts, strict=True))
        ]
    return found
