"""A figure for any experiment, laid out by what varies in it.

Two tuning parameters make a heat map. Otherwise a number goes on the x-axis, each method and tuning
gets a line, and the other factors make panels. With no number to plot against, or too many
lines, the methods are rows of dots. If that takes too many panels, it is one table of colours.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.abridging import at_best_tuning, count
from metaellip.study.design.captions import described, varying
from metaellip.study.design.columns import fit_keys
from metaellip.study.design.factors import factor_of
from metaellip.study.design.outline import is_mapped, is_numeric
from metaellip.study.figures import heat_maps, marks, strips
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity


def _tuned(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, list[str]]]:
    """Each method that gets a heat map, with its rows and its options, the longest first."""
    for method, own in rows.groupby("method", sort=False):
        keys = [key for key in varying(own) if key in fit_keys(own)]
        if is_mapped([own[key].dropna().unique() for key in keys]):
            yield str(method), own, sorted(keys, key=lambda key: -own[key].nunique())


def _maps(rows: pd.DataFrame, quantity: Quantity) -> Figure:
    keys, parts = varying(rows), []
    for _, own, tunings in _tuned(rows):
        others = [key for key in keys if key not in tunings[:2]]
        parts += [(title, part, tunings[:2]) for title, part in layout.facets(own, others)]
    if len(parts) > most_panels():
        return heat_maps.table(rows, keys, quantity)
    return heat_maps.maps(parts, rows, quantity)


def tuning(table: pd.DataFrame, quantity: Quantity) -> Figure:
    """The heat maps alone, in an experiment that has other methods too."""
    own = [rows for _, rows, _ in _tuned(table)]
    return _maps(quantity.of(pd.concat(own)), quantity) if own else overview(table, quantity)


def _abscissa(rows: pd.DataFrame, keys: Sequence[str]) -> str:
    """The number with the most values. A method may lack it, and is then a level line."""
    is_whole = {key: rows[key].notna().all() for key in keys}
    usable = [
        key
        for key in keys
        if factor_of(key).scale or (":" in key and is_numeric(rows[key].dropna()))
        if is_whole[key] or (key in fit_keys(rows) and rows[key].nunique() > 2)
    ]
    return max(usable[::-1], key=lambda k: (is_whole[k], rows[k].nunique(), k == "n"), default="")


def most_panels() -> int:
    """How many panels of lines or of heat maps a page holds."""
    return layout.most_columns(narrowest=1.05) * int(layout.room_for_panels() / 1.1)


def columns_for(panels: int) -> int:
    """Wide panels if the page has room for their rows, and otherwise narrower ones."""
    wide = min(layout.most_columns(), 2 if panels <= 6 else 4)
    return max(wide, math.ceil(panels / int(layout.room_for_panels() / 1.1)))


def lines(
    rows: pd.DataFrame, x: str, by: Sequence[str], others: Sequence[str], quantity: Quantity
) -> Figure:
    """Against the factor `x`: a line for each setting of `by`, and a panel for each of `others`."""
    rows = rows.assign(at=pd.to_numeric(rows[x]), name=described(rows, by))
    levels, styles = np.sort(rows["at"].dropna().unique()), marks.looks(rows)
    is_wide = levels[0] > 0 and levels[-1] >= 4 * levels[0]
    is_log = levels[0] > 0 and (factor_of(x).scale or ("log" if is_wide else "")) == "log"
    forth, back = (np.log, np.exp) if is_log else (np.positive, np.positive)
    limits = back(forth(levels[[0, -1]]) + 0.08 * np.ptp(forth(levels)) * np.array([-1, 1]))
    for name in set(styles) - set(rows.loc[rows["at"].notna(), "name"]):
        styles[name]["marker"] = ""  # a level line has no points
    parts = list(layout.facets(rows, others))
    figure, axes = layout.grid([title for title, _ in parts], columns_for(len(parts)))
    for panel, (_, part) in zip(axes, parts, strict=True):
        panel.set(xscale="log" if is_log else "linear", yscale=quantity.scale, xlim=limits)
        for k, (name, look) in enumerate(styles.items()):
            own = part[part["name"] == name]
            marks.line(panel, own, own["at"], look)
            marks.count_failures(panel, own, own["at"], look, k)
        for nominal in quantity.nominals(part):
            panel.axhline(nominal, color="0.2", linewidth=0.7, linestyle="--")
        panel.margins(y=0.14 if part["failures"].any() else 0.08)
        layout.set_ticks(panel.xaxis, layout.panel_width(axes), levels)
        layout.set_ticks(panel.yaxis, 1.5 if len(axes) == 1 else 0.65)
    layout.label_left(figure, quantity.with_error)
    return layout.finish(figure, rows, marks.legend(styles, rows), layout.axis_label(x))


def overview(table: pd.DataFrame, quantity: Quantity) -> Figure:
    """The figure that suits these rows."""
    rows = quantity.of(table)
    tuned = [method for method, _, _ in _tuned(rows)]
    if len(tuned) == rows["method"].nunique() and "nominal" not in rows:
        return _maps(rows, quantity)
    rows = at_best_tuning(rows, tuned) if quantity.is_loss else rows
    keys = varying(rows)
    fits = [key for key in keys if key in fit_keys(rows)]
    if x := _abscissa(rows, keys):
        rest = [key for key in keys if key != x]
        # With one method and tuning, the last of the other factors makes the lines.
        by = [key for key in fits if key != x] or rest[-1:]
        while by and by[-1] != "method" and count(rows, by) > len(marks.MARKERS):
            by.pop()
        others = [key for key in rest if key not in by]
        panels = len(list(layout.facets(rows, others)))
        if count(rows, by) <= len(marks.MARKERS) and panels <= most_panels():
            return lines(rows, x, by, others, quantity)
    rows = strips.with_lost(rows)
    by, others = strips.rows_and_panels(rows)
    if strips.fits_a_page(rows, by, others):
        return strips.strips(rows, by, others, quantity, quantity.with_error)
    return heat_maps.table(rows, keys, quantity)
