"""The generalised beta-prime generators, which join the Kotz and Pearson VII families.

    g(t) = t^κ (1 + (L/R) t^β)^(−(L+R)/β),   L = d/2 + κ,   R = ν/2

The density of log t rises with slope L, falls with slope R, and has its mode at t = 1. With κ = 0
and β = 1 this is Student's generator with ν degrees of freedom; ν = ∞ gives t^κ exp(−L t^β / β).
So ν (`df`) sets the far tail, κ (`kappa`) hollows out the centre, and a larger β (`beta`) makes the
turn from one slope to the other sharper. The squared radius has McDonald's (1984) generalised beta
law of the second kind. This parametrisation and the priors are our own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from metaellip.compiled.arithmetic import softplus
from metaellip.likelihood.family import Family
from metaellip.model.checks import Array

LEAST_DF = 0.4
"""The fewest degrees of freedom allowed. A heavier tail would reach beyond the lattice."""
# For each parameter: its value when it is not free, then the median and the standard deviation
# of the log-normal prior on its excess over its least value, then that least value. The priors
# centre on values that are common in practice. κ starts at 0.5, since a smaller one only bends g
# where no row falls.
_PARAMETERS = {
    "df": (math.inf, 5.0, 1.3, LEAST_DF),
    "beta": (1.0, 0.9, 0.6, 0.1),
    "kappa": (0.0, 0.8, 0.9, 0.5),
}


class BetaPrime(Family):
    """The subfamily in which only the `free` parameters vary. The others have Gaussian values.

    `df` is held at the value given, unless it is free.
    """

    def __init__(self, dim: int, free: Sequence[str], df: float = math.inf) -> None:
        rows = [_PARAMETERS[name] for name in free]
        super().__init__(dim, [math.log(row[1]) for row in rows], [row[2] for row in rows])
        self.free, self.df = tuple(free), df

    def parameters(self, theta: Array) -> dict[str, Any]:
        """df, beta and kappa. A free one is a column, with one row for each row of `theta`."""
        excesses = np.exp(np.minimum(np.maximum(theta, -12), 12)).T[:, :, None]
        values: dict[str, Any] = {name: row[0] for name, row in _PARAMETERS.items()}
        values["df"] = self.df
        for name, excess in zip(self.free, excesses, strict=True):
            values[name] = _PARAMETERS[name][3] + excess
        return values

    def log(self, theta: Array, s: Array) -> Array:
        df, beta, kappa = self.parameters(theta).values()
        left = self.dim / 2 + kappa
        if "df" not in self.free and df == math.inf:
            fall = left / beta * np.exp(np.minimum(beta * s, 200))
            return np.asarray(kappa * s - fall + np.zeros((len(theta), 1)))
        turn = softplus(beta * s + np.log(2 * left / df))
        return np.asarray(kappa * s - (left + df / 2) / beta * turn + np.zeros((len(theta), 1)))
