"""Warm worker processes, which the jobs of one Snakemake process borrow in turn.

Starting Python and importing the library takes longer than many a job. Pebble runs each worker,
ends one that overruns, and says how one died.
"""

from __future__ import annotations

import atexit
import math
import multiprocessing
import os
import threading
import time
from collections.abc import Hashable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import Any

import pebble
import psutil

from metaellip.compiled import jit
from metaellip.study.running import worker

# When this many are idle, a new one displaces the oldest.
_MOST_IDLE = 3
# The first worker with a key works alone for so many seconds. A small study then needs no second.
_ALONE = 1.0
_alone_until: dict[Hashable, float] = {}
_idle: list[Worker] = []
_lock = threading.Lock()


class Worker:
    """One process. It serves only jobs with its `key`, so that no user's code affects another's."""

    def __init__(self, key: Hashable) -> None:
        # Without these, glibc returns each fit's arrays to the system and pays to fault them in
        # again. How often depends on what ran before, which would show in the timings.
        os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 * 2**20))
        os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(64 * 2**20))
        self.key, context = key, multiprocessing.get_context("spawn")
        self._pool = pebble.ProcessPool(1, initializer=worker.start, context=context)
        try:
            self.process = psutil.Process(self._pool.schedule(os.getpid).result())
        except Exception as error:
            self.stop()
            raise RuntimeError(f"a worker process could not start: {error}") from error
        self._has_loops = False
        atexit.register(self.stop)

    def call(self, log: str, function: str, *arguments: Any, timeout: float | None = None) -> Any:
        """The function's result or exception, or else `TimeoutError` or `ProcessExpired`."""
        _alone_until[self.key] = min(_alone_until[self.key], time.monotonic() + _ALONE)
        future = self._pool.schedule(worker.call, (log, function, *arguments), timeout=timeout)
        deadline = time.monotonic() + (timeout or float("inf"))
        while not wait([future], 0.1).done:
            if not self.process.is_running() and time.monotonic() < deadline:
                # Pebble is about to say why, unless the status was 0: that it overlooks.
                if wait([future], 2).not_done or isinstance(future.exception(), TimeoutError):
                    raise pebble.ProcessExpired("the worker exited", code=0)
                break
        return future.result()

    def load_loops(self) -> None:
        """Load or compile the inner loops, so that no fit's time or time limit includes that."""
        if not self._has_loops:
            self._pool.schedule(jit.load).result()
            self._has_loops = True

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._pool.stop()
        self._pool.join()


def _idle_worker(key: Hashable) -> Worker | None:
    """An idle worker with this key, or None if a new one is to be started."""
    while True:
        with _lock:
            if found := next(
                (w for w in _idle[::-1] if w.key == key and w.process.is_running()), None
            ):
                _idle.remove(found)
                return found
            if time.monotonic() >= _alone_until.get(key, 0):
                _alone_until.setdefault(key, math.inf)
                if len(_idle) >= _MOST_IDLE:
                    _idle.pop(0).stop()
                return None
        time.sleep(0.02)


@contextmanager
def borrowed(key: Hashable) -> Iterator[Worker]:
    """An idle worker with this key, or a new one. After any exception it is not used again."""
    found = _idle_worker(key)
    try:
        yield (found := found or Worker(key))
    except BaseException:
        _alone_until[key] = 0
        if found:
            found.stop()
        raise
    with _lock:
        _idle.append(found)
