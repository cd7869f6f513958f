"""Impute missing entries under an average of mixtures' copulas.

Given the rest of its row, a missing entry follows a mixture of *terms*. There is one for each
component, or in a row with ties one for each component and GHK draw of those ties. Within a term
the entry is symmetric about its linear prediction (Cambanis, Huang and Simons 1981), so its median
lies between the terms' predictions. A random value picks a term by its weight.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from metaellip.model.checks import Array
from metaellip.model.elliptical.censored_likelihood import log_g
from metaellip.model.elliptical.conditional import draw_missing
from metaellip.model.elliptical.conditional_radius import conditional_radius
from metaellip.model.elliptical.ghk import GAP, INTERVAL, POINT, ghk_draws
from metaellip.model.elliptical.missing_patterns import MissingPatterns
from metaellip.model.elliptical.student import approximate_by_student
from metaellip.model.generators.radial_table import levels_of
from metaellip.model.mixture.conditional_mixture import chosen, dealt
from metaellip.model.mixture.mixture_law import Member, MixtureLaw, count_components, thinning_for

# An interval narrower than this, in normal scores, is treated as its middle point.
_NARROW = 0.1
# The GHK draws of a row with ties, for a single component.
_DRAWS = 256
_ENTRIES_PER_PASS = 2**21
# A median is sought until its level is this near ½, or its bracket this narrow.
_LEVEL_ERROR, _NARROWEST, _MOST_STEPS = 2e-4, 1e-6, 40


class Imputed(NamedTuple):
    """The imputed entries, with NaN elsewhere, and the number of rows that had no density."""

    u: Array
    impossible: int


@dataclass(frozen=True, eq=False)
class _Terms:
    """The terms of component k. Each array is indexed by the row, and then by the draw."""

    law: MixtureLaw
    k: int
    patterns: MissingPatterns
    z: Array
    """The scores, with the ties drawn, and 0 where missing."""
    forms: Array
    log_weights: Array


def _terms(
    member: Member, ends: Array, kinds: Array, uniform: Array, are_weighed: bool
) -> list[_Terms]:
    law, observed, found = member.law, kinds != GAP, []
    limits, sizes = law.quantiles(ends), observed.sum(axis=1)
    scales = math.log(member.share) + law.log_point_scales(ends[0], kinds == POINT)
    for k, corr in enumerate(law.corrs):
        scores = np.where(observed, law.scores(k, limits), 0)
        z = np.repeat(scores[0, :, None], uniform.shape[2], axis=1)
        patterns = MissingPatterns(observed, corr)
        if len(uniform):
            draws = ghk_draws(approximate_by_student(law.generator), corr, scores, kinds, uniform)
            rows, steps = np.nonzero(np.take_along_axis(kinds, draws.columns, axis=1) == INTERVAL)
            z[rows, :, draws.columns[rows, steps]] = draws.scores[rows, steps]
            forms, logs = draws.forms, draws.log_weights
        else:
            forms, logs = (
                patterns.forms(z[:, 0])[:, None],
                -patterns.log_determinants()[:, None] / 2,
            )
        if are_weighed:
            logs = logs + log_g(law.generator, forms, sizes, tabulate=True) + scales[k][:, None]
        found.append(_Terms(law, k, patterns, z, forms, logs))
    return found


class _Predictions:
    """For each missing entry, column after column: its terms under one component."""

    def __init__(self, terms: _Terms, weights: Array, missing: Array) -> None:
        self.law, corr = terms.law, terms.law.corrs[terms.k]
        columns, rows = np.nonzero(missing.T)
        self._forms, self._weights = terms.forms[rows], weights[rows]
        # The slopes of every row's first missing entry on its observed ones, then of its second, …
        in_turn = np.argsort(~missing, axis=1, kind="stable").T[: missing.sum(axis=1).max()]
        slopes = np.array([terms.patterns.solve(corr[asked]) for asked in in_turn])
        slopes = slopes[missing.cumsum(axis=1)[rows, columns] - 1, rows]
        rest = np.sqrt(np.maximum(1 - np.einsum("ej,ej->e", slopes, corr[columns]), 1e-16))
        location, scale = (v[terms.k, columns, None] for v in (self.law.locations, self.law.scales))
        self.centres = location + scale * np.einsum("esj,ej->es", terms.z[rows], slopes)
        self._units, self._sizes = scale * rest[:, None], terms.patterns.sizes[rows]

    def below(self, x: Array, is_asked: Array) -> Array:
        """The weight of these terms that lies below a value, for each entry that is asked."""
        found = np.zeros(len(x))
        for size in np.unique(self._sizes[is_asked]).tolist():
            own = np.flatnonzero(is_asked & (self._sizes == size))
            white = (x[own, None] - self.centres[own]) / self._units[own]
            law = conditional_radius(self.law.generator, size, 1)
            tails = law.tail(self._forms[own].ravel(), white.ravel(), is_rough=white.shape[1] > 1)
            shares = np.where(white.ravel() < 0, tails, 1 - tails).reshape(white.shape)
            found[own] = np.einsum("es,es->e", self._weights[own], shares)
        return found


def _medians(terms: list[_Terms], weights: Array, missing: Array) -> Array:
    """The medians of the missing entries, column after column."""
    parts = [_Predictions(t, w, missing) for t, w in zip(terms, weights, strict=True)]
    columns, entries = np.nonzero(missing.T)[0], np.arange(missing.sum())
    odds = np.hstack([part.law.margins.odds(part.centres, columns) for part in parts])
    ends = np.arcsinh([odds.min(axis=1), odds.max(axis=1)]).clip(-7, 7)
    levels, positions = np.outer([0.0, 1.0], np.ones(len(entries))), ends.mean(axis=0)
    is_open, side = ends[1] - ends[0] > _NARROWEST, np.full(len(entries), -1)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        laws, tried = dict.fromkeys(part.law for part in parts), np.sinh(positions)[:, None]
        x = {law: law.margins.quantiles(tried, columns)[:, 0] for law in laws}
        level = np.sum([part.below(x[part.law], is_open) for part in parts], axis=0)
        is_repeated, side = side == (level > 0.5), (level > 0.5).astype(int)
        ends[side, entries], levels[side, entries] = positions, level
        # A straight line cuts the bracket, or its middle if the same end has moved twice.
        share, was_open = (0.5 - levels[0]) / (levels[1] - levels[0]), is_open
        is_open = is_open & (np.abs(level - 0.5) > _LEVEL_ERROR) & (ends[1] - ends[0] > _NARROWEST)
        share[is_repeated & is_open] = 0.5
        positions = np.where(was_open, ends[0] + share * (ends[1] - ends[0]), positions)
    return levels_of(np.sinh(positions))


def _drawn(terms: list[_Terms], weights: Array, missing: Array, rng: np.random.Generator) -> Array:
    """Random values for the missing entries, column after column."""
    found, (n, dim) = np.empty(missing.shape), missing.shape
    for label, rows, source in dealt(weights.sum(axis=2), n, rng):
        law, k, z = terms[label].law, terms[label].k, terms[label].z[rows]
        if z.shape[1] > 1:
            z = z[np.arange(len(z)), chosen(weights[label, rows].T, source.random(len(z))), None]
        z = draw_missing(
            law.generator, law.corrs[k], np.where(missing[rows], np.nan, z[:, 0]), source
        )
        found[rows] = law.to_uniform((law.locations[k] + law.scales[k] * z).T, range(dim)).T
    return np.asarray(found.T[missing.T])


def imputed(members: Sequence[Member], ends: Array, rng: np.random.Generator | None) -> Imputed:
    """Impute the entries whose `ends` are NaN: by medians, or by one joint draw given an `rng`.

    In a row without density, all terms count alike.
    """
    missing = np.isnan(ends[0])
    is_wide = scipy.special.ndtri(ends[1]) - scipy.special.ndtri(ends[0]) > _NARROW
    ends, kinds = np.where(is_wide, ends, ends.mean(axis=0)), (~missing).astype(int) + is_wide
    found, impossible, has_ties = np.full(missing.shape, np.nan), 0, is_wide.any(axis=1)
    count, dim = count_components(members), missing.shape[1]
    for is_chosen, draws in ((~has_ties, 1), (has_ties, _DRAWS // thinning_for(members))):
        group = np.flatnonzero(is_chosen & missing.any(axis=1))
        size = max(_ENTRIES_PER_PASS // (dim * max(count * draws, dim)), 1)
        are_weighed = count * draws > 1 or rng is not None  # one term's median needs no generator
        for rows in (group[start : start + size] for start in range(0, len(group), size)):
            uniform = _uniform(int(is_wide[rows].sum(axis=1).max()), len(rows), draws, rng)
            given = ends[:, rows], kinds[rows], uniform, are_weighed
            terms = [t for member in members for t in _terms(member, *given)]
            logs = np.array([t.log_weights for t in terms])
            impossible += int(np.isinf(logs).all(axis=(0, 2)).sum())
            weights = scipy.special.softmax(logs.clip(-1e300, 1e300), axis=(0, 2))
            columns, places = np.nonzero(missing[rows].T)
            if rng is None:
                found[rows[places], columns] = _medians(terms, weights, missing[rows])
            else:
                found[rows[places], columns] = _drawn(terms, weights, missing[rows], rng)
    return Imputed(found, impossible)


def _uniform(steps: int, rows: int, draws: int, rng: np.random.Generator | None) -> Array:
    """The numbers for `ghk_draws`: Sobol points, which each row shifts at random given an `rng`."""
    if not steps:
        return np.empty((0, rows, draws))
    shifts = np.zeros((steps, rows, 1)) if rng is None else rng.random((steps, rows, 1))
    return np.asarray((scipy.stats.qmc.Sobol(steps, rng=0).random(draws).T[:, None] + shifts) % 1)
