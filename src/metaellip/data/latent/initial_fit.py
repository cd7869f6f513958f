"""The first fit of a sample: a Student copula, with completions of its tied and missing entries.

Σ and the degrees of freedom maximise the pseudo-likelihood, by stochastic EM if any entry is tied
or missing. The likelihood methods start from this fit, and replace Student's generator by their
own. MECIP and the simulation estimator take only its completion of the ties.

The schedule of the iterations is our own, and was set by simulation. The random numbers are fixed
and follow the sorted rows, so a fit depends on no seed and not on the order of the rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from metaellip.data.correlation.kendall_tau import kendall_taus
from metaellip.data.correlation.nearest import nearest_correlation
from metaellip.data.correlation.polychoric import polychoric
from metaellip.data.correlation.shrinkage import Shrinkage
from metaellip.data.correlation.tau_inversion import correlation_from_taus
from metaellip.data.latent.metropolis import MetropolisSampler
from metaellip.data.latent.stochastic_em import (
    EMState,
    maximize_complete,
    stochastic_em,
    with_shrinkage,
)
from metaellip.data.latent.tabulated_law import TabulatedLaw, TabulatedStudent
from metaellip.data.rank_intervals import RankIntervals, informative_gaps
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample
from metaellip.model.checks import Array
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.elliptical.missing_patterns import MissingPatterns
from metaellip.model.elliptical.student import GAUSSIAN_DF
from metaellip.model.generators.families import gaussian, student

# Any number that users are unlikely to have simulated their own data with.
_SEED = 20_220_190
# Kendall's Σ is shrunk if that gains this much log-likelihood, far more than chance would.
_CLEAR_GAIN = 10.0
# If ties remove more of the information than this, the data may not determine the tail.
COARSE = 0.1
# A limit on the entries of all completions together, since a likelihood's time grows with them.
_MOST_ENTRIES = 800_000


@dataclass(frozen=True, eq=False)
class LatentFit:
    """A fitted Σ and law with their completions, and any warnings for the user."""

    state: EMState
    warnings: tuple[str, ...] = ()

    @property
    def corr(self) -> Array:
        """The correlation matrix."""
        return self.state.corr

    @cached_property
    def completions(self) -> Array:
        """Completions drawn under the fit: 1 to 12, and more where ties remove more information."""
        most = np.clip(_MOST_ENTRIES // self.state.u.size, 1, 12)
        return self.drawn(int(np.clip(round(60 * self.state.information_lost[0]), 1, most)))

    def drawn(self, count: int) -> Array:
        """That many completions, or the sample alone if it is complete."""
        state, found = self.state, []
        if state.is_complete:
            return state.u[None]
        chain = MetropolisSampler(state.intervals, state.u, np.random.default_rng([_SEED, 1]))
        for _ in range(count):
            for _ in range(2):
                chain.sweep(state.law, state.corr)
            found.append(chain.u.copy())
        return np.array(found)

    @property
    def u(self) -> Array:
        """One completion of the ties. Missing values stay NaN."""
        return np.where(self.state.intervals.observed, self.completions[-1], np.nan)

    def under(self, law: TabulatedLaw) -> tuple[LatentFit, float]:
        """Fit Σ again under another law. For a complete sample, also return the gain."""
        state = replace(self.state, law=law)
        if state.is_complete:
            state, gain = maximize_complete(state, free_df=False)
        else:
            rng = np.random.default_rng([_SEED, 2])
            state, gain = stochastic_em(state, False, _sweeps(state) // 2, rng), 0.0
        return replace(self, state=state), gain


def _sweeps(state: EMState) -> int:
    """How many iterations of stochastic EM to run.

    EM converges more slowly the more information is missing. Values that are missing depending on
    other columns remove far more of it than their number suggests.
    """
    lacking = float((~state.intervals.observed).mean(axis=0).max())
    pace = 100 if informative_gaps(state.intervals.middles) is None else 500
    return round(8 + min(300 * state.information_lost[1], 90) + pace * lacking)


# Cross-validation fits several models to each sample. An entry goes when its sample does.
_known: WeakKeyDictionary[Sample, dict[str, LatentFit]] = WeakKeyDictionary()


def initial_fit(sample: Sample, auto: str = "auto") -> LatentFit:
    """The fit with the sample's source of Σ, or with the source `auto` if the sample names none."""
    source, known = (
        auto if sample.source == "auto" else sample.source,
        _known.setdefault(sample, {}),
    )
    if source not in known:
        known[source] = _with_kendall(sample) if source == "kendall" else _fitted(sample, source)
    return known[source]


def intervals_of(sample: Sample) -> RankIntervals:
    """The sample's rank intervals, in its own order of rows, corrected for missing values."""
    gaps = {} if sample.observed.all() else initial_fit(sample.using("auto")).state.intervals.gaps
    return replace(RankIntervals.of(sample.ranks), gaps=gaps)


def in_order_of(sample: Sample, rows: Array) -> Array:
    """Put the rows of a fit, which are sorted, back into the sample's order."""
    return np.asarray(rows[np.argsort(np.lexsort(sample.u.T))])


def _start(sample: Sample, corr: Array | None) -> EMState:
    intervals = RankIntervals.of(sample.ranks).rows(np.lexsort(sample.u.T))
    low, high = intervals.ends
    u = low + (high - low) * np.random.default_rng(_SEED).uniform(0.01, 0.99, low.shape)
    held, law = corr is not None, TabulatedStudent(sample.dim, GAUSSIAN_DF)
    if corr is None:
        is_plain = (low == high).all()
        raw = np.corrcoef(scipy.special.ndtri(u).T) if is_plain else polychoric(intervals)
        # Pairwise estimates can leave an eigenvalue near 0 by noise, where EM would stick.
        corr = nearest_correlation(raw, 1e-5 if is_plain else 0.1 * math.sqrt(sample.dim / len(u)))
    return EMState(intervals, u, corr, law, None if held else Shrinkage(np.eye(sample.dim)))


