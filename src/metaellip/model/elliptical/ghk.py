"""The GHK simulator (Geweke 1991; Hajivassiliou and McFadden 1998; Keane 1994).

It integrates a density over a box by importance sampling. Write the scores as z = L w, where L is
the Cholesky factor of Σ. Given the earlier w, the interval for z_j is an interval for w_j. Each w_j
is drawn in turn from a proposal density p_j, cut to that interval, which has the probability P_j.
Then

    ∫ det(Σ)^(−1/2) g(zᵀ Σ⁻¹ z) dz = E[ g(|w|²) Π_j P_j / p_j(w_j) ] / Π_k L_kk

where j runs over the entries that are intervals, and k over those that are points. In the original,
g and every p_j are normal, so that they cancel. Keeping both, with a heavy-tailed proposal, is our
own extension to any generator.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.elliptical.johnson_su import JohnsonProposal
from metaellip.model.elliptical.student import StudentApproximation

GAP, POINT, INTERVAL = range(3)
"""The kinds of entry. A gap is left out, a point is held fixed, and an interval is drawn."""


@dataclass(frozen=True)
class GhkDraws:
    """Weighted draws. In each array, the first axis is the row and the last is the draw."""

    forms: Array
    log_weights: Array
    """The log-weights without the term log g(forms), which the caller adds."""
    scores: Array
    """The scores that were drawn."""
    columns: Array
    """Their columns. In a row with fewer intervals than others, the first places are unused."""


def ghk_draws(
    student: StudentApproximation, corr: Array, ends: Array, kinds: Array, uniform: Array
) -> GhkDraws:
    """Draw the scores of each row between its `ends`. `corr` is one matrix, or one for each row.

    `kinds` marks each entry as GAP, POINT or INTERVAL. `uniform` holds the random numbers, indexed
    by the interval, the row and the draw.
    """
    # Points come first, and then intervals. Unbounded intervals come last, so that they are drawn
    # given all the rest.
    order = np.argsort(kinds + (kinds == INTERVAL) * np.isinf(ends).all(axis=0), kind="stable")
    kinds, (low, high) = np.sort(kinds, axis=1), np.take_along_axis(ends, order[None], axis=2)
    seen, is_point, (n, dim), draws = kinds != GAP, kinds == POINT, kinds.shape, uniform.shape[2]
    both = seen[:, :, None] & seen[:, None, :]
    places = np.arange(n)[:, None, None], order[..., None], order[:, None]
    factor = np.linalg.cholesky(
        np.where(both, np.broadcast_to(corr, both.shape)[places], np.eye(dim))
    )
    known = np.linalg.solve(factor, np.where(is_point, low, 0)[..., None])[..., 0] * is_point
    means, units = np.einsum("ijk,ik->ij", factor, known), np.einsum("ijj->ij", factor)
    forms = np.repeat((known**2).sum(axis=1, keepdims=True), draws, axis=1)
    log_units = np.log(units, where=is_point, out=0 * units).sum(axis=1, keepdims=True)
    weights, first = np.repeat(-log_units, draws, axis=1), dim - len(uniform)
    white, scores = np.zeros((2, n, len(uniform), draws))
    for step, j in enumerate(range(first, dim)):
        rows = np.flatnonzero(kinds[:, j] == INTERVAL)
        mean = means[rows, j, None] + (factor[rows, j, None, first:j] @ white[rows, :step])[:, 0]
        a, b = ((end[rows, j, None] - mean) / units[rows, j, None] for end in (low, high))
        proposal = JohnsonProposal(student, forms[rows], seen[rows, :j].sum(axis=1, keepdims=True))
        drawn, log_density, log_mass = proposal.draw(a, b, uniform[step, rows])
        white[rows, step], scores[rows, step] = drawn, mean + units[rows, j, None] * drawn
        forms[rows] += drawn * drawn
        weights[rows] += log_mass - log_density
    return GhkDraws(forms, weights, scores, order[:, first:])
