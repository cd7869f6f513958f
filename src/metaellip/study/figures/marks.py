"""Points with their errors, as lines. One with failed fits is hollow."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import blended_transform_factory

from metaellip.study.design.outline import COLOUR_COUNT
from metaellip.study.figures.typography import tiny
from metaellip.style import COLOURS

_MORE = ("#882255", "#999933", "#888888")  # the first two are from Paul Tol's muted palette
MARKERS = "os^Dv<>Pph"
_DASHES = ("-", (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (7, 3)))
HOLLOW: Any = {"markerfacecolor": "white", "linestyle": "none", "markersize": 4}
Look = dict[str, Any]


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
    has_interval: bool = False
    """Whether its rows have a `lower` and an `upper` end of their own."""

    @property
    def with_error(self) -> str:
        return self.words + (", with its 95% interval" if self.has_interval else " ± 2 s.e.")

    def nominals(self, rows: pd.DataFrame) -> list[float]:
        """The values to mark in a panel of these rows, which may have their own."""
        own = rows["nominal"].dropna().unique().tolist() if "nominal" in rows else []
        return own if self.nominal is None else [self.nominal]

    @property
    def scale(self) -> Any:
        return "log" if self.is_log else "linear"

    def of(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with `value`, and `low` and `high` two standard errors from it."""
        value, reach = rows[self.column].astype(float), 2 * rows[self.se].astype(float).fillna(0)
        if self.has_interval:
            return rows.assign(value=value, low=rows["lower"], high=rows["upper"])
        return rows.assign(value=value, low=value - reach, high=value + reach)


MISE = Quantity("mise", "MISE")


def _colour(place: int) -> str:
    """From the style's own cycle of colours, continued by ours if it is short."""
    own = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    palette = dict.fromkeys(mpl.colors.to_hex(colour) for colour in [*own, *COLOURS, *_MORE])
    return list(palette)[place % COLOUR_COUNT]


def colour_of(rows: pd.DataFrame) -> str:
    """That of the first row's method, which is the same in every figure of the study."""
    return _colour(int(rows["colour"].iloc[0]))


def looks(rows: pd.DataFrame) -> dict[Any, Look]:
    """A look for each `name`: its method's colour, and a marker and dashes of its own.

    Several lines of one and the same method have a colour each. Earlier markers are larger, so that
    they show from behind later ones at the same place.
    """
    groups, found = rows.groupby("name", sort=False), {}
    is_one_method = rows["method"].nunique() == 1 and len(groups) > 1
    for k, (name, own) in enumerate(groups):
        found[name] = {
            "color": _colour(k) if is_one_method else colour_of(own),
            "marker": MARKERS[k % len(MARKERS)],
            "linestyle": _DASHES[k % len(_DASHES)],
            "markersize": 3.2 + 1.9 * (len(groups) - 1 - k) if 1 < len(groups) < 4 else 4,
            "markeredgecolor": "white",
            "markeredgewidth": 0.35,
        }
    return found


def note_look() -> Look:
    """That of a few words within a panel."""
    box = {"facecolor": "white", "linewidth": 0, "pad": 0.3, "alpha": 0.75}
    return {"size": tiny(), "linespacing": 0.9, "zorder": 5, "bbox": box}


def hollow_entry() -> dict[str, Line2D]:
    """The legend's entry for a point with failed fits."""
    return {"without the failed fits": Line2D([], [], color="0.3", marker="o", **HOLLOW)}


def legend(styles: dict[Any, Look], rows: pd.DataFrame) -> dict[str, Any]:
    """An entry for each `name` in the rows, and one for hollow points if there are any."""
    entries = {}
    for name, look in styles.items():
        lost, tried = rows.loc[rows["name"] == name, ["failures", "replications"]].sum()
        entries[f"{name}, {lost:,} of {tried:,} failed" if lost else name] = Line2D([], [], **look)
    if rows["failures"].any():
        entries |= hollow_entry()
    return {name.strip(", "): handle for name, handle in entries.items() if name}


def bars(panel: Axes, rows: pd.DataFrame, at: Sequence[float], colour: str, is_level: bool) -> None:
    """From `low` to `high`. An end that is not on the scale is an arrow at the panel's edge."""
    is_log = (panel.get_xscale() if is_level else panel.get_yscale()) == "log"
    value, low, high = (rows[key].to_numpy(dtype=float) for key in ("value", "low", "high"))
    places, is_known = np.asarray(at, dtype=float), np.isfinite(value) & np.isfinite(at)
    is_open = [low <= 0 if is_log else np.isinf(low), np.isinf(high)]
    ends = np.where(is_open, value, [low, high])[:, is_known]
    draw = panel.hlines if is_level else panel.vlines
    draw(places[is_known], ends[0], ends[1], colors=colour, linewidth=0.8)
    points = np.column_stack([np.tile(places[is_known], 2), ends.ravel()])
    panel.update_datalim(points[:, ::-1] if is_level else points)
    arrow = {"arrowstyle": "->", "color": colour, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    arrow |= {"mutation_scale": 6}
    for edge, k in np.argwhere(is_open & is_known).tolist():
        if is_level:
            start, tip, system = (value[k], places[k]), (edge, places[k]), ("axes fraction", "data")
        else:
            start, tip, system = (places[k], value[k]), (places[k], edge), ("data", "axes fraction")
        drawn = panel.annotate("", tip, start, system, "data", arrow, annotation_clip=False)
        drawn.set(in_layout=False, zorder=1.9)


def line(panel: Axes, rows: pd.DataFrame, x: Any, look: Look) -> None:
    """One line through the cells without failures. A cell without an `x` is a level line."""
    rows, colour = rows.assign(x=x).sort_values("x"), look["color"]
    bars(panel, rows, rows["x"].tolist(), colour, is_level=False)
    panel.plot(rows["x"], rows["value"].where(rows["failures"] == 0), **look)
    lost = rows[rows["failures"] > 0]
    panel.plot(lost["x"], lost["value"], **HOLLOW, color=colour, marker=look["marker"], zorder=4)
    for row in rows[rows["x"].isna() & rows["value"].notna()].to_dict("records"):
        panel.axhline(row["value"], color=colour, linestyle=look["linestyle"])
        panel.axhspan(row["low"], row["high"], color=colour, alpha=0.12, linewidth=0)


def count_failures(panel: Axes, rows: pd.DataFrame, x: Any, look: Look, turn: int = 0) -> None:
    """Write the number of failed fits above each point that has some."""
    for row in rows.assign(x=x)[rows["failures"] > 0].to_dict("records"):
        # What has no place on an axis goes near its end. Lines take turns, to keep apart.
        is_level, is_lost = math.isnan(row["x"]), np.isnan(row["value"])
        spare = 0.9 - 0.2 * (turn % 5)
        free = (panel.transAxes if is_free else panel.transData for is_free in (is_level, is_lost))
        place = spare if is_level else row["x"], spare if is_lost else row["high"]
        words: Any = note_look() | {"color": look["color"], "ha": "center"}
        words["va"] = "center" if is_lost else "bottom"
        count = f"{row['failures']} failed" if is_level else f"{row['failures']}"
        text, system = "all\nfailed" if is_lost else count, blended_transform_factory(*free)
        panel.annotate(text, place, (0, 2), system, "offset points", **words).set_in_layout(False)
