"""The estimators by name. A new one is a module with an `estimate` function, and a line here."""

from __future__ import annotations

import copy
import importlib
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from metaellip.data import corr_options
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate, Estimator, Method
from metaellip.estimators.returned import as_estimate
from metaellip.model.checks import one_of

MODULES = {
    "default": "metaellip.estimators.default.model_averaging",
    "mecip": "metaellip.estimators.mecip.iteration",
    "likelihood": "metaellip.estimators.likelihood.selection",
    "simulation": "metaellip.estimators.simulation.search",
    "parametric": "metaellip.estimators.parametric",
    "subvectors": "metaellip.estimators.subvectors",
    "elliptical_mixture": "metaellip.estimators.elliptical_mixture.ensemble",
}
DESCRIPTIONS = {
    "default": "an average of several families of generators, weighted by how well each fits",
    "mecip": "the iterated kernel estimate of Derumigny and Fermanian (2022)",
    "likelihood": "penalised maximum likelihood over a flexible family of generators",
    "simulation": "the generator whose simulated rows best match the data",
    "parametric": "maximum likelihood in one family of generators",
    "subvectors": "an estimate from small groups of columns, extended to all of them",
    "elliptical_mixture": "mixtures of Student laws, by penalised maximum likelihood",
}
BEYOND_ONE_ELLIPSE = "elliptical_mixture"
"""The method to try when the test rejects. Its copula need not have a generator or a single Σ."""
# These estimate Σ along with g. Any other that is asked to takes the default's Σ.
_BY_LIKELIHOOD = ("default", "likelihood", "parametric")


def find(method: str | Estimator) -> Estimator:
    """The estimator with this name. Its module is imported on first use."""
    if callable(method):
        return method
    one_of("method", method, MODULES)
    estimator: Estimator = importlib.import_module(MODULES[method]).estimate
    return estimator


def _signature(estimator: Any) -> tuple[list[str], bool]:
    parameters = list(inspect.signature(estimator).parameters.values())[2:]
    names = [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
    return names, len(names) < len(parameters)


_cached_signature = lru_cache(maxsize=64)(_signature)  # reading one costs a tenth of a MECIP fit


def signature_of(estimator: Estimator) -> tuple[list[str], bool]:
    """The named options, and whether any other is taken too. One written in R declares them."""
    if inspect.isfunction(estimator):
        return _cached_signature(estimator)
    return getattr(estimator, "declared_options", None) or _signature(estimator)


def option_names(estimator: Estimator) -> list[str]:
    """The options that an estimator names in its signature."""
    return signature_of(estimator)[0]


def check_options(estimator: Estimator, options: Collection[str]) -> None:
    """Refuse an option that the estimator does not take."""
    names, takes_any = signature_of(estimator)
    if takes_any:
        return
    for option in options:
        if option in names or option in corr_options.OPTIONS:
            continue
        if not names:
            raise ValueError(f"this method takes no options of its own, and {option!r} was given")
        one_of("option", option, dict.fromkeys([*names, *corr_options.OPTIONS]))


def is_ours(estimator: Estimator) -> bool:
    """Whether an estimator is part of this package. A user's wrapper around one is not."""
    return inspect.isfunction(estimator) and estimator.__globals__.get("__name__", "").startswith(
        "metaellip."
    )


def takes(estimator: Estimator, option: str) -> bool:
    """Whether to pass an option to the estimator itself. A user's `**options` gets them all."""
    names, takes_any = signature_of(estimator)
    return option in names or (takes_any and not is_ours(estimator))


def split_options(
    estimator: Estimator, options: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options that choose Σ, and the estimator's own."""
    is_r = hasattr(estimator, "declared_options")  # its `corr` is the matrix, even with `...`
    chosen = [k for k in corr_options.OPTIONS if k in options and (is_r or not takes(estimator, k))]
    shared = {k: options[k] for k in chosen}
    return shared, {k: v for k, v in options.items() if k not in shared}


def run(
    estimator: Estimator,
    sample: Sample,
    rng: np.random.Generator,
    options: Mapping[str, Any],
    read: Callable[[Any, Sample], Estimate] = as_estimate,
) -> Estimate:
    """Call an estimator, and `read` what it returns.

    A user's estimator gets a copy of the sample, so that no other fit sees what it changes.
    """
    check_options(estimator, options)
    shared, own = split_options(estimator, options)
    sample = corr_options.applied(sample, shared)
    if sample.source == "likelihood" and not any(estimator is find(m) for m in _BY_LIKELIHOOD):
        sample = sample.using("given", run(find("default"), sample, rng, {}).corr)
    if is_ours(estimator) and read is as_estimate:
        estimate: Estimate = estimator(sample, rng, **own)
    else:
        estimate = read(estimator(copy.deepcopy(sample), rng, **own), sample)
    return replace(estimate, method=Method(estimator, options))
