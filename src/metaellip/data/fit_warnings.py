"""Check the data behind a fit, and word the warnings and notes for the user.

The checks that rows are independent are our own rules. They test lag-one rank autocorrelations for
trends, ten lags of (u − ½)² for volatility clustering, and count duplicate rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from metaellip.compiled.arithmetic import dot
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.data.matrix import Data
from metaellip.data.rank_intervals import informative_gaps
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample
from metaellip.model.checks import Array

# The smallest eigenvalue for two columns with a correlation of 0.99.
_NEARLY_SINGULAR = 0.01
# Fewer rows leave at most a handful in the outer tenth of the radius, which sets the tail.
_FEW_ROWS = 50
# A tau from ten rows has a standard error of about 0.25.
_FEW_SHARED = 10
# An autocorrelation above this is reported as such: it also looks like volatility clustering.
_FOLLOWING = 0.25
_OVERSTATED = "so bands, intervals and tests, which assume independent rows, are too confident"
PRICES = "; if these are prices, fit their log returns"

# Prices and levels have a lag-one rank correlation near 1; returns stay far below this.
_DRIFTING = 0.8
# The level of each test of autocorrelation.
_FALSE_ALARM = 2e-4
# Volatility clustering is weak at any one lag, so this many lags are summed.
_LAGS = 10
# Autocorrelations with a smaller sum change a variance by less than a fifth.
_SLIGHT = 0.1


@dataclass(frozen=True)
class Caution:
    """A warning about a fit. If it is a doubt, every answer of the model repeats it.

    One about the report's diagnostics, or about data that the fit allows for, is no doubt.
    """

    text: str
    is_doubt: bool = True


def _listed(data: Data, columns: list[int]) -> str:
    more = f" and {len(columns) - 6} more" if len(columns) > 6 else ""
    return ", ".join(map(data.name, columns[:6])) + more


def warnings_about(
    data: Data, sample: Sample, corr: Array, completed: bool, on_prices: str = PRICES
) -> list[Caution]:
    """What the user should know. `completed` says if the method imputed ties and missing values.

    `on_prices` is the advice for rows that follow each other as prices do.
    """
    found, ranks, n = [], sample.ranks, len(sample.u)
    if (smallest := np.linalg.eigvalsh(corr)[0]) < _NEARLY_SINGULAR:
        loadings = np.abs(np.linalg.eigh(corr)[1][:, 0])
        involved = np.flatnonzero(loadings > 0.3 * loadings.max()).tolist()
        text = (
            f"the correlation matrix is close to singular (smallest eigenvalue {smallest:.2g}): "
            f"columns {_listed(data, involved)} nearly determine each other; "
            "consider leaving one out"
        )
        found.append(Caution(text))
    if tied := ranks.heavily_tied:
        effect = (
            "a tied value is treated as an interval of ranks, so the generator is less precise"
            if completed
            else "this method gets their average ranks, which distort Σ and the generator"
        )
        text = f"many ties in column(s) {_listed(data, tied)}: {effect}"
        found.append(Caution(text, is_doubt=not completed))
    if ranks.missing and (pair := informative_gaps(sample.u)):
        effect = (
            "the fit corrects for that, but only within the range of those values"
            if completed
            else "this method does not correct for that"
        )
        text = (
            f"the gaps in column {data.name(pair[0])} depend on column {data.name(pair[1])}, so "
            f"its observed values are a biased sample; {effect}"
        )
        found.append(Caution(text, is_doubt=not completed))
    if ranks.missing:
        shared = ranks.observed.astype(float) @ ranks.observed.T
        np.fill_diagonal(shared, np.inf)
        j, k = np.unravel_index(shared.argmin(), shared.shape)
        if shared[j, k] < _FEW_SHARED:
            text = (
                f"columns {_listed(data, [int(j), int(k)])} are observed together in only "
                f"{shared[j, k]:.0f} rows, so their correlation is unreliable"
            )
            found.append(Caution(text))
    if n < _FEW_ROWS:
        found.append(Caution(f"{n} rows say little about the generator"))
    return [*found, *map(Caution, _dependent_rows(data, sample, on_prices))]


def _dependent_rows(data: Data, sample: Sample, on_prices: str) -> list[str]:
    found, (following, clustering) = [], autocorrelations(sample.u)
    if drifting := [j for j, value in following.items() if value > _DRIFTING]:
        found.append(
            f"successive rows of {_listed(data, drifting)} are strongly related, while the fit "
            f"assumes independent rows{on_prices}"
        )
    elif following and (max(following.values()) > _FOLLOWING or not clustering):
        found.append(
            f"successive rows of {_listed(data, list(following))} are related "
            f"(rank correlation up to {max(following.values()):.2f}), {_OVERSTATED}"
        )
    elif clustering:
        found.append(
            f"volatility clusters in {_listed(data, list(clustering))}: large "
            f"values follow each other, {_OVERSTATED}; consider fitting the residuals of a GARCH "
            "model"
        )
    copies = count_duplicates(sample.ranks)
    if copies >= max(5, len(sample.u) / 200):
        found.append(
            f"{copies} rows are identical to another row, which distorts the generator; if they "
            "are duplicates, or days on which nothing was recorded, leave them out"
        )
    return found


def notes_about(data: Data, sample: Sample, corr: Array) -> list[str]:
    """Facts that need no action."""
    found, (n, dim) = [], sample.u.shape
    if n < len(data.values):
        found.append(f"{len(data.values) - n} empty row(s) were left out")
    if missing := sample.ranks.missing:
        incomplete = np.count_nonzero(~sample.ranks.observed.all(axis=0))
        found.append(
            f"{missing} of {n * dim} cells are missing; the "
            f"{incomplete} incomplete rows were used as far as they go"
        )
    # Under independence each squared correlation has mean 1.1/n; allow four standard deviations.
    pairs, squares = dim * (dim - 1) / 2, (np.vdot(corr, corr) - dim) / 2
    if squares < max(1.1 / n * (pairs + 4 * math.sqrt(2 * pairs)), 0.05**2):
        found.append(
            "the columns are nearly uncorrelated, as independent ones would be; the paper's "
            "identifiability result for the generator is weaker at Σ = I"
        )
    return found


@compiled
def _lagged_sums(series: Vector, lags: int) -> tuple[float, float]:
    """The sum of the first autocorrelations, and that sum in standard errors. NaN is skipped."""
    ones, values, window = np.empty(512), np.empty(512 + lags), np.empty(512)
    total, count = 0.0, 0.0
    for start in range(0, len(series), 512):  # short arrays stay in the processor's cache
        block = series[start : start + 512]
        for i in range(len(block)):
            ones[i] = 1.0 if block[i] == block[i] else 0.0
            values[i] = block[i] if block[i] == block[i] else 0.0
        total, count = (
            total + dot(values, ones[: len(block)]),
            count + dot(ones, ones[: len(block)]),
        )
    mean, total, squares, spread = total / count, 0.0, 1e-300, 1e-300
    for start in range(0, len(series), 512):
        block = series[start : start + 512]
        for k in range(lags):  # the end of the block before
            values[k] = values[512 + k] if start else 0.0
        centred = values[lags : lags + len(block)]
        for i in range(len(block)):
            centred[i], window[i] = block[i] - mean if block[i] == block[i] else 0.0, 0.0
        for k in range(lags):
            earlier = values[k:]
            for i in range(len(block)):
                window[i] += earlier[i]
        total, squares = total + dot(window, centred), squares + dot(centred, centred)
        for i in range(len(block)):
            window[i] *= centred[i]
        spread += dot(window, window[: len(block)])
    # Dividing by the products' own spread allows for missing values and for heavy ties.
    return total / squares, total / math.sqrt(spread)


@compiled
def _all_lagged_sums(u: Matrix) -> Matrix:
    """`_lagged_sums` of each column, of each (u − ½)², and lastly of the mean of those squares."""
    n, dim = u.shape
    found, series, means, counts = np.empty((2 * dim + 1, 2)), np.empty(n), np.zeros(n), np.zeros(n)
    for j in range(dim):
        for i in range(n):
            series[i] = u[i, j]
        found[j, 0], found[j, 1] = _lagged_sums(series, 1)
        for i in range(n):
            series[i] = (series[i] - 0.5) * (series[i] - 0.5)
            means[i] += series[i] if series[i] >= 0 else 0.0
            counts[i] += 1.0 if series[i] >= 0 else 0.0
        found[dim + j, 0], found[dim + j, 1] = _lagged_sums(series, _LAGS)
    for i in range(n):
        means[i] /= counts[i]
    found[2 * dim, 0], found[2 * dim, 1] = _lagged_sums(means, _LAGS)
    return found


def _significant(sums: list[list[float]]) -> dict[int, float]:
    return {
        j: total
        for j, (total, size) in enumerate(sums)
        if total > _SLIGHT and math.erfc(size / math.sqrt(2)) / 2 * len(sums) < _FALSE_ALARM
    }


def autocorrelations(u: Array) -> tuple[dict[int, float], dict[int, float]]:
    """The lag-one autocorrelation of u, and the sum over ten lags for (u − ½)².

    Each is given for the columns in which it is significant.
    """
    if len(u) <= 2 * _LAGS:
        return {}, {}
    dim, sums = u.shape[1], _all_lagged_sums(u).tolist()
    # The mean over the columns gives a more powerful test.
    common = dict.fromkeys(range(dim), sums[-1][0]) if _significant(sums[-1:]) else {}
    return _significant(sums[:dim]), _significant(sums[dim:-1]) or common


def count_duplicates(ranks: Ranks) -> int:
    """Count the rows that repeat another row more often than the ties in each column explain."""
    if sum(map(bool, ranks.ties)) < 2:
        return 0
    keys = np.where(ranks.observed, ranks.below, -1).T
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    first, counts, totals = (
        first[counts > 1],
        counts[counts > 1],
        ranks.observed.sum(axis=1)[:, None],
    )
    below, through = ranks.below[:, first], ranks.through[:, first]
    # Rows at a limit of several columns, such as dry days, are to be expected.
    inner = ranks.observed[:, first] & (below > 0) & (through < totals)
    expected = len(keys) * np.where(inner, (through - below) / totals, 1).prod(axis=0)
    owns_values = (inner & (counts >= 0.3 * (through - below))).sum(axis=0) > 1
    return int((counts - 1)[owns_values & (expected < 0.02 * (counts - 1) ** 1.5)].sum())
