"""Small things that the workflow does because Snakemake offers no direct way.

1. It calls no `onstart` in a module or with `--no-hooks`, and has no hook before a single job,
   whose outputs it then deletes. Its dry run fails on a read-only output. For all of these,
   `on_event` follows its log.
2. On SIGTERM it waits for the running jobs, however long they take. `listen_for_signals` ends them.
3. A program that runs Snakemake gets no object back. `announce` hands it one in a log record.
4. It shows any error of a Snakefile with a traceback. `plain_errors` exits with one line.
"""

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

ANNOUNCEMENTS = logging.getLogger("metaellip.study.runs")


def on_event(logger: logging.Logger, event: str, call: Callable[[dict[str, Any]], None]) -> None:
    """Call this with each record of one of the events that Snakemake's logger plugins get."""

    def notice(record: logging.LogRecord) -> bool:
        if getattr(record, "event", None) == event:
            call(vars(record))
        return True

    logger.addFilter(notice)


@cache
def listen_for_signals(stop: threading.Event) -> None:
    """Set `stop` on SIGTERM or SIGINT. Snakemake replaces any handler, so this listens in."""
    if threading.current_thread() is not threading.main_thread():
        return
    hearing, telling = os.pipe()
    os.set_blocking(telling, False)
    signal.set_wakeup_fd(telling, warn_on_full_buffer=False)

    def listen() -> None:
        with contextlib.suppress(OSError):
            while os.read(hearing, 1)[0] not in (signal.SIGTERM, signal.SIGINT):
                pass
            stop.set()

    threading.Thread(target=listen, daemon=True).start()


def take_sigterm_for_ctrl_c() -> None:
    """Snakemake then cancels a cluster's jobs. Call this once it has set its own handler."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """End with the message of a `ValueError`, which is about the user's config or folder."""
    try:
        yield
    except ValueError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)


def announce(hooks: object) -> None:
    """Hand a run's hooks to whoever listens to `ANNOUNCEMENTS`, as the record's `hooks`."""
    ANNOUNCEMENTS.debug("a run is being planned", extra={"hooks": hooks})
