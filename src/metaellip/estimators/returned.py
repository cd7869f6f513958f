"""What a user's estimator may return, and the `Estimate` that each form stands for.

It may return a generator, a copula, a `FitResult`, or any other object with `logpdf`. It may also
return a pair of one of those and a mapping of numbers to report, such as the tuning that it chose.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.copulas.from_density import HasDensity
from metaellip.model.generators.generator import DensityGenerator


def _copula(found: Any, sample: Sample) -> HasDensity:
    """A generator is always normalised, whatever it came in."""
    if not isinstance(found, DensityGenerator | HasDensity):
        raise ValueError(
            f"an estimator must return a DensityGenerator of dimension {sample.dim}, a copula "
            f"with `logpdf` or a FitResult, and this one returned a {type(found).__name__}"
            + (". Numbers alone need `measure: inference`" if isinstance(found, Mapping) else "")
        )
    dim = getattr(found, "dim", None)
    if isinstance(dim, int) and dim != sample.dim:
        raise ValueError(
            f"an estimator must return a {type(found).__name__} of dimension {sample.dim}, "
            f"not {dim}"
        )
    if isinstance(found, DensityGenerator):
        return EllipticalCopula(sample.corr, found.normalized())
    if isinstance(found, EllipticalCopula):
        return EllipticalCopula(found.corr, found.generator.normalized())
    return found


def as_estimate(returned: Any, sample: Sample) -> Estimate:
    """The estimate that an estimator's result stands for."""
    if isinstance(returned, tuple) and len(returned) == 2 and isinstance(returned[1], Mapping):
        estimate, reported = as_estimate(returned[0], sample), dict(returned[1])
        if "converged" in reported:
            converged = bool(reported.pop("converged"))
            estimate = replace(estimate, converged=converged, states_convergence=True)
        return replace(estimate, details={**estimate.details, **reported})
    if hasattr(returned, "as_estimate"):  # a FitResult, whose class lies above this package
        returned = returned.as_estimate()
    if isinstance(returned, Estimate):
        return replace(returned, copula=_copula(returned.copula, sample))
    estimate = Estimate(_copula(returned, sample), states_convergence=False)
    if isinstance(returned, DensityGenerator) and sample.repair:
        return replace(estimate, warnings=(sample.repair,))
    return estimate
