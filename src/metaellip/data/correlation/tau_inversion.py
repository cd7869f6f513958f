"""Estimate Σ by inverting Kendall's tau.

    Σ_jk = sin(π τ_jk / 2)

This holds for every elliptical copula, whatever its generator (Lindskog, McNeil and Schmock 2003).
The estimate need not be positive definite; the nearest correlation matrix then replaces it. With
groups of columns, the taus between two groups are first averaged.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from metaellip.data.correlation.kendall_tau import kendall_taus
from metaellip.data.correlation.nearest import EIGENVALUE_FLOOR, higham
from metaellip.data.matrix import Data, read_data
from metaellip.data.ranks import Ranks
from metaellip.model.checks import Array, FitWarning


def checked_taus(data: Data, ranks: Ranks) -> Array:
    """Kendall's taus, or an error that names a pair of columns whose tau is undefined."""
    if len(ranks.order) < 2:
        raise ValueError("the data must have at least 2 columns")
    taus = kendall_taus(ranks)
    if np.isnan(taus).any():
        j, k = np.argwhere(np.isnan(taus))[0]
        shared = int((ranks.observed[j] & ranks.observed[k]).sum())
        cause = (
            "are never observed together"
            if shared == 0
            else f"do not both vary in the {shared} row(s) in which they are observed together"
        )
        raise ValueError(f"columns {data.name(j)} and {data.name(k)} {cause}: leave one out")
    return taus


def _block_averaged(taus: Array, groups: Sequence[int]) -> Array:
    """Each tau between two groups becomes the mean of all those. Taus within a group stay."""
    members = np.equal.outer(groups, np.unique(groups)).astype(float)
    mean = members / members.sum(axis=0) @ members.T
    between = mean @ taus @ mean
    return np.where(np.equal.outer(groups, groups), taus, (between + between.T) / 2)


def correlation_from_taus(
    taus: Array, groups: Sequence[int] | None = None
) -> tuple[Array, str | None]:
    """sin(πτ/2), made positive definite if need be, and a warning if it was."""
    taus = taus if groups is None else _block_averaged(taus, groups)
    raw = np.sin(np.pi / 2 * taus)
    smallest = np.linalg.eigvalsh(raw)[0]
    if smallest >= EIGENVALUE_FLOOR:
        return raw, None
    repaired = higham(raw, EIGENVALUE_FLOOR)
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
