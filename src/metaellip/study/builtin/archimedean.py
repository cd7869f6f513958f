"""Archimedean copulas, as truths that are not elliptical: C(u) = ψ(Σ_j ψ⁻¹(u_j)).

Each ψ is the Laplace transform of a positive frailty V, so U_j = ψ(E_j/V) for exponential E_j
(Marshall and Olkin 1988). With D_k(t) = (−1)^k ψ^(k)(t), the density is

    c(u) = D_d(Σ_j t_j) / Π_j D_1(t_j),   t_j = ψ⁻¹(u_j)

(McNeil and Nešlehová 2009). Gumbel's and Frank's D_k come from recursions with positive terms.
Under strong dependence, V spans thousands of orders of magnitude. So all is done with logs.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, Seed, positive, random, share
from metaellip.model.mixture.densities import moved_inside

__all__ = ["clayton", "frank", "gumbel"]

# Kendall's tau of the elliptical copulas with a correlation of 0.59.
_TAU = 0.4
# The strongest dependence that the samplers and the densities are tested at.
_MOST_TAU, _MOST_THETA = 0.9999, 40_000.0
# Below this log of x, both 1 − e^(−x) and log(1 + x) are x, to the last digit.
_LOG_SMALL = -40.0


@dataclass(frozen=True)
class Archimedean(ABC):
    """A copula with `rvs` and `logpdf`."""

    dim: int
    theta: float

    @abstractmethod
    def _psi(self, log_t: Array) -> Array: ...

    @abstractmethod
    def _log_inverse(self, u: Array) -> Array:
        """log ψ⁻¹(u)."""

    @abstractmethod
    def _log_derivative(self, log_t: Array, order: int) -> Array:
        """log D_order(t)."""

    @abstractmethod
    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array: ...

    def rvs(self, size: int, rng: Seed = None) -> Array:
        """Random rows."""
        rng = random(rng)
        log_frailty = self._log_frailty(size, rng)[:, None]
        return self._psi(np.log(rng.exponential(size=(size, self.dim))) - log_frailty)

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

    def _psi(self, log_t: Array) -> Array:
        return np.asarray(np.exp(-np.logaddexp(0, log_t) / self.theta))

    def _log_inverse(self, u: Array) -> Array:
        x = -self.theta * np.log(u)
        return np.asarray(x + np.log(-np.expm1(-x)))

    def _log_derivative(self, log_t: Array, order: int) -> Array:
        alpha = 1 / self.theta
        rising = math.lgamma(alpha + order) - math.lgamma(alpha)
        return np.asarray(rising - (alpha + order) * np.logaddexp(0, log_t))

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array:
        """A draw near 0 may have underflowed. Given V < ε, log(ε/V)/θ is exponential."""
        least, frailty = 1e-100, rng.gamma(1 / self.theta, size=size)
        logs, is_low = np.log(np.maximum(frailty, least)), frailty < least
        logs[is_low] -= self.theta * rng.exponential(size=is_low.sum())
        return np.asarray(logs)


class Gumbel(Archimedean):
    """ψ(t) = exp(−t^α) with α = 1/θ, and a stable frailty. Its upper tail is dependent.

    D_n(t) = ψ(t) t^(−n) Σ_k a_nk t^(αk), where a_(n+1)k = α a_n(k−1) + (n − αk) a_nk.
    """

    def _psi(self, log_t: Array) -> Array:
        return np.asarray(np.exp(-np.exp(log_t / self.theta)))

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

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array:
        """Kanter's (1975) representation."""
        alpha, angle = 1 / self.theta, rng.uniform(0, np.pi, size)
        rest = (self.theta - 1) * np.log(np.sin((1 - alpha) * angle) / rng.exponential(size=size))
        return np.asarray(np.log(np.sin(alpha * angle)) - self.theta * np.log(np.sin(angle)) + rest)


def _log1mexp(log_x: ArrayLike) -> Array:
    """log(1 − e^(−x)), as in Mächler (2012)."""
    log_x = np.asarray(log_x, dtype=float)
    x = np.exp(np.maximum(log_x, _LOG_SMALL))
    near, far = np.log(-np.expm1(-x)), np.log1p(-np.exp(-np.maximum(x, 0.5)))
    return np.asarray(np.select([log_x < _LOG_SMALL, x < math.log(2)], [log_x, near], far))


