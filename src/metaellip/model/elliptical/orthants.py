"""P(Z₁ ≤ h, Z₂ ≤ k) for an elliptical pair with the correlation ρ, for many limits at once.

Owen's (1956) decomposition of the normal integral uses only its symmetry, so it holds for any law
of the radius R:

    P = 1[h > 0 and k > 0] − sign(h) W(h, k) − sign(k) W(k, h)
    W(h, k) = (1/2π) ∫ P(R > |h| cosh τ) / cosh τ dτ,   from sinh τ = (ρh − k)/(|h| √(1 − ρ²)) up
"""

from __future__ import annotations

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.generators.radial_table import RadialTable

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# An integral ends where its integrand has fallen by e to this power.
_FALL = 24


def _integral(radius: RadialTable, log_size: Array, low: Array, high: Array) -> Array:
    """The integral in W, between two values of τ that are at least 0."""
    first_odds = radius.odds(log_size + np.log(np.cosh(low)))
    reach = np.exp((radius.log_radius(np.maximum(first_odds, 0) + _FALL) - log_size).clip(0, 600))
    half = (np.minimum(np.minimum(high, np.arccosh(reach)), low + _FALL) - low).clip(0) / 2
    heights = np.cosh(low[..., None] + half[..., None] * (_NODES + 1))
    odds = radius.odds(log_size[..., None] + np.log(heights))
    return np.asarray(half * (1 / (1 + np.exp(np.minimum(odds, 700))) / heights @ _WEIGHTS))


def orthant_probability(radius: RadialTable, h: Array, k: Array, rho: Array) -> Array:
    """The probability, for finite limits of one shape."""
    limits = np.array([h, k])
    own = np.where(np.abs(limits) < 1e-100, 1e-100, limits)
    rest = np.sqrt(np.maximum(1 - rho * rho, 1e-40))
    start, log_size = np.arcsinh((rho * own - own[::-1]) / np.abs(own) / rest), np.log(np.abs(own))
    wedges = _integral(radius, log_size, start.clip(0, 600), np.full(own.shape, np.inf))
    wedges += _integral(radius, log_size, np.zeros(own.shape), -start)
    found = (own > 0).all(axis=0) - (np.sign(own) * wedges).sum(axis=0) / (2 * np.pi)
    return np.asarray(found.clip(0, 1))
