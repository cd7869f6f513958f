"""Build margins from the option `margins` or a saved model, and check them against the data."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.margins import family_fit, misfit, scipy_laws
from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.hurdle import HurdleMargin
from metaellip.analysis.margins.pareto import Pareto
from metaellip.analysis.margins.tails import Tail, TailMargin, is_closed
from metaellip.model.checks import Array, frozen, positive
from metaellip.model.labels import Columns, by_position, name_of, position_of

Recipe = Callable[[EmpiricalMargin], Margin]
"""From a column's empirical law to its margin."""
_CALL = re.compile(r"\s*(\w+)\s*(?:\((.*)\))?\s*")


class _UnknownColumn(KeyError, ValueError):
    """A mapping must raise a KeyError, and the library's bad input a ValueError."""


class Margins(Mapping[Hashable, Margin]):
    """The margins by name. A position serves too."""

    def __init__(self, margins: Sequence[Margin], columns: Columns) -> None:
        self._margins, self._columns = margins, columns

    def __getitem__(self, column: Hashable) -> Margin:
        try:
            j = position_of(column, self._columns, len(self))
        except ValueError as error:
            raise _UnknownColumn(*error.args) from None
        margin = self._margins[j]
        return margin._checked_by(partial(cut_off, margin, name=name_of(j, self._columns)))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._columns or range(len(self)))

    def __len__(self) -> int:
        return len(self._margins)

    def __repr__(self) -> str:
        return repr(dict(self))


def _as_it_is(body: EmpiricalMargin) -> Margin:
    return body


@dataclass(frozen=True)
class _Given:
    margin: Margin

    def __call__(self, body: EmpiricalMargin) -> Margin:
        return self.margin


@dataclass(frozen=True)
class _Fitted:
    family: Any
    near: family_fit.Parameters | None = None

    def __call__(self, body: EmpiricalMargin) -> Margin:
        return family_fit.fitted(self.family, body, self.near)


def for_resamples(recipe: Recipe, body: EmpiricalMargin) -> Recipe:
    """The same recipe, which is faster for columns that resemble this one."""
    if not (isinstance(recipe, _Fitted) and fits_a_density(recipe)):
        return recipe
    return _Fitted(recipe.family, family_fit.start_for_resamples(recipe.family, body))


def fits_a_density(recipe: Recipe) -> bool:
    """Whether the recipe fits a continuous family."""
    return isinstance(recipe, _Fitted) and isinstance(recipe.family, scipy.stats.rv_continuous)


def _from_text(text: str) -> Any:
    """A family, as in "gamma", or a law, as in "gamma(2, scale=3)"."""
    found = _CALL.fullmatch(text)
    family = found and scipy_laws.family_named(found[1])
    if not found or family is None:
        names = ["empirical", "tails", *filter(scipy_laws.family_named, dir(scipy.stats))]
        hint = "".join(f" (did you mean {n!r}?)" for n in difflib.get_close_matches(text, names, 1))
        raise ValueError(
            f"unknown margins {text!r}{hint}; choose empirical, tails or a law of scipy.stats"
        )
    if found[2] is None:
        return family
    pairs = [item.rpartition("=")[::2] for item in found[2].split(",") if item.strip()]
    named = {name.strip(): value for name, value in pairs if name}
    return scipy_laws.member(family, [value for name, value in pairs if not name], named)


def _recipe(spec: Any) -> Recipe:
    if isinstance(spec, str):
        if spec in ("empirical", "tails"):
            return TailMargin.of if spec == "tails" else _as_it_is
        spec = _from_text(spec)
    if isinstance(spec, Margin):
        return _Given(spec._checked_by(None))
    # A histogram and a table of probabilities are families without a parameter to fit.
    if scipy_laws.is_family(spec) and not (
        isinstance(spec, scipy.stats.rv_histogram) or hasattr(spec, "xk")
    ):
        return _Fitted(spec)
    if not isinstance(spec, type) and (hasattr(spec, "ppf") or hasattr(spec, "icdf")):
        return _Given(scipy_laws.from_law(spec))
    raise ValueError(
        'margins must be "empirical", "tails", a law or family of scipy.stats, or a mapping from '
        f"columns to those, not {spec!r}"
    )


def recipes(spec: Any, columns: Columns, dim: int) -> tuple[Recipe, ...]:
    """How to build each column's margin. Columns that a mapping leaves out are empirical."""
    if hasattr(spec, "items"):
        named = by_position("margins", spec, columns, dim)
        return tuple(_recipe(named.get(j, "empirical")) for j in range(dim))
    if isinstance(spec, list | tuple):
        if len(spec) != dim:
            raise ValueError(f"margins lists {len(spec)} laws, and the data have {dim} columns")
        return tuple(map(_recipe, spec))
    return (_recipe("empirical" if spec is None else spec),) * dim


