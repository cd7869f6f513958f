"""One run of a config: what the workflow's rules ask of the package.

A rule's inputs come from `inputs` and `stamp`, which only name files. Its work is
`simulate` or `make`. `steps/graph.py` says what each job reads and writes, and `cluster.py` how
that differs on a cluster.
"""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from metaellip.files import write_atomically
from metaellip.study.cache.lock import is_locked_by_another, lock
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import RawFile
from metaellip.study.cluster import Cluster
from metaellip.study.design.inherited import inherited_values
from metaellip.study.design.loading import load_design, remembered
from metaellip.study.design.size import slow_to_plan
from metaellip.study.design.stated import as_stated, stated_in
from metaellip.study.design.targets import TABLES, tables_of
from metaellip.study.report.summary import Counts, read_counts, warnings_of
from metaellip.study.running import costs, pool
from metaellip.study.running.job import Job
from metaellip.study.running.shares import Share
from metaellip.study.running.tally import Tally
from metaellip.study.steps.check_methods import hopeless_methods
from metaellip.study.steps.freshness import Freshness
from metaellip.study.steps.graph import REFERENCE, Steps
from metaellip.study.steps.redraw import works_in
from metaellip.study.steps.step import Step, Work
from metaellip.study.steps.tabulate import Tabulate
from metaellip.study.steps.write_report import report_partly
from metaellip.study.workarounds import (
    CommandLine,
    Settings,
    Signals,
    announce,
    config_settings,
    stop_on_signals,
)

_T = TypeVar("_T")
_W = TypeVar("_W", bound=Work)
Wildcards = Mapping[str, str]
StepOf = Callable[..., Step]
"""A method of `Steps`. It takes the wildcards of a rule."""


