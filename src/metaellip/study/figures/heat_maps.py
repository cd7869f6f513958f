"""Heat maps: of two tuning parameters, or of all methods in all scenarios."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.design.abridging import count
from metaellip.study.design.captions import described
from metaellip.study.design.columns import scenario_keys
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity
from metaellip.study.figures.typography import inches, line_height, tiny, width, wrapped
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


def _paint(
    panel: Axes,
    rows: pd.DataFrame,
    x: Sequence[str],
    y: Sequence[str],
    norm: Any,
    room: tuple[float, float],
) -> Any:
    """`x` and `y` name each row's column and row. A cell with failures shows their number.

    `room` is about the panel's width and height, in inches.
    """
    (across, columns), (down, names) = pd.factorize(np.array(x)), pd.factorize(np.array(y))
    values = np.full((len(names), len(columns)), np.nan)
    values[down, across] = rows["shade"].where(rows["failures"] == 0)
    shades = mpl.colormaps["viridis_r"].with_extremes(bad="0.85")
    image = panel.imshow(values, shades, norm, aspect="auto", interpolation="none")
    for name, look in _MARKS.items():
        panel.plot(across[rows["mark"] == name], down[rows["mark"] == name], **look)
    is_roomy = room[0] / len(columns) > 0.12 and room[1] / len(names) > 0.08
    for k in np.flatnonzero(rows["failures"]) if is_roomy else ():
        words: Any = {"color": COLOURS[1], "size": tiny(), "ha": "center", "va": "center"}
        panel.text(across[k], down[k], str(rows["failures"].iloc[k]), **words)
    layout.name_ticks(panel.xaxis, list(columns), room[0])
    layout.name_ticks(panel.yaxis, list(names), room[1])
    panel.tick_params(length=0, pad=2, labelsize=tiny())
    panel.grid(visible=False)
    panel.spines[:].set_visible(False)
    return image


def _finish(figure: Figure, image: Any, rows: pd.DataFrame, quantity: Quantity) -> Figure:
    words = f"{quantity.words} over the best" if _is_relative(quantity) else quantity.words
    beyond = "max" if rows["shade"].max() > image.norm.vmax else "neither"
    size: Any = {"location": "bottom", "shrink": min(2.6 / width(), 0.8), "aspect": 30, "pad": 0.03}
    words = wrapped(words, 0.8 * width())
    bar = figure.colorbar(image, ax=figure.axes, label=words, extend=beyond, **size)
    layout.set_ticks(bar.ax.xaxis, 2)
    figure.set_figheight(figure.get_figheight() + 3.5 * line_height())
    legend = {k: Line2D([], [], **look) for k, look in _MARKS.items() if (rows["mark"] == k).any()}
    if rows["failures"].any():
        legend["with failed fits"] = Line2D([], [], marker="s", ms=6, ls="", color="0.85")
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
    is_mixed = len({tuple(keys) for *_, keys in parts}) > 1
    least = math.ceil(len(parts) / int(layout.room_for_panels() / 1.1))
    columns = min(max(layout.most_columns(narrowest=1.05), least), len(parts), max(least, 3))
    lines = math.ceil(len(parts) / columns)
    wanted = line_height() * max(tallest, 8 if len(parts) < 3 else 4)
    tall = min(wanted, (layout.room_for_panels() - 0.5) / lines - 5 * line_height())
    figure, axes = layout.grid(titles, columns, tall + 3 * line_height(), 0.15)
    # If all panels have the same rows, only those at the left name them.
    is_alike = (
        not is_mixed and len({frozenset(_texts(own[keys[1]])) for _, own, keys in parts}) == 1
    )
    room = (width() - 0.6) / columns - (0.1 if is_alike else 0.45), tall
    for k, (panel, (_, own, (x, y))) in enumerate(zip(axes, parts, strict=True)):
        own = _in_order(rows.loc[own.index], [y, x])
        across, down = _texts(own[x]), _texts(own[y])
        image = _paint(panel, own, across, down, _norm(rows, quantity), room)
        panel.invert_yaxis()
        if is_mixed or panel in layout.lowest(axes):
            panel.set_xlabel(layout.axis_label(x))
        if is_mixed or not k % len(layout.lowest(axes)):
            panel.set_ylabel(layout.axis_label(y))
        elif is_alike:
            panel.tick_params(labelleft=False)
    return _finish(figure, image, rows, quantity)


def _short(names: list[str], what: str, room: float) -> tuple[list[str], str]:
    """The names; or, if they are too long, their numbers and a label that says so."""
    if max(map(inches, names)) <= room:
        return names, ""
    numbers = pd.factorize(np.array(names))[0] + 1
    return list(map(str, numbers)), f"{what}, in the table's order"


def table(rows: pd.DataFrame, keys: Sequence[str], quantity: Quantity) -> Figure:
    """A row for each scenario and a column for each method, however many factors vary."""
    laws = [key for key in keys if key in ("experiment", *scenario_keys(rows))]
    sides = [(described(rows, [k for k in keys if k not in laws]), "method")]
    sides.append((described(rows, laws), "scenario"))
    if count(rows, [k for k in keys if k not in laws]) > max(count(rows, laws), 20):
        sides.reverse()
    (x, below), (y, left) = _short(*sides[0], 1.6), _short(*sides[1], 0.55 * width())
    margin, foot = (max(map(inches, names)) + 0.3 for names in (y, x))
    tall = np.clip(line_height() * len({*y}), 1, layout.room_for_panels() - 0.5 - foot)
    figure = Figure(figsize=(width(), tall + foot), layout="constrained")
    rows, panel = _judged(rows, quantity), figure.subplots()
    panel.set(xlabel=below, ylabel=left)
    image = _paint(panel, rows, x, y, _norm(rows, quantity), (width() - margin, 0.9 * tall))
    return _finish(figure, image, rows, quantity)
