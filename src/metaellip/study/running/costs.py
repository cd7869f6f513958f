"""Estimate the time and memory that a job needs.

The times are those of a 2025 server core, with no margin. `benchmarks/costs.py` checks them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from metaellip.estimators.mecip.binned_kernel import SELF_TUNED
from metaellip.estimators.registry import MODULES
from metaellip.study.cache.raw import RawFile
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.series import Series
from metaellip.study.design.size import Size
from metaellip.study.design.sources import Source
from metaellip.study.running.pool import MOST_IDLE

# Seconds for a fit to 1000 rows of 3 columns. A user's estimator of unknown cost gets a generous 4.
_FIT = {
    MODULES["default"]: 0.12,
    MODULES["mecip"]: 0.15,  # with its search for h and a
    MODULES["likelihood"]: 0.4,
    MODULES["simulation"]: 0.5,
    MODULES["parametric"]: 0.02,
    MODULES["subvectors"]: 0.25,
    MODULES["elliptical_mixture"]: 0.5,
    "metaellip.study.builtin.testing": 0.5,
}
_UNKNOWN = 4.0
_ITERATION, _SELF_TUNED_ITERATION = 0.00017, 0.006
_RECORD, _RESAMPLE = 0.01, 0.002
# The density of an estimate needs a table of its margin, which is slow for a kernel's rough g.
_DENSITY, _KERNEL_DENSITY = 0.02, 0.15
# Drawing the values behind ties, which margins may make, or behind informative gaps.
_COMPLETION = 0.3
# A job gets a thread for each ten minutes, but few enough to fit in the gaps of a shared node.
_LONGEST, _MOST_THREADS = 600, 8
# A job asks for so many seconds to start, and so many times its estimate. A retry multiplies that.
_START_UP, _MARGIN, _GROWTH = 25, 2.5, 3
_SNAKEMAKE_MB, _WORKER_MB = 500, 350
# Tables, for each million fits.
_TABLE_MB, _TABLE_SECONDS = 800, 25


def _is_kernel(fit: Source) -> bool:
    return fit.place in (MODULES["mecip"], "metaellip.study.builtin.oracle")


def _estimator_seconds(fit: Source, size: float) -> float:
    steps = fit.options.get("iterations", 1)
    is_kernel = _is_kernel(fit)
    if fit.cost is not None:
        return fit.cost
    if is_kernel and fit.options.get("estimator") in SELF_TUNED:
        return float(_SELF_TUNED_ITERATION * steps * size)
    if is_kernel and fit.is_tuned:
        return float(_ITERATION * steps * (5 + size) / 6)  # mostly for the grid, not the rows
    return _FIT.get(MODULES["mecip"] if is_kernel else fit.place, _UNKNOWN) * math.sqrt(size)


def _size(law: Scenario) -> float:
    return max(law.n * law.dim / 3000, 1) * (3 if law.n_missing else 1)


def is_worth_keeping(series: Series, law: Scenario, fit: Source) -> bool:
    """Whether to store the estimates. A tuned MECIP is cheaper to repeat."""
    is_slow = not fit.is_ours or _estimator_seconds(replace(fit, cost=None), _size(law)) >= 0.01
    return is_slow and series.measure not in ("intervals", "inference")


def fit_seconds(series: Series, law: Scenario, fit: Source) -> float:
    """One fit, with its measures."""
    size = _size(law)
    if series.measure == "intervals":
        return _FIT[MODULES["default"]] * math.sqrt(size) * (1 + series.resamples)
    seconds = _estimator_seconds(fit, size)
    if series.measure == "coverage" and not fit.is_ours:  # its band fits every resample afresh
        seconds *= 1 + series.resamples
    if law.margins is not None or law.gaps != "random":
        seconds += _COMPLETION * size
    if series.measure == "verdict":  # five folds, and the whole sample
        seconds *= 6
    if series.measure == "comparison" or any(
        r.target.endswith((":kl", ":tail_error")) for r in series.records
    ):
        seconds += _KERNEL_DENSITY if _is_kernel(fit) else _DENSITY
    return seconds + (_RECORD * len(series.records) + _RESAMPLE * series.resamples) * size


@lru_cache(maxsize=1024)
def _replication_seconds(series: Series, costs: tuple[float | None, ...]) -> float:
    """The stated `costs` are part of the cache's key, since equal series may differ in them."""
    laws = {law for law, _ in series.cells}
    sampling = sum(1e-7 * law.n * (5 + law.dim) * (1 + law.dim / 50) for law in laws)
    return sampling + sum(fit_seconds(series, *cell) for cell in series.cells)


def seconds(file: RawFile) -> float:
    """The CPU time of a raw file."""
    stated = tuple(fit.cost for _, fit in file.series.cells)
    return len(file.span) * _replication_seconds(file.series, stated)


def threads_for(file: RawFile, threads: int | str) -> int:
    """The cores for one raw file, given the config's `threads`."""
    automatic = min(max(round(seconds(file) / _LONGEST), 1), _MOST_THREADS)
    return min(threads if isinstance(threads, int) else automatic, len(file.span))


def memory_mb(files: Sequence[RawFile], threads: int, attempt: int) -> int:
    """What a job for these files asks for. A worker that ran a user's code may wait for more."""
    series = {file.series for file in files}
    laws = (law for one in series for law, _ in one.cells)
    sample = max((3e-4 * w.n * w.dim + 2e-5 * w.n_missing * w.dim**2 for w in laws), default=0)
    kinds = {frozenset(s.place for s in one.sources if not s.is_ours) for one in series}
    workers = threads + (MOST_IDLE if len(kinds) > 1 else 0)
    return math.ceil((_SNAKEMAKE_MB + workers * (_WORKER_MB + sample)) * attempt)


def _limit(estimate: float, attempt: int) -> int:
    return int(math.ceil((_START_UP + _MARGIN * estimate) / 60) * _GROWTH ** (attempt - 1))


def minutes(files: Sequence[RawFile], threads: int, attempt: int) -> int:
    """The time limit of a job for these files."""
    return _limit(sum(map(seconds, files)) / threads, attempt)


def is_quick_to_tabulate(sizes: Sequence[Size]) -> bool:
    """Whether the tables of these experiments may be made on a cluster's login node."""
    return sum(size.fits for size in sizes) < 10**6


def table_resources(sizes: Sequence[Size]) -> dict[str, Callable[..., int]]:
    """The memory and minutes of a rule that makes tables from these experiments, or from one."""

    def millions(wildcards: Mapping[str, str]) -> float:
        own = (size for size in sizes if wildcards.get("experiment") in (None, size.experiment))
        return sum(size.fits for size in own) / 10**6

    def memory(wildcards: Mapping[str, str], attempt: int) -> int:
        return int(_SNAKEMAKE_MB + _WORKER_MB + _TABLE_MB * millions(wildcards)) * attempt

    def runtime(wildcards: Mapping[str, str], attempt: int) -> int:
        return _limit(_TABLE_SECONDS * millions(wildcards), attempt)

    return {"mem_mb": memory, "runtime": runtime}
