"""Bootstrap intervals for a joint probability and a value at risk, as a method of inference."""

import warnings
import zlib
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.fit import fit
from metaellip.model.checks import FitWarning
from metaellip.model.copulas.elliptical import EllipticalCopula, draw_elliptical
from metaellip.study.design.procedures import FIELDS, QUESTIONS
from metaellip.study.running.trial import Trial

_RARE = 0.01


def intervals(trial: Trial, margins: str, level: float, resamples: int) -> dict[str, float]:
    """One sample's intervals: for two columns both high, and for a sum's value at risk.

    The data have the generator's own margins, so that any weighted sum has that law too.
    """
    scenario, seed, index = trial.replicate.scenario, trial.replicate.seed, trial.replicate.index
    # One stream draws the sample and its resamples. The published rates depend on this key.
    rng = np.random.default_rng([seed, zlib.crc32(scenario.generator.name.encode()), index])
    generator, dim, rho = trial.truth, scenario.dim, scenario.correlation
    copula = EllipticalCopula(rho + (1 - rho) * np.eye(dim), generator)
    pair, weights = copula.subcopula([0, 1]), np.full(dim, 1 / dim)
    high = scipy.optimize.brentq(lambda u: pair.sf([u, u]) - _RARE, 0.5, 1 - _RARE, xtol=1e-7)
    thresholds = dict.fromkeys([0, 1], float(generator.marginal.ppf(high)))
    value_at_risk = np.sqrt(weights @ copula.corr @ weights) * generator.marginal.ppf(1 - _RARE)

    def answers(result: Any) -> list[float]:
        return [result.exceedance(thresholds), result.risk(weights, 1 - _RARE).value_at_risk]

    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = fit(draw_elliptical(copula, scenario.n, rng), margins=margins)
        ends = result.interval(answers, level, resamples=resamples, rng=rng)
        numbers = [_RARE, value_at_risk], answers(result), *ends
    return {
        f"{question}:{field}": float(value)
        for field, values in zip(FIELDS, numbers, strict=True)
        for question, value in zip(QUESTIONS, values, strict=True)
    }
