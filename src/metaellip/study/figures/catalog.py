"""The study's figures by name. Listing them does not import matplotlib."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from metaellip.study.fingerprint import digest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_BARS = " Bars span two standard errors on each side."
_CUSTOM = "experiment_"


@dataclass(frozen=True)
class Recipe:
    """A drawing function in this package, and the rows that it is given."""

    function: str
    tables: tuple[str, ...]
    experiment: str | None
    caption: str
    target: str = "paper"


FIGURES = {
    "fig01_flowchart": Recipe("flowchart.flowchart", (), None, "The iterative procedure MECIP."),
    "fig02_iterates": Recipe(
        "paper.iterates", ("curves",), "iterates", "MECIP's iterates on one sample, and the truth."
    ),
    "fig03_bandwidth": Recipe(
        "paper.bandwidth",
        ("mise",),
        "bandwidth",
        "MISE against the bandwidth, for each generator and start." + _BARS,
    ),
    "fig04_sample_size": Recipe(
        "paper.sample_size",
        ("mise",),
        "sample_size",
        "MISE at the best bandwidth, and that bandwidth, against the sample size." + _BARS,
    ),
    "fig05_dimension": Recipe(
        "paper.dimension",
        ("mise",),
        "dimension",
        "MISE against a and the bandwidth, in each dimension." + _BARS,
    ),
    "fig06_time_by_start": Recipe(
        "timing.by_start", ("timing",), "time_by_start", "CPU time of a whole fit, by start."
    ),
    "fig07_time_by_dimension": Recipe(
        "timing.by_dimension",
        ("timing",),
        "time_by_dimension",
        "CPU time of a whole fit, by dimension.",
    ),
    "fig08_rho12_dim3": Recipe(
        "paper.rho12",
        ("mise", "boundaries"),
        "rho12_dim3",
        "MISE as the matrix Σ(3) approaches a singular one." + _BARS,
    ),
    "fig09_rho12_dim10": Recipe(
        "paper.rho12",
        ("mise", "boundaries"),
        "rho12_dim10",
        "MISE as the matrix Σ(10) approaches a singular one." + _BARS,
    ),
    "fig10_missing": Recipe(
        "paper.missing", ("mise",), "missing", "MISE against the number of incomplete rows." + _BARS
    ),
    "comparison_accuracy": Recipe(
        "comparison.accuracy",
        ("comparison",),
        None,
        "MISE of every estimator in every case, and its CPU time.",
        "compare",
    ),
    "comparison_sample_size": Recipe(
        "comparison.sample_size",
        ("comparison",),
        None,
        "MISE against the sample size." + _BARS,
        "compare",
    ),
}
_WITHOUT_FIGURE = {"a_in_dimension_2"}


def _recipe(name: str) -> Recipe:
    if name in FIGURES:
        return FIGURES[name]
    experiment = name.removeprefix(_CUSTOM)
    return Recipe("custom.overview", ("mise",), experiment, f"MISE in {experiment}." + _BARS)


def figures_of(target: str, measures: Mapping[str, str]) -> list[str]:
    """The figures that a target can draw, given the measure of each of its experiments."""
    recipes = {name: r for name, r in FIGURES.items() if r.target == target}
    drawn = {recipe.experiment for recipe in recipes.values()} | _WITHOUT_FIGURE
    custom = [name for name, measure in measures.items() if measure == "mise" and name not in drawn]
    names = [name for name, r in recipes.items() if r.experiment in (None, *measures)]
    return names + [_CUSTOM + name for name in custom]


def tables_of(name: str) -> tuple[str, ...]:
    """The tables that a figure is drawn from."""
    return _recipe(name).tables


def caption_of(name: str) -> str:
    """A figure's caption."""
    return _recipe(name).caption


def style_digest() -> str:
    """A hash of the plotting code."""
    here = Path(__file__).parent
    files = [*sorted(here.glob("*.py")), here.parents[1] / "style.py"]
    return digest(*(path.read_bytes() for path in files))


def draw(name: str, tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a figure from its tables."""
    from metaellip.style import blank, styled

    recipe = _recipe(name)
    rows = [tables[table] for table in recipe.tables]
    if recipe.experiment is not None:
        rows = [table[table["experiment"] == recipe.experiment] for table in rows]
    module, function = recipe.function.split(".")
    with styled():
        if rows and rows[0].filter(items=["mise", "cpu_seconds", "truth"]).isna().all(axis=None):
            return blank("No fit succeeded: see the table of failures.")
        figure: Figure = getattr(importlib.import_module(f"{__package__}.{module}"), function)(
            *rows
        )
    return figure
