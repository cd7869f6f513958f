"""The paper's oracle: a kernel estimator on the elliptical sample, which data never reveal."""

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.kernel.liebscher import Smoother
from metaellip.estimators.mecip.binned_kernel import SELF_TUNED, BinnedSmoother, self_tuned
from metaellip.estimators.mecip.grid import Grid
from metaellip.model.checks import Array, one_of
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.elliptical.missing_patterns import MissingPatterns


def estimate(
    sample: Sample,
    rng: np.random.Generator,
    *,
    elliptical: Array,
    bandwidth: float | None = None,
    a: float | None = None,
    estimator: str = "liebscher",
    kernel: str = "gaussian",
    grid_max: float | None = None,
    grid_step: float | None = None,
) -> Estimate:
    """A(Q_g(U)) with the true g and margins, the estimated Σ, and no entry missing."""
    grid = Grid(sample.dim, grid_max, grid_step)
    forms = MissingPatterns(np.ones(elliptical.shape, dtype=bool), sample.corr).forms(elliptical)
    one_of("estimator", estimator, ("liebscher", *SELF_TUNED))
    if estimator in SELF_TUNED:
        values = self_tuned(estimator, grid, bandwidth, a)(forms)
    elif bandwidth is None:
        raise ValueError("the oracle needs a bandwidth")
    else:
        values = BinnedSmoother(Smoother(sample.dim, bandwidth, a or 1.0, kernel), grid)(forms)
    copula = EllipticalCopula(sample.corr, grid.generator(values))
    return Estimate(copula, is_truncated=True, states_convergence=False)
