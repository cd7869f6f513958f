"""Each move must leave the conditional law invariant. Plain rejection draws that law exactly."""

import functools

import numpy as np
import pytest
from cases import same_law
from scipy import stats

import metaellip as me
from metaellip.data.latent.metropolis import MetropolisSampler
from metaellip.data.latent.tabulated_law import QuantileLookup
from metaellip.data.rank_intervals import RankIntervals
from metaellip.likelihood.lattice import tabulate_law

CORR = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])
GENERATORS = {"student": me.generators.student(3, 2), "ring": me.generators.ring(3)}
ROWS = 4000


@functools.cache
def population(name):
    u = me.EllipticalCopula(CORR, GENERATORS[name]).rvs(90_000, rng=0)
    return u, tabulate_law(GENERATORS[name])


def features(u):
    z = stats.norm.ppf(u)
    return np.column_stack([z, (z @ np.linalg.inv(CORR) * z).sum(axis=1), z[:, 0] - z[:, 1]])


def intervals(low, high):
    return RankIntervals(np.array([low, high], dtype=float), np.subtract(high, low) < 1)


def inside(u, low, high):
    kept = u[((low < u) & (u < high)).all(axis=1)]
    assert len(kept) > 2 * ROWS
    return kept[:ROWS], kept[ROWS:]


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("missing", [[0], [1, 2]])
def test_the_move_of_missing_scores(name, missing):
    u, law = population(name)
    start, is_missing = u[:ROWS], np.isin(range(3), missing)
    ends = np.where(is_missing, 0, start), np.where(is_missing, 1, start)
    sampler = MetropolisSampler(intervals(*ends), start, np.random.default_rng(1))
    for _ in range(25):
        sampler.sweep(law, CORR)
    assert (sampler.u[:, ~is_missing] == start[:, ~is_missing]).all()
    assert (np.abs(sampler.u - start)[:, is_missing] > 1e-3).mean() > 0.95
    assert same_law(features(sampler.u), features(u[ROWS : 5 * ROWS]))


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("move", ["_stretch", "_move_ties"])
@pytest.mark.parametrize(
    ("low", "high"), [([0, 0, 0.3], [0.4, 0.7, 1]), ([0.5, 0.1, 0], [1, 0.8, 0.6])]
)
def test_the_moves_of_tied_scores(name, move, low, high):
    u, law = population(name)
    start, fresh = inside(u, low, high)
    box = intervals(np.tile(low, (ROWS, 1)), np.tile(high, (ROWS, 1)))
    sampler = MetropolisSampler(box, start, np.random.default_rng(1))
    z, limits = QuantileLookup(start).scores(law), QuantileLookup(box.ends).scores(law)
    for _ in range(25):
        getattr(sampler, move)(z, *limits, law, np.linalg.inv(CORR))
    assert (np.abs(law.cdf(z) - start)[:, 0] > 1e-3).mean() > 0.9
    assert same_law(features(law.cdf(z)), features(fresh))


@pytest.mark.parametrize("name", GENERATORS)
def test_whole_sweeps_reach_that_law_from_one_point(name):
    (u, law), low, high = population(name), [0, 0, 0.6], [1, 0.4, 1]
    box = intervals(np.tile(low, (ROWS, 1)), np.tile(high, (ROWS, 1)))
    sampler = MetropolisSampler(box, box.ends.mean(axis=0), np.random.default_rng(1))
    for _ in range(40):
        sampler.sweep(law, CORR)
    assert same_law(features(sampler.u), features(inside(u, low, high)[1]))
