"""Tell Snakemake which jobs are due. It judges by times, and takes no verdict from a workflow.

Every job has the *stamp* as an input. It is an empty folder in `.snakemake/`, since Snakemake would
compare a file's checksum too. For a job that is due, it is dated after that job's outputs. For any
other it has the flag `ancient`, as has each input whose time would mislead, as after `cp -r`.
"""

import math
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from metaellip.study.cache.dependencies import digest
from metaellip.study.paths import Paths

# In seconds: the step in which a usual disk counts time, and that of the coarsest.
_TICKS = (0.001, 2)


def _time(path: str | Path, if_absent: float) -> float:
    try:
        return Path(path).stat().st_mtime
    except OSError:
        return if_absent


def _oldest(outputs: Iterable[str]) -> float:
    return min(_time(path, math.inf) for path in outputs)


class Stamp:
    """That of one folder of results."""

    def __init__(self, paths: Paths, ancient: Callable[[str], str]) -> None:
        self._path = Path(".snakemake", "metaellip", f"stamp-{digest(paths.root)}")
        self._ancient = ancient
        self._path.mkdir(parents=True, exist_ok=True)

    def to_run(self, outputs: Iterable[str]) -> str:
        """The input that makes a job run.

        It is dated no later than it must be. So planning does not disturb a run that is under way,
        in which Snakemake fails any job that ends before the date of an input.
        """
        oldest = _oldest(outputs)
        for tick in _TICKS:
            if _time(self._path, 0) <= oldest < math.inf:
                os.utime(self._path, (oldest + tick, oldest + tick))
        return str(self._path)

    def to_rest(self, outputs: Iterable[str], inputs: Iterable[str], is_forcing: bool) -> list[str]:
        """The inputs of a job that is not due.

        Forcing a job does not reach those that have its output as an ancient input. So the flag is
        set only where it is needed, and never when something is forced.
        """
        oldest = math.inf if is_forcing else _oldest(outputs)
        flagged = (self._ancient(file) if _time(file, 0) > oldest else file for file in inputs)
        return [*flagged, self._ancient(str(self._path))]

    def wind_back(self, files: Iterable[str]) -> None:
        """Planning is over, and no input may lie in the future, as one from a zip may."""
        os.utime(self._path, (1, 1))
        past = time.time() - _TICKS[-1]
        for path in filter(is_in_future, files):
            os.utime(path, (past, past))


def is_in_future(path: str) -> bool:
    return _time(path, 0) > time.time()
