"""Where compiled loops are kept: a folder for each, with a checksum of what numba put there."""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically

_CHECKSUM = "done"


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
