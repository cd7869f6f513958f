"""Estimates from one sample beside the truth: figure 2, and any experiment that measures curves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.design.captions import described, varying
from metaellip.study.design.columns import cell_keys, fit_keys
from metaellip.study.figures import marks
from metaellip.study.figures import panel_layout as layout

_FORMULAS = {
    "Inverse quadratic": "$1/(1+t^2)$",
    "Gaussian": "$e^{-t}$",
    "Double bump": r"$e^{-t} + \mathrm{bump}(t)$",
    "Damped cosine": r"$e^{-t} + e^{-t/3}\cos^2 t$",
    "Rational": "$t/(1+t^3)$",
    "Ring": "$t^2 e^{-t^2}$",
}
_TRUTH: Any = {"color": "0.15", "linestyle": (0, (3, 1.5)), "linewidth": 1.1}
_EARLIER: Any = {"linewidth": 0.5, "alpha": 0.4}
_MOST_PANELS = 48


def iterates(curves: pd.DataFrame, quantity: marks.Quantity) -> Figure:
    """The last iterate of each method. With one or two, the first one's earlier iterates too."""
    starts = (curves["t"] == 0).groupby([curves[key] for key in cell_keys(curves)], dropna=False)
    curves = curves[starts.cumsum() == 1]  # each cell's first fit
    keys = varying(curves)
    by = [key for key in keys if key in fit_keys(curves)]
    while by and len(curves.drop_duplicates(by)) > layout.MOST_COLOURS:
        by.pop()
    curves = curves.assign(name=described(curves, by))
    parts = list(layout.facets(curves, [key for key in keys if key not in by]))
    shown, styles = parts[:_MOST_PANELS], marks.looks(curves["name"].tolist())
    figure, axes = layout.grid([title for title, _ in shown], 1.35)
    legend = {"truth": Line2D([], [], **_TRUTH)}
    for panel, (title, part) in zip(axes, shown, strict=True):
        for k, (name, look) in enumerate(styles.items()):
            own = part[part["name"] == name]
            steps = own.filter(regex=r"^iterate_\d+$").dropna(axis=1, how="all").to_numpy()
            panel.plot(own["t"], steps[:, -1:], color=look["color"], zorder=3)
            legend[name or "estimate"] = Line2D([], [], color=look["color"])
            if not k and len(styles) < 3 and steps.shape[1] > 1:
                panel.plot(own["t"], steps[:, :-1], color=look["color"], **_EARLIER)
                legend[f"{name}, earlier iterates".strip(", ")] = Line2D(
                    [], [], color=look["color"], **_EARLIER
                )
        truth = part.drop_duplicates("t")
        panel.plot(truth["t"], truth["truth"], zorder=4, **_TRUTH)
        panel.set(
            xlim=(0, part["t"].max()),
            ylim=(0, np.fmin(panel.get_ylim()[1], 3 * truth["truth"].max())),
        )
        if title in _FORMULAS:
            panel.set_title(f"{title}\n{_FORMULAS[title]}", size=8)
        layout.set_ticks(panel.xaxis, layout.panel_width(axes))
    for panel in layout.lowest(axes):
        panel.set_xlabel("$t$")
    if len(parts) > len(shown):
        legend[f"{len(parts) - len(shown)} more panels are left out"] = Line2D([], [], ls="")
    figure.supylabel(quantity.words, size="medium")
    return layout.finish(figure, curves, legend)
