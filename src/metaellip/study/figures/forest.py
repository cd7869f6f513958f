"""The forest plot: each method's MISE over the reference's, in each scenario."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from metaellip.study.design.captions import varying
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.figures import layout
from metaellip.study.figures.marks import Quantity, dots
from metaellip.style import COLOURS


def _note(failures: int, others: int) -> str:
    notes = [f"{failures} failed"] * bool(failures) + [f"ref. {others} failed"] * bool(others)
    return ", ".join(notes)


def forest(ratios: pd.DataFrame, quantity: Quantity) -> Figure:
    """A ratio below 1 favours the method. Where fits failed there is no bar, as it has no end."""
    is_bounded = (ratios["lower"] > 0) & np.isfinite(ratios["upper"])
    rows = ratios.assign(
        value=ratios["ratio"].clip(1e-30, 1e30),
        low=ratios["lower"].clip(1e-30, 1e30).where(is_bounded),
        high=ratios["upper"].clip(1e-30, 1e30).where(is_bounded),
        note=[*map(_note, ratios["failures"], ratios["reference_failures"])],
    )
    keys = varying(rows)
    laws = [key for key in keys if key in scenario_keys(rows)]
    fits = [key for key in keys if key in fit_keys(rows)]
    if not fits:  # one method: its scenarios are the rows
        laws, fits = [], laws or ["method"]
    figure, axes = dots([*layout.facets(rows, laws)], fits, quantity._replace(nominal=1))
    reference = rows["reference_method"].iloc[0]
    legend = {
        f"MISE over that of {reference}, with its 95% interval": Line2D([], [], marker="o"),
    }
    if rows["note"].any():
        hollow = Line2D([], [], marker="o", ls="", ms=4, mfc="white", color=COLOURS[1])
        legend["on the samples where both succeeded, which may flatter either"] = hollow
    for panel in layout.lowest(axes):
        panel.set_xlabel(quantity.words)
    return layout.finish(figure, rows, legend)
