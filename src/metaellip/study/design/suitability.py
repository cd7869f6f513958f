"""Refuse, before any fit, a scenario that cannot be built or that a measure cannot use."""

import inspect
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

from metaellip.estimators.registry import BEYOND_ONE_ELLIPSE, MODULES
from metaellip.model.checks import correlation_matrix
from metaellip.model.copulas.from_density import HasDensity
from metaellip.study.builtin.structures import lower_boundary
from metaellip.study.design.definitions import ELLIPTICITY
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.series import Cell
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


def why_undefined(measure: Source | None, cell: Cell) -> str:
    """Why a further measure, or the ISE for None, has no value in a cell. Empty if it has one."""
    (scenario, fit), name = cell, ISE if measure is None else measure.name
    function = measure.load() if measure and measure.is_ours else None
    truth, kind = scenario.truth, "loss" if measure is None else "measure"
    has_density, law = isinstance(truth.target, HasDensity), repr(scenario.generator.name)
    if function in NEED_A_DENSITY and not has_density:
        return f"the measure {name!r} needs the true density, and {law} has no `logpdf`"
    if measure is not None and function not in NEED_A_GENERATOR:
        return ""
    advice = (
        f"choose another, as with `loss: {'[kl, tail_error]' if has_density else 'tail_error'}`"
    )
    if not truth.is_elliptical:
        return f"the {kind} {name!r} needs a true generator, and {law} is not elliptical: {advice}"
    return _lacks_ellipse(name, fit)


def _lacks_ellipse(measure: str, fit: Source) -> str:
    if fit.place != MODULES[BEYOND_ONE_ELLIPSE] or fit.options.get("components") == 1:
        return ""
    return (
        f"the measure {measure!r} needs one ellipse, and the method {fit.name!r} fits mixtures: "
        "choose another, as with `loss: [kl, tail_error]`"
    )


def check_cell(measure: str, cell: Cell) -> None:
    """Refuse a truth or a method that lacks what the experiment's own `measure` needs."""
    truth, name, fit = cell.scenario.truth, cell.scenario.generator.name, cell.fit
    if fit.is_ours and (fit.target == ELLIPTICITY) != (measure == "inference"):
        kind = "estimates a copula" if measure == "inference" else "is a test"
        raise ValueError(f"the method {fit.name!r} {kind}, and this experiment measures {measure}")
    if measure == "rejection" and not fit.is_ours:
        raise ValueError(
            "the measure rejection is the rate of the built-in test, which does not use the "
            f"method. It would be printed as that of {fit.name!r}: use `measure: inference`"
        )
    if measure in ("curves", "coverage", "comparison") and (cause := _lacks_ellipse(measure, fit)):
        raise ValueError(cause)
    if measure == "intervals" and truth.law is not truth.target:
        raise ValueError(f"intervals are tried on clean samples, which {name!r} does not draw")
    if truth.is_elliptical or measure in ("rejection", "verdict"):
        return
    lacking = f"needs a true generator, and {name!r} is not elliptical"
    if measure not in ("mise", "timing", "inference"):
        raise ValueError(f"the measure {measure!r} {lacking}")
    if "elliptical" in fit.options:
        raise ValueError(f"the method {fit.name!r} {lacking}")


def applicable(
    groups: Sequence[Sequence[Cell]], losses: Sequence[str], records: Sequence[Source]
) -> list[set[str]]:
    """For each group of cells, the names of the losses and the records that all its cells have.

    It is an error if one is defined nowhere, or if a group has none of the losses.
    """
    measures: dict[str, Source | None] = dict.fromkeys(set(losses) & {ISE})
    measures |= {record.name: record for record in records}
    causes = [
        {k: max(why_undefined(one, cell) for cell in cells) for k, one in measures.items()}
        for cells in groups
    ]
    for name in measures:
        if all(own[name] for own in causes):
            raise ValueError(causes[0][name])
    for own in causes if losses else ():
        if all(own[loss] for loss in losses):
            raise ValueError(own[losses[0]])
    return [{name for name, cause in own.items() if not cause} for own in causes]
