"""The work of the rules `write_report` and `partial`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metaellip.study.cache.plan import Part
from metaellip.study.design.experiments import Entry
from metaellip.study.design.outline import Outlines
from metaellip.study.design.styling import Style
from metaellip.study.design.targets import tables_of
from metaellip.study.report.summary import read_counts
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class WriteReport(Work):
    """The page that shows these targets."""

    entries: Mapping[str, list[Entry]]
    outlines: Mapping[str, Outlines]

    templates = ("study/report/page.html",)

    def __call__(self) -> None:
        from metaellip.study.report.page import write_report

        counts = read_counts(tables_of(self.folder, target)["counts"] for target in self.entries)
        write_report(Path(self.folder), self.entries, counts, self.outlines)


def report_partly(
    parts: Mapping[str, list[Part]],
    config: Mapping[str, Any],
    outlines: Mapping[str, Outlines],
    style: Style,
) -> str:
    """Write what the finished raw files give, and say how many fits that is."""
    from metaellip.study.report.partial import write_partial

    return write_partial(parts, config, outlines, style)
