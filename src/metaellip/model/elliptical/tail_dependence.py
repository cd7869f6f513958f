"""The tail dependence of a pair at a finite level q: P(U₁ ≤ q, U₂ ≤ q)/q.

In polar coordinates, with x = −Q_g(q) and the radius R of the pair,

    P(U₁ ≤ q, U₂ ≤ q) = (1/π) ∫ P(R > x / cos θ) dθ,   from θ = arccos(ρ)/2 to π/2

for q ≤ ½. Hult and Lindskog (2002) use the same decomposition for the limit as q goes to 0.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator


@cache
def _gauss() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(96)


def tail_dependence(generator: DensityGenerator, corr: Array, level: Array | float) -> Array:
    """The ratio, for correlations and levels that broadcast together."""
    small = np.minimum(level, 1 - level)[..., None]
    nodes, weights = _gauss()
    start = np.arccos(np.clip(corr, -1, 1))[..., None] / 2
    half = (np.pi / 2 - start) / 2
    radii = -generator.marginal.ppf(small) / np.cos(start + half * (nodes + 1))
    both = (half * generator.project(2).radius.sf(radii)) @ weights / np.pi
    return np.where(corr == 1, 1.0, np.minimum((both + np.maximum(2 * level - 1, 0)) / level, 1))
