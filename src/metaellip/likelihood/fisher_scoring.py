"""Maximise a penalised pseudo-likelihood by Fisher scoring, and compute a family's evidence.

For a Gaussian prior with the mean μ and the precision P, a step is

    θ ← θ + (I + P)⁻¹ (∇ℓ − P(θ − μ))

where I is the expected information. A step that gains too little is damped as by Marquardt (1963).
The evidence, or marginal likelihood, is Laplace's approximation (Tierney and Kadane 1986):

    κ [ ℓ(θ̂) − (θ̂ − μ)ᵀ P (θ̂ − μ)/2 ] + ½ log det P − ½ log det(I + P)

The factor κ = `DISCOUNT` is our own. Laplace's formula has κ = 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from metaellip.likelihood.family import Family
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.model.checks import Array

DISCOUNT = 0.9
"""Ranks add noise that the pseudo-likelihood ignores, so its ratios overstate the evidence.

The amount was set by simulation, while the default estimator was developed.
"""


class Candidate:
    """The likelihood at one member of a family. Derivatives are computed when first asked for."""

    def __init__(
        self, likelihood: PseudoLikelihood, family: Family, theta: Array, shift: float
    ) -> None:
        self.likelihood, self.family, self.theta, self.shift = likelihood, family, theta, shift
        self._s = likelihood.lattice.s + shift
        self.law = likelihood.law(family.log(theta[None], self._s)[0])
        self.evaluation = likelihood.evaluate(self.law)
        self.value = self.evaluation.value

    @classmethod
    def centred(cls, likelihood: PseudoLikelihood, family: Family, theta: Array) -> Candidate:
        """The member θ, with the lattice shifted onto its mass."""
        return cls(likelihood, family, theta, family.centre(theta))

    @cached_property
    def jacobian(self) -> Array:
        """The derivatives in θ of log g, at the lattice's nodes."""
        return self.family.jacobian(self.theta, self._s)

    @cached_property
    def tangent(self) -> tuple[Array, Array]:
        """The derivatives in θ of the law's tables and quantiles."""
        return self.likelihood.tangent(self.law, self.jacobian)

    @cached_property
    def score(self) -> Array:
        """The gradient of the log-likelihood in θ."""
        return self.evaluation.score(self.tangent)

    @cached_property
    def information(self) -> Array:
        """The expected information about θ."""
        return self.likelihood.information(self.law, self.tangent)

    def at(self, theta: Array, shift: float) -> Candidate:
        """Another member of the same family, or the same with another shift of the lattice."""
        return Candidate(self.likelihood, self.family, theta, shift)

    def moved(self, theta: Array) -> Candidate:
        """The member of the same family at another θ, with the same shift of the lattice."""
        return self.at(theta, self.shift)

    def recentred(self) -> Candidate:
        """The same member, with the lattice shifted back onto its mass if that has drifted."""
        drift = float(self.law.mass @ self.likelihood.lattice.s)
        # After a smaller drift in log t, the mass is still among the dense nodes.
        if abs(drift) < 0.4:
            return self
        shifted = self.at(self.theta, self.shift + drift)
        return shifted if np.isfinite(shifted.value) else self


class Penalty(Protocol):
    """A penalty on θ. It can also maximise a quadratic function minus itself."""

    def __call__(self, theta: Array) -> float: ...

    def solve(self, theta: Array, score: Array, information: Array) -> Array:
        """The maximiser of scoreᵀδ − ½ δᵀ information δ − penalty(θ + δ), as θ + δ."""
        ...


@dataclass(frozen=True)
class Prior:
    """A Gaussian prior, as a quadratic penalty."""

    mean: Array
    precision: Array

    @classmethod
    def of(cls, family: Family, widen: float = 1.0) -> Prior:
        """The family's own prior."""
        return cls(family.start, np.diag((widen * family.spread) ** -2))

    def __call__(self, theta: Array) -> float:
        offset = theta - self.mean
        return float(offset.dot(self.precision.dot(offset))) / 2

    def solve(self, theta: Array, score: Array, information: Array) -> Array:
        gradient = score - self.precision @ (theta - self.mean)
        return np.asarray(theta + np.linalg.solve(information + self.precision, gradient))

    def log_evidence(self, candidate: Candidate) -> float:
        """Laplace's approximation to the marginal likelihood, with the likelihood discounted."""
        if not len(self.mean) or not np.isfinite(candidate.value):
            return DISCOUNT * candidate.value
        posterior = np.linalg.slogdet(candidate.information + self.precision)[1]
        occam = (np.linalg.slogdet(self.precision)[1] - posterior) / 2
        return float(DISCOUNT * (candidate.value - self(candidate.theta)) + occam)


def maximize(
    candidate: Candidate, penalty: Penalty, steps: int = 60, tolerance: float = 0.01
) -> tuple[Candidate, bool]:
    """Maximise from `candidate`. Return the last member, and whether the search converged.

    It has converged when the predicted gain of a step is below `tolerance`. Of SciPy's optimisers
    only L-BFGS-B can take the sieves' bounds and L¹ penalties, and it is slower for them
    (benchmarks/against_scipy.py). For a smooth prior the gap is smaller.
    """
    damping = 0.0
    if not len(candidate.theta):
        return candidate, True
    if not np.isfinite(candidate.value):
        return candidate, False
    ridge = np.eye(len(candidate.theta)) * (0.01 / len(candidate.theta))
    for _ in range(steps):
        candidate = candidate.recentred()
        theta, score, information = candidate.theta, candidate.score, candidate.information
        metric, cost = information + information.trace() * ridge, penalty(theta)
        for _ in range(14):
            target = penalty.solve(theta, score, information + (damping + 1e-9) * metric)
            step, extra_cost = target - theta, penalty(target) - cost
            predicted = score.dot(step) - step.dot(information.dot(step)) / 2 - extra_cost
            if predicted < tolerance:
                # The last, small step is kept only if it is an improvement.
                if (
                    predicted > 0
                    and (last := candidate.moved(target)).value - extra_cost > candidate.value
                ):
                    candidate = last
                return candidate, True
            trial = candidate.moved(target)
            gain = trial.value - extra_cost - candidate.value
            if gain > 0.5 * predicted:
                damping /= 6
            elif not gain > 0.2 * predicted:
                damping = max(4 * damping, 0.1)
            if gain > 0:
                candidate = trial
                break
        else:
            return candidate, False
    return candidate, False
