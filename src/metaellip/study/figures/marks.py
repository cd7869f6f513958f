"""Points with their errors, as lines or as rows of dots. One with failed fits is hollow."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import blended_transform_factory

from metaellip.study.design.captions import described
from metaellip.study.figures import panel_layout as layout

_MARKERS = "os^Dv<>Pph"
_HOLLOW: Any = {"markerfacecolor": "white", "linestyle": "none", "markersize": 4}
_NOTE: dict[str, Any] = {"size": 7, "linespacing": 0.9, "zorder": 5}
_NOTE |= {"bbox": {"facecolor": "white", "linewidth": 0, "pad": 0.3, "alpha": 0.75}}


class Quantity(NamedTuple):
    """What a figure shows: a column of its table, and the words for it."""

    column: str
    words: str
    se: str = "se"
    is_log: bool = True
    is_loss: bool = True
    """Whether the least value is the best."""
    nominal: float | None = None
    """A value to mark with a line."""

    def of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with `value`, and `low` and `high` two standard errors from it."""
        value, reach = rows[self.column].astype(float), 2 * rows[self.se].astype(float).fillna(0)
        if not self.is_log:
            return rows.assign(value=value, low=value - reach, high=value + reach)
        # A log scale has no zero: a value of zero is drawn below the rest, and a bar stops short.
        value = value.mask(value <= 0, np.fmin(value[value > 0].min() / 10, 1e-30))
        return rows.assign(value=value, low=np.fmax(value - reach, value / 10), high=value + reach)


MISE = Quantity("mise", "MISE")


def looks(names: Sequence[Any]) -> dict[Any, dict[str, Any]]:
    """A colour and a marker for each distinct name."""
    names = list(dict.fromkeys(names))
    pairs = enumerate(zip(names, layout.colours(len(names)), strict=True))
    return {name: {"color": c, "marker": _MARKERS[k % len(_MARKERS)]} for k, (name, c) in pairs}


def _hollow_entry() -> dict[str, Line2D]:
    return {
        "leaves out the failed fits, whose number is shown": Line2D(
            [], [], color="0.3", marker="o", **_HOLLOW
        )
    }


def legend(styles: dict[Any, dict[str, Any]], rows: pd.DataFrame) -> dict[str, Any]:
    """An entry for each `name` in the rows, and one for hollow points if there are any."""
    entries = {}
    for name, look in styles.items():
        lost, tried = rows.loc[rows["name"] == name, ["failures", "replications"]].sum()
        entries[f"{name}, {lost:,} of {tried:,} failed" if lost else name] = Line2D([], [], **look)
    if rows["failures"].any():
        entries |= _hollow_entry()
    return {name.strip(", "): handle for name, handle in entries.items() if name}


def line(panel: Axes, rows: pd.DataFrame, x: Any, look: dict[str, Any], turn: int = 0) -> None:
    """One line through the cells without failures. A cell without an `x` is a level line."""
    rows, colour = rows.assign(x=x).sort_values("x"), look["color"]
    panel.plot(rows["x"], rows["value"].where(rows["failures"] == 0), **look)
    panel.vlines(rows["x"], rows["low"], rows["high"], colour, linewidth=0.8)
    for row in rows[rows["x"].isna() & rows["value"].notna()].to_dict("records"):
        panel.axhline(row["value"], color=colour, linestyle=":" if row["failures"] else "-")
        panel.axhspan(row["low"], row["high"], color=colour, alpha=0.12, linewidth=0)
    for row in rows[rows["failures"] > 0].to_dict("records"):
        # What has no place on an axis goes near its end. Lines take turns, to keep apart.
        is_level, is_lost, spare = (
            math.isnan(row["x"]),
            np.isnan(row["value"]),
            0.9 - 0.2 * (turn % 5),
        )
        free = (panel.transAxes if is_free else panel.transData for is_free in (is_level, is_lost))
        system, across = blended_transform_factory(*free), spare if is_level else row["x"]
        if not (is_lost or is_level):
            panel.plot(across, row["value"], **look | _HOLLOW, zorder=4)
        words: Any = _NOTE | {
            "color": colour,
            "ha": "center",
            "va": "center" if is_lost else "bottom",
        }
        count = f"{row['failures']} failed" if is_level else f"{row['failures']}"
        text = "all\nfailed" if is_lost else count
        place = across, spare if is_lost else row["high"]
        panel.annotate(text, place, (0, 1), system, "offset points", **words).set_in_layout(False)


