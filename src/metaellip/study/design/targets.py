"""The names of the tables that each target writes."""

from collections.abc import Iterator, Mapping

from metaellip.study.design.crossings import INTERVALS_BATCH

TARGET_NAMES = {"paper": "Experiments", "compare": "Comparison", "calibrate": "Calibration"}
TARGET_NAMES |= {"intervals": "Intervals"}
TABLES = {
    "paper": (
        *("mise", "differences", "ratios", "ranking", "rates", "ise", "measures"),
        *("losses", "loss_values", "reported"),
        *("failures", "warnings"),
        *("timing", "timing_summary", "curves", "boundaries", "inference"),
    ),
    "compare": (
        *("comparison", "comparison_summary", "comparison_differences"),
        *("comparison_rates", "comparison_measures", "comparison_reported"),
        *("comparison_failures", "comparison_warnings"),
    ),
    "calibrate": (
        "calibration",
        "calibration_measures",
        "calibration_reported",
        "calibration_failures",
        "calibration_warnings",
    ),
    "intervals": ("intervals", "intervals_failures", "intervals_warnings"),
}
"""The tables that come straight from raw files."""
STANDINGS = {"mise": "differences", "losses": "differences", "comparison": "comparison_differences"}
"""The table that says which rows of another are the best, or level with it."""
LATEX = {
    "paper": ("mise", "losses", "ratios", "ranking", "rates", "claims"),
    "compare": ("comparison", "comparison_summary"),
    "calibrate": ("calibration",),
}


def latex_of(target: str, measures: Mapping[str, str]) -> list[str]:
    """The names of a target's LaTeX tables, given the measure of each of its experiments."""
    own = [name for name, measure in measures.items() if measure in ("mise", "timing", "inference")]
    return [*LATEX.get(target, ()), *(f"experiment_{name}" for name in own)]


def table_of(target: str, kind: str) -> str:
    """The name of a target's table of "failures", "warnings" or "measures"."""
    return next(name for name in TABLES[target] if name.endswith(kind))


def interval_lists(replications: Mapping[str, int]) -> Iterator[tuple[str, range]]:
    """The generator and the samples of each file that lists intervals."""
    for name, count in replications.items():
        for first in range(0, count, INTERVALS_BATCH):
            yield name, range(first, min(first + INTERVALS_BATCH, count))
