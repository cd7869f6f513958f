"""How often many columns are in a tail at once: in the data, and as a copula expects.

A model can be right about every pair, and still make a crash of most columns far too rare. So the
complete rows are counted in which at least half, and at least three quarters, of the columns are in
their tail. The expected number comes from the copula's importance sample of that tail.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metaellip.diagnostics.joint_tails import TailCount, binomial_pvalue
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula

_LEVELS, _SHARES, _FEWEST_COLUMNS = (0.1, 0.05), (0.5, 0.75), 3
# A generous bound on the importance sample's relative error. It matters beside thousands of rows.
_SAMPLING_ERROR = 0.05
_MOST_NAMED = 4


@dataclass(frozen=True)
class CrowdedTail(TailCount):
    """The rows with at `least` so many columns in a tail. Those `turned` count in the other one."""

    least: int
    turned: tuple[int, ...]

    @property
    def pvalue(self) -> float:
        """The chance of a count so far from the expected one, given the error in that."""
        slack = _SAMPLING_ERROR * self.expected
        nearest = float(np.clip(self.seen, self.expected - slack, self.expected + slack))
        return binomial_pvalue(self.seen, self.rows, nearest / self.rows)

    def subject(self, names: Sequence[Any]) -> str:
        """The columns that are counted, in words."""
        whole = len(names)
        return (
            f"all {whole} columns"
            if self.least == whole
            else f"at least {self.least} of {whole} columns"
        )

    def exceptions(self, names: Sequence[Any]) -> str:
        """Which columns count in their opposite tail, in words, if any do."""
        if not self.turned:
            return ""
        listed = ", ".join(str(names[j]) for j in self.turned[:_MOST_NAMED])
        if len(self.turned) > _MOST_NAMED:
            listed += f" and {len(self.turned) - _MOST_NAMED} more"
        return f", counting the opposite tail of {listed}"

    def event(self, names: Sequence[Any]) -> str:
        where = f"in their {self.side} {self.level:.0%}{self.exceptions(names)}"
        return f"{self.subject(names)} are {where}"


def _against_the_rest(corr: Array) -> Array:
    """Whether each column is in the minority by its sign in the first principal component."""
    leading = np.linalg.eigh(corr)[1][:, -1]
    return np.asarray(leading * (np.sign(leading).sum() or leading.sum()) < 0)


def crowded_tails(copula: Copula, u: Array, corr: Array) -> list[CrowdedTail]:
    """The counts at two levels and on both sides. `corr` says which columns move against most."""
    u, dim = u[~np.isnan(u).any(axis=1)], copula.dim
    if dim < _FEWEST_COLUMNS or not len(u):
        return []
    is_turned, found = _against_the_rest(corr), []
    turned = tuple(np.flatnonzero(is_turned).tolist())
    sizes = {max(math.ceil(share * dim), _FEWEST_COLUMNS) for share in _SHARES}
    for side, is_upper in (("lower", is_turned), ("upper", ~is_turned)):
        drawn, weights = copula.given(np.zeros(copula.dim), np.ones(copula.dim)).tail_rows(
            range(dim), np.where(is_upper, 1.0, -1.0)
        )
        for level in _LEVELS:
            seen, modelled = (_in_tail(rows, is_upper, level) for rows in (u, drawn.T))
            for least in sizes:
                count, expected = int((seen >= least).sum()), len(u) * weights @ (modelled >= least)
                found.append(
                    CrowdedTail(side, level, len(u), count, float(expected), least, turned)
                )
    return sorted(found, key=lambda tail: tail.least)


def _in_tail(u: Array, is_upper: Array, level: float) -> Array:
    """The number of each row's entries that are in their tail."""
    return np.asarray(np.where(is_upper, u >= 1 - level, u <= level).sum(axis=1))
