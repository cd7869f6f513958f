"""Panels, titles, ticks and legends that stay readable when a figure is shrunk to one column."""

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
from metaellip.style import COLOURS, panels

WIDTH = 5.0
"""Inches. In a journal's column of 90 mm, the smallest type is then about 5 pt."""
_MORE = ("#882255", "#999933", "#888888")  # the first two are from Paul Tol's muted palette
MOST_COLOURS = len(COLOURS) + len(_MORE)
_CHARACTERS = 16  # to an inch, in the type of titles


def colours(count: int) -> list[Any]:
    """So many colours, no two alike."""
    if count <= MOST_COLOURS:
        return [*COLOURS, *_MORE][:count]
    return list(mpl.colormaps["turbo"](np.linspace(0, 1, count)))


def length(text: str) -> int:
    """About how many characters its longest line takes, once its formulas are set."""
    return max(map(len, re.sub(r"\\[a-z]+", "x", re.sub(r"[${}_^]", "", text)).split("\n")))


def wrapped(text: str, inches: float) -> str:
    """Text in lines of this width. They break after a comma if they can, and never in a formula."""
    most, lines = _CHARACTERS * inches, [""]
    for clause in re.split(r"(?<=[,;]) ", text):
        for word in [clause] if length(clause) <= most else re.findall(r"(?:\$.*?\$|\S)+", clause):
            if lines[-1] and length(f"{lines[-1]} {word}") > most:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".strip()
    return "\n".join(lines)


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


def grid(
    titles: Sequence[str], height: float = 0, most: int = 3, margin: float = 0, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Titled panels, at `most` so many to a row. `margin` is the width of labels at their left."""
    count = len(titles)
    columns = min(count, most, 2 if count == 4 else 3)
    texts = [wrapped(title, (WIDTH - 0.3 - margin) / columns - 0.3) for title in titles]
    lines = max(text.count("\n") + bool(text) for text in texts)
    height = (height or {1: 2.0, 2: 1.6, 3: 1.3}[columns]) + 0.15 * lines
    figure, axes = panels(count, columns, height, WIDTH, **shared)
    for panel, text in zip(axes, texts, strict=True):
        panel.set_title(text, size=8)
    return figure, axes


def lowest(axes: Sequence[Axes]) -> Sequence[Axes]:
    """The last panel of each column."""
    spec: Any = axes[0].get_subplotspec()
    return axes[-spec.get_geometry()[1] :]


def finish(
    figure: Figure, rows: pd.DataFrame, legend: Mapping[str, Any], below: str = ""
) -> Figure:
    """Put what all rows share above the panels, and the legend under the words `below` them."""
    figure.suptitle(wrapped(constants(rows), WIDTH), size=8)
    if below and not legend:  # with a legend, it would take the same place
        figure.supxlabel(wrapped(below, WIDTH - 0.5), size="medium")
    if legend:
        texts = [wrapped(text, 2.0) for text in legend]
        fit = int(WIDTH * 16 // (max(map(length, texts)) + 6))
        lines = math.ceil(len(texts) / max(fit, 1))
        columns = math.ceil(len(texts) / lines)
        place: Any = {"loc": "outside lower center", "title": wrapped(below, WIDTH - 0.5)}
        drawn = figure.legend(legend.values(), texts, ncols=columns, columnspacing=1.2, **place)
        drawn.get_title().set_multialignment("center")
        columns_of = np.array_split([text.count("\n") + 1 for text in texts], columns)
        tall = max(map(sum, columns_of)) + place["title"].count("\n") + bool(below)
        figure.set_figheight(figure.get_figheight() + 0.15 * (tall - 1))
    return figure


def number(value: float, position: object = None) -> str:
    """Such as 0.02, 1000 or 2e−5."""
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.6g}").replace("-", "−")


def _fitting(axis: Any, ticks: Iterable[float], inches: float) -> list[float]:
    """Those of the rising ticks that have room for their labels on an axis of this length."""
    scale, kept = axis.get_transform().transform, list[float]()
    start, end = scale(np.array(axis.get_view_interval()))
    for tick in ticks:
        room = abs(np.ptp(scale(np.array([tick, *kept[-1:]]))) / (end - start)) * inches
        width = (len(number(tick)) + len(number(kept[-1] if kept else 0))) * 0.039 + 0.06
        if not kept or room >= (width if axis.axis_name == "x" else 0.15):
            kept.append(tick)
    return kept


def set_ticks(axis: Any, inches: float, at: Iterable[float] = ()) -> None:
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
    whole = (ticks for ticks in usable if _fitting(axis, ticks, inches) == ticks)
    axis.set_major_locator(mpl.ticker.FixedLocator(next(whole, _fitting(axis, usable[0], inches))))
    axis.set_major_formatter(mpl.ticker.FuncFormatter(number))
    axis.set_minor_locator(mpl.ticker.NullLocator())


def panel_width(axes: Sequence[Axes], margin: float = 0) -> float:
    """About how many inches each panel's data will get."""
    return (WIDTH - 0.3 - margin) / len(lowest(axes)) - (0.2 if margin else 0.5)
