"""Each compiled loop against its formula in plain NumPy, on random cases and at the edges.

With NUMBA_BOUNDSCHECK=1 these also show that no index leaves its array.
"""

import itertools

import numpy as np
import pytest
from cases import equicorrelated
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from metaellip.compiled import arithmetic
from metaellip.data.correlation.kendall_tau import kendall_taus
from metaellip.data.fit_warnings import _all_lagged_sums, _lagged_sums
from metaellip.data.latent.tabulated_law import (
    _STUDENT_NODES,
    _STUDENT_RULE,
    ODDS,
    QuantileLookup,
    StudentApproximation,
    TabulatedStudent,
    _student_odds,
)
from metaellip.data.matrix import _ranges
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample
from metaellip.diagnostics.ellipticity import _features
from metaellip.estimators.kernel.liebscher import Smoother
from metaellip.estimators.mecip.binned_kernel import _binned_sum
from metaellip.estimators.mecip.grid import Grid, support_end
from metaellip.estimators.mecip.iteration import _change, _count_above
from metaellip.estimators.mecip.missing_entries import _propose
from metaellip.likelihood.information import _read_each, _sum_each
from metaellip.likelihood.lattice import lattice_for
from metaellip.likelihood.one_step_bootstrap import _reranked
from metaellip.likelihood.pseudo_likelihood import _log_means, _odds_and_signs, _thinnest
from metaellip.likelihood.stencil import Stencil
from metaellip.model.elliptical.johnson_su import JohnsonProposal
from metaellip.model.elliptical.missing_patterns import MissingPatterns

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
many = settings(max_examples=100)
EDGES = [0, -0.0, 5e-324, 1e-310, 1e-300, 1, -1, 708, -708, 1e300, np.inf, -np.inf, np.nan]
RNGS = st.integers(0, 2**32).map(np.random.default_rng)
DIMS = st.sampled_from([2, 3, 4, 11, 13, 60])


def vectors(elements, least=0, most=40):
    return arrays(float, st.integers(least, most), elements=elements)


@many
@given(vectors(st.floats() | st.floats(-708, 708)))
@example(np.array(EDGES))
def test_elementary_functions(x):
    assert_allclose([*map(arithmetic.log, x)], np.log(x), rtol=2e-15)
    assert_allclose([*map(arithmetic.arcsinh, x)], np.arcsinh(x), rtol=2e-15, atol=1e-15)
    assert_allclose(arithmetic.softplus(x), np.logaddexp(0, x), rtol=4e-15, atol=1e-307)
    expected = np.where(x > 709, np.inf, np.exp(x))
    assert_allclose([*map(arithmetic.exp, x)], expected, rtol=2e-15, atol=1e-307)


@many
@given(vectors(st.integers(-9, 9), 1), vectors(st.integers(-9, 9), 1))
def test_sums_of_products(x, y):
    assert arithmetic.dot(x, y) == x[: len(y)] @ y[: len(x)]
    assert_array_equal(arithmetic.correlate(x, y), np.correlate(x, y, "full")[len(y) - 1 :])
    rows = np.resize(x, (5 * len(x), len(y)))
    assert_array_equal(arithmetic.row_dots(rows, rows * y), rows**2 @ y)


@many
@given(vectors(st.floats(-6, 6) | st.sampled_from(EDGES)), vectors(st.integers(-5, 5)))
def test_searches_in_a_table(x, knots):
    knots = np.sort(knots)
    expected = np.where(np.isnan(x), 0, knots.searchsorted(x))
    assert_array_equal(arithmetic.count_below(x, knots), expected)
    if len(knots := np.unique(knots)) > 1:
        values = np.cos(knots)
        assert_allclose(
            arithmetic.interpolate(x, knots, values), np.interp(x, knots, values), atol=1e-14
        )


