"""The estimators by name. A new one is a module with an `estimate` function, and a line here."""

from __future__ import annotations

import copy
import importlib
import inspect
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate, Estimator
from metaellip.model.checks import one_of
from metaellip.model.generator import DensityGenerator

MODULES = {
    "default": "metaellip.estimators.default.ensemble",
    "mecip": "metaellip.estimators.mecip.iteration",
    "likelihood": "metaellip.estimators.likelihood.selection",
    "simulation": "metaellip.estimators.simulation.search",
    "parametric": "metaellip.estimators.parametric",
    "subvectors": "metaellip.estimators.subvectors",
}


def find(method: str | Estimator) -> Estimator:
    """The estimator with this name. Its module is imported on first use."""
    if callable(method):
        return method
    one_of("method", method, MODULES)
    estimator: Estimator = importlib.import_module(MODULES[method]).estimate
    return estimator


def _signature(estimator: Any) -> tuple[list[str], bool]:
    """The named options, and whether any other is taken too."""
    parameters = list(inspect.signature(estimator).parameters.values())[2:]
    names = [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
    return names, len(names) < len(parameters)


_cached_signature = lru_cache(maxsize=64)(_signature)  # reading one costs a tenth of a MECIP fit


def _options(estimator: Estimator) -> tuple[list[str], bool]:
    return _cached_signature(estimator) if inspect.isfunction(estimator) else _signature(estimator)


def option_names(estimator: Estimator) -> list[str]:
    """The options that an estimator names in its signature."""
    return _options(estimator)[0]


def check_options(estimator: Estimator, options: Collection[str]) -> None:
    """Refuse an option that the estimator does not take."""
    names, takes_any = _options(estimator)
    if takes_any:
        return
    for option in options:
        if not names:
            raise ValueError(f"this method takes no options, but {option!r} was given")
        one_of("option", option, names)


def run(
    estimator: Estimator, sample: Sample, rng: np.random.Generator, options: Mapping[str, Any]
) -> Estimate:
    """Call an estimator. A bare generator is normalised and wrapped.

    A user's estimator gets a copy of the sample, so that no other fit sees what it changes.
    """
    check_options(estimator, options)
    ours = str(getattr(estimator, "__module__", "")).startswith("metaellip.")
    result = estimator(sample if ours else copy.deepcopy(sample), rng, **options)
    if isinstance(result, DensityGenerator):
        result = Estimate(result.normalized(), sample.corr)
    if not isinstance(result, Estimate) or result.generator.dim != sample.dim:
        raise ValueError(f"an estimator must return a DensityGenerator of dimension {sample.dim}")
    return result
