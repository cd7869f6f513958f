"""Quadratic forms z_oᵀ Σ_oo⁻¹ z_o, where o is the set of entries that a row has observed."""

from __future__ import annotations

import numpy as np

from metaellip.compiled.arithmetic import row_dots
from metaellip.compiled.jit import BoolMatrix, IntVector, Matrix, MatrixStack, compiled
from metaellip.model.checks import Array

# With fewer rows per pattern than this, it is faster to treat each row alone than each pattern.
_FEW = 8
# With more columns than this, it is faster to invert a row's missing block than its observed one.
_WIDE = 12


def _inverse_blocks(matrix: Array, masks: Array) -> Array:
    """The inverse of the block that each mask picks, with zeros around it."""
    both = masks[:, :, None] & masks[:, None, :]
    return np.asarray(np.linalg.inv(np.where(both, matrix, np.eye(masks.shape[1]))) * both)


def _log_determinants(blocks: Array, masks: Array) -> Array:
    return np.asarray(np.linalg.slogdet(blocks + ~masks[:, None, :] * np.eye(masks.shape[1]))[1])


@compiled
def _sizes(observed: BoolMatrix) -> tuple[IntVector, IntVector]:
    (n, dim), count = observed.shape, 0
    sizes, incomplete = np.zeros(n, np.int64), np.empty(n, np.int64)
    for i in range(n):
        for j in range(dim):
            sizes[i] += observed[i, j]
        incomplete[count] = i
        count += sizes[i] < dim
    return sizes, incomplete[:count].copy()


@compiled
def _distinct(masks: BoolMatrix) -> tuple[IntVector, IntVector]:
    """One row with each pattern, and each row's pattern. The patterns are in sorted order."""
    index, count = np.zeros(len(masks), np.int64), 1
    for j in range(masks.shape[1]):  # each column splits the groups so far
        labels = np.zeros(2 * count + 1, np.int64)
        for i in range(len(masks)):
            index[i] = 2 * index[i] + masks[i, j]
            labels[index[i] + 1] = 1
        for k in range(2 * count):
            labels[k + 1] += labels[k]
        for i in range(len(masks)):
            index[i] = labels[index[i]]
        count = labels[-1]
    examples = np.zeros(count, np.int64)
    for i in range(len(masks)):
        examples[index[i]] = i
    return examples, index


@compiled
def _products(z: Matrix, matrices: MatrixStack, index: IntVector) -> Matrix:
    """Each row of z, times the matrix that its index names."""
    dim, found = z.shape[1], np.empty(z.shape)
    for i in range(len(z)):
        matrix = np.uint64(index[i])
        for j in range(dim):
            total = 0.0
            for k in range(dim):
                total += matrices[matrix, j, k] * z[i, k]
            found[i, j] = total
    return found


class _HiddenBlocks:
    """Σ_oo⁻¹ from the small block of P = Σ⁻¹ at a row's missing entries m.

    By the Schur complement, Σ_oo⁻¹ = P_oo − P_om P_mm⁻¹ P_mo.
    """

    def __init__(self, observed: Array, precision: Array) -> None:
        most = int((~observed).sum(axis=1).max())
        self._observed, self._precision = observed, precision
        places = np.argsort(observed, axis=1, kind="stable")[:, :most]
        self._flat = places + len(precision) * np.arange(len(observed))[:, None]
        self.used = ~observed.take(self._flat)
        self.inverses = _inverse_blocks(precision[places[..., None], places[:, None]], self.used)

    def cancel(self, solved: Array) -> Array:
        """Σ_oo⁻¹ z_o, from P z."""
        excess = np.zeros(solved.shape)
        excess.put(self._flat, self.inverses @ solved.take(self._flat)[..., None])
        return np.asarray((solved - excess @ self._precision) * self._observed)


class MissingPatterns:
    """Groups rows by their observed entries, and holds the inverse of each observed block of Σ."""

    def __init__(self, observed: Array, corr: Array) -> None:
        self.precision = np.linalg.inv(corr)
        self.sizes, self.incomplete = _sizes(observed)
        """How many entries each row has, and the rows that lack some."""
        self.masks = observed[:0]
        self.index = self.incomplete
        """The pattern of each incomplete row."""
        self._hidden = None
        if not self.incomplete.size:
            return
        first, self.index = _distinct(observed.take(self.incomplete, axis=0))
        self.masks = observed[self.incomplete[first]]
        if len(self.index) < _FEW * len(self.masks) and len(corr) > _WIDE:
            self._hidden = _HiddenBlocks(observed[self.incomplete], self.precision)
        else:
            self._inverses = _inverse_blocks(corr, self.masks)

    def rows(self, pattern: int) -> Array:
        """The rows whose missing entries follow this pattern."""
        return np.asarray(self.incomplete[self.index == pattern])

    def solve(self, z: Array) -> Array:
        """Σ_oo⁻¹ z_o for each row, and zero at its missing entries, which must be finite in z."""
        solved = z.dot(self.precision)
        if self.incomplete.size:
            solved[self.incomplete] = self.solve_incomplete(z.take(self.incomplete, axis=0))
        return np.asarray(solved)

    def solve_incomplete(self, z: Array) -> Array:
        """`solve`, for a z that holds only the incomplete rows."""
        assert z.shape == (len(self.index), len(self.precision))
        if self._hidden is not None:
            return self._hidden.cancel(z.dot(self.precision))
        return _products(z, self._inverses, self.index)

    def log_determinants(self) -> Array:
        """log det Σ_oo for each row."""
        logs = np.full(len(self.sizes), -np.linalg.slogdet(self.precision)[1])
        if self._hidden is not None:
            logs[self.incomplete] -= _log_determinants(self._hidden.inverses, self._hidden.used)
        elif self.incomplete.size:
            logs[self.incomplete] = -_log_determinants(self._inverses, self.masks)[self.index]
        return logs

    def forms(self, z: Array) -> Array:
        """z_oᵀ Σ_oo⁻¹ z_o for each row."""
        return np.abs(row_dots(self.solve(z), z))  # rounding may leave a form just below 0
