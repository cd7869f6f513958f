"""What every copula must do. A new copula is a case in `COPULAS`.

Each answer is set against the copula's own rows, or against another way to it.
`test_closed_forms.py` has the exact values.
"""

import itertools
import json
import pickle

import numpy as np
import pytest
from cases import midpoints, same_law
from known_mixtures import skewed_average, skewed_mixture
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.model.copulas import kinds
from metaellip.model.copulas.from_density import mean_log_density

CORR = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
COPULAS = {
    "student": me.EllipticalCopula(CORR, me.generators.student(3, 4)),
    "not normalised": me.EllipticalCopula(
        CORR, me.DensityGenerator.from_function(lambda t: 7 * (1 + t) * np.exp(-t / 5), 3)
    ),
    "gaussian": me.EllipticalCopula(CORR, me.generators.gaussian(3)),
    "with a jump": me.EllipticalCopula(CORR, me.DensityGenerator.from_table([0, 1], [1, 2], 3)),
    "mixture": skewed_mixture(),
    "mixture of Kotz laws": skewed_mixture(me.generators.kotz(3, beta=0.6)),
    "average": skewed_average(),
}
N = 200_000
ZEROS, ONES = np.zeros(3), np.ones(3)
LOW, HIGH = np.array([0.1, 0, 0.3]), np.array([0.7, 0.4, 1])


@pytest.fixture(scope="module", params=COPULAS)
def case(request):
    copula = COPULAS[request.param]
    return copula, copula.rvs(N, rng=0)


def within(u, low, high):
    return ((low <= u) & (u <= high)).all(axis=1)


def assert_share(probability, hits):
    assert probability == pytest.approx(hits.mean(), abs=5 * stats.sem(hits) + 1e-4)


def test_every_kind_that_can_be_saved_is_a_case():
    assert set(kinds.READERS) <= {copula.to_json()["kind"] for copula in COPULAS.values()}


def test_the_margins_are_uniform(case):
    assert min(stats.kstest(column, "uniform").pvalue for column in case[1].T) > 1e-4


def test_the_density_is_that_of_the_rows(case):
    copula, u = case
    points = LOW + (HIGH - LOW) * stats.qmc.Sobol(3, rng=0).random(2**14)
    assert_share(copula.pdf(points).mean() * np.prod(HIGH - LOW), within(u, LOW, HIGH))


@pytest.mark.parametrize("point", [[0.2, 0.3, 0.9], [0.8, 0.7, 0.1], [0.5, 1, 0.4], [0, 0.6, 0.6]])
def test_cdf_and_sf_count_the_rows_and_agree_with_given(case, point):
    copula, u = case
    assert_share(copula.cdf(point), within(u, 0, point))
    assert_share(copula.sf(point), within(u, point, 1))
    cube, point = copula.given(ZEROS, ONES), np.array(point, dtype=float)
    assert_allclose(cube.probability(ZEROS, point), copula.cdf(point), rtol=0.01, atol=1e-4)
    assert_allclose(cube.probability(point, ONES), copula.sf(point), rtol=0.01, atol=1e-4)


