"""Figures of one fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from metaellip.diagnostics.bands import Band
from metaellip.model.checks import Array
from metaellip.model.families import gaussian
from metaellip.model.generator import DensityGenerator
from metaellip.plots.style import COLOURS, panels, shared_legend, styled


def generator_figure(
    generator: DensityGenerator, t: Array, band: Band | None, rivals: Mapping[str, DensityGenerator]
) -> Figure:
    """The generator against the radius: its centre on a linear scale, its tail on a log scale."""
    radius, values = np.sqrt(t), generator(t)
    with styled():
        figure, axes = panels(2, height=2.6)
        for panel in axes:
            if band is not None:
                label = f"{band.level:.0%} pointwise band"
                panel.fill_between(
                    np.sqrt(band.t), band.lower, band.upper, alpha=0.25, lw=0, label=label
                )
            panel.plot(radius, values, color=COLOURS[0], linewidth=1.8, label="estimate")
            others = {"Gaussian": gaussian(generator.dim), **rivals}
            for (name, rival), colour, line in zip(
                others.items(), COLOURS[1:], ("--", ":"), strict=False
            ):
                panel.plot(radius, rival(t), line, color=colour, linewidth=1.5, label=name)
            panel.set(xlabel=r"radius $\sqrt{t}$", xlim=(0, radius[-1]))
        centre = radius[np.flatnonzero(values >= 0.005 * values.max())[-1]]
        axes[0].set(title="Centre", ylabel="normalised generator $g(t)$", ylim=0)
        axes[0].set_xlim(0, min(max(centre, 1.2), radius[-1]))
        floor = values[values > 0].min() / 10
        axes[1].set(
            title="Tail, to the 99% quantile", yscale="log", ylim=(floor, 3 * max(values.max(), 1))
        )
        shared_legend(figure, axes)
    return figure


def scatter_figure(
    data: Array, simulated: Array, pairs: Sequence[tuple[int, int]], names: Sequence[str]
) -> Figure:
    """Pairs of columns: the data above, and as many simulated rows below."""
    with styled():
        figure, axes = panels(
            2 * len(pairs), len(pairs), 2.1, 0.9 + 2.1 * len(pairs), sharex=True, sharey=True
        )
        for row, (label, points) in enumerate({"Data": data, "Simulated": simulated}.items()):
            for panel, (j, k) in zip(axes[row * len(pairs) :], pairs, strict=False):
                panel.plot(
                    points[:, j],
                    points[:, k],
                    ".",
                    color=COLOURS[row],
                    ms=2.5,
                    alpha=0.5,
                    mew=0,
                    rasterized=True,
                )
                panel.set_title(label)
                panel.set_xlabel(names[j][:30], parse_math=False)
                panel.set_ylabel(names[k][:30], parse_math=False)
    return figure


def quantile_figure(modelled: Array, observed: Array) -> Figure:
    """A Q-Q plot of the radii."""
    with styled():
        figure, (panel,) = panels(1, height=2.8, width=4)
        panel.axline((0, 0), slope=1, color="0.4", linewidth=0.8)
        panel.plot(modelled, observed, ".", rasterized=True)
        top = 1.05 * max(modelled.max(), observed.max())
        panel.set(xlabel="modelled radius", ylabel="observed radius", xlim=(0, top), ylim=(0, top))
    return figure
