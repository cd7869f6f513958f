"""Estimates beside the truth: figure 2, and any experiment that measures curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from metaellip.study.design.abridging import count
from metaellip.study.design.captions import described, varying
from metaellip.study.design.columns import cell_keys, fit_keys
from metaellip.study.design.outline import COLOUR_COUNT
from metaellip.study.figures import marks
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.overview import columns_for, most_panels

# With exp and with Unicode's powers, no part of a formula is set in smaller type.
_FORMULAS = {
    "Inverse quadratic": "1/(1+$t$²)",
    "Gaussian": "exp(−$t$)",
    "Double bump": "exp(−$t$)+bump($t$)",
    "Damped cosine": "exp(−$t$) +exp(−$t$/3)cos²$t$",
    "Rational": "$t$/(1+$t$³)",
    "Ring": "$t$²exp(−$t$²)",
}
_TRUTH: Any = {"color": "0.15", "linestyle": (0, (3, 1.5)), "linewidth": 1.1}
_EARLIER: Any = {"linewidth": 0.5, "alpha": 0.4}
_ITERATES = r"^iterate_\d+$"


def _one_sample(panel: Axes, own: pd.DataFrame, look: marks.Look, has_earlier: bool) -> None:
    steps = own.filter(regex=_ITERATES).dropna(axis=1, how="all").to_numpy()
    panel.plot(own["t"], steps[:, -1:], color=look["color"], zorder=3)
    if has_earlier:
        panel.plot(own["t"], steps[:, :-1], color=look["color"], **_EARLIER)


def _envelope(panel: Axes, own: pd.DataFrame, look: marks.Look) -> None:
    """The pointwise median of the last iterates, and their 5% and 95% quantiles."""
    last = own.filter(regex=_ITERATES).ffill(axis=1).iloc[:, -1].groupby(own["t"])
    low, median, high = (last.quantile(level) for level in (0.05, 0.5, 0.95))
    panel.fill_between(median.index, low, high, color=look["color"], alpha=0.25, linewidth=0)
    panel.plot(median.index, median, color=look["color"], zorder=3)


def iterates(curves: pd.DataFrame, quantity: marks.Quantity) -> Figure:
    """Each method's estimate beside the truth: an envelope, or that from the only sample.

    In the latter case, with one or two methods, the first one's earlier iterates are drawn too.
    """
    keys = varying(curves)
    by = [key for key in keys if key in fit_keys(curves)]
    while by and count(curves, by) > COLOUR_COUNT:
        by.pop()
    curves = curves.assign(name=described(curves, by))
    starts = curves[curves["t"] == 0]
    samples = starts.groupby(cell_keys(curves), dropna=False).size()
    parts = list(layout.facets(curves, [key for key in keys if key not in by]))
    shown, styles = parts[: most_panels()], marks.looks(curves)
    colours = [look["color"] for look in styles.values()]
    if len(set(colours)) < len(colours):  # a curve has no markers that could tell tunings apart
        styles = marks.looks(curves.assign(method=""))
    titles = [f"{t}, {_FORMULAS[t]}" if t in _FORMULAS else t for t, _ in shown]
    figure, axes = layout.grid(titles, max(columns_for(len(shown)), layout.most_columns()), 1.2)
    legend: dict[str, Any] = {"truth": Line2D([], [], **_TRUTH)}
    for panel, (_, part) in zip(axes, shown, strict=True):
        for k, (name, look) in enumerate(styles.items()):
            own = part[part["name"] == name]
            legend[name or "estimate"] = Line2D([], [], color=look["color"])
            if own.empty:
                continue
            if samples.max() > 1:
                _envelope(panel, own, look)
                continue
            has_earlier = (
                not k and len(styles) < 3 and own.filter(regex=_ITERATES).count(axis=1).max() > 1
            )
            _one_sample(panel, own, look, has_earlier)
            if has_earlier:
                earlier = Line2D([], [], color=look["color"], **_EARLIER)
                legend[f"{name}, earlier iterates".strip(", ")] = earlier
        truth = part.drop_duplicates("t")
        panel.plot(truth["t"], truth["truth"], zorder=4, **_TRUTH)
        top = np.fmin(panel.get_ylim()[1], 3 * truth["truth"].max())
        panel.set(xlim=(0, part["t"].max()), ylim=(0, top))
        layout.set_ticks(panel.xaxis, layout.panel_width(axes))
        layout.set_ticks(panel.yaxis, 0.65)
    if samples.max() > 1:
        fits = " to ".join(dict.fromkeys(map(str, (samples.min(), samples.max()))))
        legend[f"median and 5% to 95% of {fits} fits"] = Patch(color="0.5", alpha=0.35, lw=0)
    if len(parts) > len(shown):
        legend[f"{len(parts) - len(shown)} more panels are left out"] = Line2D([], [], ls="")
    layout.label_left(figure, quantity.words)
    return layout.finish(figure, curves, legend, "$t$")
