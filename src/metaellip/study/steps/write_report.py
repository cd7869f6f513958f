"""The work of the rule `write_report`."""

from collections.abc import Mapping
from dataclasses import dataclass

from metaellip.study.design.experiments import Entry
from metaellip.study.design.outline import Outlines
from metaellip.study.report.summary import read_counts
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class WriteReport(Work):
    """The page that shows these targets."""

    entries: Mapping[str, list[Entry]]
    outlines: Mapping[str, Outlines]

    templates = ("study/report/page.html",)

    @property
    def outputs(self) -> list[str]:
        return [self.paths.report]

    def __call__(self) -> None:
        from metaellip.study.report.page import write_report

        counts = read_counts(self.paths.tables(target)["counts"] for target in self.entries)
        write_report(self.paths, self.entries, counts, self.outlines)
