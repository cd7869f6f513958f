"""A figure for any experiment, laid out by what varies in it.

Two tuning parameters make a heat map. Otherwise a number goes on the x-axis, each method and tuning
gets a colour, and the other factors make panels. With no number to plot against, or more lines than
colours, the methods are rows of dots. If that takes too many panels, it is one table of colours.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import described, varying
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.design.factors import factor_of
from metaellip.study.design.outline import is_mapped, is_numeric
from metaellip.study.figures import heat_maps, marks
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity
from metaellip.study.tables.paired import by_merit

# A page holds about so many panels, or rows of dots.
_MOST_PANELS, _MOST_DOTS = 18, 60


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
    if len(parts) > _MOST_PANELS:
        return heat_maps.table(rows, keys, quantity)
    return heat_maps.maps(parts, rows, quantity)


def tuning(table: pd.DataFrame, quantity: Quantity) -> Figure:
    """The heat maps alone, in an experiment that has other methods too."""
    own = [rows for _, rows, _ in _tuned(table)]
    return _maps(quantity.of(pd.concat(own)), quantity) if own else overview(table, quantity)


def _at_best_tuning(rows: pd.DataFrame) -> pd.DataFrame:
    """Each method that has a heat map, by its best cell in each scenario."""
    for method, own, keys in list(_tuned(rows)):
        best = by_merit(own, "value").drop_duplicates(["experiment", *scenario_keys(own)])
        best = best.assign(method=f"{method}, best tuning", **dict.fromkeys(keys, np.nan))
        rows = pd.concat([rows.drop(own.index), best.astype(rows.dtypes[keys])]).sort_index()
    return rows


def _count(rows: pd.DataFrame, keys: Sequence[str]) -> int:
    return len(rows.drop_duplicates(list(keys))) if keys else 1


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


def lines(
    rows: pd.DataFrame, x: str, by: Sequence[str], others: Sequence[str], quantity: Quantity
) -> Figure:
    """Against the factor `x`: a line for each setting of `by`, and a panel for each of `others`."""
    rows = rows.assign(at=pd.to_numeric(rows[x]), name=described(rows, by))
    levels, styles = np.sort(rows["at"].dropna().unique()), marks.looks(rows["name"].tolist())
    is_wide = levels[0] > 0 and levels[-1] >= 4 * levels[0]
    is_log = levels[0] > 0 and (factor_of(x).scale or ("log" if is_wide else "")) == "log"
    # The lines are moved apart a little, so that none hides another.
    forth, back = (np.log, np.exp) if is_log else (np.positive, np.positive)
    places = forth(levels)
    step = min(np.ptp(places) / 12, np.diff(places).min() / 1.5) / max(len(styles), 3)
    margin = 0.06 * np.ptp(places) + step * len(styles) / 2
    for name in set(styles) - set(rows.loc[rows["at"].notna(), "name"]):
        styles[name]["marker"] = ""  # a level line has no points
    parts = list(layout.facets(rows, others))
    figure, axes = layout.grid([title for title, _ in parts], most=2 if len(parts) <= 6 else 3)
    for panel, (_, part) in zip(axes, parts, strict=True):
        panel.set_xscale("log" if is_log else "linear")
        panel.set_yscale("log" if quantity.is_log else "linear")
        for k, (name, look) in enumerate(styles.items()):
            own, shift = part[part["name"] == name], step * (k - (len(styles) - 1) / 2)
            marks.line(panel, own, back(forth(own["at"]) + shift), look, k)
        panel.set_xlim(back(places[0] - margin), back(places[-1] + margin))
        if quantity.nominal is not None:
            panel.axhline(quantity.nominal, color="0.2", linewidth=0.7, linestyle="--")
        panel.margins(y=0.14 if part["failures"].any() else 0.06)
        layout.set_ticks(panel.xaxis, layout.panel_width(axes), levels)
        layout.set_ticks(panel.yaxis, 1.7 if len(axes) == 1 else 0.9)
    for panel in layout.lowest(axes):
        panel.set_xlabel(layout.axis_label(x))
    figure.supylabel(f"{quantity.words} ± 2 s.e.", size="medium")
    return layout.finish(figure, rows, marks.legend(styles, rows))


def _dots(
    rows: pd.DataFrame, by: Sequence[str], others: Sequence[str], quantity: Quantity
) -> Figure:
    counts = zip(rows["failures"], rows["replications"], strict=True)
    rows = rows.assign(lost=[f"{lost}/{tried}" if lost else "" for lost, tried in counts])
    figure, legend = marks.dots(rows, by or ["method"], others, quantity)
    return layout.finish(figure, rows, legend, f"{quantity.words} ± 2 s.e.")


def overview(table: pd.DataFrame, quantity: Quantity) -> Figure:
    """The figure that suits these rows."""
    rows = quantity.of(table)
    if len(list(_tuned(rows))) == rows["method"].nunique():
        return _maps(rows, quantity)
    rows = _at_best_tuning(rows) if quantity.is_loss else rows
    keys = varying(rows)
    fits = [key for key in keys if key in fit_keys(rows)]
    if x := _abscissa(rows, keys):
        rest = [key for key in keys if key != x]
        # With one method and tuning, the last of the other factors takes the colours.
        by = [key for key in fits if key != x] or rest[-1:]
        while by and by[-1] != "method" and _count(rows, by) > layout.MOST_COLOURS:
            by.pop()
        others = [key for key in rest if key not in by]
        count = len(list(layout.facets(rows, others)))
        if _count(rows, by) <= layout.MOST_COLOURS and count <= _MOST_PANELS:
            return lines(rows, x, by, others, quantity)
    by = fits or keys
    others = [key for key in keys if key not in by]
    count = _count(rows, others)
    if count <= _MOST_PANELS and _count(rows, by) * np.ceil(count / 3) <= _MOST_DOTS:
        return _dots(rows, by, others, quantity)
    return heat_maps.table(rows, keys, quantity)
