"""The steps of the rule `figures`: every figure and LaTeX table that a folder's tables allow."""

from pathlib import Path

from metaellip.study.cache.receipt import Receipt
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.settings import Settings
from metaellip.study.design.styling import style_of
from metaellip.study.design.targets import latex_of
from metaellip.study.figures.catalog import figures_of
from metaellip.study.paths import Paths
from metaellip.study.steps.graph import part_of
from metaellip.study.steps.plot_figure import PlotFigure
from metaellip.study.steps.step import Step
from metaellip.study.steps.tabulate import Tabulate
from metaellip.study.steps.typeset_table import TypesetTable


def _basis_of_tables(paths: Paths, target: str) -> dict[str, str]:
    receipt = Receipt.read(Step(Tabulate(paths, target, "", [])).receipt_path)
    return dict(receipt.basis) if receipt else {}


def redrawing(settings: Settings) -> list[Step]:
    """What can be drawn and typeset. A table that an earlier release lacks is passed over."""
    from metaellip.study.tables.outlining import outlines_in

    config, paths = settings.config, Paths(settings.config["outdir"])
    definitions = Definitions(config, settings.folders)
    style, steps = style_of(config.get("style"), definitions), []

    def has(table: str) -> bool:
        return Path(paths.table(table)).exists()

    for target, outlines in outlines_in(paths, config, definitions).items():
        basis = _basis_of_tables(paths, target)
        for name, spec in figures_of(target, outlines).items():
            tables = spec.tables_in(paths)
            if all(map(has, tables)):
                figure = PlotFigure(paths, name, spec, outlines, style, tables)
                shown = part_of(basis, target, spec.experiments) if tables else {}
                steps.append(Step(figure, basis=shown))
        for name in latex_of(target, outlines.measures):
            measure = outlines.measures.get(name.removeprefix("experiment_"))
            is_timed = measure == "timing" and has("timing_summary")
            if has(name) or measure in ("mise", "inference") or is_timed:
                latex = TypesetTable(paths, name, outlines)
                steps.append(Step(latex, basis=part_of(basis, target, latex.experiments)))
    if not steps:
        folder = Path(paths.table("mise")).parent
        raise ValueError(f"{folder} holds no table of results, so there is nothing to draw")
    return steps
