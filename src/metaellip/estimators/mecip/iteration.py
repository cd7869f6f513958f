"""MECIP, the meta-elliptical copula iterative procedure (Algorithm 2 of the paper).

From the pseudo-observations Û and Kendall's Σ, each iteration computes

    Z_ij = Q_g(Û_ij)          the marginal quantiles under the current g
    g ← normalise(A(Z, Σ))    a kernel estimate A from Z, as if it were an elliptical sample

Missing entries of Z are drawn from their conditional law before A is applied (Algorithm 3). The
option `rescale` and the treatment of ties are our own additions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy

from metaellip.compiled.arithmetic import dot
from metaellip.compiled.jit import Vector, compiled
from metaellip.data.latent.initial_fit import without_ties
from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.kernel.liebscher import Smoother
from metaellip.estimators.mecip.binned_kernel import SELF_TUNED, self_tuned, shared_smoother
from metaellip.estimators.mecip.grid import Grid, shared_grid, support_end
from metaellip.estimators.mecip.missing_entries import complete_rows, draw_excess
from metaellip.model.checks import Array, one_of, positive, whole
from metaellip.model.copulas.elliptical import EllipticalCopula

Step = Callable[[Array, Array], Callable[[Array], Any]]
"""An estimator A: it maps an elliptical sample and its correlation matrix to a function of t."""

STARTS: dict[str, Callable[[Array], Array] | None] = {
    "identity": lambda u: u,
    "gaussian": None,
    "normal_scores": lambda u: scipy.special.ndtri(u),
}
STEPS = ("liebscher", "stute_werner", *SELF_TUNED)
# A relative change of 1% is small beside the sampling error of a kernel estimate.
_SETTLED = 0.01


def estimate(
    sample: Sample,
    rng: np.random.Generator,
    *,
    bandwidth: float | None = None,
    a: float | None = None,
    start: str = "identity",
    iterations: int = 10,
    tolerance: float | None = None,
    kernel: str = "gaussian",
    estimator: str | Step = "liebscher",
    grid_max: float | None = None,
    grid_step: float | None = None,
    rescale: bool = True,
) -> Estimate:
    """MECIP. `bandwidth` and `a` are chosen from the data unless given.

    It stops after `iterations`, or once the relative L² change is below `tolerance`. Without a
    tolerance, it counts as converged if its last change is below 1%. Without `rescale` it is the
    algorithm as printed, which fails when a nearly singular Σ throws the radii off the grid.
    """
    one_of("start", start, STARTS)
    whole("iterations", iterations, 1)
    for name, value in (("bandwidth", bandwidth), ("a", a), ("tolerance", tolerance)):
        if value is not None:
            positive(name, value)
    grid = shared_grid(sample.dim, grid_max, grid_step)
    details: dict[str, Any] = {"start": start}
    one_of("value of rescale", rescale, (True, False))
    points, latent = without_ties(sample)
    iterate = partial(_iterate, points, grid, start, iterations, tolerance, rescale)
    if callable(estimator):
        iterates = iterate(rng, step=estimator)
    elif estimator in SELF_TUNED:
        iterates = iterate(rng, smooth=self_tuned(estimator, grid, bandwidth, a))
        given = {"bandwidth": bandwidth, "a": a}
        details |= {k: float(v) for k, v in given.items() if v} | {"estimator": estimator}
    else:
        one_of("estimator", estimator, STEPS)

        def fit_with(bandwidth: float, a: float, rng: np.random.Generator) -> list[Array]:
            smoother = Smoother(sample.dim, bandwidth, a if estimator == STEPS[0] else None, kernel)
            return iterate(rng, smooth=shared_smoother(smoother, grid))

        if a is None and (sample.dim == 2 or estimator != STEPS[0]):
            a = 1.0  # it has no effect
        if bandwidth is None or a is None:
            from metaellip.estimators.mecip.tuning import choose  # it loads the default estimator

            bandwidth, a = choose(sample, rng, grid, fit_with, bandwidth, a)
        iterates = fit_with(bandwidth, a, rng)
        details |= {"bandwidth": float(bandwidth), "a": float(a), "kernel": kernel}
        details |= {"estimator": estimator}
    change = _change(iterates[-1], iterates[-2])
    details |= {"iterations": len(iterates) - 1, "last_change": change}
    warnings = [points.repair] if points.repair else []
    if tolerance is not None and change >= tolerance:
        warnings.append(f"MECIP did not reach the tolerance {tolerance} in {iterations} iterations")
    earlier = [partial(grid.generator, values) for values in iterates[:-1]]
    converged = change < (tolerance or _SETTLED)
    return Estimate(
        EllipticalCopula(points.corr, grid.generator(iterates[-1])),
        converged,
        earlier,
        details,
        warnings=tuple(warnings),
        latent=latent,
        is_truncated=True,
    )


@compiled
def _count_above(values: Vector, limit: float) -> int:
    count = 0
    for i in range(len(values)):
        count += values[i] > limit
    return count


@compiled
def _change(last: Vector, before: Vector) -> float:
    """The L² distance between two iterates, relative to the norm of the last."""
    count, peak = max(support_end(last), support_end(before)) + 1, 0.0
    for i in range(count):
        peak = max(peak, last[i])
    scaled, step = np.empty(count), np.empty(count)
    for i in range(count):
        scaled[i], step[i] = last[i] / peak, (last[i] - before[i]) / peak
    return math.sqrt(dot(step, step) / dot(scaled, scaled))


def _iterate(
    sample: Sample,
    grid: Grid,
    start: str,
    iterations: int,
    tolerance: float | None,
    rescale: bool,
    rng: np.random.Generator,
    smooth: Callable[[Array], Array] | None = None,
    step: Step | None = None,
) -> list[Array]:
    """The values of the start and of every iterate on the grid.

    The estimator A is `smooth`, a function of the quadratic forms, or else a user's `step`.
    """
    levels, has_gaps = sample.levels, bool(sample.ranks.missing)
    if has_gaps:
        incomplete = sample.patterns.incomplete
        missing = sample.dim - sample.patterns.sizes[incomplete]

    def update(quantiles: Array, current: Array) -> Array:
        forms = sample.forms(quantiles)
        if has_gaps:
            excess = draw_excess(grid, current, forms[incomplete], missing, rng)
            forms[incomplete] += excess
        # A nearly singular Σ can throw most forms off the grid. Normalisation undoes a rescaling.
        scale = 1.0
        if rescale and 2 * _count_above(forms, grid.end) > len(forms):
            scale = grid.end / (4 * float(np.median(forms)))
            forms *= scale
        if smooth is not None:
            return grid.normalize(smooth(forms))
        assert step is not None
        z = sample.scores(quantiles)
        full = complete_rows(sample, z, excess, rng) if has_gaps else z
        with np.errstate(divide="ignore"):
            values = np.array(
                step(full * math.sqrt(scale), sample.corr.copy())(grid.t.copy()), dtype=float
            )
        if values.shape != grid.t.shape or not (np.isfinite(values[1:]) & (values[1:] >= 0)).all():
            raise ValueError("estimator must return a finite, nonnegative function of t")
        values[0] = values[0] if 0 <= values[0] < np.inf else values[1]
        return grid.normalize(values)

    first = STARTS[start]
    iterates = [grid.gaussian if first is None else update(first(levels), grid.gaussian)]
    for _ in range(iterations):
        iterates.append(update(grid.quantile(iterates[-1], levels), iterates[-1]))
        if tolerance is not None and _change(iterates[-1], iterates[-2]) < tolerance:
            break
    return iterates
