"""The study's replications, and bootstrap resamples of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metaellip.model.checks import Array
from metaellip.study.cache.dependencies import digest
from metaellip.study.design.captions import label
from metaellip.study.design.columns import varied as varied_options
from metaellip.study.design.factors import KEYS, SCENARIO
from metaellip.study.design.outline import Labels

RESAMPLES = 1000
# Resamples that are held at once.
_BLOCK = 200
# The bootstrap understates the error of fewer, and the median of fewer times mostly shows what else
# the machine was doing.
FEWEST, _FEWEST_TIMINGS = 20, 50


class NotRunError(Exception):
    """The tables lack what a claim needs."""


def _resampled_means(values: Array, key: str) -> Array:
    """The mean of each row, then its means under resamples of the columns, which `key` seeds."""
    count, is_lost = values.shape[1], np.isinf(values)
    means = np.full((len(values), 1 + RESAMPLES), np.nan)
    means[:, 0] = values.mean(axis=1)
    rng, finite = np.random.default_rng(int(digest(key), 16)), np.where(is_lost, 0, values)
    for first in range(1, RESAMPLES * (count >= FEWEST), _BLOCK):
        picks = rng.integers(count, size=(_BLOCK, count)) + count * np.arange(_BLOCK)[:, None]
        weights = np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape).T / count
        means[:, first : first + _BLOCK] = np.where(is_lost @ weights > 0, np.inf, finite @ weights)
    return means


@dataclass(frozen=True)
class ExperimentCells:
    """Some cells of one experiment, and the ISE of their fits. A failed fit's is infinite."""

    keys: pd.DataFrame
    errors: Array

    def means(self, values: Array) -> Array:
        """Each cell's mean of `values`, then its resampled means.

        The cells of one scenario share their samples, and so their resamples: they stay paired.
        """
        means = np.empty((len(values), 1 + RESAMPLES))
        for scenario, rows in self.keys.groupby(SCENARIO).indices.items():
            key = " ".join(map(str, scenario))  # type: ignore[call-overload]
            means[rows] = _resampled_means(values[rows], key)
        return means

    @cached_property
    def mise(self) -> Array:
        """One row per cell: the MISE, then its resamples."""
        return self.means(self.errors)

    @property
    def surviving(self) -> Array:
        """The same, over the fits that succeeded."""
        succeeded = np.isfinite(self.errors)
        return self.means(np.where(succeeded, self.errors, 0)) / self.means(1.0 * succeeded)

    @property
    def best(self) -> Array:
        """The least MISE. Each resample finds its own best cell."""
        return np.asarray(self.mise.min(axis=0))

    def best_value(self, column: str) -> Array:
        """The value of `column` in the best cell."""
        values = self[column][self.mise.argmin(axis=0)]
        return np.where(np.isnan(self.best), np.nan, values)

    def __getitem__(self, column: str) -> Array:
        return self.keys[column].to_numpy()

    def where(self, chosen: Any) -> ExperimentCells:
        """The chosen cells. `NotRunError` is raised if there are none."""
        if not np.any(chosen):
            raise NotRunError
        return ExperimentCells(self.keys[chosen].reset_index(drop=True), self.errors[chosen])

    def by(self, column: str) -> dict[Any, ExperimentCells]:
        """The cells of each value of `column`, in rising order."""
        return {value: self.where(self[column] == value) for value in sorted(set(self[column]))}


@dataclass(frozen=True)
class Evidence:
    """The tables that the claims are judged from."""

    ise: pd.DataFrame
    timing: pd.DataFrame
    curves: pd.DataFrame
    boundaries: pd.DataFrame
    labels: Labels = field(default_factory=dict)
    sizes: set[int] = field(default_factory=set)
    """The sample sizes of all the rows that it has handed out."""

    def name(self, generator: str) -> str:
        return label(self.labels, "generator", generator)

    def rows(self, table: str, experiment: str, method: str, **varied: int) -> pd.DataFrame:
        """An experiment's rows, if each `varied` column has at least that many values.

        No claim speaks of other options. If `vary` gave them values, the first of each is taken.
        """
        rows: pd.DataFrame = getattr(self, table)
        rows = rows[(rows["experiment"] == experiment) & (rows["method"] == method)]
        for column in varied_options(rows) if len(rows) else ():
            rows = rows[rows[column].isna() | (rows[column] == [*rows[column].dropna(), ""][0])]
        if rows.empty or any(rows[name].nunique() < least for name, least in varied.items()):
            raise NotRunError
        self.sizes.update(map(int, rows["n"]))
        return rows

    def cells(self, experiment: str, method: str = "mecip", **varied: int) -> ExperimentCells:
        """An experiment's cells. One that was stopped early counts as failing throughout."""
        rows = self.rows("ise", experiment, method, **varied)
        errors = rows.filter(regex=r"^r\d+$").dropna(axis=1, how="all").fillna(np.inf)
        return ExperimentCells(rows[KEYS].reset_index(drop=True), errors.to_numpy(dtype=float))

    def boundary(self, experiment: str) -> float:
        """The least rho12 of an experiment's structure."""
        found = self.boundaries.loc[self.boundaries["experiment"] == experiment, "boundary"]
        if found.empty:
            raise NotRunError
        return float(found.iloc[0])

    def times(self, experiment: str, by: str) -> dict[Any, Array]:
        """Each case's median time and its resamples, relative to the rest of its replication.

        The cases of one replication ran one after another, so this cancels the machine's drift.
        """
        rows = self.rows("timing", experiment, "mecip", **{by: 2})
        table = rows.pivot_table("cpu_seconds", "replication", by).dropna()
        table = table[(table > 0).all(axis=1)]
        if len(table) < _FEWEST_TIMINGS:
            raise NotRunError
        logs = np.log(table.to_numpy())
        logs -= logs.mean(axis=1, keepdims=True)
        rng = np.random.default_rng(0)
        resamples = (logs[rng.integers(len(logs), size=len(logs))] for _ in range(RESAMPLES))
        medians = np.exp([np.median(logs, axis=0), *(np.median(r, axis=0) for r in resamples)])
        return dict(zip(table.columns, medians.T, strict=True))
