"""Measures that any experiment can record: functions of the fitted copula, the true one and rng."""

import math

import numpy as np

from metaellip.model.checks import whole
from metaellip.model.copulas.elliptical import EllipticalCopula

__all__ = ["corr_error", "kl", "radius_l1"]

# A kernel estimate gives some rows no density at all, and one of them would make the mean infinite.
_LEAST_PENALTY = math.log(1e6)
# Cells of equal mass under each law. Only a cell in which the densities cross loses anything.
_CELLS = 1000


def kl(
    fit: EllipticalCopula, truth: EllipticalCopula, rng: np.random.Generator, rows: int = 2000
) -> float:
    """The Kullback–Leibler divergence: the mean of log(true density / fitted) on fresh rows.

    A row with no fitted density counts as the worst other row, and at least as a ratio of 10⁶.
    """
    fresh = truth.rvs(whole("rows", rows, 1), rng)
    ratios = truth.logpdf(fresh) - fit.logpdf(fresh)
    worst = ratios[np.isfinite(ratios)].max(initial=_LEAST_PENALTY)
    return float(np.minimum(ratios, worst).mean())


def radius_l1(fit: EllipticalCopula, truth: EllipticalCopula, rng: np.random.Generator) -> float:
    """The L¹ distance between the densities of the radius, for the normalised generators."""
    laws = [copula.generator.normalized().radius for copula in (fit, truth)]
    cuts = np.union1d(*(law.ppf(np.arange(1, _CELLS) / _CELLS) for law in laws))
    gap = laws[0].cdf(cuts) - laws[1].cdf(cuts)
    return float(np.abs(np.diff(gap, prepend=0, append=0)).sum())


def corr_error(fit: EllipticalCopula, truth: EllipticalCopula, rng: np.random.Generator) -> float:
    """The root mean square error of the correlations."""
    errors = (fit.corr - truth.corr)[np.triu_indices(truth.dim, 1)]
    return float(np.sqrt(np.mean(errors**2)))
