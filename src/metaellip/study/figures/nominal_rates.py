"""The rates of an experiment on inference, each beside its nominal level."""

import pandas as pd
from matplotlib.figure import Figure

from metaellip.study.design.captions import statistic_words
from metaellip.study.figures.marks import Quantity
from metaellip.study.figures.overview import overview


def rates(table: pd.DataFrame, quantity: Quantity) -> Figure:
    """Rejection and coverage, or the bias or spread of methods that give only estimates."""
    choices = (["rejection", "coverage"], ["bias"], ["empirical_se"], ["width"])
    shown = next(names for names in choices if table["statistic"].isin(names).any())
    rows = table[table["statistic"].isin(shown)]
    names = [*map(statistic_words, rows["statistic"], rows["level"])]
    rows = rows.assign(nominal=rows["level"] if "coverage" in shown else float("nan"))
    if len(set(names)) > 1:  # a nameless factor of the scenario gives each its panels or line
        rows = rows.assign(**{"generator:": names})
    words = names[0] if len(set(names)) == 1 else "rate"
    return overview(rows, quantity._replace(words=words, nominal=0 if shown == ["bias"] else None))