def test_rosenblatt_makes_the_rows_independent_uniforms_and_is_undone(case):
    copula, u = case[0], case[1][:3000]
    w = copula.rosenblatt(u)
    assert min(stats.kstest(column, "uniform").pvalue for column in w.T) > 1e-4
    cells = np.histogramdd(w, 4, [(0, 1)] * 3)[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4
    assert_allclose(copula.inverse_rosenblatt(w), u, atol=1e-6)
    assert_allclose(copula.inverse_rosenblatt(w[0]), u[0], atol=1e-6)


def test_the_jacobian_of_rosenblatt_is_the_density(case):
    copula, u = case[0], case[1][:20]
    steps = 1e-6 * np.eye(3)[:, None]
    slopes = (copula.rosenblatt(u + steps) - copula.rosenblatt(u - steps)) / 2e-6
    assert_allclose(np.einsum("jnj->nj", slopes).prod(axis=1), copula.pdf(u), rtol=1e-3)


def test_a_subcopula_has_the_law_and_the_names_of_its_columns(case):
    copula, u = case
    part = copula.named(("a", "b", "c")).subcopula(["c", "a"])
    assert (part.dim, part.columns, copula.columns) == (2, ("c", "a"), None)
    assert_share(part.cdf([0.2, 0.6]), within(u[:, [2, 0]], 0, [0.2, 0.6]))


def test_given_a_box(case):
    copula, u = case
    event, inside = copula.given(LOW, HIGH), u[within(u, LOW, HIGH)]
    assert_share(event.probability(np.array([0.5, 0, 0]), np.ones(3)), inside[:, 0] > 0.5)
    for level, quantile in zip((0.1, 0.8), event.quantiles(2, np.array([0.1, 0.8])), strict=True):
        assert_share(level, inside[:, 2] <= quantile)
    assert same_law(event.draw(4000, np.random.default_rng(1)), inside)


def test_given_a_point(case):
    copula, u = case
    event = copula.given(np.array([0.9, 0, 0]), np.array([0.9, 1, 1]))
    near = u[np.abs(u[:, 0] - 0.9) < 0.01]
    assert_share(event.probability(np.zeros(3), np.array([1, 0.6, 1])), near[:, 1] < 0.6)
    assert same_law(copula.conditional_rvs({0: 0.9}, 4000, rng=1)[:, 1:], near[:, 1:])


@pytest.mark.parametrize("is_upper", list(itertools.product([False, True], repeat=2)))
def test_tail_dependence_on_each_side(case, is_upper):
    copula, u = case
    pairs, levels = np.array([[0, 1], [2, 0]]), np.array([0.05, 0.3])
    sides = np.array([is_upper, is_upper])
    found = copula.tail_dependence(pairs, sides, levels)
    for (k, m), value in np.ndenumerate(found):
        turned = np.where(is_upper, 1 - u[:, pairs[k]], u[:, pairs[k]])
        assert_share(value * levels[m], within(turned, 0, levels[m]))
        low, high = ZEROS.copy(), ONES.copy()
        low[pairs[k]] = np.where(is_upper, 1 - levels[m], 0)
        high[pairs[k]] = np.where(is_upper, 1, levels[m])
        box = copula.given(ZEROS, ONES).probability(low, high)
        assert box / levels[m] == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("slopes", [[1.0], [-1.0, -2.0], [1.0, -1.0]])
@pytest.mark.parametrize("limits", [(ZEROS, ONES), (LOW, HIGH), (LOW * [0, 0, 1], ONES)])
def test_weighted_rows_have_the_copulas_law(case, slopes, limits):
    copula, u = case[0], case[1][within(case[1], *limits)]
    columns = [1, 0][: len(slopes)]
    rows, weights = copula.given(*limits).tail_rows(columns, np.array(slopes))
    losses = u[:, columns] @ slopes
    limit = np.quantile(losses, 0.97)
    assert weights.sum() == pytest.approx(1, abs=0.01)
    assert weights @ (slopes @ rows > limit) == pytest.approx(0.03, rel=0.08)


def test_the_likelihood_of_points_intervals_and_gaps(case):
    copula, u = case
    point, gap = [0.2, 0.3, 0.9], np.nan
    ends = np.array([[point, LOW, [0.2, gap, 0.9], [gap, 0.3, gap]]] * 2)
    ends[1, 1] = HIGH
    found = copula.interval_logpdf(ends)
    box = within(u, LOW, HIGH).mean() / np.prod(HIGH - LOW)
    pair = copula.subcopula([0, 2]).logpdf([0.2, 0.9])
    assert_allclose(found, [copula.logpdf(point), np.log(box), pair, 0], atol=0.06)
    assert_allclose(mean_log_density(copula.logpdf, ends), found, atol=0.06)


def test_imputed_medians_and_draws(case):
    copula, u = case
    ends = np.array([[[0.7, np.nan, 0.0]], [[1.0, np.nan, 0.5]]])
    like = u[within(u, [0.7, 0, 0], [1, 1, 0.5]), 1]
    median, impossible = copula.impute(ends, None)
    assert (median[0, 1], impossible) == pytest.approx((np.median(like), 0), abs=0.02)
    drawn = copula.impute(np.repeat(ends, 600, axis=1), np.random.default_rng(1)).u
    assert same_law(drawn[:, 1], like)


def test_the_correlations_have_the_sign_and_the_order_of_the_ranks(case):
    copula, u = case
    assert_allclose(copula.correlations(), np.corrcoef(stats.norm.ppf(u).T), atol=0.05)


def test_it_survives_json_and_a_pickle(case):
    copula, points = case[0], np.column_stack([midpoints(5), midpoints(5)[::-1], [0.3] * 5])
    read = kinds.copula_from_json(json.loads(json.dumps(copula.to_json())))
    for twin in (read, pickle.loads(pickle.dumps(copula))):
        assert_allclose(twin.logpdf(points), copula.logpdf(points), atol=1e-5)
