"""Each target's experiments, in one form: lists of values that are to be crossed."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from metaellip.study.design.settings import EXPERIMENTS, Place
from metaellip.study.design.sources import Source

INTERVALS_BATCH = 20
"""The intervals' samples to a raw file, at most: a few minutes' work."""
_INTERVALS = Source("default", "metaellip.estimators.default.model_averaging:estimate")


class Crossing(NamedTuple):
    """An experiment, or one case of a run of the comparison."""

    name: str
    spec: Mapping[str, Any]
    place: Place
    """Where its tuning stands in the config."""


def _comparison(config: Mapping[str, Any]) -> Iterator[Crossing]:
    comparison = config["comparison"] or {"cases": [], "runs": {}}
    for case, (run, spec) in itertools.product(comparison["cases"], comparison["runs"].items()):
        if spec:
            grid = {"generators": [case["generator"]], "dims": [case["dim"]], **spec}
            grid |= {"a": [case.get("a")], "bandwidths": [case.get("bandwidth")]}
            grid |= {"measure": "comparison", "reference_mise": case.get("reference_mise")}
            yield Crossing(run, grid, ("comparison", "cases"))


def _intervals(config: Mapping[str, Any]) -> Iterator[Crossing]:
    if spec := config.get("intervals"):
        size = min(config["batch_size"], INTERVALS_BATCH)
        grid = {**spec, "measure": "intervals", "dims": [spec["dim"]], "n": [spec["n"]]}
        grid |= {"record": [], "timeout": None, "batch_size": size, "fit": _INTERVALS}
        yield Crossing("intervals", grid, ("intervals",))


def crossings_of(config: Mapping[str, Any]) -> dict[str, list[Crossing]]:
    """Those of each target. `only` narrows the target `paper`."""
    named = {
        target: [Crossing(k, v, (section, k)) for k, v in (config[section] or {}).items() if v]
        for target, section in EXPERIMENTS.items()
    }
    return {
        "paper": [one for one in named["paper"] if one.name in (config["only"] or [one.name])],
        "compare": list(_comparison(config)),
        "calibrate": named["calibrate"],
        "intervals": list(_intervals(config)),
    }
