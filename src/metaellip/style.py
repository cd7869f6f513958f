"""One look for every figure."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaellip.files import write_atomically

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Inches: the text width of a two-column journal page.
WIDTH = 7.2
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.92",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "metaellip",
}
_NO_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def styled(settings: Mapping[str, Any] | None = None) -> AbstractContextManager[None]:
    """The style, under any further `settings`, as a context that leaves the caller's own alone."""
    return mpl.rc_context(_SETTINGS | dict(settings or {}))


def render(figure: Figure, kind: str, settings: Mapping[str, Any] | None = None) -> bytes:
    """The figure as a file's content, free of time stamps."""
    buffer = io.BytesIO()
    with styled(settings):
        dated: dict[str, Any] = {"metadata": _NO_DATE[kind]} if kind in _NO_DATE else {}
        figure.savefig(buffer, format=kind, **dated)
    return buffer.getvalue()


class Picture(Figure):
    """A figure that a notebook shows, whether or not pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return render(self, "png", {"savefig.dpi": 110})


def save(figure: Figure, paths: Iterable[str], settings: Mapping[str, Any]) -> None:
    """Write the figure to each path, in the format of its suffix."""
    for path in paths:
        write_atomically(path, render(figure, Path(path).suffix[1:], settings))
        figure.set_layout_engine("none")  # laying it out again would take half of the time


def panels(
    count: int, columns: int = 3, height: float = 2.1, width: float = WIDTH, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in rows of `columns`."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Picture(figsize=(width, rows * height + 0.8), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def plain_log_ticks(axis: Any, subs: tuple[float, ...] = (1,)) -> None:
    """Ticks such as 0.01 and 1000 on a log axis."""
    axis.set_major_locator(mpl.ticker.LogLocator(subs=subs))
    axis.set_major_formatter(mpl.ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(mpl.ticker.NullLocator())


def shared_legend(figure: Figure, axes: Iterable[Axes], columns: int = 4) -> None:
    """One legend below all panels."""
    entries: dict[str, Any] = {}
    for panel in axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
