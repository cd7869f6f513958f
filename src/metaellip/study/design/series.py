"""The unit of work: some cells, repeated for each replication."""

import importlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from metaellip.study.design.procedures import PROCEDURES
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.sources import Source

MEASURES = "metaellip.study.measures"


class Cell(NamedTuple):
    """A law, and an estimator with its options complete."""

    scenario: Scenario
    fit: Source


@dataclass(frozen=True)
class Series:
    """Every replication fits each cell, and records `measure` of it.

    The cells share one scenario and one method, unless they are timed against each other.
    """

    measure: str
    cells: tuple[Cell, ...]
    seed: int
    grid_max: float
    grid_step: float
    procedure: Source | None = None
    """The built-in method of inference that examines each fit, if there is one."""
    records: tuple[Source, ...] = ()
    """Further measures, each a function of the fitted and the true copula."""

    @property
    def module_name(self) -> str:
        return f"{MEASURES}.{'inference' if self.procedure else self.measure}"

    @property
    def module(self) -> Any:
        """The measure: a module with `COLUMNS` and a function `measure` of a `Trial`."""
        return importlib.import_module(self.module_name)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the measure's values."""
        if self.procedure:
            return ("cpu_seconds", *PROCEDURES[self.measure].names)
        return tuple(self.module.COLUMNS)

    @property
    def settings(self) -> dict[str, Any]:
        """The options of its procedure."""
        return self.procedure.options if self.procedure else {}

    @property
    def resamples(self) -> int:
        """How many times a band, a test or an interval resamples; 0 for the other measures."""
        return int(self.settings.get("resamples", 0))

    @cached_property
    def sources(self) -> list[Source]:
        """Everything that the config names and the results depend on."""
        named = (
            s for law, fit in self.cells for s in (law.generator, law.structure, law.margins, fit)
        )
        return [*filter(None, [*named, self.procedure]), *self.records]
