"""Output to the terminal. Nothing from a file is ever read as markup."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TextIO

from metaellip.diagnostics.parallel import Progress
from metaellip.tabular.text import printable


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(
        printable(text).encode(encoding, "backslashreplace").decode(encoding),
        file=stream,
        flush=True,
    )


def show(text: str) -> None:
    """A result."""
    _write(text, sys.stdout)


def tell(text: str) -> None:
    """A note, a warning or an error."""
    _write(text, sys.stderr)


@contextmanager
def stages() -> Iterator[Callable[[str], Progress]]:
    """A progress bar on standard error, if that is a terminal. Call the result to begin a stage."""
    from rich import console, progress

    bar = progress.Progress(console=console.Console(stderr=True), transient=True)

    def begin(name: str) -> Progress:
        for earlier in bar.task_ids:
            bar.remove_task(earlier)
        task = bar.add_task(name, total=None)
        return lambda done, total: bar.update(task, completed=done, total=total)

    with bar if sys.stderr.isatty() else nullcontext():
        yield begin
