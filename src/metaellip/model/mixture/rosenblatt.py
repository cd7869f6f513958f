"""The transform of Rosenblatt (1952) for an average of mixtures' copulas, and its inverse.

Given the first j coordinates, the next follows a mixture again. Within a component it is its linear
prediction plus a multiple of a whitened coordinate W, whose law depends on the quadratic form q of
those before. By Bayes' rule, a component's weight is its prior one, times the density that it gives
those j coordinates of U. The same weights after one more coordinate sum to that one's density, with
which the inverse takes Newton steps in the log-odds.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metaellip.compiled.arithmetic import clip
from metaellip.compiled.jit import Matrix, Vector, compiled
from metaellip.model.checks import Array
from metaellip.model.elliptical.conditional_radius import conditional_radius, rough_score
from metaellip.model.generators.radial_table import levels_of, log_odds
from metaellip.model.mixture.mixture_law import Member, count_components, log_sum

_ENTRIES_PER_BLOCK = 2**17
# A search ends when the curvature changes its step by less than this. The error is then far less.
_SETTLED, _MOST_STEPS, _FARTHEST = 3e-7, 100, 700.0


class _State(NamedTuple):
    """A member, given some coordinates. Arrays have a row for each component, but the last."""

    forms: Array
    centres: Array
    """The linear predictions of the next coordinate."""
    weights: Array
    log_margins: Array
    """The sum of the given coordinates' marginal log-densities."""

    def of_rows(self, rows: Array) -> _State:
        return _State(*(values.take(rows, axis=-1) for values in self))


@compiled
def _whitened(x: Vector, centres: Matrix, units: Vector) -> Matrix:
    white = np.empty(centres.shape)
    for k in range(len(white)):
        for i in range(len(x)):
            white[k, i] = (x[i] - centres[k, i]) * (1 / units[k])
    return white


@compiled
def _grown(forms: Matrix, white: Matrix) -> Matrix:
    found = np.empty(white.shape)
    for k in range(len(white)):
        for i in range(white.shape[1]):
            found[k, i] = min(forms[k, i] + white[k, i] * white[k, i], 1e290)
    return found


class _Chain:
    """One member's whitened coordinates, as they become known."""

    def __init__(self, member: Member, size: int) -> None:
        self.law, (count, dim) = member.law, member.law.locations.shape
        self.white, self.j = np.empty((count, dim, size)), 0
        self._diagonals = np.einsum("kjj->jk", self.law.factors)[..., None].copy()
        self._logs = np.log(member.share * self.law.weights)[:, None]
        self._logs = self._logs - np.log(self._diagonals).cumsum(axis=0)
        self._generator = self.law.generator.project(1)

    def whitened(self, state: _State, odds: Array) -> Array:
        """Coordinate j at these log-odds, whitened."""
        x = self.law.margins.quantiles(odds[None], slice(self.j, self.j + 1))
        return _whitened(x[0], state.centres, self._diagonals[self.j, :, 0])

    def joined(self, state: _State, odds: Array, white: Array) -> tuple[Array, Array, Array]:
        """With coordinate j: the forms, the log-weights, and the sum of marginal log-densities."""
        own = self.law.margins.log_densities(odds[None], slice(self.j, self.j + 1))[0]
        forms, log_margins = _grown(state.forms, white), state.log_margins + own
        logs = self._generator._log(forms)
        logs += self._logs[self.j]
        logs -= log_margins
        return forms, logs, log_margins

    def centres_after(self, white: Array) -> Array:
        """Move on to the next coordinate, and predict it."""
        self.white[:, self.j], self.j = white, self.j + 1
        law, j = self.law, self.j
        self._generator, self.radius = (
            law.generator.project(j + 1),
            conditional_radius(law.generator, j, 1),
        )
        slopes = law.factors[:, j, None, :j]
        return np.asarray(law.locations[:, j, None] + (slopes @ self.white[:, :j])[:, 0])

    def split(self, state: _State, white: Array) -> Array:
        """The weight that lies below this value of coordinate j, and above it."""
        tails = self.radius.tail(state.forms.ravel(), white.ravel()).reshape(white.shape)
        return _split(state.weights, white, tails)

    def guess(self, state: _State, odds: Array) -> Array:
        """The log-odds of this member's quantile, roughly, from its moments."""
        shares = state.weights + 1e-300
        shares /= shares.sum(axis=0)
        centre, form = (np.einsum("kn,kn->n", shares, x) for x in (state.centres, state.forms))
        size = self._diagonals[self.j, :, 0] @ shares * self.radius.rough_size(form, odds)
        between = np.einsum("kn,kn->n", shares, np.square(state.centres - centre))
        x = centre + np.copysign(np.sqrt(size * size + between * rough_score(odds) ** 2), odds)
        return np.asarray(self.law.margins.odds(x[None], slice(self.j, self.j + 1))[0])


