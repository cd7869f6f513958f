import numpy as np
import pandas as pd
import pytest
from cases import draw, equicorrelated, outside_file
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import metaellip as me
from metaellip.diagnostics import bands, cross_validation, goodness_of_fit
from metaellip.diagnostics.joint_tails import joint_tails
from metaellip.study.alternatives import clayton

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
STUDENT = me.generators.student(3, 3)


@pytest.mark.parametrize("options", [{}, {"method": "mecip", "bandwidth": 0.1, "a": 0.1}])
def test_bands_do_not_depend_on_the_number_of_jobs(options):
    x = draw(STUDENT, 300)
    x[:30, 0] = np.nan
    result = me.fit(x, **options)
    one, two = (result.bootstrap(30, rng=3, jobs=jobs) for jobs in (1, 2))
    assert_array_equal([one.lower, one.upper], [two.lower, two.upper])
    assert (one.lower[:40] < one.upper[:40]).all()


def test_cross_validation_prefers_the_fit_only_where_it_should():
    hollow = me.fit(draw(me.generators.ring(2), 600)).compare()
    assert hollow.verdict("gaussian") == hollow.verdict("student") == "better than"
    heavy = me.fit(draw(STUDENT, 800), "parametric", family="gaussian").compare()
    assert heavy.verdict("student") == "worse than"
    assert heavy.difference["gaussian"] == 0


def test_no_rival_has_a_worse_matrix_than_the_fit():
    corr = 0.9 ** np.abs(np.subtract.outer(range(12), range(12)))
    corr = corr * (equicorrelated(12, -0.08) + 0.6) / 1.6  # neither a tree nor a factor model
    x = me.EllipticalCopula(corr, me.generators.student(12, 4)).rvs(150, rng=0)
    true, kendall = (me.fit(x, "parametric", corr=c).compare() for c in (corr, "kendall"))
    assert true.difference["student"] == pytest.approx(0, abs=0.01)
    assert kendall.verdict("student") == "worse than"


def test_gaussian_data_with_ties_are_level_with_the_gaussian_copula():
    for seed in range(2):
        x = np.maximum(draw(me.generators.gaussian(2), 400, seed, rho=0.7), 0.6)
        found = me.fit(x, "parametric").compare(folds=2)
        assert found.verdict("gaussian") == "level with"


def test_the_test_is_of_the_family_whatever_the_method():
    x = draw(me.generators.ring(3), 500, rho=0.5)
    options = [{}, {"method": "parametric"}, {"method": "mecip", "bandwidth": 0.3, "a": 1}]
    pvalues = {me.fit(x, **kind).test(99).pvalue for kind in options}
    assert len(pvalues) == 1
    assert pvalues.pop() > 0.02


def test_mecips_band_allows_for_its_bias():
    truth, shares = me.generators.student(5, 4), []
    for seed in range(4):
        band = me.fit(draw(truth, 500, seed), "mecip", bandwidth=0.1, a=0.08).bootstrap(40)
        shares.append(np.mean((band.lower <= truth(band.t)) & (truth(band.t) <= band.upper)))
        assert ((band.lower <= band.estimate) & (band.estimate <= band.upper)).all()
        assert not band.warnings
    assert np.mean(shares) > 0.8


def test_a_band_widens_where_no_rows_fall():
    result = me.fit(draw(me.generators.gaussian(8), 1000))
    band = result.bootstrap(60)
    widths, levels = np.log(band.upper / band.lower), result.generator.radius.cdf(band.t**0.5)
    assert widths[0] > 3 * np.interp(0.5, levels, widths)


def test_a_simultaneous_band_holds_its_share_of_whole_curves():
    curves = np.exp(np.random.default_rng(0).standard_normal((20_000, 5)))
    exact = stats.norm.ppf((1 + 0.9 ** (1 / 5)) / 2)
    assert_allclose(np.abs(np.log(bands._ends(curves, 0.9, True))), exact, rtol=0.05)
    result = me.fit(draw(STUDENT, 200))
    with pytest.warns(me.FitWarning, match="a simultaneous band may cover too little"):
        each, whole = (result.bootstrap(40, simultaneous=flag) for flag in (False, True))
    assert ((whole.upper - whole.lower) > 1.1 * (each.upper - each.lower)).mean() > 0.8


@pytest.mark.parametrize(
    ("method", "floor", "message"),
    [
        ("parametric", 0, "only if the generator is in the student family"),
        (lambda sample, rng: me.generators.gaussian(2), 0, "not its bias"),
        ("default", 0.7, "so many ties"),
    ],
)
def test_a_band_that_cannot_be_trusted_warns(method, floor, message):
    result = me.fit(np.maximum(draw(me.generators.gaussian(2), 100), floor), method)
    with pytest.warns(me.FitWarning, match=message):
        assert result.bootstrap(5).warnings


def test_the_test_rejects_clayton_and_keeps_its_level_with_ties_and_gaps():
    rng, pvalues = np.random.default_rng(0), []
    assert me.fit(clayton(2, 0.4)(500, rng)).test().pvalue <= 0.01
    for seed in range(20):
        x = np.round(draw(STUDENT, 200, seed, rho=0.5), 2)
        x[:30, 1] = np.nan
        pvalues.append(me.fit(x, "parametric").test(39, rng=seed).pvalue)
    assert 0.3 < np.mean(pvalues) < 0.75
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.2


def test_a_true_model_agrees_with_its_sample():
    copula = me.EllipticalCopula([[1, -0.6], [-0.6, 1]], me.generators.student(2, 3))
    u = copula.rvs(50_000, rng=0)
    for tail in joint_tails(copula, u, [(0, 1)], copula.corr):
        assert_allclose(tail.seen, tail.expected, rtol=0.2)
    u[:10_000, 0] = np.nan
    modelled, observed = goodness_of_fit.radius_quantiles(copula, u)
    assert_allclose(modelled[100:-100], observed[100:-100], rtol=0.06)


def share_returns(source):
    if source == "real":
        return pd.read_csv(outside_file("data/rdj.csv"), index_col=0)
    return stats.t.ppf(draw(me.generators.student(3, 6), 1200, rho=0.45), 4).round(4)


def concentrations(source):
    if source == "real":
        return pd.read_csv(outside_file("data/uranium.csv"))
    # Rocks of two kinds, of which the rarer is richer in some elements. Values have two digits.
    rng = np.random.default_rng(0)
    richer = (rng.random((600, 1)) < 0.25) * [2.5, 2, 0, -1, 0]
    return (rng.multivariate_normal(np.zeros(5), equicorrelated(5, 0.3), 600) + richer).round(2)


@pytest.mark.parametrize("source", ["made up", "real"])
def test_share_returns_are_close_to_student(source):
    comparison = me.fit(share_returns(source)).compare()
    assert comparison.verdict("gaussian") == "better than"
    assert comparison.verdict("student") == "level with"


@pytest.mark.parametrize("source", ["made up", "real"])
def test_a_geochemical_survey_is_not_elliptical(source):
    assert me.fit(concentrations(source)).test(99).pvalue <= 0.02


def test_folds_that_start_from_the_whole_fit_give_the_same_comparison(monkeypatch):
    result = me.fit(draw(me.generators.bump(2), 10_000, rho=0.5))
    quick = result.compare(2)
    monkeypatch.setattr(cross_validation, "_LARGE", 10**9)
    assert quick.loglik["fit"] == pytest.approx(result.compare(2).loglik["fit"], abs=3)
    assert quick.verdict("student") == "better than"
