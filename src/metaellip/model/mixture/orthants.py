"""P(Z₁ ≤ h, Z₂ ≤ k) for an elliptical pair with the correlation ρ, for many limits at once.

Owen's (1956) decomposition of the normal integral uses only its symmetry, so it holds for any law
of the radius R:

    P = 1[h > 0 and k > 0] − sign(h) W(h, k) − sign(k) W(k, h)
    W(h, k) = (1/2π) ∫ P(R > |h| / cos θ) dθ,   from θ = arctan((ρh − k)/(|h| √(1 − ρ²))) to π/2
"""

from __future__ import annotations

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import RadialTable

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def orthant_probability(radius: RadialTable, h: Array, k: Array, rho: Array) -> Array:
    """The probability, for arguments of one shape."""
    h, k = np.where(h == 0, 1e-100, h), np.where(k == 0, 1e-100, k)
    found = ((h > 0) & (k > 0)).astype(float)
    for own, other in ((h, k), (k, h)):
        start = np.arctan2(rho * own - other, np.abs(own) * np.sqrt(1 - rho * rho))[..., None]
        half = (np.pi / 2 - start) / 2
        log_radii = np.log(np.abs(own)[..., None] / np.abs(np.cos(start + half * (_NODES + 1))))
        wedge = half / (1 + np.exp(radius.odds(log_radii))) @ _WEIGHTS / (2 * np.pi)
        found -= np.sign(own) * wedge
    return np.asarray(found.clip(0, 1))
