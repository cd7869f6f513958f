"""Shares: the raw files that one submission to a cluster computes.

Starting Snakemake and the workers takes longer than most raw files do. A share pays for that once.
Its files are not outputs of its job, so Snakemake does not delete them if the job is cancelled.
"""

from __future__ import annotations

import json
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.cache.dependencies import digest
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import RawFile, mark
from metaellip.study.running import pool
from metaellip.study.running.costs import seconds, threads_for
from metaellip.study.running.job import Job

# Two cores halve the cost of starting Snakemake, and still fit in any gap of any node.
_CORES = 2
# Unless a length is stated, the work is spread over this many shares. Their seconds stay within
# these bounds: a shorter one would be mostly start-up, and a longer one waits longer in a queue.
_COUNT, _SHORTEST, _LONGEST = 250, 12, 1200
# A file that is a quarter of one core's work is split among cores, so that they all end together.
_PIECES = 4


@dataclass(frozen=True)
class Share:
    """Some raw files, and the cores that are to compute them."""

    name: str
    files: Sequence[RawFile]
    threads: int

    def write(self, path: str) -> None:
        """List the files for the job. Any that exists is to be replaced."""
        for file in self.files:
            if file.path.exists():
                mark(file.path, "outdated")
        files = [str(file.path) for file in self.files]
        write_atomically(path, json.dumps({"threads": self.threads, "files": files}, indent=1))

    @classmethod
    def read(cls, path: Path, plan: Plan) -> Share:
        """The share that `write` has listed."""
        content = json.loads(path.read_text(encoding="utf-8"))
        return cls(path.stem, [plan.file_at(name) for name in content["files"]], content["threads"])

    def compute(self, plan: Plan, threads: int) -> None:
        """Compute the files that an earlier attempt has not finished, the longest first."""
        files = sorted((f for f in self.files if not f.is_finished), key=seconds, reverse=True)
        cores, total = threading.Semaphore(threads), sum(map(seconds, files))

        def compute_one(file: RawFile) -> None:
            log = plan.log_of(file)
            write_atomically(log, "")
            lanes = min(math.ceil(_PIECES * threads * seconds(file) / total), len(file.span))
            Job(file, plan.prints, str(log), cores=cores).run(min(lanes, threads))

        pool.start_at_once(plan.prints.sandbox(file.series.sources, {}) for file in files)
        with ThreadPoolExecutor(threads) as executor:
            outcomes = [executor.submit(compute_one, file) for file in files]
        for outcome in outcomes:
            outcome.result()
        pool.raise_if_interrupted()  # a fit that the scheduler's signal ended is to be repeated


def _filled(files: Sequence[RawFile], capacity: float) -> Iterator[list[RawFile]]:
    """The files in their order, in lists of at most `capacity` seconds or of a single file."""
    held: list[RawFile] = []
    work = 0.0
    for file in files:
        if held and work + seconds(file) > capacity:
            yield held
            held, work = [], 0.0
        held.append(file)
        work += seconds(file)
    if held:
        yield held


def split(files: Sequence[RawFile], config: Mapping[str, Any]) -> list[Share]:
    """Shares of these files, as the config's `threads` and `submission_minutes` ask."""
    threads, minutes = config["threads"], config["submission_minutes"]
    cores = _CORES if threads == "auto" else threads
    if minutes == "auto":
        length = min(max(sum(map(seconds, files)) / cores / _COUNT, _SHORTEST), _LONGEST)
    else:
        length = 60 * minutes
    shares = []
    for held in _filled(files, cores * length):
        wanted = max(cores, *(threads_for(file, threads) for file in held))
        replications = sum(len(file.span) for file in held)
        name = digest(*(file.recipe for file in held))
        shares.append(Share(name, held, min(wanted, replications)))
    return shares
