"""Estimate Σ by maximum likelihood, given the generator g and the scores z = Q_g(u).

With q_i = z_iᵀ Σ⁻¹ z_i and the weights w_i = −2 g′(q_i)/g(q_i), the log-likelihood and its score
are

    ℓ(Σ) = Σ_i log g(q_i) − (n/2) log det Σ
    ∂ℓ/∂Σ = (n/2) Σ⁻¹ (S − Σ) Σ⁻¹,   S = Σ_i w_i z_i z_iᵀ / n

Lange, Little and Taylor (1989) give the expected information. We use Fisher scoring with the
diagonal held at one, since the margins of the scores are known. The usual iteration Σ ← S fails
where g rises, because the weights are then negative; scoring does not.

Shrinkage with the share λ maximises (1 − λ) ℓ(Σ) − λ a (n/2) (log det Σ + tr Σ⁻¹T). The second term
is the Gaussian log-likelihood of rows whose scatter is the target T. Our own factor a, the law's
information relative to the Gaussian's, makes λ the weight of T in the estimate.
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.compiled.arithmetic import row_dots
from metaellip.data.correlation.nearest import EIGENVALUE_FLOOR
from metaellip.data.correlation.shrinkage import Shrinkage
from metaellip.data.latent.tabulated_law import TabulatedLaw
from metaellip.model.checks import Array


def quadratic_forms(z: Array, precision: Array) -> Array:
    """zᵀ Σ⁻¹ z of each row, from Σ⁻¹."""
    return np.abs(row_dots(z @ precision, z))


def _direction(corr: Array, precision: Array, gradient: Array, a: float, b: float) -> Array:
    """The Δ with a zero diagonal that maximises tr(PGPΔ) − (a tr(PΔPΔ) + b tr²(PΔ))/2; P = Σ⁻¹."""
    dim = len(corr)
    system = np.ones((dim + 1, dim + 1))
    system[:dim, :dim], system[:dim, dim], system[dim, dim] = corr * corr, b, a + b * dim
    solved = np.linalg.solve(system, np.append(np.diag(gradient), (precision * gradient).sum()))
    change = gradient - corr * solved[:dim] @ corr - b * solved[dim] * corr
    np.fill_diagonal(change, 0)
    return np.asarray((change + change.T) / (2 * a))


def score_correlation(
    corr: Array, z: Array, law: TabulatedLaw, shrinkage: Shrinkage, steps: int
) -> tuple[Array, float]:
    """Take at most `steps` scoring steps. Return Σ and the gain in penalised log-likelihood."""
    (n, dim), share, precision = z.shape, shrinkage.share, np.linalg.inv(corr)
    forms = quadratic_forms(z, precision)
    # a = E[(wq)²] / (d(d + 2)) is 1 for the Gaussian law, and never below d/(d + 2).
    a = max(float(np.mean((law.weights(forms) * forms) ** 2)) / (dim * (dim + 2)), dim / (dim + 2))

    def height(values: Array, precision: Array, forms: Array) -> float:
        log_det = float(np.log(values).sum())
        own, prior = law.log(forms).mean() - log_det / 2, (precision * shrinkage.target).sum()
        return float(n * ((1 - share) * own - share * a * (log_det + prior) / 2))

    start = current = height(np.linalg.eigvalsh(corr), precision, forms)
    for _ in range(steps):
        weighted = (z.T * law.weights(forms)) @ z / n
        gradient = (1 - share) * (weighted - corr) + share * a * (shrinkage.target - corr)
        change = _direction(corr, precision, gradient, a, (1 - share) * (a - 1) / 2)
        predicted = n / 4 * float((precision @ gradient * (change @ precision)).sum())
        for length in 0.5 ** np.arange(30):
            trial, reached = corr + length * change, -math.inf
            values = np.linalg.eigvalsh(trial)
            if values[0] > EIGENVALUE_FLOOR:
                inverse = np.linalg.inv(trial)
                moved = quadratic_forms(z, inverse)
                reached = height(values, inverse, moved)
            if reached > current or length * predicted < 1e-3:
                break
        if not reached > current:
            break
        corr, precision, forms, current = trial, inverse, moved, reached
        if predicted < 0.01:
            break
    return corr, current - start
