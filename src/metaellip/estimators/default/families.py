"""Small families that the beta-prime one leaves out. Each has its mass near t = 1."""

from __future__ import annotations

import math

import numpy as np
import scipy

from metaellip.likelihood.family import Family
from metaellip.model.checks import Array


def _columns(theta: Array) -> Array:
    return np.clip(theta, -10, 10).T[:, :, None]


class Hyperbolic(Family):
    """exp(−λ (1 + t/c)^p): smooth at 0, between Student (p → 0), Gaussian (p = 1) and lighter."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim, [0.5, -math.log(dim / 2) / 2], [0.8, 1.2])

    def log(self, theta: Array, s: Array) -> Array:
        shape, log_c = _columns(theta)
        power = np.logaddexp(0, 8 * shape) / 8 + 1e-6
        rise = np.logaddexp(0, s - log_c) - np.logaddexp(0, -log_c)
        rate = self.dim / 2 * (1 + np.exp(log_c))
        return np.asarray(-rate * np.expm1(np.minimum(power * rise, 100)) / power)


class PearsonII(Family):
    """(1 − t/T)₊^p, with its edge rounded so that no observation is impossible."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim, [math.log(4)], [1.0])

    def log(self, theta: Array, s: Array) -> Array:
        power = np.exp(_columns(theta)[0])
        room = 40 * (1 + self.dim / 2 / power) * (1 - np.exp(s) / (1 + 2 * power / self.dim))
        soft = np.log(np.logaddexp(0, np.maximum(room, -30))) + np.minimum(room + 30, 0)
        return np.asarray(power * soft)


class Logistic(Family):
    """1 / (1 + exp(t − m)): flat near 0, with a Gaussian tail."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim, [0.7], [0.9])

    def log(self, theta: Array, s: Array) -> Array:
        middle = np.exp(_columns(theta)[0]) - 1
        return np.asarray(
            -np.logaddexp(0, (self.dim / 2 + np.logaddexp(0, middle)) * np.exp(s) - middle)
        )


class Contaminated(Family):
    """A mixture of two Gaussians of different scales."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim, [-1.0, 0.0], [1.5, 0.6])

    def log(self, theta: Array, s: Array) -> Array:
        odds, spread = _columns(theta)
        half, t, log_ratio = self.dim / 2, np.exp(s + 0.3), np.exp(spread)
        wide = odds - half * log_ratio - half * t * np.exp(-np.minimum(log_ratio, 100))
        return np.asarray(np.logaddexp(-half * t, wide))


class Shell(Family):
    """A Gaussian plus a Kotz component t^κ exp(−t^β), which is a shell around the centre."""

    def __init__(self, dim: int) -> None:
        super().__init__(dim, [0.0, 0.0, 1.0, 0.6], [2.0, 1.0, 1.0, 0.6])

    @property
    def starts(self) -> Array:
        """A shell that holds most of the mass, a small outer one, and a small inner one."""
        return np.asarray(
            self.start + np.array([[1, -0.5, 0, 0], [-1.5, -1, 0, 0], [-1.5, 1, 0, 0]])
        )

    def log(self, theta: Array, s: Array) -> Array:
        odds, log_scale, log_kappa, log_beta = _columns(theta)
        half, kappa, beta = self.dim / 2, 1 + np.exp(log_kappa), np.exp(np.clip(log_beta, -3, 3))
        shape = (half + kappa) / beta
        core = half * (math.log(half) - log_scale - np.exp(s - log_scale)) - math.lgamma(half)
        height = odds + np.log(beta) + shape * np.log(shape) - scipy.special.gammaln(shape)
        shell = height + kappa * s - shape * np.exp(np.minimum(beta * s, 200))
        return np.asarray(np.logaddexp(core, shell))
