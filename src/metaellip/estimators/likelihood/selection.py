"""Penalised maximum likelihood over a sieve (section 3.1 of the paper).

    θ̂ = argmax ℓ(θ) − penalty(θ; λ)

The paper gives no rule for the size of the sieve or for λ. We choose both to maximise the criterion
of Hannan and Quinn (1979), ℓ(θ̂) − k log log n, where k is the effective number of parameters.

The Hermite and mixture sieves are *rugged*: their likelihoods have several maxima. Their search has
fixed starts and the weak penalty of `smoothness.py`. Their estimate is the average of the fits at
all starts, sizes or values of λ, weighted by exp(criterion), so that a near tie decides nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.joint import with_correlation
from metaellip.estimators.likelihood.penalties import SPARSE, SievePenalty
from metaellip.estimators.likelihood.sieves import SIEVES, Sieve, student_fit
from metaellip.estimators.likelihood.smoothness import SmoothCandidate, empty_centre, level_below
from metaellip.likelihood.family import nodes_for, tabulated
from metaellip.likelihood.fisher_scoring import Candidate, Prior, maximize
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.model.checks import Array, one_of, positive, whole
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators.generator import DensityGenerator

PENALTIES = ("roughness", *SPARSE, None)
# The values of λ, in standard errors of a coefficient. The largest keeps only the clearest.
_SPARSE_WEIGHTS = (0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
# The values of λ for roughness. The largest makes the coefficients nearly a straight line.
_ROUGHNESS_WEIGHTS = tuple(10.0 ** np.arange(-1, 5.1, 0.75))
# A fit whose criterion is this far behind the best cannot be seen in an average.
_NEGLIGIBLE = 10.0


@dataclass(frozen=True)
class _Fit:
    sieve: Sieve
    penalty: SievePenalty
    candidate: Candidate
    converged: bool
    criterion: float
    weight: float | None = None


def _best(fits: list[_Fit]) -> _Fit:
    return max(fits, key=lambda fit: fit.criterion)


def _no_penalty(sieve: Sieve, start: Array) -> SievePenalty:
    """A weak ridge, which only fixes the directions that the likelihood ignores.

    That of a rugged sieve is centred at the start, whose largest coefficient is held fixed.
    """
    everything = np.ones(len(start), dtype=bool)
    prior, movable = Prior.of(sieve), everything.copy()
    if sieve.is_rugged:
        prior = replace(prior, mean=start)
        movable[np.abs(start[-sieve.count :]).argmax() - sieve.count] = False
    return SievePenalty(prior, everything & sieve.nonnegative, movable, np.zeros(len(start)))


def _climb(
    sieve: Sieve, start: Candidate, penalty: SievePenalty, weight: float | None = None
) -> _Fit:
    candidate, converged = maximize(start, penalty, steps=80, tolerance=0.02)
    active = penalty.movable & (candidate.theta != 0)
    freedom = float(active.sum()) - (sieve.homogeneous and penalty.movable.all())
    if weight is not None and not penalty.weight:  # a quadratic penalty shrinks without zeroing
        information, ridge = (
            m[np.ix_(active, active)] for m in (candidate.information, penalty.quadratic.precision)
        )
        freedom = float(np.trace(np.linalg.solve(information + ridge, information)))
    cost = max(math.log(math.log(max(candidate.likelihood.n, 3))), 1.0)
    return _Fit(sieve, penalty, candidate, converged, candidate.value - cost * freedom, weight)


def _by_size(
    likelihood: PseudoLikelihood, kind: type[Sieve], sizes: list[int], centre: Array | None
) -> list[_Fit]:
    """Unpenalised fits of growing size, until two sizes in a row fail to improve the criterion."""
    fits, criteria = [], []
    for sieve in kind.growing(likelihood, sizes):
        climbs = []
        for theta in sieve.starts:
            if centre is None:
                start = Candidate.centred(likelihood, sieve, theta)
            else:
                start = SmoothCandidate(likelihood, sieve, theta, sieve.centre(theta), centre)
            climbs.append(_climb(sieve, start, _no_penalty(sieve, theta)))
        fits += climbs if kind.is_rugged else [_best(climbs)]
        criteria.append(_best(climbs).criterion)
        if sieve.stops_early and len(criteria) > 2 and max(criteria[-2:]) < criteria[-3]:
            break
    return fits


def _average(fits: list[_Fit], centre: Array) -> DensityGenerator:
    """The mean of the fits' normalised generators, weighted by exp(criterion)."""
    dim, best = fits[0].sieve.dim, _best(fits).criterion
    s, curves = nodes_for(dim), []
    for fit in fits:
        if fit.criterion > best - _NEGLIGIBLE:
            theta = fit.candidate.theta
            log_g = fit.sieve.normalized_log(theta, s, fit.sieve.centre(theta))
            curves.append(fit.criterion - best + log_g)
    return tabulated(s, level_below(centre, s, np.logaddexp.reduce(curves), dim), dim)