def known_margins(spec: Any, columns: Columns, dim: int) -> tuple[Margin, ...]:
    """The margins, where every column has a law with all its parameters."""
    found = []
    for j, recipe in enumerate(recipes(spec, columns, dim)):
        if not isinstance(recipe, _Given):
            raise ValueError(
                f"without data, column {name_of(j, columns)} needs a law with all its parameters, "
                "such as scipy.stats.gamma(2)"
            )
        found.append(recipe.margin)
    return tuple(found)


def build(
    chosen: Sequence[Recipe], bodies: Sequence[EmpiricalMargin], columns: Columns
) -> tuple[Margin, ...]:
    """The margins, or an error that names the column."""
    found = []
    for j, (recipe, body) in enumerate(zip(chosen, bodies, strict=True)):
        try:
            found.append(recipe(body))
        except ValueError as error:
            raise ValueError(f"the margin of column {name_of(j, columns)}: {error}") from None
    return tuple(found)


def doubts_about(
    margin: Margin, recipe: Recipe, body: EmpiricalMargin, observed: int, name: str
) -> list[str]:
    """Reasons not to trust a margin as the law of its column, which has `observed` values."""
    if isinstance(margin, EmpiricalMargin):
        return []
    if isinstance(margin, TailMargin) and margin.body is body:
        return [
            f"column {name} has too few different values for a Pareto tail {word} them, so its "
            "margin ends with the data there"
            for side, word in ((-1, "below"), (1, "above"))
            if margin.tail(side) is None and not is_closed(body, side)
        ]
    least, most = margin.ppf([0, 1])
    rounding = 1e-12 * np.abs(body.values[[0, -1]]).max()  # an end is often a fitted value
    if outside := np.count_nonzero(
        (body.values < least - rounding) | (body.values > most + rounding)
    ):
        return [f"{outside} value(s) of column {name} are impossible under {margin}"]
    if not misfit.is_rejected(margin, body, observed, recipe):
        return []
    seen, modelled, _ = misfit.compared(margin, body)
    gap = np.abs(modelled - seen).max()
    return [f"{margin} does not fit column {name}: its distribution function is off by {gap:.2g}"]


def open_end(margin: Margin, side: int) -> EmpiricalMargin | None:
    """The margin's empirical law, if it ends on this side only for lack of a tail; else None."""
    body = margin.body if isinstance(margin, TailMargin) and not margin.tail(side) else margin
    return body if isinstance(body, EmpiricalMargin) and not is_closed(body, side) else None


def cut_off(margin: Margin, values: Array, name: str) -> list[str]:
    """A warning if an answer involves `values` at or beyond an estimated end of the margin."""
    for side, end in zip((-1, 1), margin.ppf([0, 1]), strict=True):
        if (side * values >= side * end).any() and open_end(margin, side):
            can_help = isinstance(margin, EmpiricalMargin)
            advice = '; fit with the margins "tails"' if can_help else ""
            return [
                f"the empirical margin of {name} ends with the data at {end:g}, which cuts this "
                f"answer off{advice}"
            ]
        tail = margin.tail(side) if isinstance(margin, TailMargin) else None
        bound = math.inf if tail is None or tail.bound is None else tail.bound
        if tail is not None and ((side * end <= side * values) & (side * values < bound)).any():
            return [
                f"the Pareto tail of {name} ends at {end:g}, which cuts this answer off; that end "
                "is only an estimate"
            ]
    return []


def _excess_law(content: Mapping[str, float]) -> Pareto:
    return Pareto(content["shape"], positive("scale", content["scale"]), content.get("knee"))


def from_json(content: Any) -> Margin:
    """The inverse of a margin's `_to_json`. Version 1 has only the list of an empirical one."""
    if isinstance(content, list):
        return EmpiricalMargin.of(frozen(content))
    if content["kind"] == "scipy":
        return scipy_laws.LawMargin(content["name"], content["parameters"], content["fitted"])
    if content["kind"] == "table":
        return scipy_laws.TableMargin(
            *(frozen(content[k]) for k in ("quantiles", "odds") if k in content)
        )
    if content["kind"] == "hurdle":
        return HurdleMargin(from_json(content["law"]), tuple(content["masses"]), content["top"])
    body = EmpiricalMargin.of(frozen(content["values"]), tuple(content.get("beyond", (0, 0))))
    if content["kind"] == "empirical":
        return body
    tails = [Tail(**tail | {"law": _excess_law(tail["law"])}) for tail in content["tails"]]
    return TailMargin(body, tuple(tails))
