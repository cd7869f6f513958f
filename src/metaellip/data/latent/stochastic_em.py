"""Stochastic EM (Celeux and Diebolt 1985) for Σ, and for Student's degrees of freedom ν.

Each iteration has two steps:

    S-step   u ~ p(u | the intervals, Σ, g), by one sweep of the Metropolis sampler
    M-step   one scoring step for Σ, and one Newton step for 1/ν, on the completed sample

The estimate is the mean of the second half of the iterates. Our own addition is that each iteration
ranks every incomplete column again, among its observed and imputed values. A sample without ties or
missing values needs no S-step, and `maximize_complete` maximises its likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from metaellip.data.correlation.maximum_likelihood import quadratic_forms, score_correlation
from metaellip.data.correlation.shrinkage import Shrinkage, choose_shrinkage
from metaellip.data.latent.metropolis import MetropolisSampler
from metaellip.data.latent.tabulated_law import (
    QuantileLookup,
    TabulatedLaw,
    TabulatedStudent,
)
from metaellip.data.rank_intervals import Gaps, RankIntervals
from metaellip.model.checks import Array
from metaellip.model.elliptical.student import GAUSSIAN_DF
from metaellip.model.numerics import truncated_normal

# The range of 1/ν, the parameter in which the log-likelihood is nearly quadratic.
_TAIL_RANGE = (1 / GAUSSIAN_DF, 2.0)
# An upper limit. Σ and ν are nearly orthogonal, so a few alternations are enough.
_TURNS = 30


@dataclass(frozen=True, eq=False)
class EMState:
    """The current parameters, and one completion `u` that was drawn under them."""

    intervals: RankIntervals
    u: Array
    corr: Array
    law: TabulatedLaw
    shrinkage: Shrinkage | None
    """None if Σ is held fixed."""

    @cached_property
    def is_complete(self) -> bool:
        """Whether no entry is tied or missing."""
        return bool(self.intervals.observed.all() and not self.intervals.tied.any())

    @property
    def shares_lost(self) -> Array:
        """Roughly the share of each entry's information that its tie removes.

        It is v/(v + r). Here v is the variance of a normal score within the entry's interval, and r
        its variance given the rest of the row. This measure is our own.
        """
        wide = self.intervals.tied
        variances = np.zeros(wide.shape)
        variances[wide] = truncated_normal.moments(
            *scipy.special.ndtri(self.intervals.own[:, wide])
        )[1]
        return np.asarray(variances / (variances + 1 / np.diag(np.linalg.inv(self.corr))))

    @cached_property
    def information_lost(self) -> tuple[float, float]:
        """The mean of `shares_lost`: over all entries, and in the worst column."""
        if not self.intervals.tied.any():
            return 0.0, 0.0
        shares = self.shares_lost
        return float(shares.mean()), float(shares.mean(axis=0).max())


def _tail_step(
    levels: QuantileLookup, corr: Array, law: TabulatedLaw
) -> tuple[TabulatedStudent, float]:
    """One Newton step in 1/ν. Return the new law, and the predicted gain per row."""
    precision, tail = np.linalg.inv(corr), 1 / law.student.df
    width = 0.01 + 0.1 * tail
    centre, values = max(tail, _TAIL_RANGE[0] + width), []
    for point in (centre - width, centre, centre + width):
        trial = TabulatedStudent(law.dim, 1 / point)
        z = levels.scores(trial)
        values.append(trial.mean_log_density(z, quadratic_forms(z, precision)))
    bend = max((2 * values[1] - values[0] - values[2]) / width**2, 1e-3)
    slope = (values[2] - values[0]) / (2 * width) + bend * (centre - tail)
    step = np.clip(slope / bend, -0.02 - tail / 2, 0.1 + tail / 2)
    step = float(np.clip(tail + step, *_TAIL_RANGE)) - tail
    return TabulatedStudent(law.dim, 1 / (tail + step)), slope * step / 2


def with_shrinkage(state: EMState) -> EMState:
    """The state, with the shrinkage that cross-validation chooses for its completion."""
    z = QuantileLookup(state.u).scores(state.law)
    forms = quadratic_forms(z, np.linalg.inv(state.corr))
    return replace(state, shrinkage=choose_shrinkage(z, forms, state.law))


def maximize_complete(
    state: EMState, free_df: bool, tolerance: float = 0.01
) -> tuple[EMState, float]:
    """Maximise over Σ, and over ν if `free_df`, with the completion held fixed.

    Also return the log-likelihood that the steps in Σ have gained.
    """
    levels, corr, law, total = QuantileLookup(state.u), state.corr, state.law, 0.0
    for _ in range(_TURNS):
        gain = predicted = 0.0
        if free_df:
            law, predicted = _tail_step(levels, corr, law)
        if state.shrinkage is not None:
            corr, gain = score_correlation(
                corr, levels.scores(law), law, state.shrinkage, 2 if free_df else 50
            )
        total += gain
        if not free_df or gain + predicted * len(state.u) < tolerance:
            break
    return replace(state, corr=corr, law=law), total


def stochastic_em(state: EMState, free_df: bool, sweeps: int, rng: np.random.Generator) -> EMState:
    """Run `sweeps` iterations, and average the second half. ν is estimated if `free_df`."""
    chain, corr, law = MetropolisSampler(state.intervals, state.u, rng), state.corr, state.law
    shrinkage, has_gaps = state.shrinkage, not state.intervals.observed.all()
    kept, mean_corr, mean_tail = sweeps - sweeps // 2, np.zeros_like(corr), 0.0
    gaps: Gaps = {}
    for remaining in range(sweeps, 0, -1):
        z = chain.sweep(law, corr)
        if shrinkage is not None:
            if shrinkage.share and isinstance(law, TabulatedStudent) and not remaining % 3:
                weights = law.weights(quadratic_forms(z, np.linalg.inv(corr)))
                shrinkage = shrinkage.refitted((z.T * weights) @ z / len(z))
            corr = score_correlation(corr, z, law, shrinkage, 1)[0]
        if free_df:
            law = _tail_step(QuantileLookup(chain.u), corr, law)[0]
        if has_gaps:
            chain.use(chain.intervals.ranked_with(chain.u))
        if remaining <= kept:
            mean_corr, mean_tail = mean_corr + corr / kept, mean_tail + 1 / law.student.df / kept
            gaps = {j: gaps.get(j, 0) + places / kept for j, places in chain.intervals.gaps.items()}
    np.fill_diagonal(mean_corr, 1)
    return EMState(
        replace(state.intervals, gaps=gaps),
        chain.u,
        state.corr if shrinkage is None else mean_corr,
        TabulatedStudent(law.dim, 1 / mean_tail) if free_df else law,
        shrinkage,
    )
