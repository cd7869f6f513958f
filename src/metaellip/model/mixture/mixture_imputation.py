"""Impute missing entries under an average of mixtures' copulas.

Given the rest of its row, a missing entry follows a mixture of *terms*. There is one for each
component, or in a row with ties one for each component and GHK draw of those ties. Within a term
the entry is symmetric about its linear prediction (Cambanis, Huang and Simons 1981). A median is
found by bisection on the terms' distribution functions. A random value picks a term by its weight.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from metaellip.compiled.jit import IntVector, Matrix, Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.elliptical.censored_likelihood import log_g
from metaellip.model.elliptical.conditional import draw_missing
from metaellip.model.elliptical.ghk import GAP, INTERVAL, POINT, approximate_by_student, ghk_draws
from metaellip.model.elliptical.imputation import are_wide
from metaellip.model.elliptical.missing_patterns import MissingPatterns
from metaellip.model.generators.generator import DensityGenerator
from metaellip.model.mixture.conditional_mixture import chosen, streams
from metaellip.model.mixture.mixture_law import Member, MixtureLaw, thinning_for

# The GHK draws of a row with ties, for a single component.
_DRAWS = 256
_ENTRIES_PER_PASS = 2**21
# The conditional tails are tabulated at so many forms, and so many distances.
_FORMS, _DISTANCES = 24, 48
# The bisection starts from the log-odds ±sinh(4) = ±27, and ends with a linear step.
_REACH, _HALVINGS = 4.0, 8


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


def _terms(member: Member, ends: Array, kinds: Array, uniform: Array) -> list[_Terms]:
    law, observed, found = member.law, kinds != GAP, []
    limits, sizes = law.limits(ends, kinds == INTERVAL, corrections=0), observed.sum(axis=1)
    scales = math.log(member.share) + law.log_point_scales(limits[0], kinds == POINT)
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
        logs = logs + log_g(law.generator, forms, sizes, tabulate=True) + scales[k][:, None]
        found.append(_Terms(law, k, patterns, z, forms, logs))
    return found


@lru_cache(maxsize=256)
def _tail_table(generator: DensityGenerator, size: int) -> Array:
    """P(Z > r) for one more whitened score, given `size` others with the form q.

    Its rows are even in q/(q + median), and its columns in r/(r + `_unit`).
    """
    shares = (np.arange(_FORMS) + 0.5) / _FORMS
    forms = _typical(generator) * shares / (1 - shares)
    _, law = next(generator._profile.projected(size + 1).conditional(forms * generator._beta, 1))
    units = _unit(generator, forms, np.array(size)) * math.sqrt(generator._beta)
    steps = np.arange(1, _DISTANCES) / np.arange(_DISTANCES - 1, 0, -1)
    tails = [law.tail(step * units, upper=True) / 2 for step in steps]
    return np.column_stack([np.full(_FORMS, 0.5), *tails, np.zeros(_FORMS)])


def _typical(generator: DensityGenerator) -> float:
    return generator._profile.median / generator._beta


def _unit(generator: DensityGenerator, forms: Array, sizes: Array) -> Array:
    """The conditional scale under the closest Student law."""
    student = approximate_by_student(generator)
    return np.asarray(np.sqrt((student.spread + forms) / (student.df + sizes)))


@compiled
def _below(
    z: Vector, centres: Matrix, units: Matrix, weights: Matrix, lines: IntVector, table: Matrix
) -> Vector:
    """For each entry, the weighted sum of its terms' distribution functions at z."""
    (count, draws), last = centres.shape, table.shape[1] - 2
    sums = np.zeros(count)
    for e in range(count):
        for s in range(draws):
            distance, line = z[e] - centres[e, s], lines[e * draws + s]
            position = (last + 1) * abs(distance) / (abs(distance) + units[e, s])
            cell = int(position) if position < last else last
            tail = table[line, cell] + (position - cell) * (
                table[line, cell + 1] - table[line, cell]
            )
            sums[e] += weights[e, s] * (tail if distance < 0 else 1 - tail)
    return sums


def _distribution(terms: _Terms, weights: Array, missing: Array) -> Callable[[Array], Array]:
    """From a value x for each missing entry, to the weight of these terms that lies below it."""
    law, generator, corr = terms.law, terms.law.generator, terms.law.corrs[terms.k]
    columns, rows = np.nonzero(missing.T)
    forms, sizes = terms.forms[rows], terms.patterns.sizes[rows]
    # The slopes of every row's first missing entry on its observed ones, then of its second, …
    in_turn = np.argsort(~missing, axis=1, kind="stable").T[: missing.sum(axis=1).max()]
    slopes = np.array([terms.patterns.solve(corr[asked]) for asked in in_turn])
    slopes = slopes[missing.cumsum(axis=1)[rows, columns] - 1, rows]
    rest = np.sqrt(np.maximum(1 - np.einsum("ej,ej->e", slopes, corr[columns]), 1e-16))
    units = rest[:, None] * _unit(generator, forms, sizes[:, None])
    centres = np.einsum("esj,ej->es", terms.z[rows], slopes)
    distinct, index = np.unique(sizes, return_inverse=True)
    table = np.vstack([_tail_table(generator, size) for size in distinct.tolist()])
    lines = np.minimum(_FORMS * forms / (forms + _typical(generator)), _FORMS - 1).astype(int)
    lines, own = (lines + _FORMS * index[:, None]).ravel(), weights[rows]
    locations, scales = law.locations[terms.k, columns], law.scales[terms.k, columns]
    return lambda x: _below((x - locations) / scales, centres, units, own, lines, table)