def _by_weight(fit: _Fit, name: str, weights: list[float]) -> Iterator[_Fit]:
    """Penalised fits along a path of growing weight, each started from the one before."""
    sieve, candidate, base = fit.sieve, fit.candidate, fit.penalty
    index = np.arange(len(candidate.theta))
    coefficients = index >= len(index) - sieve.count
    if sieve.homogeneous and base.movable.all():
        # Normalisation removes the coefficients' scale, so a penalty could shrink them all for
        # free. The largest is held at one.
        anchor = int(np.argmax(np.abs(candidate.theta) * coefficients))
        candidate = candidate.moved(
            np.where(coefficients, candidate.theta / abs(candidate.theta[anchor]), candidate.theta)
        )
        base = replace(base, movable=index != anchor)
    # As in a lasso on standardised predictors: the weight counts standard errors.
    scale = np.sqrt(np.clip(np.diag(candidate.information), 1, 100 * candidate.likelihood.n))
    bends = np.diff(np.eye(len(index))[coefficients], 2, axis=0)
    for weight in weights:
        if name in SPARSE:
            penalised = scale * (coefficients & base.movable)
            penalty = replace(base, scale=penalised, shape=SPARSE[name], weight=weight)
        else:
            precision = base.quadratic.precision + weight * bends.T @ bends
            penalty = replace(
                base, quadratic=Prior(np.where(coefficients, 0, base.quadratic.mean), precision)
            )
        found = _climb(sieve, candidate, penalty, weight)
        candidate = found.candidate
        yield found


def estimate(
    sample: Sample,
    rng: np.random.Generator,
    *,
    sieve: str = "spline",
    penalty: str | None = "roughness",
    size: int | None = None,
    weight: float | None = None,
) -> Estimate:
    """Penalised M-estimation. `size` and `weight` are chosen from the data unless given."""
    one_of("sieve", sieve, SIEVES)
    one_of("penalty", penalty, PENALTIES)
    kind = SIEVES[sieve]
    if size is not None and whole("size", size, kind.least) > 3 * max(kind.sizes):
        raise ValueError(f"size must be at most {3 * max(kind.sizes)} for this sieve")
    if weight is not None and penalty is None:
        raise ValueError("weight needs a penalty")
    path = _SPARSE_WEIGHTS if penalty in SPARSE else _ROUGHNESS_WEIGHTS
    if weight is not None:
        weight = positive("weight", weight)
        path = (*(w for w in path if w < weight), weight)

    def fit(likelihood: PseudoLikelihood, last: Estimate | None) -> Estimate:
        centre = empty_centre(student_fit(likelihood)) if kind.is_rugged else None
        sizes = list(kind.sizes) if size is None else [int(size)]
        rivals = _by_size(likelihood, kind, sizes, centre)
        best = _best(rivals)
        if not math.isfinite(best.criterion):
            raise ValueError(f"the {sieve} sieve has no usable start in dimension {sample.dim}")
        if penalty is not None:
            # The penalty does the pruning, so it gets the next larger sieve if that fits as well.
            larger = [
                f
                for f in rivals
                if f.sieve.size > best.sieve.size and f.candidate.value > best.candidate.value - 1
            ]
            starts = [_best([f for f in larger if f.sieve is larger[0].sieve])] if larger else []
            # It cannot prune a rugged sieve's shapes, so there the smaller one competes too.
            if kind.is_rugged or not larger:
                starts.append(best)
            paths = [list(_by_weight(start, penalty, list(path))) for start in starts]
            rivals = [f for along in paths for f in (along if weight is None else along[-1:])]
            best = _best(rivals)
        details = {
            "sieve": sieve,
            "penalty": penalty,
            "size": best.sieve.size,
            "weight": best.weight,
        }
        if centre is None:
            generator = best.sieve.generator(best.candidate.theta)
        else:
            generator = _average(rivals, centre)
        return Estimate(
            EllipticalCopula(likelihood.corr, generator),
            best.converged,
            details=details | {"coefficients": best.candidate.theta[-best.sieve.count :].tolist()},
        )

    return with_correlation(sample, fit)
