"""The code that runs inside a worker process."""

import contextlib
import faulthandler
import multiprocessing
import os
import pkgutil
import signal
import sys
import threading
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from metaellip.files import write_atomically
from metaellip.study.design.series import Series
from metaellip.study.running.outcomes import Outcome, attempt, failure
from metaellip.study.running.trial import Trial

_trial = lru_cache(maxsize=1)(Trial.of)  # it lasts from one stage to the next


def _end(number: int = signal.SIGKILL, frame: object = None) -> None:
    """End this process, and any that an estimator has started."""
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    if number == signal.SIGTERM:
        signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        _end()


def start() -> None:
    """Prepare this process. Cores go to replications, so BLAS gets one thread."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGTERM, _end)
    os.register_at_fork(after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL))
    faulthandler.enable()
    # An estimator's own processes can find its file's functions only if they are forked.
    multiprocessing.set_start_method("fork" if sys.platform == "linux" else None, force=True)
    threading.Thread(target=_follow_parent, daemon=True).start()


def call(log: str, function: str, *arguments: Any) -> Any:
    """Call `module:function`. All that this process prints goes to `log`."""
    with Path(log).open("ab") as stream:
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
    try:
        return pkgutil.resolve_name(function)(*arguments)
    finally:
        sys.stdout.flush()


@cache
def _note_writes(file: str, marker: Path) -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        # A file that is opened for reading too, as a database is, stays data.
        is_write = event == "open" and (arguments[2] or 0) & os.O_WRONLY
        path = os.fsdecode(arguments[0]) if is_write and not isinstance(arguments[0], int) else ""
        if path and os.path.abspath(path) == file and not marker.exists():  # noqa: PTH100
            write_atomically(marker, "")

    sys.addaudithook(hook)


def run(
    series: Series, markers: list[tuple[str, Path]], tasks: list[tuple[int, int]], stage: str
) -> list[Outcome]:
    """The outcome of each replication and cell. An early `stage` gives none, unless it fails."""
    for file, marker in markers:
        _note_writes(file, marker)
    if stage == "measure":
        outcomes = [attempt(_trial(series, *task)) for task in tasks]
        _trial.cache_clear()
        return outcomes
    try:
        getattr(_trial(series, *tasks[0]), stage)()
    except BaseException as error:
        return [failure(error, _trial(series, *tasks[0]))]
    return []
