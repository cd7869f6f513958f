"""Ordinary slips, each of which gets the right number or a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, draw, midpoints
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import metaellip as me
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.pareto import Pareto
from metaellip.analysis.margins.tails import TailMargin

CASES = ROOT / "tests/fixtures/downloads"
U = draw(me.generators.gaussian(2), 200, rho=0.5)
FLOODS = pd.DataFrame(stats.gumbel_r(250, 50).ppf(U), columns=["Q", "V"])


def said(question, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        question(*arguments, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.fixture(scope="module")
def floods():
    return me.fit(FLOODS, "parametric")


@pytest.mark.parametrize("kind", [np.array, pd.Series])
def test_an_array_of_two_values_is_a_range_with_a_warning(floods, kind):
    for ask in (
        lambda given: floods.quantile("V", 0.5, given=given),
        lambda given: floods.exceedance({"V": 300}, given=given),
        lambda given: floods.sample(3, 0, given=given),
    ):
        assert "read as the range from 300 to 400" in said(ask, {"Q": kind([300, 400])})
        assert "range" not in said(ask, {"Q": (300, 400)}) + said(ask, {"Q": kind([300])})
        with warnings.catch_warnings(action="ignore"):
            assert_array_equal(ask({"Q": kind([300, 400])}), ask({"Q": [300, 400]}))


def test_a_margin_warns_where_the_data_cut_it_off(floods):
    margin = floods.margins["Q"]
    for question, beyond, within in (
        (margin.ppf, 0.999, [0, 0.9, 1]),
        (margin.sf, 900, FLOODS["Q"]),
    ):
        assert "margin of 'Q' ends with the data" in said(question, beyond)
        assert not said(question, within)
    assert "ends with the data" in said(margin.cdf, [300, -5])
    assert not said(me.fit(FLOODS, "parametric", margins="tails").margins["Q"].ppf, 0.999)


def upper_end(values):
    return TailMargin.of(EmpiricalMargin.of(values)).ppf(1)


def test_a_short_record_gets_no_end():
    law = stats.gumbel_r(250, 50)
    ends = np.array([upper_end(law.rvs(60, random_state=seed)) for seed in range(200)])
    assert np.mean(ends < law.isf(0.001)) < 0.02


def test_a_clear_end_is_kept():
    assert upper_end(3 + 4 * midpoints(1000)) == pytest.approx(7, abs=0.02)


def test_a_light_tail_without_an_end_has_the_right_quantiles_and_is_saved(tmp_path):
    x = stats.norm.ppf(me.pseudo_observations(draw(me.generators.gaussian(2), 1000)))
    me.fit(x, "parametric", margins="tails").save(tmp_path / "model.json")
    margin, levels = me.load(tmp_path / "model.json").margins[0], [1e-4, 0.99, 0.999]
    assert_allclose(margin.ppf(levels), stats.norm.ppf(levels), rtol=0.09)
    assert_allclose(margin.cdf(margin.ppf(levels)), levels)
    assert margin.ppf(1) == np.inf


def test_beyond_its_knee_a_pareto_law_is_exponential():
    law, y = Pareto(-0.25, 2.0, knee=4.0), np.array([1.0, 4, 7, 30])
    expected = [0.875**4, 0.5**4, 0.5**4 * np.exp(-3), 0.5**4 * np.exp(-26)]
    assert_allclose(law.sf(y), expected)
    assert_allclose(law.isf(np.array(expected)), y)


def test_log_returns_in_percent_get_a_warning():
    for unit, is_warned in ((1, True), (0.01, False)):
        model = me.fit(unit * stats.norm.ppf(U), "parametric", margins="norm")
        assert ("in percent" in said(model.risk, [1, 1], log_returns=True)) == is_warned
        assert "percent" not in said(model.risk, [1, 1])


def test_an_infinite_shortfall_names_a_margin_that_gives_a_finite_one():
    x, book = stats.t.ppf(U, 4, scale=0.01), [2e6, -1]
    heavy = me.fit(x, "parametric", margins="t")
    assert 'the margin "empirical" for that column' in said(heavy.risk, book, log_returns=True)
    for name in ("empirical", "norm"):
        with warnings.catch_warnings(action="ignore"):
            risk = me.fit(x, "parametric", margins={0: "t", 1: name}).risk(book, log_returns=True)
        assert risk.expected_shortfall < 2e5


@pytest.mark.parametrize(
    "estimate", [me.shrinking, me.adaptive, lambda z, c: me.liebscher(z, c, 0.3)]
)
def test_a_missing_argument_leaves_the_others_and_a_mask_is_missing(estimate):
    z = np.random.default_rng(0).normal(size=(200, 3))
    g = estimate(z, np.eye(3))
    for function in (g, g.radius.pdf):
        first, last = function([0.5, 2.0])
        assert min(first, last) > 0
        for t in ([0.5, np.nan, 2.0], np.ma.masked_equal([0.5, 1.0, 2.0], 1)):
            assert_allclose(function(t), [first, np.nan, last])
    with pytest.raises(ValueError, match="NaN"):
        estimate(np.ma.masked_greater(z, 2), np.eye(3))


@pytest.mark.parametrize(
    ("family", "column", "levels", "quantiles"),
    [
        ("vonmises", "misalignment", [0.001], [-1.34]),
        ("loguniform", "conductivity", [0, 1], [0.0010103, 9.1984]),
        ("uniform", "depth", [0, 1], [11.12, 39.73]),
    ],
)
def test_families_with_a_fixed_scale_or_with_ends_at_the_data(family, column, levels, quantiles):
    with warnings.catch_warnings(action="ignore"):
        model = me.fit(pd.read_csv(CASES / f"{family}.csv"), "parametric", margins={column: family})
    assert_allclose(model.margins[column].ppf(levels), quantiles, rtol=0.005)
    assert column not in " ".join(model.warnings)
