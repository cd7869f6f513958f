"""Fit every member by penalised pseudo-likelihood, and average them by their evidence.

Algorithm 1's two constraints are linear in g, so an average of normalised generators is
normalised. The average is the posterior mean, which minimises the expected squared error.
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.data.preparation import prepare
from metaellip.data.sample import Sample
from metaellip.estimators.default import families
from metaellip.estimators.default.smoothing import fit_spline
from metaellip.estimators.estimate import Estimate
from metaellip.likelihood.beta_prime import BetaPrime
from metaellip.likelihood.family import Family, nodes_for, tabulated
from metaellip.likelihood.objective import Objective
from metaellip.likelihood.refit import Mode, OneStep
from metaellip.likelihood.scoring import Candidate, Prior, maximize

# A spline is not tried on a base whose log-weight is this far behind the best base's.
_HOPELESS = 12.0
# A trace of a Student tail keeps the log-density of any outlier moderate.
_TAIL_WEIGHT = 1e-7


def _members(dim: int) -> dict[str, tuple[Family, float, float]]:
    """Each family, its prior weight, and that of a spline on top of it.

    The weights are a judgement, tuned by simulation: most for the two copulas that people use, and
    least for those that vanish at t = 0, since choosing one of them wrongly costs the most ISE.
    """
    return {
        "gaussian": (BetaPrime(dim, []), 3, 1),
        "student": (BetaPrime(dim, ["df"]), 3, 1),
        "power exponential": (BetaPrime(dim, ["beta"]), 0.7, 0),
        "generalised student": (BetaPrime(dim, ["df", "beta"]), 1, 0.7),
        "kotz": (BetaPrime(dim, ["beta", "kappa"]), 0.15, 0),
        "beta prime": (BetaPrime(dim, ["df", "beta", "kappa"]), 0.3, 0),
        "hyperbolic": (families.Hyperbolic(dim), 0.7, 0),
        "pearson II": (families.PearsonII(dim), 0.7, 0),
        "logistic": (families.Logistic(dim), 0.7, 0),
        "contaminated": (families.Contaminated(dim), 1, 0),
        "shell": (families.Shell(dim), 0.5, 0.5),
    }


def _fit(objective: Objective, family: Family) -> tuple[Candidate, bool]:
    prior = Prior.of(family)
    candidates = [Candidate.centred(objective, family, start) for start in family.starts]
    if len(candidates) > 1:
        candidates = [
            maximize(candidate, prior, steps=5, tolerance=0.1)[0] for candidate in candidates
        ]
    best = max(candidates, key=lambda candidate: candidate.value - prior(candidate.theta))
    return maximize(best, prior, steps=25, tolerance=0.03)


def estimate(sample: Sample, rng: np.random.Generator) -> Estimate:
    """The default estimator. It has no options and draws nothing from `rng`."""
    prepared = prepare(sample)
    objective = Objective(prepared.u, prepared.corr)
    modes: dict[str, Mode] = {}
    bases = {}
    for name, (family, weight, spline_weight) in _members(sample.dim).items():
        candidate, converged = _fit(objective, family)
        if math.isfinite(candidate.value):
            prior = Prior.of(family)
            modes[name] = Mode.at(
                candidate, prior, math.log(weight) + prior.log_evidence(candidate), converged
            )
            if spline_weight:
                bases[name] = candidate, math.log(spline_weight)
    leader = max(modes[name].log_weight for name in bases)
    for name, (candidate, log_prior) in bases.items():
        # A base can lag only because it misses what the spline is there to find.
        if name == "student" or modes[name].log_weight > leader - _HOPELESS:
            modes[f"{name} with spline"] = fit_spline(candidate, log_prior)

    total = np.logaddexp.reduce([mode.log_weight for mode in modes.values()])
    weights = {name: math.exp(mode.log_weight - total) for name, mode in modes.items()}
    # A member with less weight than this cannot be seen in the average.
    kept = {name: w for name, w in sorted(weights.items(), key=lambda item: -item[1]) if w > 1e-4}
    s, tail = nodes_for(sample.dim), BetaPrime(sample.dim, ["df"])
    curves = [math.log(_TAIL_WEIGHT) + tail.normalized_log(tail.start, s, 0.0)]
    for name, weight in kept.items():
        mode = modes[name]
        curves.append(math.log(weight) + mode.family.normalized_log(mode.theta, s, mode.shift))
    return Estimate(
        tabulated(s, np.logaddexp.reduce(curves), sample.dim),
        prepared.corr,
        converged=sum(weight for name, weight in kept.items() if modes[name].converged) > 0.5,
        details={"weights": {name: round(weight, 4) for name, weight in kept.items()}},
        warnings=prepared.warnings,
        refit=OneStep(prepared, objective.dims, [modes[n] for n, w in kept.items() if w > 1e-3]),
    )
