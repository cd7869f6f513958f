"""Panels, titles, ticks and legends, laid out for the figure's width and within a page."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaellip.study.design.captions import constants, describe
from metaellip.study.design.columns import fit_keys
from metaellip.study.design.factors import factor_of
from metaellip.study.figures.typography import (
    MOST_HEIGHT,
    inches,
    line_height,
    small,
    width,
    wrapped,
)

# Inches. A panel, with its ticks, is no narrower than this if the page has room for more rows.
_NARROWEST = 1.45
# What the title, the legend and the labels below take of a page, in lines of small type.
_AROUND = 9


def axis_label(key: str) -> str:
    factor = factor_of(key)
    return f"{factor.words} {factor.math}".strip() or factor.heading


def facets(rows: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The title and rows of each panel. A method is in every panel of an option that it lacks."""
    options = [key for key in keys if key in fit_keys(rows)[1:]]
    others = [key for key in keys if key not in options]
    groups: Any = rows.groupby(others, dropna=False, sort=False) if others else [((), rows)]
    for names, group in groups:
        levels = {key: group[key].dropna().unique() for key in options if group[key].notna().any()}
        for values in itertools.product(*levels.values()):
            chosen, own = dict(zip(levels, values, strict=True)), group
            for key, value in chosen.items():
                own = own[own[key].isna() | (own[key] == value)]
            yield describe(dict(zip(others, names, strict=True)) | chosen), own


def room_for_panels() -> float:
    """The inches of a page's height that are left for the panels."""
    return MOST_HEIGHT - _AROUND * line_height()


def most_columns(margin: float = 0, narrowest: float = _NARROWEST) -> int:
    """How many panels fit side by side, beside labels that are `margin` inches wide."""
    return max(int((width() - 0.2 - margin) / (narrowest * small() / 8)), 1)


