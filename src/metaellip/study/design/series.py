"""The unit of work: some cells, repeated for each replication."""

import importlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from metaellip.study.design.scenario import Scenario
from metaellip.study.design.sources import Source

MEASURES = "metaellip.study.measures"
DIAGNOSTICS = ("coverage", "rejection", "verdict")
"""The measures of the calibration."""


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
    settings_json: str = "{}"
    """The measure's own options, complete."""
    records: tuple[Source, ...] = ()
    """Further measures, each a function of the fitted and the true copula."""

    @property
    def module(self) -> Any:
        """The measure: a module with `COLUMNS` and a function `measure` of a `Trial`."""
        return importlib.import_module(f"{MEASURES}.{self.measure}")

    @property
    def resamples(self) -> int:
        """How many times a band, a test or an interval resamples; 0 for the other measures."""
        return int(json.loads(self.settings_json).get("resamples", 0))

    @cached_property
    def sources(self) -> list[Source]:
        """Everything that the config names and the results depend on."""
        named = (
            s for law, fit in self.cells for s in (law.generator, law.structure, law.margins, fit)
        )
        return [*filter(None, named), *self.records]
