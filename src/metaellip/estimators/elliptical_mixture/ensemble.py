"""A weighted average of the default fit and of several mixtures of Student laws.

    ĉ = w₀ ĉ_default + Σ_m w_m ĉ_m

Each ĉ_m is the copula of a mixture, near a local maximum of its penalised pseudo-likelihood. The
mixtures differ in their number of components, their start and their prior, and `stacking.py`
chooses the weights. This estimator is our own, and is not in the paper.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from metaellip.data.latent.initial_fit import initial_fit
from metaellip.data.sample import Sample
from metaellip.estimators.default import model_averaging
from metaellip.estimators.elliptical_mixture.climbing import Foothold, Summit, climb
from metaellip.estimators.elliptical_mixture.components import StudentMixture
from metaellip.estimators.elliptical_mixture.mixture_prior import MixturePrior
from metaellip.estimators.elliptical_mixture.points import Points
from metaellip.estimators.elliptical_mixture.stacking import stacking_weights
from metaellip.estimators.elliptical_mixture.starts import DIRECTIONS, sliced
from metaellip.estimators.estimate import Estimate, Method
from metaellip.model.checks import Array, whole
from metaellip.model.copulas.elliptical import EllipticalCopula, one_ellipse
from metaellip.model.copulas.mixtures import AverageCopula, EllipticalMixtureCopula
from metaellip.model.generators.families import student


class MemberDesign(NamedTuple):
    """A mixture to fit. `shape_rows` is the strength of its prior, for each column."""

    components: int
    direction: str
    shape_rows: float

    def prior(self, corr: Array) -> MixturePrior:
        """Its prior, around the ellipse's matrix."""
        return MixturePrior(corr, self.shape_rows * len(corr))


# Weak priors find clusters and curves, and strong ones suit many columns with a weak structure.
_DESIGNS = (
    MemberDesign(2, "skewness", 8),
    MemberDesign(3, "principal", 0),
    MemberDesign(4, "radius", 2),
    MemberDesign(6, "principal", 40),
    MemberDesign(8, "skewness", 2),
)
_SHAPE_ROWS_ALONE = 2
_ROWS_PER_COMPONENT = 5
# The steps in each leg: for a member of the average, for a mixture alone, and from an earlier fit.
_LEGS, _LEGS_ALONE, _WARM_LEGS = (15, 25, 60), (15, 25, 60, 100), (45,)


def estimate(
    sample: Sample, rng: np.random.Generator, *, components: int | None = None
) -> Estimate:
    """The average, or with `components` one mixture of that many. It draws nothing from `rng`."""
    if sample.source != "auto":
        raise ValueError("a mixture has no single matrix Σ, so `corr` and `groups` do not apply")
    most = len(sample.u) // _ROWS_PER_COMPONENT
    if components is not None and whole("components", components, 1) > most:
        raise ValueError(f"{len(sample.u)} rows allow at most {most} components, not {components}")
    ellipse = model_averaging.estimate(sample, rng)
    if components == 1:
        return replace(ellipse, warm_start=None)
    if components is None:
        designs = [design for design in _DESIGNS if design.components <= most]
    else:
        designs = [
            MemberDesign(components, direction, _SHAPE_ROWS_ALONE) for direction in DIRECTIONS
        ]
    assert ellipse.latent is not None
    points = Points.of(ellipse.latent, one_ellipse(ellipse.copula))
    legs = _LEGS if components is None else _LEGS_ALONE
    with threadpool_limits(1):  # the matrices are small, and threads would sum in another order
        summits = {design: _from_slices(points, ellipse.corr, design, legs) for design in designs}
    if components is None:
        found = _averaged(ellipse, summits)
    else:
        design, best = max(summits.items(), key=lambda item: item[1].value)
        details = {"components": components, "df": best.mixture.df}
        found = Estimate(as_copula(best.mixture), best.converged, details=details)
        summits = {design: best}
    starts = {design: Foothold(summit.mixture, summit.step) for design, summit in summits.items()}
    resampler = Method(from_fit, {"starts": starts})
    return replace(found, latent=ellipse.latent, warm_start=None, resampler=resampler)


def _from_slices(points: Points, corr: Array, design: MemberDesign, legs: Sequence[int]) -> Summit:
    prior = design.prior(corr)
    start = sliced(points.scores, prior, design.components, design.direction)
    return climb(points, prior, Foothold(start), legs)


def from_fit(
    sample: Sample, rng: np.random.Generator, *, starts: Mapping[MemberDesign, Foothold]
) -> Estimate:
    """A bootstrap resample's estimate: one of the mixtures at random, climbing on from its fit.

    The average leans towards the ellipse, and resamples of it would repeat that bias. One mixture
    has less bias, and the choice among them adds the uncertainty about the number of components.
    Those with more components have the least bias, and are chosen more often.
    """
    sizes, latent = np.array([design.components for design in starts]), initial_fit(sample)
    design = list(starts)[rng.choice(len(starts), p=sizes / sizes.sum())]
    ellipse = EllipticalCopula(latent.corr, student(sample.dim, latent.state.law.student.df))
    summit = climb(
        Points.of(latent, ellipse), design.prior(latent.corr), starts[design], _WARM_LEGS
    )
    return Estimate(as_copula(summit.mixture), summit.converged, latent=latent)


def _averaged(ellipse: Estimate, summits: Mapping[MemberDesign, Summit]) -> Estimate:
    shrinkage = ellipse.latent.state.shrinkage if ellipse.latent else None
    weights = stacking_weights(list(summits.values()), shrinkage.share if shrinkage else 0.0)
    names = ["one ellipse", *(f"{design.components} components" for design in summits)]
    details = {
        "weights": {n: round(w, 4) for n, w in zip(names, weights.tolist(), strict=True) if w}
    }
    if not weights[1:].any():
        note = "no mixture predicts these rows better than one ellipse, so this is the default fit"
        return replace(ellipse, details=details, notes=(note, *ellipse.notes))
    members = [
        as_copula(s.mixture) for s, w in zip(summits.values(), weights[1:], strict=True) if w
    ]
    if weights[0]:
        centre = np.zeros((1, len(ellipse.corr)))
        members.insert(0, EllipticalMixtureCopula([1], centre, [ellipse.corr], ellipse.generator))
    converged = weights @ [ellipse.converged, *(summit.converged for summit in summits.values())]
    return Estimate(
        AverageCopula(weights[weights > 0], members), bool(converged > 0.5), details=details
    )


def as_copula(mixture: StudentMixture) -> EllipticalMixtureCopula:
    """The mixture's copula. Its largest component comes first, at 0 and with a unit diagonal."""
    order = np.argsort(-mixture.weights)
    origin, units = mixture.locations[order[0]], mixture.scales[order[0]]
    # The normalised generator is that of Student's variable times its density at 0.
    locations = (mixture.locations - origin) / units * scipy.stats.t.pdf(0, mixture.df)
    return EllipticalMixtureCopula(
        mixture.weights[order],
        locations[order],
        mixture.scatters[order] / np.outer(units, units),
        student(len(units), mixture.df),
    )
