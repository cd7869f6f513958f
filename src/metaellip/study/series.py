"""The unit of work: some fits, repeated on the samples of one scenario."""

from __future__ import annotations

import importlib
import json
from dataclasses import asdict, dataclass
from typing import Any

from metaellip.study.scenario import Scenario
from metaellip.study.sources import Source

MEASURES = "metaellip.study.measures"


@dataclass(frozen=True)
class Series:
    """Every replication fits each of `fits` to one sample, and records `measure` of it."""

    measure: str
    scenario: Scenario
    fits: tuple[Source, ...]
    """Estimators, each with its options complete."""
    seed: int
    grid_max: float
    grid_step: float
    settings_json: str = "{}"
    """The measure's own options."""

    @property
    def module(self) -> Any:
        """The measure: a module with `COLUMNS` and a function `measure` of a `Trial`."""
        return importlib.import_module(f"{MEASURES}.{self.measure}")

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Series:
        fields = json.loads(text)
        law: Any = {
            k: Source(**v) if isinstance(v, dict) else v for k, v in fields["scenario"].items()
        }
        fields["scenario"] = Scenario(**law)
        fields["fits"] = tuple(Source(**fit) for fit in fields["fits"])
        return cls(**fields)
