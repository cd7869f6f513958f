"""The way from the raw files to the report. Each method gives the job of one rule."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache, cached_property

from metaellip.model.checks import one_of
from metaellip.study.cache.dependencies import digest
from metaellip.study.cache.plan import Plan
from metaellip.study.claims.paper_laws import paper_cells
from metaellip.study.design.experiments import Design
from metaellip.study.design.outline import outlines_of
from metaellip.study.design.targets import interval_lists, latex_of, tables_of
from metaellip.study.figures.catalog import FIGURES, FigureSpec, figures_of
from metaellip.study.report.archive import CONFIG, Archive
from metaellip.study.report.provenance import versions
from metaellip.study.steps.check_methods import CheckMethods
from metaellip.study.steps.fit_dataset import FitDataset
from metaellip.study.steps.judge_claims import JudgeClaims
from metaellip.study.steps.plot_figure import PlotFigure
from metaellip.study.steps.record_provenance import PLACES, RecordProvenance
from metaellip.study.steps.step import Step
from metaellip.study.steps.tabulate import JoinTables, ListIntervals, Tabulate
from metaellip.study.steps.typeset_table import TypesetTable
from metaellip.study.steps.write_report import WriteReport

REFERENCE = "results/reference"
"""The folder of the committed tables and figures."""


class Steps:
    """The steps of a design. A method's arguments are named as the wildcards of its rule."""

    def __init__(self, design: Design, plan: Plan) -> None:
        self._design, self._plan = design, plan
        self._out: str = design.config["outdir"]
        self.outlines = outlines_of(design)
        self._tabulate = cache(self._from_raw_files)

    def _from_raw_files(self, target: str, experiment: str) -> Step:
        parts = self._plan.parts(target, experiment)
        if not parts:
            raise ValueError(f"this config does not run {experiment or target!r}")
        work = Tabulate(self._out, target, experiment, parts)
        # The table of boundaries comes from running the structures.
        structures = {law.structure for part in parts for law, _ in part.entry.series.cells}
        raw = self._plan.files(target, experiment)
        return Step(work, list(work.paths.values()), raw=raw, runs=list(structures))

    def experiment(self, experiment: str) -> Step:
        """The tables of one of the `experiments`."""
        return self._tabulate("paper", experiment)

    def tables(self, target: str) -> Step:
        """A target's tables. The paper's are joined from those of its experiments."""
        names = list(self.outlines[target].experiments)
        if target != "paper" or not names:
            return self._tabulate(target, "")
        outputs = list(tables_of(self._out, target).values())
        return Step(JoinTables(self._out, names), outputs, after=list(map(self.experiment, names)))

    def interval_list(self, generator: str, first: int | str, last: int | str) -> Step:
        """The intervals of some samples, beside the true values."""
        parts, raw = self._plan.parts("intervals"), self._plan.files("intervals")
        work = ListIntervals(self._out, generator, int(first), int(last), parts)
        return Step(work, [work.path], raw=raw)

    @cached_property
    def _figures(self) -> dict[str, FigureSpec]:
        own = (figures_of(target, outlines) for target, outlines in self.outlines.items())
        return FIGURES | {name: spec for figures in own for name, spec in figures.items()}

    def figure_spec(self, figure: str) -> FigureSpec:
        """How a figure is drawn."""
        one_of("figure", figure, self._figures)
        return self._figures[figure]

    def figure(self, folder: str, figure: str) -> Step:
        """A figure in `outdir`, from its own experiments; or elsewhere, from the tables there."""
        spec, style = self.figure_spec(figure), self._design.style
        outlines = self.outlines[spec.target]
        outlines = outlines.only(spec.experiments) if spec.target != "compare" else outlines
        if folder != self._out:
            after, tables = [], spec.tables_in(folder)
        elif spec.target == "paper" and spec.experiments:
            names = list(outlines.experiments or spec.experiments)
            after = list(map(self.experiment, names))
            tables = {k: [tables_of(folder, "paper", e)[k] for e in names] for k in spec.tables}
        else:
            after = [self.tables(spec.target)] if spec.tables else []
            tables = {name: [tables_of(folder, spec.target)[name]] for name in spec.tables}
        return Step(
            PlotFigure(folder, figure, spec, outlines, style, tables),
            outputs=[f"{folder}/figures/{figure}.{kind}" for kind in style.formats],
            after=after,
            given=[*style.files, *([] if after else itertools.chain(*tables.values()))],
        )

    def claims(self) -> Step:
        """The verdicts on the paper's claims."""
        work = JudgeClaims(self._out, self.outlines["paper"], paper_cells(self._design))
        outputs = [f"{self._out}/tables/claims.csv", f"{self._out}/claims.html"]
        return Step(work, outputs, after=[self.tables("paper")])

    def latex(self, name: str) -> Step:
        """A table as LaTeX."""
        targets = {
            k: target
            for target, own in self.outlines.items()
            for k in latex_of(target, own.measures)
        }
        one_of("LaTeX table", name, targets)
        work = TypesetTable(self._out, name, self.outlines[targets[name]])
        source = self.claims() if name == "claims" else self.tables(targets[name])
        return Step(work, [f"{self._out}/tables/{name}.tex"], after=[source])

    def provenance(self) -> Step:
        """The record of the config, the user's code, the versions and the machine."""
        return self._provenance

    @cached_property
    def _provenance(self) -> Step:
        config = {**self._design.config, "recompute": []}
        places = {key: config.pop(key) for key in PLACES}
        series = (entry.series for entries in self._design.entries.values() for entry in entries)
        fitted = (one for dataset in self._design.datasets.values() for one in dataset.estimators)
        prints = [*map(self._plan.prints.series, series), *map(self._plan.prints.source, fitted)]
        results = digest(*(found.digest for found in prints))
        archive = Archive.of(self._design, self._plan.prints)
        work = RecordProvenance(self._out, config, places, versions(), results, archive)
        outputs = [f"{self._out}/provenance.json", f"{self._out}/{CONFIG}"]
        return Step(work, outputs, given=[*archive.data.values(), *self._design.style.files])

    def results(self, target: str) -> list[Step]:
        """All that the report shows of a target."""
        if not self._design.entries[target]:
            return []
        steps = [
            self.tables(target),
            *map(self.latex, latex_of(target, self.outlines[target].measures)),
        ]
        steps += [self.figure(self._out, k) for k in figures_of(target, self.outlines[target])]
        if target == "paper":
            steps.append(self.claims())
        if target == "intervals":
            lists = interval_lists(self._design.entries[target])
            return steps + [self.interval_list(name, span[0], span[-1]) for name, span in lists]
        return steps

    def report(self, targets: Sequence[str]) -> Step:
        """These targets on one page."""
        entries = {target: self._design.entries[target] for target in targets}
        work = WriteReport(self._out, entries, {k: self.outlines[k] for k in targets})
        shown = [step for target in targets for step in self.results(target)]
        return Step(work, [f"{self._out}/report.html"], after=[*shown, self.provenance()])

    def check(self, targets: Sequence[str]) -> Step:
        """The last job, which fails if a method has no success in any of these targets."""
        work = CheckMethods(self._out, targets)
        before = [step for target in targets for step in self.results(target)]
        before.append(self.provenance())
        if set(targets) - {"intervals"}:
            before.append(self.report(targets))
        return Step(work, [work.path], after=before)

    def dataset(self, dataset: str, threads: int = 1) -> Step:
        """The model and the report of an entry of `datasets`."""
        one_of("dataset", dataset, self._design.datasets)
        entry = self._design.datasets[dataset]
        work = FitDataset(self._out, dataset, entry, threads)
        names = "model.json", "generator.csv", "report.html"
        outputs = [f"{self._out}/datasets/{dataset}/{name}" for name in names]
        return Step(work, outputs, given=list(entry.files.values()), runs=entry.estimators)