def _log_of_minus_log1mexp(x: ArrayLike) -> Array:
    """log(−log(1 − e^(−x)))."""
    x = np.asarray(x, dtype=float)
    return np.where(-x < _LOG_SMALL, -x, np.log(-_log1mexp(np.log(np.minimum(x, -_LOG_SMALL)))))


class Frank(Archimedean):
    """ψ(t) = −log(1 − z)/θ with z = (1 − e^(−θ)) e^(−t), and a logarithmic frailty.

    D_n(t) = Σ_k b_nk w^k / θ with w = z/(1 − z), where b_(n+1)k = k b_nk + (k − 1) b_n(k−1).
    """

    def _log_exponent(self, log_t: Array) -> Array:
        """log(−log z)."""
        return np.asarray(np.logaddexp(log_t, _log_of_minus_log1mexp(self.theta)))

    def _psi(self, log_t: Array) -> Array:
        return np.asarray(np.minimum(-_log1mexp(self._log_exponent(log_t)) / self.theta, 1))

    def _log_inverse(self, u: Array) -> Array:
        """ψ⁻¹(u) = log(1 + y), with y = e^(−θu) (1 − e^(−θ(1 − u)))/(1 − e^(−θu))."""
        log_theta = math.log(self.theta)
        log_y = _log1mexp(log_theta + np.log1p(-u)) - _log1mexp(log_theta + np.log(u))
        log_y -= self.theta * u
        inverse = np.logaddexp(0, np.maximum(log_y, _LOG_SMALL))
        return np.where(log_y < _LOG_SMALL, log_y, np.log(inverse))

    def _log_derivative(self, log_t: Array, order: int) -> Array:
        logs = np.zeros(1)
        for n in range(1, order):
            scaled = logs + np.log(np.arange(1, n + 1))
            logs = np.logaddexp(np.r_[-np.inf, scaled], np.r_[scaled, -np.inf])
        exponent = self._log_exponent(log_t)
        log_w = -np.exp(exponent) - _log1mexp(exponent)
        return _log_polynomial(logs, log_w) - math.log(self.theta)

    def _log_frailty(self, size: int, rng: np.random.Generator) -> Array:
        """NumPy takes 1 − e^(−θ), which rounds away a large θ.

        Then V = ⌊1 − E/log(1 − e^(−θU))⌋, for exponential E and uniform U (Kemp 1981).
        """
        if self.theta <= 20:
            return np.log(rng.logseries(-np.expm1(-self.theta), size=size))
        log_rate = _log_of_minus_log1mexp(self.theta * (1 - rng.random(size)))
        logs = np.log(rng.exponential(size=size)) - log_rate
        whole = np.log1p(np.floor(np.exp(np.minimum(logs, -_LOG_SMALL))))
        return np.where(-logs < _LOG_SMALL, logs, whole)


def _checked(tau: float) -> float:
    if share("tau", tau) > _MOST_TAU:
        raise ValueError(f"tau must be at most {_MOST_TAU}, not {tau}")
    return tau


def clayton(dim: int, tau: float = _TAU) -> Clayton:
    """The Clayton copula with this Kendall's tau."""
    return Clayton(dim, 2 * _checked(tau) / (1 - tau))


def gumbel(dim: int, tau: float = _TAU) -> Gumbel:
    """The Gumbel copula with this Kendall's tau."""
    return Gumbel(dim, 1 / (1 - _checked(tau)))


def _franks_tau(theta: float) -> float:
    end = min(theta, 50)  # the integrand is below 1e-20 beyond that
    debye = scipy.integrate.quad(lambda t: 1 / scipy.special.exprel(t), 0, end)[0] / theta
    return float(1 - 4 * (1 - debye) / theta)


def frank(dim: int, theta: float = 4.16, tau: float | None = None) -> Frank:
    """The Frank copula. A Kendall's `tau` replaces `theta`. For dim = 2 its tails are alike."""
    if tau is not None:
        if _checked(tau) < 0.001:
            raise ValueError(f"tau must be at least 0.001, not {tau}")
        theta = scipy.optimize.brentq(lambda x: _franks_tau(x) - tau, 0.005, _MOST_THETA)
    if positive("theta", theta) > _MOST_THETA:
        raise ValueError(f"theta must be at most {_MOST_THETA:,.0f}, not {theta}")
    return Frank(dim, theta)
