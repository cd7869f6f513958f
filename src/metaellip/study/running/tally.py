"""How much of a run's simulation is done."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from metaellip.study.cache.raw import RawFile
from metaellip.study.running.costs import seconds


class Standing(NamedTuple):
    """The fits done, the fits planned, and the share of the estimated work that is done."""

    done: int
    total: int
    share: float


@dataclass
class _Work:
    fits: int
    seconds: float
    time_before: int | None
    """That of an old file. Only a change counts, since the nodes' clocks may differ."""
    done: int = 0


def _time(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except OSError:
        return None


class Tally:
    """The fits done in each raw file. Those of another process count once its file is written."""

    def __init__(self) -> None:
        self._work: dict[Path, _Work] = {}

    def expect(self, files: Iterable[RawFile]) -> None:
        """These files are to be computed."""
        for file in files:
            if file.path not in self._work:
                self._work[file.path] = _Work(file.fits, seconds(file), _time(file.path))

    def note(self, file: RawFile, done: int) -> None:
        """So many of a file's fits are done."""
        self.expect([file])
        self._work[file.path].done = min(done, file.fits)

    def read(self) -> Standing:
        works = dict(self._work)
        for path, work in works.items():
            if work.done < work.fits and _time(path) not in (None, work.time_before):
                work.done = work.fits
        spent = sum(work.seconds * work.done / work.fits for work in works.values())
        return Standing(
            done=sum(work.done for work in works.values()),
            total=sum(work.fits for work in works.values()),
            share=spent / (sum(work.seconds for work in works.values()) or 1),
        )
