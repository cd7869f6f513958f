"""Measures that any experiment can record: functions of the fitted copula, the true one and rng."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from metaellip.model.checks import one_of, share, whole
from metaellip.model.copulas.elliptical import one_ellipse
from metaellip.model.copulas.from_density import HasDensity, log_density
from metaellip.study.measures.joint_tail import tail_probability

__all__ = ["corr_error", "kl", "radius_l1", "sup_error", "tail_error"]

# A kernel estimate gives some rows no density at all, and one of them would make the mean infinite.
_LEAST_PENALTY = math.log(1e6)
# Cells of equal mass under each law. Only a cell in which the densities cross loses anything.
_CELLS = 1000
# By the truth's id, its level and its side. The truth is kept, so that its id stays its own.
_true_tails: dict[tuple[int, float, str], tuple[Any, float]] = {}


class Capped(NamedTuple):
    """A measure's value, and the part of it that comes from rows whose own value was infinite."""

    value: float
    part: float


def kl(fit: HasDensity, truth: Any, rng: np.random.Generator, rows: int = 2000) -> Capped:
    """The Kullback–Leibler divergence: the mean of log(true density / fitted) on fresh rows.

    A row with no fitted density counts as the worst other row, and at least as a ratio of 10⁶.
    """
    fresh = np.asarray(truth.rvs(whole("rows", rows, 1), rng), dtype=float)
    if not ((fresh >= 0) & (fresh <= 1)).all():
        raise ValueError("the truth drew rows outside the unit cube, so it is no copula")
    true = log_density(truth, fresh)
    if np.isinf(true).any():
        raise ValueError("the truth drew a row to which its own logpdf gives no density")
    ratios = true - log_density(fit, fresh)
    worst = ratios[np.isfinite(ratios)].max(initial=_LEAST_PENALTY)
    return Capped(float(np.minimum(ratios, worst).mean()), float(worst * np.isinf(ratios).mean()))


def tail_error(
    fit: HasDensity, truth: Any, rng: np.random.Generator, level: float = 0.1, side: str = "lower"
) -> float:
    """P̂/P − 1, for the probability P that all columns are in their tail of probability `level`."""
    one_of("side", side, ("lower", "upper"))
    dim = np.shape(truth.rvs(2, rng))[1]
    key, is_upper = (id(truth), share("level", level), side), side == "upper"
    if key not in _true_tails:
        _true_tails[key] = truth, tail_probability(truth, dim, level, is_upper)
    if not (true := _true_tails[key][1]) > 0:
        raise ValueError("the true probability of that tail is 0, so no error is relative to it")
    return tail_probability(fit, dim, level, is_upper) / true - 1


def radius_l1(fit: HasDensity, truth: Any, rng: np.random.Generator) -> float:
    """The L¹ distance between the densities of the radius, for the normalised generators."""
    laws = [one_ellipse(copula).generator.normalized().radius for copula in (fit, truth)]
    cuts = np.union1d(*(law.ppf(np.arange(1, _CELLS) / _CELLS) for law in laws))
    gap = laws[0].cdf(cuts) - laws[1].cdf(cuts)
    return float(np.abs(np.diff(gap, prepend=0, append=0)).sum())


def sup_error(
    fit: HasDensity,
    truth: Any,
    rng: np.random.Generator,
    grid_max: float = 10,
    grid_step: float = 0.005,
) -> float:
    """The sup norm of the error of the normalised generator, on the grid of the ISE."""
    t = np.linspace(0, grid_max, round(grid_max / grid_step) + 1)
    fitted, true = (one_ellipse(copula).generator.normalized()(t) for copula in (fit, truth))
    return float(np.abs(fitted - true).max())


def corr_error(fit: HasDensity, truth: Any, rng: np.random.Generator) -> float:
    """The root mean square error of the correlations."""
    errors = one_ellipse(fit).corr - one_ellipse(truth).corr
    return float(np.sqrt(np.mean(errors[np.triu_indices(len(errors), 1)] ** 2)))


NEED_A_DENSITY: tuple[Callable[..., Any], ...] = (kl,)
NEED_A_GENERATOR: tuple[Callable[..., Any], ...] = (radius_l1, sup_error, corr_error)
"""What the measures need of a truth, which is known before any fit."""
