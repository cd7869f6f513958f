"""Refuse, before any fit, a scenario that cannot be built or that a measure cannot use."""

import inspect
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

from metaellip.estimators.registry import BEYOND_ONE_ELLIPSE, MODULES
from metaellip.model.checks import correlation_matrix
from metaellip.model.copulas.from_density import HasDensity
from metaellip.study.builtin.structures import lower_boundary
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.sources import Source
from metaellip.study.measures.records import NEED_A_DENSITY, NEED_A_GENERATOR

ISE = "ise"
"""The loss that needs no entry in `record`."""


def checked_record(record: Source, grid: Mapping[str, float]) -> Source:
    """A measure that can be called. One of ours gets the config's grid, if it takes that."""
    signature = inspect.signature(record.load())
    offered = {f"grid_{k}": v for k, v in grid.items() if f"grid_{k}" in signature.parameters}
    if offered and record.is_ours:
        record = replace(record, options_json=json.dumps(offered | record.options, sort_keys=True))
    try:
        signature.bind("fit", "truth", "rng", **record.options)
    except TypeError as error:
        raise ValueError(
            f"measure {record.name!r} cannot be called as f(fit, truth, rng, **options): {error}"
        ) from None
    return record


def checked_scenario(scenario: Scenario) -> Scenario:
    """A scenario whose matrix, margins and truth can be built."""
    generator = scenario.generator
    if scenario.n_missing > scenario.n:
        raise ValueError(f"n_missing = {scenario.n_missing} exceeds n = {scenario.n}")
    try:
        matrix = scenario.matrix()
        if scenario.margins is not None:
            scenario.margins.build().ppf(0.5)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"the structure or the margins cannot be built: {error}") from None
    if matrix.shape != (scenario.dim, scenario.dim):
        raise ValueError(
            f"structure {scenario.structure.name!r} gave a matrix of shape {matrix.shape} in "
            f"dimension {scenario.dim}"
        )
    try:
        correlation_matrix(matrix)
    except ValueError as error:
        raise ValueError(
            f"rho12 = {scenario.rho12} is past the boundary of structure "
            f"{scenario.structure.name!r} in dimension {scenario.dim}, whose least rho12 is "
            f"{lower_boundary(scenario.matrix):.4f} ({str(error).split('. ')[0]})"
        ) from None
    try:
        _ = scenario.truth
    except (ValueError, TypeError) as error:
        at = "".join(f" with {k} = {generator.options[k]}" for _, k in generator.varied)
        raise ValueError(
            f"generator {generator.name!r}{at} in dimension {scenario.dim}: {error}"
        ) from None
    return scenario


def check_method(
    measure: str, losses: Sequence[str], records: Sequence[Source], fit: Source
) -> None:
    """Refuse a measure that says nothing about a method, or needs a generator that it lacks."""
    if measure == "rejection" and not fit.is_ours:
        raise ValueError(
            "the measure rejection is the rate of the built-in test, which does not use the "
            f"method. It would be printed as that of {fit.name!r}: write `methods: [default]`"
        )
    if fit.place != MODULES[BEYOND_ONE_ELLIPSE] or fit.options.get("components") == 1:
        return
    needing = [r.name for r in records if r.is_ours and r.load() in NEED_A_GENERATOR]
    if measure == "mise" and ISE in losses:
        needing.insert(0, ISE)
    if measure in ("curves", "coverage", "comparison"):
        needing.insert(0, measure)
    if needing:
        raise ValueError(
            f"the measure {needing[0]!r} needs one ellipse, and the method {fit.name!r} fits "
            "mixtures: choose another, as with `loss: [kl, tail_error]`"
        )


def check_truth(
    scenario: Scenario, measure: str, losses: Sequence[str], records: Sequence[Source], fit: Source
) -> None:
    """Refuse a truth that lacks what an experiment's measures, or its estimator, need."""
    truth, name = scenario.truth, scenario.generator.name
    has_density = isinstance(truth.target, HasDensity)
    for record in records:
        if record.is_ours and record.load() in NEED_A_DENSITY and not has_density:
            raise ValueError(
                f"the measure {record.name!r} needs the true density, and {name!r} has no `logpdf`"
            )
    if measure == "intervals" and truth.law is not truth.target:
        raise ValueError(f"intervals are tried on clean samples, which {name!r} does not draw")
    if truth.is_elliptical or measure in ("rejection", "verdict"):
        return
    lacking = f"needs a true generator, and {name!r} is not elliptical"
    if measure == "mise" and ISE in losses:
        usable = "[kl, tail_error]" if has_density else "tail_error"
        raise ValueError(f"the loss 'ise' {lacking}: choose another, as with `loss: {usable}`")
    if measure not in ("mise", "timing"):
        raise ValueError(f"the measure {measure!r} {lacking}")
    for record in records:
        if record.is_ours and record.load() in NEED_A_GENERATOR:
            raise ValueError(f"the measure {record.name!r} {lacking}")
    if "elliptical" in fit.options:
        raise ValueError(f"the method {fit.name!r} {lacking}")
