"""Integrate the missing entries m of a point out of each component, exactly.

With Q = [W b]ᵀ[W b] and a last coordinate of 1, the quadratic form of the observed entries is the
least value of xᵀQx over x_m. It is reached at x_m = −Q_mm⁻¹ Q_mo x_o, and the density of the
observed entries has the further factor det(Q_mm)^(−1/2).
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.compiled.jit import BoolMatrix, IntVector, Matrix, MatrixStack, compiled


@compiled
def _inverse_block(matrix: Matrix, places: IntVector) -> tuple[Matrix, float]:
    """The inverse of a positive definite block and its log-determinant, by Gauss–Jordan."""
    size, log_determinant = len(places), 0.0
    block = np.empty((size, size))
    for a in range(size):
        for b in range(size):
            block[a, b] = matrix[places[a], places[b]]
    for a in range(size):
        pivot, block[a, a] = block[a, a], 1.0
        log_determinant += math.log(pivot)
        for b in range(size):
            block[a, b] /= pivot
        for c in range(size):
            if c != a:
                factor, block[c, a] = block[c, a], 0.0
                for b in range(size):
                    block[c, b] -= factor * block[a, b]
    return block, log_determinant


@compiled
def filled(
    x: Matrix, patterns: BoolMatrix, starts: IntVector, q: MatrixStack
) -> tuple[MatrixStack, Matrix]:
    """Each component's completion of the points, and its log det(Q_mm) at each.

    A column of `x` is a point, with 0 where it is missing. The points from `starts[p]` up to
    `starts[p + 1]` lack the entries that `patterns[p]` marks.
    """
    found, logs = np.empty((len(q), len(x), x.shape[1])), np.empty((len(q), x.shape[1]))
    for k in range(len(q)):
        for j in range(len(x)):
            for i in range(x.shape[1]):
                found[k, j, i] = x[j, i]
    for p in range(len(patterns)):
        places = np.nonzero(patterns[p])[0]
        for k in range(len(q)):
            inverse, log_determinant = _inverse_block(q[k], places)
            for i in range(starts[p], starts[p + 1]):
                logs[k, i] = log_determinant
                for a in range(len(places)):
                    pull = 0.0
                    for j in range(len(x)):
                        pull += q[k, places[a], j] * x[j, i]
                    for b in range(len(places)):
                        found[k, places[b], i] -= inverse[b, a] * pull
    return found, logs


@compiled
def summed_inverses(patterns: BoolMatrix, shares: Matrix, q: MatrixStack) -> MatrixStack:
    """For each component, the sum over patterns of its share times Q_mm⁻¹, with zeros around."""
    sums = np.zeros(q.shape)
    for p in range(len(patterns)):
        places = np.nonzero(patterns[p])[0]
        for k in range(len(q)):
            inverse = _inverse_block(q[k], places)[0]
            for a in range(len(places)):
                for b in range(len(places)):
                    sums[k, places[a], places[b]] += shares[k, p] * inverse[a, b]
    return sums
