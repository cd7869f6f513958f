"""Bootstrap intervals beside their true values, on one simulated sample. The study counts hits."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.fit import fit
from metaellip.model.checks import FitWarning
from metaellip.model.copulas.elliptical import EllipticalCopula, draw_elliptical
from metaellip.model.generators.generator import DensityGenerator

_RARE = 0.01


def try_intervals(
    generator: DensityGenerator, spec: Mapping[str, Any], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """One sample's intervals: for two columns both high, and for a sum's value at risk.

    The data have the generator's own margins, so that any weighted sum has that law too.
    """
    dim, rho = generator.dim, spec["correlation"]
    copula = EllipticalCopula(rho + (1 - rho) * np.eye(dim), generator)
    pair, weights = copula.subcopula([0, 1]), np.full(dim, 1 / dim)
    level = scipy.optimize.brentq(lambda u: pair.sf([u, u]) - _RARE, 0.5, 1 - _RARE, xtol=1e-7)
    thresholds = dict.fromkeys([0, 1], float(generator.marginal.ppf(level)))
    value_at_risk = np.sqrt(weights @ copula.corr @ weights) * generator.marginal.ppf(1 - _RARE)
    truths = {"joint_probability": _RARE, "value_at_risk": float(value_at_risk)}

    def answers(result: Any) -> list[float]:
        return [result.exceedance(thresholds), result.risk(weights, 1 - _RARE).value_at_risk]

    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result = fit(draw_elliptical(copula, spec["n"], rng), margins=spec["margins"])
        ends = result.interval(answers, spec["level"], resamples=spec["resamples"], rng=rng)
        rows = zip(truths, truths.values(), answers(result), *ends, strict=True)
    return [
        dict(zip(("question", "truth", "estimate", "lower", "upper"), row, strict=True))
        for row in rows
    ]
