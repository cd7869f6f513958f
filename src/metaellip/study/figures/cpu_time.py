"""Figures 6 and 7: the distribution of a fit's CPU time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import gaussian_kde

from metaellip.study.design.captions import described, varying
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity, colour_of
from metaellip.study.figures.typography import width, wrapped


def ridges(timing: pd.DataFrame, quantity: Quantity) -> Figure:
    """One density per case, each scaled to the same height, over a tick for every fit."""
    groups = timing.groupby(np.array(described(timing, varying(timing) or ["method"])), sort=False)
    figure, (panel,) = layout.grid([""], 1, 0.3 + 0.3 * len(groups))
    low, high = 1000 * timing["cpu_seconds"].quantile([0, 0.995])
    x, medians = np.linspace(0.9 * low, 1.1 * high + 1e-3, 800), []
    for row, (_, fits) in enumerate(groups):
        times = 1000 * fits["cpu_seconds"].dropna().to_numpy()
        if len(times) and np.ptp(times) > 0:
            # Silverman's robust rule: a few slow fits must not widen the kernel.
            spread = min(np.subtract(*np.percentile(times, [75, 25])) / 1.34, times.std())
            bandwidth = max(0.9 * spread * len(times) ** -0.2, 2 * (x[1] - x[0]))
            density = gaussian_kde(times, bandwidth / times.std())(x)
            height = 0.75 * density / (density.max() or 1)
            panel.fill_between(x, row, row + height, color=colour_of(fits), alpha=0.5, lw=0.6)
        panel.plot(times, np.full(len(times), row - 0.07), "|", color="0.3", markeredgewidth=0.4)
        middle, lost = 1000 * fits["cpu_seconds"].median(), len(fits) - len(times)
        panel.vlines(middle, row, row + 0.8, "0.1", linewidth=1.4)
        text = f"{middle:#.3g}".rstrip(".").replace("nan", "–")
        medians.append(f"{text} ({lost} failed)" if lost else text)
    panel.set_yticks(range(len(groups)), [wrapped(str(name), 0.25 * width()) for name, _ in groups])
    panel.set(xlim=x[[0, -1]])
    beside = panel.secondary_yaxis("right")
    beside.set_ticks(range(len(groups)), medians)
    beside.set_ylabel("median (ms)")
    return layout.finish(figure, timing, {}, quantity.words)
