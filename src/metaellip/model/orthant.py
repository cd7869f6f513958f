"""P(Z ≤ z) for an elliptical vector: exact in the radius, by quadrature over directions."""

from __future__ import annotations

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generator import DensityGenerator

# Enough for the accuracy that `EllipticalCopula.cdf` states. Sobol points want a power of two.
_ANGLES, _DIRECTIONS = 2**14, 2**16


def lower_orthant(generator: DensityGenerator, factor: Array, limits: Array) -> Array:
    """P(Z ≤ row) for each row of `limits`; `factor` is the Cholesky factor of Σ."""
    # Log-odds of ±40 span every probability that a double can tell from 0 or 1.
    odds = np.linspace(-40, 40, 8001)
    radii = np.where(
        odds < 0,
        generator.radius.ppf(scipy.special.expit(odds)),
        generator.radius.isf(scipy.special.expit(-odds)),
    )
    log_radii = np.log(radii)

    def survival(radius: Array) -> Array:
        with np.errstate(divide="ignore"):
            found = np.interp(np.log(radius), log_radii, odds, left=-np.inf, right=np.inf)
        return np.asarray(scipy.special.expit(-found))

    rules: dict[bytes, tuple[Array, Array]] = {}
    result = np.empty(len(limits))
    for index, limit in enumerate(limits):
        negative = limit < 0
        if negative.tobytes() not in rules:
            if len(rules) >= 16:
                rules.clear()
            rules[negative.tobytes()] = _rays(factor, negative)
        rays, weights = rules[negative.tobytes()]
        # Along the ray r·w, the constraint r w_j ≤ z_j bounds r above if w_j > 0, else below.
        with np.errstate(divide="ignore", invalid="ignore"):
            bounds = limit[:, None] / rays
        high = np.where(rays > 0, bounds, np.inf).min(axis=0).clip(0)
        low = np.where(rays < 0, bounds, 0).max(axis=0).clip(0)
        result[index] = weights @ np.maximum(survival(low) - survival(high), 0)
    return result


def _rays(factor: Array, negative: Array) -> tuple[Array, Array]:
    """Directions of Z, one per column, and their weights.

    Only rays that point down in the `negative` coordinates can reach the orthant. Above two
    dimensions they are drawn from that cone alone, so small probabilities keep their digits.
    """
    dim = len(factor)
    if dim == 2:
        angles = (np.arange(_ANGLES) + 0.5) * 2 * np.pi / _ANGLES
        return factor @ np.array([np.cos(angles), np.sin(angles)]), np.full(_ANGLES, 1 / _ANGLES)
    order = np.argsort(~negative, kind="stable")
    factor = np.linalg.cholesky((factor @ factor.T)[np.ix_(order, order)])
    points = scipy.stats.qmc.Sobol(dim, rng=0).random(_DIRECTIONS).T
    normal, weights = np.zeros_like(points), np.full(_DIRECTIONS, 1 / _DIRECTIONS)
    for j in range(dim):
        share = 1.0
        if negative[order[j]]:
            share = scipy.special.ndtr(-(factor[j, :j] @ normal[:j]) / factor[j, j])
        normal[j] = scipy.special.ndtri(np.maximum(points[j] * share, 1e-300))
        weights *= share
    return (factor @ (normal / np.linalg.norm(normal, axis=0)))[np.argsort(order)], weights
