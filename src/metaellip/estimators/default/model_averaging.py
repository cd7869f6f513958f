"""The default estimator: Bayesian model averaging (Hoeting et al. 1999) of fitted generators.

    ĝ = Σ_m w_m ĝ_m,   w_m ∝ (prior weight of family m) × (its evidence)

Each ĝ_m maximises the penalised pseudo-likelihood in one of eleven parametric families, or in one
of three of them times a spline. The two constraints of the paper's Algorithm 1 are linear in g, so
the average of normalised generators is normalised. It approximates the posterior mean, which
minimises the expected squared error.

This estimator is our own, and is not in the paper.
"""

from __future__ import annotations

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators.default import small_families
from metaellip.estimators.default.spline_prior import fit_spline
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.joint import with_correlation
from metaellip.likelihood.beta_prime import BetaPrime
from metaellip.likelihood.family import Family, nodes_for, tabulated
from metaellip.likelihood.fisher_scoring import DISCOUNT, Candidate, Prior, maximize
from metaellip.likelihood.one_step_bootstrap import PosteriorMode
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.model.copulas.elliptical import EllipticalCopula

# A spline is not tried on a base whose log-weight is this far behind the best base's.
_HOPELESS = 12.0
# A Student generator is added with this weight, so that no outlier has a log-density near −∞.
_TAIL_WEIGHT = 1e-7
# The estimate of each sample, kept for as long as the sample lives.
_fits: WeakKeyDictionary[Sample, Estimate] = WeakKeyDictionary()


def _members(dim: int) -> dict[str, tuple[Family, float, float]]:
    """Each family, its prior weight, and that of a spline on top of it.

    The weights are a judgement, tuned by simulation: most for the two copulas that people use, and
    least for those with a cusp or a zero at t = 0, since choosing one wrongly costs the most ISE.
    """
    return {
        "gaussian": (BetaPrime(dim, []), 6, 0),
        "student": (BetaPrime(dim, ["df"]), 4, 6),
        "power exponential": (BetaPrime(dim, ["beta"]), 0.2, 0),
        "generalised student": (BetaPrime(dim, ["df", "beta"]), 0.4, 1),
        "kotz": (BetaPrime(dim, ["beta", "kappa"]), 0.15, 0),
        "beta prime": (BetaPrime(dim, ["df", "beta", "kappa"]), 0.3, 0),
        "hyperbolic": (small_families.Hyperbolic(dim), 0.5, 0),
        "pearson II": (small_families.PearsonII(dim), 0.5, 0),
        "logistic": (small_families.Logistic(dim), 0.5, 0),
        "contaminated": (small_families.Contaminated(dim), 2.5, 0),
        "shell": (small_families.Shell(dim), 0.6, 2),
    }


def _fit(
    likelihood: PseudoLikelihood, family: Family, last: PosteriorMode | None
) -> tuple[Candidate, bool]:
    prior, starts = Prior.of(family), family.starts if last is None else last.theta[None]
    candidates = [Candidate.centred(likelihood, family, start) for start in starts]
    if len(candidates) > 1:
        candidates = [
            maximize(candidate, prior, steps=5, tolerance=0.1)[0] for candidate in candidates
        ]
    best = max(candidates, key=lambda candidate: candidate.value - prior(candidate.theta))
    return maximize(best, prior, steps=25, tolerance=0.03)


def _outermost_gains(likelihood: PseudoLikelihood, fits: dict[str, Candidate]) -> dict[str, float]:
    """The log-likelihood that each family gains over Student's on the d/4 outermost rows.

    This is taken off its evidence. Under a heavy tail, one such row holds the extreme ranks of many
    columns, so its scores look alike. A family can gain dozens by fitting that row alone, and then
    fail on new rows.
    """
    count = likelihood.dim // 4 * likelihood.draws
    if not count:
        return {}
    rows = np.argsort(likelihood.log_forms(fits["student"].law))[-count:]
    sums = {name: likelihood.log_densities(fit.law)[rows].sum() for name, fit in fits.items()}
    return {
        name: max(total - sums["student"], 0) / likelihood.draws for name, total in sums.items()
    }


def _average(likelihood: PseudoLikelihood, last: Estimate | None) -> Estimate:
    """The average for a given Σ. With a `last` estimate, only its families are fitted again."""
    modes: dict[str, PosteriorMode] = {}
    fits: dict[str, Candidate] = {}
    bases = {}
    for name, (family, weight, spline_weight) in _members(likelihood.dim).items():
        start = last.modes.get(name) if last else None
        if last and start is None:
            continue
        candidate, converged = _fit(likelihood, family, start)
        if math.isfinite(candidate.value):
            prior, fits[name] = Prior.of(family), candidate
            modes[name] = PosteriorMode.at(
                candidate, prior, math.log(weight) + prior.log_evidence(candidate), converged
            )
            if spline_weight:
                bases[name] = candidate, math.log(spline_weight)
    leader = max(modes[name].log_weight for name in bases)
    for name, (candidate, log_prior) in bases.items():
        spline = f"{name} with spline"
        # Student's spline is always tried: a base may fit badly just because it lacks a spline.
        is_hopeful = name == "student" or modes[name].log_weight > leader - _HOPELESS
        if spline in last.modes if last else is_hopeful:
            start = last.modes[spline] if last else None
            modes[spline], fits[spline] = fit_spline(candidate, log_prior, start)
    for name, gain in _outermost_gains(likelihood, fits).items():
        modes[name] = replace(modes[name], log_weight=modes[name].log_weight - DISCOUNT * gain)

    total = np.logaddexp.reduce([mode.log_weight for mode in modes.values()])
    weights = {name: math.exp(mode.log_weight - total) for name, mode in modes.items()}
    # A member with less weight than this cannot be seen in the average.
    kept = {name: w for name, w in sorted(weights.items(), key=lambda item: -item[1]) if w > 1e-4}
    s, tail = nodes_for(likelihood.dim), BetaPrime(likelihood.dim, ["df"])
    curves = [math.log(_TAIL_WEIGHT) + tail.normalized_log(tail.start, s, 0.0)]
    for name, weight in kept.items():
        mode = modes[name]
        curves.append(math.log(weight) + mode.family.normalized_log(mode.theta, s, mode.shift))
    needed = {
        "student",
        "student with spline",
        *kept,
        *(name.removesuffix(" with spline") for name in kept),
    }
    return Estimate(
        EllipticalCopula(
            likelihood.corr, tabulated(s, np.logaddexp.reduce(curves), likelihood.dim)
        ),
        converged=sum(weight for name, weight in kept.items() if modes[name].converged) > 0.5,
        details={"weights": {name: round(weight, 4) for name, weight in kept.items()}},
        modes={name: mode for name, mode in modes.items() if name in needed},
        warm_start=from_neighbour,
    )


def estimate(sample: Sample, rng: np.random.Generator) -> Estimate:
    """The default estimator. It has no options of its own, and draws nothing from `rng`."""
    _fits[sample] = with_correlation(sample, _average)
    return _fits[sample]


def from_neighbour(sample: Sample, rng: np.random.Generator, *, start: Estimate) -> Estimate:
    """The estimate for a sample that shares most rows with that of `start`, from its families."""
    return with_correlation(sample, _average, start)


def flexible_fit(sample: Sample) -> Estimate:
    """The default estimate, which the diagnostics of every method share."""
    return _fits.get(sample) or estimate(sample, np.random.default_rng(0))
