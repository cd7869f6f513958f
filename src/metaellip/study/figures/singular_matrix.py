"""Figures 8 and 9: MECIP as the correlation matrix approaches a singular one."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from metaellip.study.design.captions import PLACES
from metaellip.study.figures import marks
from metaellip.study.figures import panel_layout as layout


def rho12(mise: pd.DataFrame, quantity: marks.Quantity) -> Figure:
    """For each matrix, the MISE and the failures against the distance from its boundary."""
    mise = quantity.of(mise).assign(distance=mise["rho12"] - mise["boundary"])
    matrices, styles = (
        mise.groupby(["experiment", "dim"], sort=False),
        marks.looks([*mise["method"]]),
    )
    figure, axes = layout.grid([""] * 2 * len(matrices), 1.95, 2, width_ratios=(5, 3))
    for k, (_, rows) in enumerate(matrices):
        near, failing = axes[2 * k : 2 * k + 2]
        structure, boundary = rows[["structure", "boundary"]].iloc[0]
        place = rf"$\rho_{{12}}$ at {PLACES[structure]}" if structure in PLACES else structure
        title = f"{place.replace(' and', ',')}: boundary {boundary:.4f}".replace(" -", " −")
        near.set(xscale="log", yscale="log", ylabel=f"{quantity.words} ± 2 s.e.")
        near.set_title(title, loc="left", size=8)
        failing.set(xscale="log", ylim=(-0.04, 1.04), ylabel="fits that fail")
        failing.yaxis.set_major_formatter(PercentFormatter(1))
        for turn, (method, look) in enumerate(styles.items()):
            own = rows[rows["method"] == method].sort_values("distance")
            # Away from the boundary the methods agree, so they are moved apart a little.
            x = own["distance"] * 1.16 ** (turn - (len(styles) - 1) / 2)
            marks.line(near, own, x, look, turn)
            failing.plot(x, own["failures"] / own["replications"], **look)
        near.margins(0.1, 0.18)
        layout.set_ticks(near.yaxis, 1.4)
        for panel, inches in ((near, 2.3), (failing, 1.3)):
            layout.set_ticks(panel.xaxis, inches)
    axes[-2].set_xlabel(r"distance of $\rho_{12}$ from the boundary")
    axes[-1].set_xlabel("distance")
    return layout.finish(figure, mise, marks.legend(styles, mise.assign(name=mise["method"])))
