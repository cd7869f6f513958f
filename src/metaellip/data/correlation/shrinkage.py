"""Shrink Σ towards a simpler matrix T. Cross-validation chooses T and the weight λ.

    Σ_λ = (1 − λ) S + λ T

This is linear shrinkage as in Ledoit and Wolf (2004), of the weighted scatter matrix S of the
scores. The candidates for T are fitted to S:

- A factor model LLᵀ + Ψ with 0 to 22 factors, by maximum likelihood (Jöreskog 1967). With no
  factor, T is diagonal.
- The Markov tree of Chow and Liu (1968), in which a correlation is the product of those along
  the path between two columns.

Ledoit and Wolf estimate λ from a formula. The choice of T and λ by five-fold cross-validation of
the elliptical log-likelihood is our own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metaellip.data.latent.tabulated_law import TabulatedLaw
from metaellip.model.checks import Array

_FOLDS = 5
_FACTORS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22)
_SHARES = np.concatenate([[0], 1 / (1 + np.exp(np.arange(9, -4, -0.5))), [1]])
# Shrinkage must gain this much held-out log-likelihood. Less is what choosing among so many
# candidates gains by chance.
_WORTHWHILE = 1.5
# The fit of a factor model changes little after this many rounds.
_ROUNDS = 12
# The cross-validation uses at most this many rows per column. With more, λ is near 0 anyway.
_ROWS_PER_COLUMN = 5000


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """The target T and its weight λ (`share`). `factors` is None if T is a Markov tree."""

    target: Array
    share: float = 0.0
    factors: int | None = 0

    def describe(self) -> str:
        """The shrinkage in a few words, for a note to the user."""
        names = {None: "a Markov tree", 0: "zero", 1: "a model of one factor"}
        name = names.get(self.factors, f"a model of {self.factors} factors")
        return f"shrunk by {self.share:.0%} towards {name}"

    def refitted(self, scatter: Array) -> Shrinkage:
        """The same kind of target, fitted to another scatter matrix."""
        target = _target(scatter[None], self.factors)[0]
        scale = np.diag(target) ** -0.5
        return Shrinkage(target * np.outer(scale, scale), self.share, self.factors)


def _factor_models(scatters: Array, factors: int) -> Array:
    """The factor model of greatest likelihood, for each of a stack of scatter matrices."""
    identity = np.eye(scatters.shape[1])
    variances = np.einsum("kii->ki", scatters)
    if not factors:
        return np.asarray(variances[:, None] * identity)
    unique = 1 / np.einsum("kii->ki", np.linalg.inv(scatters + 1e-3 * identity))
    unique *= 1 - factors / (2 * len(identity))
    for _ in range(_ROUNDS):
        root = np.sqrt(unique)[:, :, None]
        values, vectors = np.linalg.eigh(scatters / (root * root.mT))
        loadings = (
            root * vectors[..., -factors:] * np.sqrt((values[:, None, -factors:] - 1).clip(0))
        )
        unique = np.maximum(variances - (loadings**2).sum(axis=2), 1e-4 * variances)
    return np.asarray(loadings @ loadings.mT + unique[:, None] * identity)


def _tree(scatter: Array) -> Array:
    """The maximum spanning tree of the absolute correlations, as a scatter matrix."""
    scale = np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))
    corr, tree = np.clip(scatter / scale, -0.99999, 0.99999), np.eye(len(scatter))
    joined = np.arange(len(corr)) == 0
    for _ in range(len(corr) - 1):
        links = np.where(np.outer(joined, ~joined), np.abs(corr), -1)
        old, new = np.unravel_index(links.argmax(), links.shape)
        tree[new, joined] = tree[joined, new] = corr[old, new] * tree[old, joined]
        joined[new] = True
    return np.asarray(tree * scale)


def _target(scatters: Array, factors: int | None) -> Array:
    if factors is None:
        return np.array([_tree(scatter) for scatter in scatters])
    return _factor_models(scatters, factors)


def _held_out(scatters: Array, targets: Array, folds: list[Array], law: TabulatedLaw) -> Array:
    """The log-likelihood of the held-out folds, for each λ in `_SHARES`."""
    whiten = np.linalg.inv(np.linalg.cholesky(targets))
    values, vectors = np.linalg.eigh(whiten @ scatters @ whiten.mT)
    total = np.zeros(len(_SHARES))
    for z, target, value, basis in zip(folds, targets, values, whiten.mT @ vectors, strict=True):
        mixed = np.maximum(value[:, None] * (1 - _SHARES) + _SHARES, 1e-12)
        log_det = np.log(mixed).sum(axis=0) + np.linalg.slogdet(target)[1]
        total += law.log((z @ basis) ** 2 @ (1 / mixed)).sum(axis=0) - len(z) * log_det / 2
    return total


def _kinds(dim: int) -> Iterator[int | None]:
    yield None
    # A model with more factors than this has as many parameters as Σ itself.
    yield from (k for k in _FACTORS if (dim - k) ** 2 > dim + k and k < dim)


def choose_shrinkage(z: Array, forms: Array, law: TabulatedLaw) -> Shrinkage:
    """Choose T and λ. `forms` are the quadratic forms of the scores `z` under a first Σ."""
    n, dim = z.shape
    weights = law.weights(forms)
    # The rows are dealt into folds by their radius, so the order of rows and columns has no effect.
    order = np.argsort(forms.round(9), kind="stable")[:: math.ceil(n / _ROWS_PER_COLUMN / dim)]
    parts = [order[k::_FOLDS] for k in range(_FOLDS)]
    sums = np.array([(z[rows].T * weights[rows]) @ z[rows] for rows in parts])
    sizes = np.array([len(order) - len(rows) for rows in parts])
    scatters, folds = (sums.sum(axis=0) - sums) / sizes[:, None, None], [z[rows] for rows in parts]
    heights = {}
    for factors in _kinds(dim):
        heights[factors] = _held_out(scatters, _target(scatters, factors), folds, law)
        ranked = sorted((k for k in heights if k is not None), key=lambda k: -heights[k].max())
        if ranked and _FACTORS.index(factors) > _FACTORS.index(ranked[0]) + 1:
            break
    factors = max(heights, key=lambda kind: heights[kind].max())
    if heights[factors].max() < heights[0][0] + _WORTHWHILE:
        return Shrinkage(np.eye(dim))
    # T counts as a fixed number of extra rows, so its weight is smaller beside all n rows than
    # beside the rows of a training set.
    share, trained = float(_SHARES[heights[factors].argmax()]), float(sizes.mean())
    share = share * trained / (share * trained + (1 - share) * n)
    return Shrinkage(np.eye(dim), share, factors).refitted((z.T * weights) @ z / n)
