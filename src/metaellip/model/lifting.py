"""Invert the projection onto a subvector.

Two dimensions up is a derivative, g_(d+2) = −g_d′ / π. An odd step first projects one dimension
down. Derivatives amplify noise, so they are taken at several resolutions, and the result is
accepted only if two of them agree and it keeps the mass.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.profile import Profile
from metaellip.model.shapes import Formula, stretch, unstretch

_DEGREE = 7
_SPACINGS = (0.8, 0.4, 0.2, 0.1, 0.05, 0.025)
_AGREEMENT = 5e-3


def lift(profile: Profile, dim: int) -> Profile:
    """Up to a factor, the profile in dimension `dim` whose projection is `profile`."""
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
    t = np.maximum(unstretch(v, end + shift) - shift, 1e-14 * shift)
    logs = source.log_projected(t, source.dim - 1) if odd else source.shape.log(t)
    refusal = f"no generator in dimension {dim} has this one as its projection"
    if np.ptp(logs) == 0:
        raise ValueError(f"{refusal}: the inverse puts all its mass on a sphere")
    if not np.isfinite(logs).all() or (np.diff(logs) > 1e-6).any():
        raise ValueError(f"{refusal}: the inverse would be negative where this one rises")

    log_rate = np.log(1 / (t + shift) + 1 / (end - t))  # dv/dt
    envelope = logs + steps * (log_rate - math.log(math.pi))
    weight = envelope + dim / 2 * np.log(t + shift) - log_rate - np.log(t + shift)
    weight = np.exp(weight - weight.max())
    ratios = [_derivative_ratio(v, logs, log_rate, steps, spacing) for spacing in _SPACINGS]
    # Errors count where the mass is, and where g is high: near 0 it has little mass but most noise.
    height = np.exp(envelope - envelope.max())
    gaps = [
        max(by @ np.abs(fine - rough) / (by @ np.abs(fine)) for by in (weight, height))
        for rough, fine in itertools.pairwise(ratios)
    ]
    best = int(np.argmin(gaps))
    ratio = ratios[best + 1]
    if not gaps[best] < _AGREEMENT:
        raise ValueError(
            f"the generator is too rough to lift to dimension {dim}, which takes {steps} "
            "derivative(s); there may be no generator in that dimension"
        )
    if weight @ np.maximum(-ratio, 0) > max(1e-5, gaps[best]) * (weight @ np.abs(ratio)):
        where = t[np.argmin(weight * ratio)]
        raise ValueError(f"{refusal}: the inverse is negative near t = {where:.3g}")
    lifted = Profile(Formula(_interpolant(coordinate, v, envelope, ratio), min(end, reach)), dim)
    if abs(lifted.log_mass - source.log_mass) > _AGREEMENT:
        raise ValueError(f"{refusal}: the inverse puts mass on a sphere, and has no density")
    return lifted


def _derivative_ratio(v: Array, logs: Array, log_rate: Array, steps: int, spacing: float) -> Array:
    """H = (−1)^j g^(j) / (g · rate^j), by the recursion H ← −H′ − (log g + j log rate)′ H."""
    inner = np.linspace(v[0], v[-1], max(int((v[-1] - v[0]) / spacing), 1) + 1)
    knots = np.concatenate([[v[0]] * _DEGREE, inner, [v[-1]] * _DEGREE])

    def slope(values: Array) -> Array:
        return np.asarray(scipy.interpolate.make_lsq_spline(v, values, knots, _DEGREE)(v, 1))

    log_slope, rate_slope = slope(logs), slope(log_rate)
    ratio = -log_slope
    for step in range(1, steps):
        ratio = -slope(ratio) - (log_slope + step * rate_slope) * ratio
    return ratio


def _interpolant(
    coordinate: Callable[[Array], Array], v: Array, envelope: Array, ratio: Array
) -> Callable[[Array], Array]:
    spline = scipy.interpolate.CubicSpline(v, np.stack([envelope, ratio], axis=1))

    def log(t: Array) -> Array:
        values = spline(np.minimum(coordinate(t), v[-1]))
        return np.asarray(values[..., 0] + np.log(np.maximum(values[..., 1], 0)))

    return log
