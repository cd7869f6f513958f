"""Figures of one fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from metaellip.diagnostics.bands import Band
from metaellip.model.checks import Array
from metaellip.model.families import gaussian
from metaellip.model.generator import DensityGenerator
from metaellip.model.quadrature import log_sphere_area
from metaellip.style import COLOURS, panels, shared_legend, styled

_LINES = ("-", "--", ":")


def generator_figure(
    generator: DensityGenerator, t: Array, band: Band | None, rivals: Mapping[str, DensityGenerator]
) -> Figure:
    """The generator against the radius, on a linear and on a log scale.

    Above three dimensions the centre holds hardly any data, so the linear panel shows the density
    of the radius, s_d r^(d−1) g(r²), instead.
    """
    dim, values = generator.dim, generator(t)
    curves = {"estimate": generator, "Gaussian": gaussian(dim), **rivals}

    def linear(t: Array, g: Array) -> Array:
        if dim <= 3:
            return g
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(log_sphere_area(dim) + (dim - 1) / 2 * np.log(t) + np.log(g)))

    with styled():
        figure, (left, right) = panels(2, height=2.6)
        for panel, scaled in ((left, linear), (right, lambda t, g: g)):
            if band is not None:
                ends = scaled(band.t, band.lower), scaled(band.t, band.upper)
                label = (
                    f"{band.level:.0%} {'simultaneous' if band.simultaneous else 'pointwise'} band"
                )
                panel.fill_between(np.sqrt(band.t), *ends, alpha=0.25, lw=0, label=label)
            for (name, g), colour, line in zip(curves.items(), COLOURS, _LINES, strict=False):
                panel.plot(np.sqrt(t), scaled(t, g(t)), line, color=colour, lw=1.6, label=name)
            panel.set(xlabel="radius √t", xlim=(0, np.sqrt(t[-1])))
        heights = linear(t, values)
        reach = np.sqrt(t[np.flatnonzero(heights >= 0.005 * heights.max())[-1]])
        left.set(ylim=0, xlim=(0, min(max(reach, 1.2), np.sqrt(t[-1]))))
        left.set_ylabel("generator g(t)" if dim <= 3 else "density of the radius")
        limits = values[values > 0].min() / 10, 3 * max(values.max(), 1)
        right.set(ylabel="generator g(t), log scale", yscale="log", ylim=limits)
        shared_legend(figure, [left])
    return figure


def scatter_figure(
    data: Array, simulated: Array, pairs: Sequence[tuple[int, int]], names: Sequence[str]
) -> Figure:
    """Pairs of columns: the data above, and as many simulated rows below."""
    # Normal scores always have short labels, so the layout is fixed, which halves the drawing time.
    width = 0.9 + 2.1 * len(pairs)
    edges = {"left": 0.6 / width, "right": 0.98, "bottom": 0.1, "top": 0.94}
    with styled():
        figure = Figure(figsize=(width, 5))
        layout = edges | {"wspace": 0.16, "hspace": 0.28}
        axes = figure.subplots(2, len(pairs), sharex=True, sharey=True, gridspec_kw=layout).flat
        for row, (label, points) in enumerate({"Data": data, "Simulated": simulated}.items()):
            for panel, (j, k) in zip(axes[row * len(pairs) :], pairs, strict=False):
                panel.plot(
                    points[:, j],
                    points[:, k],
                    ".",
                    color=COLOURS[row],
                    ms=3.5,
                    alpha=0.65,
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
