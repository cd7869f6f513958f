"""The work of the rule `typeset_table`."""

from dataclasses import dataclass

from metaellip.study.design.outline import Outlines
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class TypesetTable(Work):
    """One table as LaTeX."""

    name: str
    outlines: Outlines

    @property
    def outputs(self) -> list[str]:
        return [self.paths.latex(self.name)]

    @property
    def experiments(self) -> list[str]:
        """The one that it shows, or none if it shows all of a target's."""
        return [name for name in self.outlines.experiments if self.name == f"experiment_{name}"]

    def __call__(self) -> None:
        from metaellip.study.tables.latex import write_latex

        write_latex(self.paths, self.name, self.outlines)
