"""Pointwise bootstrap bands for the generator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metaellip.data.matrix import Data
from metaellip.data.sample import Sample
from metaellip.diagnostics.parallel import Progress, run_all
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimate, Estimator
from metaellip.model.checks import Array, frozen, whole
from metaellip.model.generator import DensityGenerator


@dataclass(frozen=True, eq=False)
class Band:
    """A pointwise band for the generator, from `FitResult.bootstrap`.

    Attributes
    ----------
    t, estimate : ndarray
        The points, and the fitted generator at them.
    lower, upper : ndarray
        The percentiles of the resamples' generators at those points.
    level : float
        The nominal coverage at each point.
    resamples, failures : int
        How many resamples were drawn, and how many of them could not be fitted.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
    >>> band = result.bootstrap(20)
    >>> band.t.shape, band.level, band.failures
    ((101,), 0.9, 0)
    """

    t: Array
    estimate: Array
    lower: Array
    upper: Array
    level: float
    resamples: int
    failures: int


def display_points(generator: DensityGenerator) -> Array:
    """101 values of t, evenly spaced in the radius up to its 99% quantile."""
    return np.linspace(0, float(generator.radius.ppf(0.99)), 101) ** 2


def held_options(
    estimate: Estimate, estimator: Estimator, options: Mapping[str, Any]
) -> dict[str, Any]:
    """`options`, with the tuning that the estimator chose held fixed."""
    chosen = {k: v for k, v in estimate.details.items() if k in registry.option_names(estimator)}
    return chosen | {name: value for name, value in options.items() if value is not None}


def _resample(
    u: Array, t: Array, refit: Any, estimator: Estimator, options: Any, seed: int
) -> Array | str:
    rng = np.random.default_rng(seed)
    rows = rng.integers(len(u), size=len(u))
    try:
        if refit is not None:
            return np.asarray(refit(rows, t, rng))
        return registry.run(estimator, Sample.of(Data(u[rows], None)), rng, options).generator(t)
    except ValueError as error:
        return str(error)


def bootstrap_band(
    sample: Sample,
    estimate: Estimate,
    estimator: Estimator,
    options: Mapping[str, Any],
    resamples: int,
    level: float,
    rng: np.random.Generator,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Band:
    """Resample rows, rank them again and refit."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, not {level}")
    seeds = rng.integers(2**63, size=whole("resamples", resamples, 2)).tolist()
    t = display_points(estimate.generator)
    work = partial(
        _resample,
        sample.u,
        t,
        estimate.refit,
        estimator,
        held_options(estimate, estimator, options),
    )
    results = run_all(work, seeds, jobs, progress)
    curves = [curve for curve in results if not isinstance(curve, str)]
    if 2 * len(curves) <= resamples:
        cause = next(curve for curve in results if isinstance(curve, str))
        raise ValueError(f"most bootstrap resamples could not be fitted: {cause}")
    lower, upper = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    t, values, lower, upper = map(frozen, (t, estimate.generator(t), lower, upper))
    return Band(t, values, lower, upper, level, resamples, resamples - len(curves))
