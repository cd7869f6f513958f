"""Answers for skewed margins, whose two tails differ. The copula is Gaussian, for closed forms."""

import warnings

import numpy as np
import pytest
from cases import midpoints
from numpy.testing import assert_allclose
from scipy import integrate, stats

import metaellip as me
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.tails import TailMargin

CORR = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
LAWS = [stats.lognorm(0.8), stats.gumbel_l(), stats.poisson(2)]
GAUSSIAN = me.generators.gaussian(3)


def model_of(laws):
    x = me.EllipticalCopula(CORR, GAUSSIAN).rvs(60, rng=0, margins=laws)
    with warnings.catch_warnings(action="ignore", category=me.FitWarning):
        return me.fit(x, lambda sample, rng: GAUSSIAN, corr=CORR, margins=laws)


MODEL = model_of(LAWS)


def score(column, x):
    return stats.norm.ppf(LAWS[column].cdf(x))


def given_first(column, z):
    """The law of a column's normal score, given that of the first column."""
    return stats.norm(CORR[0, column] * z, np.sqrt(1 - CORR[0, column] ** 2))


def over_first(function, low=-9, high=9):
    return integrate.quad(lambda z: stats.norm.pdf(z) * function(z), low, high, epsrel=1e-5)[0]


@pytest.mark.parametrize("weight", [2, -2])
@pytest.mark.parametrize("column", [0, 1, 2])
def test_the_risk_of_one_column_is_in_the_tail_that_loses(column, weight):
    tail = 0.05 * midpoints(20_000)
    losses = -weight * (LAWS[column].ppf(tail) if weight > 0 else LAWS[column].isf(tail))
    assert_allclose(MODEL.risk({column: weight}, 0.95), [losses[-1], losses.mean()], rtol=0.003)


@pytest.mark.parametrize("weights", [(1, 2), (-1, -2), (-3, 1)])
def test_the_risk_of_two_columns(weights):
    u = np.stack(np.meshgrid(midpoints(700), midpoints(700)))
    first, noise = stats.norm.ppf(u)
    second = LAWS[1].ppf(stats.norm.cdf(0.6 * first + 0.8 * noise))
    losses = np.sort(-weights[0] * LAWS[0].ppf(u[0]) - weights[1] * second, axis=None)[-49_000:]
    assert_allclose(MODEL.risk([*weights, 0], 0.9), [losses[0], losses.mean()], rtol=0.015)


def test_only_the_tail_that_loses_can_make_the_shortfall_infinite(recwarn):
    model = model_of([stats.pareto(0.8), *LAWS[1:]])
    assert model.risk({0: 1}).expected_shortfall == pytest.approx(-1.0063, abs=1e-3)
    assert all("many ties" in str(each.message) for each in recwarn)
    with pytest.warns(me.FitWarning, match="the tail of 0 has no mean"):
        assert model.risk({0: -1}).expected_shortfall == np.inf


def test_only_the_tail_that_loses_can_be_cut_off(recwarn):
    rain = EmpiricalMargin.of(np.maximum(stats.t.ppf(midpoints(3000), 2), 0))
    model = me.Model(MODEL.copula, [rain, *MODEL._margins[1:]])
    model.risk({0: 1}, 0.9)
    me.Model(model.copula, [TailMargin.of(rain), *MODEL._margins[1:]]).risk({0: -1}, 0.9)
    assert all("many ties" in str(each.message) for each in recwarn)
    with pytest.warns(me.FitWarning, match="understates the risk"):
        model.risk({0: -1}, 0.9)


@pytest.mark.parametrize("below", [False, True])
def test_a_probability_given_a_range_that_overlaps_its_threshold(below):
    low, middle, high = score(0, [0.5, 2, 6])
    side = "cdf" if below else "sf"
    ends = (low, middle) if below else (middle, high)
    both = over_first(lambda z: getattr(given_first(1, z), side)(score(1, 0.3)), *ends)
    found = MODEL.exceedance({0: 2, 1: 0.3}, below=below, given={0: (0.5, 6)})
    assert found == pytest.approx(both / over_first(lambda z: 1, low, high), rel=1e-3)


@pytest.mark.parametrize("count", [0, 4])
def test_a_given_count_stands_for_its_whole_interval(count):
    ends = score(2, [count - 1, count])

    def cdf(x):
        both = over_first(lambda z: np.diff(given_first(2, z).cdf(ends))[0], high=score(0, x))
        return both / LAWS[2].pmf(count)

    assert MODEL.exceedance({0: 1.5}, given={2: count}) == pytest.approx(1 - cdf(1.5), rel=2e-3)
    assert cdf(MODEL.quantile(0, 0.2, given={2: count})) == pytest.approx(0.2, rel=2e-3)
    assert cdf(MODEL.impute([np.nan, np.nan, count])[0]) == pytest.approx(0.5, abs=0.02)


def test_a_quantile_given_a_value_in_a_later_column_and_a_range_of_its_own():
    law, least = stats.norm(0.6 * score(1, 1), 0.8), score(0, 2)
    expected = LAWS[0].ppf(stats.norm.cdf(law.isf(np.array([0.9, 0.3]) * law.sf(least))))
    found = MODEL.quantile(0, [0.1, 0.7], given={1: 1, 0: (2, None)})
    assert_allclose(found, expected, rtol=1e-3)
    assert MODEL.quantile(0, 0.3, given={0: (2, None)}) == pytest.approx(
        LAWS[0].isf(0.7 * LAWS[0].sf(2))
    )


def test_the_last_column_given_the_first_with_the_middle_one_left_free():
    model = model_of([LAWS[0], LAWS[2], LAWS[1]])
    expected = LAWS[1].ppf(stats.norm.cdf(given_first(2, score(0, 3)).ppf([0.05, 0.8])))
    assert_allclose(model.quantile(2, [0.05, 0.8], given={0: 3}), expected, rtol=1e-3)
