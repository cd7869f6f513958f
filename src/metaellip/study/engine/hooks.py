"""What happens once Snakemake has planned: before its first job, before each, and after the last.

Nothing is written before `start`, which Snakemake reaches only if a job is really to run.
"""

import atexit
import logging
import sys
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, TypeVar

from metaellip.study.cache.raw import RawFile
from metaellip.study.cluster import LATENCY
from metaellip.study.design.listing import listing
from metaellip.study.design.settings import EXTEND
from metaellip.study.design.size import slow_to_plan
from metaellip.study.engine.invocation import EngineJob
from metaellip.study.engine.run import Run
from metaellip.study.engine.workarounds import (
    announce,
    listen_for_signals,
    on_event,
    plain_errors,
    take_sigterm_for_ctrl_c,
)
from metaellip.study.paths import REFERENCE, Paths
from metaellip.study.report.summary import Counts, hopeless, read_counts, warnings_of
from metaellip.study.running import pool
from metaellip.study.session import check_made
from metaellip.study.steps.check_methods import check_methods
from metaellip.study.steps.step import Product, Step, Work
from metaellip.study.steps.tabulate import Tabulate

_W = TypeVar("_W", bound=Work)


class Hooks:
    """The course of a run. The Snakefile calls `start` and `finish`."""

    def __init__(self, run: Run, logger: logging.Logger) -> None:
        self.run = run
        self.said: list[str] = []
        """The lines that it has printed for the user."""
        self.own_logs: list[str] = []
        """The names of further logs, which the program that runs Snakemake is to write."""
        self.folder: Paths | None = None
        """The folder that has those logs, once the run has started."""
        listen_for_signals(pool.interrupted)
        if not run.invocation.is_job:
            on_event(logger, "run_info", lambda record: self._say(self._design))
            on_event(logger, "job_started", self._before_jobs)
            on_event(logger, "error", self._list_if_read_only)
            announce(self)

    def _say(self, lines: Iterable[str]) -> None:
        if new := [line for line in lines if line not in self.said]:
            self.said += new
            print(*new, sep="\n", file=sys.stderr)

    # What Snakemake has planned.

    @cached_property
    def _jobs(self) -> dict[int, EngineJob]:
        return {job.number: job for job in self.run.invocation.jobs()}

    @cached_property
    def _judged(self) -> dict[str, Product]:
        judged = self.run.planner.freshness.judged if self.run.is_planned else []
        return {product.outputs[0]: product for product in judged}

    def _products(self, jobs: Iterable[EngineJob]) -> list[Product]:
        """The steps and the raw files of some jobs."""
        outputs = [path for job in jobs for path in job.outputs]
        own = [self._judged[path] for path in outputs if path in self._judged]
        return [*own, *self.run.cluster.files_of(outputs)] if self.run.is_planned else own

    def works(self, kind: type[_W]) -> list[_W]:
        """The work of this kind that the run needs, whether it is due or not."""
        steps = (one for one in self._products(self._jobs.values()) if isinstance(one, Step))
        return [step.work for step in steps if isinstance(step.work, kind)]

    def counts(self) -> list[Counts]:
        """The fits and failures behind the tables that the run needs."""
        return read_counts(work.tables["counts"] for work in self.works(Tabulate))

    @cached_property
    def _design(self) -> list[str]:
        wanted = {part.entry for work in self.works(Tabulate) for part in work.parts}
        if not wanted:
            return []
        lines = [f"The design, with the seed {self.run.settings.config['seed']}:"]
        for target, entries in self.run.planner.design.entries.items():
            if own := [entry for entry in entries if entry in wanted]:
                lines += listing(own)
                lines += [f"Note: {note}." for note in slow_to_plan(self.run.sizes[target])]
        idle = self.run.planner.idle
        return lines + [f"Note: the target {k!r} has nothing to run. {EXTEND}." for k in idle]

    def _list_if_read_only(self, error: Mapping[str, Any]) -> None:
        """Snakemake gives up a dry run on finding an output that it could not replace."""
        if error.get("exception") == "ProtectedOutputException" and self.run.invocation.is_dry:
            self._say(self._design)
            print("These jobs are due. A run would fail, since some outputs are read-only.")
            for job in (job for job in self._jobs.values() if job.is_to_run and job.outputs):
                print(f"{job.rule}: {job.outputs[0]}")
            sys.exit(0)

    # The hooks.

    def start(self) -> None:
        """Lock the folders that the run writes to, and prepare them. A second call does nothing."""
        jobs = [] if self.folder else [job for job in self._jobs.values() if job.is_to_run]
        if not any(job.logs for job in jobs):
            return
        with plain_errors():
            self._refuse_misuse(jobs)
            self._say(self._design)
            folders = dict.fromkeys([self.run.paths, self.run.paths.partial, Paths(REFERENCE)])
            own = {k: [job for job in jobs if any(map(k.holds_log, job.logs))] for k in folders}
            first = next(paths for paths in folders if own[paths])
            for paths in filter(own.get, folders):
                self._open(paths, own[paths], self.own_logs if paths == first else [])
        take_sigterm_for_ctrl_c()
        self._say(self.run.session.notes())
        self.folder = first

    def _refuse_misuse(self, jobs: list[EngineJob]) -> None:
        if self.run.invocation.is_touching:
            raise ValueError(
                "--touch cannot bring results up to date, since their times play no part. Run "
                "without it"
            )
        if self.run.is_planned and any(self.run.paths.log("figures") in job.logs for job in jobs):
            raise ValueError(
                "run the target `figures` by itself: it reads tables that others write"
            )

    def _open(self, paths: Paths, jobs: list[EngineJob], own_logs: list[str]) -> None:
        run, due = self.run, self._products(jobs)
        logs = [log for job in jobs for log in job.logs if not paths.is_log_of_fits(log)]
        logs += map(paths.log, own_logs)
        if paths == run.paths and run.is_planned:
            run.session.start(run.planner, due, logs)
            run.tally.expect(product for product in due if isinstance(product, RawFile))
            run.cluster.withdraw()
            atexit.register(self._end_shares)
        else:
            run.session.open(paths, [*(path for product in due for path in product.outputs), *logs])
            run.session.make_way(paths, due)
        if due:
            every = (job for job in self._jobs.values() if any(map(paths.holds_log, job.logs)))
            run.stamp(paths).wind_back(path for job in every for path in job.outputs)

    def _end_shares(self) -> None:
        """Snakemake cancels no job without a command for that, and may overlook some with one."""
        if pool.interrupted.is_set():
            self.run.cluster.withdraw()

    def _before_jobs(self, record: Mapping[str, Any]) -> None:
        """An output may have been edited by hand since the run started."""
        self.start()
        jobs = (self._jobs[number] for number in record["jobs"] if number in self._jobs)
        for step in (one for one in self._products(jobs) if isinstance(one, Step)):
            self.run.session.make_way(step.work.paths, [step])

    def hopeless_methods(self) -> list[str]:
        """An error for each method with no success, if all the tables have been made."""
        try:
            return hopeless(self.counts())
        except FileNotFoundError:
            return []

    def finish(self) -> None:
        """Check every wanted output and every method, and warn of lost cells."""
        self._say(self.run.session.notes())
        if wanted := self._products(self._jobs.values()):
            with plain_errors():
                patience = LATENCY if self.run.invocation.has_shares else 0
                check_made(self.run.planner, wanted, patience)
                check_methods(self.works(Tabulate))
        for line in warnings_of(self.counts()):
            print(f"Warning: {line}", file=sys.stderr)
