"""Bootstrap percentile bands for the generator (Efron and Tibshirani 1993).

At each t, a band of level 1 − α runs from the α/2 to the 1 − α/2 quantile of the resamples' g(t).

Resampling shows an estimator's variance, but not its bias. The usual remedy is to undersmooth (Hall
1992). In our own version of that, the band of every flexible method comes from one spline with a
widened prior, and is then extended to contain the estimate.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from metaellip.data.latent.initial_fit import COARSE
from metaellip.data.matrix import Data
from metaellip.data.sample import Sample
from metaellip.diagnostics.parallel import Progress, run_all
from metaellip.estimators.default.model_averaging import flexible_fit
from metaellip.estimators.default.spline_prior import loosened
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.refit import Refit
from metaellip.likelihood.one_step_bootstrap import OneStepBootstrap
from metaellip.model.checks import Array, frozen, share, whole
from metaellip.model.generators.generator import DensityGenerator

Draw = Callable[[Array, np.random.Generator], Array]
"""From points t to one resample's g(t)."""


@dataclass(frozen=True, eq=False)
class Band:
    """A confidence band for the generator, from `FitResult.bootstrap`.

    Attributes
    ----------
    t, estimate : ndarray
        The points, and the fitted generator at them.
    lower, upper : ndarray
        The band's ends at those points.
    level : float
        The nominal coverage: at each point, or at all of them at once if `simultaneous`.
    resamples, failures : int
        How many resamples were drawn, and how many of them could not be fitted.
    simultaneous : bool
        Whether it is meant to hold the whole curve.
    warnings : tuple of str
        Reasons why it may cover less than `level`.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> result = me.fit(truth.rvs(500, rng=0))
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
    simultaneous: bool = False
    warnings: tuple[str, ...] = ()


def display_points(generator: DensityGenerator) -> Array:
    """101 values of t, evenly spaced in the radius up to its 99% quantile."""
    return np.linspace(0, float(generator.radius.ppf(0.99)), 101) ** 2


def _refitted(u: Array, refit: Refit, t: Array, rng: np.random.Generator) -> Array:
    resample = Sample.of(Data(u[rng.integers(len(u), size=len(u))], None))
    return refit(resample, rng).generator(t)


def _drawn(draw: Draw, t: Array, seed: int) -> Array | str:
    try:
        return draw(t, np.random.default_rng(seed))
    except ValueError as error:
        return str(error)


def _source(sample: Sample, estimate: Estimate) -> tuple[Draw, list[str]]:
    """A function that draws one resample's curve, and reasons why the band may cover too little."""
    refit = Refit.tuned(estimate)
    if not refit.is_built_in:
        doubt = (
            "the band shows this estimator's variance and not its bias, so it may cover too little"
        )
        return partial(_refitted, sample.u, refit), [doubt]
    draw, doubts = one_step(sample, estimate)
    if draw.latent.state.information_lost[0] > COARSE:
        doubts.append("the data have so many ties that the band may cover too little")
    return draw, doubts


def one_step(sample: Sample, estimate: Estimate) -> tuple[OneStepBootstrap, list[str]]:
    """The one-step bootstrap for a built-in method, and warnings about what it assumes."""
    if family := estimate.family:
        mode = estimate.modes[family]
        doubts = [
            f"the band holds only if the generator is in the {family} family; that of the default "
            "method does not assume so"
        ]
    else:
        estimate, doubts = estimate if estimate.modes else flexible_fit(sample), []
        splines = [mode for name, mode in estimate.modes.items() if name.endswith("spline")]
        mode = loosened(max(splines, key=lambda mode: mode.log_weight), len(sample.u))
    assert estimate.latent is not None
    return OneStepBootstrap(estimate.latent, mode), doubts


def _ends(curves: Array, level: float, simultaneous: bool) -> Array:
    """The pointwise percentile intervals, or a simultaneous band.

    For the latter, the intervals are stretched about the median of log g by a common factor, until
    they contain the share `level` of whole curves.
    """
    ends = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    if not simultaneous:
        return np.asarray(ends)
    logs = np.log(np.maximum(curves, 1e-300))
    centre = np.median(logs, axis=0)
    arms = np.log(np.maximum(ends, 1e-300)) - centre + [[-1e-9], [1e-9]]
    reach = np.maximum((logs - centre) / arms[0], (logs - centre) / arms[1]).max(axis=1)
    stretch = max(np.quantile(reach, level, method="weibull"), 1)
    return np.asarray(np.exp(np.minimum(centre + stretch * arms, 300)))


def bootstrap_band(
    sample: Sample,
    estimate: Estimate,
    resamples: int,
    level: float,
    rng: np.random.Generator,
    jobs: int = 1,
    progress: Progress | None = None,
    simultaneous: bool = False,
) -> Band:
    """Resample rows, rank them again and refit."""
    level = share("level", level)
    seeds = rng.integers(2**63, size=whole("resamples", resamples, 2)).tolist()
    t = display_points(estimate.generator)
    draw, doubts = _source(sample, estimate)
    if simultaneous:
        doubts.append(
            "a simultaneous band may cover too little unless the generator is smooth: it misses "
            "any feature that is too narrow for this many rows to show"
        )
    results = run_all(partial(_drawn, draw, t), seeds, jobs, progress)
    curves = [curve for curve in results if not isinstance(curve, str)]
    if 2 * len(curves) <= resamples:
        cause = next(curve for curve in results if isinstance(curve, str))
        raise ValueError(f"most bootstrap resamples could not be fitted: {cause}")
    values, (lower, upper) = estimate.generator(t), _ends(np.array(curves), level, simultaneous)
    if isinstance(draw, OneStepBootstrap):
        lower, upper = np.minimum(lower, values), np.maximum(upper, values)
    t, values, lower, upper = map(frozen, (t, values, lower, upper))
    failures = resamples - len(curves)
    return Band(t, values, lower, upper, level, resamples, failures, simultaneous, tuple(doubts))
