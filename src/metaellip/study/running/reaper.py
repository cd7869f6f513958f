"""End a run's workers when the run has gone, even after `kill -9`.

A worker cannot see to this itself: inside a call that holds the GIL, no Python code of its own
runs. So this file runs as a process beside them. It reads their ids until its input ends.
"""

import contextlib
import sys

import psutil


def kill_descendants(process: psutil.Process) -> None:
    """Kill all that a process has started."""
    with contextlib.suppress(psutil.Error):
        for child in process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


def kill_family(process: psutil.Process) -> None:
    """Kill a process and all that it has started. psutil spares another that has its id by now."""
    with contextlib.suppress(psutil.Error):
        process.suspend()  # or it might start more
        kill_descendants(process)
        process.kill()


if __name__ == "__main__":
    workers = []
    for line in sys.stdin:
        with contextlib.suppress(psutil.Error):
            workers.append(psutil.Process(int(line)))
    for worker in workers:
        kill_family(worker)
