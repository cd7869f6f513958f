"""Expand a checked config into the series that it asks for."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

from metaellip.estimators import registry
from metaellip.model.checks import one_of
from metaellip.study.design import vary
from metaellip.study.design.datasets import Dataset, dataset_of
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.factors import FACTORS, IN_PATH, SCENARIO, TUNING
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.series import DIAGNOSTICS, Cell, Series
from metaellip.study.design.sources import Source
from metaellip.study.design.styling import style_of
from metaellip.study.design.suitability import (
    ISE,
    check_method,
    check_truth,
    checked_record,
    checked_scenario,
)
from metaellip.study.measures import records

_MEASURES = {"experiments": ("mise", "timing", "curves"), "calibration": DIAGNOSTICS}
# Each measure's own options, with their defaults. Those of the intervals are in config.yaml.
_SETTINGS: dict[str, dict[str, Any]] = {
    "coverage": {"level": 0.9, "resamples": 200, "simultaneous": False},
    "rejection": {"level": 0.05, "resamples": 199},
    "verdict": {"rival": "gaussian"},
    "intervals": dict.fromkeys(["dim", "n", "correlation", "margins", "level", "resamples"]),
}
_INHERITED = ["replications", "correlation", "iterations", "kernel", "record", "timeout"]
_INHERITED += ["stop_after", "batch_size"]
_INTERVALS = Source("default", "metaellip.estimators.default.model_averaging:estimate")
# Their samples to a raw file, at most: a few minutes' work.
INTERVALS_BATCH = 20
# Beyond these a run could not be planned, or one sample held, in a few gigabytes.
_MOST_ENTRIES, _MOST_FITS, _MOST_CELLS = 10**9, 10**8, 10**6


@dataclass(frozen=True)
class Limits:
    """When to give up: after `timeout` seconds, or `stop_after` failures and no success."""

    timeout: float = math.inf
    stop_after: float = math.inf

    def __or__(self, other: Limits) -> Limits:
        return Limits(max(self.timeout, other.timeout), max(self.stop_after, other.stop_after))


@dataclass(frozen=True)
class Entry:
    """A series in one experiment. Two experiments may share a series."""

    experiment: str
    series: Series = field(repr=False)
    replications: int
    batch_size: int = field(repr=False)
    limits: Limits
    reference_mise: float | None = None
    reference: str = ""
    """The method that the others are compared with."""
    losses: tuple[str, ...] = ()
    """The measures by which they are compared."""
    measures: tuple[str, ...] = ()
    """The names of the series' records, in the order of the config."""
    label: str = field(default="", repr=False)


