"""The files that each target writes under `outdir`."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from metaellip.study.design.experiments import INTERVALS_BATCH, Design, Entry
from metaellip.study.design.outline import Outlines
from metaellip.study.figures.catalog import FigureSpec, figures_of

TARGET_NAMES = {"paper": "Experiments", "compare": "Comparison", "calibrate": "Calibration"}
TARGET_NAMES |= {"intervals": "Intervals"}
TABLES = {
    "paper": (
        *("mise", "differences", "ratios", "ranking", "rates", "ise", "measures"),
        *("failures", "warnings"),
        *("timing", "timing_summary", "curves", "boundaries"),
    ),
    "compare": (
        *("comparison", "comparison_summary", "comparison_differences"),
        *("comparison_rates", "comparison_measures", "comparison_failures", "comparison_warnings"),
    ),
    "calibrate": (
        "calibration",
        "calibration_measures",
        "calibration_failures",
        "calibration_warnings",
    ),
    "intervals": ("intervals", "intervals_failures", "intervals_warnings"),
}
"""The tables that come straight from raw files."""
STANDINGS = {"mise": "differences", "comparison": "comparison_differences"}
"""The table that says which rows of another are the best, or level with it."""
LATEX = {
    "paper": ("mise", "ratios", "ranking", "rates", "claims"),
    "compare": ("comparison", "comparison_summary"),
    "calibrate": ("calibration",),
}


def table_of(target: str, kind: str) -> str:
    """The name of a target's table of "failures", "warnings" or "measures"."""
    return next(name for name in TABLES[target] if name.endswith(kind))


def tables_of(out: str, target: str, experiment: str = "") -> dict[str, str]:
    """The paths of a target's tables, or of one experiment's, and of the counts behind them."""
    folder = f"{out}/experiments/{experiment}" if experiment else f"{out}/tables"
    counts = f"{folder}/counts.json" if experiment else f"{out}/jobs/{target}/counts.json"
    return {name: f"{folder}/{name}.csv" for name in TABLES[target]} | {"counts": counts}


def figure_tables(design: Design, folder: str, spec: FigureSpec) -> dict[str, list[str]]:
    """A figure's tables: in `outdir` those of its own experiments, and elsewhere the whole ones.

    The first release wrote no differences, so its figures are drawn without them.
    """
    is_own = folder == design.config["outdir"]
    if not (is_own and spec.experiments and spec.target == "paper"):
        paths = {name: f"{folder}/tables/{name}.csv" for name in spec.tables}
        return {k: [v] for k, v in paths.items() if k != "differences" or Path(v).exists()}
    run = {entry.experiment for entry in design.entries["paper"]}
    own = [name for name in spec.experiments if name in run] or spec.experiments
    return {name: [tables_of(folder, "paper", e)[name] for e in own] for name in spec.tables}


def _samples(entries: Sequence[Entry]) -> Iterator[str]:
    for entry in entries:
        name, count = entry.series.cells[0].scenario.generator.name, entry.replications
        for first in range(0, count, INTERVALS_BATCH):
            yield f"intervals/{name}/{first}-{min(first + INTERVALS_BATCH, count) - 1}.csv"


def outputs_of(design: Design, outlines: Mapping[str, Outlines], *targets: str) -> list[str]:
    """All that these targets write, apart from raw files. The report, if any, comes last."""
    paths = []
    for target in filter(design.entries.get, targets):
        paths += [f"tables/{name}.csv" for name in TABLES[target]]
        paths += [f"tables/{k}.{kind}" for k in LATEX.get(target, ()) for kind in ("csv", "tex")]
        paths += [f"figures/{name}.png" for name in figures_of(target, outlines[target])]
        paths += _samples(design.entries[target]) if target == "intervals" else ["provenance.json"]
    paths += ["report.html"] * ("provenance.json" in paths)
    return [f"{design.config['outdir']}/{path}" for path in dict.fromkeys(paths)]
