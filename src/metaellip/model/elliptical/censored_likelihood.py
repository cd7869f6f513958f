"""The copula log-likelihood of rows whose entries are points, intervals or missing.

A row contributes the mean of the copula density over its intervals, as in any likelihood of
interval-censored data:

    log [ ∫ c(u) du / Π_j (high_j − low_j) ]

Dividing by the widths makes independence score 0. Missing entries are integrated out exactly,
through the generator of the observed subvector. Ties are integrated by the GHK simulator, at fixed
Sobol points, so that most of its error cancels between two models.
"""

from __future__ import annotations

import math
import warnings

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.ghk import GAP, INTERVAL, ghk_draws
from metaellip.model.elliptical.missing_patterns import MissingPatterns
from metaellip.model.elliptical.student import approximate_by_student
from metaellip.model.generators.generator import DensityGenerator, log_projected

# GHK draws for each row. They leave an error of about 0.01 in its log-likelihood.
_DRAWS = 64
# Each working array then stays under 8 MB.
_ENTRIES_PER_PASS = 2**20


def log_masses(generator: DensityGenerator, corr: Array, limits: Array, kinds: Array) -> Array:
    """The log of the density of each row's points, times the probability of its intervals.

    `generator` is a density. `limits` has the lower and upper scores, and `kinds` is as for
    `ghk_draws`.
    """
    observed, is_tied, logs = kinds != GAP, kinds == INTERVAL, np.empty(len(kinds))
    has_ties = is_tied.any(axis=1)
    patterns = MissingPatterns(observed[~has_ties], corr)
    forms = patterns.forms(np.where(observed, limits[0], 0)[~has_ties])
    logs[~has_ties] = log_g(generator, forms, patterns.sizes) - patterns.log_determinants() / 2
    if not has_ties.any():
        return logs
    rows, dim = np.flatnonzero(has_ties), generator.dim
    rows = rows[np.lexsort(limits[0, rows].T)]  # equal rows then share one even set of points
    student = approximate_by_student(generator)
    sobol = scipy.stats.qmc.Sobol(int(is_tied.sum(axis=1).max()), rng=0)
    passes = math.ceil(len(rows) * dim * max(_DRAWS, dim) / _ENTRIES_PER_PASS)
    for part in np.array_split(rows, min(passes, len(rows))):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            # Sobol points want a power of two, which each row gets.
            uniform = sobol.random(len(part) * _DRAWS).T.reshape(-1, len(part), _DRAWS)
        draws = ghk_draws(student, corr, limits[:, part], kinds[part], uniform)
        sizes = observed[part].sum(axis=1)
        weights = draws.log_weights + log_g(generator, draws.forms, sizes, tabulate=True)
        with np.errstate(divide="ignore"):
            logs[part] = scipy.special.logsumexp(weights, axis=1) - math.log(_DRAWS)
    return logs


def log_g(generator: DensityGenerator, forms: Array, sizes: Array, tabulate: bool = False) -> Array:
    """log g at each row's forms, in the dimension of its size. A row without entries gets 0."""
    logs = np.zeros_like(forms)
    for size in np.unique(sizes[sizes > 0]).tolist():
        t = forms[sizes == size]
        logs[sizes == size] = (
            generator.project(size)._log(t) if tabulate else log_projected(generator, t, size)
        )
    return logs
