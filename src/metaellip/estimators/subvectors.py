"""Estimate g from low-dimensional subvectors, as a remark in the paper's section 4.2 suggests.

The generator g_m of m coordinates determines the generator g in d dimensions, through

    g_m(t) = s_(d−m) ∫ ρ^(d−m−1) g(t + ρ²) dρ

We average the estimates of g_m from several subvectors, and solve this equation for g. Its exact
solution is unstable, so our own method fits a nonnegative mixture of terms t^j exp(−λt).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from metaellip.data.latent.initial_fit import initial_fit
from metaellip.data.matrix import Data
from metaellip.data.rank_intervals import informative_gaps
from metaellip.data.sample import Sample
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimate
from metaellip.likelihood.family import nodes_for, tabulated
from metaellip.likelihood.lattice import lattice_for
from metaellip.model.checks import Array, whole
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators.generator import DensityGenerator

# Each costs a whole fit, and subvectors of the same rows soon stop adding information.
_MAX_SUBVECTORS = 12
# The j of the terms t^j exp(−λt), smoothest first: the relative width of a term is about 1/√j.
_POWERS = (0, 1, 2, 4, 8, 16, 32)


def estimate(
    sample: Sample,
    rng: np.random.Generator,
    *,
    subvector_dim: int = 2,
    using: str = "default",
    **options: Any,
) -> Estimate:
    """Fit the method `using` to up to 12 runs of neighbouring columns, average, and lift.

    Other options go to that method.
    """
    dim, low = sample.dim, whole("subvector_dim", subvector_dim, 2)
    if low > dim:
        raise ValueError(f"subvector_dim is {low}, but the data have only {dim} columns")
    firsts = np.unique(np.arange(_MAX_SUBVECTORS) * dim // _MAX_SUBVECTORS) if low < dim else [0]
    latent, fits = initial_fit(sample, auto="kendall"), []
    # Missing values may depend on a column that a subvector lacks, so they are imputed first.
    u = latent.completions[-1] if informative_gaps(sample.u) else sample.u
    for first in firsts:
        columns = (first + np.arange(low)) % dim
        part = Sample.of(Data(u[:, columns], None))
        if sample.source != "auto":
            part = part.using("given", latent.corr[np.ix_(columns, columns)])
        fits.append(registry.run(registry.find(using), part, rng, options))
    s = nodes_for(low)
    average = tabulated(s, np.logaddexp.reduce([fit.generator.log(np.exp(s)) for fit in fits]), low)
    generator, distance = lift_estimate(average, dim, len(sample.u))
    details = {
        "subvector_dim": low,
        "using": using,
        "subvectors": len(fits),
        "lift_distance": distance,
    }
    converged = all(fit.converged for fit in fits)
    return Estimate(
        EllipticalCopula(latent.corr, generator),
        converged,
        details=details,
        warnings=latent.warnings,
        latent=latent,
        is_truncated=any(fit.is_truncated for fit in fits),
    )


def lift_estimate(estimate: DensityGenerator, dim: int, n: int) -> tuple[DensityGenerator, float]:
    """A generator in dimension `dim` whose projection is within sampling error of `estimate`.

    Noise alone can make the exact inverse negative. This takes the smoothest nonnegative mixture
    of terms t^j exp(−λt) that comes close, and returns the Kolmogorov distance between the radii.
    """
    if dim == estimate.dim:
        return estimate, 0.0
    lattice, shift = lattice_for(dim), math.log(dim / (2 * math.pi))
    s, log_weights = lattice.s + shift, lattice.log_weights(estimate.dim)

    def masses(log_g: Array) -> Array:
        return np.asarray(np.exp(log_g + log_weights - np.logaddexp.reduce(log_g + log_weights)))

    def term(power: int, log_mode: float, s: Array) -> Array:
        shape, x = dim / 2 + power, s - log_mode
        return np.asarray(
            shape * (math.log(shape) - np.exp(x))
            + power * x
            - dim / 2 * log_mode
            - math.lgamma(shape)
        )

    target = masses(estimate.log(np.exp(s)))
    # Least squares on the radial law, weighted as a chi-squared distance.
    weights = (target + 1e-3 * target.max()) ** -0.5
    terms, columns = [], []
    for power in _POWERS:
        for log_mode in shift + np.append(
            np.arange(-1.5, 3, 0.15), np.arange(3, 3 if power else 9, 0.5)
        ):
            log_g = lattice.density(term(power, log_mode, s))[0]
            terms.append((power, log_mode))
            columns.append(masses(lattice.project(log_g, [estimate.dim])[0][0]))
        basis = np.array(columns).T
        mixture = scipy.optimize.nnls(basis * weights[:, None], target * weights, maxiter=10**5)[0]
        distance = float(np.abs(np.cumsum(basis @ mixture / mixture.sum() - target)).max())
        # Well inside the sampling error of a cdf, which is about 1/√n.
        if distance < 0.1 / math.sqrt(n):
            break
    # About the Kolmogorov test's 2% critical value, with room for the mixture's own error.
    if distance > 0.01 + 1.5 / math.sqrt(n):
        raise ValueError(
            f"no generator in dimension {dim} projects to the one estimated in dimension "
            f"{estimate.dim} (the closest is off by {distance:.2f} in the cdf of the radius): "
            "raise subvector_dim, or check that the data are meta-elliptical"
        )
    nodes = nodes_for(dim)
    logs = [
        math.log(w) + term(*args, nodes) for w, args in zip(mixture, terms, strict=True) if w > 0
    ]
    return tabulated(nodes, np.logaddexp.reduce(logs), dim), distance