def _medians(terms: list[_Terms], weights: Array, missing: Array) -> Array:
    """The medians of the missing entries, column after column."""
    parts = [(t.law, _distribution(t, w, missing)) for t, w in zip(terms, weights, strict=True)]
    laws, counts = dict.fromkeys(t.law for t in terms), missing.sum(axis=0)
    columns = np.flatnonzero(counts).tolist()
    ends = np.outer([-_REACH, _REACH], np.ones(counts.sum()))
    levels, entries = (ends > 0).astype(float), np.arange(counts.sum())
    for _ in range(_HALVINGS):
        middles = ends.mean(axis=0)
        odds = np.split(np.sinh(middles), counts.cumsum())
        x = {
            law: np.concatenate([law.rough_quantiles(j, odds[j]) for j in columns]) for law in laws
        }
        level = np.sum([below(x[law]) for law, below in parts], axis=0)
        side = (level > 0.5).astype(int)
        ends[side, entries], levels[side, entries] = middles, level
    positions = ends[0] + (ends[1] - ends[0]) * (0.5 - levels[0]) / (levels[1] - levels[0])
    return np.asarray(scipy.special.expit(np.sinh(positions)))


def _drawn(terms: list[_Terms], weights: Array, missing: Array, rng: np.random.Generator) -> Array:
    """Random values for the missing entries, column after column."""
    found, n, dim = np.empty(missing.shape), len(missing), missing.shape[1]
    picks = chosen(weights.mT.reshape(-1, n), rng.random(n))
    labels, draws = np.divmod(picks, weights.shape[2])
    for label, source in enumerate(streams(rng, len(terms))):
        law, k, rows = terms[label].law, terms[label].k, np.flatnonzero(labels == label)
        if rows.size:
            z = np.where(missing[rows], np.nan, terms[label].z[rows, draws[rows]])
            z = draw_missing(law.generator, law.corrs[k], z, source)[0]
            found[rows] = law.to_uniform((law.locations[k] + law.scales[k] * z).T, range(dim)).T
    return np.asarray(found.T[missing.T])


def imputed_by_mixtures(
    members: Sequence[Member], ends: Array, rng: np.random.Generator | None
) -> tuple[Array, int]:
    """Impute the entries whose `ends` are NaN: by medians, or by one joint draw given an `rng`.

    Also count the rows without density. In those, all terms count alike.
    """
    missing, is_wide = np.isnan(ends[0]), are_wide(ends)
    ends, kinds = np.where(is_wide, ends, ends.mean(axis=0)), (~missing).astype(int) + is_wide
    found, impossible, has_ties = np.full(missing.shape, np.nan), 0, is_wide.any(axis=1)
    count, dim = sum(len(member.law.weights) for member in members), missing.shape[1]
    for is_chosen, draws in ((~has_ties, 1), (has_ties, _DRAWS // thinning_for(members))):
        group = np.flatnonzero(is_chosen & missing.any(axis=1))
        size = max(_ENTRIES_PER_PASS // (dim * max(count * draws, dim)), 1)
        for rows in (group[start : start + size] for start in range(0, len(group), size)):
            uniform = _uniform(int(is_wide[rows].sum(axis=1).max()), len(rows), draws, rng)
            terms = [t for m in members for t in _terms(m, ends[:, rows], kinds[rows], uniform)]
            logs = np.array([t.log_weights for t in terms])
            impossible += int(np.isinf(logs).all(axis=(0, 2)).sum())
            weights = scipy.special.softmax(np.maximum(logs, -1e300), axis=(0, 2))
            columns, places = np.nonzero(missing[rows].T)
            if rng is None:
                found[rows[places], columns] = _medians(terms, weights, missing[rows])
            else:
                found[rows[places], columns] = _drawn(terms, weights, missing[rows], rng)
    return found, impossible


def _uniform(steps: int, rows: int, draws: int, rng: np.random.Generator | None) -> Array:
    """The numbers for `ghk_draws`: Sobol points, which each row shifts at random given an `rng`."""
    if not steps:
        return np.empty((0, rows, draws))
    shifts = np.zeros((steps, rows, 1)) if rng is None else rng.random((steps, rows, 1))
    return np.asarray((scipy.stats.qmc.Sobol(steps, rng=0).random(draws).T[:, None] + shifts) % 1)