class Design:
    """The entries of each target: `paper`, `compare`, `calibrate` and `intervals`."""

    def __init__(self, config: Mapping[str, Any], definitions: Definitions) -> None:
        self.config, self.definitions, self._source = config, definitions, definitions.source
        specs = {name: spec for name, spec in (config["datasets"] or {}).items() if spec}
        self.datasets = {name: self._dataset(name, spec) for name, spec in specs.items()}
        self.style = style_of(config.get("style"), definitions)
        self._fits = self._cells = 0
        self._fit = cache(self._complete_fit)
        self._checked = cache(checked_scenario)
        sections = {section: config[section] or {} for section in _MEASURES}
        for section, measures in _MEASURES.items():
            for name, spec in sections[section].items():
                if spec:
                    one_of(f"measure of {section}.{name}", spec.get("measure", "mise"), measures)
        for name in config["only"]:
            one_of("experiment in `only`", name, sections["experiments"])
        chosen = {k: v for k, v in sections["experiments"].items() if k in (config["only"] or [k])}
        self.entries = {
            "paper": self._section(chosen),
            "compare": list(self._comparison()),
            "calibrate": self._section(sections["calibration"]),
            "intervals": self._intervals(config.get("intervals")),
        }
        entries = [entry for entries in self.entries.values() for entry in entries]
        names = {n for e in entries for _, fit in e.series.cells for n in (e.experiment, fit.name)}
        for name in config["recompute"]:
            one_of("method or experiment in `recompute`", name, sorted(names))

    def _dataset(self, name: str, spec: Mapping[str, Any]) -> Dataset:
        try:
            return dataset_of(spec, self.definitions, self.config["grid"])
        except ValueError as error:
            raise ValueError(f"config, dataset {name!r}: {error}") from None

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
                applies = entry.series.cells[0].scenario.n == comparison.get("reference_n")
                yield replace(entry, reference_mise=case.get("reference_mise") if applies else None)

    def _intervals(self, spec: Mapping[str, Any] | None) -> list[Entry]:
        if not spec:
            return []
        size = min(self.config["batch_size"], INTERVALS_BATCH)
        grid = {key: spec[key] for key in ("generators", "correlation", "replications")}
        grid |= {"measure": "intervals", "dims": [spec["dim"]], "n": [spec["n"]], "record": []}
        grid |= {"timeout": None, "batch_size": size, "fit": _INTERVALS, "settings": spec}
        return self._named("intervals", grid)

    def _named(self, name: str, spec: Mapping[str, Any]) -> list[Entry]:
        try:
            return self._experiment(name, spec)
        except ValueError as error:
            raise ValueError(f"config, experiment {name!r}: {error}") from None

    def _experiment(self, name: str, spec: Mapping[str, Any]) -> list[Entry]:
        config, grid = self.config, self.config["grid"]
        measure = spec.get("measure", "mise")
        losses = _losses(spec, measure, config)
        spec = {key: config[key] for key in _INHERITED} | dict(spec)
        own = spec.get("settings", spec)
        settings = json.dumps({k: own.get(k, v) for k, v in _SETTINGS.get(measure, {}).items()})
        # In the order of their names, so that a record may become a loss without any new fit.
        names = sorted({*spec["record"], *(loss for loss in losses if loss != ISE)})
        recorded = tuple(checked_record(self._source("measures", k), grid) for k in names)
        defaults = {"n": config["n"], "rho12": spec["correlation"], "n_missing": 0}
        defaults |= {"method": "mecip", "start": "identity"}
        levels = {k: spec.get(factor.key, [defaults.get(k)]) for k, factor in FACTORS.items()}
        levels["generator"] = [m for g in levels["generator"] for m in self.definitions.members(g)]
        reference = _reference(spec, measure, levels["method"])
        sources = {
            "generator": [self._source("generators", name) for name in levels["generator"]],
            "method": [spec.get("fit") or self._source("estimators", k) for k in levels["method"]],
        }
        varied = vary.resolved(spec, sources)
        self._count(spec, levels, math.prod(len(one.values) for one in varied))
        groups: dict[Any, dict[Cell, None]] = {}
        order = sorted(FACTORS, key=lambda k: k not in IN_PATH)
        for combination in itertools.product(*(levels[k] for k in order)):
            values = dict(zip(order, combination, strict=True))
            for k, cell in enumerate(self._cells_of(spec, measure, values, varied)):
                check_truth(cell.scenario, measure, losses, recorded, cell.fit)
                check_method(measure, losses, recorded, cell.fit)
                # Timed cases take turns in one file, so that the machine's drift hits all alike.
                file = measure == "timing" or (*combination[: len(IN_PATH)], k)
                groups.setdefault(file, {})[cell] = None
        limits = Limits(spec["timeout"] or math.inf, spec["stop_after"] or math.inf)
        series = dict.fromkeys(
            Series(
                measure, tuple(cells), config["seed"], grid["max"], grid["step"], settings, recorded
            )
            for cells in groups.values()
        )
        entry = partial(
            Entry, name, replications=spec["replications"], batch_size=spec["batch_size"]
        )
        measures = tuple(dict.fromkeys([*spec["record"], *(k for k in losses if k != ISE)]))
        return [
            entry(
                one,
                limits=limits,
                reference=reference,
                losses=losses,
                measures=measures,
                label=spec.get("label") or "",
            )
            for one in series
        ]

    def _cells_of(
        self,
        spec: Mapping[str, Any],
        measure: str,
        values: Mapping[str, Any],
        varied: Sequence[vary.Varied],
    ) -> Iterator[Cell]:
        """The cell of these `values` of the factors, at each value of its varied options."""
        law: dict[str, Any] = {k: values[k] for k in SCENARIO} | {
            "generator": self._source("generators", values["generator"]),
            "structure": self._source("structures", spec.get("structure", "first_pair")),
            "margins": self._source("margins", spec["margins"]) if "margins" in spec else None,
        }
        scenario = Scenario(**law, correlation=spec["correlation"], gaps=spec.get("gaps", "random"))
        offered = {"iterations": spec["iterations"], "kernel": spec["kernel"], "elliptical": True}
        offered |= {f"grid_{key}": value for key, value in self.config["grid"].items()}
        offered |= {k: values[k] for k in TUNING if values[k] is not None}
        fit = spec.get("fit") or self._fit(values["method"], tuple(offered.items()))
        for generator in vary.variants("generator", scenario.generator, varied):
            one = self._checked(replace(scenario, generator=generator))
            if measure in _MEASURES["experiments"] and not one.truth.uses_matrix:
                one = replace(one, rho12=None)  # it then runs once, and no table gives it a rho12
            yield from (Cell(one, each) for each in vary.variants("method", fit, varied))

    def _count(
        self, spec: Mapping[str, Any], levels: Mapping[str, Sequence[Any]], variants: int
    ) -> None:
        """Refuse a study that is too large, before any of it is laid out."""
        cells = variants * math.prod(len(levels[k]) for k in FACTORS)
        self._cells += cells
        self._fits += cells * spec["replications"]
        for count, most, what in (
            (max(levels["dim"]) * max(levels["n"]), _MOST_ENTRIES, "entries in one sample"),
            (self._cells, _MOST_CELLS, "cells in the study"),
            (self._fits, _MOST_FITS, "fits in the study"),
        ):
            if count > most:
                raise ValueError(f"it makes {count:,} {what}, and the limit is {most:,}")


def _reference(spec: Mapping[str, Any], measure: str, methods: Sequence[str]) -> str:
    if name := spec.get("reference") or "":
        if measure != "mise":
            raise ValueError(f"`reference` compares errors, and this experiment measures {measure}")
        if name not in methods:
            raise ValueError(
                f"the reference {name!r} is not among its methods: {', '.join(methods)}"
            )
    return str(name)


def _losses(own: Mapping[str, Any], measure: str, config: Mapping[str, Any]) -> tuple[str, ...]:
    """An experiment's own losses, or else the config's. The comparison's is the ISE."""
    if measure != "mise":
        if "loss" in own:
            raise ValueError(f"`loss` compares errors, and this experiment measures {measure}")
        return (ISE,) if measure == "comparison" else ()
    losses = tuple(own.get("loss", config.get("loss", [ISE])))
    defined = [name for name, spec in (config["measures"] or {}).items() if spec]
    if ISE in defined and ISE in own.get("loss", ()):
        raise ValueError("the loss 'ise' is built in: give your measure another name")
    for name in losses:
        one_of("loss", name, [ISE, *records.__all__, *defined])
    return losses


def count_fits(entries: Sequence[Entry]) -> int:
    """How many rows the entries ask for."""
    return sum(entry.replications * len(entry.series.cells) for entry in entries)
