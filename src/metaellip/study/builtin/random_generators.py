"""Seeded families of random generators, for comparisons on cases that nobody tuned to.

A seed gives the same draws in every dimension, and in every release.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from metaellip.model.checks import Array, one_of, whole
from metaellip.model.generators.generator import DensityGenerator

__all__ = ["random_lumps", "random_mixture", "random_smooth"]

_BASES = ("light", "heavy")
_WAVES = 4


def _uniforms(family: int, seed: int) -> Callable[[float, float], float]:
    """Draws from an interval. NumPy keeps a bit generator's stream fixed, but not a Generator's."""
    bits = np.random.PCG64([family, whole("seed", seed, 0)])
    return lambda low, high: low + (high - low) * int(bits.random_raw()) / 2**64


def _base(
    dim: int, kind: str | None, draw: Callable[[float, float], float]
) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """log g of a random base, and the cdf of its squared radius."""
    chosen = _BASES[draw(0, 1) < 0.5]
    one_of("base", kind or chosen, _BASES)
    is_light = (kind or chosen) == "light"
    power, df = draw(0.7, 1.5), math.exp(draw(math.log(2.5), math.log(12)))

    def log(t: Array) -> Array:
        return np.asarray(-(t**power) if is_light else -(df + dim) / 2 * np.log1p(t))

    def cdf(t: Array) -> Array:
        if is_light:
            return np.asarray(scipy.special.gammainc(dim / 2 / power, t**power))
        return np.asarray(scipy.special.betainc(dim / 2, df / 2, t / (1 + t)))

    return log, cdf


def _normalized(log: Callable[[Array], Array], dim: int) -> DensityGenerator:
    return DensityGenerator.from_function(log, dim, log=True).normalized()


def random_mixture(dim: int, seed: int) -> DensityGenerator:
    """A mixture of 2 to 4 normal laws, with variances up to 20 times apart."""
    draw = _uniforms(0, seed)
    parts = [(draw(0.1, 1), 20 ** draw(0, 1)) for _ in range(int(draw(2, 5)))]

    def log(t: Array) -> Array:
        terms = [math.log(w) - dim / 2 * math.log(v) - t / (2 * v) for w, v in parts]
        return np.asarray(np.logaddexp.reduce(terms, axis=0))

    return _normalized(log, dim)


def random_smooth(dim: int, seed: int, base: str | None = None) -> DensityGenerator:
    """A base times exp(Σ c_k cos(πk F(t))), for k up to 4 and c_k uniform on ±0.8/k.

    F is the cdf of the base's squared radius, so the change lies where the rows fall. A "light"
    base is exp(−t^p) with p from 0.7 to 1.5, and a "heavy" one is Student's with 2.5 to 12 degrees
    of freedom. Without a `base`, the seed chooses.
    """
    draw = _uniforms(1, seed)
    log, cdf = _base(dim, base, draw)
    heights = {k: draw(-0.8, 0.8) / k for k in range(1, _WAVES + 1)}

    def changed(t: Array) -> Array:
        angle = np.pi * cdf(t)
        return np.asarray(log(t) + sum(c * np.cos(k * angle) for k, c in heights.items()))

    return _normalized(changed, dim)


def random_lumps(dim: int, seed: int, base: str | None = None) -> DensityGenerator:
    """A base as in `random_smooth`, times 1 + Σ c exp(−(F(t) − m)²/2s²), for 1 to 3 lumps.

    c is from 0.5 to 3, m from 0.1 to 0.9, and s from 0.04 to 0.12.
    """
    draw = _uniforms(2, seed)
    log, cdf = _base(dim, base, draw)
    lumps = [(draw(0.5, 3), draw(0.1, 0.9), draw(0.04, 0.12)) for _ in range(int(draw(1, 4)))]

    def changed(t: Array) -> Array:
        level = cdf(t)
        added = sum(c * np.exp(-(((level - m) / s) ** 2) / 2) for c, m, s in lumps)
        return np.asarray(log(t) + np.log1p(added))

    return _normalized(changed, dim)
