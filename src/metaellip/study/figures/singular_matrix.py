"""Figures 8 and 9: MECIP as the correlation matrix approaches a singular one."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.design.captions import PLACES
from metaellip.study.figures import marks
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.typography import width, wrapped

_BOUNDARY: Any = {"color": "0.2", "linestyle": ":", "linewidth": 0.9}
# The close-up reaches this far from the boundary.
_NEAR = 0.15


def _one_matrix(
    axes: Sequence[Axes],
    rows: pd.DataFrame,
    styles: dict[Any, marks.Look],
    quantity: marks.Quantity,
) -> None:
    """The MISE above the share of failures: against rho12, and beside that the close-up."""
    whole, near, failing, failing_near = axes
    structure, boundary = rows[["structure", "boundary"]].iloc[0]
    close = rows[rows["distance"] <= max(_NEAR, rows["distance"].min())]
    near.sharey(whole)
    for top, bottom, shown, x, scale in (
        (whole, failing, rows, "rho12", "linear"),
        (near, failing_near, close, "distance", "log"),
    ):
        bottom.sharex(top)
        top.set(xscale=scale, yscale=quantity.scale)
        bottom.set_ylim(-0.12, 1.12)
        bottom.set_yticks([0, 1], ["0%", "100%"])
        for name, look in styles.items():
            own = shown[shown["name"] == name].sort_values(x)
            marks.line(top, own, own[x], look)
            bottom.plot(own[x], own["failures"] / own["replications"], **look)
        top.margins(0.08, 0.1)
        top.tick_params(labelbottom=False)
    for panel in (whole, failing):
        panel.axvline(boundary, **_BOUNDARY)
    for panel in (near, failing_near):
        panel.tick_params(labelleft=False)
    place = rf"$\rho_{{12}}$ at {PLACES[structure]}" if structure in PLACES else structure
    title = f"{place.replace(' and', ',')}: boundary {boundary:.4f}".replace(" -", " −")
    whole.set_title(wrapped(title, 0.55 * width() - 0.35))
    near.set_title("close-up")
    whole.set_ylabel(f"{quantity.words}\n± 2 s.e.")
    failing.set(xlabel=r"$\rho_{12}$", ylabel="failed")
    failing_near.set_xlabel(r"$\rho_{12}$ − boundary")
    layout.set_ticks(whole.yaxis, 0.9)
    for panel in (whole, near):
        layout.set_ticks(panel.xaxis, (width() - 1.1) / 2)


def rho12(mise: pd.DataFrame, quantity: marks.Quantity) -> Figure:
    """For each matrix, the MISE and the failures as rho12 approaches its boundary."""
    distance = mise["rho12"] - mise["boundary"]
    mise = quantity.of(mise).assign(distance=distance, name=mise["method"])
    matrices, styles = mise.groupby(["experiment", "dim"], sort=False), marks.looks(mise)
    shape: Any = {"height_ratios": (3, 1) * len(matrices), "width_ratios": (5, 4)}
    figure, axes = layout.grid([""] * 4 * len(matrices), 2, 1.2, **shape)
    for k, (_, rows) in enumerate(matrices):
        _one_matrix(axes[4 * k : 4 * k + 4], rows, styles, quantity)
    legend = marks.legend(styles, mise) | {"boundary": Line2D([], [], **_BOUNDARY)}
    return layout.finish(figure, mise, legend)
