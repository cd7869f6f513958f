"""A mixture of elliptical laws that share a generator, and the map between it and its copula.

With probability w_k, X = μ_k + σ_k Z, where Z has the generator g and the correlation matrix R_k.
With x_j = F_j⁻¹(u_j), its copula has the density

    c(u) = f(x) / Π_j f_j(x_j),   f(x) = Σ_k w_k det(Ω_k)^(−1/2) g((x − μ_k)ᵀ Ω_k⁻¹ (x − μ_k))

where Ω_k is R_k scaled by σ_k. One elliptical law is the case of one component.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.generators.radial_table import levels_of, log_odds
from metaellip.model.mixture.margin_tables import MixtureMargins

ALL = slice(None)
# An answer that sums over components costs about as much as this many of them in full.
_FULL_TERMS, _MOST_THINNING = 2, 8
# Rows are handled in blocks of about so many numbers, which stay in the processor's cache.
_BLOCK = 2**14


def blocks(size: int, width: int) -> list[slice]:
    """Runs of rows, each of which has `width` numbers."""
    step = max(_BLOCK // width, 512)
    return [slice(start, start + step) for start in range(0, size, step)]


def log_sum(logs: Array) -> Array:
    """The logarithm of the sum of e^logs along the first axis."""
    if len(logs) == 1:
        return np.asarray(logs[0])
    peaks = logs.max(axis=0).clip(-1e300, 1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(peaks + np.log(np.exp(logs - peaks).sum(axis=0)))


@dataclass(frozen=True, eq=False)
class MixtureLaw:
    """`generator` is a density. `locations` and `scales` have a row for each component."""

    weights: Array
    locations: Array
    scales: Array
    corrs: Array
    generator: DensityGenerator

    def __reduce__(self) -> tuple[Any, ...]:
        return MixtureLaw, tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def margins(self) -> MixtureMargins:
        """The laws of its columns."""
        scales = self.scales / math.sqrt(self.generator._beta)
        margin = self.generator.project(1)._profile
        return MixtureMargins(margin, self.weights, self.locations, scales)

    @cached_property
    def factors(self) -> Array:
        """The Cholesky factor of each Ω_k."""
        return np.asarray(self.scales[..., None] * np.linalg.cholesky(self.corrs))

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        """Each component's inverse factor, that times μ_k, and log w_k det(Ω_k)^(−1/2)."""
        inverses, diagonals = np.linalg.inv(self.factors), np.einsum("kjj->kj", self.factors)
        logs = np.log(self.weights) - np.log(diagonals).sum(axis=1)
        return inverses, inverses @ self.locations[..., None], logs[:, None]

    def log_density(self, odds: Array) -> Array:
        """log c at points that have the log-odds of each coordinate in a row."""
        inverses, offsets, logs = self._whitening
        white = inverses @ self.margins.quantiles(odds, ALL)
        white -= offsets
        with np.errstate(over="ignore"):
            forms = np.einsum("kjn,kjn->kn", white, white)
        joint = log_sum(logs + self.generator._log(forms))
        return np.asarray(joint - self.margins.log_densities(odds, ALL).sum(axis=0))

    def to_uniform(self, x: Array, columns: Sequence[int]) -> Array:
        """F at points that have a row for each of the `columns`."""
        u, places = np.empty(x.shape), np.asarray(columns)
        for block in blocks(x.shape[1], len(x)):
            u[:, block] = levels_of(self.margins.odds(np.ascontiguousarray(x[:, block]), places))
        return u

    def quantiles(self, u: Array) -> Array:
        """F⁻¹ of points with the columns along their last axis. It is infinite at 0 and at 1."""
        odds = log_odds(u.reshape(-1, u.shape[-1]).T)
        if np.isfinite(odds).any():
            odds = np.where(np.isinf(odds), odds, self.margins.quantiles(odds, ALL))
        return np.asarray(odds.T.reshape(u.shape))

    def quantiles_of(self, columns: Array, u: Array) -> Array:
        """F⁻¹ of levels that each have a column of their own."""
        return self.margins.quantiles(log_odds(u)[:, None], columns)[:, 0]

    def scores(self, k: int, x: Array) -> Array:
        """The Z of component k, for points with the columns along their last axis."""
        return np.asarray((x - self.locations[k]) / self.scales[k])

    def log_point_scales(self, u: Array, is_point: Array) -> Array:
        """For each component and row: log w_k + Σ_j log dz_j/du_j, over the row's points.

        Added to the log-density of a component's scores, it gives that of the same points in U.
        """
        own = np.log(self.weights)[:, None] - np.log(self.scales) @ is_point.T
        if not is_point.any():
            return np.asarray(own)
        logs = self.margins.log_densities(log_odds(u.T), ALL)
        return np.asarray(own - logs.sum(axis=0, where=is_point.T))


class Member(NamedTuple):
    """A mixture, and the share of its copula in an average."""

    share: float
    law: MixtureLaw


def count_components(members: Sequence[Member]) -> int:
    """Those of all members."""
    return sum(len(member.law.weights) for member in members)


def thinning_for(members: Sequence[Member]) -> int:
    """The power of two by which each component's integration points are divided."""
    halvings = max(math.floor(math.log2(count_components(members) / _FULL_TERMS)), 0)
    return int(min(2**halvings, _MOST_THINNING))
