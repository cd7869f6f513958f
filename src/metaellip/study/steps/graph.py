"""The way from the raw files to the report. Each method gives the job of one rule."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property

from metaellip.model.checks import one_of
from metaellip.study.cache.dependencies import digest
from metaellip.study.cache.environment import environment_of
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.receipt import file_checksum
from metaellip.study.claims.paper_laws import paper_cells
from metaellip.study.design.experiments import Design
from metaellip.study.design.outline import outlines_of
from metaellip.study.design.targets import TABLES, interval_lists, latex_of
from metaellip.study.figures.catalog import FIGURES, FigureSpec, figures_of
from metaellip.study.paths import Paths
from metaellip.study.report.archive import Archive
from metaellip.study.steps.check_methods import CheckMethods
from metaellip.study.steps.fit_dataset import FitDataset
from metaellip.study.steps.judge_claims import JudgeClaims
from metaellip.study.steps.plot_figure import PlotFigure
from metaellip.study.steps.record_provenance import PLACES, RecordProvenance
from metaellip.study.steps.step import Step
from metaellip.study.steps.tabulate import JoinTables, ListIntervals, Tabulate
from metaellip.study.steps.typeset_table import TypesetTable
from metaellip.study.steps.write_report import WriteReport

DATASETS = "datasets"
"""The target that fits the config's data sets."""


def part_of(basis: dict[str, str], target: str, names: Iterable[str] = ()) -> dict[str, str]:
    """Of a basis, the named experiments of a target, or else all of them."""
    wanted = {f"{target}/{name}" for name in names}
    own = {key: value for key, value in basis.items() if key.startswith(f"{target}/")}
    return {key: value for key, value in own.items() if key in wanted or not wanted}


