"""A figure for an experiment that the package does not know."""

from __future__ import annotations

import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.figures.lines import constants, mise_lines
from metaellip.style import panels, plain_log_ticks

_AXES = {
    "bandwidth": ("bandwidth $h$", "log"),
    "n": ("sample size $n$", "log"),
    "rho12": (r"$\rho_{12}$", "linear"),
    "n_missing": ("rows with missing values", "linear"),
    "a": ("$a$", "log"),
    "dim": ("dimension $d$", "linear"),
    "method": ("estimator", None),
}


def overview(mise: pd.DataFrame) -> Figure:
    """MISE against the setting with the most values, in one panel per generator."""
    counts = {name: mise[name].nunique() for name in _AXES if mise[name].notna().all()}
    varied = [name for name, count in counts.items() if count > 1 and name != "method"]
    x = max(varied, key=lambda name: counts[name], default="method")
    groups = mise.groupby("generator", sort=False)
    figure, axes = panels(len(groups), columns=2, height=2.6)
    label, scale = _AXES[x]
    for panel, (name, rows) in zip(axes, groups, strict=True):
        mise_lines(panel, rows, x, ["method"])
        panel.set(title=name, xlabel=label, ylabel="MISE ± 2 s.e.", yscale="log")
        if scale:
            panel.set_xscale(scale)
        if scale == "log":
            plain_log_ticks(panel.xaxis, (1, 2, 5))
        if panel.get_legend_handles_labels()[1]:
            panel.legend()
    figure.suptitle(constants(mise, "dim", "n", "rho12"))
    return figure