@compiled
def _split(weights: Matrix, white: Matrix, tails: Matrix) -> Matrix:
    sums = np.zeros((2, white.shape[1]))
    below, above = sums[0], sums[1]
    for k in range(len(white)):
        for i in range(white.shape[1]):
            below[i] += weights[k, i] * (tails[k, i] if white[k, i] < 0 else 1 - tails[k, i])
            above[i] += weights[k, i] * (1 - tails[k, i] if white[k, i] < 0 else tails[k, i])
    return sums


class _Rows:
    """Some rows of an average, whose coordinates become known one after another."""

    def __init__(self, members: Sequence[Member], first: Array) -> None:
        self._chains = [_Chain(member, len(first)) for member in members]
        centres = [law.locations[:, :1].repeat(len(first), axis=1) for _, law in members]
        self._states = [_State(0 * own, own, own, np.zeros(1)) for own in centres]
        self.add(first)

    def add(self, odds: Array) -> None:
        """Condition on the next coordinate."""
        parts = []
        for chain, state in zip(self._chains, self._states, strict=True):
            white = chain.whitened(state, odds)
            parts.append((*chain.joined(state, odds, white), chain.centres_after(white)))
        # In a row that has no density, all components count alike.
        logs = np.vstack([logs for _, logs, _, _ in parts]).clip(-1e5, 1e5)
        self._log_total = log_sum(logs)
        weights = np.split(np.exp(logs - self._log_total), np.cumsum([len(p[0]) for p in parts]))
        self._states = [
            _State(forms, centres, own, log_margins)
            for (forms, _, log_margins, centres), own in zip(parts, weights, strict=False)
        ]

    def transformed(self, odds: Array) -> Array:
        """The next coordinate's distribution function, at these log-odds."""
        pairs = zip(self._chains, self._states, strict=True)
        sums = [chain.split(state, chain.whitened(state, odds)) for chain, state in pairs]
        below, above = np.sum(sums, axis=0)
        return np.asarray(below / (below + above))

    def _with_slope(self, rows: Array, odds: Array) -> tuple[Array, Array]:
        """The log-odds of that function in some rows, and their derivative in `odds`."""
        sums, density, log_total = np.full((2, len(rows)), 1e-305), 0.0, self._log_total[rows]
        for chain, whole in zip(self._chains, self._states, strict=True):
            state = whole if len(rows) == len(self._log_total) else whole.of_rows(rows)
            white = chain.whitened(state, odds)
            sums += chain.split(state, white)
            density += np.exp(chain.joined(state, odds, white)[1] - log_total).sum(axis=0)
        ratio = np.exp(-np.abs(odds))
        return np.log(sums[0] / sums[1]), density * ratio / (1 + ratio) ** 2 / sums[0] / sums[1]

    def inverted(self, aims: Array) -> Array:
        """The log-odds at which the next coordinate's distribution function has those of `aims`."""
        pairs = zip(self._chains, self._states, strict=True)
        guesses = (
            state.weights.sum(axis=0) * chain.guess(state, aims).clip(-_FARTHEST, _FARTHEST)
            for chain, state in pairs
        )
        found = np.asarray(sum(guesses))
        rows, search = np.arange(len(aims)), np.full((5, len(aims)), np.nan)
        search[0], search[1] = -_FARTHEST, _FARTHEST
        for _ in range(_MOST_STEPS):
            with np.errstate(over="ignore", invalid="ignore"):
                values, slopes = self._with_slope(rows, found[rows])
            found[rows], search, changes = _step(found[rows], values - aims[rows], slopes, search)
            left = np.flatnonzero(changes > _SETTLED)
            rows, search = rows[left], search.take(left, axis=1)
            if not rows.size:
                break
        return found