@many
@given(
    RNGS,
    st.sampled_from([1, 2, 5, 63, 64, 65, 129, 300]),
    st.sampled_from([1, 3, 10**6]),
    st.sampled_from([0, 0.3, 1]),
)
def test_ranks_and_taus(rng, n, classes, lacking):
    x = rng.integers(classes, size=(n, 3)).astype(float)
    x[:, 1:][rng.random((n, 2)) < lacking] = np.nan
    ranks, signs = Ranks.of(x), np.sign(x[:, None] - x)
    seen = (~np.isnan(x)).sum(axis=0)
    expected = ((signs > 0).sum(axis=1) + (signs == 0).sum(axis=1) / 2) / seen
    assert_allclose(ranks.uniform(), np.where(np.isnan(x), np.nan, expected))
    assert ranks.counts == tuple(seen)
    assert ranks.ties == tuple((signs == 0).sum(axis=(0, 1)) - seen)
    taus = kendall_taus(ranks)
    for j, k in itertools.permutations(range(3), 2):
        a, b = signs[..., [j, k]][~np.isnan(signs[..., [j, k]]).any(axis=2)].T
        assert_allclose(taus[j, k], a @ b / np.sqrt((a @ a) * (b @ b)), atol=1e-14)


@many
@given(RNGS, DIMS, st.integers(1, 40), st.sampled_from([0, 0.2, 1]))
def test_forms_of_incomplete_rows(rng, dim, n, lacking):
    observed = (rng.random((n, dim)) >= lacking)[rng.integers(n, size=n) // rng.integers(1, n + 1)]
    corr, z = equicorrelated(dim, 0.5), rng.normal(size=(n, dim))
    patterns, pairs = MissingPatterns(observed, corr), zip(z, observed, strict=True)
    expected = [row[o] @ np.linalg.solve(corr[np.ix_(o, o)], row[o]) for row, o in pairs]
    assert_allclose(patterns.forms(z), expected, atol=1e-10)
    assert_array_equal(patterns.sizes, observed.sum(axis=1))
    assert_array_equal(patterns.masks, np.unique(observed[~observed.all(axis=1)], axis=0))


@many
@given(RNGS, st.integers(2, 50) | st.sampled_from([511, 512, 513, 1100]), st.sampled_from([1, 10]))
def test_autocorrelations(rng, n, lags):
    series = np.where(np.arange(n) % 7 == 6, np.nan, rng.random(n))
    c = np.nan_to_num(series - np.nanmean(series))
    products = np.array([c[i] * c[max(i - lags, 0) : i].sum() for i in range(n)])
    expected = products.sum() / (c @ c), products.sum() / np.linalg.norm(products)
    assert_allclose(_lagged_sums(series, lags), expected, atol=1e-10)
    u = np.column_stack([series, rng.random(n)])
    sizes = (u - 0.5) ** 2
    each = [(column, 1) for column in u.T] + [
        (x, 10) for x in (*sizes.T, np.nanmean(sizes, axis=1))
    ]
    assert_allclose(_all_lagged_sums(u), [_lagged_sums(*pair) for pair in each], atol=1e-9)


@many
@given(vectors(st.floats() | st.sampled_from(EDGES), 1), st.floats())
def test_ranges_and_counts(x, limit):
    expected = [np.nanmin([*x, np.inf]), np.nanmax([*x, -np.inf])]
    assert_array_equal(_ranges(np.column_stack([x, -x])), [expected, -np.flip(expected)])
    assert _count_above(x, limit) == (x > limit).sum()


@many
@given(RNGS, DIMS, st.sampled_from([1, 127, 128, 129, 300]), st.sampled_from([0, 0.2]))
def test_forms_from_the_quantiles_of_the_levels(rng, dim, n, lacking):
    x = rng.integers(rng.choice([3, 10**9]), size=(n, dim)).astype(float)
    x[1:][rng.random((n - 1, dim)) < lacking] = np.nan
    ranks, corr = Ranks.of(x), equicorrelated(dim, 0.5)
    sample = Sample(ranks.uniform(), ranks, held=(corr, None))
    z, quantiles = special.ndtri(np.nan_to_num(sample.u, nan=0.5)), special.ndtri(sample.levels)
    assert_allclose(sample.scores(quantiles), z)
    assert_allclose(sample.forms(quantiles), sample.patterns.forms(z), atol=1e-10)


@many
@given(
    vectors(st.floats(0, 1e4) | st.floats(0, 1e300)),
    st.floats(1e-3, 50),
    DIMS | st.sampled_from([1, 400]),
)
@example(np.array([0, 1, np.inf, np.nan]), 1.0, 3)
@example(np.linspace(0, 5, 1100), 1.0, 5)
def test_liebschers_transform(t, a, dim):
    expected = a * np.expm1(2 / dim * np.logaddexp(0, dim / 2 * np.log(t / a)))
    found = Smoother(dim, 1, a, "gaussian").transform(t)
    kept = ~(expected > 1e290) | np.isinf(t)
    assert_allclose(found[kept], expected[kept], rtol=1e-11, atol=1e-290)


@many
@given(
    vectors(st.floats(0, 9) | st.sampled_from([1e300, np.inf, np.nan])),
    st.integers(1, 12),
    st.booleans(),
)
def test_the_binned_kernel_sum(sample, half, is_reflected):
    points, bins = np.linspace(0, 50, 77), np.arange(-half, 70)
    taps = 1 / (1 + np.arange(-half, half + 1.0) ** 2)
    counts = np.nansum(np.maximum(1 - np.abs(sample[:, None] / 0.1 - bins), 0), axis=0)
    if is_reflected:
        counts = counts + np.nansum(
            np.maximum(1 - np.abs(sample[:, None] / 0.1 + bins), 0), axis=0
        ) * (bins <= 0)
    expected = np.interp(points, np.arange(70 - half), np.correlate(counts, taps)) * (1 + points)
    found = _binned_sum(sample, 0.1, taps, is_reflected, points, 1 + points)
    assert_allclose(found, expected, atol=1e-10)


def bumpy(rng, grid):
    """A generator on the grid, whose support may be one cell or all of it."""
    last = rng.choice([0, 1, 63, 64, 500, 899, 1999, 2000])
    return np.exp(-grid.t) * rng.uniform(0.5, 1, 2001) * (np.arange(2001) <= last), min(
        last + 1, 2000
    )


@many
@given(RNGS, DIMS)
def test_normalising_and_quantiles_on_the_grid(rng, dim):
    grid, u = Grid(dim), np.append(rng.random(30), [0.5, 1e-4, 1 - 1e-4])
    values, end = bumpy(rng, grid)
    assert support_end(values) == end
    other = bumpy(rng, grid)[0]
    assert_allclose(_change(values, other), np.linalg.norm(values - other) / np.linalg.norm(values))
    mass, centre = grid._both_weights @ values
    beta = (mass / centre) ** 2
    expected = beta ** (dim / 2) / mass * np.interp(beta * grid.t, grid.t, values, right=0)
    assert_allclose(grid.normalize(values), expected, rtol=1e-9, atol=1e-12 * expected.max())
    f = np.correlate(values, grid._centre_weights, "full")[2000:][: end + 1]
    masses = np.cumsum([0, *(f[:-1] * grid._left[:end] + f[1:] * grid._right[:end])])
    p, ratios = (2 * u - 1) * masses[-1], [1 / f[0], *(np.sqrt(grid.t[1 : end + 1]) / masses[1:])]
    assert_allclose(grid.quantile(values, u), p * np.interp(p * p, masses**2, ratios), rtol=1e-7)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_generator_without_a_mass_is_refused(value):
    with pytest.raises(ValueError, match="vanishes or overflows"):
        Grid(3).normalize(np.full(2001, value))


@many
@given(RNGS, DIMS)
def test_a_round_of_rejection(rng, dim):
    grid = Grid(dim)
    values, last = bumpy(rng, grid)
    form, missing = grid.t[last] * rng.choice([0, 0.3, 0.99]), rng.integers(1, min(dim, 9))
    uniform, blocks = rng.random((3, 1, 4)), min(24 + 4 * dim, last)
    cuts = np.arange(blocks + 1) + (last - blocks) * np.arange(blocks + 1) ** 2 // blocks**2
    ceilings = np.array([values[a : b + 1].max() for a, b in itertools.pairwise(cuts)])
    volumes = np.maximum(grid.t[cuts] - form, 0) ** (missing / 2)
    sums, (pick, place, accept) = np.cumsum(np.diff(volumes) * ceilings), uniform[:, 0]
    block = sums.searchsorted(pick * sums[-1])
    excess = (volumes[block] + place * np.diff(volumes)[block]) ** (2 / missing)
    good = accept * ceilings[block] < np.interp(form + excess, grid.t, values)
    found = _propose(values, grid.step, dim, np.array([form]), np.array([missing]), uniform)
    assert_allclose(found, [*excess[good], -1][0], rtol=1e-9)


def cubic_matrix(positions, size, order=0):
    """Row i reads a table, or its slope, at position i, by fitting a cubic to four nodes."""
    matrix = np.zeros((len(positions), size))
    for row, x in zip(matrix, np.clip(positions, 0, size - 1), strict=True):
        first = int(np.clip(np.nan_to_num(x) - 1, 0, size - 4))
        basis = np.polynomial.polynomial.polyder(
            np.linalg.inv(np.vander(np.arange(4.0), increasing=True)), order
        )
        row[first : first + 4] = np.polynomial.polynomial.polyval(x - first, basis)
    return matrix


@many
@given(
    RNGS,
    vectors(st.floats(-2, 11, width=32) | st.sampled_from(EDGES[:-1]), 1, 12),
    st.integers(4, 9),
)
def test_cubic_interpolation(rng, positions, size):
    stencil, matrix = Stencil.at(positions, size), cubic_matrix(positions, size)
    tables, weights = rng.normal(size=(2, size)), rng.normal(size=(1, len(positions)))
    assert_allclose(stencil.values(tables[0]), matrix @ tables[0], atol=1e-12)
    assert_allclose(
        stencil.slopes(tables[0]), cubic_matrix(positions, size, 1) @ tables[0], atol=1e-12
    )
    assert_allclose(stencil.spread(weights[0]), weights[0] @ matrix, atol=1e-12)
    parts = stencil.cells, stencil.fractions
    assert_allclose(_read_each(tables, *parts), tables @ matrix.T, atol=1e-12)
    assert_allclose(_sum_each(tables, *parts, weights), tables @ matrix.T @ weights.T, atol=1e-12)


def test_a_position_or_a_generator_that_is_not_a_number_gives_none():
    assert np.isnan(Stencil.at(np.array([np.nan]), 5).values(np.arange(5.0))).all()
    lattice = lattice_for(3)
    log_g = lattice.density(np.where(np.arange(lattice.size) == 90, np.nan, -np.exp(lattice.s)))[0]
    margin = lattice.margin(lattice.project(log_g, [1])[0][0])
    assert np.isnan(margin.positions(np.array([-3.0, 0, 3]))).all()


@settings(max_examples=8)
@given(RNGS, st.sampled_from([2, 60]), st.sampled_from([0.5, 4, 1e4]))
def test_the_integrals_on_the_lattice(rng, dim, df):
    lattice = lattice_for(dim)
    s, size = lattice.s, lattice.size
    stencil, rates = lattice.locate(np.exp(s[5:-5] + 0.01))
    assert_allclose(stencil.cells + stencil.fractions, lattice.position(s[5:-5] + 0.01), rtol=1e-12)
    assert_allclose(1 / rates, np.exp(s[5:-5] + 0.01) * lattice.spacing(s[5:-5] + 0.01), rtol=1e-12)

    x, growth = lattice.roots(np.arange(size, dtype=float))
    assert_allclose([x, growth], [np.exp(s / 2), np.exp(s / 2) * lattice.spacing(s)], rtol=1e-12)
    assert_allclose(_thinnest(np.cos(s), x, -s), (np.cos(s) + s / 2 + np.abs(s)).min())

    raw = -(df + dim) / 2 * np.log1p(np.exp(s) * dim / df) + 0.01 * rng.random(size)
    radial = raw + lattice.log_weights(dim)
    mode = radial.argmax()
    floor = raw[mode] - 60 - (dim + 1) / 2 * np.maximum(s - s[mode], 0)
    log_g, mass, live = lattice.density(raw)
    assert_allclose(log_g, np.maximum(raw, floor) - special.logsumexp(radial), atol=1e-10)
    assert_allclose(mass, special.softmax(radial), atol=1e-14)
    assert_array_equal(live, raw > floor)

    def terms(table):
        return lattice._sums.values(table).reshape(size, size)

    (log_f,), (shares,) = lattice.project(log_g, [1])
    logs, change = terms(log_g) + lattice.log_weights(dim - 1), rng.normal(size=(size, 2))
    assert_allclose(log_f, special.logsumexp(logs, axis=1), atol=1e-10)
    expected = [(special.softmax(logs, axis=1) * terms(c)).sum(axis=1) for c in change.T.copy()]
    assert_allclose(lattice.project_jacobian(shares, change).T, expected, atol=1e-11)

    nodes, weights = np.polynomial.legendre.leggauss(3)
    inner = cubic_matrix((np.arange(size - 1)[:, None] + (nodes + 1) / 2).ravel(), size)
    density, margin = log_f + s / 2 + np.log(lattice.spacing(s)), lattice.margin(log_f)

    def tails(factors, first):
        pieces = (np.exp((inner @ density).clip(-200, 5)) * factors).reshape(-1, 3) @ weights / 2
        return np.cumsum([first, *pieces]), np.cumsum([0, *pieces[::-1]])[::-1]

    below, above = tails(1, 2 * np.exp(log_f[0] + s[0] / 2))
    above += 1e-80
    rate = np.exp(density.clip(-200, 5)) * (1 / below + 1 / above)
    assert_allclose(margin.odds, np.log(below / above), atol=1e-10)
    assert_allclose(margin.rate, rate, rtol=1e-10)
    lower, upper = tails(inner @ change[:, 0], below[0] * change[0, 0])
    expected = (upper / above - lower / below) / np.maximum(rate, 1e-6)
    assert_allclose(margin.quantile_jacobian(change)[:, 0], expected, rtol=1e-7, atol=1e-7)
    at = rng.permutation(np.flatnonzero(np.abs(margin.odds) < 20))
    assert_allclose(
        margin.positions(np.append(margin.odds[at], [-np.inf, np.inf])), [*at, 0, size - 1]
    )


@given(RNGS, st.integers(1, 9), st.integers(1, 5))
def test_the_rows_of_a_resample(rng, n, draws):
    x, observed = rng.integers(6, size=(n, draws, 2)), rng.random((n, 2)) < 0.8
    rows, counts = np.unique(rng.integers(n, size=n), return_counts=True)
    below = (stats.rankdata(x.reshape(-1, 2), "min", axis=0) - 1).reshape(x.shape)
    ranks = stats.rankdata(x[rows.repeat(counts)].reshape(-1, 2), axis=0).reshape(x.shape)
    u = np.where(observed[rows, None], (ranks[counts.cumsum() - 1] - 0.5) / (n * draws), np.nan)
    assert_allclose(_reranked(below, observed, rows, counts), u)
    odds, signs = _odds_and_signs(u := u.reshape(-1, 2), 0.01)
    assert_allclose(
        odds, special.logit(np.nan_to_num(np.abs(2 * u - 1)).clip(0.01, 0.995)).ravel(), atol=1e-13
    )
    assert_array_equal(signs, np.where(u < 0.5, -1, 1) * ~np.isnan(u))
    logs = rng.normal(size=(n, draws)) * rng.choice([1, 1000])
    means, shares = _log_means(logs.ravel(), draws)
    assert_allclose(means, special.logsumexp(logs, axis=1) - np.log(draws), atol=1e-11)
    assert_allclose(shares, special.softmax(logs, axis=1).ravel(), atol=1e-14)


@many
@given(vectors(st.floats(0, 1) | st.sampled_from([0.5, np.nan])), st.sampled_from([0.5, 4, 1000]))
def test_quantiles_from_a_table(u, df):
    law, inside = TabulatedStudent(2, df), ODDS.clip(None, ODDS[-1] - 4e-5)
    odds = np.log(1 / (2 * np.minimum(u, 1 - u)) - 1).clip(*inside[[0, -1]])
    z = np.sign(u - 0.5) * np.exp(np.interp(odds, ODDS, law.log_quantiles))
    assert_allclose(QuantileLookup(u).scores(law), z, rtol=1e-9)
    beyond = special.expit(-np.interp(np.log(np.abs(z)), law.log_quantiles, ODDS)) / 2
    assert_allclose(law.cdf(z), 0.5 + np.sign(z) * (0.5 - beyond), atol=1e-13)
    assert_allclose(law.log(z * z), -(df + 2) / 2 * np.log1p(z * z / df), atol=1e-12)


@many
@given(st.floats(0.5, 1000))
def test_students_odds(df):
    x = np.exp(_STUDENT_NODES)
    above = 2 * stats.t.sf(x, df)
    below = np.where(x < 1, special.betainc(0.5, df / 2, x * x / (df + x * x)), 1 - above)
    expected = np.log(below / above)
    used = expected < ODDS[-1] + 1
    assert_allclose(_student_odds(df, *_STUDENT_RULE)[used], expected[used], atol=1e-7)


@many
@given(vectors(st.floats(-1e12, 1e12), 1), st.sampled_from([0.3, 4, 1000]), st.floats(0, 1e6))
def test_johnsons_law(x, df, form):
    bend, scale = np.sqrt(1.5 / (df + 1)), np.sqrt((2 + form) / (df + 1)) * (1 + 0.25 / (df + 1))
    expected = stats.johnsonsu.logpdf(x, 0, 1 / bend, scale=scale / bend)
    found = JohnsonProposal(StudentApproximation(df, 2), np.full(len(x), form), 1).logpdf(x)
    assert_allclose(found[expected > -500], expected[expected > -500], atol=1e-10)


@given(RNGS, st.integers(8, 60))
def test_the_harmonics_of_the_test(rng, n):
    z, radii = rng.normal(size=(n, 2)), np.sort(rng.rayleigh(size=32))
    z[0, 0], z[1] = np.nan, 0
    rho = np.sin(np.pi / 2 * stats.kendalltau(*z[1:].T)[0]).clip(-0.9999, 0.9999)
    white = z[2:] @ [1, 1] / np.sqrt(2 + 2 * rho) + 1j * z[2:] @ [1, -1] / np.sqrt(2 - 2 * rho)
    factors = np.array([np.ones(n - 2), radii.searchsorted(np.abs(white)) / 32 - 0.5])
    sums = np.exp(1j * np.outer([1, 3, 2, 4], np.angle(white))) @ factors.T
    expected = np.hstack([sums.real.reshape(2, 4), sums.imag.reshape(2, 4)])
    assert_allclose(_features(z, radii, [(0, 1)]), expected, atol=1e-10)
