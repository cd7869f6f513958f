"""Rows of an average of mixtures' copulas from uniforms, by a map that keeps them evenly spread.

The first uniform picks the component, and its place within that share is uniform again. The normal
scores of all then give the direction, and by their length the level of the radius.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import normal_radius
from metaellip.model.mixture.conditional_mixture import chosen
from metaellip.model.mixture.mixture_law import Member


def from_uniform(members: Sequence[Member], w: Array) -> Array:
    """Rows of the copula, for rows of independent uniforms."""
    masses = np.concatenate([share * law.weights for share, law in members])
    labels, (size, dim) = chosen(masses[:, None], w[:, 0]), w.shape
    rest = ((masses.cumsum()[labels] - w[:, 0]) / masses[labels]).clip(1e-10, 1 - 1e-10)
    normal = scipy.special.ndtri(np.column_stack([1 - rest, w[:, 1:]]))
    normal[:, 0] += 1e-100  # the centre has no direction
    lengths = np.linalg.norm(normal, axis=1)
    odds, rows = normal_radius(dim).odds(np.log(lengths)), np.empty((size, dim))
    components = ((law, k) for _, law in members for k in range(len(law.weights)))
    for label, (law, k) in enumerate(components):
        own = labels == label
        radii = np.exp(law.generator.radius._table.log_radius(odds[own]))
        x = law.locations[k, :, None] + law.factors[k] @ normal[own].T * (radii / lengths[own])
        rows[own] = law.to_uniform(x, range(dim)).T
    return rows
