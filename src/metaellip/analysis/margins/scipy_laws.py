"""Margins from `scipy.stats`. Each is held as a name and numbers, or as a table of quantiles."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.inversion import quantiles_from_density
from metaellip.model.checks import Array, frozen, real
from metaellip.model.generators.radial_table import log_odds

# The log-odds of a table of quantiles. They reach 1e-13, and are densest in the body.
_ODDS = 2 * np.sinh(np.linspace(-1, 1, 2001) * np.arcsinh(15))
# Within these log-odds, a cell whose middle is off by this share is halved, down to this width.
_SMOOTH_BEYOND, _BENT, _NARROWEST, _MOST_NODES = 20, 1e-3, 1e-11, 20_000
_NOT_CONTINUOUS = "a law that scipy.stats does not list by name must be continuous"
# A family without a formula for its quantiles searches for up to this many of them.
_FEW_LEVELS = 20


def is_family(value: object) -> bool:
    """Whether `value` is a family of laws, such as `scipy.stats.gamma`."""
    return isinstance(value, scipy.stats.rv_continuous | scipy.stats.rv_discrete)


def family_named(name: str) -> Any:
    """The family of `scipy.stats` with this name, or None. Nothing else can be reached by name."""
    found = getattr(scipy.stats, name, None) if name.isidentifier() else None
    return found if is_family(found) else None


def is_listed(family: Any) -> bool:
    """Whether the family can be found again by its name."""
    listed = family_named(str(getattr(family, "name", "")))
    return type(listed) is type(family) and (listed.a, listed.b) == (family.a, family.b)


def _parameter_names(family: Any) -> list[str]:
    shapes = (family.shapes or "").replace(",", " ").split()
    is_continuous = isinstance(family, scipy.stats.rv_continuous)
    return [*shapes, "loc", "scale"] if is_continuous else [*shapes, "loc"]


@dataclass(frozen=True, eq=False, repr=False)
class TableMargin(Margin):
    """A continuous law, by its quantiles at some log-odds."""

    quantiles: Array
    odds: Array = field(default_factory=lambda: _ODDS)

    @classmethod
    def of(cls, ppf: Callable[[Array], Any]) -> TableMargin:
        """Each cell in which the quantile function bends is halved, down to any jump in it."""
        odds, quantiles = _ODDS, frozen(ppf(scipy.special.expit(_ODDS)))
        is_sound = quantiles.shape == _ODDS.shape and np.isfinite(quantiles).all()
        if not is_sound:
            raise ValueError(_NOT_CONTINUOUS)
        # An error counts against the value's distance from the median, plus a usual slope.
        unit = np.quantile(np.diff(quantiles) / np.diff(_ODDS), 0.25)
        cells = np.flatnonzero(np.abs(_ODDS[1:] + _ODDS[:-1]) < 2 * _SMOOTH_BEYOND)
        while cells.size and len(odds) < _MOST_NODES:
            middles = (odds[cells] + odds[cells + 1]) / 2
            values = np.asarray(ppf(scipy.special.expit(middles)), dtype=float)
            errors = np.abs(values - (quantiles[cells] + quantiles[cells + 1]) / 2)
            is_bent = errors > _BENT * (unit + np.abs(values - np.interp(0, odds, quantiles)))
            is_bent &= odds[cells + 1] - odds[cells] > _NARROWEST
            cells = cells[is_bent]
            odds = np.insert(odds, cells + 1, middles[is_bent])
            quantiles = np.insert(quantiles, cells + 1, values[is_bent])
            cells = ((cells + np.arange(len(cells)))[:, None] + [0, 1]).ravel()
        return cls(frozen(np.maximum.accumulate(quantiles)), frozen(odds))

    def _cdf(self, x: Array) -> Array:
        return np.asarray(
            scipy.special.expit(np.interp(x, self.quantiles, self.odds, -np.inf, np.inf))
        )

    def _ppf(self, u: Array) -> Array:
        return np.asarray(np.interp(log_odds(u), self.odds, self.quantiles))

    def _logpdf(self, x: Array) -> Array:
        cells = self.quantiles.searchsorted(x).clip(1, len(self.odds) - 1)
        u, widths = self._cdf(x), np.maximum(np.diff(self.quantiles), 1e-300)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(u * (1 - u) * (np.diff(self.odds) / widths)[cells - 1]))

    def _intervals(self, x: Array) -> Array:
        return _checked(np.tile(self._cdf(x), (2, 1)))

    def _has_mean(self, side: int) -> bool:
        near, far = side * self._ppf(scipy.special.expit(side * np.array([16.0, 20.0])))
        return bool(near <= 0 or far < 0.99 * np.exp(4) * near)

    def __str__(self) -> str:
        return "a given law"

    def _to_json(self) -> dict[str, Any]:
        return {"kind": "table", "quantiles": self.quantiles.tolist(), "odds": self.odds.tolist()}


def _checked(intervals: Array) -> Array:
    return np.where((intervals[1] > 0) & (intervals[0] < 1), intervals, np.nan)


@dataclass(frozen=True, eq=False, repr=False)
class LawMargin(Margin):
    """A member of a family of `scipy.stats`."""

    name: str
    parameters: Mapping[str, float]
    is_fitted: bool = False

    def __post_init__(self) -> None:
        if family_named(self.name) is None:
            raise ValueError(f"scipy.stats has no law {self.name!r}")
        try:
            is_valid = not np.isnan(self.law.support()[0])
        except TypeError:
            is_valid = False
        if not is_valid:
            expected = ", ".join(_parameter_names(family_named(self.name)))
            raise ValueError(f"{self} has missing or invalid parameters; it takes {expected}")

    @cached_property
    def law(self) -> Any:
        """The frozen law."""
        return family_named(self.name)(**self.parameters)

    @property
    def _is_discrete(self) -> bool:
        return isinstance(self.law.dist, scipy.stats.rv_discrete)

    def _cdf(self, x: Array) -> Array:
        return np.asarray(self.law.cdf(x))

    def _sf(self, x: Array) -> Array:
        return np.asarray(self.law.sf(x))

    def _ppf(self, u: Array) -> Array:
        if u.size > _FEW_LEVELS and self._inverted is not None:
            least, most = self.law.support()
            return np.where(u == 0, least, np.where(u == 1, most, self._inverted._ppf(u)))
        return np.asarray(np.maximum(self.law.ppf(u), self.law.support()[0]))

    @cached_property
    def _inverted(self) -> TableMargin | None:
        """A table in place of SciPy's search. A family with a formula overrides `_ppf`."""
        if type(self.law.dist)._ppf is not scipy.stats.rv_continuous._ppf:
            return None
        quantiles = quantiles_from_density(self.law, _ODDS)
        return None if quantiles is None else TableMargin(quantiles)

    def _logpdf(self, x: Array) -> Array:
        return super()._logpdf(x) if self._is_discrete else np.asarray(self.law.logpdf(x))

    @cached_property
    def _table(self) -> TableMargin:
        return TableMargin(self._ppf(scipy.special.expit(_ODDS)))

    def _quick_ppf(self, u: Array) -> Array:
        if not self._is_discrete:
            return self._table._ppf(u)
        atoms = np.unique(self._table.quantiles)
        if atoms[-1] - atoms[0] > 10**5:  # so many atoms are as good as a continuum
            return np.round(self._table._ppf(u))
        atoms = np.arange(atoms[0], atoms[-1] + 1)
        return np.asarray(atoms[self._cdf(atoms[:-1]).searchsorted(u)])

    def _intervals(self, x: Array) -> Array:
        high = self._cdf(x)
        if not self._is_discrete:
            return _checked(np.array([high, high]))
        return np.where(self.law.pmf(x) > 0, _checked(np.array([self._cdf(x - 1), high])), np.nan)

    def _has_mean(self, side: int) -> bool:
        return bool(np.isfinite(self.law.support()[side > 0])) or self._table._has_mean(side)

    def __str__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.parameters.items())
        law = f"{self.name}({values})"
        return f"{law}, fitted" if self.is_fitted else law

    def _to_json(self) -> dict[str, Any]:
        content = {"name": self.name, "parameters": dict(self.parameters), "fitted": self.is_fitted}
        return {"kind": "scipy", **content}


def member(
    family: Any, values: Any, named: Mapping[str, Any], is_fitted: bool = False
) -> LawMargin:
    """The margin of a listed family, with parameters by position and by name."""
    names = _parameter_names(family)
    if len(values) > len(names):
        raise ValueError(f"{family.name} takes only the parameters {', '.join(names)}")
    given = dict(zip(names, values, strict=False)) | dict(named)
    numbers = {name: real(f"the parameter {name}", value) for name, value in given.items()}
    return LawMargin(family.name, numbers, is_fitted)


def from_law(law: Any) -> Margin:
    """The margin for a frozen law, or for any continuous law with `ppf` or `icdf`."""
    family = getattr(law, "dist", law)
    if is_family(family) and family is not law and is_listed(family):
        return member(family, law.args, law.kwds)
    table = TableMargin.of(law.ppf if hasattr(law, "ppf") else law.icdf)
    if not (np.diff(table._ppf(scipy.special.expit(_ODDS[np.abs(_ODDS) < 7]))) > 0).all():
        raise ValueError(_NOT_CONTINUOUS)
    return table
