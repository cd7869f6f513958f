"""A weak penalty that keeps a sieve's g smooth where the data cannot.

The Hermite and mixture sieves can form notches and cliffs. Each row that one passes gives the
likelihood another maximum, and rounding would decide between them. They can also put a spike at
t = 0, where no row falls. So ½ Σ r² is taken off the log-likelihood, for these residuals r:

    Δ² log(f + 10⁻⁴) / 0.25    f is the density of log t, and Δ² goes over the lattice's nodes
    log g's slope and bend    in t, between 0 and the first percentile of the rows

The second kind looks no lower than 10⁻⁴ times that percentile, and below that g is held constant.
This penalty is our own.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy

from metaellip.likelihood.family import Family
from metaellip.likelihood.fisher_scoring import Candidate
from metaellip.likelihood.lattice import Lattice
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.model.checks import Array

# These were set by simulation: with a weaker penalty, rounding again moves the fit to a thin shell.
_SHARPNESS, _THIN = 0.25, 1e-4
_EMPTY_SHARE, _CELLS = 0.01, 8
_STEPS = np.diff(np.eye(_CELLS + 1), axis=0)
# With the empty stretch scaled to [0, 1], their squares sum to ∫ (log g)″² + (log g)′²/4.
_BENDS = np.vstack([np.diff(_STEPS, axis=0) * _CELLS**1.5, _STEPS * _CELLS**0.5 / 2])


def sharp_turns(mass: Array, lattice: Lattice) -> Array:
    """The first kind of residual, for one law's masses on the lattice or for a row of each."""
    return np.diff(np.log(mass / lattice.spacing(lattice.s) + _THIN), 2) / _SHARPNESS


def empty_centre(pilot: Candidate) -> Array:
    """Evenly spaced t below nearly all rows under a first fit, over the rows' geometric mean."""
    logs = pilot.likelihood.log_forms(pilot.law)
    end = np.exp(np.quantile(logs, _EMPTY_SHARE) - logs.mean())
    return np.asarray(end * (np.linspace(0, 1, _CELLS + 1) + 1e-4))


def level_below(centre: Array, s: Array, log_g: Array, dim: int) -> Array:
    """log g at t = e^s, held constant below `centre`. No row and no penalty has a say there."""
    mass = scipy.special.softmax(log_g + dim / 2 * s + np.log(np.gradient(s)))
    lowest = mass @ s + np.log(centre[0])
    return np.where(s < lowest, np.interp(lowest, s, log_g), log_g)


class SmoothCandidate(Candidate):
    """A candidate whose value, score and information include the penalty.

    `centre` comes from `empty_centre`. The information gets the penalty's Gauss–Newton part.
    """

    def __init__(
        self,
        likelihood: PseudoLikelihood,
        family: Family,
        theta: Array,
        shift: float,
        centre: Array,
    ) -> None:
        super().__init__(likelihood, family, theta, shift)
        lattice, self._centre = likelihood.lattice, centre
        self._t = centre * np.exp(self.law.mass @ lattice.s)
        self._stencil, self._rates = lattice.locate(self._t)
        self._residuals = np.append(
            sharp_turns(self.law.mass, lattice),
            _BENDS @ self._stencil.values(self.law.tables[-1]),
        )
        self.value -= float(self._residuals @ self._residuals) / 2

    def at(self, theta: Array, shift: float) -> SmoothCandidate:
        return SmoothCandidate(self.likelihood, self.family, theta, shift, self._centre)

    @cached_property
    def _slopes(self) -> Array:
        """The residuals' derivatives in θ."""
        law, s = self.law, self.likelihood.lattice.s
        density = law.mass / self.likelihood.lattice.spacing(s)
        of_logs = np.where(law.live[:, None], self.jacobian, 0)
        of_logs = of_logs - law.mass @ of_logs
        shares = density / (density + _THIN)
        sharpness = np.diff(shares[:, None] * of_logs, 2, axis=0) / _SHARPNESS
        # The points of the centre move with the mean of log t.
        along = self._stencil.slopes(law.tables[-1]) * self._rates * self._t
        at_centre = np.column_stack([self._stencil.values(c) for c in of_logs.T.copy()])
        at_centre += np.outer(along, (law.mass * s) @ of_logs)
        return np.vstack([sharpness, _BENDS @ at_centre])

    @cached_property
    def score(self) -> Array:
        return np.asarray(super().score - self._residuals @ self._slopes)

    @cached_property
    def information(self) -> Array:
        return np.asarray(super().information + self._slopes.T @ self._slopes)
