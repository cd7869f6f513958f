"""Figures of the comparison of estimators."""

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.factors import KEYS, TUNING
from metaellip.study.figures.marks import Quantity
from metaellip.study.figures.overview import lines
from metaellip.study.tables.paired import by_merit
from metaellip.style import COLOURS, WIDTH, blank, plain_log_ticks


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

    figure = Figure(figsize=(WIDTH + 0.4, 2.2 + 0.27 * len(ratios)), layout="constrained")
    grid, cost = figure.subplots(1, 2, width_ratios=(6, 1), sharey=True)
    norm = mpl.colors.LogNorm(1 / 30, 30, clip=True)
    image = grid.imshow(
        ratios.clip(lower=1e-3).mask(lost > 0), cmap="RdBu_r", norm=norm, aspect="auto"
    )
    for (i, j), ratio in np.ndenumerate(ratios.to_numpy()):
        if lost[i, j] > 0:
            words = f"{ratio:.2g}\n".replace("nan\n", "") + f"{lost[i, j]:.0f} failed"
            grid.text(j, i, words, ha="center", va="center", size=6, color=COLOURS[1])
        elif np.isfinite(ratio):
            digits = f"{ratio:.{2 if ratio < 10 else 3}g}"
            text = "<0.01" if ratio < 0.01 else ">999" if ratio > 999 else digits
            ink = "black" if 1 / 7 < ratio < 7 else "white"
            for shift, words, size in ((-0.16, text, 8), (0.28, f"±{errors[i, j]:.0%}", 6)):
                grid.text(j, i + shift, words, ha="center", va="center", size=size, color=ink)
    counts = fits["replications"].min()
    grid.set_xticks(range(ratios.shape[1]), ratios.columns, rotation=40, ha="right")
    grid.set_yticks(range(len(ratios)), [f"{name} ({counts[name]})" for name in ratios.index])
    grid.set(
        title=f"MISE over that of {against} ± s.e., $n$ = {n}", ylabel="estimator (replications)"
    )
    grid.grid(visible=False)
    cost.plot(fits["cpu_seconds"].mean()[ratios.index], range(len(ratios)), "o")
    cost.set(xscale="log", title="CPU s per fit")
    cost.tick_params(axis="x", rotation=90)
    plain_log_ticks(cost.xaxis)
    cost.xaxis.set_major_locator(mpl.ticker.LogLocator(numticks=12))
    bar = figure.colorbar(image, ax=grid, location="bottom", shrink=0.5, aspect=30, pad=0.01)
    plain_log_ticks(bar.ax.xaxis, (1, 3))
    return figure


def by_size(comparison: pd.DataFrame, quantity: Quantity) -> Figure:
    """MISE against n, for the estimators that were run at several sizes."""
    rows = comparison[comparison.groupby("method")["n"].transform("nunique") > 1]
    if rows.empty:
        return blank("No estimator was run at more than one sample size.")
    # A case's tuning goes with its generator and dimension, and is no factor of its own.
    rows = rows.assign(experiment="", **dict.fromkeys(TUNING, np.nan)).drop_duplicates(KEYS)
    return lines(quantity.of(rows), "n", ["method"], ["generator", "dim"], quantity)
