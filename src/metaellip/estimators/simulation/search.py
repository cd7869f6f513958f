"""Simulation-based inference (section 3.2 of the paper).

    θ̂ = argmin D(C_n, a sample simulated from g_θ)

D is one of the discrepancies, and g_θ is a Student generator times a spline. Every θ is simulated
from the same random numbers, so that D is a fixed function of θ. The sieve and the rule by which it
grows are our own.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.data.latent.initial_fit import initial_fit
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.simulation.discrepancies import DISCREPANCIES, Discrepancy
from metaellip.likelihood.beta_prime import BetaPrime
from metaellip.likelihood.family import Family
from metaellip.likelihood.lattice import lattice_for
from metaellip.likelihood.spline import SplineTimes
from metaellip.model.checks import Array, one_of, whole
from metaellip.model.copulas.elliptical import EllipticalCopula

# The numbers of spline coefficients to try. Each coefficient costs two simulations per step, and a
# distribution function cannot resolve many more.
_SIZES = (0, 5, 9)
# A larger sieve is kept if it leaves no more than this share of the discrepancy's square root.
_WORTHWHILE = {1: 0.45, 2: 0.8}
# The discrepancy is a step function of θ; differences must span many of its steps.
_DIFFERENCE = 0.15
# An upper limit. The search stops once a step gains under 1%.
_STEPS = 25
# Evenly spaced in log-odds out to 1e-4, about the smallest level that a simulated sample shows.
_MARGIN_LEVELS = 1 / (1 + np.exp(-np.linspace(-9, 9, 361)))


class Simulator:
    """Elliptical samples R·W whose uniforms and directions W are drawn once."""

    def __init__(self, corr: Array, draws: int, rng: np.random.Generator) -> None:
        self._lattice = lattice_for(len(corr))
        points = scipy.stats.qmc.Sobol(len(corr) + 1, rng=rng).random_base2(
            math.ceil(math.log2(draws))
        )
        points = points[np.argsort(points[:, 0])].clip(1e-12)
        normal = scipy.special.ndtri(points[:, 1:])
        self._levels = points[:, 0]
        self._rays = (
            normal / np.linalg.norm(normal, axis=1, keepdims=True) @ np.linalg.cholesky(corr).T
        )

    def __len__(self) -> int:
        return len(self._levels)

    def log_squared_radius(self, family: Family, theta: Array, levels: Array) -> Array:
        """Quantiles of log R² under the member θ."""
        lattice = self._lattice
        mass = lattice.density(family.log(theta[None], lattice.s)[0])[1]
        return np.asarray(np.interp(levels, np.cumsum(mass) - mass / 2, lattice.s))

    def __call__(self, family: Family, theta: Array) -> tuple[Array, tuple[Array, Array]]:
        """A sample, and the levels and quantiles of its pooled, symmetrised margin."""
        y = np.exp(self.log_squared_radius(family, theta, self._levels) / 2)[:, None] * self._rays
        sizes = np.sort(np.abs(y), axis=None)
        index = (np.abs(2 * _MARGIN_LEVELS - 1) * (len(sizes) - 1)).round().astype(int)
        quantiles = np.sign(_MARGIN_LEVELS - 0.5) * sizes[index]
        ends = np.concatenate([[-sizes[-1]], quantiles, [sizes[-1]]])
        return y, (np.concatenate([[0], _MARGIN_LEVELS, [1]]), ends)


def _minimize(
    family: Family, simulate: Simulator, discrepancy: Discrepancy
) -> tuple[Array, float, bool]:
    """Minimise by damped Gauss–Newton steps. An L¹ discrepancy is reweighted at each step.

    SciPy's `least_squares` is about as fast and as accurate (benchmarks/against_scipy.py). But it
    stops at other points of this step function, so it would change every estimate.
    """

    def residuals(theta: Array) -> Array:
        return discrepancy.residuals(*simulate(family, theta))

    def size(values: Array) -> float:
        return float(np.linalg.norm(values, discrepancy.power))

    theta, current, damping = family.start, residuals(family.start), 0.01
    for _ in range(_STEPS):
        steps = _DIFFERENCE * np.eye(len(theta))
        jacobian = np.array([residuals(theta + e) - residuals(theta - e) for e in steps]).T / (
            2 * _DIFFERENCE
        )
        weights = (np.abs(current) + 0.3 * np.abs(current).mean() + 1e-12) ** (
            discrepancy.power - 2
        )
        curvature = jacobian.T @ (weights[:, None] * jacobian)
        ridge = (np.trace(curvature) / len(theta) + 1e-30) * np.eye(len(theta))
        before = size(current)
        for _ in range(6):
            step = -np.linalg.solve(curvature + damping * ridge, jacobian.T @ (weights * current))
            step /= max(np.abs(step).max() / 1.5, 1)
            trial = residuals(theta + step)
            if size(trial) < before:
                theta, current, damping = theta + step, trial, max(damping / 4, 1e-3)
                break
            damping *= 5
        if size(current) > 0.99 * before:
            return theta, size(current), True
    return theta, size(current), False


def estimate(
    sample: Sample,
    rng: np.random.Generator,
    *,
    discrepancy: str = "weighted",
    size: int | None = None,
    draws: int | None = None,
) -> Estimate:
    """Simulation-based inference, with `draws` simulated rows (rounded up to a power of 2).

    The sieve is a Student generator times the exponential of a spline with `size` coefficients
    (0, or at least 4). Unless it is given, `size` grows while the discrepancy falls markedly.
    """
    one_of("discrepancy", discrepancy, DISCREPANCIES)
    if size is not None and whole("size", size, 0) in (1, 2, 3):
        raise ValueError("size must be 0 or at least 4")
    n = len(sample.u)
    draws = int(np.clip(8 * n, 2**13, 2**17)) if draws is None else whole("draws", draws, 256)
    latent = initial_fit(sample, auto="kendall")
    simulate = Simulator(latent.corr, draws, rng)
    masks = sample.observed[rng.integers(n, size=len(simulate))]
    criterion: Discrepancy = DISCREPANCIES[discrepancy](latent.u, latent.corr, masks)

    base = BetaPrime(sample.dim, ["df"])
    family: Family = base
    theta, value, converged = _minimize(base, simulate, criterion)
    median, top = simulate.log_squared_radius(base, theta, np.array([0.5, 0.99]))
    student, chosen = theta, 0
    for candidate in filter(None, _SIZES if size is None else [size]):
        larger = SplineTimes(base, student, median, top, candidate)
        found = _minimize(larger, simulate, criterion)
        if size or found[1] < _WORTHWHILE[criterion.power] * value:
            family, chosen, (theta, value, converged) = larger, candidate, found
    details = {"discrepancy": discrepancy, "size": chosen, "draws": len(simulate)}
    return Estimate(
        EllipticalCopula(latent.corr, family.generator(theta)),
        converged,
        details=details | {"minimum": value**criterion.power},
        warnings=latent.warnings,
        latent=latent,
    )
