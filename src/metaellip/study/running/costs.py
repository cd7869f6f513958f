"""Estimate the time and memory that a job needs.

The times are generous: about three times what a 2025 server core takes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from metaellip.estimators.mecip.binned_kernel import SELF_TUNED
from metaellip.estimators.registry import MODULES
from metaellip.study.cache.raw import RawFile
from metaellip.study.design.experiments import Entry, count_fits
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.series import DIAGNOSTICS, Series
from metaellip.study.design.sources import Source

# Seconds for 1000 rows of 3 columns. The last is for the sieves, and any estimator of unknown cost.
_ITERATION, _DEFAULT, _OTHER = 0.0006, 0.6, 4.0
_SELF_TUNED_ITERATION, _RECORD, _DIAGNOSTIC = 0.05, 0.1, 2.0
# Drawing the values behind ties, which margins may make, or behind informative gaps.
_COMPLETION = 2.0
# A job gets a thread for each ten minutes, but few enough to fit in the gaps of a shared node.
_LONGEST, _MOST_THREADS = 600, 8
# On a cluster, shorter jobs are submitted in groups.
_SHORT = 120


def fit_seconds(series: Series, law: Scenario, fit: Source) -> float:
    """One fit, with its measures."""
    size, options = max(law.n * law.dim / 3000, 1) * (3 if law.n_missing else 1), fit.options
    steps = options.get("iterations", 1)
    is_kernel = fit.place in (MODULES["mecip"], "metaellip.study.builtin.oracle")
    if series.measure == "intervals":
        seconds = _DEFAULT * math.sqrt(size) * (1 + series.resamples / 2)
    elif fit.cost is not None:
        seconds = fit.cost
    elif is_kernel and options.get("estimator") in SELF_TUNED:
        seconds = _SELF_TUNED_ITERATION * steps * size
    elif is_kernel and fit.is_tuned:
        seconds = _ITERATION * steps * (3 + size) / 4  # most of it goes to the grid, not the rows
    else:
        is_quick = is_kernel or fit.place in (MODULES["default"], MODULES["parametric"])
        seconds = (_DEFAULT if is_quick else _OTHER) * math.sqrt(size)
    if series.measure == "coverage" and not fit.is_ours:  # its band fits every resample afresh
        seconds *= 1 + series.resamples
    if law.margins is not None or law.gaps != "random":
        seconds += _COMPLETION * size
    if series.measure == "verdict":  # five folds, and the whole sample
        seconds *= 6
    extra = {"comparison": _RECORD} | dict.fromkeys(DIAGNOSTICS, _DIAGNOSTIC)
    return seconds + (extra.get(series.measure, 0) + _RECORD * len(series.records)) * size


def seconds(file: RawFile) -> float:
    """The CPU time of a raw file."""
    series, laws = file.series, {law for law, _ in file.series.cells}
    sampling = sum(1e-6 * law.n * law.dim * (1 + law.dim / 10) for law in laws)
    return len(file.span) * (sampling + sum(fit_seconds(series, *cell) for cell in series.cells))


class Needs(NamedTuple):
    """What the job for a raw file asks of a cluster. Memory and time grow with each attempt."""

    seconds: float
    worker_mb: float
    threads: int

    @classmethod
    def of(cls, file: RawFile, threads: int | str) -> Needs:
        laws, work = (law for law, _ in file.series.cells), seconds(file)
        memory = max(350 + 3e-4 * w.n * w.dim + 2e-5 * w.n_missing * w.dim**2 for w in laws)
        automatic = min(max(round(work / _LONGEST), 1), _MOST_THREADS)
        wanted = threads if isinstance(threads, int) else automatic
        return cls(work, memory, min(wanted, len(file.span)))

    @property
    def group(self) -> str:
        return "short" if self.seconds < _SHORT else "long"

    def memory_mb(self, threads: int, attempt: int) -> int:
        return math.ceil((500 + threads * self.worker_mb) * attempt)

    def minutes(self, threads: int, attempt: int) -> int:
        return math.ceil((1 + 2 * self.seconds / 60 / threads) * attempt)


def table_resources(entries: Sequence[Entry]) -> dict[str, Callable[..., int]]:
    """The memory and minutes of a rule that makes tables from these entries."""
    millions = count_fits(entries) / 10**6
    return {
        "mem_mb": lambda wildcards, attempt: int(900 + 800 * millions) * attempt,
        "runtime": lambda wildcards, attempt: int(5 + 2 * millions) * attempt,
    }
