"""The factors of an experiment. Paths, wildcards, columns and labels all come from this table.

A new factor is a row here and a key in the config's schema. One of the scenario is a field of
`Scenario` too; one of the tuning reaches each estimator that has an option of its name.
"""

import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from metaellip.study.design.series import Cell


class Factor(NamedTuple):
    """`key` lists its values in the config. `phrase` states one, and `words` names an axis."""

    key: str
    level: str
    in_path: bool
    """Whether each value has raw files of its own. If not, the values share a file."""
    heading: str
    math: str = ""
    words: str = ""
    scale: str = ""
    phrase: str = "{}"

    def stating(self, values: str) -> str:
        """Such as "d = 2" or "start: identity"."""
        return f"{self.heading}{' =' if self.math else ':'} {values}"


FACTORS = {
    "generator": Factor("generators", "scenario", True, "generator"),
    "dim": Factor("dims", "scenario", True, "d", "$d$", "dimension", "linear"),
    "n": Factor("n", "scenario", True, "n", "$n$", "sample size", "log"),
    "rho12": Factor("rho12", "scenario", True, "ρ₁₂", r"$\rho_{12}$", "", "linear"),
    "n_missing": Factor(
        *("n_missing", "scenario", True, "incomplete rows", ""),
        *("rows with missing values", "linear", "{} incomplete rows"),
    ),
    "method": Factor("methods", "method", True, "method", "", "estimator"),
    "start": Factor("starts", "tuning", False, "start", phrase="{} start"),
    "a": Factor("a", "tuning", False, "a", "$a$", "", "log"),
    "bandwidth": Factor("bandwidths", "tuning", True, "h", "$h$", "bandwidth", "log"),
}
SCENARIO = [name for name, factor in FACTORS.items() if factor.level == "scenario"]
TUNING = [name for name, factor in FACTORS.items() if factor.level == "tuning"]
IN_PATH = [name for name, factor in FACTORS.items() if factor.in_path]
KEYS = ["experiment", *FACTORS]
"""The columns that name a cell in every table. Each varied option adds one."""


def factor_of(column: str) -> Factor:
    """A factor of the table above, or that of a varied option's column, such as `method:knots`."""
    if column in FACTORS:
        return FACTORS[column]
    role, _, name = column.rpartition(":")
    words = re.sub(r"^(method|generator)\.", r"\1's ", name)
    level = "scenario" if role == "generator" else "tuning"
    lead = f"{words} = " if role else f"{words} "
    return Factor("vary", level, True, words, "", words, phrase=(lead if name else "") + "{}")


def spelt(value: Any) -> str:
    """A varied option's value, as tables and paths show it."""
    if type(value) in (int, float):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    if isinstance(value, str) and value:
        return value
    return "none" if value is None else json.dumps(value, separators=(",", ":"))


def values_of(cell: Cell) -> dict[str, Any]:
    """Each factor's value. A tuning constant that the method is not given is None."""
    law = {name: getattr(cell.scenario, name) for name in SCENARIO}
    options = cell.fit.options
    values = {name: getattr(value, "name", value) for name, value in law.items()}
    values |= {"method": cell.fit.name} | {name: options.get(name) for name in TUNING}
    for role, source in (("generator", cell.scenario.generator), ("method", cell.fit)):
        values |= {f"{role}:{column}": spelt(source.options[k]) for column, k in source.varied}
    return values


def levels_of(cells: Iterable[Cell]) -> dict[str, list[Any]]:
    """Each factor's distinct values over these cells."""
    rows = list(map(values_of, cells))
    names = dict.fromkeys(name for row in rows for name in row)
    return {
        name: [*{repr(row.get(name)): row.get(name) for row in rows}.values()] for name in names
    }
