"""The forest plot: each method's mean loss over the reference's, in each scenario."""

import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import reference_of
from metaellip.study.figures import strips
from metaellip.study.figures.marks import Quantity


def _lost(failures: int, others: int) -> str:
    notes = [f"{failures}"] if failures else []
    if others:
        notes.append(f"ref. {others}")
    return " + ".join(notes)


def forest(ratios: pd.DataFrame, quantity: Quantity) -> Figure:
    """A ratio below 1 favours the method. An interval that failures leave open ends in an arrow."""
    rows = ratios.assign(
        value=ratios["ratio"],
        low=ratios["lower"],
        high=ratios["upper"],
        replications=ratios["pairs"] + ratios["failures"],
        lost=[*map(_lost, ratios["failures"], ratios["reference_failures"])],
    )
    words = f"{quantity.words}: ratio to {reference_of(rows)[0]}, with its 95% interval"
    rows = strips.abridged(rows)
    by, others = strips.rows_and_panels(rows)
    return strips.strips(rows, by, others, quantity._replace(nominal=1), words, is_one_scale=True)
