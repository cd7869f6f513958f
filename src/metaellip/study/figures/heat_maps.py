"""Heat maps: of two tuning parameters, or of all methods in all scenarios."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.design.captions import described
from metaellip.study.design.columns import scenario_keys
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity
from metaellip.study.tables.paired import by_merit
from metaellip.style import COLOURS

_MARKS: dict[str, Any] = {
    "best": {"marker": "*", "markersize": 7.5, "markerfacecolor": "white", "markeredgewidth": 0.6},
    "level with the best": {"marker": "o", "markersize": 2},
}
_MARKS = {name: look | {"color": "black", "linestyle": ""} for name, look in _MARKS.items()}
# Beyond this many times the best MISE, all cells look alike.
_WORST = 100


def _is_relative(quantity: Quantity) -> bool:
    """Whether cells are shaded by their ratio to the best. A negative loss has no ratio."""
    return quantity.is_loss and quantity.is_log


def _judged(rows: pd.DataFrame, quantity: Quantity) -> pd.DataFrame:
    """The rows with the `shade` and the `mark` of each: for a loss, against its scenario's best."""
    if not _is_relative(quantity):
        return rows.assign(shade=rows["value"], mark="")
    ordered = by_merit(rows, "value")
    laws = ordered.groupby(["experiment", *scenario_keys(rows)], dropna=False)["value"]
    is_best = (laws.cumcount() == 0) & ordered["value"].notna()
    # A table that lacks `standing`, or whose best cell is another method's, marks no cell as level.
    standing = ordered.get("standing", pd.Series("", ordered.index))
    is_same = (standing == "best").groupby(laws.ngroup()).transform("any")
    marks = np.select([is_best, is_same & (standing == "level")], [*_MARKS], "")
    best = laws.transform("first")
    return ordered.assign(shade=ordered["value"] / best, mark=marks).sort_index()


def _norm(rows: pd.DataFrame, quantity: Quantity) -> Any:
    low, high = rows["shade"].min(), rows["shade"].max()
    if _is_relative(quantity):
        return mpl.colors.LogNorm(1, np.clip(high, 1.1, _WORST))
    high = max(high, low + 0.1 * abs(low), 1e-12)
    return (mpl.colors.LogNorm if quantity.is_log else mpl.colors.Normalize)(low, high)


def _paint(panel: Axes, rows: pd.DataFrame, x: Sequence[str], y: Sequence[str], norm: Any) -> Any:
    """`x` and `y` name each row's column and row. A cell with failures shows their number."""
    (across, columns), (down, names) = pd.factorize(np.array(x)), pd.factorize(np.array(y))
    values = np.full((len(names), len(columns)), np.nan)
    values[down, across] = rows["shade"].where(rows["failures"] == 0)
    shades = mpl.colormaps["viridis_r"].with_extremes(bad="0.93")
    image = panel.imshow(values, shades, norm, aspect="auto", interpolation="none")
    for name, look in _MARKS.items():
        panel.plot(across[rows["mark"] == name], down[rows["mark"] == name], **look)
    for k in np.flatnonzero(rows["failures"]):
        words: Any = {"color": COLOURS[1], "size": 7, "ha": "center", "va": "center"}
        panel.text(across[k], down[k], str(rows["failures"].iloc[k]), **words)
    is_crowded = sum(map(len, columns)) + len(columns) > 20
    panel.set_xticks(range(len(columns)), columns, rotation=90 * is_crowded)
    panel.set_yticks(range(len(names)), names)
    panel.tick_params(length=0, pad=2, labelsize=7)
    panel.grid(visible=False)
    panel.spines[:].set_visible(False)
    return image


def _finish(figure: Figure, image: Any, rows: pd.DataFrame, quantity: Quantity) -> Figure:
    words = f"{quantity.words} over the best" if _is_relative(quantity) else quantity.words
    beyond = "max" if rows["shade"].max() > image.norm.vmax else "neither"
    tall = figure.get_figheight()
    size: Any = {"shrink": min(2.6 / tall, 1), "aspect": 25, "fraction": 0.03, "pad": 0.02}
    bar = figure.colorbar(image, ax=figure.axes, label=words, extend=beyond, **size)
    layout.set_ticks(bar.ax.yaxis, 1.2)
    legend = {k: Line2D([], [], **look) for k, look in _MARKS.items() if (rows["mark"] == k).any()}
    if rows["failures"].any():
        legend["failed fits"] = Line2D([], [], marker="$3$", ms=5, mew=0, ls="", color=COLOURS[1])
    return layout.finish(figure, rows, legend)


def _in_order(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Numbers rising, and other values as they came."""
    return rows.sort_values([*keys], key=lambda c: pd.to_numeric(c, "coerce"), kind="stable")


def _texts(values: "pd.Series[Any]") -> list[str]:
    return [v if isinstance(v, str) else "auto" if pd.isna(v) else layout.number(v) for v in values]


def maps(
    parts: Sequence[tuple[str, pd.DataFrame, Sequence[str]]], rows: pd.DataFrame, quantity: Quantity
) -> Figure:
    """For each part, a map of its rows over its two keys."""
    rows, titles = _judged(rows, quantity), []
    for title, own, _ in parts:
        best = rows.loc[own.index].query("mark == 'best'")["value"]
        titles.append(", ".join(filter(None, [title, *(f"best {v:.2g}" for v in best)])))
    tallest = max(own[keys[1]].nunique(dropna=False) for _, own, keys in parts)
    figure, axes = layout.grid(
        titles, 0.5 + 0.125 * max(tallest, 8 if len(parts) < 3 else 4), 3, 0.15
    )
    is_mixed = len({tuple(keys) for *_, keys in parts}) > 1
    for k, (panel, (_, own, (x, y))) in enumerate(zip(axes, parts, strict=True)):
        own = _in_order(rows.loc[own.index], [y, x])
        image = _paint(panel, own, _texts(own[x]), _texts(own[y]), _norm(rows, quantity))
        panel.invert_yaxis()
        if is_mixed or panel in layout.lowest(axes):
            panel.set_xlabel(layout.axis_label(x))
        if is_mixed or not k % len(layout.lowest(axes)):
            panel.set_ylabel(layout.axis_label(y))
    return _finish(figure, image, rows, quantity)


def table(rows: pd.DataFrame, keys: Sequence[str], quantity: Quantity) -> Figure:
    """A row for each scenario and a column for each method, however many factors vary."""
    laws = [key for key in keys if key in ("experiment", *scenario_keys(rows))]
    x, y = described(rows, [key for key in keys if key not in laws]), described(rows, laws)
    x, y = (y, x) if len({*x}) > max(len({*y}), 20) else (x, y)
    left, below = (max(map(layout.length, names)) / 17 for names in (y, x))
    size = max(layout.WIDTH, 1 + left + 0.14 * len({*x})), 1 + below + max(0.13 * len({*y}), 1)
    figure = Figure(figsize=(min(size[0], 60), min(size[1], 60)), layout="constrained")
    rows = _judged(rows, quantity)
    return _finish(
        figure, _paint(figure.subplots(), rows, x, y, _norm(rows, quantity)), rows, quantity
    )
