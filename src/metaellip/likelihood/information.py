"""The expected information of the pseudo-likelihood about g, for one row.

    I = E[ s(Z) s(Z)ᵀ ],   s = ∂/∂θ [ log g(zᵀ Σ⁻¹ z) − Σ_j log f_g(z_j) ],   z = Q_g(u)

The mean is a weighted sum over fixed points, with radii on a grid and random directions. Each is
weighted by the density of its radius, so the cost does not depend on the number of rows. This
design is our own.
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.compiled.jit import IntVector, Matrix, Vector, compiled
from metaellip.likelihood.lattice import Lattice
from metaellip.likelihood.stencil import cubics, read_values
from metaellip.model.checks import Array
from metaellip.model.elliptical.missing_patterns import MissingPatterns

DESIGN_POINTS = 768
"""About four for each node of the lattice. The information need not be exact: it only sets the
steps of the search and the weights of the average.
"""


@compiled
def _read_each(tables: Matrix, cells: IntVector, fractions: Vector) -> Matrix:
    found = np.empty((len(tables), len(cells)))
    for p in range(len(tables)):
        values = read_values(tables[p], cells, fractions)
        for i in range(len(cells)):
            found[p, i] = values[i]
    return found


@compiled
def _sum_each(tables: Matrix, cells: IntVector, fractions: Vector, weights: Matrix) -> Matrix:
    """For each table and each point, the weighted sum of the table at the point's entries."""
    (count, dim), found = weights.shape, np.empty((len(tables), len(weights)))
    for p in range(len(tables)):
        c = cubics(tables[p])
        for i in range(count):
            total = 0.0
            for j in range(dim):
                entry = np.uint64(i * dim + j)
                k, f = np.uint64(cells[entry]), fractions[entry]
                total += weights[i, j] * (c[k, 0] + f * (c[k, 1] + f * (c[k, 2] + f * c[k, 3])))
            found[p, i] = total
    return found


class InformationDesign:
    """Points that stand for all possible rows. `observed` says which entries each one has."""

    def __init__(self, lattice: Lattice, corr: Array, observed: Array, dims: list[int]) -> None:
        dim, self._lattice = len(corr), lattice
        # About the spread of log R² under the Gaussian; the ends reach far enough for heavy tails.
        width = math.sqrt(2 / dim)
        ends = math.asinh(-(8 * width + 3) / width), math.asinh(14 / width)
        s = width * np.sinh(np.linspace(*ends, DESIGN_POINTS))
        normal = np.random.default_rng(0).standard_normal((DESIGN_POINTS, dim))
        normal *= (np.exp(s / 2) / np.linalg.norm(normal, axis=1))[:, None]
        z, patterns = normal @ np.linalg.cholesky(corr).T, MissingPatterns(observed, corr)
        terms = patterns.solve(z) * z
        self._radii = lattice.locate(np.exp(s))[0]
        self._log_weights = dim / 2 * s + np.log(np.hypot(width, s))
        forms, rates = lattice.locate(terms.sum(axis=1))
        self._forms = forms.stacked(lattice.size * np.searchsorted(dims, patterns.sizes), len(dims))
        entries = lattice.locate((z * z).ravel())[0]
        self._entries, self._observed = (entries.cells, entries.fractions), observed.astype(float)
        # How the position of each point's form moves with those of its entries.
        self._moves = terms * lattice.spacing(np.log(z * z)) * rates[:, None]

    def information(self, tables: list[Array], of_tables: Array, of_quantiles: Array) -> Array:
        """I for the law with these tables, from the Jacobians of its tables and its quantiles."""
        forms, size = self._forms, self._lattice.size
        assert (len(of_tables), len(of_quantiles)) == (forms.size, size)
        of_tables, of_quantiles = of_tables.T.copy(), of_quantiles.T.copy()
        of_margins = of_tables[:, :size] + self._lattice.slopes(tables[0]) * of_quantiles
        scores = _sum_each(of_quantiles, *self._entries, self._moves)
        scores *= forms.slopes(np.concatenate(tables))
        scores += _read_each(of_tables, forms.cells, forms.fractions)
        scores -= _sum_each(of_margins, *self._entries, self._observed)
        log_weights = self._log_weights + self._radii.values(tables[-1])
        weights = np.exp(np.maximum(log_weights - log_weights.max(), -100))
        scores *= np.sqrt(weights / weights.sum())
        return np.asarray(scores @ scores.T)
