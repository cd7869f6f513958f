"""The paper's figures of iterates and of MISE."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.figures.lines import MISE, constants, mise_lines
from metaellip.style import COLOURS, MARKERS, panels, plain_log_ticks, shared_legend

_FORMULAS = {
    "Inverse quadratic": "$1/(1+t^2)$",
    "Gaussian": "$e^{-t}$",
    "Double bump": r"$e^{-t} + \mathrm{bump}(t)$",
    "Damped cosine": r"$e^{-t} + e^{-t/3}\cos^2 t$",
    "Rational": "$t/(1+t^3)$",
    "Ring": "$t^2 e^{-t^2}$",
}


def _title(generator: object) -> str:
    formula = _FORMULAS.get(str(generator))
    return f"{generator}\n{formula}" if formula else str(generator)


def iterates(curves: pd.DataFrame) -> Figure:
    """Figure 2."""
    fits = curves.groupby("generator", sort=False)
    figure, axes = panels(len(fits))
    columns = [name for name in curves if str(name).startswith("iterate_")]
    shades = mpl.colormaps["viridis_r"].resampled(len(columns) + 1)(range(1, len(columns) + 1))
    for panel, (name, rows) in zip(axes, fits, strict=True):
        rows = rows[(rows["t"] == 0).cumsum() == 1]  # the first fit, if there are several
        for column, shade in zip(columns, shades, strict=True):
            panel.plot(rows["t"], rows[column], color=shade, linewidth=0.9)
        panel.plot(rows["t"], rows["truth"], "--", color=COLOURS[1], linewidth=1.5, label="truth")
        panel.set(title=_title(name), xlabel="$t$", xlim=(0, rows["t"].max()), ylim=0)
    for panel in axes[::3]:
        panel.set_ylabel("normalised $g(t)$")
    steps = mpl.colors.BoundaryNorm(np.arange(len(columns) + 1) - 0.5, len(columns))
    scale = mpl.cm.ScalarMappable(steps, mpl.colors.ListedColormap(shades))
    ticks = mpl.ticker.MaxNLocator(integer=True)
    bar = figure.colorbar(
        scale, ax=axes, label="iteration (0 is the start)", ticks=ticks, aspect=35
    )
    bar.minorticks_off()
    axes[0].legend()
    figure.suptitle(constants(curves, "dim", "n", "bandwidth", "start"))
    return figure


def bandwidth(mise: pd.DataFrame) -> Figure:
    """Figure 3."""
    groups = mise.groupby("generator", sort=False)
    figure, axes = panels(len(groups))
    for panel, (name, rows) in zip(axes, groups, strict=True):
        # The starts nearly coincide, so they differ in size and the later ones leave gaps.
        for k, (_, line) in enumerate(rows.groupby("start", sort=False, dropna=False)):
            look = {"marker": MARKERS[k], "markersize": 7 - 2.1 * k, "markerfacecolor": "none"}
            mise_lines(
                panel, line, "bandwidth", ["start"], linestyle=["-", "--", ":"][k % 3], **look
            )
        panel.set(title=_title(name), xscale="log", yscale="log", xlabel="bandwidth $h$")
        plain_log_ticks(panel.xaxis)
        plain_log_ticks(panel.yaxis, (1, 2, 5))
    for panel in axes[::3]:
        panel.set_ylabel(MISE)
    figure.suptitle(constants(mise, "dim", "n"))
    shared_legend(figure, axes)
    return figure


def sample_size(mise: pd.DataFrame) -> Figure:
    """Figure 4."""
    figure, (left, right) = panels(2, height=2.4)
    mise = mise.dropna(subset="mise")
    for k, (name, rows) in enumerate(mise.groupby("generator", sort=False)):
        best = rows.loc[rows.groupby("n")["mise"].idxmin()]
        colour = COLOURS[k % len(COLOURS)]
        left.errorbar(best["n"], best["mise"], 2 * best["se"], fmt="o-", color=colour, capsize=1.5)
        limit = rows["n"].map((best["mise"] + 2 * best["se"].fillna(0)).set_axis(best["n"]))
        close = rows[rows["mise"] <= limit].groupby("n")["bandwidth"].agg(["min", "max"])
        label = "within 2 s.e. of the best MISE" if k == 0 else ""
        right.vlines(close.index, close["min"], close["max"], colour, lw=5, alpha=0.25, label=label)
        right.plot(best["n"], best["bandwidth"], "o-", color=colour, label=f"best $h$, {name}")
    left.set(
        xscale="log", yscale="log", xlabel="sample size $n$", ylabel=f"{MISE}, at the best $h$"
    )
    right.set(xscale="log", xlabel="sample size $n$", ylabel="best bandwidth on the grid", ylim=0)
    plain_log_ticks(left.yaxis, (1, 2, 5))
    for panel in (left, right):
        plain_log_ticks(panel.xaxis, (1, 3))
    right.legend()
    figure.suptitle(constants(mise, "generator", "dim", "start"))
    return figure


def dimension(mise: pd.DataFrame) -> Figure:
    """Figure 5."""
    groups = mise.dropna(subset="mise").groupby("dim")
    figure, axes = panels(len(groups), height=2.2)
    widths = sorted(mise["bandwidth"].unique())
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(widths)))
    for panel, (dim, rows) in zip(axes, groups, strict=True):
        for k, width in enumerate(widths):
            look = {"color": shades[k], "marker": MARKERS[k % len(MARKERS)], "linewidth": 0.9}
            mise_lines(panel, rows[rows["bandwidth"] == width], "a", ["bandwidth"], **look)
        best = rows.nsmallest(1, "mise").iloc[0]
        panel.plot(best["a"], best["mise"], "o", color=COLOURS[1], ms=9, mfc="none", label="best")
        title = f"$d$ = {dim}: best $a$ = {best['a']:g}, $h$ = {best['bandwidth']:g}"
        panel.set(title=title, xscale="log", yscale="log", xlabel="$a$")
        panel.set_ylim(best["mise"] / 2, min(2 * rows["mise"].max(), 1e4 * best["mise"]))
        plain_log_ticks(panel.xaxis, (1, 3))
        plain_log_ticks(panel.yaxis)
    for panel in axes[::3]:
        panel.set_ylabel(MISE)
    settings = constants(mise, "generator", "n", "start")
    figure.suptitle(f"{settings}; each panel stops at 10,000 times its best MISE")
    shared_legend(figure, axes)
    return figure


def missing(mise: pd.DataFrame) -> Figure:
    """Figure 10."""
    figure, (panel,) = panels(1, height=2.5, width=4.8)
    mise_lines(panel, mise, "n_missing")
    panel.set(xlabel="rows with missing values", ylabel=MISE, ylim=0)
    figure.suptitle(constants(mise, "generator", "dim", "n", "a", "bandwidth"))
    shared_legend(figure, [panel], 2)
    return figure
