"""The code that runs inside a worker process."""

import faulthandler
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

from metaellip.compiled import jit
from metaellip.study.design.series import Series
from metaellip.study.running import written_logs
from metaellip.study.running.outcomes import Outcome, attempt, failure, judged
from metaellip.study.running.reaper import kill_descendants
from metaellip.study.running.trial import Trial

_T = TypeVar("_T")
_trial = lru_cache(maxsize=1)(Trial.of)  # it lasts from one stage to the next


class Task(NamedTuple):
    """One fit of a series, by the numbers of its replication and its cell."""

    replication: int
    cell: int
    is_kept: bool = False
    """Whether its estimate is to be stored."""
    earlier: bytes | None = None
    """If only its further measures are wanted: its pickled estimate, which may be empty."""


def _trial_of(series: Series, task: Task) -> Trial:
    trial = _trial(series, task.replication, task.cell)
    trial.kept = task.earlier or b""
    return trial


def _terminate(number: int, frame: object) -> None:
    """End this process, and any that an estimator has started."""
    kill_descendants(psutil.Process())
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)


def compile_into(folder: str) -> None:
    """Have numba cache users' functions in `folder`. Call this before numba is imported.

    Their usual cache overlooks an edit to another file, and would then run the old code.
    """
    if ours := jit.location():
        os.environ["METAELLIP_CACHE_DIR"] = str(ours.parent)
    os.environ["NUMBA_CACHE_DIR"] = folder


def start(sandbox: str) -> None:
    """Prepare this process."""
    if sandbox:
        compile_into(sandbox)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, _terminate)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    faulthandler.enable()
    # An estimator's own processes start as they would from a script, and not as this one did.
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else None, force=True)


def logged(work: Callable[[], _T], log: str) -> _T:
    """Do the work. All that this process prints goes to `log`."""
    with Path(log).open("ab") as stream:
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
    try:
        return work()
    finally:
        sys.stdout.flush()


def run_tasks(
    series: Series, markers: list[tuple[str, Path]], tasks: list[Task], stage: str
) -> list[Outcome]:
    """The outcome of each task, up to the first that runs out of memory.

    The stages "prepare" and "run" take the first task only so far, and give no outcome unless it
    fails. "measure" does all that is left.
    """
    written_logs.watch(markers)
    if stage == "measure":
        outcomes = []
        for task in tasks:
            trial = _trial_of(series, task)
            outcomes.append(attempt(trial, task.is_kept) if task.earlier is None else judged(trial))
            if outcomes[-1].is_out_of_memory:
                break
        _trial.cache_clear()
        return outcomes
    trial = _trial_of(series, tasks[0])
    try:
        if stage == "prepare":
            trial.prepare()
        else:
            _ = trial.fitted
    except BaseException as error:
        return [failure(error, trial)]
    return []
