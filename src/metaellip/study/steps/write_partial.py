"""The work of the rule `partial`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from metaellip.study.cache.plan import Part, Plan
from metaellip.study.design.experiments import Design, count_fits
from metaellip.study.design.outline import Outlines, outlines_of
from metaellip.study.design.styling import Style
from metaellip.study.design.targets import TABLES
from metaellip.study.figures.catalog import figures_of
from metaellip.study.steps.step import Step, Work


@dataclass(frozen=True)
class WritePartial(Work):
    """Tables, figures and a report from the raw files that are `finished`, each marked as such."""

    finished: Mapping[str, list[Part]]
    planned: Mapping[str, int]
    """How many fits each target has in all."""
    config: Mapping[str, Any]
    outlines: Mapping[str, Outlines]
    style: Style

    @property
    def outputs(self) -> list[str]:
        paths, found = self.paths, [self.paths.report, self.paths.provenance]
        for target in self.finished:
            figures = figures_of(target, self.outlines[target])
            found += [paths.table(name) for name in TABLES[target]]
            found += [paths.figure(name, kind) for name in figures for kind in self.style.formats]
        return found

    def __call__(self) -> None:
        from metaellip.study.report.partial import write_partial

        write_partial(
            self.paths, self.finished, self.planned, self.config, self.outlines, self.style
        )


def partial_step(design: Design, plan: Plan) -> Step:
    """The report on the raw files that are finished so far."""
    finished = {}
    for target in TABLES:
        parts = (
            Part(e, tuple(f for f in files if f.is_written)) for e, files in plan.parts(target)
        )
        if kept := [part for part in parts if part.files]:
            finished[target] = kept
    if not finished:
        raise ValueError(f"no raw file of this config is finished in {plan.paths.root}")
    every = outlines_of(design)
    outlines = {k: every[k].only(e.experiment for e, _ in parts) for k, parts in finished.items()}
    planned = {target: count_fits(design.entries[target]) for target in finished}
    paths = plan.paths.partial
    return Step(WritePartial(paths, finished, planned, design.config, outlines, design.style))
