"""Box plots of a loss over the replications."""

import numpy as np
import pandas as pd
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metaellip.study.figures import marks, strips
from metaellip.study.figures.marks import Quantity

_REPLICATIONS = r"^r\d+$"


def _paint(panel: Axes, rows: pd.DataFrame) -> None:
    """The quartiles, and whiskers from the 5% to the 95% quantile, which suit any scale."""
    for k, values in enumerate(rows.filter(regex=_REPLICATIONS).to_numpy(dtype=float)):
        if not np.isfinite(values).any():
            continue
        (box,) = cbook.boxplot_stats(values[np.isfinite(values)], whis=(5, 95))
        colour, y = marks.colour_of(rows[k:]), rows["y"].iloc[k]
        panel.hlines(y, box["whislo"], box["whishi"], colour, linewidth=0.8)
        left, right = box["q1"], box["q3"]
        panel.barh(y, right - left, 0.65, left, color="white", ec=colour, lw=0.8, zorder=2.1)
        panel.plot([box["med"]] * 2, [y - 0.32, y + 0.32], color=colour, lw=1.5, zorder=2.2)
        panel.plot(box["fliers"], np.full(len(box["fliers"]), y), ".", color=colour, ms=2)
    panel.use_sticky_edges = False


def boxes(table: pd.DataFrame, quantity: Quantity) -> Figure:
    """From a table with a column for each replication, in which a failure is infinite."""
    values = table.filter(regex=_REPLICATIONS)
    known = values.where(np.isfinite(values))
    # A signed loss keeps its sign here, and is best at 0.
    means = known.mean(axis=1) if quantity.nominal is None else (known**2).mean(axis=1)
    counts = {"replications": values.count(axis=1), "failures": np.isinf(values).sum(axis=1)}
    rows = strips.abridged(strips.with_lost(table.assign(value=means, **counts)))
    quantity = quantity._replace(is_log=quantity.is_log and not (known <= 0).any(axis=None))
    by, others = strips.rows_and_panels(rows)
    words = f"{quantity.words}: quartiles, and whiskers from 5% to 95%"
    return strips.strips(rows, by, others, quantity, words, _paint)
