"""Draw a figure of the catalog from its tables."""

import pkgutil
from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import label, labelled, loss_words, of_loss, varying
from metaellip.study.design.outline import Outlines
from metaellip.study.figures.catalog import FigureSpec
from metaellip.study.figures.marks import MISE, Quantity
from metaellip.study.figures.overview import overview
from metaellip.study.tables.storage import matching, read_table
from metaellip.style import blank, save, styled

_DPI = 220
_RATES = {"coverage": "coverage", "rejection": "rejection rate", "verdict": "wrong verdicts"}
_QUANTITIES = {
    "curves": Quantity("truth", "normalised $g(t)$"),
    "timing": Quantity("cpu_seconds", "CPU time of a whole fit (ms)"),
    "timing_summary": Quantity("mean_seconds", "CPU seconds", "se_seconds", is_loss=False),
}


def _rows(spec: FigureSpec, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The figure's rows of its first table, with the columns of the others that are at hand."""
    tables = {name: of_loss(tables[name], spec.loss) for name in spec.tables if name in tables}
    rows = tables[spec.tables[0]]
    rows = rows[rows["experiment"].isin(spec.experiments)] if spec.experiments else rows
    rows = rows[rows["measure"] == spec.record] if spec.record else rows
    for other in (tables[name] for name in spec.tables[1:] if name in tables and len(rows)):
        more = matching(rows, other).rename(columns={"se": "paired_se"})
        rows = rows.assign(**{k: more[k].to_numpy() for k in more.columns.difference(rows.columns)})
    return rows.reset_index(drop=True)


def _quantity(spec: FigureSpec, outlines: Outlines, rows: pd.DataFrame) -> Quantity:
    if spec.record:
        name = label(outlines.labels, "measure", spec.record)
        return Quantity("mean", name, is_log=bool((rows["mean"].dropna() > 0).all()), is_loss=False)
    if spec.tables[0] in ("ratios", "losses"):
        name = loss_words(outlines, spec.experiments[0], spec.loss)
        if spec.tables[0] == "ratios":
            return Quantity("ratio", name)
        return Quantity("mean", name, is_log=bool((rows["mean"].dropna() >= 0).all()))
    if spec.tables[0] == "calibration":
        outline = outlines.experiments[spec.experiments[0]]
        return Quantity("rate", _RATES[outline.measure], "se", False, False, outline.nominal)
    return _QUANTITIES.get(spec.tables[0], MISE)


def draw(spec: FigureSpec, tables: Mapping[str, pd.DataFrame], outlines: Outlines) -> Figure:
    """The figure, from the rows of its own experiments."""
    function = pkgutil.resolve_name(f"{__package__}.{spec.function}")
    with styled():
        if not spec.tables:
            return function()  # type: ignore[no-any-return]
        rows, labels = _rows(spec, tables), outlines.labels_of(next(iter(spec.experiments), ""))
        quantity = _quantity(spec, outlines, rows)
        if rows[quantity.column].isna().all():
            return blank("Too few fits have succeeded to draw this: see the table of failures.")
        if "boundaries" in spec.tables:
            methods = {**labels.get("estimators", {}), "mecip": "MECIP with safeguard"}
            labels = {**labels, "estimators": methods}
        if spec.shows is not None and not set(varying(rows)) <= set(spec.shows):
            function = overview
        figure: Figure = function(labelled(rows, labels), quantity)
    return figure


def save_figure(figure: Figure, folder: str, name: str) -> None:
    """Write it as PNG and PDF."""
    save(figure, [f"{folder}/figures/{name}.{kind}" for kind in ("png", "pdf")], _DPI)


def write_figure(
    folder: str, name: str, spec: FigureSpec, paths: Mapping[str, Sequence[str]], outlines: Outlines
) -> None:
    """Draw it and write it. Each table may come in several files."""
    tables = {
        table: pd.concat([read_table(file, outlines) for file in files], ignore_index=True)
        for table, files in paths.items()
    }
    save_figure(draw(spec, tables, outlines), folder, name)