def _dots(panel: Axes, rows: pd.DataFrame, styles: dict[Any, dict[str, Any]]) -> None:
    for k, (hue, look) in enumerate(styles.items()):
        own = rows[rows["hue"] == hue]
        y, is_sound = own["y"] + 0.75 * (k + 0.5) / len(styles) - 0.375, own["lost"] == ""
        panel.hlines(y, own["low"], own["high"], look["color"], linewidth=1)
        panel.plot(own["value"][is_sound], y[is_sound], linestyle="none", **look)
        panel.plot(own["value"][~is_sound], y[~is_sound], **look | _HOLLOW)
    panel.margins(x=0.08)
    if (rows["value"].dropna() >= 0).all():  # the axis of a rate does not go on below zero
        panel.set_xlim(max(panel.get_xlim()[0], -0.03 * panel.get_xlim()[1]))
    scale = panel.xaxis.get_transform().transform
    start, end = scale(np.array(panel.get_xlim()))
    for _, own in rows[rows["lost"] != ""].groupby("y"):
        # The note goes on a line of its own under the points, where it hides none.
        is_right = np.nanmean([*scale(own["value"].to_numpy()), start]) > (start + end) / 2
        words: Any = _NOTE | {"ha": "right" if is_right else "left", "va": "center", "color": "0.2"}
        text, system = f"{', '.join(own['lost'])} failed", panel.get_yaxis_transform()
        panel.text(
            0.99 if is_right else 0.02,
            own["y"].iloc[0] + (0.62 if len(styles) > 1 else 0.42),
            text,
            transform=system,
            **words,
        )


def dots(
    rows: pd.DataFrame, by: Sequence[str], others: Sequence[str], quantity: Quantity
) -> tuple[Figure, dict[str, Any]]:
    """A row for each setting of `by`, and a panel for each of `others`; and a legend's entries.

    `lost` says how many fits failed. With many panels, the last factor is shown by colour instead.
    """
    is_many = len(others) > 1 and len(rows.drop_duplicates([*others])) > 6
    hue = others[-1:] if is_many and rows[others[-1]].nunique(dropna=False) <= 4 else []
    places, names = pd.factorize(np.array(described(rows, by)))
    # A row with failures is followed by half a row for its note.
    extra = 0.5 * np.bincount(places, rows["lost"] != "").astype(bool)
    heights = np.arange(len(names)) + np.cumsum(extra) - extra
    rows = rows.assign(y=heights[places], hue=described(rows, hue))
    parts, styles = (
        [*layout.facets(rows, [k for k in others if k not in hue])],
        looks([*rows["hue"]]),
    )
    texts = [layout.wrapped(name, 2.0) for name in names]
    margin, bottom = max(map(layout.length, texts)) / 16 + 0.1, heights[-1] + extra[-1] + 0.6
    step = max(0.04 + 0.115 * max(text.count("\n") + 1 for text in texts), 0.07 * len(styles))
    most = 3 if margin < 1.3 or len(parts) > 8 else 2
    titles = [title for title, _ in parts]
    figure, axes = layout.grid(titles, 0.3 + step * (bottom + 0.6), most, margin, sharey=True)
    for panel, (_, part) in zip(axes, parts, strict=True):
        panel.set(xscale="log" if quantity.is_log else "linear", ylim=(bottom, -0.6))
        if quantity.nominal is not None:
            panel.axvline(quantity.nominal, color="0.2", linewidth=0.7, zorder=1)
        _dots(panel, part, styles)
        layout.set_ticks(panel.xaxis, layout.panel_width(axes, margin))
        panel.tick_params(axis="y", length=0)
    axes[0].set_yticks(heights, texts)
    entries = {name: Line2D([], [], **look) for name, look in styles.items() if name}
    if extra.any():
        entries |= _hollow_entry()
    return figure, entries
