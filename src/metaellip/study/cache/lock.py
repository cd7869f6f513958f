"""One run at a time writes to an `outdir`.

The system frees the lock however the run ends. On a disk without `flock`, filelock takes the mere
existence of a file for the lock. If its run is killed, only the same host can tell that it is free.
"""

import threading
from functools import cache
from pathlib import Path

import filelock

# A run's jobs are threads. filelock refuses one while another is asking, even if the lock is ours.
_ONE_THREAD = threading.Lock()


@cache
def _lock_at(path: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(path, timeout=0, thread_local=False)


def lock(outdir: str) -> None:
    """Hold the folder's lock until this process ends. It may hold it already."""
    Path(outdir).mkdir(parents=True, exist_ok=True)
    path = Path(outdir, ".lock").resolve()
    try:
        with _ONE_THREAD:
            _lock_at(path).acquire()
    except filelock.Timeout:
        raise ValueError(
            f"another run is writing to {outdir} and holds its lock, {path}. Wait for it, or set "
            "another outdir. If no run is active on any host, as after a kill, delete that file"
        ) from None
    except (OSError, NotImplementedError) as error:
        raise ValueError(
            f"cannot take the lock {path}: {error}. Set outdir to a folder that you can write to, "
            "on a disk that has locks"
        ) from None


def is_locked_by_another(outdir: str) -> bool:
    """Whether another process holds the folder's lock."""
    path = Path(outdir, ".lock").resolve()
    if not path.exists():
        return False
    try:
        with _ONE_THREAD, _lock_at(path):
            return False
    except filelock.Timeout:
        return True
    except (OSError, NotImplementedError):
        return False
