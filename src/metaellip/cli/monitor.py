"""Run Snakemake with its output in a log, and show the progress and a summary instead.

Snakemake runs in this process, so that signals reach it and its lock dies with it.
"""

from __future__ import annotations

import logging
import math
import os
import runpy
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, TextIO

from rich import console, progress

from metaellip.cli.terminal import show, tell
from metaellip.compiled.jit import is_compiling
from metaellip.files import write_atomically
from metaellip.study.engine.hooks import Hooks
from metaellip.study.engine.workarounds import ANNOUNCEMENTS
from metaellip.study.report.summary import summary
from metaellip.study.running.pool import interrupted
from metaellip.study.steps.check_methods import CheckMethods
from metaellip.study.steps.fit_dataset import FitDataset

_LOG = "snakemake"
_TAIL_LINES = 60
# Plain lines come at each tenth of the work, and at least this often, in seconds.
_SILENCE = 600
# Looking for finished files is followed by a pause this many times as long, to spare a shared disk.
_PAUSE = 20


def duration(seconds: float) -> str:
    """Such as "40 s", "3 min 10 s" or "2 h 5 min"."""
    minutes, rest = divmod(max(round(seconds), 1), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _words(done: int, total: int, left: float | None, has_datasets: bool) -> str:
    if done < total:
        return f"{done:,} of {total:,} fits" + (f", about {duration(left)} left" if left else "")
    if has_datasets:
        return "Fitting the data sets, then writing the results"
    return "Writing tables, figures and reports"


def follow(hooks: Hooks, stream: TextIO, ended: threading.Event) -> None:
    """Show how far the run has come, until it has `ended`. Rich estimates the time left."""
    bar = progress.Progress(
        *(progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}"),
        console=console.Console(file=stream),
        speed_estimate_period=math.inf,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    task, shown, when = bar.add_task("", total=1), -1.0, 0.0
    has_datasets = bool(hooks.works(FitDataset))
    if stream.isatty():
        bar.start()
    while not ended.is_set():
        started = time.monotonic()
        done, total, share = hooks.run.tally.read()
        pause = max(0.5, _PAUSE * (time.monotonic() - started))
        words = _words(done, total, bar.tasks[0].time_remaining, has_datasets)
        stage: float = 11 if done == total else int(10 * share)
        if not done and is_compiling():
            words, stage = "Compiling the inner loops, once for this installation", max(shown, 0.5)
        bar.update(task, completed=share, description=words)
        if not stream.isatty() and (stage > shown or time.monotonic() > when + _SILENCE):
            print(f"{share:.0%}: {words}" if done < total else words, file=stream, flush=True)
            shown, when = stage, time.monotonic()
        ended.wait(pause)
    if stream.isatty():
        bar.stop()


class _Listener(logging.Handler):
    """Receives the hooks that the Snakefile sets up."""

    hooks: Hooks | None = None
    shown = 0
    """How many of the lines that they have said are on the terminal."""

    def emit(self, record: logging.LogRecord) -> None:
        if self.hooks is None:
            self.hooks = vars(record)["hooks"]
            vars(record)["hooks"].own_logs.append(_LOG)


@contextmanager
def _monitored(log: IO[bytes]) -> Iterator[_Listener]:
    """Standard error goes to `log`. Once jobs run, the terminal shows their progress."""
    ended, terminal = threading.Event(), os.fdopen(os.dup(2), "w", errors="replace")
    listener = _Listener()
    ANNOUNCEMENTS.addHandler(listener)
    ANNOUNCEMENTS.setLevel(logging.DEBUG)
    ANNOUNCEMENTS.propagate = False

    def display() -> None:
        while not ((hooks := listener.hooks) and hooks.folder):
            if ended.wait(0.05):
                return
        lines = list(hooks.said)
        listener.shown = len(lines)
        terminal.writelines(f"{line}\n" for line in lines)
        terminal.flush()
        follow(hooks, terminal, ended)

    thread = threading.Thread(target=display)
    os.dup2(log.fileno(), 2)
    thread.start()
    try:
        yield listener
    finally:
        ANNOUNCEMENTS.removeHandler(listener)
        ended.set()
        thread.join()
        sys.stderr.flush()
        os.dup2(terminal.fileno(), 2)
        terminal.close()


def _snakemake(arguments: Sequence[str]) -> int:
    sys.argv = ["snakemake", *arguments]
    try:
        runpy.run_module("snakemake", run_name="__main__")
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        return end.code if isinstance(end.code, int) else int(end.code is not None)
    return 0


def _from_first_error(text: str) -> str:
    lines = text.splitlines()
    starts = (k for k, line in enumerate(lines) if line.startswith(("Error", "RuleException")))
    first = next(starts, max(len(lines) - _TAIL_LINES, 0))
    return "\n".join(line[:400] for line in lines[first : first + _TAIL_LINES])


def _summary(hooks: Hooks) -> list[str]:
    counts = hooks.counts()
    if not counts and not hooks.works(FitDataset):
        return []
    reported = hooks.run.planner.steps.reported if hooks.works(CheckMethods) else []
    return summary(hooks.run.paths, counts, reported)


def run_snakemake(arguments: Sequence[str]) -> int:
    """Snakemake's exit status. If no job runs, as in a dry run, all that it said is passed on."""
    with tempfile.TemporaryFile() as log:
        with _monitored(log) as listener:
            status = _snakemake(arguments)
        log.seek(0)
        text = log.read().decode(errors="replace")
    hooks, lines = listener.hooks, text.splitlines()
    nothing = [line for line in lines if line.startswith("Nothing to be done")]
    refusals = [line for line in lines if line.startswith("error: ")] if status else []
    if hooks is None or not (hooks.folder or (nothing and not status)):
        sys.stderr.writelines(f"{line}\n" for line in refusals or lines)
        return status
    path = (hooks.folder or hooks.run.paths).log(_LOG)
    if hooks.folder:
        with suppress(OSError):
            write_atomically(path, text)
    notes = [line for line in hooks.run.session.notes() if line not in hooks.said]
    for line in [*hooks.said[listener.shown :], *notes]:
        tell(line)
    if interrupted.is_set():
        tell("Interrupted. Finished work is kept, and the same command resumes.")
        return status or 1
    errors = hooks.hopeless_methods() if status else []
    if status and not (errors and all(error in text for error in errors)):
        cause = "\n".join(refusals) or _from_first_error(text)
        tell(f"{cause}\nThe run failed. Finished work is kept. Full log: {path}")
        return status
    show("\n".join([*nothing, *_summary(hooks)]) or "Done.")
    for error in errors:
        tell(f"error: {error}")
    return status
