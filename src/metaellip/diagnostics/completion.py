"""The data with their ties broken as a given copula would break them.

Counts in the tails need a point for each entry. Points drawn under the default fit would hold that
fit's symmetry against a skewed model. So for such a model, each row picks one of several such
draws, in proportion to the ratio of the two densities: Rubin's (1988) importance resampling.
"""

from __future__ import annotations

import numpy as np

from metaellip.data.latent.initial_fit import in_order_of
from metaellip.data.rank_intervals import informative_gaps
from metaellip.data.sample import Sample
from metaellip.diagnostics.ellipticity import untied
from metaellip.estimators.default.model_averaging import flexible_fit
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import EllipticalCopula, one_ellipse

_MOST_DRAWS, _MOST_ENTRIES = 12, 10**6


def completed_under(copula: Copula, sample: Sample) -> Array:
    """`untied(sample)`, drawn under this copula if it is not elliptical."""
    plain = untied(sample)
    if plain is sample.u or isinstance(copula, EllipticalCopula):
        return plain
    default = flexible_fit(sample)
    assert default.latent is not None
    draws = default.latent.drawn(int(np.clip(_MOST_ENTRIES // plain.size, 1, _MOST_DRAWS)))
    if informative_gaps(sample.u) is None:
        draws = np.where(default.latent.state.intervals.observed, draws, np.nan)
    ends = np.array([draws, draws]).reshape(2, -1, sample.dim)
    logs = copula.interval_logpdf(ends) - one_ellipse(default.copula).interval_logpdf(ends)
    noise = np.random.default_rng(0).gumbel(size=draws.shape[:2])
    picks = (logs.reshape(noise.shape) + noise).argmax(axis=0)
    return in_order_of(sample, draws[picks, np.arange(len(plain))])
