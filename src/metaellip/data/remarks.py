"""What a user should be told about the data behind a fit."""

from __future__ import annotations

import math

import numpy as np

from metaellip.data.matrix import Data
from metaellip.data.sample import Sample

# That of two columns with a correlation of 0.99.
_NEARLY_SINGULAR = 0.01
# The chance of a tie in a column with fifty equally likely values.
_MANY_TIES = 0.02
# Fewer rows leave at most a handful in the outer tenth of the radius, which sets the tail.
_FEW_ROWS = 50
# A tau from ten rows has a standard error of about 0.25.
_FEW_SHARED = 10


def _listed(data: Data, columns: list[int]) -> str:
    more = f" and {len(columns) - 6} more" if len(columns) > 6 else ""
    return ", ".join(map(data.name, columns[:6])) + more


def warnings_about(data: Data, sample: Sample) -> list[str]:
    """Reasons to doubt the fit."""
    found, ranks, n = [], sample.ranks, len(sample.u)
    values, vectors = np.linalg.eigh(sample.corr)
    if sample.repair:
        found.append(sample.repair)
    if values[0] < _NEARLY_SINGULAR:
        loadings = np.abs(vectors[:, 0])
        involved = np.flatnonzero(loadings > 0.3 * loadings.max()).tolist()
        found.append(
            f"the correlation matrix is close to singular (smallest eigenvalue {values[0]:.2g}): "
            f"columns {_listed(data, involved)} nearly determine each other; "
            "consider leaving one out"
        )
    tie_rates = ranks.tie_rates
    if tie_rates.max() > _MANY_TIES:
        found.append(
            "many ties in column(s) "
            f"{_listed(data, np.flatnonzero(tie_rates > _MANY_TIES).tolist())}: "
            "the model assumes continuous margins, and ties hide the generator's detail"
        )
    if not ranks.observed.all():
        shared = ranks.observed.astype(float) @ ranks.observed.T
        np.fill_diagonal(shared, np.inf)
        j, k = np.unravel_index(shared.argmin(), shared.shape)
        if shared[j, k] < _FEW_SHARED:
            found.append(
                f"columns {_listed(data, [int(j), int(k)])} are observed together in only "
                f"{shared[j, k]:.0f} rows, so their correlation is unreliable"
            )
    if n < _FEW_ROWS:
        found.append(f"{n} rows say little about the generator")
    return found


def notes_about(data: Data, sample: Sample) -> list[str]:
    """Facts that need no action."""
    found, (n, dim) = [], sample.u.shape
    if n < len(data.values):
        found.append(f"{len(data.values) - n} empty row(s) were left out")
    if sample.patterns.incomplete.size:
        found.append(
            f"{int((~sample.observed).sum())} of {n * dim} cells are missing; the "
            f"{sample.patterns.incomplete.size} incomplete rows were used as far as they go"
        )
    # Under independence each squared correlation has mean 1.1/n; allow four standard deviations.
    squares = sample.corr[np.triu_indices(dim, 1)] ** 2
    if squares.mean() < max(
        1.1 / n * (1 + 4 * math.sqrt(2 / len(squares))), 0.05**2 / len(squares)
    ):
        found.append(
            "the columns are nearly uncorrelated, as independent ones would be; the paper's "
            "identifiability result for the generator is weaker at Σ = I"
        )
    return found
