"""Tell a log from data, among the files that a user's options name: a fit only writes to a log.

A marker in `outdir` then keeps that file out of every later digest.
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically

_markers: dict[str, set[Path]] = {}


def watch(markers: Iterable[tuple[str, Path]]) -> None:
    """From now on, write each file's marker when this process writes to the file."""
    for file, marker in markers:
        if not _markers:
            sys.addaudithook(_on_event)
        _markers.setdefault(file, set()).add(marker)


def note(file: str) -> None:
    """A fit has opened this file to write to it."""
    for marker in _markers.get(os.path.abspath(file), ()):  # noqa: PTH100
        if not marker.exists():
            write_atomically(marker, "")


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open":
        file, _, flags = arguments
        # A file that is opened for reading too, as a database is, stays data.
        if (flags or 0) & os.O_WRONLY and not isinstance(file, int):
            note(os.fsdecode(file))
