"""Points with their errors, as lines or as rows of dots. One with failed fits is hollow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import blended_transform_factory

from metaellip.study.design.captions import described
from metaellip.study.figures import layout
from metaellip.style import COLOURS

_MARKERS = "os^Dv<>Pph"
_HOLLOW = {"markerfacecolor": "white", "linestyle": "none", "markersize": 4}
SURVIVORS = "fits that succeeded, of all"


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


def legend(styles: dict[Any, dict[str, Any]], rows: pd.DataFrame) -> dict[str, Any]:
    """The entries for these lines, and one for hollow points if there are any."""
    entries = {name: Line2D([], [], **look) for name, look in styles.items() if name}
    if rows["failures"].any():
        entries[SURVIVORS] = Line2D([], [], color="0.3", marker="o", **_HOLLOW)  # type: ignore[arg-type]
    return entries


def _survivors(row: Any) -> str:
    return f"{row['replications'] - row['failures']}/{row['replications']}"


def line(panel: Axes, rows: pd.DataFrame, x: Any, look: dict[str, Any], turn: int = 0) -> None:
    """One line through the cells without failures. A cell without an `x` is a level line."""
    rows = rows.assign(x=x).sort_values("x")
    sound = rows["value"].where(rows["failures"] == 0)
    panel.plot(rows["x"], sound, **look)
    panel.vlines(rows["x"], rows["low"], rows["high"], look["color"], linewidth=0.8)
    for row in rows[rows["x"].isna() | (rows["failures"] > 0)].to_dict("records"):
        is_level, is_lost = np.isnan(row["x"]), np.isnan(row["value"])
        if is_level and not is_lost:
            panel.axhline(row["value"], color=look["color"], ls=":" if row["failures"] else "-")
            panel.axhspan(row["low"], row["high"], color=look["color"], alpha=0.12, linewidth=0)
        # What has no place on an axis goes near its end. Lines take turns, to keep apart.
        place = (
            0.9 - 0.1 * (turn % 9) if is_level else row["x"],
            0.96 - 0.09 * (turn % 9) if is_lost else row["value"],
        )
        systems = [
            panel.transAxes if is_free else panel.transData for is_free in (is_level, is_lost)
        ]
        system = blended_transform_factory(*systems)
        hollow: Any = look | (_HOLLOW if row["failures"] else {})
        panel.plot(*place, transform=system, **hollow, scalex=not is_level, scaley=not is_lost)
        if row["failures"]:
            words: Any = {"size": 7, "color": look["color"], "ha": "center", "va": "top"}
            note = panel.annotate(_survivors(row), place, (0, -4), system, "offset points", **words)
            note.set_in_layout(False)


def dots(
    parts: Sequence[tuple[str, pd.DataFrame]], keys: Sequence[str], quantity: Quantity
) -> tuple[Figure, list[Axes]]:
    """A panel for each part, with a row for each setting of `keys`. `note` is written beside it."""
    named = [rows.assign(name=described(rows, keys)) for _, rows in parts]
    names = list(dict.fromkeys(name for rows in named for name in rows["name"]))
    texts = [layout.wrapped(name, 1.7) for name in names]
    margin = max(map(layout.length, texts)) / 15 + 0.1
    step = 0.03 + 0.125 * max(text.count("\n") + 1 for text in texts)
    most = 3 if margin < 1.3 or len(parts) > 8 else 2
    titles = [title for title, _ in parts]
    figure, axes = layout.grid(titles, 0.35 + step * len(names), most, margin, sharey=True)
    for panel, rows in zip(axes, named, strict=True):
        y = rows["name"].map(names.index).to_numpy()
        panel.set(xscale="log" if quantity.is_log else "linear", ylim=(len(names) - 0.4, -0.6))
        panel.hlines(y, rows["low"], rows["high"], COLOURS[0], linewidth=1)
        is_sound = (rows["note"] == "").to_numpy()
        panel.plot(rows["value"][is_sound], y[is_sound], "o", color=COLOURS[0])
        hollow: Any = _HOLLOW | {"marker": "o", "color": COLOURS[1]}
        panel.plot(rows["value"][~is_sound], y[~is_sound], **hollow)
        if quantity.nominal is not None:
            panel.axvline(quantity.nominal, color="0.2", linewidth=0.7, zorder=1)
        panel.margins(x=0.08)
        scale = panel.xaxis.get_transform().transform
        middle = scale(np.array(panel.get_xlim())).mean()
        for k, row in zip(y[~is_sound], rows[~is_sound].to_dict("records"), strict=True):
            is_left = scale(np.array([row["value"]]))[0] > middle
            words: Any = {"ha": "left" if is_left else "right", "va": "center", "size": 7}
            words |= {
                "color": COLOURS[1],
                "bbox": {"fc": "white", "lw": 0, "pad": 0.3, "alpha": 0.8},
            }
            system = panel.get_yaxis_transform()
            panel.text(0.02 if is_left else 0.99, k, row["note"], transform=system, **words)
        layout.set_ticks(panel.xaxis, layout.panel_width(axes, margin))
        panel.tick_params(axis="y", length=0)
    axes[0].set_yticks(range(len(names)), texts)
    return figure, axes
