"""Fit a family of `scipy.stats` to a column, by maximum likelihood.

A general search often stops far from the maximum, above all where `loc` is an end of the support.
So several are made, from starting values of our own, and the best counts. The family's usual
support, such as x > 0 for the gamma and 0 < x < 1 for the beta, is kept unless it fits clearly
worse. Values exactly at the ends of that support get masses of their own, as in a hurdle model
(Cragg 1971). If the likelihood has no maximum, because the density can be infinite at an end, the
value there is censored (Smith 1985).
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.hurdle import HurdleMargin
from metaellip.analysis.margins.local_maximum import local_maximum
from metaellip.analysis.margins.scipy_laws import from_law, is_listed, member
from metaellip.model.checks import Array

Parameters = tuple[float, ...]
# The log-likelihood that estimated ends must gain over the usual ones: for one end, and for two.
_GAINS = 3.0, 8.0
_SHAPES = (-0.3, 0.1, 0.5, 1.5, 5.0)
# With `loc` this many ranges from the values, rounding error decides their likelihood.
_FARTHEST = 1e11
_TOO_SLOW = "SciPy needs an integral for each value of its density, so a fit takes many minutes"
_REFUSED = {
    "levy_stable": _TOO_SLOW,
    "studentized_range": _TOO_SLOW,
    **dict.fromkeys(("irwinhall", "ksone", "kstwo"), "its parameter is a whole number"),
}


def _count_parameters(family: Any, values: Array) -> tuple[float, ...]:
    mean = float(values.mean())
    if family.name == "nbinom":

        def at(log_size: float) -> tuple[float, float]:
            return np.exp(log_size), 1 / (1 + mean * np.exp(-log_size))

        best = scipy.optimize.minimize_scalar(
            lambda log_size: -family.logpmf(values, *at(log_size)).sum(), bounds=(-8, 16)
        )
        return at(best.x)
    if family.name not in ("poisson", "geom", "bernoulli"):
        raise ValueError(
            "of the discrete families, bernoulli, geom, nbinom and poisson can be fitted: give "
            f"{family.name} its parameters"
        )
    return (1 / mean if family.name == "geom" else mean,)


def _usual_support(family: Any, values: Array) -> dict[str, float] | None:
    """The `loc` and `scale` that the family commonly has fixed, if the values allow them."""
    if family.a < 0 or values[0] < 0:
        return None
    if family.b == np.inf:
        return {"floc": 0.0}
    scale = 100.0 if 50 < values[-1] <= 100 else 1.0  # percentages, or shares
    is_share = family.numargs and family.b == 1 and values[-1] <= scale
    return {"floc": 0.0, "fscale": scale} if is_share else None


class _Search:
    """Searches for a continuous family's parameters. SciPy's need data of about unit size."""

    def __init__(
        self, family: Any, values: Array, beyond: tuple[int, int], near: Parameters | None = None
    ) -> None:
        self.family, self.beyond, self.near = family, beyond, near
        self.ends = float(values[0]), float(values[-1])
        self.values = values[beyond[0] : len(values) - beyond[1]]
        self.tied = int(np.count_nonzero(self.values == self.values[0]))
        self.half_gap = (self.values[self.tied] - self.values[0]) / 2

    def height(self, parameters: Parameters) -> float:
        """The log-likelihood. `loc` can make the density at the least value infinite.

        So that value is left out, or if it ties, counts by its probability under rounding.
        """
        family, values, tied = self.family, self.values, self.tied
        if abs(parameters[-2] - values[0]) > _FARTHEST * (values[-1] - values[0]):
            return -np.inf
        total = family.logpdf(values[tied:], *parameters).sum()
        if tied > 1:
            total += tied * family.logcdf(values[0] + self.half_gap, *parameters)
        for count, tail, end in zip(
            self.beyond, (family.logcdf, family.logsf), self.ends, strict=True
        ):
            total += count * tail(end, *parameters) if count else 0
        return float(np.nan_to_num(total, nan=-np.inf, neginf=-np.inf))

    def run(self, origin: float, unit: float, *shapes: float, **given: float) -> Parameters:
        """One search, on the scale (x − origin)/unit."""
        data = x = (self.values - origin) / unit
        if any(self.beyond):
            least, most = (np.array(self.ends) - origin) / unit
            left, right = np.full(self.beyond[0], least), np.full(self.beyond[1], most)
            data = scipy.stats.CensoredData(x, left=left, right=right)
        *found, loc, scale = self.family.fit(data, *shapes, **given)
        if scale == 1 and "fscale" not in given and (origin, unit) != (0, 1):
            # The family holds its scale, as one of angles does, so it must see the data's own.
            return self.run(0.0, 1.0)
        return (*found, origin + unit * loc, unit * scale)

    def _starts(self) -> Iterator[Parameters]:
        """Members with a few shapes that just cover the values."""
        (least, most), edge = self.ends, 0.5 / len(self.values)
        for shapes in {(shape,) * self.family.numargs for shape in _SHAPES}:
            levels = self.family.ppf([edge, 0.5, 1 - edge], *shapes)
            for k, value in ((1, np.median(self.values)), (2, most)):
                scale = (value - least) / (levels[k] - levels[0])
                yield (*shapes, least - scale * levels[0], scale)

    def _has_ends_as_shapes(self, ends: tuple[float, float]) -> bool:
        """Whether the shapes are the ends of the support, and a scale would only repeat them."""
        levels, doubled = np.array([0, 0.3, 1]), (2 * ends[0], 2 * ends[1])
        own = self.family.ppf(levels, *ends)
        return np.allclose(own[::2], ends) and np.allclose(
            self.family.ppf(levels, *doubled), 2 * own
        )

    def _between_ends(self, shapes: Parameters) -> Parameters:
        """The best member whose support just covers the values, from a start with two ends."""
        gaps = np.diff(np.unique([*self.ends, *self.values]))
        least, most = self.ends[0] - gaps[0] / 2, self.ends[1] + gaps[-1] / 2

        def covering(shapes: Iterable[float]) -> Parameters:
            low, high = self.family.support(*shapes)
            scale = (most - least) / (high - low)
            return (*shapes, least - scale * low, scale)

        if shapes:
            shapes = scipy.optimize.minimize(
                lambda tried: -self.height(covering(tried)), shapes, method="Nelder-Mead"
            ).x
        return covering(shapes)

    def _from_start(self, start: Parameters, spread: float) -> Parameters:
        *shapes, loc, scale = start
        values, origin = self.values, {"loc": 0.0}
        if self.family.a == 0:  # a search cannot follow the edge of the support, so it is held
            spacing = (values[len(values) // 10] - values[0] or spread) * 10 / len(values)
            loc = self.ends[0] - (self.half_gap if self.tied > 1 else spacing)
            origin = {"floc": 0.0}
        return self.run(loc, scale, *shapes, scale=1.0, **origin)

    def _better(self, best: Parameters, other: Parameters) -> Parameters:
        return other if self.height(other) > self.height(best) + 1 else best

    def _climbed(self, start: Parameters) -> Parameters | None:
        """The maximum of the likelihood near a start, unless there is none."""
        family, (*shapes, loc, scale) = self.family, start

        def members(points: Array) -> list[Array]:
            *own, shift, log_factor = points.T[..., None]
            return [*own, loc + scale * shift, scale * np.exp(log_factor)]

        def heights(points: Array) -> Array:
            total = family.logpdf(self.values, *members(points)).sum(axis=1)
            tails = zip(self.beyond, (family.logcdf, family.logsf), self.ends, strict=True)
            censored = (n * tail(end, *members(points))[:, 0] for n, tail, end in tails if n)
            return np.asarray(total + sum(censored))

        found = local_maximum(heights, np.array([*shapes, 0, 0]))
        return None if found is None else tuple(float(value[0]) for value in members(found))

    def free(self) -> Parameters:
        """The best member with any `loc` and `scale`."""
        if self.near and (climbed := self._climbed(self.near)):
            return climbed
        values, ends = self.values, self.ends
        if self.family.numargs == 2 and self.family.a < 0 and self._has_ends_as_shapes(ends):
            return (*ends, 0.0, 1.0)
        spread = np.subtract(*np.quantile(values, [0.8, 0.2])) or 1.0
        best = self.run(np.median(values), spread)
        start = max(self._starts(), key=self.height)
        if self.height(start) > -np.inf:
            with suppress(RuntimeError, ValueError):
                best = self._better(best, self._from_start(start, spread))
        for shapes in dict.fromkeys([best[:-2], start[:-2]]):
            if np.isfinite(self.family.support(*shapes)).all():
                best = self._better(best, self._between_ends(shapes))
        return best

    def poles(self, parameters: Parameters) -> tuple[int, int]:
        """How many values at each end a search has put on an infinite density."""
        law, (values, counts) = self.family(*parameters), np.unique(self.values, return_counts=True)
        tails = np.array([law.cdf(values[0]), law.sf(values[-1])]) * len(self.values)
        is_rising = law.logpdf(values[[0, -1]]) > law.logpdf(values[[1, -2]]) + 0.5
        first, last = np.where(is_rising & (tails < 1e-4), counts[[0, -1]], 0)
        return int(first), int(last)

    def best(self, usual: dict[str, float] | None, has_masses: bool) -> Parameters:
        """The member with the `usual` support, unless another is clearly better."""
        if usual is None:
            return self.free()
        unit = usual.get("fscale") or np.median(self.values)
        kept = self.run(0.0, unit, **usual | ({"fscale": 1.0} if "fscale" in usual else {}))
        free = self.free()
        low, high = self.family.support(*free)
        if has_masses and not 0 <= low < high <= usual.get("fscale", np.inf):
            return kept
        return free if self.height(free) > self.height(kept) + _GAINS[len(usual) - 1] else kept


def _margin(family: Any, parameters: Parameters) -> Margin:
    if is_listed(family):
        return member(family, parameters, {}, is_fitted=True)
    return from_law(family(*parameters))


def _continuous(family: Any, body: EmpiricalMargin, near: Parameters | None) -> Margin:
    values, usual = body.values, _usual_support(family, body.values)
    ends = (0.0, usual.get("fscale", np.inf)) if usual else (-np.inf, np.inf)
    counts = [int(np.count_nonzero(values == end)) for end in ends]
    inner = values[counts[0] : len(values) - counts[1]]
    beyond = 0 if counts[0] else body.beyond[0], 0 if counts[1] else body.beyond[1]
    if len(np.unique(inner[beyond[0] : len(inner) - beyond[1]])) < 2:
        raise ValueError(f"{family.name} cannot be fitted to fewer than two different values")
    search = _Search(family, inner, beyond, near)
    parameters = search.best(usual, any(counts))
    first, last = search.poles(parameters)
    if (first or last) and len(np.unique(search.values)) > 3:
        search = _Search(family, inner, (beyond[0] + first, beyond[1] + last))
        parameters = search.best(usual, any(counts))
    law = _margin(family, parameters)
    if not any(counts):
        return law
    masses = counts[0] / len(values), counts[1] / len(values)
    return HurdleMargin(law, masses, ends[1] if counts[1] else None)


def start_for_resamples(family: Any, body: EmpiricalMargin) -> Parameters | None:
    """The member of a continuous family from which the fits to a column's resamples can climb."""
    values = body.values[body.values != 0] if _usual_support(family, body.values) else body.values
    with warnings.catch_warnings(action="ignore"), suppress(RuntimeError, ValueError, IndexError):
        search = _Search(family, values, (0, 0))
        return search._climbed(search.free())
    return None


def fitted(family: Any, body: EmpiricalMargin, near: Parameters | None = None) -> Margin:
    """The member of a family that fits a column. A search from `near` is tried first."""
    if family.name in _REFUSED:
        raise ValueError(
            f"{family.name} cannot be fitted: {_REFUSED[family.name]}. Give it its parameters, or "
            'choose another family or "tails"'
        )
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            if isinstance(family, scipy.stats.rv_discrete):
                return _margin(family, _count_parameters(family, body.values))
            return _continuous(family, body, near)
        except RuntimeError as error:
            raise ValueError(f"{family.name} cannot be fitted: {error}") from None
