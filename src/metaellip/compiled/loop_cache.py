"""Where compiled loops are kept: a folder for each, with a checksum of what numba put there."""

import contextlib
import hashlib
import logging
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically

_CHECKSUM = "done"
# How long a process waits for another that compiles, in seconds. Compiling takes about 30.
_PATIENCE = 45


def cache_folder(package: Path) -> Path | None:
    """The first folder that can be written: the user's choice, the package's or the home cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    chosen = os.environ.get("METAELLIP_CACHE_DIR"), os.environ.get("NUMBA_CACHE_DIR")
    for place in (*chosen, package / "__pycache__", home):
        with contextlib.suppress(OSError):
            if place and not str(place).startswith("~"):
                folder = Path(place, "metaellip").absolute()
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
    return None


@contextlib.contextmanager
def in_turn(cache: Path) -> Iterator[None]:
    """Wait for a process that is compiling, but not for long. The lock only saves work.

    On a disk without `flock`, a job that was killed on another node leaves its lock for good.
    """
    import filelock

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(cache / "lock", timeout=_PATIENCE))
        except filelock.Timeout:
            logging.getLogger("metaellip").warning(
                "metaellip has waited %d s for the lock %s, and goes on without it. "
                "If nothing is compiling on any host, delete that file.",
                _PATIENCE,
                cache / "lock",
            )
        except (OSError, NotImplementedError):
            pass  # the disk has no locks, so each process compiles and writes the same files
        yield


def _checksum(folder: Path) -> bytes:
    files = [folder / "source", *sorted(folder.glob("__pycache__/*.nb[ic]"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest().encode()


def is_whole(folder: Path) -> bool:
    """Whether a loop's files are as they were written. Damaged machine code could do anything."""
    try:
        return (folder / _CHECKSUM).read_bytes() == _checksum(folder)
    except OSError:
        return False


@contextlib.contextmanager
def kept_in(folder: Path, source: str) -> Iterator[Path]:
    """A file with a loop's source, beside which numba finds or leaves its machine code."""
    import numba

    is_new = not is_whole(folder)
    if is_new:
        shutil.rmtree(folder, ignore_errors=True)
        write_atomically(folder / "source", source)
    settings: Any = numba.config
    usual, settings.CACHE_DIR = settings.CACHE_DIR, ""
    try:
        yield folder / "source"
    finally:
        settings.CACHE_DIR = usual
    if is_new:
        write_atomically(folder / _CHECKSUM, _checksum(folder))
