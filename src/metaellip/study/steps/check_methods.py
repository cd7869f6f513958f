"""The work of the rule `check_methods`."""

from collections.abc import Sequence
from dataclasses import dataclass

from metaellip.files import write_atomically
from metaellip.study.cache.raw import mark
from metaellip.study.report.summary import hopeless, read_counts
from metaellip.study.steps.step import Work
from metaellip.study.steps.tabulate import Tabulate


def hopeless_methods(tables: Sequence[Tabulate]) -> list[str]:
    """An error for each method with no success. If there is any, the next run retries them all."""
    counts = read_counts(made.paths["counts"] for made in tables)
    errors = hopeless(counts)
    if errors:
        working = {found.method for found in counts if found.failed < found.fits}
        for file in (file for made in tables for part in made.parts for file in part.files):
            if any(fit.name not in working for _, fit in file.series.cells):
                mark(file.path, "always")
    return errors


@dataclass(frozen=True)
class CheckMethods(Work):
    """The empty file which says that no method of these targets is hopeless."""

    targets: Sequence[str]

    @property
    def path(self) -> str:
        return f"{self.folder}/jobs/checked"

    def __call__(self) -> None:
        write_atomically(self.path, "")