@compiled
def _step(
    x: Vector, excess: Vector, slopes: Vector, search: Matrix
) -> tuple[Vector, Matrix, Vector]:
    """Newton's step, corrected by the cubic through this point and the last, within a bracket.

    `search` has the bracket's ends, and the last point with its excess and slope. The results are
    the new point, the new `search`, and how uncertain the point still is.
    """
    moved, after, changes = np.empty(len(x)), np.empty((5, len(x))), np.empty(len(x))
    for i in range(len(x)):
        low = x[i] if excess[i] < 0 else search[0, i]
        high = search[1, i] if excess[i] < 0 else x[i]
        # Hermite's divided differences of x as a function of the excess.
        rise, rate = search[3, i] - excess[i], 1 / slopes[i]
        chord = (search[2, i] - x[i]) / rise
        second = (chord - rate) / rise
        third = ((1 / search[4, i] - chord) / rise - second) / rise
        step, cubic = -excess[i] * rate, -third * excess[i] * excess[i] * search[3, i]
        bend = second * excess[i] * excess[i] + cubic
        is_bent = abs(bend) < abs(step)
        point = x[i] + step + (bend if is_bent else 0.0)
        change = abs(cubic) + abs(bend * step) if is_bent else abs(step)
        # In a tail that falls very steeply, a short step does not mean that the root is near.
        change = change if abs(excess[i]) < 0.1 else 1.0
        is_stuck = (abs(excess[i]) > 1e-4) & (abs(excess[i]) > abs(search[3, i]) / 2)
        is_inside = (low <= point) & (point <= high) & (abs(step) < 2 + abs(x[i])) & ~is_stuck
        middle = clip((low + high) / 2, x[i] - 2 - abs(x[i]), x[i] + 2 + abs(x[i]))
        moved[i], changes[i] = (point, change) if is_inside else (middle, (high - low) * 100)
        after[0, i], after[1, i] = low, high
        after[2, i], after[3, i], after[4, i] = x[i], excess[i], slopes[i]
    return moved, after, changes


def _in_blocks(members: Sequence[Member], rows: Array) -> list[slice]:
    step = max(_ENTRIES_PER_BLOCK // count_components(members), 1)
    return [slice(start, start + step) for start in range(0, len(rows), step)]


def rosenblatt(members: Sequence[Member], u: Array) -> Array:
    """Each coordinate's distribution function given those before it, for rows inside the cube."""
    found = u.copy()
    for block in _in_blocks(members, u):
        odds = log_odds(u[block].T)
        rows = _Rows(members, odds[0])
        for j in range(1, len(odds)):
            found[block, j] = rows.transformed(odds[j])
            if j + 1 < len(odds):
                rows.add(odds[j])
    return found


def inverse_rosenblatt(members: Sequence[Member], w: Array) -> Array:
    """The inverse of `rosenblatt`."""
    found = w.copy()
    for block in _in_blocks(members, w):
        aims = log_odds(w[block].T)
        rows = _Rows(members, aims[0])
        for j in range(1, len(aims)):
            odds = rows.inverted(aims[j])
            found[block, j] = levels_of(odds)
            if j + 1 < len(aims):
                rows.add(odds)
    return found
