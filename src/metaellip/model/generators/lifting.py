"""Lift a generator to a higher dimension: invert the projection onto a subvector.

    g_(d+2)(t) = −g_d′(t) / π

This follows from differentiating the subvector formula (Fang, Kotz and Ng 1990, chapter 2). A lift
by an odd number of dimensions first projects one dimension down. The numerical scheme is our own.
Derivatives amplify noise, so they are taken at several resolutions, and the result is accepted only
if two of them agree and it keeps the mass.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.shapes import Formula, stretch, unstretch

# The degree of the spline for one derivative. A higher one only amplifies rounding at the ends.
_DEGREE = 7
# The distances between knots to try, in log t. Below the last, rounding errors dominate.
_SPACINGS = (0.8, 0.4, 0.2, 0.1, 0.05, 0.025)
# Two resolutions must agree this closely. Smooth generators do by far, and kinked ones do not.
_AGREEMENT = 5e-3
# Each derivative costs about two of the sixteen digits.
_MOST_STEPS = 10


def lift(profile: Profile, dim: int) -> Profile:
    """The profile in dimension `dim` whose projection is `profile`, up to a constant factor."""
    source = profile.parent or profile
    if dim <= source.dim:
        return source.projected(dim)
    closed_form = source.shape.lifted(dim - source.dim)
    if closed_form is not None:
        return Profile(closed_form, dim)

    odd = (dim - source.dim) % 2
    steps = (dim - source.dim + odd) // 2
    end, shift = source.shape.end, source.median / source.dim

    def coordinate(t: Array) -> Array:
        return stretch(t + shift, end + shift)

    # The higher dimension weighs the tail more, so follow it well past the last of the mass.
    reach = float(source.radial.quantile(np.ones(1), np.array([1e-30]))[0]) ** 2
    reach = min(reach, end * (1 - 1e-7), 1e25 * shift)
    first, last = coordinate(np.array([0.0, reach]))
    v = np.arange(first, last, _SPACINGS[-1] / 4)
    t = np.maximum(unstretch(v, end + shift) - shift, 1e-18 * shift)
    logs = source.log_projected(t, source.dim - 1) if odd else source.shape.log(t)
    refusal = f"no generator in dimension {dim} has this one as its projection"
    if np.ptp(logs) == 0:
        raise ValueError(f"{refusal}: the inverse puts all its mass on a sphere")
    if not np.isfinite(logs).all() or (np.diff(logs) > 1e-6).any():
        raise ValueError(f"{refusal}: the inverse would be negative where this one rises")

    too_rough = ValueError(
        f"the generator is too rough to lift to dimension {dim}, which takes {steps} "
        "derivative(s); there may be no generator in that dimension"
    )
    if steps > _MOST_STEPS:
        raise too_rough

    log_rate = np.log(1 / (t + shift) + 1 / (end - t))  # dv/dt
    envelope = logs + steps * (log_rate - math.log(math.pi))
    weight = envelope + dim / 2 * np.log(t + shift) - log_rate - np.log(t + shift)
    weight = np.exp(weight - weight.max())
    share = (t + shift) / (end + shift)
    # Errors count where the mass is, and where g is high: near 0 it has little mass but most noise.
    weights = weight, np.exp(envelope - envelope.max())
    at = cache(partial(_derivative_ratio, v, logs, share, steps))
    # Detail in the tail may call for close knots, and rounding at t = 0 for a wide first piece.
    spacing = _SPACINGS[_most_settled([at(s, s) for s in _SPACINGS], weights)]
    widths = [width for width in _SPACINGS if width >= spacing]
    ratio = at(spacing, widths[_most_settled([at(spacing, w) for w in widths], weights)])
    gap = _gap(at(2 * spacing, 2 * spacing), at(spacing, spacing), weights)
    if not gap < _AGREEMENT:
        raise too_rough
    if weight @ np.maximum(-ratio, 0) > max(1e-5, gap) * (weight @ np.abs(ratio)):
        where = t[np.argmin(weight * ratio)]
        raise ValueError(f"{refusal}: the inverse is negative near t = {where:.3g}")
    lifted = Profile(Formula(_interpolant(coordinate, v, envelope, ratio), min(end, reach)), dim)
    if abs(lifted.log_mass - source.log_mass) > _AGREEMENT:
        raise ValueError(f"{refusal}: the inverse puts mass on a sphere, and has no density")
    return lifted


def _gap(rough: Array, fine: Array, weights: Sequence[Array]) -> float:
    """The largest weighted relative difference."""
    return max(float(by @ np.abs(fine - rough) / (by @ np.abs(fine))) for by in weights)


def _most_settled(ratios: list[Array], weights: Sequence[Array]) -> int:
    """Of ever finer estimates, the one that differs least from the one before it."""
    return 1 + int(np.argmin([_gap(*pair, weights) for pair in itertools.pairwise(ratios)]))


def _derivative_ratio(
    v: Array, logs: Array, share: Array, steps: int, spacing: float, first: float
) -> Array:
    """H = (−1)^j g^(j) / (g · rate^j), by the recursion H ← −H′ − (log g + j log rate)′ H.

    All derivatives come from one spline, and the recursion runs on Taylor series in v. Fitting
    again after each step would multiply the rounding error at t = 0 each time.
    """
    degree = _DEGREE + steps - 1
    inner = np.linspace(v[0], v[-1], max(int((v[-1] - v[0]) / spacing), 1) + 1)
    inner = inner[(inner >= min(v[0] + first, v[-1])) | (inner == v[0])]
    knots = np.concatenate([[v[0]] * degree, inner, [v[-1]] * degree])
    spline = scipy.interpolate.make_lsq_spline(v, logs, knots, degree)
    # (log rate)′ = 2p − 1 and p′ = p(1 − p), where p is the share of the support below t.
    polynomial = np.polynomial.Polynomial([-1, 2])
    log_slope, rate_slope = np.empty((2, steps, len(v)))
    for k in range(steps):
        log_slope[k] = spline(v, k + 1) / math.factorial(k)
        rate_slope[k] = polynomial(share) / math.factorial(k)
        polynomial = polynomial.deriv() * np.polynomial.Polynomial([0, 1, -1])
    ratio = -log_slope
    for step in range(1, steps):
        slope = log_slope + step * rate_slope
        ratio = -np.array(
            [
                (k + 1) * ratio[k + 1] + (slope[: k + 1] * ratio[k::-1]).sum(axis=0)
                for k in range(steps - step)
            ]
        )
    return np.asarray(ratio[0])


def _interpolant(
    coordinate: Callable[[Array], Array], v: Array, envelope: Array, ratio: Array
) -> Callable[[Array], Array]:
    spline = scipy.interpolate.CubicSpline(v, np.stack([envelope, ratio], axis=1))

    def log(t: Array) -> Array:
        values = spline(np.minimum(coordinate(t), v[-1]))
        return np.asarray(values[..., 0] + np.log(np.maximum(values[..., 1], 0)))

    return log
