"""The sieves of the paper's section 3.1: families of generators that grow with a size.

Each class gives its formula. The Bernstein, Hermite and mixture sieves are the paper's, with
changes of variable that let them follow heavy tails. The spline sieve is our own. The last
parameters of each are the coefficients that a penalty acts on.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import scipy

from metaellip.estimators.likelihood.smoothness import sharp_turns
from metaellip.likelihood.beta_prime import LEAST_DF, BetaPrime
from metaellip.likelihood.family import Family
from metaellip.likelihood.fisher_scoring import Candidate, Prior, maximize
from metaellip.likelihood.lattice import lattice_for
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.likelihood.spline import SplineTimes
from metaellip.model.checks import Array


def student_fit(likelihood: PseudoLikelihood) -> Candidate:
    """The Student generator that fits best."""
    family = BetaPrime(likelihood.dim, ["df"])
    return maximize(Candidate.centred(likelihood, family, family.start), Prior.of(family))[0]


class Sieve(Family):
    """A family of a given size."""

    sizes: tuple[int, ...]
    """The sizes that are tried when none is given."""
    least = 1
    nonnegative = False
    homogeneous = True
    """Whether scaling all coefficients leaves the copula unchanged."""
    is_rugged = False
    """Whether its likelihood has many maxima, unless `smoothness.py` irons them out."""
    stops_early = True
    """Whether two poor sizes in a row rule out the larger ones."""

    size: int
    count: int
    """The number of coefficients."""

    @classmethod
    def growing(cls, likelihood: PseudoLikelihood, sizes: Iterable[int]) -> Iterator[Sieve]:
        """The sieve of each size, for these data."""
        return (cls(likelihood.dim, size) for size in sizes)  # type: ignore[call-arg]


class Bernstein(Sieve):
    """Σ b_k y^k (1 − y)^(m−k) · (1 + t)^(−(d+1)/2), in y = t/(1 + t), with b_k ≥ 0.

    A polynomial on a bounded interval of t would give rows beyond it no likelihood. Each term is
    scaled to mass one, so the coefficients are mixture weights.
    """

    sizes = (2, 4, 8, 16, 32, 64, 128)
    nonnegative = True

    def __init__(self, dim: int, size: int) -> None:
        super().__init__(dim, 0.6 ** np.arange(size + 1), [10] * (size + 1))
        self.size, self.count = size, size + 1

    def _terms(self, s: Array) -> tuple[Array, Array]:
        k = np.arange(self.count)[:, None]
        logs = k * s - scipy.special.betaln(self.dim / 2 + k, self.size - k + 0.5)
        peak = logs.max(axis=0)
        envelope = peak - (self.size + (self.dim + 1) / 2) * np.logaddexp(0, s)
        return np.exp(np.maximum(logs - peak, -300)), envelope

    def log(self, theta: Array, s: Array) -> Array:
        terms, envelope = self._terms(s)
        return np.asarray(np.log(np.maximum(theta, 0) @ terms + 1e-200) + envelope)

    def jacobian(self, theta: Array, s: Array) -> Array:
        terms = self._terms(s)[0]
        return np.asarray(np.minimum(terms / (theta @ terms + 1e-200), 1e6).T)

    @property
    def starts(self) -> Array:
        middle = np.arange(self.count) / self.size - 0.4
        return np.array([self.start, np.exp(-self.size * middle**2)])


class Hermite(Sieve):
    """The smoothed positive part of Σ b_k h_2k(x), in x² = c log(1 + t), with c free.

    The generator is even in the radius, so only even Hermite functions are needed. In t itself
    they could not follow a heavy tail; in x, h_0 has a power tail that c sets.
    """

    sizes = (1, 2, 3, 5, 7, 10)
    is_rugged = True
    stops_early = False  # a thin shell has no good start among the small sizes
    # The values of θ_0, and the shifts of log t, among which the start is looked for.
    _WIDTHS, _SHIFTS = np.arange(-1.0, 5.1), np.arange(-0.6, 2.5, 0.15)

    def __init__(self, dim: int, size: int) -> None:
        super().__init__(dim, [math.log(8), 1, *[0] * size], [2] + [3] * (size + 1))
        self.size, self.count = size, size + 1

    @classmethod
    def growing(cls, likelihood: PseudoLikelihood, sizes: Iterable[int]) -> Iterator[Hermite]:
        """Each starts from its member that is nearest to a fitted spline."""
        pilot = Spline.pilot(likelihood).law.tables[-1]
        for size in sizes:
            sieve = cls(likelihood.dim, size)
            sieve.start = sieve._nearest(pilot, likelihood.n)
            yield sieve

    def _terms(self, log_width: Array, s: Array) -> tuple[Array, Array]:
        """h_2k / h_0 for each k, and log h_0."""
        squared = (self.dim + LEAST_DF + np.exp(np.clip(log_width, -12, 8))) * np.logaddexp(0, s)
        x, lower, term = np.sqrt(squared), np.zeros_like(squared), np.ones_like(squared)
        terms = [term]
        for order in range(1, 2 * self.size + 1):  # the three-term recurrence
            lower, term = term, math.sqrt(2 / order) * x * term - math.sqrt(1 - 1 / order) * lower
            if order % 2 == 0:
                # Each is scaled to about 1 where the mass is, which in high dimensions is far out.
                terms.append(term / math.sqrt(math.comb(self.dim + order - 2, order) + 1))
        return np.array(terms), -squared / 2

    def log(self, theta: Array, s: Array) -> Array:
        terms, envelope = self._terms(theta[:, :1], s)
        parts = theta[:, 1:].T[..., None] * terms
        # log of (p + √(p² + ε²)) / 2, a smooth positive part, up to a constant factor.
        rounding = 0.04 * np.sqrt((parts**2).sum(axis=0) + 1e-200)
        return np.asarray(np.log(rounding) + np.arcsinh(parts.sum(axis=0) / rounding) + envelope)

    def _nearest(self, log_g: Array, n: int) -> Array:
        """The θ with the best expected penalised likelihood, for n rows from a generator.

        For each c and each scale of t on a grid, the coefficients come from least squares on the
        relative errors. A node counts by its mass, and one in the centre for a little more.
        """
        lattice = lattice_for(self.dim)
        log_weights = lattice.log_weights(self.dim)
        log_mass = log_g + log_weights
        mass, is_inner = np.exp(log_mass), np.arange(lattice.size) < log_mass.argmax()
        extra = np.where(is_inner, 1e-4, 0)
        # In the tail the mass can be nil, so an error there is relative to a floor.
        log_units = np.where(is_inner, log_mass, np.logaddexp(log_mass, math.log(1e-5)))
        weights, target = np.exp(log_units) + extra, np.exp(log_mass - log_units)
        thetas, nodes = [], []
        for log_width in self._WIDTHS:
            middle = self.centre(np.append(log_width, np.eye(self.count)[0])) - mass @ lattice.s
            s = lattice.s + middle + self._SHIFTS[:, None]
            terms, envelope = self._terms(log_width, s)
            first = scipy.special.log_softmax(envelope + log_weights, axis=1)
            design = (terms * np.exp(np.minimum(first - log_units, 10))).transpose(1, 0, 2)
            gram = (design * weights) @ design.transpose(0, 2, 1)
            gram += np.eye(self.count) * (1e-5 + 1e-8 * gram)
            b = np.linalg.solve(gram, (design @ (weights * target))[..., None])[..., 0]
            b /= np.abs(b).max(axis=1, keepdims=True)
            thetas.append(np.insert(b, 0, log_width, axis=1))
            nodes.append(s)
        theta = np.vstack(thetas)
        logs = scipy.special.log_softmax(self.log(theta, np.vstack(nodes)) + log_weights, axis=1)
        errors = logs - log_mass
        turns = sharp_turns(np.exp(logs), lattice)
        values = n * (errors @ mass - errors**2 @ extra / 2) - (turns**2).sum(axis=1) / 2
        return np.asarray(theta[np.argmax(values)])


class Mixture(Sieve):
    """Σ Q_l(t)² exp(−|t − μ_l|^α_l / σ_l), with `size` terms and quadratic polynomials Q_l.

    θ holds (μ, log α, log(α/σ)) of each term, and then the coefficients of each polynomial.
    """

    sizes = (1, 2, 3, 4)
    is_rugged = True
    # Values of log t that cover the mass of a term.
    _NODES = np.linspace(-9, 12, 120)

    def __init__(self, dim: int, size: int) -> None:
        rate = math.log(dim / 2)
        shapes = [[-0.5, -0.5, rate + 0.3], *([1.5 * k, 0.6, rate] for k in range(1, size))]
        coefficients = [[0.3 if k else 1.0, 0.0, 0.0] for k in range(size)]
        super().__init__(dim, np.array(shapes + coefficients).ravel(), [1] * 6 * size)
        self.size, self.count = size, 3 * size

    @staticmethod
    def _kernel(shape: Array, s: Array) -> Array:
        centre, power, rate = (
            shape[0],
            np.exp(np.clip(shape[1], -4, 2)),
            np.exp(np.clip(shape[2], -20, 20)),
        )
        log_distance = np.log((np.exp(s) - centre) ** 2 + 0.1) / 2  # the cusp at μ is rounded
        return np.asarray(-rate * np.expm1(np.minimum(power * log_distance, 100)) / power)

    def log(self, theta: Array, s: Array) -> Array:
        shape, c = np.moveaxis(theta.reshape(len(theta), 2, self.size, 3, 1), (1, 3), (0, 1))
        # Each exponential gets mass one, and its polynomial is written in t over its typical t.
        radial = self._kernel(shape, self._NODES) + self.dim / 2 * self._NODES
        peak = radial.max(axis=-1, keepdims=True)
        mass = np.exp(np.maximum(radial - peak, -100))
        total = mass.sum(axis=-1, keepdims=True)
        x = np.exp(s - (mass @ self._NODES)[..., None] / total) / 2
        parts = c[0], x * c[1], x * x * c[2] / 4
        # The second sum keeps the roots of the polynomial from cutting notches into g.
        squared = sum(parts) ** 2 + 0.1 * sum(part**2 for part in parts) + 1e-250
        logs = np.log(squared) + self._kernel(shape, s) - peak - np.log(total)
        return np.asarray(np.logaddexp.reduce(logs, axis=1))

    @property
    def starts(self) -> Array:
        """The first term has a heavy tail, is Gaussian, or is a shell."""
        rate = math.log(self.dim / 2)
        firsts = np.array([self.start[:3], [-1, 0, rate], [1, 0.6, rate + 1.3]])
        return np.array([np.append(first, self.start[3:]) for first in firsts])


class Spline(SplineTimes, Sieve):
    """A Student generator times the exponential of a cubic spline with `size` coefficients."""

    sizes = (5, 8, 12, 18, 26)
    least = 4
    homogeneous = False

    @classmethod
    def growing(cls, likelihood: PseudoLikelihood, sizes: Iterable[int]) -> Iterator[Spline]:
        base = student_fit(likelihood)
        for size in sizes:
            sieve = cls.around(base, size)
            sieve.count, sieve.spread = size, np.array([3] + [10.0] * size)
            yield sieve

    @classmethod
    def pilot(cls, likelihood: PseudoLikelihood) -> Candidate:
        """A quick and stable fit of any smooth shape: 14 coefficients, with their bends damped."""
        (sieve,) = cls.growing(likelihood, [14])
        prior, bends = Prior.of(sieve), np.diff(np.eye(len(sieve.start))[-sieve.count :], 2, axis=0)
        damped = Prior(prior.mean, prior.precision + 0.2 * bends.T @ bends)
        return maximize(Candidate.centred(likelihood, sieve, sieve.start), damped)[0]


SIEVES: dict[str, type[Sieve]] = {
    "spline": Spline,
    "bernstein": Bernstein,
    "hermite": Hermite,
    "mixture": Mixture,
}
