"""One run at a time writes to an `outdir`. The system frees its lock however the run ends."""

from functools import cache
from pathlib import Path

import filelock


@cache
def _lock_at(path: Path) -> filelock.BaseFileLock:
    return filelock.FileLock(path, timeout=0, thread_local=False)


def lock(outdir: str) -> None:
    """Hold the folder's lock until this process ends. It may hold it already."""
    Path(outdir).mkdir(parents=True, exist_ok=True)
    try:
        _lock_at(Path(outdir, ".lock").resolve()).acquire()
    except filelock.Timeout:
        raise ValueError(
            f"another run is writing to {outdir} and holds its lock: wait for it, or set "
            "another outdir"
        ) from None


def is_locked_by_another(outdir: str) -> bool:
    """Whether another process holds the folder's lock."""
    path = Path(outdir, ".lock").resolve()
    if not path.exists():
        return False
    try:
        with _lock_at(path):
            return False
    except filelock.Timeout:
        return True
