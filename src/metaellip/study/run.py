"""What the workflow's rules look up: their inputs, their resources and their work."""

import json
import os
import sys
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.model.checks import one_of
from metaellip.study.cache.dependencies import PACKAGE, digest
from metaellip.study.cache.lock import RUN_ID, FolderLock
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import VERSIONS, mark
from metaellip.study.design.loading import dataset_files, load_design, remembered
from metaellip.study.design.outline import Outlines, outlines_of
from metaellip.study.design.targets import LATEX, TABLES, figure_tables, outputs_of, tables_of
from metaellip.study.figures.catalog import FIGURES, FigureSpec, figures_of
from metaellip.study.report.summary import Counts, hopeless, read_counts
from metaellip.study.running.costs import Needs, Tally
from metaellip.study.running.job import Job
from metaellip.study.running.pool import borrowed

Unit = tuple[str, str]
"""What a set of tables covers: a target, and one of its experiments or "" for all."""
_WRITING = "metaellip.study.tables.writing"
runs: list["Run"] = []
"""Those of this process, so that a program that runs Snakemake in it can follow them."""


class Run:
    """One run of a config. It learns what is wanted as Snakemake asks for the rules' inputs."""

    def __init__(self, config: Any, files: Iterable[str], ancient: Callable[[str], str]) -> None:
        os.environ.setdefault(RUN_ID, uuid.uuid4().hex)
        # Snakemake starts jobs with `python -m`. They must find the modules that it digested.
        sys.path.append(str(Path.cwd()))
        self.design, self._ancient = load_design(config, files), ancient
        self.out: str = self.design.config["outdir"]
        self.plan, self.tally, self._remember = Plan(self.design), Tally(), cache(self._keep_config)
        self.asked, self.units, self.errors = list[str](), list[Unit](), list[str]()
        self.is_started = self.has_datasets = False
        self.outlines = {target: outlines_of(self.design, target) for target in TABLES}
        runs.append(self)

    @cached_property
    def _claim(self) -> FolderLock:
        return FolderLock(self.out)

    def stamp(self, is_due: bool = False) -> str:
        """The input of a job that writes: it locks the folder, and makes a job that is due run."""
        return str(self._claim.stamp) if is_due else self._ancient(str(self._claim.stamp))

    def work(self, log: str, function: str, *arguments: Any, key: Hashable = frozenset()) -> Any:
        """Call `module:function` in a warm worker."""
        with borrowed(key) as worker:
            return worker.call(str(log), function, *arguments)

    def code(self, *modules: str) -> str:
        """A digest of these modules of the package, and of all that they import."""
        return self.plan.prints.ours(*modules).digest

    def batch_stamp(self, wildcards: Mapping[str, str]) -> str:
        file = self.plan.batch(wildcards)
        self.tally.note(file, 0 if self.plan.is_due(file) else None)
        if self._claim.is_writer:
            self.plan.mark_outdated(file.series)
        return self.stamp(self.plan.is_due(file))

    def needs(self, wildcards: Mapping[str, str]) -> Needs:
        return Needs.of(self.plan.batch(wildcards), self.design.config["threads"])

    def simulate(self, wildcards: Mapping[str, str], threads: int, log: str) -> None:
        file = self.plan.batch(wildcards)
        Job(file, self.plan.prints, str(log), partial(self.tally.note, file)).run(threads)

    def _keep_config(self, target: str) -> None:
        text = json.dumps(remembered(self.design))
        write_atomically(Path(self.out, "jobs", target, "config.json"), text)

    def _tables_digest(self, unit: Unit) -> str:
        """Kept with the tables, since Snakemake's record of them stays behind if they are moved."""
        entries = (e for e, _ in self.plan.parts(*unit))
        shown = (
            (e.experiment, e.replications, e.reference_mise, e.reference, e.limits) for e in entries
        )
        files = (file.path.relative_to(self.out).parts for file in self.plan.files(*unit))
        return digest(self.code(_WRITING), repr([*shown, *files]))

    def _pieces(self, unit: Unit) -> list[dict[str, str]]:
        """The paper's tables are joined from those of its experiments."""
        entries = self.design.entries["paper"] if unit == ("paper", "") else []
        names = dict.fromkeys(entry.experiment for entry in entries)
        return [tables_of(self.out, "paper", name) for name in names]

    def table_inputs(self, unit: Unit) -> dict[str, Any]:
        # Spelt as the rule spells them, even if `outdir` is ".".
        files = [f"{self.out}/{file.path.relative_to(self.out)}" for file in self.plan.files(*unit)]
        if not files:
            raise ValueError(f"this config does not run {unit[1] or unit[0]!r}")
        pieces = [path for piece in self._pieces(unit) for path in piece.values()]
        if not pieces and unit not in self.units:
            self.units.append(unit)
        if self._claim.is_writer:
            self._remember(unit[0])
        stored = read_counts(tables_of(self.out, *unit)["counts"])[0]
        return {"rows": pieces or files, "stamp": self.stamp(stored != self._tables_digest(unit))}

    def tabulate(self, unit: Unit, log: str) -> None:
        parts, last = (
            self.plan.parts(*unit),
            (tables_of(self.out, *unit), self._tables_digest(unit)),
        )
        if pieces := self._pieces(unit):
            self.work(log, f"{_WRITING}:join_tables", pieces, *last)
        else:  # the boundary of a user's structure is found by running it
            laws = {cell.scenario.structure for entry, _ in parts for cell in entry.series.cells}
            key = frozenset((law.folder, law.place) for law in laws if not law.is_ours)
            self.work(log, f"{_WRITING}:write_tables", unit[0], parts, *last, key=key)

    @cached_property
    def _figures(self) -> dict[str, FigureSpec]:
        own = (figures_of(*pair) for pair in self.outlines.items())
        return FIGURES | {name: spec for figures in own for name, spec in figures.items()}

    def figure(self, wildcards: Any) -> tuple[FigureSpec, dict[str, list[str]], Outlines]:
        """How a figure is drawn, the files of its tables, and the outlines of its experiments."""
        one_of("figure", wildcards.figure, self._figures)
        spec = self._figures[wildcards.figure]
        tables = figure_tables(self.design, wildcards.folder, spec)
        return spec, tables, self.outlines[spec.target].only(spec.experiments)

    def typeset_outlines(self, table: str) -> Outlines:
        """Those of the target to which a LaTeX table belongs."""
        one_of("LaTeX table", table, [name for names in LATEX.values() for name in names])
        return next(self.outlines[target] for target, names in LATEX.items() if table in names)

    def dataset_inputs(self, name: str) -> dict[str, str]:
        self.has_datasets = True
        return dataset_files(self.design, name) | {"stamp": self.stamp()}

    def fit_dataset(self, name: str, threads: int, log: str) -> None:
        spec = self.design.config["datasets"][name] | dataset_files(self.design, name)
        call = (
            "metaellip.analysis.report.pipeline:analyse_dataset",
            spec,
            f"{self.out}/datasets/{name}",
        )
        write_atomically(log, self.work(log, *call, threads))

    def results(self, *targets: str) -> list[Any]:
        """The inputs of a target's rule. The last is a function, which notes that it is wanted."""
        outputs = outputs_of(self.design, self.outlines, *targets)
        return [*outputs, lambda wildcards: self._ask(targets if outputs else ())]

    def _ask(self, targets: tuple[str, ...]) -> list[str]:
        self.asked += targets
        return [f"{self.out}/jobs/checked"] if targets else []

    def _is_finished(self, target: str) -> bool:
        is_tabulated = Path(tables_of(self.out, target)["counts"]).exists()
        return is_tabulated and not any(map(self.plan.is_due, self.plan.files(target)))

    @cached_property
    def reported(self) -> list[str]:
        """The targets of this run, and those that an earlier one has finished."""
        variable = f"{RUN_ID}_{digest(self.out)}"  # for a job in a process of its own
        if not self._claim.is_job:
            asked = self.asked or self.design.config["targets"]
            known = (target for target in TABLES if self.design.entries[target])
            os.environ[variable] = " ".join(t for t in known if t in asked or self._is_finished(t))
        return os.environ.get(variable, "").split()

    def results_digest(self) -> str:
        """A digest of the code, the settings and the versions behind every result."""
        series = (entry.series for entries in self.design.entries.values() for entry in entries)
        return digest(VERSIONS, *(self.plan.prints.series(one).digest for one in series))

    def report_digest(self) -> str:
        template = (PACKAGE / "study" / "report" / "page.html").read_bytes()
        return digest(self.code("metaellip.study.report.page"), template, repr(self.outlines))

    def write_report(self, log: str) -> None:
        entries = {target: self.design.entries[target] for target in self.reported}
        rest = self.counts([(target, "") for target in entries]), self.outlines
        self.work(log, "metaellip.study.report.page:write_report", Path(self.out), entries, *rest)

    def counts(self, units: list[Unit]) -> list[Counts]:
        """The fits and failures behind these tables."""
        return [c for unit in units for c in read_counts(tables_of(self.out, *unit)["counts"])[1]]

    def check(self, units: list[Unit]) -> None:
        """Fail if a method has no success. The next run then retries every method without one."""
        self.errors = hopeless(counts := self.counts(units))
        if self.errors:
            working = {found.method for found in counts if found.failed < found.fits}
            for file in (file for unit in units for file in self.plan.files(*unit)):
                if any(fit.name not in working for _, fit in file.series.cells):
                    mark(file.path, "always")
            raise ValueError("\n".join(self.errors))
