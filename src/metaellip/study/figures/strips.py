"""A row for each method and a panel for each scenario: dots with bars, or box plots."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.design.abridging import at_best_tuning, count, first
from metaellip.study.design.captions import described, varying
from metaellip.study.design.columns import fit_keys
from metaellip.study.figures import marks
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity
from metaellip.study.figures.typography import inches, line_height, width, wrapped

Painter = Callable[[Axes, pd.DataFrame], None]
"""It draws rows at their heights `y`."""
# Inches: the least width of a panel, which has no labels of its own at its left.
_NARROWEST = 0.95


class _Arrangement(NamedTuple):
    rows: pd.DataFrame
    """With the height `y` of each."""
    names: dict[float, str]
    """The label at each height."""
    bottom: float
    margin: float
    columns: int
    panel_height: float
    total_height: float


def _arranged(rows: pd.DataFrame, by: Sequence[str], others: Sequence[str]) -> _Arrangement:
    places, names = pd.factorize(np.array(described(rows, by)))
    texts = [wrapped(name, min(0.42 * width(), 2.0)) for name in names]
    # In lines of type. A row with failures is followed by a line for its note.
    sizes = np.array([1.15 * len(text.splitlines()) for text in texts])
    notes = 0.8 * (np.bincount(places, rows["lost"] != "") > 0)
    heights = np.cumsum(sizes + notes) - notes - sizes / 2
    margin, bottom = max(map(inches, texts)) + 0.1, float((sizes + notes).sum())
    titles = [title for title, _ in layout.facets(rows, others)]
    columns = min(layout.most_columns(margin, _NARROWEST), len(titles))
    room = (width() - 0.3 - margin) / columns - 0.05
    lines = max(len(wrapped(title, room).splitlines()) for title in titles)
    height = line_height() * (bottom + 2.2)
    total = math.ceil(len(titles) / columns) * (height + line_height() * lines)
    labels = dict(zip(heights.tolist(), texts, strict=True))
    return _Arrangement(
        rows.assign(y=heights[places]), labels, bottom, margin, columns, height, total
    )


def fits_a_page(rows: pd.DataFrame, by: Sequence[str], others: Sequence[str]) -> bool:
    """Whether all these rows can be shown."""
    return _arranged(rows, by, others).total_height <= layout.room_for_panels()


def _note_failures(panel: Axes, rows: pd.DataFrame) -> None:
    """On a line of its own under the point, where it hides nothing."""
    scale = panel.xaxis.get_transform().transform
    start, end = scale(np.array(panel.get_xlim()))
    for row in rows[rows["lost"] != ""].to_dict("records"):
        is_right = scale(np.array([row["value"]]))[0] > (start + end) / 2
        words: Any = marks.note_look() | {"ha": "right" if is_right else "left", "va": "center"}
        words |= {"color": "0.2", "transform": panel.get_yaxis_transform(), "in_layout": False}
        panel.text(0.99 if is_right else 0.02, row["y"] + 0.85, f"{row['lost']} failed", **words)


def dots(panel: Axes, rows: pd.DataFrame) -> None:
    """Each row's `value`, with its bar."""
    for _, own in rows.groupby("colour"):
        look: Any = {"color": marks.colour_of(own), "marker": "o", "linestyle": "none"}
        marks.bars(panel, own, own["y"].tolist(), look["color"], is_level=True)
        shown = own[~own["is_beyond"]] if "is_beyond" in own else own
        sound, lost = shown[shown["lost"] == ""], shown[shown["lost"] != ""]
        panel.plot(sound["value"], sound["y"], **look)
        panel.plot(lost["value"], lost["y"], **look | marks.HOLLOW)


def strips(
    rows: pd.DataFrame,
    by: Sequence[str],
    others: Sequence[str],
    quantity: Quantity,
    below: str,
    paint: Painter = dots,
    is_one_scale: bool = False,
) -> Figure:
    """A row for each setting of `by`, and a panel for each of `others`.

    The column `lost` says how many fits failed. What a page cannot hold is left out, with a note.
    """
    cells = len(rows)
    # Scenarios go before methods do.
    for keys in (by, others) if set(others) & set(fit_keys(rows)) else (others, by):
        while count(rows, keys) > 1 and not fits_a_page(rows, by, others):
            rows = first(rows, keys, int(0.8 * count(rows, keys)))
    plan = _arranged(rows, by, others)
    if set(others) & set(fit_keys(rows)):
        is_one_scale = True  # methods are to be compared across the panels
    parts = list(layout.facets(plan.rows, others))
    titles, shared = [title for title, _ in parts], {"sharey": True, "sharex": is_one_scale}
    figure, axes = layout.grid(titles, plan.columns, plan.panel_height, plan.margin, **shared)
    for panel, (_, part) in zip(axes, parts, strict=True):
        panel.set_xscale(quantity.scale)
        for nominal in quantity.nominals(part):
            panel.axvline(nominal, color="0.2", linewidth=0.7, zorder=1)
        paint(panel, part)
        panel.margins(x=0.1)
    for panel, (_, part) in zip(axes, parts, strict=True):
        panel.set_ylim(plan.bottom + 0.2, -0.2)
        panel.tick_params(axis="y", length=0)
        layout.set_ticks(panel.xaxis, layout.panel_width(axes, plan.margin))
        _note_failures(panel, part)
    axes[0].set_yticks(list(plan.names), list(plan.names.values()))
    legend = marks.hollow_entry() if paint is dots and (rows["lost"] != "").any() else {}
    if len(rows) < cells:
        legend[f"only the first {len(rows)} of {cells} cells fit the page"] = Line2D([], [], ls="")
    return layout.finish(figure, rows, legend, below)


def with_lost(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with `lost`, such as "3/20"."""
    counts = zip(rows["failures"], rows["replications"], strict=True)
    return rows.assign(lost=[f"{lost}/{tried}" if lost else "" for lost, tried in counts])


def rows_and_panels(rows: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The factors of the rows and of the panels. Scenarios are rows where that takes less room."""
    keys = varying(rows)
    fits = [key for key in keys if key in fit_keys(rows)]
    laws = [key for key in keys if key not in fits]
    if not fits:
        return laws or ["method"], []
    by_law = 3 * count(rows, fits) < count(rows, laws) and not fits_a_page(rows, fits, laws)
    return (laws, fits) if by_law else (fits, laws)


def abridged(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, or else each method's best tunings, if a page cannot hold them all."""
    return rows if fits_a_page(rows, *rows_and_panels(rows)) else at_best_tuning(rows)
