"""The paper's oracle: Liebscher's estimator on the elliptical sample, which data never reveal."""

from __future__ import annotations

import numpy as np

from metaellip.data.patterns import Patterns
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.kernel import Smoother
from metaellip.estimators.mecip.grid import Grid
from metaellip.estimators.mecip.smoothing import BinnedSmoother
from metaellip.model.checks import Array


def estimate(
    sample: Sample,
    rng: np.random.Generator,
    *,
    elliptical: Array,
    bandwidth: float,
    a: float = 1.0,
    kernel: str = "gaussian",
    grid_max: float | None = None,
    grid_step: float | None = None,
) -> Estimate:
    """A(Q_g(U)) with the true g and margins, the estimated Σ, and no entry missing."""
    grid = Grid(sample.dim, grid_max, grid_step)
    forms = Patterns(np.ones(elliptical.shape, dtype=bool), sample.corr).forms(elliptical)
    values = BinnedSmoother(Smoother(sample.dim, bandwidth, a, kernel), grid)(forms)
    return Estimate(grid.generator(values), sample.corr)
