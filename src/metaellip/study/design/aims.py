"""What an experiment on inference holds its methods to: levels, and a true value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metaellip.study.design.definitions import Definitions
from metaellip.study.design.procedures import NOMINAL
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.sources import Source

_LEVEL = 0.95
AIMS = ("levels", "level", "estimand")
"""Their keys in the config. No fit depends on them."""


@dataclass(frozen=True)
class Aims:
    """The `levels` of the tests, and the nominal `level` of the intervals."""

    levels: tuple[float, ...]
    level: float
    true_value: float | None
    estimand: Source | None = field(default=None, repr=False)


def aims_of(spec: Mapping[str, Any], scenario: Scenario, definitions: Definitions) -> Aims:
    """Those of one scenario. The estimand is computed now, so that a fault precedes any fit."""
    if (measure := spec["measure"]) != "inference":
        level = spec.get("level", NOMINAL.get(measure, _LEVEL))
        return Aims((level,), level, None)
    estimand, value = None, None
    if target := spec.get("estimand"):
        estimand = definitions.function("estimand", target)
        try:
            value = float(estimand.build(scenario.truth.target))
        except Exception as error:
            law = scenario.generator.name
            raise ValueError(f"the estimand fails for {law!r}: {error}") from None
        if not math.isfinite(value):
            raise ValueError(f"the estimand is {value} for {scenario.generator.name!r}")
    return Aims(tuple(spec.get("levels", [0.05])), spec.get("level", _LEVEL), value, estimand)
