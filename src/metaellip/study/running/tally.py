"""How much of a run's simulation is done."""

import contextlib
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from metaellip.study.cache.raw import RawFile
from metaellip.study.running.costs import seconds


class Standing(NamedTuple):
    """The fits done, the fits planned, and the share of the estimated work that is done."""

    done: int
    total: int
    share: float


class Tally:
    """The fits done in each raw file. Those of another process count once its file is written."""

    def __init__(self) -> None:
        self._since = time.time()
        self._seconds: dict[Path, float] = {}
        self._done: dict[Path, tuple[RawFile, int]] = {}

    def expect(self, files: Iterable[RawFile]) -> None:
        """These files are to be computed."""
        for file in files:
            self._done.setdefault(file.path, (file, 0))

    def note(self, file: RawFile, done: int) -> None:
        """So many of a file's fits are done."""
        self._done[file.path] = file, done

    def read(self) -> Standing:
        fits, total, spent, work = 0, 0, 0.0, 0.0
        for path, (file, noted) in list(self._done.items()):
            if path not in self._seconds:
                self._seconds[path] = seconds(file)
            done = min(noted, file.fits)
            with contextlib.suppress(OSError):
                if path.stat().st_mtime > self._since:
                    done = file.fits
            fits, total = fits + done, total + file.fits
            spent += self._seconds[path] * done / file.fits
            work += self._seconds[path]
        return Standing(fits, total, spent / (work or 1))
