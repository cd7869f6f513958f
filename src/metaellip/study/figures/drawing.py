"""Draw a figure of the catalog from its tables."""

import pkgutil
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import (
    label,
    labelled,
    loss_words,
    noting_caps,
    of_loss,
    varying,
    with_outlines,
)
from metaellip.study.design.columns import ROLE
from metaellip.study.design.outline import Outlines
from metaellip.study.design.styling import Style
from metaellip.study.figures.catalog import FigureSpec
from metaellip.study.figures.marks import MISE, Quantity
from metaellip.study.figures.overview import overview
from metaellip.study.figures.panel_layout import blank, drop_title
from metaellip.study.figures.typography import drawable, settings_of
from metaellip.study.paths import Paths
from metaellip.study.tables.storage import matching, read_table
from metaellip.style import save, styled

_RATES = {"coverage": "coverage", "rejection": "rejection rate", "verdict": "wrong verdicts"}
_QUANTITIES = {
    "inference": Quantity("value", "rate", is_log=False, is_loss=False, has_interval=True),
    "ise": Quantity("r0", "ISE"),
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
    return rows.reset_index(drop=True).copy()


def _quantity(spec: FigureSpec, outlines: Outlines) -> Quantity:
    table, experiment = spec.tables[0], next(iter(spec.experiments), "")
    if spec.record:
        return Quantity("mean", label(outlines.labels, "measure", spec.record), is_loss=False)
    if table in ("ratios", "losses"):
        name = loss_words(outlines, experiment, spec.loss)
        return Quantity("ratio" if table == "ratios" else "mean", name)
    if table == "loss_values":
        name = label(outlines.labels, "measure", spec.loss)
        is_signed = spec.loss in outlines.experiments[experiment].signed
        return Quantity("r0", name, is_log=not is_signed, nominal=0 if is_signed else None)
    if table == "calibration":
        outline = outlines.experiments[experiment]
        return Quantity("rate", _RATES[outline.measure], "se", False, False, outline.nominal)
    return _QUANTITIES.get(table, MISE)


def _drawable(rows: pd.DataFrame) -> pd.DataFrame:
    """Labels and values are the user's texts, and one of them must not cost the whole figure."""
    columns = [k for k in rows.columns if k.endswith(("method", "generator")) or ROLE.search(k)]
    return rows.assign(
        **{k: rows[k].map(drawable, na_action="ignore").astype(object) for k in columns}
    )


def _drawn(spec: FigureSpec, tables: Mapping[str, pd.DataFrame], outlines: Outlines) -> Figure:
    function: Callable[..., Figure] = pkgutil.resolve_name(f"{__package__}.{spec.function}")
    if not spec.tables:
        return function()
    rows, labels = _rows(spec, tables), outlines.labels_of(next(iter(spec.experiments), ""))
    quantity = _quantity(spec, outlines)
    values = rows.filter(regex=r"^r\d+$") if quantity.column == "r0" else rows[[quantity.column]]
    if not np.isfinite(values.to_numpy(dtype=float)).any():
        if "pairs" in rows and quantity.column == "ratio" and rows["pairs"].any():
            return blank("There is no ratio, since a mean loss is 0 or less.")
        return blank("Too few fits have succeeded to draw this: see the table of failures.")
    # A log scale has no place for a value of zero or below.
    is_log = quantity.is_log and not (values <= 0).any(axis=None)
    quantity = quantity._replace(words=drawable(quantity.words), is_log=is_log)
    if "boundaries" in spec.tables:
        methods = {**labels.get("estimators", {}), "mecip": "MECIP with safeguard"}
        labels = {**labels, "estimators": methods}
    means = rows
    if "losses" in spec.tables and "losses" in tables:  # a ratio's reference may be capped too
        means = of_loss(tables["losses"], spec.loss)
        means = means[means["experiment"].isin(spec.experiments)]
    labels = noting_caps(labels, means)
    rows = _drawable(labelled(with_outlines(rows, outlines), labels))
    is_unfit = "boundaries" in spec.tables and rows["rho12"].isna().any()
    if spec.shows is not None and (is_unfit or not set(varying(rows)) <= set(spec.shows)):
        function = overview
    return function(rows, quantity)


def draw(
    spec: FigureSpec, tables: Mapping[str, pd.DataFrame], outlines: Outlines, style: Style
) -> Figure:
    """The figure, from the rows of its own experiments."""
    with styled(settings_of(style)):
        figure = _drawn(spec, tables, outlines)
        if not style.titles:
            drop_title(figure)
    return figure


def save_figure(figure: Figure, paths: Paths, name: str, style: Style) -> None:
    """Write it in each of the style's formats."""
    save(figure, [paths.figure(name, kind) for kind in style.formats], settings_of(style))


def read_tables(paths: Mapping[str, Sequence[str]], outlines: Outlines) -> dict[str, pd.DataFrame]:
    """Each table, which may come in several files."""
    return {
        table: pd.concat([read_table(file, outlines) for file in files], ignore_index=True)
        for table, files in paths.items()
    }
