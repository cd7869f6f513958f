"""Expand a checked config into the series that it asks for."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from metaellip.estimators import registry
from metaellip.model import families
from metaellip.model.checks import correlation_matrix, one_of
from metaellip.model.generator import DensityGenerator
from metaellip.study.scenario import Scenario
from metaellip.study.series import Series
from metaellip.study.sources import Source, module_file
from metaellip.study.structures import lower_boundary

TableReader = Callable[[Path], tuple[list[float], list[float]]]

_BUILT_IN = {
    "generators": {name: f"{families.__name__}:{name}" for name in families.__all__},
    "estimators": {name: f"{module}:estimate" for name, module in registry.MODULES.items()}
    | {"oracle": "metaellip.study.oracle:estimate"},
    "structures": {n: f"metaellip.study.structures:{n}" for n in ("first_pair", "first_triple")},
    "margins": {},
}
_MEASURES = {"experiments": ("mise", "timing", "curves"), "calibration": ("coverage", "rejection")}
_INHERITED = ("replications", "correlation", "iterations", "kernel")


@dataclass(frozen=True)
class Entry:
    """A series, as a part of one experiment."""

    experiment: str
    series: Series
    replications: int
    reference_mise: float | None = None


class Design:
    """The entries of each target: `paper`, `compare` and `calibrate`."""

    def __init__(
        self, config: Mapping[str, Any], folders: Sequence[Path], read_table: TableReader
    ) -> None:
        self.config, self._folders, self._read_table = config, folders, read_table
        self._source = cache(self._find_source)
        self._fit = cache(self._complete_fit)
        self._check = cache(_check_scenario)
        for section, measures in _MEASURES.items():
            for name, spec in config[section].items():
                if spec:
                    one_of(f"measure of {section}.{name}", spec.get("measure", "mise"), measures)
        for name in config["only"]:
            one_of("experiment in `only`", name, config["experiments"])
        chosen = {k: v for k, v in config["experiments"].items() if k in (config["only"] or [k])}
        self.entries = {
            "paper": self._section(chosen),
            "compare": list(self._comparison()),
            "calibrate": self._section(config["calibration"]),
        }

    def find_file(self, name: str) -> Path:
        """A file named in the config: in the working folder, or else beside the config."""
        for folder in self._folders:
            if (folder / name).expanduser().is_file():
                return (folder / name).resolve()
        raise ValueError(f"the file {name!r} does not exist")

    def _find_source(self, kind: str, name: str) -> Source:
        defined = {key: value for key, value in (self.config[kind] or {}).items() if value}
        one_of(kind.removesuffix("s"), name, [*_BUILT_IN[kind], *defined])
        spec = defined.get(name, {})
        if "table" in spec:
            t, g = self._read_table(self.find_file(spec["table"]))
            return Source(name, spec["table"], json.dumps({"t": t, "g": g}), is_table=True)
        if "import" not in spec:
            one_of(kind.removesuffix("s"), spec.get("use", name), _BUILT_IN[kind])
        target = spec.get("import") or _BUILT_IN[kind][spec.get("use", name)]
        source = Source(name, target, json.dumps(spec.get("options", {}), sort_keys=True))
        place = source.place
        if place.endswith(".py"):
            file = self.find_file(place)
            source = replace(
                source, target=target.replace(place, file.name), folder=str(file.parent)
            )
        elif not place.startswith("metaellip."):
            local = [folder for folder in self._folders if module_file(place, folder)]
            source = replace(source, folder=str(local[0].resolve()) if local else "")
        return source

    def _complete_fit(self, name: str, offered: tuple[tuple[str, Any], ...]) -> Source:
        """An estimator with the experiment's settings that it names, under its own options."""
        source = self._source("estimators", name)
        estimator = source.load()
        registry.check_options(estimator, source.options)
        named = registry.option_names(estimator)
        options = {key: value for key, value in offered if key in named} | source.options
        return replace(source, options_json=json.dumps(options, sort_keys=True))

    def _section(self, experiments: Mapping[str, Any]) -> list[Entry]:
        return [e for name, spec in experiments.items() if spec for e in self._named(name, spec)]

    def _comparison(self) -> Iterator[Entry]:
        comparison = self.config["comparison"] or {"cases": [], "runs": {}}
        for case, (run, spec) in itertools.product(comparison["cases"], comparison["runs"].items()):
            if not spec:
                continue
            grid = {"generators": [case["generator"]], "dims": [case["dim"]], **spec}
            grid |= {"a": [case.get("a")], "bandwidths": [case.get("bandwidth")]}
            for entry in self._named(run, grid | {"measure": "comparison"}):
                applies = entry.series.scenario.n == comparison.get("reference_n")
                yield replace(entry, reference_mise=case.get("reference_mise") if applies else None)

    def _named(self, name: str, spec: Mapping[str, Any]) -> list[Entry]:
        try:
            return list(dict.fromkeys(self._experiment(name, spec)))
        except ValueError as error:
            raise ValueError(f"config, experiment {name!r}: {error}") from None

    def _experiment(self, name: str, spec: Mapping[str, Any]) -> Iterator[Entry]:
        config = self.config
        spec = {key: config[key] for key in _INHERITED} | dict(spec)
        measure, grid = spec.get("measure", "mise"), config["grid"]
        shared = {"iterations": spec["iterations"], "kernel": spec["kernel"], "elliptical": True}
        shared |= {"grid_max": grid["max"], "grid_step": grid["step"]}
        settings = json.dumps({k: spec[k] for k in ("level", "resamples") if k in spec})
        groups = []  # one job's fits: starts and values of `a` loop inside it
        for method in spec.get("methods", ["mecip"]):
            for bandwidth in spec.get("bandwidths", [None]):
                tunings = itertools.product(spec.get("starts", ["identity"]), spec.get("a", [None]))
                offers = [shared | {"start": s, "a": a, "bandwidth": bandwidth} for s, a in tunings]
                given = [tuple((k, v) for k, v in o.items() if v is not None) for o in offers]
                groups.append(tuple(dict.fromkeys(self._fit(method, offer) for offer in given)))
        for generator, dim, n, rho12, n_missing in itertools.product(
            spec["generators"],
            spec["dims"],
            spec.get("n", [config["n"]]),
            spec.get("rho12", [spec["correlation"]]),
            spec.get("n_missing", [0]),
        ):
            scenario = Scenario(
                self._source("generators", generator),
                dim,
                n,
                self._source("structures", spec.get("structure", "first_pair")),
                spec["correlation"],
                rho12,
                n_missing,
                self._source("margins", spec["margins"]) if "margins" in spec else None,
            )
            self._check(scenario, needs_generator=measure != "rejection")
            for fits in groups:
                series = Series(
                    measure, scenario, fits, config["seed"], grid["max"], grid["step"], settings
                )
                yield Entry(name, series, spec["replications"])


def _check_scenario(scenario: Scenario, needs_generator: bool) -> None:
    name = scenario.generator.name
    try:
        truth = scenario.truth
    except (ValueError, TypeError) as error:
        raise ValueError(f"generator {name!r} in dimension {scenario.dim}: {error}") from None
    if not (isinstance(truth, DensityGenerator) or (callable(truth) and not needs_generator)):
        raise ValueError(f"generator {name!r} must return a DensityGenerator")
    if scenario.n_missing > scenario.n:
        raise ValueError(f"n_missing = {scenario.n_missing} exceeds n = {scenario.n}")
    try:
        matrix = scenario.matrix()
        if scenario.margins is not None:
            scenario.margins.load()(**scenario.margins.options).ppf(0.5)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"the structure or the margins cannot be built: {error}") from None
    try:
        correlation_matrix(matrix)
    except ValueError as error:
        raise ValueError(
            f"rho12 = {scenario.rho12} is past the boundary of structure "
            f"{scenario.structure.name!r} in dimension {scenario.dim}, whose least rho12 is "
            f"{lower_boundary(scenario.matrix):.4f} ({str(error).split('. ')[0]})"
        ) from None
