"""Maximum pseudo-likelihood in a named family (Genest, Ghoudi and Rivest 1995).

    (θ̂, Σ̂) = argmax Σ_i log c_(θ,Σ)(Û_i)

This is also called canonical maximum likelihood. For the Kotz family, BIC decides whether the
factor t^κ is included.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.joint import with_correlation
from metaellip.likelihood.beta_prime import LEAST_DF, BetaPrime
from metaellip.likelihood.fisher_scoring import Candidate, Prior, maximize
from metaellip.likelihood.one_step_bootstrap import PosteriorMode
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.model.checks import one_of, positive
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.elliptical.student import GAUSSIAN_DF
from metaellip.model.generators.families import gaussian, student

# The free parameters of each family. Where there are two sets, BIC chooses.
_FREE: dict[str, list[list[str]]] = {
    "gaussian": [[]],
    "student": [["df"]],
    "pearson7": [["df"]],
    "kotz": [["beta"], ["beta", "kappa"]],
}
# So wide a prior only stops df from running to infinity on Gaussian data.
_WIDEN = 30.0


def estimate(
    sample: Sample, rng: np.random.Generator, *, family: str = "student", df: float | None = None
) -> Estimate:
    """Fit "gaussian", "student", "pearson7" (the same copulas) or "kotz", t^kappa exp(−t^beta)."""
    one_of("family", family, _FREE)
    if df is not None and family != "student":
        raise ValueError(f'df belongs to the family "student", not to {family!r}')
    if df is not None and positive("df", df) < LEAST_DF:
        raise ValueError(f"df must be at least {LEAST_DF}, not {df}")
    return with_correlation(sample, partial(_fit, family, df))


def exact(estimate: Estimate) -> EllipticalCopula:
    """A Gaussian or Student estimate as a formula, whose projections need no integrals."""
    dim = len(estimate.corr)
    if estimate.family == "gaussian":
        return EllipticalCopula(estimate.corr, gaussian(dim))
    return EllipticalCopula(estimate.corr, student(dim, estimate.details["df"]))


def _fit(
    family: str, df: float | None, likelihood: PseudoLikelihood, last: Estimate | None
) -> Estimate:
    modes = []
    for free in _FREE[family] if df is None else [[]]:
        members = BetaPrime(likelihood.dim, free, df or math.inf)
        prior = Prior.of(members, _WIDEN)
        candidate, converged = maximize(
            Candidate.centred(likelihood, members, members.start), prior, tolerance=1e-4
        )
        bic = candidate.value - len(free) / 2 * math.log(likelihood.n)
        modes.append((members, PosteriorMode.at(candidate, prior, bic, converged)))
    members, mode = max(modes, key=lambda pair: pair[1].log_weight)
    values = {
        name: np.asarray(value).item()
        for name, value in members.parameters(mode.theta[None]).items()
    }
    details = {name: values[name] for name in _FREE[family][-1]}
    if family == "pearson7":
        details = {"exponent": (values["df"] + likelihood.dim) / 2}
    return Estimate(
        EllipticalCopula(likelihood.corr, members.generator(mode.theta)),
        # On light tails the maximum is the Gaussian limit, which df can only approach.
        mode.converged or GAUSSIAN_DF < values["df"] < math.inf,
        details={"family": family, **details},
        modes={family: mode},
        family=family,
    )
