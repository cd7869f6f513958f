"""Figures of one fit: its generator, its radii, its margins and its joint tails."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metaellip.analysis.margins.base import Margin
from metaellip.diagnostics.bands import Band
from metaellip.diagnostics.joint_tails import modelled_tail_dependence, observed_tail_dependence
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.generators.families import gaussian
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.numerics.quadrature import log_sphere_area
from metaellip.style import COLOURS, panels, plain_log_ticks, shared_legend, styled

_LINES = ("-", "--", ":")

# Inches. Narrow figures stay legible on a phone, and stand side by side on a wider screen.
_WIDTH = 3.7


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
        plain_log_ticks(right.yaxis)
        shared_legend(figure, [left])
    return figure


def period_figure(
    curves: Mapping[float, Array], rows: Array, names: Sequence[str], kind: str
) -> Figure:
    """The curve of each return period, over any `rows` of its two columns."""
    with styled():
        figure, (panel,) = panels(1, height=3, width=5.5)
        panel.plot(*rows.T, ".", color="0.6", ms=3, rasterized=True)
        for (period, points), line in zip(curves.items(), itertools.cycle(_LINES)):
            panel.plot(*points, line, lw=1.6, label=f"{period:g}")
        # A curve may run on for ever, so the view holds the data and the middle of each.
        seen = np.vstack(
            [
                rows,
                *(points.T[len(points.T) // 4 : -len(points.T) // 4] for points in curves.values()),
            ]
        )
        low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
        low, high = low - 0.05 * (high - low), high + 0.15 * (high - low)
        panel.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        panel.set_xlabel(names[0][:40], parse_math=False)
        panel.set_ylabel(names[1][:40], parse_math=False)
        title = "Kendall's return period" if kind == "kendall" else f"“{kind}” return period"
        figure.legend(loc="outside upper center", ncols=6, title=title)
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


def _panels(count: int, height: float, **edges: float) -> tuple[Figure, list[Axes]]:
    """A narrow figure with a fixed layout, which takes half the time to draw."""
    figure, layout = Figure(figsize=(_WIDTH, height)), {"left": 0.19, "right": 0.96, **edges}
    return figure, list(
        figure.subplots(1, count, sharey=True, squeeze=False, gridspec_kw=layout)[0]
    )


def margin_figure(margin: Margin, values: Array, name: str) -> Figure:
    """The probability beyond each value, in both tails, from the margin and in the sorted data."""
    n = len(values)
    ranks = np.unique(np.geomspace(1, max(n // 2, 1), 250).round().astype(int)) - 1
    tails = np.geomspace(0.1 / n, 0.5, 300)
    # Plots overflow on values near the largest double.
    unit = 1e300 if np.abs(values).max() > 1e300 else 1.0
    with styled():
        figure, axes = _panels(2, 2.4, bottom=0.3, top=0.88)
        for panel, is_upper in zip(axes, (False, True), strict=True):
            seen = values[-1 - ranks if is_upper else ranks] / unit
            panel.plot(seen, (ranks + 0.5) / n, ".", color="0.3", ms=3.5, label="data")
            modelled = margin.ppf(1 - tails if is_upper else tails) / unit
            panel.plot(modelled, tails, color=COLOURS[0], label="margin")
            panel.set(yscale="log", xlabel="upper tail" if is_upper else "lower tail")
            panel.xaxis.set_major_locator(MaxNLocator(3))
        plain_log_ticks(axes[0].yaxis)
        axes[0].set_ylabel("probability beyond")
        figure.suptitle(name[:40], parse_math=False)
        figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def dependence_figure(
    copulas: Mapping[str, Copula], u: Array, pair: tuple[int, int], title: str
) -> Figure:
    """A pair's tail dependence against the level: each model's, and the data's own."""
    opposite = bool(next(iter(copulas.values())).correlations()[pair] < 0)
    n = int((~np.isnan(u[:, pair])).all(axis=1).sum())
    levels = np.geomspace(min(1 / n, 0.001), 0.5, 40)
    # A tail of fewer than ten rows shows only noise.
    seen = np.geomspace(min(10 / n, 0.3), 0.5, 14)
    with styled():
        figure, (panel,) = _panels(1, 3.3, bottom=0.33, top=0.92)
        for (label, copula), colour, line in zip(
            copulas.items(), COLOURS, ("-", "--"), strict=False
        ):
            lower, upper = modelled_tail_dependence(copula, pair, levels, opposite)
            if np.allclose(lower, upper):
                panel.plot(levels, lower, line, color=colour, lw=1.6, label=label)
            else:
                panel.plot(levels, lower, line, color=colour, lw=1.6, label=f"{label}, lower tail")
                panel.plot(levels, upper, ":", color=colour, lw=1.6, label=f"{label}, upper tail")
        observed = observed_tail_dependence(u[:, pair], seen, opposite)
        for values, marker, colour, side in zip(
            observed, "v^", ("0.15", "0.55"), ("lower", "upper"), strict=True
        ):
            panel.plot(seen, values, marker, color=colour, ms=4, label=f"Data, {side} tail")
        panel.set(xscale="log", ylim=(0, 1), xlabel="level", ylabel="P(both in the tail) / level")
        plain_log_ticks(panel.xaxis)
        panel.set_title(f"{title} (opposite tails)" if opposite else title, parse_math=False)
        figure.legend(loc="lower center", ncols=2)
    return figure
