"""Lay a design's replications out as raw files, and size the job behind each."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path

from metaellip.estimators.registry import MODULES
from metaellip.study.design import Design, Entry
from metaellip.study.fingerprint import digest, series_digest
from metaellip.study.series import Series

# Seconds. A shorter job may well wait longer in a queue than it runs.
_SHORT_JOB = 120
# Jobs of ten minutes or so, and of few enough cores to fit in the gaps of a shared node.
_SECONDS_PER_THREAD = 600
_MAX_THREADS = 8


@dataclass(frozen=True)
class Part:
    """An entry, and the raw files that hold its replications."""

    entry: Entry
    files: tuple[tuple[range, str], ...]


def folder_of(series: Series) -> str:
    """A path that spells the scenario, and ends in a digest of all else that matters."""
    law, fit = series.scenario, series.fits[0]
    bandwidth = fit.options.get("bandwidth")
    return (
        f"{series.measure}/generator={law.generator.name}/dim={law.dim}/n={law.n}/rho12={law.rho12!r}/"
        f"n_missing={law.n_missing}/method={fit.name}/"
        + (f"bandwidth={bandwidth!r}/" if bandwidth is not None else "")
        + series_digest(series)
    )


def batches(total: int, size: int, finished: list[range]) -> list[range]:
    """Cover the first `total` replications, with finished batches wherever there are some."""
    chosen, position = [], 0
    while position < total:
        stop = max((done.stop for done in finished if done.start == position), default=0)
        later = [done.start for done in finished if done.start > position]
        stop = stop or min([total, (position // size + 1) * size, *later])
        chosen.append(range(position, stop))
        position = stop
    return chosen


class Plan:
    """The raw files of each target, and the series behind each file."""

    def __init__(self, design: Design) -> None:
        config = design.config
        self._threads = config["threads"]
        totals: dict[Series, int] = {}
        for entries in design.entries.values():
            for entry in entries:
                totals[entry.series] = max(totals.get(entry.series, 0), entry.replications)
        folders = {series: folder_of(series) for series in totals}
        self._series = {folder: series for series, folder in folders.items()}

        files = {}
        for series, total in totals.items():
            folder = Path(config["outdir"], "raw", folders[series])
            names = (re.fullmatch(r"(\d+)-(\d+)", path.stem) for path in folder.glob("*.csv"))
            finished = [range(int(name[1]), int(name[2]) + 1) for name in names if name]
            spans = batches(total, config["batch_size"], finished)
            files[series] = [(span, str(folder / f"{span[0]}-{span[-1]}.csv")) for span in spans]
        self._parts = {
            target: [
                Part(e, tuple(f for f in files[e.series] if f[0].start < e.replications))
                for e in entries
            ]
            for target, entries in design.entries.items()
        }

    @property
    def folders(self) -> list[str]:
        """The folder of each series under `raw`."""
        return list(self._series)

    def parts(self, target: str) -> list[Part]:
        """What a target's tables are made from."""
        return self._parts[target]

    def job(self, folder: str, first: int, last: int) -> Job:
        """The job that writes one raw file."""
        if folder not in self._series:
            raise ValueError(f"{folder} is not in the study: did the config or the code change?")
        return Job(self._series[folder], last - first + 1, self._threads)


def raw_files(parts: list[Part]) -> list[str]:
    """Each file once."""
    return list(dict.fromkeys(path for part in parts for _, path in part.files))


def count_fits(parts: list[Part]) -> int:
    """How many rows the parts hold."""
    return sum(part.entry.replications * len(part.entry.series.fits) for part in parts)


def parts_digest(parts: list[Part]) -> str:
    """A hash that changes whenever a table made from `parts` would."""
    described = (
        (p.entry.experiment, p.entry.replications, p.entry.reference_mise, p.files) for p in parts
    )
    return digest(*map(repr, described))


@dataclass(frozen=True)
class Job:
    """A batch of replications, and generous estimates of what it needs."""

    series: Series
    replications: int
    threads_setting: int | str

    @property
    def seconds(self) -> float:
        """CPU time, at about three times what a 2025 server core takes."""
        law, total = self.series.scenario, 0.0
        size = max(law.n * law.dim / 3000, 1) * (3 if law.n_missing else 1)
        for fit in self.series.fits:
            if fit.is_tuned and fit.place == MODULES["mecip"]:
                total += 0.001 * size * fit.options.get("iterations", 10)
            else:
                total += (0.6 if fit.place == MODULES["default"] else 4) * math.sqrt(size)
        extra = 0 if self.series.measure in ("mise", "timing", "curves") else 2 * size
        return 3 + self.replications * (total + extra + 2e-6 * law.n * law.dim**2)

    @property
    def is_short(self) -> bool:
        """Whether it is too short to deserve a submission of its own."""
        return self.seconds < _SHORT_JOB and self.threads == 1

    @property
    def threads(self) -> int:
        if isinstance(self.threads_setting, int):
            return self.threads_setting
        return min(math.ceil(self.seconds / _SECONDS_PER_THREAD), _MAX_THREADS)

    def memory_mb(self, threads: int, attempt: int) -> int:
        law = self.series.scenario
        per_process = 250 + 3e-4 * law.n * law.dim + 2e-5 * law.n_missing * law.dim**2
        return math.ceil((400 + threads * per_process) * attempt)

    def minutes(self, threads: int, attempt: int) -> int:
        return math.ceil((1 + 2 * self.seconds / 60 / threads) * attempt)
