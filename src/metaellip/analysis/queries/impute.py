"""Fill the gaps of a user's rows, and hand them back in the form in which they came."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.data.matrix import as_floats
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.frames import is_frame, is_series, with_columns
from metaellip.model.labels import in_order, name_of


def _intervals(margin: Margin, x: Array, edge: float) -> tuple[Array, int]:
    """The intervals of some values, and how many had to be moved into the margin's range."""
    x = margin._meant(x)
    intervals = margin._intervals(x)
    outside = np.isnan(intervals[0])
    if outside.any():
        moved = margin._intervals(x[outside].clip(*margin.ppf([0, 1])))
        intervals[:, outside] = np.where(
            np.isnan(moved), margin.cdf(x[outside]).clip(edge, 1 - edge), moved
        )
    return intervals, int(outside.sum())


def impute(
    copula: Copula,
    margins: Sequence[Margin],
    x: Any,
    edge: float,
    rng: np.random.Generator | None,
) -> tuple[Any, list[str]]:
    """Return the completed rows and any warnings.

    A value that its margin makes impossible is put at least `edge` away from the levels 0 and 1.
    """
    columns = copula.columns
    ordered = in_order(x, columns, "the rows")
    values = as_floats(ordered).values.copy()
    if values.ndim not in (1, 2) or values.shape[-1] != copula.dim:
        raise ValueError(f"the rows must have {copula.dim} columns; their shape is {values.shape}")
    rows, doubts = values.reshape(-1, copula.dim), []
    if np.isinf(rows).any():
        i, j = np.argwhere(np.isinf(rows))[0]
        raise ValueError(f"column {name_of(j, columns)} holds an infinite value, in row {i}")
    gaps = np.isnan(rows)
    lacking = np.flatnonzero(gaps.any(axis=1))
    ends = np.full((2, len(lacking), copula.dim), np.nan)
    for j, margin in enumerate(margins):
        seen = ~gaps[lacking, j]
        ends[:, seen, j], moved = _intervals(margin, rows[lacking[seen], j], edge)
        if moved:
            doubts.append(
                f"{moved} value(s) of column {name_of(j, columns)} are outside the range of its "
                "margin, so the imputation treats them as the nearest end of that range"
            )
    u, outside = copula.impute(ends, rng)
    if outside:
        doubts.append(
            f"the copula gives {outside} row(s) no density, so they are imputed from the "
            "correlations alone; the default method gives every row a density"
        )
    for j, margin in enumerate(margins):
        rows[gaps[:, j], j] = margin.ppf(u[gaps[lacking, j], j])

    changed = np.flatnonzero(gaps.any(axis=0))
    if is_frame(ordered):
        return with_columns(x, {list(ordered)[j]: rows[:, j] for j in changed}), doubts
    if is_series(ordered):
        copy = x.copy()
        copy.loc[ordered.index[changed]] = values[changed]
        return copy, doubts
    return values, doubts
