"""A run on a cluster, where `simulate_share` computes the raw files that are due.

A table there waits for the shares that hold its files, and not for the files. So Snakemake plans a
job for each submission, however many files there are.
"""

import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import RawFile
from metaellip.study.running import pool
from metaellip.study.running.shares import Share, split
from metaellip.study.steps.freshness import Freshness
from metaellip.study.workarounds import CommandLine

# A network's disk may show another node's files late. NFS takes up to a minute by default.
_LATENCY = 120


class Cluster:
    """The shares of a run. A raw file that the command line names is in none: it is its own job."""

    def __init__(
        self, config: Mapping[str, Any], plan: Plan, freshness: Freshness, command: CommandLine
    ) -> None:
        self._config, self._plan, self._freshness, self._command = config, plan, freshness, command
        self.folder = f"{config['outdir']}/jobs/shares"
        """Where each share has the list of its files, and the sign that it is done."""
        self.logs = f"{config['outdir']}/logs/shares"
        self._by_file, self._read = cache(self._split), cache(Share.read)
        self._by_name: dict[str, Share] = {}

    def clear(self) -> None:
        """Drop the lists of earlier runs, so that no job which is still queued can use them."""
        shutil.rmtree(self.folder, ignore_errors=True)

    def _is_shared(self, file: RawFile) -> bool:
        is_due = self._command.is_forcing_fits or self._plan.is_due(file)
        return is_due and file.recipe not in self._command.raw_files

    def _split(self, target: str) -> dict[Path, Share]:
        shares = split(list(filter(self._is_shared, self._plan.files(target))), self._config)
        self._by_name |= {share.name: share for share in shares}
        return {file.path: share for share in shares for file in share.files}

    def signs(self, files: Iterable[RawFile]) -> list[str]:
        """For each share that holds any of these files, the output that says that it is done."""
        shares = (self._by_file(self._plan.target_of(file)).get(file.path) for file in files)
        return list(dict.fromkeys(f"{self.folder}/{share.name}.done" for share in shares if share))

    @contextmanager
    def _errors_logged(self, name: str) -> Iterator[None]:
        """The run shows a failed job's log, but not what the job printed on its node."""
        try:
            yield
        except Exception as error:
            write_atomically(Path(self.logs, f"{name}.log"), f"{type(error).__name__}: {error}\n")
            raise

    def share(self, name: str) -> Share:
        """A share, without the files that none of this run's targets needs."""
        if self._command.is_job:
            with self._errors_logged(name):
                return self._read(Path(self.folder, f"{name}.json"), self._plan)
        if name not in self._by_name:
            raise ValueError(f"this run has no share {name!r}: ask for a table or a figure instead")
        share, needed = self._by_name[name], self._freshness.needed
        return replace(share, files=[file for file in share.files if file.path in needed])

    def compute(self, name: str, threads: int) -> None:
        """The work of a share's job."""
        with self._errors_logged(name):
            self.share(name).compute(self._plan, threads)

    def wait_for(self, files: Iterable[RawFile]) -> None:
        """Wait until this node sees these files, which other nodes have written."""
        deadline = time.monotonic() + _LATENCY
        for file in files:
            while not file.is_written:
                pool.raise_if_interrupted()
                if time.monotonic() > deadline:
                    raise ValueError(
                        f"{file.path} has not appeared {_LATENCY} s after its submission ended. "
                        "Every node must see the same outdir"
                    )
                time.sleep(1)
