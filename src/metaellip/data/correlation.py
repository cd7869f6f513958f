"""The correlation matrix, from Kendall's tau."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaellip.data.kendall import kendall_taus
from metaellip.data.matrix import Data, read_data
from metaellip.data.ranks import Ranks
from metaellip.model.checks import Array, FitWarning, positive, symmetric_matrix
from metaellip.model.labels import square

# Far below any eigenvalue that data can resolve, and Σ⁻¹ still keeps ten digits.
EIGENVALUE_FLOOR = 1e-6


def checked_taus(data: Data, ranks: Ranks) -> Array:
    """`kendall_taus`, or an error that names a pair without one."""
    if len(ranks.order) < 2:
        raise ValueError("the data must have at least 2 columns")
    taus = kendall_taus(ranks)
    for j, k in np.argwhere(np.isnan(taus))[:1]:
        shared = int((ranks.observed[j] & ranks.observed[k]).sum())
        cause = (
            "are never observed together"
            if shared == 0
            else f"do not both vary in the {shared} row(s) in which they are observed together"
        )
        raise ValueError(f"columns {data.name(j)} and {data.name(k)} {cause}: leave one out")
    return taus


def pairwise_correlations(values: Array) -> Array:
    """Pearson's, on the rows that hold both columns; NaN where either does not vary there."""
    present, values = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    counts, sums, squares = np.maximum(present.T @ present, 1), values.T @ present, (values**2).T
    spreads = squares @ present - sums**2 / counts
    spreads[spreads <= 1e-10 * (squares @ present)] = np.nan
    return np.asarray((values.T @ values - sums * sums.T / counts) / np.sqrt(spreads * spreads.T))


def _block_averaged(taus: Array, groups: Sequence[int]) -> Array:
    """Each tau between two groups becomes the mean of all those. Taus within a group stay."""
    members = np.equal.outer(groups, np.unique(groups)).astype(float)
    mean = members / members.sum(axis=0) @ members.T
    between = mean @ taus @ mean
    return np.where(np.equal.outer(groups, groups), taus, (between + between.T) / 2)


def correlation_from_taus(
    taus: Array, groups: Sequence[int] | None = None
) -> tuple[Array, str | None]:
    """sin(πτ/2), repaired if need be, and the warning that a repair calls for."""
    taus = taus if groups is None else _block_averaged(taus, groups)
    raw = np.sin(np.pi / 2 * taus)
    smallest = np.linalg.eigvalsh(raw)[0]
    if smallest >= EIGENVALUE_FLOOR:
        return raw, None
    repaired = _higham(raw, EIGENVALUE_FLOOR)
    return repaired, (
        f"the matrix sin(πτ/2) is not positive definite (smallest eigenvalue {smallest:.2g}), so "
        f"the nearest correlation matrix replaces it; no entry moved by more than "
        f"{np.abs(repaired - raw).max():.2g}"
    )


def kendall_correlation(x: Any) -> Array:
    """The correlation matrix sin(πτ/2), from Kendall's tau-b on pairwise complete rows.

    Parameters
    ----------
    x : array_like or DataFrame
        One row per observation, with any margins, and NaN for missing values.

    Returns
    -------
    ndarray
        A positive definite matrix, in the order of the columns.

    Warns
    -----
    FitWarning
        If an eigenvalue was below 1e-6, so that `nearest_correlation` repaired the matrix.

    Examples
    --------
    >>> import metaellip as me
    >>> me.kendall_correlation([[1, 1], [2, 3], [3, 2], [4, 4]]).round(3)
    array([[1.   , 0.866],
           [0.866, 1.   ]])
    """
    data = read_data(x)
    corr, repair = correlation_from_taus(checked_taus(data, Ranks.of(data.values)))
    if repair:
        warnings.warn(repair, FitWarning, stacklevel=2)
    return corr


def nearest_correlation(matrix: ArrayLike, floor: float = EIGENVALUE_FLOOR) -> Array:
    """The nearest correlation matrix in the Frobenius norm.

    This is Higham's (2002) method: alternating projections with Dykstra's correction.

    Parameters
    ----------
    matrix : array_like
        A symmetric matrix.
    floor : float, default 1e-6
        The least eigenvalue allowed, between 0 and 1.

    Returns
    -------
    ndarray
        `matrix` itself if it already qualifies.

    Examples
    --------
    >>> import metaellip as me
    >>> me.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])[0].round(3)
    array([1.   , 0.761, 0.157])
    """
    if positive("floor", floor) >= 1:
        raise ValueError("floor must be below 1")
    target = symmetric_matrix(square(matrix)[0])
    if (np.diag(target) == 1).all() and np.linalg.eigvalsh(target)[0] >= floor:
        return target
    return _higham(target, floor)


def _higham(target: Array, floor: float) -> Array:
    current, correction = target, np.zeros_like(target)
    for _ in range(1000):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * np.maximum(values, floor)) @ vectors.T
        correction = definite - (current - correction)
        gap = np.abs(np.diag(definite) - 1).max()
        current = (definite + definite.T) / 2
        np.fill_diagonal(current, 1.0)
        if gap < 1e-10:
            break
    # Setting the diagonal may cross the floor by the remaining gap; a step towards I restores it.
    smallest = np.linalg.eigvalsh(current)[0]
    if smallest < floor * (1 + 1e-7):
        current *= (1 - floor * (1 + 1e-7)) / (1 - smallest)
        np.fill_diagonal(current, 1.0)
    return current
