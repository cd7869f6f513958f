"""The work of the rule `plot_figure`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from metaellip.study.cache.dependencies import package_modules
from metaellip.study.design.outline import Outlines
from metaellip.study.design.styling import Style
from metaellip.study.figures.catalog import FigureSpec
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class PlotFigure(Work):
    """One figure, in each format."""

    name: str
    spec: FigureSpec
    outlines: Outlines
    style: Style
    tables: Mapping[str, list[str]] = field(repr=False)

    modules_by_name = tuple(package_modules("study/figures"))

    @property
    def outputs(self) -> list[str]:
        return [self.paths.figure(self.name, kind) for kind in self.style.formats]

    def __call__(self) -> None:
        from metaellip.study.figures.drawing import draw, read_tables, save_figure

        figure = draw(self.spec, read_tables(self.tables, self.outlines), self.outlines, self.style)
        save_figure(figure, self.paths, self.name, self.style)
