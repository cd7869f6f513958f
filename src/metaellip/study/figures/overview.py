"""A figure for an experiment that the package does not know."""

import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.factors import FACTORS
from metaellip.study.figures.lines import MISE, constants, mise_lines
from metaellip.style import panels, plain_log_ticks


def overview(mise: pd.DataFrame) -> Figure:
    """MISE against the setting with the most values, in one panel per generator."""
    numeric = [k for k, factor in FACTORS.items() if factor.scale and mise[k].notna().all()]
    varied = [name for name in reversed(numeric) if mise[name].nunique() > 1]
    x = max(varied, key=lambda name: mise[name].nunique(), default="method")
    groups = mise.groupby("generator", sort=False)
    figure, axes = panels(len(groups), columns=2, height=2.6)
    label, scale = f"{FACTORS[x].words} {FACTORS[x].math}".strip(), FACTORS[x].scale
    for panel, (name, rows) in zip(axes, groups, strict=True):
        mise_lines(panel, rows, x, ["method"])
        panel.set(title=name, xlabel=label, ylabel=MISE, yscale="log")
        if scale:
            panel.set_xscale(scale)
        if scale == "log":
            plain_log_ticks(panel.xaxis, (1, 2, 5))
        if panel.get_legend_handles_labels()[1]:
            panel.legend()
    figure.suptitle(constants(mise, "dim", "n", "rho12"))
    return figure
