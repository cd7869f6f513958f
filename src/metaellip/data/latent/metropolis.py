"""A Metropolis-within-Gibbs sampler (Hastings 1970; Tierney 1994) of the unobserved scores.

Given what a row shows, its tied and missing scores have a density proportional to

    π(z) = g(zᵀ Σ⁻¹ z),   with each tied z_j within its interval.

A sweep makes three moves in every row. Each proposes z′ from a density p, and accepts it with the
probability min(1, π(z′) p(z) / (π(z) p(z′))), so that it leaves π invariant:

1. All missing scores at once, from the conditional law of the closest Student law.
2. All scores in open-ended intervals at once, by a common factor. This move is our own.
3. Each tied score in turn, from Johnson's S_U law.

The state is kept as u = F_g(z), so that Σ and g may change between sweeps.
"""

from __future__ import annotations

import numpy as np

from metaellip.data.correlation.maximum_likelihood import quadratic_forms
from metaellip.data.latent.tabulated_law import QuantileLookup, TabulatedLaw, student_log
from metaellip.data.rank_intervals import RankIntervals
from metaellip.model.checks import Array
from metaellip.model.elliptical.johnson_su import JohnsonProposal
from metaellip.model.elliptical.missing_patterns import MissingPatterns


def _accepted(log_ratio: Array, rng: np.random.Generator) -> Array:
    return np.asarray(log_ratio > -rng.standard_exponential(len(log_ratio)))


class MetropolisSampler:
    """One Markov chain for each row. Together their states form the completion `u`."""

    def __init__(self, intervals: RankIntervals, u: Array, rng: np.random.Generator) -> None:
        self.u, self._rng, self._free = u.copy(), rng, intervals.tied | ~intervals.observed
        self._incomplete = np.flatnonzero(~intervals.observed.all(axis=1))
        self._tied = [(j, np.flatnonzero(c)) for j, c in enumerate(intervals.tied.T) if c.any()]
        self.use(intervals)

    def use(self, intervals: RankIntervals) -> None:
        """Switch to intervals with other ends, and move `u` into them."""
        self.intervals, self._ends = (
            intervals,
            QuantileLookup(intervals.ends) if self._tied else None,
        )
        self.u = np.clip(self.u, *intervals.ends)

    def sweep(self, law: TabulatedLaw, corr: Array) -> Array:
        """Update every tied and missing entry once, and return the scores."""
        z, precision = QuantileLookup(self.u).scores(law), np.linalg.inv(corr)
        if self._incomplete.size:
            self._move_gaps(z, law, corr)
        if self._ends is not None:
            low, high = self._ends.scores(law)
            self._stretch(z, low, high, law, precision)
            self._move_ties(z, low, high, law, precision)
        self.u[self._free] = law.cdf(z[self._free])
        return z

    def _move_gaps(self, z: Array, law: TabulatedLaw, corr: Array) -> None:
        """Propose all the missing scores of a row at once, from Student's conditional law."""
        rows, student, rng = self._incomplete, law.student, self._rng
        patterns, old = MissingPatterns(self.intervals.observed[rows], corr), z[rows]
        noise = rng.standard_normal(old.shape) @ np.linalg.cholesky(corr).T
        noise -= patterns.solve(noise) @ corr
        solved = patterns.solve(old)
        known = np.abs(np.einsum("ij,ij->i", solved, old))
        scale = np.sqrt((student.spread + known) / rng.chisquare(student.df + patterns.sizes))
        new = np.where(self.intervals.observed[rows], old, solved @ corr + scale[:, None] * noise)
        before, after = (
            law.log(forms) - student_log(student, forms, law.dim)
            for forms in (
                quadratic_forms(old, patterns.precision),
                quadratic_forms(new, patterns.precision),
            )
        )
        z[rows] = np.where(_accepted(after - before, rng)[:, None], new, old)

    def _move_ties(
        self, z: Array, low: Array, high: Array, law: TabulatedLaw, precision: Array
    ) -> None:
        """Update the tied scores one column at a time, within their intervals."""
        forms = quadratic_forms(z, precision)
        for j, rows in self._tied:
            unit = precision[j, j] ** -0.5
            old = (z @ precision[j])[rows] * unit
            mean, rest = z[rows, j] - old * unit, np.maximum(forms[rows] - old * old, 0)
            proposal = JohnsonProposal(law.student, rest, law.dim - 1)
            a, b = ((end[rows, j] - mean) / unit for end in (low, high))
            new, log_new, _ = proposal.draw(a, b, self._rng.random(len(rows)))
            ratio = law.log(rest + new * new) - law.log(forms[rows])
            kept = np.where(_accepted(ratio + proposal.logpdf(old) - log_new, self._rng), new, old)
            z[rows, j], forms[rows] = mean + unit * kept, rest + kept * kept

    def _stretch(
        self, z: Array, low: Array, high: Array, law: TabulatedLaw, precision: Array
    ) -> None:
        """Multiply the distances of a row's k scores into their open-ended intervals by e^s.

        The step s is normal, and the Jacobian is e^(ks). Under strong correlations and heavy tails,
        such scores can move far together, but not one at a time.
        """
        below, above = (self.intervals.tied & (self.intervals.own[end] == end) for end in (0, 1))
        counts = (below | above).sum(axis=1)
        rows = np.flatnonzero(counts > 1)
        old, counts = z[rows], counts[rows]
        edge = np.where(below[rows], high[rows], np.where(above[rows], low[rows], old))
        step = 1.5 / np.sqrt(counts) * self._rng.standard_normal(len(rows))
        new = edge + (old - edge) * np.exp(step)[:, None]
        before, after = (law.log(quadratic_forms(scores, precision)) for scores in (old, new))
        z[rows] = np.where(_accepted(after - before + counts * step, self._rng)[:, None], new, old)
