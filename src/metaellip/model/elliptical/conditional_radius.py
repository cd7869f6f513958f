"""The length ρ of k whitened coordinates, given that the others have the quadratic form q.

Its density is proportional to ρ^(k−1) g(q + ρ²) (Cambanis, Huang and Simons 1981). For Gaussian and
Student generators, q only changes its scale, so one table serves. For any other, many points are
read from a table in both q and ρ. The rest, and those that this table cannot vouch for, take one
integral for each q.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from metaellip.compiled.arithmetic import clip, exp_in_range, log
from metaellip.compiled.jit import Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.elliptical.student import approximate_by_student
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.radial_table import RadialTable
from metaellip.model.numerics.quadrature import RadialIntegrals
from metaellip.model.numerics.surface import Surface

# With fewer different forms than this, a table costs more than it saves.
_MANY = 100
# The tables' forms end where the squared radius has these log-odds.
_LAST_FORM = 12.0
# The table of quantiles serves random draws. Its nodes are forms, and arcsinh(odds/3).
_FORMS_OF_QUANTILES, _LEVELS, _FOR_DRAWS = 81, np.linspace(-2.4, 2.4, 49), 1e-3
# If it fails for more draws than this, their forms are rounded up, so that they share integrals.
_SHARING, _ROUNDING = 2000, 0.002
# That of tails is finer. Its nodes are forms, and the arcsinh of ρ in units of its usual size.
_FORMS_OF_TAILS, _SIZES, _FOR_TAILS = 201, np.linspace(0, 3.5, 141), 5e-5


@compiled
def _log_ratios(sizes: Vector, widening: Vector, beta: float) -> Vector:
    """log(|size| √(β/widening))."""
    found = np.empty(len(sizes))
    for i in range(len(sizes)):
        found[i] = log(sizes[i] * sizes[i] * beta / widening[i]) / 2
    return found


@compiled
def _half_tails(odds: Vector) -> Vector:
    found = np.empty(len(odds))
    for i in range(len(odds)):
        found[i] = 0.5 / (1 + exp_in_range(clip(odds[i], -700, 700)))
    return found


class ConditionalRadius:
    """The law of ρ for `count` of the profile's coordinates. Arguments have one shape."""

    def __init__(self, generator: DensityGenerator, count: int) -> None:
        self._profile: Profile = generator._profile
        self._generator, self._count, self._beta = generator, count, generator._beta
        self._is_only_scaled = self._profile.widening(np.zeros(1)) is not None

    def _log_scales(self, forms: Array) -> Array:
        widening = self._profile.widening(self._beta * forms)
        return np.asarray((np.log(np.asarray(widening)) - math.log(self._beta)) / 2)

    def table(self, form: float) -> RadialTable | None:
        """The law given one form, unless that lies outside the support."""
        if self._count == self._profile.dim:
            return self._generator.radius._table
        if self._is_only_scaled:
            log_scale = float(self._log_scales(np.array(form)))
            return self._profile.section(self._count).table.scaled(log_scale)
        table = self._profile.conditional_table(self._beta * form, self._count)
        return table and table.scaled(-math.log(self._beta) / 2)

    def log_radius(self, forms: Array, odds: Array) -> Array:
        """log ρ where its distribution function has these log-odds; −∞ outside the support."""
        if self._count == self._profile.dim:
            return self._generator.radius._table.log_radius(odds)
        if self._is_only_scaled:
            central = self._profile.section(self._count).table
            return np.asarray(central.log_radius(odds) + self._log_scales(forms))
        found = np.full(len(forms), np.nan)
        if len(forms) >= _MANY:
            found = self._log_radii(self._placed(forms), np.arcsinh(odds / 3))
        if np.isnan(found).sum() > _SHARING:
            forms = self._shift * np.expm1(np.ceil(self._placed(forms) / _ROUNDING) * _ROUNDING)
        return self._completed(found, forms, odds, self._exact_log_radius)

    def tail(self, forms: Array, sizes: Array, is_rough: bool = False) -> Array:
        """P(W > |size|) for one whitened coordinate W. If `is_rough`, two digits will do."""
        if (widening := self._profile.widening(self._beta * forms)) is not None:
            to_odds = self._profile.section(1).table.to_odds
            return _half_tails(to_odds(_log_ratios(sizes, widening, self._beta)))
        sizes = np.abs(sizes)
        found = np.full(len(forms), np.nan)
        if is_rough or len(forms) >= _MANY:
            point = self._placed(forms), np.arcsinh(sizes / self._usual_size(forms))
            if is_rough:
                return np.asarray(self._tails[0].unchecked(*point).clip(0, 0.5))
            found = np.exp(self._tails[1](*point))
        return self._completed(found, forms, sizes, self._exact_tail)

    def rough_size(self, forms: Array, odds: Array) -> Array:
        """Roughly |W| where W has these log-odds. For Gaussian and Student laws it is exact."""
        size = np.minimum(np.abs(odds), 690)
        if self._is_only_scaled:
            with np.errstate(divide="ignore"):
                return np.asarray(np.exp(self.log_radius(forms, np.log(np.expm1(size) / 2))))
        bend = math.sqrt(1.5 / (approximate_by_student(self._generator).df + self._profile.dim - 1))
        return np.asarray(self._usual_size(forms) * np.sinh(bend * rough_score(size)) / bend)

    def _usual_size(self, forms: Array) -> Array:
        """The scale of one coordinate under the closest Student law."""
        student = approximate_by_student(self._generator)
        return np.asarray(np.sqrt((student.spread + forms) / (student.df + self._profile.dim - 1)))

    def _exact_log_radius(self, law: RadialIntegrals, rows: Array, odds: Array) -> Array:
        with np.errstate(over="ignore", divide="ignore"):  # in rows without any mass
            radii = law.quantile(scipy.special.expit(odds), scipy.special.expit(-odds), rows)
            logs = np.log(radii) - math.log(self._beta) / 2
        return np.where(law.log_total[rows] > -np.inf, logs, -np.inf)

    def _exact_tail(self, law: RadialIntegrals, rows: Array, sizes: Array) -> Array:
        with np.errstate(divide="ignore"):
            return law.above(np.log(sizes) + math.log(self._beta) / 2, rows) / 2

    def _completed(
        self,
        found: Array,
        forms: Array,
        arguments: Array,
        exact: Callable[[RadialIntegrals, Array, Array], Array],
    ) -> Array:
        """`found`, with each NaN computed from the integral for its form."""
        left = np.flatnonzero(np.isnan(found))
        left = left[np.argsort(forms[left])]
        distinct, index = np.unique(forms[left], return_inverse=True)
        for block, law in self._profile.conditional(self._beta * distinct, self._count):
            own = slice(*index.searchsorted([block.start, block.stop]))
            found[left[own]] = exact(law, index[own] - block.start, arguments[left[own]])
        return found

    @cached_property
    def _shift(self) -> float:
        return self._profile.median / self._beta / self._profile.dim

    def _placed(self, forms: Array) -> Array:
        return np.asarray(np.log1p(forms / self._shift))

    def _on_grid(
        self,
        count: int,
        arguments: Callable[[Array], Array],
        exact: Callable[[RadialIntegrals, Array, Array], Array],
    ) -> tuple[Array, Array]:
        """The places of a table's forms, and `exact` at a row of `arguments` for each."""
        last = np.exp(2 * self._generator.radius._table.log_radius(_LAST_FORM))
        places = np.linspace(0, self._placed(last), count)
        forms = self._shift * np.expm1(places)
        _, law = next(self._profile.conditional(self._beta * forms, self._count))
        grid = arguments(forms)
        values = exact(law, np.arange(count).repeat(grid.shape[1]), grid.ravel())
        return places, values.reshape(grid.shape)

    @cached_property
    def _log_radii(self) -> Surface:
        odds = np.tile(3 * np.sinh(_LEVELS), (_FORMS_OF_QUANTILES, 1))
        places, logs = self._on_grid(len(odds), lambda _: odds, self._exact_log_radius)
        return Surface(places, _LEVELS, np.where(logs > -np.inf, logs, np.nan), _FOR_DRAWS)

    @cached_property
    def _tails(self) -> tuple[Surface, Surface]:
        """The tail, and its logarithm."""
        places, tails = self._on_grid(
            _FORMS_OF_TAILS,
            lambda forms: np.outer(self._usual_size(forms), np.sinh(_SIZES)),
            self._exact_tail,
        )
        logs = np.log(np.where(tails > 0, tails, np.nan))
        return Surface(places, _SIZES, tails, np.inf), Surface(places, _SIZES, logs, _FOR_TAILS)


def rough_score(odds: Array) -> Array:
    """Roughly the normal score at these log-odds."""
    return np.asarray(odds / np.sqrt(8 / math.pi + np.abs(odds) / 2.5))


def conditional_radius(generator: DensityGenerator, known: int, count: int) -> ConditionalRadius:
    """The law of `count` coordinates, given `known` others. Its tables are kept."""
    part = generator.project(known + count)
    return part._profile.kept((part._beta, count), lambda: ConditionalRadius(part, count))
