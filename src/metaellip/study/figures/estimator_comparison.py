"""Figures of the comparison of estimators."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.factors import KEYS, TUNING
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity
from metaellip.study.figures.overview import lines
from metaellip.study.figures.typography import (
    MOST_HEIGHT,
    inches,
    line_height,
    tiny,
    width,
    wrapped,
)
from metaellip.study.tables.paired import by_merit


def _with_cases(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(case=table["generator"] + ", $d$ = " + table["dim"].astype(str))


def accuracy(comparison: pd.DataFrame, quantity: Quantity) -> Figure:
    """The MISE of each estimator in each case, relative to the reference, and its CPU time."""
    n = comparison.groupby("n").size().idxmax()
    rows = _with_cases(comparison[comparison["n"] == n]).drop_duplicates(["method", "case"])
    against = "MECIP tuned against the truth"
    if rows["ratio"].isna().all():
        against = "the best estimator of the case"
        best = by_merit(rows).groupby("case")["mise"].transform("first")
        rows = rows.assign(ratio=rows["mise"] / best)
    cells = rows.assign(error=rows["se"] / rows["mise"]).set_index(["method", "case"])
    ratios = cells["ratio"].unstack()[rows["case"].unique()]
    fits = rows.groupby("method")
    scores = ratios.clip(lower=0.01).apply(np.log).mean(axis=1)
    totals = fits[["failures", "replications"]].sum()
    ratios = ratios.loc[by_merit(totals.assign(score=scores), "score").index]
    errors, lost = (
        cells[k].unstack().reindex_like(ratios).to_numpy() for k in ("error", "failures")
    )
    names = [f"{name} ({fits['replications'].min()[name]})" for name in ratios.index]
    names = [wrapped(name, 0.45 * width()) for name in names]
    margin = max(map(inches, names)) + 0.2
    across = (width() - margin) * 6 / 7 - 0.2
    tall = min(2 * line_height() * len(ratios), MOST_HEIGHT - 2.3)
    figure = Figure(figsize=(width(), tall + 2.3), layout="constrained")
    grid, cost = figure.subplots(1, 2, width_ratios=(6, 1), sharey=True)
    shades = mpl.colormaps["RdBu_r"].with_extremes(bad="0.85")
    norm = mpl.colors.LogNorm(1 / 30, 30, clip=True)
    image = grid.imshow(ratios.clip(lower=1e-3).mask(lost > 0), shades, norm, aspect="auto")
    # A cell has its ratio, and under it the standard error, where there is room for them.
    lines = int(tall / len(ratios) / (tiny() / 72)) if across / ratios.shape[1] > 0.2 else 0
    for (i, j), ratio in np.ndenumerate(ratios.to_numpy()):
        if lines and np.isfinite(ratio):
            ink = "black" if 1 / 7 < ratio < 7 or lost[i, j] > 0 else "white"
            more = f"{lost[i, j]:.0f} failed" if lost[i, j] > 0 else f"±{errors[i, j]:.0%}"
            words = "\n".join([_short(ratio), more][:lines])
            grid.text(j, i, words, ha="center", va="center", size=tiny(), color=ink, linespacing=1)
    layout.name_ticks(grid.xaxis, list(ratios.columns), across)
    layout.name_ticks(grid.yaxis, names, tall)
    grid.tick_params(length=0, labelsize=tiny())
    grid.grid(visible=False)
    cost.plot(fits["cpu_seconds"].mean()[ratios.index], range(len(ratios)), "o", color="0.2")
    cost.set(xscale="log", xlabel="CPU s")
    cost.tick_params(axis="x", rotation=90, labelsize=tiny())
    cost.tick_params(axis="y", length=0)
    cost.margins(x=0.15)
    layout.set_ticks(cost.xaxis, 1.0)
    words = f"MISE over that of {against}, $n$ = {n}. Replications are in brackets."
    if (lost > 0).any():
        words += " A grey cell has failed fits."
    size: Any = {"location": "top", "shrink": 0.7, "aspect": 30, "pad": 0.01}
    bar = figure.colorbar(image, ax=grid, **size)
    layout.set_ticks(bar.ax.xaxis, 0.7 * across)
    figure.supxlabel(wrapped(words, 0.86 * width()))
    return figure


def _short(ratio: float) -> str:
    """In three characters at most, such as .25, 1.5 or 131."""
    if ratio > 999:
        return ">1k"
    return f"{ratio:.2f}"[1:] if ratio < 0.995 else f"{ratio:.{1 if ratio < 9.95 else 0}f}"


def by_size(comparison: pd.DataFrame, quantity: Quantity) -> Figure:
    """MISE against n, for the estimators that were run at several sizes."""
    rows = comparison[comparison.groupby("method")["n"].transform("nunique") > 1]
    if rows.empty:
        return layout.blank("No estimator was run at more than one sample size.")
    # A case's tuning goes with its generator and dimension, and is no factor of its own.
    rows = rows.assign(experiment="", **dict.fromkeys(TUNING, np.nan)).drop_duplicates(KEYS)
    return lines(quantity.of(rows), "n", ["method"], ["generator", "dim"], quantity)
