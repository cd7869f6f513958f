"""The radial profile of an elliptical law: a shape of g in a dimension, with its integrals.

It caches the mass, the law of the radius, and the generators of subvectors,

    g_m(t) = s_(d−m) ∫ ρ^(d−m−1) g(t + ρ²) dρ

(the paper's appendix). All the versions α g(βt) of one generator share a profile.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.generators.radial_table import LONGEST, RadialTable
from metaellip.model.generators.shapes import (
    LARGEST,
    Formula,
    LogSpline,
    Shape,
    falling,
    farthest,
    stretch,
    unstretch,
)
from metaellip.model.numerics.quadrature import RadialIntegrals, log_sphere_area

_T = TypeVar("_T")
# First panel edges, in log ρ from the centre. They widen as the integrand becomes a plain power
# law, and the last reaches the largest double.
_LADDER = np.array([1, 2, 3, 4, 6, 9, 13, 19, 28, 42, 70, 120, 200, 350.0])
# Each offset brings a few hundred panels; this keeps their arrays to tens of megabytes.
_ROWS_PER_PASS = 512
# A limit on a projection's nodes. A smooth shape needs a few hundred, and a noisy one never has
# enough.
_MAX_NODES = 3000
# This many bisections locate the end of a support to six digits. Nearer, rounding dominates.
_HALVINGS = 20
# A projection must keep the mass. A relative error above these gives a warning, and an error.
_INEXACT, _WRONG = 0.002, 0.1


class Profile:
    """Caches the radial law and the projections of `shape` in dimension `dim`."""

    def __init__(self, shape: Shape, dim: int, parent: Profile | None = None) -> None:
        self.shape, self.dim = shape, dim
        self.parent = parent
        """The profile that this one is a projection of."""
        self._projections: dict[int, Profile] = {}
        self._kept: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[type[Profile], tuple[Shape, int, Profile | None]]:
        return Profile, (self.shape, self.dim, self.parent)

    def kept(self, key: Hashable, build: Callable[[], _T]) -> _T:
        """What is derived from this profile, built once and freed with it."""
        if key not in self._kept:
            self._kept[key] = build()
        found: _T = self._kept[key]
        return found

    @cached_property
    def table(self) -> RadialTable:
        """The law of the radius."""
        return RadialTable.of_integrals(self.radial, -LONGEST)

    @cached_property
    def radial(self) -> RadialIntegrals:
        """The integrals behind that."""
        return self._whole_line(
            self.dim, f"the generator is not integrable in dimension {self.dim}"
        )

    @cached_property
    def log_mass(self) -> float:
        """log of the integral of g(|x|²) over the whole space."""
        known = self.shape.log_mass(self.dim)
        return (
            log_sphere_area(self.dim) + float(self.radial.log_total[0]) if known is None else known
        )

    @cached_property
    def log_centre(self) -> float:
        """log of the marginal density at zero, before division by the mass."""
        if self.dim == 1:
            return float(self.shape.log(np.zeros(1))[0])
        problem = "the generator cannot be normalised, as its marginal density is infinite at 0"
        integral = self._whole_line(self.dim - 1, problem)
        return log_sphere_area(self.dim - 1) + float(integral.log_total[0])

    def _whole_line(self, power: int, problem: str) -> RadialIntegrals:
        top = min(LONGEST, math.log(self.shape.end) / 2)
        knots = np.log(self.shape.knots[self.shape.knots > 0]) / 2
        scan = np.arange(-LONGEST, top, 0.125)
        y = np.concatenate([scan, np.arange(-8, 8, 1 / 128), knots, [top]])
        y = np.unique(y[y <= top])
        logs = power * y + self.shape.log(np.minimum(np.exp(2 * y), self.shape.end))
        finite = np.isfinite(logs)
        peak = logs[finite].max(initial=-np.inf)
        if peak == -np.inf:  # positive only between the points of the scan
            y, logs, peak = y[-2:], np.zeros(2), 0.0
        elif top > LONGEST - 1 and logs[-1] > peak - 12:
            raise ValueError(f"{problem}: t^({power}/2) g(t) does not vanish as t grows")
        elif logs[finite][0] > peak - 12 and y[finite][0] < -30 + min(top, 0):
            raise ValueError(f"{problem}: t^({power}/2) g(t) does not vanish as t goes to 0")
        # exp(−745) is the smallest double.
        first, last = np.flatnonzero(logs > peak - 745)[[0, -1]]
        first, last = max(first - 1, 0), min(last + 1, len(y) - 1)
        bulk = y[logs > peak - 20]
        edges = np.concatenate([y[first:last:16], bulk[::4], knots, [y[last]]])
        edges = np.unique(np.clip(edges, y[first], y[last]))
        return RadialIntegrals(self.shape, np.zeros(1), power, edges[None], deep=True)

    @cached_property
    def landmarks(self) -> Array:
        """Values of t at which integrals are split, so that none overlooks a narrow peak."""
        levels = np.concatenate([[1e-6, 1e-3], np.arange(1, 16) / 16, [0.99, 0.9999, 1 - 1e-8]])
        knots = self.shape.knots[self.shape.knots < self.shape.end]
        knots = knots if len(knots) <= 64 else knots[:: max(16, len(knots) // 128)]
        return np.union1d(self.radial.quantile(levels, 1 - levels) ** 2, knots)

    @cached_property
    def median(self) -> float:
        """The median of the squared radius."""
        return float(self.radial.quantile(np.array([0.5]), np.array([0.5]))[0] ** 2)

    def conditional(
        self, offsets: Array, power: int, deep: bool = False
    ) -> Iterator[tuple[slice, RadialIntegrals]]:
        """The integrals of ρ^(power−1) g(q + ρ²) for the offsets q, a block of them at a time."""
        for start in range(0, len(offsets), _ROWS_PER_PASS):
            rows = slice(start, start + _ROWS_PER_PASS)
            q = np.minimum(offsets[rows], LARGEST)[:, None]
            top = np.log(np.clip(self.shape.end - q, 1e-300, LARGEST)) / 2
            centre = np.minimum(np.log(q + self.median) / 2, top)
            marks = np.log(np.maximum(self.landmarks - q, 1e-300)) / 2
            edges = np.hstack([centre - _LADDER[:11], centre, centre + _LADDER, marks, top])
            edges = np.sort(np.clip(edges, centre - _LADDER[10], top), axis=1)
            yield rows, RadialIntegrals(self.shape, q[:, 0], power, edges, deep)

    def conditional_table(self, offset: float, power: int) -> RadialTable | None:
        """The law of ρ for one offset, if that lies within the support."""
        _, law = next(self.conditional(np.array([offset]), power, deep=True))
        least = math.log(offset + self.median) / 2 - _LADDER[10]
        return RadialTable.of_integrals(law, least) if law.log_total[0] > -np.inf else None

    def section(self, dim: int) -> Profile:
        """The profile of `dim` coordinates, given that the others are 0."""
        return self.kept(("section", dim), partial(Profile, self.shape, dim))

    def widening(self, offsets: Array) -> Array | None:
        """The shape's `widening`. A projection has that of its parent."""
        return (self.parent or self).shape.widening(offsets)

    def log_projected(self, t: Array, dim: int) -> Array:
        """log of the generator of a `dim`-dimensional subvector at each t, without a table."""
        if self.shape.lifted(dim - self.dim) is not None:
            return self.projected(dim).shape.log(t)
        power = self.dim - dim
        logs = [integrals.log_total for _, integrals in self.conditional(t, power)]
        return np.where(t < self.shape.end, log_sphere_area(power) + np.concatenate(logs), -np.inf)

    def projected(self, dim: int) -> Profile:
        """The profile of a `dim`-dimensional subvector."""
        if dim == self.dim:
            return self
        if self.parent is not None:
            return self.parent.projected(dim)
        if dim not in self._projections:
            found = self._closed_form(dim) or Profile(self._tabulate_projection(dim), dim, self)
            error = abs(found.log_mass - self.log_mass)
            problem = f"the generator is too rough or steep to project to dimension {dim}"
            if not error < _WRONG:
                raise ValueError(f"{problem}: the projection does not keep its mass")
            if error > _INEXACT:
                warnings.warn(f"{problem} exactly: the mass is off by {error:.1%}", stacklevel=3)
            self._projections[dim] = found
        return self._projections[dim]

    def _closed_form(self, dim: int) -> Profile | None:
        if (shape := self.shape.lifted(dim - self.dim)) is None:
            return None
        constant = self.log_mass - Profile(shape, dim).log_mass
        found = Profile(Formula(lambda t: constant + shape.log(t)), dim, self)
        found.log_mass = self.log_mass
        return found

    def _tabulate_projection(self, dim: int) -> LogSpline:
        """A spline through the projection, with nodes added wherever it is inaccurate."""
        end = self.shape.end
        centre = float(stretch(np.array(self.median * dim / self.dim), end))
        far = np.geomspace(12, 700, 28)
        nodes = centre + np.concatenate([-far[far < 100][::-1], np.arange(-11.5, 12, 0.5), far])
        nodes = nodes[np.abs(nodes) < 680]
        nodes = nodes[nodes < farthest(end)]
        nodes, values, fall, is_cut = self._until_negligible(nodes, dim)
        coarse = nodes
        middles = (nodes[1:] + nodes[:-1]) / 2
        for _ in range(24):
            exact = self.log_projected(unstretch(middles, end), dim)
            middles, exact = middles[np.isfinite(exact)], exact[np.isfinite(exact)]
            error = np.abs(LogSpline(nodes, values, end).spline(middles) - exact)
            slack = np.exp(np.minimum(np.interp(middles, coarse, fall) / 6, 12))
            missed = middles[error > np.minimum(30 * self.shape.tolerance * slack, 0.02)]
            nodes, order = np.unique(np.append(nodes, middles), return_index=True)
            values = np.append(values, exact)[order]
            if not missed.size or len(nodes) > _MAX_NODES:
                break
            at = np.searchsorted(nodes, missed)
            middles = np.append(nodes[at - 1] + missed, missed + nodes[at + 1]) / 2
        if is_cut:  # the last slope is continued for ever, and down there it may be rounding error
            values = falling(nodes, values, dim / 2 + 1)
        return LogSpline(nodes, values, end)

    def _until_negligible(self, nodes: Array, dim: int) -> tuple[Array, Array, Array, bool]:
        """The nodes that matter, the projection and its fall at each, and whether any were cut.

        The fall says how far the log radial density has dropped for good. Accuracy matters less
        as it grows. If the projection vanishes between two nodes, more close in on the place.
        """
        end = self.shape.end
        values = self.log_projected(unstretch(nodes, end), dim)
        for halvings in range(_HALVINGS + 1):
            radial = values + dim / 2 * np.log(unstretch(nodes, end))
            fall = radial.max() - np.maximum.accumulate(radial[::-1])[::-1]
            keep = np.isfinite(values) & (fall < 5000)
            last = int(np.flatnonzero(keep)[-1])
            if keep[-1] or fall[last] > 60 or halvings == _HALVINGS:
                break
            middle = nodes[last : last + 2].mean(keepdims=True)
            values = np.insert(values, last + 1, self.log_projected(unstretch(middle, end), dim))
            nodes = np.insert(nodes, last + 1, middle)
        return nodes[keep], values[keep], fall[keep], not keep[-1]
