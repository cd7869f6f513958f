"""Estimate Σ and g together, by block coordinate ascent on the pseudo-likelihood.

    g ← argmax ℓ(g, Σ),   then   Σ ← argmax ℓ(g, Σ)

The paper takes Σ from Kendall's tau, so this alternation and its stopping rule are our own. It
starts from the fitted Student copula. With tied or missing entries, the step in Σ is stochastic EM.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metaellip.data.latent.initial_fit import initial_fit
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.likelihood.lattice import on_lattice, tabulate_law
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood, pseudo_likelihood_of
from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula

# The alternation stops when a step changes the log-likelihood by less than this. The next step
# would then move its part by a fraction of a standard error.
_SETTLED = 1.5
# Σ and g are nearly orthogonal, so this is enough unless ties remove most of the information.
_ROUNDS = 4
# Less shrinkage than this rounds to 0%.
_NOTICEABLE = 0.005


def _distance(old: Array, new: Array, n: int) -> float:
    """The squared change of Σ in standard errors, divided by the number of columns."""
    change = np.linalg.solve(old, new - old)
    return float(n * (change * change.T).sum() / (2 * len(old)))


def with_correlation(
    sample: Sample,
    fit: Callable[[PseudoLikelihood, Estimate | None], Estimate],
    start: Estimate | None = None,
) -> Estimate:
    """`fit` finds g given Σ. It gets its own last result to start from, if there is one."""
    latent, found = initial_fit(sample), start
    for _ in range(_ROUNDS):
        likelihood, state = pseudo_likelihood_of(latent), latent.state
        found = fit(likelihood, found)
        law = tabulate_law(found.generator)
        if state.is_complete:
            latent, change = latent.under(law)
        else:
            old, new = (
                likelihood.evaluate(likelihood.law(on_lattice(g))) for g in (state.law, law)
            )
            change = abs(new.value - old.value)
            if _SETTLED < change < math.inf:
                latent = latent.under(law)[0]
                # With one completion, ties remove little information, so g changes only if Σ has.
                if likelihood.draws == 1:
                    change = _distance(state.corr, latent.corr, likelihood.n)
        if not _SETTLED < change < math.inf:
            break
    assert found is not None
    shrinkage, notes = latent.state.shrinkage, []
    if shrinkage is not None and shrinkage.share >= _NOTICEABLE:
        notes.append(
            f"the correlations were {shrinkage.describe()}, which predicts held-out rows best"
        )
    return replace(
        found,
        copula=EllipticalCopula(latent.corr, found.generator),
        converged=found.converged and change <= _SETTLED,
        warnings=latent.warnings,
        notes=tuple(notes),
        latent=latent,
    )
