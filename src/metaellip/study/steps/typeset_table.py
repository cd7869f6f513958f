"""The work of the rule `typeset_table`."""

from dataclasses import dataclass

from metaellip.study.design.outline import Outlines
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class TypesetTable(Work):
    """One table as LaTeX."""

    name: str
    outlines: Outlines

    def __call__(self) -> None:
        from metaellip.study.tables.latex import write_latex

        write_latex(self.folder, self.name, self.outlines)
