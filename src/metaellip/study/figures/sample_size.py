"""Figure 4: the MISE at the best bandwidth, and that bandwidth, against n."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.figures import marks
from metaellip.study.figures import panel_layout as layout
from metaellip.study.tables.paired import by_merit
from metaellip.study.tables.rates import slope_of


def sample_size(mise: pd.DataFrame, quantity: marks.Quantity) -> Figure:
    """The shaded bandwidths are those whose paired difference from the best is within 2 s.e."""
    mise, legend = quantity.of(mise).assign(name=mise["generator"]), dict[str, Any]()
    styles = marks.looks(mise)
    figure, (left, right) = layout.grid(["", ""], layout.most_columns(narrowest=2.1), 1.6)
    left.set(
        xscale="log", yscale=quantity.scale, ylabel=f"{quantity.words} ± 2 s.e.\nat the best $h$"
    )
    right.set(xscale="log", ylabel="best $h$\non the grid")
    for name, rows in mise.groupby("generator", sort=False):
        best, look = by_merit(rows).drop_duplicates("n").sort_values("n"), styles[name]
        marks.line(left, best, best["n"], look)
        marks.count_failures(left, best, best["n"], look)
        right.plot(best["n"], best["bandwidth"], **look)
        legend[str(name)] = Line2D([], [], **look)
        if "slope" in (rate := slope_of(best)):
            x, y = np.log(best.loc[best["mise"] > 0, ["n", "mise"]].to_numpy(dtype=float)).T
            dashed = {"color": look["color"], "linestyle": "--", "linewidth": 0.7}
            left.plot(np.exp(x), np.exp(y.mean() + rate["slope"] * (x - x.mean())), **dashed)
            words = f"slope {rate['slope']:.3f} ± {rate['se']:.3f}".replace("-", "−")
            legend[f"{name}: {words}" if len(styles) > 1 else words] = Line2D([], [], **dashed)
        if "difference" in rows:
            is_sound = rows["failures"] <= rows["n"].map(best.set_index("n")["failures"])
            close = rows[is_sound & (rows["difference"] <= 2 * rows["paired_se"].fillna(0))]
            ends = close.groupby("n")["bandwidth"].agg(["min", "max"])
            shaded = right.vlines(
                ends.index, ends["min"], ends["max"], look["color"], lw=5, alpha=0.25
            )
            legend["within 2 paired s.e. of the best"] = shaded
    right.set_ylim(0)
    for panel in (left, right):
        layout.set_ticks(panel.xaxis, layout.panel_width([left, right]) - 0.3, mise["n"])
    layout.set_ticks(left.yaxis, 1.2)
    if len(styles) == 1:
        del legend[next(iter(styles))]
    return layout.finish(figure, mise, legend | marks.legend({}, mise), layout.axis_label("n"))
