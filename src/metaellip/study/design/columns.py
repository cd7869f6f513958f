"""The columns that name a cell in a table.

Inside the package, the column of a varied option says whose it is: `method:knots`, `generator:df`.
In a file it is plain `knots` or `df`, and comes after the fixed columns, except those of `ADDED`.
"""

import re
from collections.abc import Iterable

from metaellip.study.design.factors import KEYS, SCENARIO, TUNING

ROLE = re.compile("(method|generator):")
_RESULTS = """replication replications failures mise se bias2 variance difference pairs standing
    measure mean error replay kind count example cpu_seconds median_seconds mean_seconds se_seconds
    t truth structure boundary rate reference_failures ratio lower upper rank scenarios
    best_rank worst_rank versus_next replications_needed tuning slope sizes target partial
    statistic level value"""
ADDED = ["bias2_se", "variance_se", "difference_lower", "fits"]
ADDED += ["bias", "rmse", "rmse_se", "capped", "capped_se", "median_seconds_se"]
ADDED += ["structure", "correlation", "margins", "loss"]
"""The columns that come after those of varied options, so that no earlier column has moved."""
_FIXED = re.compile(
    "|".join([*KEYS, *_RESULTS.split(), *ADDED, r"r\d+", r"iterate_\d+"])
    + f"|(best|reference)_(method|{'|'.join(TUNING)})"
)


def is_fixed(column: str) -> bool:
    """Whether some table has this column in every study. An option of that name needs a prefix."""
    return bool(_FIXED.fullmatch(column))


def varied(columns: Iterable[object], role: str = "") -> list[str]:
    """The columns of varied options: all, or those of the "method" or of the "generator"."""
    return [c for c in map(str, columns) if ROLE.match(c) and c.startswith(role)]


def cell_keys(columns: Iterable[object]) -> list[str]:
    """The columns that name a cell."""
    return [*KEYS, *varied(columns)]


def scenario_keys(columns: Iterable[object]) -> list[str]:
    """The columns that name a law. Cells that agree in them share their samples."""
    return [*SCENARIO, *varied(columns, "generator")]


def fit_keys(columns: Iterable[object]) -> list[str]:
    """The columns that name a method and its tuning."""
    return ["method", *TUNING, *varied(columns, "method")]
