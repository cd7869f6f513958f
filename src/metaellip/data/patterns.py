"""Quadratic forms of rows with missing entries."""

from __future__ import annotations

import numpy as np

from metaellip.model.checks import Array

# Below this many rows to a pattern, one product for all rows beats a loop over the patterns.
_FEW = 8


class Patterns:
    """Groups rows by their observed entries, and holds the inverse of each observed block of Σ."""

    def __init__(self, observed: Array, corr: Array) -> None:
        self.precision = np.linalg.inv(corr)
        self._ones = np.ones(len(corr))
        self.sizes = observed.sum(axis=1)
        """How many entries each row has."""
        self.incomplete = np.flatnonzero(self.sizes < len(corr))
        self.masks = observed[:0]
        self.index = self.incomplete
        """The pattern of each incomplete row."""
        if self.incomplete.size:
            packed = np.ascontiguousarray(np.packbits(observed[self.incomplete], axis=1))
            keys = packed.view(f"V{packed.shape[1]}").ravel()
            _, first, self.index = np.unique(keys, return_index=True, return_inverse=True)
            self.masks = observed[self.incomplete[first]]
            both = self.masks[:, :, None] & self.masks[:, None, :]
            self._inverses = np.linalg.inv(np.where(both, corr, np.eye(len(corr)))) * both
        self._per_row = None
        if self.incomplete.size and (
            len(self.index) < _FEW * len(self.masks) or self.index.size * corr.size < 20_000
        ):
            self._per_row = self._inverses[self.index]
        else:
            self._groups = [self.rows(pattern) for pattern in range(len(self.masks))]

    def rows(self, pattern: int) -> Array:
        """The rows that have one pattern."""
        return np.asarray(self.incomplete[self.index == pattern])

    def solve(self, z: Array) -> Array:
        """Σ_oo⁻¹ z_o for each row, and zero at its missing entries, which must be finite in z."""
        solved = z.dot(self.precision)
        if self._per_row is not None:
            solved[self.incomplete] = np.einsum("ijk,ik->ij", self._per_row, z[self.incomplete])
        else:
            for pattern, rows in enumerate(self._groups):
                solved[rows] = z[rows] @ self._inverses[pattern]
        return np.asarray(solved)

    def log_determinants(self) -> Array:
        """log det Σ_oo for each row."""
        logs = np.full(len(self.sizes), -np.linalg.slogdet(self.precision)[1])
        if self.incomplete.size:
            padded = self._inverses + ~self.masks[:, None, :] * np.eye(len(self.precision))
            logs[self.incomplete] = -np.linalg.slogdet(padded)[1][self.index]
        return logs

    def forms(self, z: Array) -> Array:
        """z_oᵀ Σ_oo⁻¹ z_o for each row."""
        terms = self.solve(z)
        terms *= z
        return np.asarray(np.abs(terms.dot(self._ones)))  # rounding may leave a form just below 0
