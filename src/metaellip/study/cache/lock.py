"""One run at a time writes to a folder.

The system frees the lock however the run ends. On a disk without `flock`, filelock takes the mere
existence of a file for the lock. If its run is killed, only the same host can tell that it is free.
"""

from pathlib import Path

import filelock

from metaellip.study.paths import Paths


def lock(paths: Paths) -> filelock.BaseFileLock:
    """Take the folder's lock. It is held until it is released or this process ends."""
    path = Path(paths.lock).resolve()
    held = filelock.FileLock(path, timeout=0, thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"another run is writing to {paths.root} and holds its lock, {path}. Wait for it, or "
            "set another outdir. If no run is active on any host, as after a kill, delete that file"
        ) from None
    except (OSError, NotImplementedError) as error:
        raise ValueError(
            f"cannot take the lock {path}: {error}. Set outdir to a folder that you can write to, "
            "on a disk that has locks"
        ) from None
    return held
