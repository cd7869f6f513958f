"""Conditional laws of an elliptical vector.

Let the observed coordinates z_o have the quadratic form q. The other k coordinates are then

    Z_m = Σ_mo Σ_oo⁻¹ z_o + ρ L V,   L Lᵀ = Σ_mm − Σ_mo Σ_oo⁻¹ Σ_om

where V is uniform on the sphere, and ρ has a density proportional to ρ^(k−1) g(q + ρ²) (Cambanis,
Huang and Simons 1981).
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.boxes import Box, BoxCoordinate, RadialTable, table_of
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.radius_and_margin import RadiusLaw
from metaellip.model.numerics.quadrature import RadialIntegrals
from metaellip.model.numerics.surface import interpolated


def directions(size: int, dim: int, rng: np.random.Generator) -> Array:
    """Points uniform on the unit sphere."""
    normal = rng.standard_normal((size, dim))
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def as_polar(w: Array) -> tuple[Array, Array]:
    """Independent uniforms as the log-odds of a radius and a direction, by their normal scores."""
    normal, half = scipy.special.ndtri(w), w.shape[1] / 2
    normal[:, 0] += 1e-100  # the centre has no direction
    squares = np.square(normal).sum(axis=1)
    below, above = (
        scipy.special.gammainc(half, squares / 2),
        scipy.special.gammaincc(half, squares / 2),
    )
    return np.log((below + 1e-300) / (above + 1e-300)), normal / np.sqrt(squares)[:, None]


def _regression(corr: Array, observed: Array) -> tuple[Array, Array]:
    """The slopes of the other coordinates on the `observed` ones, and the scatter that is left."""
    cross = corr[np.ix_(observed, ~observed)]
    slopes = np.linalg.solve(corr[np.ix_(observed, observed)], cross)
    return slopes, corr[np.ix_(~observed, ~observed)] - cross.T @ slopes


def complete(known: Array, observed: Array, corr: Array, radii: Array, unit: Array) -> Array:
    """Full rows, from their `observed` coordinates and a radius and direction for the others."""
    slopes, scatter = _regression(corr, observed)
    rows = np.empty((len(radii), len(corr)))
    rows[:, observed] = known
    rows[:, ~observed] = known @ slopes + radii[:, None] * unit @ np.linalg.cholesky(scatter).T
    return rows


def conditional_radii(profile: Profile, forms: Array, count: int, tails: Array) -> Array:
    """The ρ of `count` coordinates that is exceeded with the probability `tails`, given each q.

    It is 0 where q is outside the support. Elsewhere it is smooth in q and in the normal score of
    the level, so many are read from a spline.
    """
    shift = profile.median / profile.dim

    def log_radii(log_forms: Array, scores: Array) -> Array:
        _, law = next(profile.conditional(np.maximum(np.exp(log_forms) - shift, 0), count))
        row = np.repeat(np.arange(len(log_forms)), len(scores))
        score = np.tile(scores, len(log_forms))
        radii = law.quantile(scipy.special.ndtr(-score), scipy.special.ndtr(score), row)
        logs = np.where(law.log_total[row] > -np.inf, np.log(radii), np.nan)
        return logs.reshape(-1, len(scores))

    found = np.exp(interpolated(log_radii, np.log(forms + shift), scipy.special.ndtri(tails)))
    left = np.flatnonzero(np.isnan(found))
    for part, law in profile.conditional(forms[left], count):
        with np.errstate(over="ignore"):  # in rows without any mass
            radii = law.quantile(1 - tails[left[part]], tails[left[part]])
        found[left[part]] = np.where(law.log_total > -np.inf, radii, 0)
    return np.asarray(found)


def draw_missing(
    generator: DensityGenerator, corr: Array, z: Array, rng: np.random.Generator
) -> tuple[Array, int]:
    """Draw the NaNs of `z` given the rest of their rows. Also count the rows outside the support.

    Those get their linear prediction, which is the limit of the law at the edge of the support.
    """
    z, observed = z.copy(), ~np.isnan(z)
    masks, pattern = np.unique(observed, axis=0, return_inverse=True)
    groups = [np.flatnonzero(pattern.ravel() == k) for k in range(len(masks))]
    forms, radii, levels = np.zeros(len(z)), np.zeros(len(z)), rng.random(len(z))
    for mask, rows in zip(masks, groups, strict=True):
        known = z[np.ix_(rows, mask)].T
        forms[rows] = (known * np.linalg.solve(corr[np.ix_(mask, mask)], known)).sum(axis=0)
    hidden = (~observed).sum(axis=1)
    for count in np.unique(hidden).tolist():
        rows = np.flatnonzero(hidden == count)
        offsets = forms[rows] * generator._beta
        radii[rows] = conditional_radii(generator._profile, offsets, count, 1 - levels[rows])
    radii /= math.sqrt(generator._beta)
    for mask, rows in zip(masks, groups, strict=True):
        unit = directions(len(rows), int((~mask).sum()), rng)
        z[rows] = complete(z[np.ix_(rows, mask)], mask, corr, radii[rows], unit)
    return z, int(np.count_nonzero(radii == 0))


class ConditionalLaw:
    """The law of an elliptical vector whose `observed` coordinates are `known`.

    It exists only if `is_possible`. `thinning` is that of its boxes.
    """

    def __init__(
        self,
        generator: DensityGenerator,
        corr: Array,
        observed: Array,
        known: Array,
        thinning: int = 1,
    ) -> None:
        self._generator, self._corr, self._observed, self._known = generator, corr, observed, known
        form = known @ np.linalg.solve(corr[np.ix_(observed, observed)], known)
        self._offset, self._thinning = float(form * generator._beta), thinning
        slopes, self._scatter = _regression(corr, observed)
        self._centre = known @ slopes

    @cached_property
    def _law(self) -> RadialIntegrals:
        laws = self._generator._profile.conditional(np.array([self._offset]), len(self._centre))
        return next(laws)[1]

    @property
    def is_possible(self) -> bool:
        """Whether the known coordinates lie within the support."""
        return bool(self._law.log_total[0] > -np.inf)

    def _quantile(self, lower: Array, upper: Array) -> Array:
        return self._law.quantile(lower, upper) / math.sqrt(self._generator._beta)

    @cached_property
    def _radius(self) -> RadialTable:
        if not self._known.size:
            return table_of(self._generator.radius)
        profile = self._generator._profile
        if (widening := profile.widening(self._offset)) is None:
            return RadialTable.of(self._quantile, step=5)
        central = table_of(RadiusLaw(profile.section(len(self._centre)), 1.0))
        return RadialTable(central.logs + math.log(widening / self._generator._beta) / 2)

    def _box(self, low: Array, high: Array) -> Box:
        low, high = (end[~self._observed] - self._centre for end in (low, high))
        return Box(self._radius, self._scatter, low, high, self._thinning)

    def probability(self, low: Array, high: Array) -> float:
        """The probability that the other coordinates lie between their limits."""
        return self._box(low, high).probability()

    def coordinate(self, low: Array, high: Array, index: int) -> tuple[float, BoxCoordinate | None]:
        """One of the other coordinates, given their limits: its centre, and its law around that."""
        place = int((~self._observed)[:index].sum())
        return float(self._centre[place]), self._box(low, high).coordinate(place)

    def draw(self, low: Array, high: Array, size: int, rng: np.random.Generator) -> Array:
        """Full rows, given also that the other coordinates lie between their limits."""
        hidden = ~self._observed
        if np.isinf([low[hidden], high[hidden]]).all():
            levels = rng.random(size)
            radii, unit = self._quantile(levels, 1 - levels), directions(size, hidden.sum(), rng)
            return complete(self._known, self._observed, self._corr, radii, unit)
        rows = np.tile(low, (size, 1))
        rows[:, hidden] = self._centre + self._box(low, high).draw(size, rng)
        return rows
