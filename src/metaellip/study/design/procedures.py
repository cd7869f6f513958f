"""The built-in methods of inference behind the config's `calibration` and `intervals`.

Each examines one replication, and returns named numbers as a user's method of inference does.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from metaellip.study.design.sources import Source

_BUILT_IN = "metaellip.study.builtin"
QUESTIONS = ("joint_probability", "value_at_risk")
"""What the bootstrap intervals are about."""
FIELDS = ("truth", "estimate", "lower", "upper")


class Procedure(NamedTuple):
    """A function, its options with their defaults, and the numbers that it returns."""

    target: str
    defaults: Mapping[str, Any]
    names: tuple[str, ...]


PROCEDURES = {
    "coverage": Procedure(
        f"{_BUILT_IN}.calibration:band",
        {"level": 0.9, "resamples": 200, "simultaneous": False},
        ("ise", "covered"),
    ),
    "rejection": Procedure(f"{_BUILT_IN}.calibration:test", {"resamples": 199}, ("pvalue",)),
    "verdict": Procedure(f"{_BUILT_IN}.calibration:lead", {"rival": "gaussian"}, FIELDS),
    "intervals": Procedure(
        f"{_BUILT_IN}.bootstrap_intervals:intervals",
        dict.fromkeys(["margins", "level", "resamples"]),  # config.yaml has their defaults
        tuple(f"{question}:{field}" for question in QUESTIONS for field in FIELDS),
    ),
}
"""By the name that they have as a `measure`."""
DIAGNOSTICS = ("coverage", "rejection", "verdict")
"""The measures of the calibration."""
NOMINAL = {"coverage": PROCEDURES["coverage"].defaults["level"], "rejection": 0.05}
"""The `level` that a rate is held to, unless the config gives one."""


def procedure_of(measure: str, settings: Mapping[str, Any]) -> Source | None:
    """That of a measure, if it has one, with its options complete."""
    if measure not in PROCEDURES:
        return None
    target, defaults, _ = PROCEDURES[measure]
    options = {name: settings.get(name, default) for name, default in defaults.items()}
    return Source(measure, target, json.dumps(options))