def _fitted(sample: Sample, source: str) -> LatentFit:
    """The Student copula of greatest likelihood."""
    state = _start(sample, sample.corr if source == "given" else None)
    shrinks, rng = source == "auto" and sample.dim > 2, np.random.default_rng([_SEED, 0])
    if state.is_complete:
        if shrinks:
            state = with_shrinkage(maximize_complete(state, free_df=True, tolerance=sample.dim)[0])
        state = maximize_complete(state, free_df=True)[0]
    else:
        sweeps, is_coarse = _sweeps(state), state.information_lost[0] > COARSE
        # The first values are arbitrary and would bias Σ, so Σ is held while they are drawn again.
        settled = stochastic_em(replace(state, shrinkage=None), False, 2 + sweeps // 8, rng)
        normal = replace(settled, shrinkage=state.shrinkage)
        normal = with_shrinkage(normal) if shrinks else normal
        normal = stochastic_em(normal, False, sweeps // 3, rng) if is_coarse else normal
        state = stochastic_em(normal, True, sweeps // 2, rng)
        state = stochastic_em(with_shrinkage(state) if shrinks else state, True, sweeps, rng)
        if is_coarse and not _has_a_tail(state, normal):
            state = normal
    return LatentFit(state)


def _has_a_tail(state: EMState, normal: EMState) -> bool:
    """Whether the Student copula fits clearly better than the Gaussian one.

    If it does not, the degrees of freedom from stochastic EM are only a random walk.
    """
    dim = len(state.corr)
    ends, df = state.intervals.observed_ends, state.law.student.df
    gains = EllipticalCopula(state.corr, student(dim, df)).interval_logpdf(ends)
    gains -= EllipticalCopula(normal.corr, gaussian(dim)).interval_logpdf(ends)
    return bool(gains.sum() > max(2, gains.std() * math.sqrt(len(gains))))


def _taus_are_biased(sample: Sample) -> bool:
    return bool(sample.ranks.heavily_tied) or informative_gaps(sample.u) is not None


def _latent_kendall(sample: Sample) -> tuple[Array, str | None]:
    """Σ from the mean of Kendall's taus over up to four completions."""
    taus = [kendall_taus(Ranks.of(u)) for u in initial_fit(sample.using("auto")).completions[-4:]]
    return correlation_from_taus(np.mean(taus, axis=0), sample.groups)


def _with_kendall(sample: Sample) -> LatentFit:
    corr, repair = sample.corr, sample.repair
    if _taus_are_biased(sample):
        corr, repair = _latent_kendall(sample)
    weight, warnings = _safeguard(sample, corr, bool(repair)), [repair] if repair else []
    if weight:
        warnings.append(
            "the correlation matrix is close to singular, more so than the data support; its "
            f"entries were shrunk towards 0 by {weight:.2%}"
        )
    held = _fitted(sample.using("given", _shrunk(corr, weight)), "given")
    return LatentFit(held.state, tuple(warnings))


def without_ties(sample: Sample) -> tuple[Sample, LatentFit | None]:
    """The sample with its ties broken, for methods that cannot use intervals, and the fit used.

    A sample is returned as it is if it has no ties, and no missing values that depend on other
    columns.
    """
    if not (any(sample.ranks.ties) or (sample.ranks.missing and informative_gaps(sample.u))):
        return sample, None
    is_given = sample.source == "given"
    latent = initial_fit(sample if is_given else sample.using("auto"))
    corr, repair = sample.corr, sample.repair
    if not is_given and _taus_are_biased(sample):
        corr, repair = _latent_kendall(sample)
    ranks = Ranks.of(latent.u)
    u = ranks.uniform() if sample.observed.all() else latent.u
    return Sample(u, ranks, held=(corr, repair)), latent


def _shrunk(corr: Array, weight: float) -> Array:
    """`corr`, moved towards the identity."""
    return np.asarray(corr + weight * (np.eye(len(corr)) - corr))


def _safeguard(sample: Sample, corr: Array, repaired: bool) -> float:
    """How far to shrink Kendall's Σ towards the identity.

    Noise in the taus can leave an eigenvalue near 0, which then dominates every quadratic form. The
    weight maximises the angular Gaussian likelihood of the rows' directions (Tyler 1987), which is
    the same for every generator.
    """
    n, dim = sample.u.shape
    # Sampling noise moves an eigenvalue by an amount of the order of √(d/n).
    if not (repaired or (dim > 2 and np.linalg.eigvalsh(corr)[0] < 0.3 * math.sqrt(dim / n))):
        return 0.0
    rows = slice(None, None, -(-n // 5000)) if not sample.observed.all() else slice(None)
    z, observed = sample.scores(scipy.special.ndtri(sample.levels))[rows], sample.observed[rows]

    def likelihood(weight: float) -> float:
        patterns = MissingPatterns(observed, _shrunk(corr, weight))
        log_forms = np.log(np.maximum(patterns.forms(z), 1e-12))
        return -float(patterns.sizes @ log_forms + patterns.log_determinants().sum()) / 2

    weights = [0.0, *np.geomspace(1e-5, 0.9, 18).tolist()]
    values = np.array([likelihood(weight) for weight in weights])
    clear = repaired or values.max() > values[0] + _CLEAR_GAIN
    return weights[int(values.argmax())] if clear else 0.0
