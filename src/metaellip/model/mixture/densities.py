"""The density of an average of mixtures' copulas, at points and over intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.elliptical.censored_likelihood import log_masses
from metaellip.model.generators.radial_table import log_odds
from metaellip.model.mixture.mixture_law import Member, blocks, log_sum

EDGE = 2.0**-53
"""The gap between 1 and the double below it."""


def moved_inside(u: Array) -> Array:
    """`u`, with each coordinate of exactly 0 or 1 moved inside."""
    return np.where(u == 0, EDGE, np.minimum(u, 1 - EDGE))


def at_points(members: Sequence[Member], u: Array) -> Array:
    """The log-density at rows of the unit cube."""
    found = np.empty(len(u))
    for block in blocks(*u.shape):
        odds = log_odds(moved_inside(u[block]).T)
        logs = [math.log(share) + law.log_density(odds) for share, law in members]
        found[block] = log_sum(np.array(logs))
    return found


def over_intervals(members: Sequence[Member], ends: Array) -> Array:
    """The log of the mean density between each row's `ends`, which are NaN for a missing entry."""
    found, is_point = np.zeros(ends.shape[1]), (ends[0] == ends[1]).all(axis=1)
    found[is_point] = at_points(members, ends[0, is_point])
    # The margins are uniform, so one entry alone has the density 1.
    rows = np.flatnonzero(~is_point & ((~np.isnan(ends[0])).sum(axis=1) > 1))
    if not rows.size:
        return found
    ends, total = ends[:, rows], np.full(len(rows), -np.inf)
    observed, is_tied = ~np.isnan(ends[0]), ends[0] < ends[1]
    for share, law in members:
        limits, kinds = law.quantiles(ends), observed.astype(int) + is_tied
        scales = math.log(share) + law.log_point_scales(ends[0], observed & ~is_tied)
        for k, corr in enumerate(law.corrs):
            masses = log_masses(law.generator, corr, law.scores(k, limits), kinds)
            total = np.logaddexp(total, scales[k] + masses)
    found[rows] = total - np.log(np.where(is_tied, ends[1] - ends[0], 1)).sum(axis=1)
    return found
