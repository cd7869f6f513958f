"""The CPU time of this process and of all that it has started, whether they have ended or not."""

import contextlib
import ctypes
import os
import resource
import time

import psutil

_clock_of = getattr(ctypes.CDLL(None), "clock_getcpuclockid", None)


def _has_children() -> bool:
    """Listing them takes longer than a MECIP fit, and this is quick."""
    try:
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _of_child(child: psutil.Process) -> float:
    times, clock = child.cpu_times(), ctypes.c_int()
    own = times.user + times.system  # in steps of 10 ms, where POSIX's clock has finer ones
    if _clock_of and not _clock_of(child.pid, ctypes.byref(clock)):
        with contextlib.suppress(OSError):
            own = time.clock_gettime(clock.value)
    return float(own + times.children_user + times.children_system)


def _of_children() -> float:
    living = 0.0
    for child in psutil.Process().children(recursive=True) if _has_children() else ():
        with contextlib.suppress(psutil.Error):
            living += _of_child(child)
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return living + ended.ru_utime + ended.ru_stime


class CpuClock:
    """It starts when it is made. The time that reading it takes is left out."""

    def __init__(self) -> None:
        self._children, self._own = _of_children(), time.process_time()

    def seconds(self) -> float:
        return time.process_time() - self._own + max(_of_children() - self._children, 0)
