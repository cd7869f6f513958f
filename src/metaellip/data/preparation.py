"""Make a sample fit for a likelihood: no ties, and no spuriously small eigenvalue in Σ."""

from __future__ import annotations

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import scipy

from metaellip.data.correlation import correlation_from_taus
from metaellip.data.kendall import kendall_taus
from metaellip.data.patterns import Patterns
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample
from metaellip.model.checks import Array

# A tied score is confined to its own interval, so the Gibbs sampler forgets its start quickly.
_SWEEPS = 12
# In log-likelihood: far more than choosing one weight gains by chance.
_CLEAR_GAIN = 10.0
# A chance of a tie of 0.1 is that of ten equal classes; finer ones hardly bias tau-b.
_COARSE = 0.1
# Each round repeats the untying, which is the costly step, and moves Σ less than the one before.
_EM_ROUNDS = 3


@dataclass(frozen=True)
class Prepared:
    """Pseudo-observations without ties, and the correlation matrix to use with them."""

    u: Array
    corr: Array
    warnings: tuple[str, ...]


# Cross-validation fits three models to each sample. An entry goes when its sample does.
_prepared: WeakKeyDictionary[Sample, Prepared] = WeakKeyDictionary()


def prepare(sample: Sample) -> Prepared:
    """The sample as the likelihood and simulation estimators use it."""
    if sample not in _prepared:
        _prepared[sample] = _prepare(sample)
    return _prepared[sample]


def _prepare(sample: Sample) -> Prepared:
    shrinkage, u, warnings = _shrinkage(sample), sample.u, []
    corr = _shrunk(sample.corr, shrinkage)
    if shrinkage:
        warnings.append(
            "the correlation matrix is close to singular, more so than the data support; its "
            f"entries were shrunk towards 0 by {shrinkage:.2%}"
        )
    if sample.ranks.tied.any():
        u = _untied(sample, corr)
    if sample.ranks.tie_rates.max() > _COARSE:
        # Tau-b overstates the correlation behind coarse scores, and g would bend to make up for
        # it. This is stochastic EM: break the ties given Σ, and estimate Σ from the result.
        for _ in range(_EM_ROUNDS):
            corr = _shrunk(correlation_from_taus(kendall_taus(Ranks.of(u)))[0], shrinkage)
            u = _untied(sample, corr)
        warnings.append(
            "with so many ties, the correlations are those of the scores' latent values"
        )
    return Prepared(u, corr, tuple(warnings))


def _shrunk(corr: Array, shrinkage: float) -> Array:
    """`corr`, moved towards the identity."""
    return np.asarray(corr + shrinkage * (np.eye(len(corr)) - corr))


def _shrinkage(sample: Sample) -> float:
    """Noise in the taus can leave an eigenvalue near 0, whose direction then swamps every radius.

    The weight of the identity maximises the likelihood of the rows' directions, which is the same
    for every generator.
    """
    n, dim = sample.u.shape
    # Sampling noise moves an eigenvalue by an amount of the order of √(d/n).
    suspect = dim > 2 and np.linalg.eigvalsh(sample.corr)[0] < 0.3 * math.sqrt(dim / n)
    if not (suspect or sample.repair):
        return 0.0
    rows = slice(None, None, -(-n // 5000)) if not sample.observed.all() else slice(None)
    z, observed = sample.mapped(scipy.special.ndtri)[rows], sample.observed[rows]

    def likelihood(weight: float) -> float:
        patterns = Patterns(observed, _shrunk(sample.corr, weight))
        log_forms = np.log(np.maximum(patterns.forms(z), 1e-12))
        return -float(patterns.sizes @ log_forms + patterns.log_determinants().sum()) / 2

    weights = [0.0, *np.geomspace(1e-5, 0.9, 18).tolist()]
    values = np.array([likelihood(weight) for weight in weights])
    clear = sample.repair or values.max() > values[0] + _CLEAR_GAIN
    return weights[int(values.argmax())] if clear else 0.0


def _untied(sample: Sample, corr: Array) -> Array:
    """Order tied values as a Gaussian copula with this matrix would, by Gibbs sampling.

    Shared ranks would put the radii on a few spikes, which a flexible generator would fit. The
    draws are fixed and follow the sorted rows, so the fit depends on no seed and no row order.
    """
    ranks, order = sample.ranks, np.lexsort(sample.u.T)
    counts = ranks.observed.sum(axis=1, keepdims=True)
    low = np.where(ranks.observed, ranks.below / counts, 0)[:, order]
    high = np.where(ranks.observed, ranks.through / counts, 1)[:, order]
    free = (ranks.tied | ~ranks.observed)[:, order]
    z = scipy.special.ndtri((low + high) / 2)
    precision, rng = np.linalg.inv(corr), np.random.default_rng(0)
    columns = [(j, np.flatnonzero(free[j])) for j in np.flatnonzero(free.any(axis=1))]
    low, high = scipy.special.ndtri(low), scipy.special.ndtri(high)
    for _ in range(_SWEEPS):
        for j, rows in columns:
            spread = precision[j, j] ** -0.5
            mean = z[j, rows] - (precision[j] @ z)[rows] * spread**2
            a, b = (scipy.special.ndtr((end[j, rows] - mean) / spread) for end in (low, high))
            level = np.clip(a + (b - a) * rng.random(len(rows)), 1e-15, 1 - 1e-15)
            draw = mean + spread * scipy.special.ndtri(level)
            z[j, rows] = np.clip(draw, low[j, rows], high[j, rows])
    latent = np.empty_like(sample.u)
    latent[order] = z.T + 1e-9 * rng.random(z.T.shape)
    # The data's own order comes first; the latent draw only settles ties.
    keys = ranks.below.T + scipy.special.expit(latent) / 2
    return Ranks.of(np.where(sample.observed, keys, np.nan)).uniform()
