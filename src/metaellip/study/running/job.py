"""Compute one raw file. A fit that crashes or hangs is a failed row, and the rest go on."""

import itertools
import math
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

from pebble import ProcessExpired

from metaellip.study.cache.earlier_fits import WHILE_MEASURING, EarlierFits, earlier_fits
from metaellip.study.cache.fingerprint import Fingerprints, drop_old_bytecode
from metaellip.study.cache.raw import RawFile
from metaellip.study.running.batch import Batch, write_judged
from metaellip.study.running.costs import is_worth_keeping
from metaellip.study.running.outcomes import Outcome, death
from metaellip.study.running.pool import Worker, borrowed
from metaellip.study.running.worker import Task, run_tasks

# Each fit brings its error on the grid, 16 kB, which waits until its block is complete.
_FITS_PER_BLOCK = 1000
# A worker gets twice as many fits at once while they take fewer seconds than this.
_SLICE = 0.25
# Drawing a sample, importing and measuring get this many seconds, and this many fits' time, on top
# of one fit's time for each resample.
_GRACE, _GRACE_FITS = 60, 10
# How often a file is computed while its code keeps being written to.
_ROUNDS = 3


def _crash(worker: Worker, error: ProcessExpired) -> Outcome:
    if error.exitcode == -signal.SIGINT:
        raise InterruptedError("the run was interrupted") from None
    worker.retire()
    return death(error.exitcode)


