"""Conditional laws of an elliptical vector.

Let the observed coordinates z_o have the quadratic form q. The other k coordinates are then

    Z_m = Σ_mo Σ_oo⁻¹ z_o + ρ L V,   L Lᵀ = Σ_mm − Σ_mo Σ_oo⁻¹ Σ_om

where V is uniform on the sphere, and ρ is as in `conditional_radius.py` (Cambanis, Huang and Simons
1981). Coordinates that are confined to ranges are drawn first, and then count as observed.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import OUTSIDE, Box, BoxCoordinate
from metaellip.model.elliptical.conditional_radius import conditional_radius
from metaellip.model.elliptical.importance_sampling import Portion, tail_design
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.generators.radial_table import RadialTable, log_odds


def directions(size: int, dim: int, rng: np.random.Generator) -> Array:
    """Points uniform on the unit sphere."""
    normal = rng.standard_normal((size, dim))
    normal /= np.sqrt(np.einsum("ij,ij->i", normal, normal))[:, None]
    return normal


class Regression:
    """Some `hidden` coordinates on the `observed` ones. Points have a row for each coordinate."""

    def __init__(self, corr: Array, observed: Array, hidden: Array) -> None:
        self._precision = np.linalg.inv(corr[observed][:, observed])
        self.slopes = corr[hidden][:, observed] @ self._precision
        self.scatter = corr[hidden][:, hidden] - self.slopes @ corr[observed][:, hidden]

    @cached_property
    def factor(self) -> Array:
        """L."""
        return np.linalg.cholesky(self.scatter)

    def forms(self, known: Array) -> Array:
        """q."""
        return np.asarray(np.abs(np.einsum("jn,jn->n", known, self._precision @ known)))

    def completed(self, known: Array, radii: Array, unit: Array) -> Array:
        """The hidden coordinates, from ρ and V."""
        z = self.factor @ unit
        z *= radii
        return np.asarray(z + self.slopes @ known if len(known) else z)


def draw_missing(
    generator: DensityGenerator, corr: Array, z: Array, rng: np.random.Generator
) -> Array:
    """Draw the NaNs of `z` given the rest of their rows.

    A row outside the support gets its linear prediction, which is its law's limit at the edge.
    """
    z, observed = z.copy(), ~np.isnan(z)
    masks, pattern = np.unique(observed, axis=0, return_inverse=True)
    groups = [np.flatnonzero(pattern.ravel() == k) for k in range(len(masks))]
    regressions = [Regression(corr, mask, ~mask) for mask in masks]
    forms, radii, odds = np.zeros(len(z)), np.zeros(len(z)), log_odds(rng.random(len(z)))
    for mask, rows, regression in zip(masks, groups, regressions, strict=True):
        forms[rows] = regression.forms(z[np.ix_(rows, mask)].T)
    sizes = observed.sum(axis=1)
    for size in np.unique(sizes).tolist():
        rows, law = sizes == size, conditional_radius(generator, size, generator.dim - size)
        radii[rows] = np.exp(law.log_radius(forms[rows], odds[rows]))
    for mask, rows, regression in zip(masks, groups, regressions, strict=True):
        unit, known = directions(len(rows), int((~mask).sum()), rng).T, z[np.ix_(rows, mask)].T
        z[np.ix_(rows, ~mask)] = regression.completed(known, radii[rows], unit).T
    return z


class ConditionalLaw:
    """The law of an elliptical vector, given its lower and upper `limits`.

    Those of a point are equal. `thinning` is that of its boxes. Rows come as columns.
    """

    def __init__(
        self,
        generator: DensityGenerator,
        corr: Array,
        limits: Array,
        is_point: Array,
        thinning: int,
    ) -> None:
        self._generator, self._corr, self._limits = generator, corr, limits
        self._is_point, self._thinning = is_point, thinning
        self._is_held: Array = np.asarray(np.isfinite(limits).any(axis=0))
        self._is_ranged, self._known = self._is_held & ~is_point, limits[0, is_point, None]
        self._radii: dict[int, RadialTable | None] = {}

    @cached_property
    def _on_points(self) -> Regression:
        return Regression(self._corr, self._is_point, np.ones(len(self._corr), dtype=bool))

    @cached_property
    def _centres(self) -> Array:
        return np.asarray(self._on_points.slopes @ self._known)[:, 0]

    def _box(self, limits: Array, kept: Array) -> Box:
        """The `kept` coordinates less their centres, within their limits."""
        if (count := int(kept.sum())) not in self._radii:
            law = conditional_radius(self._generator, len(self._known), count)
            self._radii[count] = law.table(float(self._on_points.forms(self._known)[0]))
        if (radius := self._radii[count]) is None:
            raise ValueError(OUTSIDE)
        low, high = (limits - self._centres)[:, kept]
        return Box(radius, self._on_points.scatter[kept][:, kept], low, high, self._thinning)

    @cached_property
    def _ranges(self) -> Box:
        return self._box(self._limits, self._is_ranged)

    @cached_property
    def mass(self) -> float:
        """The probability of the ranges, given the points."""
        return self._ranges.probability() if self._is_ranged.any() else 1.0

    def probability(self, limits: Array) -> float:
        """That of narrower ranges, given the points."""
        return self._box(limits, np.isfinite(limits).any(axis=0) & ~self._is_point).probability()

    def coordinate(self, index: int) -> tuple[float, BoxCoordinate | None]:
        """The centre of a coordinate that is no point, and its law around that."""
        kept = self._is_ranged | (np.arange(len(self._corr)) == index)
        law = self._box(self._limits, kept).coordinate(int(kept[:index].sum()))
        return float(self._centres[index]), law

    def _held(self, within_ranges: Array) -> Array:
        """The points and the ranged coordinates, from draws of the box."""
        held = np.tile(self._limits[0, self._is_held, None], within_ranges.shape[1])
        held[self._is_ranged[self._is_held]] = within_ranges + self._centres[self._is_ranged, None]
        return held

    def _rest(self, regression: Regression, held: Array, odds: Array, unit: Array) -> Array:
        law = conditional_radius(self._generator, len(held), len(unit))
        forms = np.broadcast_to(regression.forms(held) if len(held) else 0.0, odds.shape)
        return regression.completed(held, np.exp(law.log_radius(forms, odds)), unit)

    @cached_property
    def _on_held(self) -> Regression:
        return Regression(self._corr, self._is_held, ~self._is_held)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Random rows."""
        held = self._held(self._ranges.draw(size, rng)) if self._is_ranged.any() else self._known
        if not (free := len(self._corr) - len(held)):
            return held
        odds, unit = log_odds(rng.random(size)), directions(size, free, rng).T
        rest = self._rest(self._on_held, held, odds, unit)
        return _joined(self._is_held, held, ~self._is_held, rest) if len(held) else rest

    def tail_rows(
        self, coordinates: Sequence[int], slopes: Array, portion: Portion
    ) -> tuple[Array, Array]:
        """Rows of some coordinates, and their weights. Most have a large slopes · Z."""
        every, is_free = np.zeros(len(self._corr)), np.zeros(len(self._corr), dtype=bool)
        every[coordinates], is_free[coordinates] = slopes, ~self._is_held[coordinates]
        regression, has_ranges = (
            Regression(self._corr, self._is_held, is_free),
            self._is_ranged.any(),
        )
        design = tail_design(regression.factor.T @ every[is_free], bool(has_ranges), portion)
        held = self._held(self._ranges.placed(*design.ranged)) if has_ranges else self._known
        rest = (
            self._rest(regression, held, design.odds, design.unit) if is_free.any() else design.unit
        )
        return _joined(self._is_held, held, is_free, rest)[coordinates], design.weights


def _joined(is_held: Array, held: Array, is_free: Array, free: Array) -> Array:
    z = np.empty((len(is_held), free.shape[1]))
    z[is_held], z[is_free] = held, free
    return z