def grid(
    titles: Sequence[str], columns: int, height: float = 0, margin: float = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Titled panels in so many `columns`. `margin` is the width of the labels at their left."""
    count = len(titles)
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    each = (width() - 0.3 - margin) / columns
    texts = [wrapped(title, each - (0.05 if margin else 0.3)) for title in titles]
    lines = max(len(text.splitlines()) for text in texts)
    height = (height or float(np.clip(0.8 * each, 1.15, 2.1))) + line_height() * lines
    size = width(), min(rows * height, room_for_panels()) + 2 * line_height()
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    for panel, text in zip(axes, texts, strict=False):
        panel.set_title(text)
    for panel in lowest(axes[:count]):
        panel.tick_params(labelbottom=True)  # a shared axis hides them above a removed panel
    return figure, axes[:count]


def lowest(axes: Sequence[Axes]) -> Sequence[Axes]:
    """The last panel of each column."""
    spec: Any = axes[0].get_subplotspec()
    return axes[-spec.get_geometry()[1] :]


def _grow(figure: Figure, lines: float) -> None:
    figure.set_figheight(min(figure.get_figheight() + lines * line_height(), MOST_HEIGHT))


def label_left(figure: Figure, words: str) -> None:
    """Name the vertical axes of all panels."""
    figure.supylabel(wrapped(words, 0.8 * figure.get_figheight()), multialignment="center")


def finish(
    figure: Figure, rows: pd.DataFrame, legend: Mapping[str, Any], below: str = ""
) -> Figure:
    """Put what all rows share above the panels, and the legend under the words `below` them."""
    title, below = wrapped(constants(rows), width() - 0.1), wrapped(below, 0.86 * width())
    figure.suptitle(title)
    lines = len(title.splitlines()) + 1.2 * len(below.splitlines())
    if below and not legend:  # with a legend, it would take the same place
        figure.supxlabel(below)
    if legend:
        handle = 4 * small() / 72
        texts = [wrapped(text, min(width() - 0.2 - handle, 2.4)) for text in legend]
        fit = max(int(width() / (max(map(inches, texts)) + handle)), 1)
        columns = math.ceil(len(texts) / math.ceil(len(texts) / fit))
        place: Any = {"loc": "outside lower center", "title": below, "columnspacing": 1.0}
        drawn = figure.legend(legend.values(), texts, ncols=columns, handlelength=2.4, **place)
        drawn.get_title().set_multialignment("center")
        heights = [len(text.splitlines()) + 0.25 for text in texts]
        lines += max(map(sum, np.array_split(heights, columns))) + 0.5
    _grow(figure, lines)
    return figure


def drop_title(figure: Figure) -> None:
    """Leave the settings to the paper's own caption."""
    if title := figure.get_suptitle():
        figure.suptitle("").set_in_layout(False)
        _grow(figure, -len(title.splitlines()))


def blank(message: str) -> Figure:
    """A figure that says why there is nothing to draw."""
    figure = Figure(figsize=(width(), 1))
    figure.text(0.5, 0.5, wrapped(message, 0.8 * width()), ha="center", va="center")
    return figure


def number(value: float, position: object = None) -> str:
    """Such as 0.02, 1000 or 2e−5."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.6g}").replace("-", "−")


def _fitting(axis: Any, ticks: Iterable[float], room: float) -> list[float]:
    """Those of the rising ticks that have room for their labels on an axis of this length."""
    scale, kept = axis.get_transform().transform, list[float]()
    start, end = scale(np.array(axis.get_view_interval()))
    for tick in ticks:
        apart = abs(np.ptp(scale(np.array([tick, *kept[-1:]]))) / (end - start)) * room
        across = 0.6 * inches(number(tick) + number(kept[-1] if kept else 0)) + 0.06
        if not kept or apart >= (across if axis.axis_name == "x" else 1.1 * line_height()):
            kept.append(tick)
    return kept


def set_ticks(axis: Any, room: float, at: Iterable[float] = ()) -> None:
    """Plain ticks that do not collide: `at` these values if all fit, and else at round ones."""
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 1.05 * low:  # such as one point with no bar
        low, high = low / 1.05, high * 1.05
        axis.axes.set(**{f"{axis.axis_name}lim": (low, high)})
    choices = [sorted(set(at))]
    if axis.get_scale() == "log" and high > 2.5 * low:
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        rounds = [
            ((1, 2, 5), 1),
            ((1, 3), 1),
            *(((1,), step) for step in (1, 2, 3, 5, 10, 30, 100)),
        ]
        choices += [
            [k * 10.0**p for p in powers if not p % step for k in subs] for subs, step in rounds
        ]
    for count in (7, 5, 4, 3, 2):
        choices.append([*mpl.ticker.MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)])
    seen = [[tick for tick in ticks if low <= tick <= high] for ticks in choices]
    usable = [ticks for ticks in seen if len(ticks) > 1] or [[low, high]]
    usable.sort(key=lambda ticks: len(ticks) < 3 and ticks != seen[0])
    usable += [[ticks[0], ticks[-1]] for ticks in usable]
    whole = (ticks for ticks in usable if _fitting(axis, ticks, room) == ticks)
    axis.set_major_locator(mpl.ticker.FixedLocator(next(whole, _fitting(axis, usable[0], room))))
    axis.set_major_formatter(mpl.ticker.FuncFormatter(number))
    axis.set_minor_locator(mpl.ticker.NullLocator())


def panel_width(axes: Sequence[Axes], margin: float = 0) -> float:
    """About how many inches each panel's data will get."""
    return (width() - 0.3 - margin) / len(lowest(axes)) - (0.2 if margin else 0.5)


def name_ticks(axis: Any, names: Sequence[str], room: float) -> None:
    """A name at each whole number. They turn, and then some are left out, if they are crowded."""
    is_turned = axis.axis_name == "x" and len(names) * (max(map(inches, names)) + 0.04) > room
    needed = 0.8 * line_height() * len(names) if is_turned or axis.axis_name == "y" else room
    step = math.ceil(needed / room)
    axis.set_ticks(range(0, len(names), step), names[::step], rotation=90 if is_turned else 0)
