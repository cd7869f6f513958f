"""The forest plot: each method's mean loss over the reference's, in each scenario."""

import math

import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import reference_of
from metaellip.study.figures import strips
from metaellip.study.figures.marks import Quantity

# A ratio beyond this factor is an arrow alone, or it would squeeze all others onto the line at 1.
_FAR = 1000


def _lost(failures: int, others: int) -> str:
    notes = [f"{failures}"] if failures else []
    if others:
        notes.append(f"ref. {others}")
    return " + ".join(notes)


def forest(ratios: pd.DataFrame, quantity: Quantity) -> Figure:
    """A ratio below 1 favours the method. An interval that failures leave open ends in an arrow."""
    rows = ratios.assign(
        value=ratios["ratio"].clip(1 / _FAR, _FAR),
        low=ratios["lower"].mask(ratios["lower"] < 1 / _FAR, 0).clip(upper=_FAR),
        high=ratios["upper"].mask(ratios["upper"] > _FAR, math.inf).clip(lower=1 / _FAR),
        is_beyond=(ratios["ratio"] < 1 / _FAR) | (ratios["ratio"] > _FAR),
        replications=ratios["pairs"] + ratios["failures"],
        lost=[*map(_lost, ratios["failures"], ratios["reference_failures"])],
    )
    words = f"{quantity.words}: ratio to {reference_of(rows)[0]}, with its 95% interval"
    if rows["is_beyond"].any():
        words += f". An arrow alone: beyond a factor of {_FAR}"
    if (rows["ratio"].isna() & (rows["pairs"] > 0)).any():
        words += ". No dot: a mean is 0 or less, so there is no ratio"
    rows = strips.abridged(rows)
    by, others = strips.rows_and_panels(rows)
    return strips.strips(
        rows, by, others, quantity._replace(nominal=1, is_log=True), words, is_one_scale=True
    )
