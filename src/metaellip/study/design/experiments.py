"""Expand a checked config into the series that it asks for."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from metaellip.model.checks import one_of
from metaellip.study.design import importing, vary
from metaellip.study.design.aims import AIMS, Aims, aims_of
from metaellip.study.design.crossings import Crossing, crossings_of
from metaellip.study.design.datasets import Dataset, dataset_of
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.factors import FACTORS, IN_PATH, SCENARIO, TUNING
from metaellip.study.design.offers import Offers, completed
from metaellip.study.design.procedures import DIAGNOSTICS, PROCEDURES, procedure_of
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.series import Cell, Series
from metaellip.study.design.settings import EXTEND, Settings, paper_config
from metaellip.study.design.size import check_size
from metaellip.study.design.styling import style_of
from metaellip.study.design.suitability import (
    ISE,
    applicable,
    check_cell,
    checked_record,
    checked_scenario,
)
from metaellip.study.measures import records

_MEASURES = {"experiments": ("mise", "timing", "curves", "inference"), "calibration": DIAGNOSTICS}
_INHERITED = ["replications", "correlation", "iterations", "kernel", "record", "timeout"]
_INHERITED += ["stop_after", "batch_size"]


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
    aims: Aims | None = None
    """What its tests and intervals are held to."""


class Design:
    """The entries of each target: `paper`, `compare`, `calibrate` and `intervals`."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.config = settings, settings.config
        check_size(self.config)
        self.definitions = Definitions(self.config, settings.folders)
        self._source, self._offers = self.definitions.source, Offers(settings)
        self._fit, self._checked = cache(completed), cache(checked_scenario)
        specs = {name: spec for name, spec in (self.config["datasets"] or {}).items() if spec}
        self.datasets = {name: self._dataset(name, spec) for name, spec in specs.items()}
        self.style = style_of(self.config.get("style"), self.definitions)
        self._check_names()
        self.entries = {
            target: [entry for crossing in crossings for entry in self._named(crossing)]
            for target, crossings in crossings_of(self.config).items()
        }
        if not self.config["only"]:  # or else the taker may be among those that are left out
            self._offers.check_top_level()
        importing.switch("")  # worker processes inherit `sys.path`

    def _check_names(self) -> None:
        """Those of the measures, and those in `only` and `recompute`."""
        sections = {section: self.config[section] or {} for section in _MEASURES}
        for section, measures in _MEASURES.items():
            for name, spec in sections[section].items():
                if spec:
                    one_of(f"measure of {section}.{name}", spec.get("measure", "mise"), measures)
        for name in self.config["only"]:
            if name not in sections["experiments"] and name in paper_config()["experiments"]:
                raise ValueError(f"config: `only` names the paper's experiment {name!r}. {EXTEND}")
            one_of("experiment in `only`", name, sections["experiments"])
        every = itertools.chain(*crossings_of(self.config | {"only": []}).values())
        known = {name for one in every for name in (one.name, *_methods(one.spec))}
        known |= {one.name for dataset in self.datasets.values() for one in dataset.estimators}
        for name in self.config["recompute"]:
            one_of("method or experiment in `recompute`", name, sorted(known))

    def restated(self) -> dict[str, Any]:
        """The whole config, such that writing all of it gives this design again."""
        config: dict[str, Any] = copy.deepcopy(self.config) | {"recompute": []}
        for *parents, key in self._offers.misleading():
            section = config
            for parent in parents:
                section = section[parent]
            section.pop(key, None)
        return config

    def _dataset(self, name: str, spec: Mapping[str, Any]) -> Dataset:
        try:
            return dataset_of(spec, self.definitions, self._offers)
        except ValueError as error:
            raise ValueError(f"config, dataset {name!r}: {error}") from None

    def _named(self, crossing: Crossing) -> list[Entry]:
        try:
            return self._experiment(crossing)
        except ValueError as error:
            raise ValueError(f"config, experiment {crossing.name!r}: {error}") from None

    def _check_keys(self, crossing: Crossing, measure: str) -> None:
        """Refuse a key that the user has written, and that would change nothing."""
        written = {key for key in crossing.spec if self.settings.is_written((*crossing.place, key))}
        own = {kind: [*procedure.defaults] for kind, procedure in PROCEDURES.items()}
        own |= {"inference": [*AIMS], "rejection": [*own["rejection"], "level"]}
        for key in (key for kind in (*DIAGNOSTICS, "inference") for key in own[kind]):
            if key in written and key not in own.get(measure, ()):
                raise ValueError(f"the measure {measure} takes no `{key}`")
        if measure == "inference" and crossing.spec.get("record"):
            raise ValueError("`record` measures a fitted copula, and inference fits none")
        if "gaps" in written and not any(crossing.spec.get("n_missing", ())):
            raise ValueError("nothing takes `gaps`, since `n_missing` is 0")

    def _experiment(self, crossing: Crossing) -> list[Entry]:
        config, grid, spec = self.config, self.config["grid"], crossing.spec
        measure = spec.get("measure", "mise")
        self._check_keys(crossing, measure)
        losses = _losses(spec, measure, config)
        spec = {key: config[key] for key in _INHERITED} | dict(spec)
        spec["record"] = [] if measure == "inference" else spec["record"]
        procedure = procedure_of(measure, spec)
        # In the order of their names, so that a record may become a loss without any new fit.
        names = sorted({*spec["record"], *(loss for loss in losses if loss != ISE)})
        recorded = tuple(checked_record(self._source("measures", k), grid) for k in names)
        defaults = {"n": config["n"], "rho12": spec["correlation"], "n_missing": 0}
        defaults |= {"start": "identity"}
        levels = {k: spec.get(factor.key, [defaults.get(k)]) for k, factor in FACTORS.items()}
        levels["generator"] = [m for g in levels["generator"] for m in self.definitions.members(g)]
        levels["method"] = _methods(spec)
        reference = _reference(spec, measure, levels["method"])
        sources = {
            "generator": [self._source("generators", name) for name in levels["generator"]],
            "method": [spec.get("fit") or self._source("estimators", k) for k in levels["method"]],
        }
        varied = vary.resolved(spec, sources)
        takers = {} if "fit" in spec else self._offers.takers(crossing, sources["method"])
        groups: dict[Any, dict[Cell, None]] = {}
        order = sorted(FACTORS, key=lambda k: k not in IN_PATH)
        for combination in itertools.product(*(levels[k] for k in order)):
            values = dict(zip(order, combination, strict=True))
            for k, cell in enumerate(self._cells_of(spec, values, varied, takers)):
                check_cell(measure, cell)
                # Timed cases take turns in one file, so that the machine's drift hits all alike.
                file = measure == "timing" or (*combination[: len(IN_PATH)], k)
                groups.setdefault(file, {})[cell] = None
        limits = Limits(spec["timeout"] or math.inf, spec["stop_after"] or math.inf)
        cells_of = list(dict.fromkeys(tuple(cells) for cells in groups.values()))
        series = {
            Series(
                measure,
                cells,
                config["seed"],
                grid["max"],
                grid["step"],
                procedure,
                records=tuple(record for record in recorded if record.name in defined),
            ): defined
            for cells, defined in zip(cells_of, applicable(cells_of, losses, recorded), strict=True)
        }
        reference_n = (config["comparison"] or {}).get("reference_n")
        measures = tuple(dict.fromkeys([*spec["record"], *(k for k in losses if k != ISE)]))
        return [
            Entry(
                crossing.name,
                one,
                replications=spec["replications"],
                batch_size=spec["batch_size"],
                limits=limits,
                reference_mise=(
                    spec.get("reference_mise") if one.cells[0].scenario.n == reference_n else None
                ),
                reference=reference,
                losses=tuple(name for name in losses if name in defined),
                measures=tuple(name for name in measures if name in defined),
                label=spec.get("label") or "",
                aims=(
                    aims_of(spec, one.cells[0].scenario, self.definitions)
                    if procedure or measure == "inference"
                    else None
                ),
            )
            for one, defined in series.items()
        ]

    def _cells_of(
        self,
        spec: Mapping[str, Any],
        values: Mapping[str, Any],
        varied: Sequence[vary.Varied],
        takers: Mapping[str, Sequence[str]],
    ) -> Iterator[Cell]:
        """The cell of these `values` of the factors, at each value of its varied options."""
        has_margins = "margins" in spec and "fit" not in spec  # the intervals' are the fit's
        law: dict[str, Any] = {k: values[k] for k in SCENARIO} | {
            "generator": self._source("generators", values["generator"]),
            "structure": self._source("structures", spec.get("structure", "first_pair")),
            "margins": self._source("margins", spec["margins"]) if has_margins else None,
        }
        scenario = Scenario(**law, correlation=spec["correlation"], gaps=spec.get("gaps", "random"))
        offered = {"iterations": spec["iterations"], "kernel": spec["kernel"]}
        offered |= {f"grid_{key}": value for key, value in self.config["grid"].items()}
        offered |= {k: values[k] for k in TUNING if values[k] is not None}
        taken = tuple((k, offered[k]) for k in takers.get(values["method"], ()) if k in offered)
        fit = spec.get("fit") or self._fit(self._source("estimators", values["method"]), taken)
        is_experiment = spec.get("measure", "mise") in _MEASURES["experiments"]
        for generator in vary.variants("generator", scenario.generator, varied):
            one = self._checked(replace(scenario, generator=generator))
            if is_experiment and not one.truth.uses_matrix:
                one = replace(one, rho12=None)  # it then runs once, and no table gives it a rho12
            yield from (Cell(one, each) for each in vary.variants("method", fit, varied))


def _methods(spec: Mapping[str, Any]) -> list[str]:
    return [spec["fit"].name] if "fit" in spec else list(spec.get("methods", ["mecip"]))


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
    """How many fits the entries ask for. A series that two experiments share counts once."""
    longest = {e.series: e.replications for e in sorted(entries, key=lambda e: e.replications)}
    return sum(replications * len(series.cells) for series, replications in longest.items())
