"""The work of the rule `figures`: every figure and LaTeX table that a folder's tables allow."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from metaellip.study.design.definitions import Definitions
from metaellip.study.design.styling import Style
from metaellip.study.design.targets import latex_of
from metaellip.study.figures.catalog import figures_of
from metaellip.study.steps.plot_figure import PlotFigure
from metaellip.study.steps.step import Work
from metaellip.study.steps.typeset_table import TypesetTable


def works_in(
    folder: str, config: Mapping[str, Any], folders: Sequence[Path], style: Style
) -> list[Work]:
    """What can be drawn and typeset. A table that an earlier release lacks is passed over."""
    from metaellip.study.tables.outlining import outlines_in

    def has(table: str) -> bool:
        return Path(folder, "tables", f"{table}.csv").exists()

    works: list[Work] = []
    for target, outlines in outlines_in(Path(folder), config, Definitions(config, folders)).items():
        for name, spec in figures_of(target, outlines).items():
            tables = spec.tables_in(folder)
            if all(map(has, tables)):
                works.append(PlotFigure(folder, name, spec, outlines, style, tables))
        for name in latex_of(target, outlines.measures):
            measure = outlines.measures.get(name.removeprefix("experiment_"))
            if has(name) or measure == "mise" or (measure == "timing" and has("timing_summary")):
                works.append(TypesetTable(folder, name, outlines))
    if not works:
        raise ValueError(f"{folder}/tables holds no table of results, so there is nothing to draw")
    return works
