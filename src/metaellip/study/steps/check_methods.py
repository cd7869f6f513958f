"""The work of the rule `check_methods`."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from metaellip.files import write_atomically
from metaellip.study.cache.raw import mark
from metaellip.study.report.summary import hopeless, read_counts
from metaellip.study.steps.step import Work
from metaellip.study.steps.tabulate import Tabulate


def check_methods(works: Sequence[Tabulate]) -> None:
    """Fail if a method has no success in these tables. The next run then tries its fits again."""
    counts = read_counts(work.tables["counts"] for work in works)
    if errors := hopeless(counts):
        working = {found.method for found in counts if found.failed < found.fits}
        for file in (file for work in works for part in work.parts for file in part.files):
            if any(fit.name not in working for _, fit in file.series.cells):
                mark(file.path, "always")
        raise ValueError("\n".join(errors))


@dataclass(frozen=True)
class CheckMethods(Work):
    """The empty file which says that no method of these tables is hopeless."""

    works: Sequence[Tabulate] = field(repr=False)

    @property
    def outputs(self) -> list[str]:
        return [self.paths.checked]

    def __call__(self) -> None:
        check_methods(self.works)
        write_atomically(self.paths.checked, "")
