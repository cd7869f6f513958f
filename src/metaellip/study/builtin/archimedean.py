"""Archimedean copulas, as truths that are not elliptical: C(u) = ψ(Σ_j ψ⁻¹(u_j)).

Each ψ is the Laplace transform of a positive frailty V, so U_j = ψ(E_j/V) for exponential E_j
(Marshall and Olkin 1988). With D_k(t) = (−1)^k ψ^(k)(t), the density is

    c(u) = D_d(Σ_j t_j) / Π_j D_1(t_j),   t_j = ψ⁻¹(u_j)

(McNeil and Nešlehová 2009). Gumbel's and Frank's D_k come from recursions with positive terms.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy

from metaellip.model.checks import Array, Seed, positive, random, share
from metaellip.model.copulas.copula import moved_inside

__all__ = ["clayton", "frank", "gumbel"]

# Kendall's tau of the elliptical copulas with a correlation of 0.59.
_TAU = 0.4
# With a stronger dependence, the frailties overflow.
_MOST_TAU, _MOST_THETA = 0.95, 36.0


@dataclass(frozen=True)
class Archimedean(ABC):
    """A copula with `rvs` and `logpdf`."""

    dim: int
    theta: float

    @abstractmethod
    def _psi(self, t: Array) -> Array: ...

    @abstractmethod
    def _log_inverse(self, u: Array) -> Array:
        """log ψ⁻¹(u)."""

    @abstractmethod
    def _log_derivative(self, log_t: Array, order: int) -> Array:
        """log D_order(t)."""

    @abstractmethod
    def _frailty(self, size: int, rng: np.random.Generator) -> Array: ...

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Random rows."""
        rng = random(rng)
        frailty = self._frailty(size, rng)[:, None]
        return self._psi(rng.exponential(size=(size, self.dim)) / frailty)

    def __call__(self, size: int, rng: np.random.Generator) -> Array:
        """`rvs`, for programs that use the copula as a sampler."""
        return self.rvs(size, rng)

    def logpdf(self, u: Array) -> Array:
        """The log-density at rows of the unit cube."""
        log_t = self._log_inverse(moved_inside(np.asarray(u, dtype=float)))
        joint = self._log_derivative(scipy.special.logsumexp(log_t, axis=-1), self.dim)
        return np.asarray(joint - self._log_derivative(log_t, 1).sum(axis=-1))


def _log_polynomial(log_coefficients: Array, log_x: Array) -> Array:
    """log Σ_k a_k x^k, for k from 1."""
    powers = np.arange(1, len(log_coefficients) + 1)
    return np.asarray(
        scipy.special.logsumexp(log_coefficients + powers * log_x[..., None], axis=-1)
    )


class Clayton(Archimedean):
    """ψ(t) = (1 + t)^(−1/θ), with a gamma frailty. Its lower tail is dependent."""

    def _psi(self, t: Array) -> Array:
        return np.asarray((1 + t) ** (-1 / self.theta))

    def _log_inverse(self, u: Array) -> Array:
        x = -self.theta * np.log(u)
        return np.asarray(x + np.log(-np.expm1(-x)))

    def _log_derivative(self, log_t: Array, order: int) -> Array:
        alpha = 1 / self.theta
        rising = math.lgamma(alpha + order) - math.lgamma(alpha)
        return np.asarray(rising - (alpha + order) * np.logaddexp(0, log_t))

    def _frailty(self, size: int, rng: np.random.Generator) -> Array:
        return rng.gamma(1 / self.theta, size=size)


