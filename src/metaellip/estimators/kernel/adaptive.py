"""After Ryan and Derumigny (2024): Liebscher's estimator with a and h chosen at each t.

With b = h/ψ′(t), the bandwidth in units of t, the estimate has the bias b² μ₂ c/2 and the variance
R(K) g²/(n b f_q), where f_q is the density of the forms. Only the curvature c depends on a. So the
best a minimises |c|, the best b follows, and both need a pilot estimate of g, g′ and g″.

Where this departs from its source: the bias uses the second derivative where the authors' R package
has the first. The tuning is chosen at 32 quantiles and smoothed along them, and h is capped at half
the pilot's. The pilot and the cap were chosen on nine cases of the study's comparison.
"""

from __future__ import annotations

import math

import numpy as np

from metaellip.estimators.kernel.liebscher import Smoother, curvature
from metaellip.model.checks import Array
from metaellip.model.generators.shapes import Formula

_ROUGHNESS = 1 / (2 * math.sqrt(math.pi))  # of the Gaussian kernel, whose μ₂ is 1
# The tuning is chosen at this many quantiles of the forms. The outermost leave this many rows out,
# since the expansions fail where a window holds fewer.
_NODES, _OUTER_ROWS = 32, 10
# The candidates for a, as multiples of the median quadratic form. None is taken below the first
# node, since g(0) would then rest on the kernel tails of a few distant rows.
_CONSTANTS = 2.0 ** np.arange(-5, 2.1, 0.5)
# The pilot's a is a multiple of the median quadratic form. Its h is a multiple of the spread of
# ψ(q) times n^(−1/9), the rate for a second derivative. These two multiples and the cap are our
# own: they gave the least ISE of the nine settings tried.
_PILOT_A, _PILOT_H = 0.25, 1.0
# The best a brings c near zero, where b is unbounded: it is capped at this many pilot bandwidths.
_CAP = 0.5
# c² and the tuning are averaged along the nodes, by a Gaussian kernel this many nodes wide.
_BLUR = 1.5


def pilot_ratios(smoother: Smoother, forms: Array, t: Array) -> tuple[Array, Array, Array]:
    """Kernel estimates of g′/g, g″/g and the density of the forms, at points t > 0."""
    assert smoother.a is not None
    sample, h = smoother.transform(forms), smoother.bandwidth
    centres, sums = np.append(sample, -sample), []
    for point in smoother.transform(t):
        x = (point - centres) / h
        weights = np.exp(-np.minimum(x * x, 1400) / 2)
        sums.append((weights.sum(), -weights @ x, weights @ (x * x - 1)))
    height, first, second = np.transpose(sums)
    slope = np.exp(smoother.log_slope(t))
    # η₁/η₀ = (m p + g′/g)/ψ′ and η₂/η₀ = (c/g)/ψ′², solved forwards.
    p = slope / (smoother.transform(t) + smoother.a)
    first = first / height * slope / h - (smoother.dim / 2 - 1) * p
    second = second / height * (slope / h) ** 2
    second -= curvature(smoother.dim, smoother.a, t, (1, first, 0))
    return first, second, height * slope / (len(forms) * h * math.sqrt(2 * math.pi))


def tune(
    forms: Array, dim: int, bandwidth: float | None = None, a: float | None = None
) -> tuple[Array, list[Smoother]]:
    """The nodes, and the smoother that is best at each. `bandwidth` and `a` are the pilot's."""
    n, median = len(forms), float(np.median(forms))
    edge = math.asin(min(_OUTER_ROWS / n, 0.25) ** 0.5)
    levels = np.sin(np.linspace(edge, np.pi / 2 - edge, _NODES)) ** 2
    nodes = np.unique(np.quantile(forms[forms > 0], levels))
    a = a or max(_PILOT_A * median, nodes[0])
    if bandwidth is None:
        quartiles = Smoother(dim, 1.0, a, "gaussian").transform(np.quantile(forms, [0.25, 0.75]))
        bandwidth = _PILOT_H * float(np.ptp(quartiles) or median) / 1.349 * n ** (-1 / 9)
    pilot = Smoother(dim, bandwidth, a, "gaussian")
    first, second, density = pilot_ratios(pilot, forms, nodes)

    blur = np.exp(-((np.subtract.outer(*[np.arange(len(nodes))] * 2) / _BLUR) ** 2) / 2)
    blur /= blur.sum(axis=0)
    constants = np.maximum(median * _CONSTANTS, nodes[0])
    bends = curvature(dim, constants[:, None], nodes, (1, first, second)) ** 2 @ blur
    chosen = np.exp(np.log(constants[bends.argmin(axis=0)]) @ blur)
    bend = curvature(dim, chosen, nodes, (1, first, second)) ** 2 @ blur
    log_b = (math.log(_ROUGHNESS / n) - np.log(density * bend + 1e-300)) / 5
    slopes = [
        Smoother(dim, 1.0, value, "gaussian").log_slope(nodes[j : j + 1])[0]
        for j, value in enumerate(chosen.tolist())
    ]
    cap = math.log(_CAP * bandwidth) - pilot.log_slope(nodes)
    log_b = cap + np.minimum(log_b - cap, 0) @ blur
    widths = np.exp(np.maximum(log_b + slopes, -600))
    return nodes, [
        Smoother(dim, h, value, "gaussian")
        for h, value in zip(widths.tolist(), chosen.tolist(), strict=True)
    ]


def shape(
    forms: Array, dim: int, bandwidth: float | None = None, a: float | None = None
) -> Formula:
    """The estimate from quadratic forms. Between two nodes it blends their estimates linearly."""
    nodes, smoothers = tune(forms, dim, bandwidth, a)
    samples = [smoother.transform(forms) for smoother in smoothers]

    def log(t: Array) -> Array:
        points, logs = t.ravel(), np.full(t.size, -np.inf)
        position = np.interp(points, nodes, np.arange(len(nodes)))
        for j, (smoother, sample) in enumerate(zip(smoothers, samples, strict=True)):
            near = np.flatnonzero(np.abs(position - j) < 1)
            share = np.log1p(-np.abs(position[near] - j))
            logs[near] = np.logaddexp(
                logs[near], share + smoother.log_estimate(points[near], sample)
            )
        return logs.reshape(t.shape)

    return Formula(log, smoothers[-1].end(samples[-1]), tolerance=1e-6)