class Run:
    """A checked config, the jobs that it makes, and which of them are due."""

    def __init__(
        self,
        config: Any,
        files: Iterable[str],
        settings: Settings,
        is_module: bool,
        ancient: Callable[[str], str],
    ) -> None:
        """The config, its files, the settings and the flag `ancient` are Snakemake's."""
        self.settings = settings
        if provider := settings.storage_provider:
            raise ValueError(
                f"the storage provider {provider!r} cannot be used, since jobs read and write "
                "outdir directly. Drop --default-storage-provider, and put outdir on a disk "
                "that every node sees"
            )
        # Snakemake starts jobs with `python -m`. They must find the modules that it digested.
        sys.path.append(str(Path.cwd()))
        self.command = CommandLine.of(sys.argv[1:], is_module)
        self._stated = stated_in(files, config_settings(sys.argv))
        self.design = load_design(
            as_stated(config, self._stated), files, self.command.is_only_drawing
        )
        self.out: str = self.design.config["outdir"]
        self._signals = {k: Signals(k, self.command, ancient) for k in (REFERENCE, self.out)}
        self.plan = Plan(self.design)
        self.steps, self.freshness = Steps(self.design, self.plan), Freshness(self.plan)
        self.cluster = Cluster(self.design.config, self.plan, self.freshness, self.command)
        self.tally, self._remember = Tally(), cache(self._keep_config)
        self.reported: list[str] = []
        self.notes: list[str] = []
        self.hopeless_methods: list[str] = []
        self.is_started = False

    def open(self) -> None:
        """Prepare the folder and this process, before Snakemake plans any job."""
        stop_on_signals(pool.interrupted)
        self.settings.extend_to_shares()
        if self.command.is_job:
            self.reported = self._signals[self.out].reported()
            return
        if not self.command.is_looking:
            lock(self.out)  # before anything is judged, or another run could still change it
        self.reported = self._to_report()
        for folder, signals in self._signals.items():
            if not (signals.path.exists() and is_locked_by_another(folder)):
                signals.renew(self.reported)
        if not self.command.is_looking:
            self.cluster.clear()
            self._signals[self.out].backdate()
            self.plan.mark_outdated()
            for target in filter(self._is_finished, self.reported):
                self._remember(target)
        notes = list(inherited_values(self.design, self._stated))
        for target in self.reported:
            notes += slow_to_plan(self.design.entries[target])
        self.notes = [f"Note: {note}." for note in notes]
        for note in self.notes:
            print(note, file=sys.stderr)
        announce(self)

    def _is_finished(self, target: str) -> bool:
        is_tabulated = Path(tables_of(self.out, target)["counts"]).exists()
        return is_tabulated and not any(map(self.plan.is_due, self.plan.files(target)))

    def _to_report(self) -> list[str]:
        """The targets that were asked for, and those that an earlier run has finished."""
        asked = set(self.command.rules).intersection(TABLES)
        if not asked or "all" in self.command.rules:
            asked.update(self.design.config["targets"])
        defined = (target for target in TABLES if self.design.entries[target])
        return [target for target in defined if target in asked or self._is_finished(target)]

    def _keep_config(self, target: str) -> None:
        """For `metaellip replay`."""
        text = json.dumps(remembered(self.design))
        write_atomically(Path(self.out, "jobs", target, "config.json"), text)

    # What the rules read.

    def report(self) -> Step:
        return self.steps.report(self.reported)

    def check(self) -> Step:
        return self.steps.check(self.reported)

    def results(self, *targets: str) -> Callable[[Wildcards], list[str]]:
        """The input function of a target rule. It names all that these targets write."""

        def names(wildcards: Wildcards) -> list[str]:
            steps = [step for target in targets for step in self.steps.results(target)]
            if set(targets) & set(self.reported):
                steps += [*self.check().after, self.check()]
            return list(dict.fromkeys(path for step in steps for path in step.outputs))

        return names

    def _stamp(self, folder: str, job: Step | RawFile) -> str:
        return self._signals[folder].stamp(self.command.is_job or self.freshness.is_due(job))

    def raw_stamp(self, wildcards: Wildcards) -> str:
        """The input that makes a raw file's job run if it is due."""
        return self._stamp(self.out, self.plan.batch(wildcards))

    def stamp(self, step_of: StepOf) -> Callable[[Wildcards], str]:
        """The input function that makes a step's job run if it is due."""

        def name(wildcards: Wildcards) -> str:
            step = step_of(**wildcards)
            return self._stamp(step.work.folder, step)

        return name

    def inputs(self, step_of: StepOf) -> Callable[[Wildcards], list[str]]:
        """The input function that names the files which a step reads."""

        def names(wildcards: Wildcards) -> list[str]:
            step, signs = step_of(**wildcards), []
            if self.command.is_job:  # the run that submitted it has seen to the raw files
                step = replace(step, raw=[])
            elif self._has_shares:
                named = [file for file in step.raw if file.recipe in self.command.raw_files]
                step, signs = replace(step, raw=named), self.cluster.signs(step.raw)
            return self._signals[step.work.folder].inputs(step) + signs

        return names

    @property
    def _has_shares(self) -> bool:
        return self.settings.is_submitting and not self.command.is_selecting_fits

    def share_stamp(self, wildcards: Wildcards) -> str:
        """The input that makes a share's jobs run. Only files that are due are shared out."""
        return self._signals[self.out].stamp(is_due=True)

    def share(self, wildcards: Wildcards) -> Share:
        """The files and cores of a job of `simulate_share`, or of `simulate_batch`."""
        if name := wildcards.get("share"):
            return self.cluster.share(name)
        file = self.plan.batch(wildcards)
        return Share(file.recipe, [file], costs.threads_for(file, self.design.config["threads"]))

    def threads(self, wildcards: Wildcards) -> int:
        return self.share(wildcards).threads

    def memory_mb(self, wildcards: Wildcards, threads: int, attempt: int) -> int:
        return costs.memory_mb(self.share(wildcards).files, threads, attempt)

    def minutes(self, wildcards: Wildcards, threads: int, attempt: int) -> int:
        return costs.minutes(self.share(wildcards).files, threads, attempt)

    # What the rules do.

    def _before_writing(self) -> None:
        if not self.command.is_job:
            lock(self.out)  # `partial` takes no lock, but it may come with other targets

    def simulate(self, wildcards: Wildcards, threads: int, log: str) -> None:
        """Compute a raw file."""
        self._before_writing()
        file = self.plan.batch(wildcards)
        self._remember(self.plan.target_of(file))
        Job(file, self.plan.prints, str(log), partial(self.tally.note, file)).run(threads)

    def list_share(self, wildcards: Wildcards, path: str) -> None:
        """Write down a share's files for its submission."""
        self._before_writing()
        share = self.share(wildcards)
        for file in share.files:
            self._remember(self.plan.target_of(file))
        share.write(path)

    def simulate_share(self, wildcards: Wildcards, threads: int, done: str) -> None:
        """Compute a share's raw files, and leave the sign that they are done."""
        self.cluster.compute(wildcards["share"], threads)
        write_atomically(done, "")

    def make(self, step: Step, log: str) -> None:
        """Do a step's work in a warm worker, and leave its receipt."""
        if step.work.folder == self.out:
            self._before_writing()
        if isinstance(step.work, Tabulate):
            self._remember(step.work.target)
        if self.command.is_job or self._has_shares:
            self.cluster.wait_for(step.raw)
        sandbox = self.plan.prints.sandbox(step.runs, edits={})
        with self.freshness.making(step), pool.borrowed(sandbox) as worker:
            worker.call(step.work, str(log))

    def _check_methods(self, tables: Sequence[Tabulate]) -> None:
        self.hopeless_methods = hopeless_methods(tables)
        if self.hopeless_methods:
            raise ValueError("\n".join(self.hopeless_methods))

    def make_check(self) -> None:
        """Fail if a method has no success. Otherwise leave the file that says so."""
        self._before_writing()
        self._check_methods([Tabulate(self.out, k, "", self.plan.parts(k)) for k in self.reported])
        with self.freshness.making(step := self.check()):
            step.work()

    def write_partial(self, log: str) -> None:
        """Report on the raw files that are finished so far."""
        parts = {target: self.plan.parts(target) for target in TABLES}
        work = partial(
            report_partly, parts, self.design.config, self.steps.outlines, self.design.style
        )
        with pool.borrowed() as worker:
            print(worker.call(work, str(log)))

    def redraw(self, log: str, threads: int) -> None:
        """Draw the figures and LaTeX of `outdir` from its tables, due or not."""
        if not self.command.is_only_drawing:
            raise ValueError(
                "run the target `figures` by itself: it reads tables that others write"
            )
        design = self.design

        def call(work: Callable[[], _T]) -> _T:
            with pool.borrowed() as worker:
                return worker.call(work, str(log))

        works = call(
            partial(works_in, self.out, design.config, design.definitions.folders, design.style)
        )
        with ThreadPoolExecutor(threads) as lanes:
            list(lanes.map(call, works))
        print(f"Drew {len(works)} figures and LaTeX tables into {self.out}")

    # How it goes.

    def start(self) -> None:
        """Snakemake has planned, and is about to run its first job."""
        files, is_forced = self.freshness.needed.values(), self.command.is_forcing_fits
        self.tally.expect(file for file in files if is_forced or self.plan.is_due(file))
        self.is_started = True

    def works(self, kind: type[_W]) -> list[_W]:
        """The work of this kind that the run needs, whether it is due or not."""
        steps = (job for job in self.freshness.judged if isinstance(job, Step))
        return [step.work for step in steps if isinstance(step.work, kind)]

    def counts(self) -> list[Counts]:
        """The fits and failures behind the tables that the run needs."""
        return read_counts(tables.paths["counts"] for tables in self.works(Tabulate))

    def finish(self) -> None:
        """Check the methods, even if only single files were asked for, and warn of lost cells."""
        self._check_methods(self.works(Tabulate))
        for line in warnings_of(self.counts()):
            print(f"Warning: {line}", file=sys.stderr)