class Job:
    """The work on one raw file. `tell` hears how many of its fits are done.

    Jobs that share `cores` hold one of them for as long as they use a worker.
    """

    def __init__(
        self,
        file: RawFile,
        prints: Fingerprints,
        log: str,
        tell: Callable[[int], None] = lambda done: None,
        cores: threading.Semaphore | None = None,
    ) -> None:
        self._file, self._prints, self._log, self._tell = file, prints, log, tell
        self._cores = cores or nullcontext()
        self._markers, self._done = prints.markers(file.series), 0
        # A time limit holds for one fit, so then they go one by one.
        self._size, self._is_single = 1, math.isfinite(file.limits.timeout)

    def _in_stages(self, worker: Worker, tasks: list[Task]) -> list[Outcome]:
        """A single fit is taken apart, so that a time limit holds for the fit alone.

        That also tells whether a crash came after the fit.
        """
        series, timeout = self._file.series, self._file.limits.timeout
        work = partial(run_tasks, series=series, markers=self._markers, tasks=tasks)
        if not self._is_single or len(tasks) > 1:
            return worker.call(partial(work, stage="measure"), self._log)
        grace = _GRACE + timeout * (_GRACE_FITS + series.resamples)
        for stage, limit in (("prepare", grace), ("run", timeout), ("measure", grace)):
            suffix = f" {WHILE_MEASURING}" if stage == "measure" and series.records else ""
            try:
                staged = partial(work, stage=stage)
                if outcomes := worker.call(staged, self._log, None if math.isinf(limit) else limit):
                    break
            except TimeoutError:
                worker.retire()
                what = (
                    "the fit ran past" if stage == "run" else "sampling or measuring ran far past"
                )
                return [Outcome(cause=f"Timeout: {what} {timeout:g} s{suffix}", retry="timeout")]
            except ProcessExpired as error:
                crash = _crash(worker, error)
                return [crash._replace(cause=crash.cause + suffix)]
        return outcomes

    def _slice(self, sandbox: str, tasks: list[Task]) -> list[Outcome]:
        """The outcomes of the first of these tasks. The rest, perhaps all, are tried again."""
        with borrowed(sandbox) as worker:
            is_new = worker.is_new
            worker.load_loops()
            try:
                outcomes = self._in_stages(worker, tasks)
            except ProcessExpired as error:
                _crash(worker, error)
                self._is_single, outcomes = True, []  # each fit is now tried alone
            if outcomes and outcomes[-1].is_out_of_memory:
                worker.retire()
                # Earlier fits may have leaked the memory. Only a worker's first is to blame.
                if not is_new or len(outcomes) > 1:
                    outcomes.pop()
        return outcomes

    def _outcomes(self, sandbox: str, tasks: list[Task]) -> dict[Task, Outcome]:
        outcomes: list[Outcome] = []
        while rest := tasks[len(outcomes) :]:
            with self._cores:
                started = time.monotonic()
                size = 1 if self._is_single else min(self._size, len(rest))
                outcomes += (new := self._slice(sandbox, rest[:size]))
            self._size = 2 * size if time.monotonic() - started < _SLICE else size
            self._done += len(new)
            self._tell(self._done)
        return dict(zip(tasks, outcomes, strict=True))

    def _compute(self, sandbox: str, threads: int) -> Batch:
        batch, span, cells = Batch(self._file), self._file.span, range(len(self._file.series.cells))
        is_timed = self._file.series.measure == "timing"
        # One block ends where a cell may have to be stopped.
        patience = span.start + int(min(self._file.limits.stop_after, len(span)))
        cuts = {*span[:: threads * max(_FITS_PER_BLOCK // len(cells), 1)], patience, span.stop}
        is_kept = [is_worth_keeping(self._file.series, *cell) for cell in self._file.series.cells]
        with ThreadPoolExecutor(threads) as lanes:
            for block in itertools.starmap(range, itertools.pairwise(sorted(cuts))):
                parts: list[list[Task]] = [[] for _ in range(threads)]
                for index, place in itertools.product(block, cells):
                    # Each timed case takes each place in turn.
                    cell = (place + index) % len(cells) if is_timed else place
                    if not batch.is_stopped(cell):
                        parts[index % threads].append(Task(index, cell, is_kept[cell]))
                found = lanes.map(partial(self._outcomes, sandbox), parts)
                outcomes = {task: outcome for part in found for task, outcome in part.items()}
                for index, cell in itertools.product(block, cells):
                    batch.add(index, cell, outcomes.get(Task(index, cell, is_kept[cell])))
        return batch

    def _judge(self, earlier: EarlierFits, sandbox: str, threads: int) -> dict[int, Outcome]:
        """The further measures of each row of the earlier fits that has not failed."""
        span, cells = self._file.span, len(self._file.series.cells)
        numbers = [k for k, row in enumerate(earlier.rows) if not row["error"]]
        tasks = {
            k: Task(span[k // cells], k % cells, earlier=earlier.estimates.get(k, b""))
            for k in (numbers if self._file.series.records else ())
        }
        parts = [
            [t for t in tasks.values() if t.replication % threads == k] for k in range(threads)
        ]
        with ThreadPoolExecutor(threads) as lanes:
            found = list(lanes.map(partial(self._outcomes, sandbox), parts))
        outcomes = {task: outcome for part in found for task, outcome in part.items()}
        return {number: outcomes[task] for number, task in tasks.items()}

    def _writer(self, sandbox: str, threads: int) -> Callable[[], None]:
        """Do the work, from earlier fits if there are some, and return what writes the file."""
        if earlier := earlier_fits(self._file):
            outcomes = self._judge(earlier, sandbox, threads)
            # A measure that crashes or hangs fails its whole row, which changes the file's sums.
            if not any(outcome.cause for outcome in outcomes.values()):
                return partial(write_judged, self._file, earlier, outcomes)
        return self._compute(sandbox, threads).write

    def run(self, threads: int) -> None:
        """Write the file, unless its code or data are no longer those of its digest."""
        series, edits = self._file.series, {}
        for _ in range(_ROUNDS):
            edits = self._prints.edits(series)
            if edits and not self._prints.still_holds(series):
                break
            for file in self._prints.series(series).files:
                drop_old_bytecode(file, edits.get(file))
            write = self._writer(self._prints.sandbox(series.sources, edits), threads)
            if self._prints.edits(series) == edits:
                return write()
        raise ValueError(
            f"{', '.join(edits)} changed during the run, so nothing that depends on it was stored. "
            "Run again"
        )
