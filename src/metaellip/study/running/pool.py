"""Warm worker processes, which the jobs of one Snakemake process borrow in turn.

Starting Python and importing the library takes longer than many a job. Pebble runs each worker,
ends one that overruns, and says how one died.

A worker serves only jobs with its *sandbox*, a folder that is named after the users' code that it
runs. So no user's code affects another's, and no edited file is run from memory.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from functools import cache, partial
from typing import TypeVar

import pebble
import psutil

from metaellip.compiled import jit
from metaellip.study.running import reaper, worker

_T = TypeVar("_T")
# When this many are idle, a new one displaces the oldest.
MOST_IDLE = 3
# The first worker of a sandbox works alone for so many seconds. A small study needs no second.
_ALONE = 1.0
# Cores go to replications, so BLAS gets one thread. It reads these as it is loaded. For Apple's
# Accelerate there is no later way.
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_alone_until: dict[str, float] = {}
_idle: list[Worker] = []
_lock = threading.Lock()

interrupted = threading.Event()
"""Once this is set, all work ends with an `InterruptedError`."""


def raise_if_interrupted() -> None:
    """End the work in hand if the run has been told to stop."""
    if interrupted.is_set():
        raise InterruptedError("the run was interrupted")


def start_at_once(sandboxes: Iterable[str]) -> None:
    """There is work for every core, so the first worker of these sandboxes is not left alone."""
    with _lock:
        _alone_until.update(dict.fromkeys(sandboxes, 0))


@cache
def _reaper() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", reaper.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )


def _end_with_this_process(pid: int) -> None:
    with _lock, contextlib.suppress(BrokenPipeError):
        if pipe := _reaper().stdin:
            pipe.write(b"%d\n" % pid)


class Worker:
    """One process. It `is_new` until its first call, and is not lent again once `is_retired`."""

    def __init__(self, sandbox: str) -> None:
        # Without these, glibc returns each fit's arrays to the system and pays to fault them in
        # again. How often depends on what ran before, which would show in the timings.
        os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
        os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(64 * 2**20))
        # The order of a set of texts would otherwise differ from one worker to the next.
        os.environ.setdefault("PYTHONHASHSEED", "0")
        os.environ.update(dict.fromkeys(_THREADS, "1"))
        self.sandbox, self.is_new, self.is_retired, self._has_loops = sandbox, True, False, False
        context = multiprocessing.get_context("spawn")
        self._pool = pebble.ProcessPool(
            1, initializer=worker.start, initargs=[sandbox], context=context
        )
        try:
            self.process = psutil.Process(self._pool.schedule(os.getpid).result())
        except Exception as error:
            self.retire()
            raise RuntimeError(f"a worker process could not start: {error}") from error
        _end_with_this_process(self.process.pid)
        atexit.register(self.retire)

    def _result(self, work: Callable[[], _T], timeout: float | None = None) -> _T:
        future = self._pool.schedule(work, timeout=timeout)
        deadline = time.monotonic() + (timeout or math.inf)
        while not interrupted.is_set() and not wait([future], 0.1).done:
            if not self.process.is_running() and time.monotonic() < deadline:
                # Pebble is about to say why, unless the status was 0: that it overlooks.
                if wait([future], 2).not_done or isinstance(future.exception(), TimeoutError):
                    raise pebble.ProcessExpired("the worker exited", code=0)
                break
        if interrupted.is_set():
            reaper.kill_family(self.process)
            raise InterruptedError("the run was interrupted")
        result: _T = future.result()
        return result

    def call(self, work: Callable[[], _T], log: str, timeout: float | None = None) -> _T:
        """The work's result or exception, or else `TimeoutError` or `ProcessExpired`."""
        self.is_new = False
        _alone_until[self.sandbox] = min(_alone_until[self.sandbox], time.monotonic() + _ALONE)
        return self._result(partial(worker.logged, work, log), timeout)

    def load_loops(self) -> None:
        """Load or compile the inner loops, so that no fit's time or time limit includes that."""
        if not self._has_loops:
            self._result(jit.load)
            self._has_loops = True

    def retire(self) -> None:
        """End the process."""
        self.is_retired = True
        atexit.unregister(self.retire)
        self._pool.stop()
        self._pool.join()


def _idle_worker(sandbox: str) -> Worker | None:
    """An idle worker with this sandbox, or None if a new one is to be started."""
    while True:
        with _lock:
            for found in reversed(_idle):
                if found.sandbox == sandbox and found.process.is_running():
                    _idle.remove(found)
                    return found
            if time.monotonic() >= _alone_until.get(sandbox, 0):
                _alone_until.setdefault(sandbox, math.inf)
                if len(_idle) >= MOST_IDLE:
                    _idle.pop(0).retire()
                return None
        time.sleep(0.02)


@contextlib.contextmanager
def borrowed(sandbox: str = "") -> Iterator[Worker]:
    """An idle worker with this sandbox, or a new one. Any exception retires it."""
    raise_if_interrupted()
    found = _idle_worker(sandbox)
    try:
        found = found or Worker(sandbox)
        yield found
    except BaseException:
        if found:
            found.retire()
        raise
    finally:
        with _lock:
            if found and not found.is_retired:
                _idle.append(found)
            else:
                _alone_until[sandbox] = 0
