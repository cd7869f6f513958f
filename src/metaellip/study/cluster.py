"""A run on a cluster, where `simulate_share` computes the raw files that are due.

A table there waits for the shares that hold its files, and not for the files. So Snakemake plans a
job for each submission, however many files there are.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

from metaellip.files import write_atomically
from metaellip.study.cache.raw import RawFile
from metaellip.study.planning import Planner
from metaellip.study.running import pool
from metaellip.study.running.shares import Share, split

LATENCY = 120
"""A network's disk may show another node's files late. NFS takes up to a minute by default."""
# A share's name is a digest.
_ANY_NAME = "[0-9a-f]" * 12
# A share's job looks this often, in seconds, whether it is still wanted.
_PAUSE = 1.0


class Cluster:
    """The shares of a run. A raw file that was asked for by name is in none: it is its own job."""

    def __init__(self, planner: Planner, is_forcing: bool = False) -> None:
        """If it `is_forcing`, the files that are finished are shared out too."""
        self._planner, self._plan, self._paths = planner, planner.plan, planner.paths
        self._is_forcing = is_forcing
        self._named = {Path(file).with_suffix("") for file in planner.wish.files if Path(file).name}
        self._by_file, self._read = cache(self._split), cache(Share.read)
        self._by_end: dict[str, Share] = {}

    def withdraw(self) -> None:
        """Delete the lists of all shares. A job that is queued or running then ends by itself."""
        for pattern in (self._paths.share_list(_ANY_NAME), self._paths.share_done(_ANY_NAME)):
            for path in Path(pattern).parent.glob(Path(pattern).name):
                path.unlink(missing_ok=True)

    def is_named(self, file: RawFile) -> bool:
        return file.path.with_suffix("") in self._named

    def _split(self, target: str) -> dict[Path, str]:
        files = (file for file in self._plan.files(target) if not self.is_named(file))
        due = [file for file in files if self._is_forcing or not file.is_finished]
        shares = split(due, self._planner.settings.config)
        ends = {self._paths.share_done(share.name): share for share in shares}
        self._by_end |= ends
        return {file.path: end for end, share in ends.items() for file in share.files}

    def ends_of(self, files: Iterable[RawFile]) -> list[str]:
        """For each share that holds any of these files, the output that says that it is done."""
        ends = (self._by_file(self._plan.target_of(file)).get(file.path) for file in files)
        return list(dict.fromkeys(filter(None, ends)))

    def files_of(self, outputs: Iterable[str]) -> list[RawFile]:
        """The raw files of the shares that end with any of these outputs."""
        shares = (self.share(self._by_end[end].name) for end in outputs if end in self._by_end)
        return [file for share in shares for file in share.files]

    @contextmanager
    def _errors_logged(self, name: str) -> Iterator[None]:
        """The run shows a failed job's log, but not what the job printed on its node."""
        try:
            yield
        except Exception as error:
            write_atomically(self._paths.share_log(name), f"{type(error).__name__}: {error}\n")
            raise

    def share(self, name: str) -> Share:
        """A share, without the files that none of this run's targets needs."""
        if self._planner.wish.is_job:
            with self._errors_logged(name):
                return self._read(Path(self._paths.share_list(name)), self._plan)
        if (share := self._by_end.get(self._paths.share_done(name))) is None:
            raise ValueError(f"this run has no share {name!r}: ask for a table or a figure instead")
        return replace(share, files=list(filter(self._planner.freshness.is_judged, share.files)))

    def compute(self, name: str, threads: int) -> None:
        """The work of a share's job. It stops if its list is withdrawn."""
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_PAUSE):
                if not Path(self._paths.share_list(name)).exists():
                    pool.interrupted.set()

        threading.Thread(target=watch, daemon=True).start()
        try:
            with self._errors_logged(name):
                self.share(name).compute(self._plan, threads)
        finally:
            ended.set()
        write_atomically(self._paths.share_done(name), "")

    def wait_for(self, files: Iterable[RawFile]) -> None:
        """Wait until this node sees these files, which other nodes have written."""
        deadline = time.monotonic() + LATENCY
        for file in files:
            while not file.is_written:
                pool.raise_if_interrupted()
                if time.monotonic() > deadline:
                    raise ValueError(
                        f"{file.path} has not appeared {LATENCY} s after its submission ended. "
                        "Every node must see the same outdir"
                    )
                time.sleep(1)