class Steps:
    """The steps of a design. A method's arguments are named as the wildcards of its rule."""

    def __init__(self, design: Design, plan: Plan, reported: Sequence[str] = ()) -> None:
        """The report and the provenance cover the `reported` targets."""
        self._design, self._plan, self.paths = design, plan, plan.paths
        self._all_reported = reported
        self.reported = [target for target in reported if target in TABLES]
        self.outlines = outlines_of(design)
        self._tabulate = cache(self._from_raw_files)

    @cached_property
    def basis(self) -> dict[str, str]:
        """For each experiment and data set, a digest of all that its results depend on."""
        prints, tokens, parts = self._plan.prints, self._plan.tokens, dict[str, list[str]]()
        for target, entries in self._design.entries.items():
            for entry in entries:
                names = {entry.experiment, *(fit.name for _, fit in entry.series.cells)}
                own = [prints.series(entry.series).digest, repr((entry.replications, entry.aims))]
                own += [tokens[name] for name in sorted(names & tokens.keys())]
                parts.setdefault(f"{target}/{entry.experiment}", []).append(digest(*own))
        for name, dataset in self._design.datasets.items():
            parts[f"{DATASETS}/{name}"] = [
                repr(sorted(dataset.spec.items())),
                *map(file_checksum, dataset.files.values()),
                *(
                    prints.source(one).digest + tokens.get(one.name, "")
                    for one in dataset.estimators
                ),
            ]
        return {key: digest(*sorted(own)) for key, own in parts.items()}

    def _from_raw_files(self, target: str, experiment: str) -> Step:
        parts = self._plan.parts(target, experiment)
        if not parts:
            raise ValueError(f"this config does not run {experiment or target!r}")
        # The table of boundaries comes from running the structures.
        structures = {law.structure for part in parts for law, _ in part.entry.series.cells}
        return Step(
            Tabulate(self.paths, target, experiment, parts),
            raw=self._plan.files(target, experiment),
            runs=list(structures),
            basis=part_of(self.basis, target, filter(None, [experiment])),
        )

    def experiment(self, experiment: str) -> Step:
        """The tables of one of the `experiments`."""
        return self._tabulate("paper", experiment)

    def tables(self, target: str) -> Step:
        """A target's tables. The paper's are joined from those of its experiments."""
        names = list(self.outlines[target].experiments)
        if target != "paper" or not names:
            return self._tabulate(target, "")
        after = list(map(self.experiment, names))
        return Step(JoinTables(self.paths, names), after=after, basis=part_of(self.basis, target))

    def interval_list(self, generator: str, first: int | str, last: int | str) -> Step:
        """The intervals of some samples, beside the true values."""
        parts, raw = self._plan.parts("intervals"), self._plan.files("intervals")
        work = ListIntervals(self.paths, generator, int(first), int(last), parts)
        return Step(work, raw=raw, basis=part_of(self.basis, "intervals"))

    @cached_property
    def _figures(self) -> dict[str, FigureSpec]:
        own = (figures_of(target, outlines) for target, outlines in self.outlines.items())
        return FIGURES | {name: spec for figures in own for name, spec in figures.items()}

    def figure_spec(self, figure: str) -> FigureSpec:
        """How a figure is drawn."""
        one_of("figure", figure, self._figures)
        return self._figures[figure]

    def figure(self, figure: str, prefix: str | None = None) -> Step:
        """A figure in `outdir`, from its own experiments; or elsewhere, from the tables there."""
        spec, style = self.figure_spec(figure), self._design.style
        paths = self.paths if prefix in (None, self.paths.at("")) else Paths(str(prefix)[:-1])
        outlines = self.outlines[spec.target]
        outlines = outlines.only(spec.experiments) if spec.target != "compare" else outlines
        if paths != self.paths:
            after, tables = [], spec.tables_in(paths)
        elif spec.target == "paper" and spec.experiments:
            names = list(outlines.experiments or spec.experiments)
            after = list(map(self.experiment, names))
            tables = {k: [paths.tables("paper", name)[k] for name in names] for k in spec.tables}
        else:
            after = [self.tables(spec.target)] if spec.tables else []
            tables = {name: [paths.table(name)] for name in spec.tables}
        return Step(
            PlotFigure(paths, figure, spec, outlines, style, tables),
            after=after,
            given=[*style.files, *([] if after else itertools.chain(*tables.values()))],
            basis=part_of(self.basis, spec.target, spec.experiments) if after else {},
        )

    def claims(self) -> Step:
        """The verdicts on the paper's claims."""
        work = JudgeClaims(self.paths, self.outlines["paper"], paper_cells(self._design))
        return Step(work, after=[self.tables("paper")], basis=part_of(self.basis, "paper"))

    def latex(self, name: str) -> Step:
        """A table as LaTeX."""
        targets = {
            k: target
            for target, own in self.outlines.items()
            for k in latex_of(target, own.measures)
        }
        one_of("LaTeX table", name, targets)
        work = TypesetTable(self.paths, name, self.outlines[targets[name]])
        source = self.claims() if name == "claims" else self.tables(targets[name])
        basis = part_of(self.basis, targets[name], work.experiments)
        return Step(work, after=[source], basis=basis)

    def dataset(self, dataset: str, threads: int = 1) -> Step:
        """The model and the report of an entry of `datasets`."""
        one_of("dataset", dataset, self._design.datasets)
        entry = self._design.datasets[dataset]
        return Step(
            FitDataset(self.paths, dataset, entry, threads),
            given=list(entry.files.values()),
            runs=entry.estimators,
            basis=part_of(self.basis, DATASETS, [dataset]),
        )

    def provenance(self) -> Step:
        """The record of the config, the user's code, and what the results were computed with."""
        return self._provenance

    @cached_property
    def _provenance(self) -> Step:
        config = {**self._design.config, "recompute": []}
        places = {key: config.pop(key) for key in PLACES}
        archive = Archive.of(self._design, self._plan, self._all_reported)
        datasets = self.results(DATASETS) if DATASETS in self._all_reported else []
        # Unlike raw files, these are fitted again after an upgrade, and so with today's versions.
        fitted = [source for step in datasets for source in step.runs]
        environment = environment_of(fitted) if fitted else {}
        return Step(
            RecordProvenance(self.paths, config, places, self.reported, environment, archive),
            after=[*map(self.tables, self.reported), *datasets],
            given=[*archive.data.values(), *self._design.style.files],
            basis=self.basis,
        )

    def results(self, target: str) -> list[Step]:
        """All that a target makes, apart from what covers the whole run."""
        if target == DATASETS:
            return list(map(self.dataset, self._design.datasets))
        if not self._design.entries[target]:
            return []
        steps = [
            self.tables(target),
            *map(self.latex, latex_of(target, self.outlines[target].measures)),
            *map(self.figure, figures_of(target, self.outlines[target])),
        ]
        if target == "paper":
            steps.append(self.claims())
        if target == "intervals":
            lists = interval_lists(
                {
                    entry.series.cells[0].scenario.generator.name: entry.replications
                    for entry in self._design.entries[target]
                }
            )
            return steps + [self.interval_list(name, span[0], span[-1]) for name, span in lists]
        return steps

    @cached_property
    def _shown(self) -> list[Step]:
        return [*(step for k in self.reported for step in self.results(k)), self.provenance()]

    def report(self) -> Step:
        """The reported targets on one page."""
        entries = {target: self._design.entries[target] for target in self.reported}
        work = WriteReport(self.paths, entries, {k: self.outlines[k] for k in self.reported})
        basis = {k: v for target in self.reported for k, v in part_of(self.basis, target).items()}
        return Step(work, after=self._shown, basis=basis)

    def check(self) -> Step:
        """The last job, which fails if a method has no success in any reported target."""
        pages = [self.report()] if set(self.reported) - {"intervals"} else []
        works = [Tabulate(self.paths, k, "", self._plan.parts(k)) for k in self.reported]
        return Step(CheckMethods(self.paths, works), after=[*self._shown, *pages])

    def all_written(self) -> Iterator[str]:
        """Every file that any step writes, whichever targets are asked for."""
        steps = [step for target in (*TABLES, DATASETS) for step in self.results(target)]
        steps += [*map(self.experiment, self.outlines["paper"].experiments), self.provenance()]
        yield from (path for step in steps for path in step.written)
        yield self.paths.checked
        if any(self._design.entries[target] for target in TABLES if target != "intervals"):
            yield self.paths.report
