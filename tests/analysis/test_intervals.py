"""Each source of error shows in an interval, at the size that theory gives it."""

import numpy as np
import pandas as pd
import pytest
from cases import draw
from scipy import stats

import metaellip as me

N = 600
X = pd.DataFrame(stats.norm.ppf(draw(me.generators.gaussian(2), N, rho=0.6)), columns=["a", "b"])
WIDTH = 2 * stats.norm.ppf(0.95) / N**0.5


@pytest.mark.parametrize("options", [{"margins": "tails"}, {"method": "mecip", "bandwidth": 0.1}])
@pytest.mark.filterwarnings("ignore:the interval counts this method's variance")
def test_the_errors_of_the_correlation_and_the_margins(options):
    result = me.fit(X, **options)
    lower, upper = result.interval(lambda r: [r.corr[0, 1], r.margins["a"].cdf(0)], resamples=119)
    assert (upper - lower) / WIDTH == pytest.approx([1 - 0.6**2, 0.5], rel=0.3)


def test_the_error_of_the_generator_alone():
    result = me.fit(X, corr=[[1, 0.6], [0.6, 1]], margins=stats.norm())
    lower, upper = result.interval(lambda r: r.tail_dependence(0.01), resamples=19)
    assert list(lower.index) == ["a", "b"]
    assert 0.01 < upper.loc["a", "b"] - lower.loc["a", "b"] < 0.4


def test_a_tails_interval_passes_the_largest_value_and_keeps_its_form():
    result = me.fit(X, margins="tails")
    lower, upper = result.interval(lambda r: r.risk({"a": -1}, 0.9995), resamples=19)
    assert lower.value_at_risk < X["a"].max() < upper.value_at_risk < upper.expected_shortfall


def test_doubts_are_told_and_jobs_change_nothing():
    result = me.fit(X[:100], "parametric")
    with pytest.warns(me.FitWarning) as caught:
        one, two = (result.interval(lambda r: r.corr[0, 1], resamples=4, jobs=k) for k in (1, 2))
    assert one == two
    assert "too few" in str(caught[0].message)
    assert "student family" in str(caught[1].message)
    with pytest.raises(ValueError, match=r"most bootstrap resamples.*NaN"):
        result.interval(lambda r: 1 if r is result else np.nan, resamples=4)


def test_a_statistic_that_ignores_its_argument_warns():
    result = me.fit(X[:100])
    with pytest.warns(me.FitWarning, match="same answer"):
        result.interval(lambda r: result.corr[0, 1], resamples=19)
