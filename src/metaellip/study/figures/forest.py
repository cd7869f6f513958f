"""The forest plot: each method's mean loss over the reference's, in each scenario."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import reference_of, varying
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.figures import panel_layout as layout
from metaellip.study.figures.marks import Quantity, dots


def _lost(failures: int, others: int) -> str:
    notes = [f"{failures}"] if failures else []
    if others:
        notes.append(f"ref. {others}")
    return " + ".join(notes)


def forest(ratios: pd.DataFrame, quantity: Quantity) -> Figure:
    """A ratio below 1 favours the method. Where fits failed there is no bar, as it has no end."""
    is_bounded = (ratios["lower"] > 0) & np.isfinite(ratios["upper"])
    rows = ratios.assign(
        value=ratios["ratio"].clip(1e-30, 1e30),
        low=ratios["lower"].clip(1e-30, 1e30).where(is_bounded),
        high=ratios["upper"].clip(1e-30, 1e30).where(is_bounded),
        lost=[*map(_lost, ratios["failures"], ratios["reference_failures"])],
    )
    keys = varying(rows)
    laws = [key for key in keys if key in scenario_keys(rows)]
    fits = [key for key in keys if key in fit_keys(rows)]
    counts = [len(rows.drop_duplicates([*names, "experiment"])) for names in (fits, laws)]
    if counts[0] == 1 or counts[0] <= 3 < counts[1] / 3:  # few methods: the scenarios are the rows
        laws, fits = fits, laws or ["method"]
    figure, legend = dots(rows, fits, laws, quantity._replace(nominal=1))
    words = f"{quantity.words}: ratio to {reference_of(rows)[0]}, with its 95% interval"
    return layout.finish(figure, rows, legend, words)