class Gumbel(Archimedean):
    """ψ(t) = exp(−t^α) with α = 1/θ, and a stable frailty. Its upper tail is dependent.

    D_n(t) = ψ(t) t^(−n) Σ_k a_nk t^(αk), where a_(n+1)k = α a_n(k−1) + (n − αk) a_nk.
    """

    def _psi(self, t: Array) -> Array:
        return np.exp(-(t ** (1 / self.theta)))

    def _log_inverse(self, u: Array) -> Array:
        return np.asarray(self.theta * np.log(-np.log(u)))

    def _log_derivative(self, log_t: Array, order: int) -> Array:
        alpha = 1 / self.theta
        logs = np.log([alpha])
        for n in range(1, order):
            same = logs + np.log(n - alpha * np.arange(1, n + 1))
            logs = np.logaddexp(np.r_[-np.inf, logs + math.log(alpha)], np.r_[same, -np.inf])
        power = alpha * log_t
        return np.asarray(_log_polynomial(logs, power) - np.exp(power) - order * log_t)

    def _frailty(self, size: int, rng: np.random.Generator) -> Array:
        """Kanter's (1975) representation."""
        alpha, angle = 1 / self.theta, rng.uniform(0, np.pi, size)
        rest = (np.sin((1 - alpha) * angle) / rng.exponential(size=size)) ** (self.theta - 1)
        return np.asarray(np.sin(alpha * angle) / np.sin(angle) ** self.theta * rest)


class Frank(Archimedean):
    """ψ(t) = −log(1 − z)/θ with z = (1 − e^(−θ)) e^(−t), and a logarithmic frailty.

    D_n(t) = Σ_k b_nk w^k / θ with w = z/(1 − z), where b_(n+1)k = k b_nk + (k − 1) b_n(k−1).
    """

    def _psi(self, t: Array) -> Array:
        return np.asarray(-np.log1p(np.expm1(-self.theta) * np.exp(-t)) / self.theta)

    def _log_inverse(self, u: Array) -> Array:
        excess = (
            np.exp(-self.theta * u) * np.expm1(self.theta * (u - 1)) / np.expm1(-self.theta * u)
        )
        return np.asarray(np.log(np.log1p(excess)))

    def _log_derivative(self, log_t: Array, order: int) -> Array:
        logs = np.zeros(1)
        for n in range(1, order):
            scaled = logs + np.log(np.arange(1, n + 1))
            logs = np.logaddexp(np.r_[-np.inf, scaled], np.r_[scaled, -np.inf])
        log_z = math.log1p(-math.exp(-self.theta)) - np.exp(log_t)
        return _log_polynomial(logs, log_z - np.log(-np.expm1(log_z))) - math.log(self.theta)

    def _frailty(self, size: int, rng: np.random.Generator) -> Array:
        return rng.logseries(-np.expm1(-self.theta), size=size)


def _checked(tau: float) -> float:
    if share("tau", tau) > _MOST_TAU:
        raise ValueError(f"tau must be at most {_MOST_TAU}, not {tau}")
    return tau


def clayton(dim: int, tau: float = _TAU) -> Clayton:
    """The Clayton copula with this Kendall's tau."""
    return Clayton(dim, 2 * share("tau", tau) / (1 - tau))


def gumbel(dim: int, tau: float = _TAU) -> Gumbel:
    """The Gumbel copula with this Kendall's tau."""
    return Gumbel(dim, 1 / (1 - _checked(tau)))


def _franks_tau(theta: float) -> float:
    debye = scipy.integrate.quad(lambda t: 1 / scipy.special.exprel(t), 0, theta)[0] / theta
    return float(1 - 4 * (1 - debye) / theta)


def frank(dim: int, theta: float = 4.16, tau: float | None = None) -> Frank:
    """The Frank copula. A Kendall's `tau` replaces `theta`. For dim = 2 its tails are alike."""
    if tau is not None:
        if not 0.001 <= share("tau", tau) < (most := _franks_tau(_MOST_THETA)):
            raise ValueError(f"tau must lie between 0.001 and {most:.2f}, not {tau}")
        theta = scipy.optimize.brentq(lambda x: _franks_tau(x) - tau, 0.005, _MOST_THETA)
    return Frank(dim, positive("theta", theta))
