"""Margins on data that mislead: thresholds, zeros, bounds, gaps and rounding errors."""

import numpy as np
import pandas as pd
import pytest
from cases import draw, midpoints
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import metaellip as me
from metaellip.analysis.margins import misfit, specification
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.inversion import quantiles_from_density
from metaellip.analysis.margins.scipy_laws import from_law
from metaellip.analysis.margins.tails import TailMargin

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")


def margin(values, spec):
    """The margin, and its warnings."""
    body, (recipe,) = EmpiricalMargin.of(values), specification.recipes(spec, None, 1)
    found = recipe(body)
    return found, specification.doubts_about(found, recipe, body, len(values), "x")


@pytest.mark.parametrize(
    "law",
    [
        stats.genpareto(0.2, 100, 20),
        stats.genpareto(0.5, -4e4, 300),
        stats.genextreme(-0.2, 1000, 30),
        stats.weibull_min(0.8, 50, 10),
        stats.lomax(3, 10, 2),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_family_with_a_threshold_is_found(law):
    for seed in range(3):
        values = np.sort(law.rvs(300, random_state=seed))
        found = margin(values, law.dist)[0]
        assert found.law.logpdf(values[1:]).sum() > law.logpdf(values[1:]).sum() - 3
    assert_allclose(margin(law.ppf(midpoints(300)), law.dist)[0].ppf(0.999), law.ppf(0.999), 0.1)


@pytest.mark.parametrize("law", [stats.norm(75, 9), stats.norm(0.7, 0.1), stats.logistic(70, 5)])
@pytest.mark.parametrize("decimals", [2, 12])
def test_no_bound_is_made_up(law, decimals):
    tails = [margin(law.rvs(300, seed).round(decimals), "tails")[0].tail(1) for seed in range(60)]
    assert sum(tail is None or tail.bound is not None for tail in tails) <= 2


@pytest.mark.parametrize("side", [1, -1])
def test_values_that_are_missing_in_a_tail_do_not_end_it(side):
    tops = []
    for seed in range(5):
        u = draw(me.generators.gaussian(2), 1000, seed, rho=0.6)
        x = side * stats.pareto.ppf(u, 2.2)
        x[u[:, 1] > 0.75, 0] = np.nan
        found = me.fit(x, "parametric", family="gaussian", margins="tails").margins[0]
        assert found.tail(side) is not None
        tops.append(side * found.ppf(0.5 + side * 0.499))
    assert 23.1 / 2 < np.median(tops) < 23.1 * 2


def test_an_empirical_margin_that_ends_in_imputed_values_warns(tmp_path):
    x = draw(me.generators.gaussian(2), 600, rho=0.8)
    x[x[:, 1] > 0.75, 0] = np.nan
    me.fit(x, "parametric", family="gaussian").save(tmp_path / "m.json")
    with pytest.warns(me.FitWarning, match="ends with the data"):
        me.load(tmp_path / "m.json").quantile(0, 0.999)


@pytest.mark.parametrize(
    ("law", "spec"),
    [
        (stats.lognorm(0.8), "gamma"),
        (stats.t(4), "norm"),
        (stats.nbinom(4, 0.5), "poisson"),
        (stats.norm(0.3), "norm(0, 1)"),
    ],
)
def test_a_law_that_misses_the_data_gets_a_warning(law, spec):
    found = [margin(law.rvs(500, seed).astype(float), spec)[1] for seed in range(4)]
    assert sum(map(len, found)) >= 3


@pytest.mark.parametrize("law", [stats.expon(), stats.uniform(), stats.poisson(3), stats.norm()])
def test_a_right_family_seldom_does(law):
    assert sum(len(margin(law.rvs(200, seed) + 0.0, law.dist)[1]) for seed in range(30)) <= 2


@pytest.mark.parametrize("law", [stats.gamma(0.8, scale=5), stats.lognorm(1), stats.expon()])
def test_zeros_get_a_mass(law, tmp_path):
    u = draw(me.generators.gaussian(2), 300, rho=0.5)
    levels = (stats.rankdata(u[:, 0]) - 0.5) / 300
    x = np.column_stack([law.ppf((levels - 0.3).clip(0) / 0.7), u[:, 1]])
    result = me.fit(x, "parametric", family="gaussian", margins={0: law.dist})
    result.save(tmp_path / "m.json")
    for model in (result, me.load(tmp_path / "m.json")):
        found = model.margins[0]
        assert_allclose(found.cdf([-1e-9, 0, law.ppf(0.5)]), [0, 0.3, 0.65], atol=0.005)
        assert_allclose(found.ppf([0.1, 0.3, 0.93]), [0, 0, law.ppf(0.9)], rtol=0.03)
        assert_allclose(found.sf([0, 2]), 1 - found.cdf([0, 2]))
        dry = model.exceedance({1: 0.5}, given={0: 0})
        assert dry == pytest.approx(model.exceedance({1: 0.5}, given={0: (None, 0)}))
    assert not any("column 0" in warning for warning in result.warnings)


@pytest.mark.parametrize("top", [1, 100])
def test_a_beta_family_keeps_to_shares(top):
    for seed in range(8):
        found = margin(top * stats.beta.rvs(8, 3, size=100, random_state=seed), "beta")[0]
        assert found.ppf([0, 1]).tolist() == [0, top]
    values = top * np.r_[[0] * 10, [1] * 20, stats.beta.ppf(midpoints(70), 2, 2)]
    assert_allclose(margin(values, "beta")[0].cdf([0, top / 2, top]), [0.1, 0.45, 1], atol=0.01)
    assert margin(top * stats.uniform.ppf(midpoints(300), 0.6, 0.2), "beta")[0].ppf(0) > 0.5 * top


@pytest.mark.parametrize("margins", ["empirical", "tails"])
@pytest.mark.parametrize(
    "tenths",
    [lambda k: (k / 10).astype("float32"), lambda k: k.astype("float32") * 0.1, lambda k: k * 0.1],
    ids=["float32", "a product in float32", "a product"],
)
def test_rounding_errors_on_a_lattice_change_no_answer(tenths, margins):
    u = draw(me.generators.gaussian(2), 200, rho=0.5)
    k = 1 + stats.nbinom.ppf(u, 2, 0.3)
    exact, noisy = (
        me.fit(pd.DataFrame(x, columns=["a", "b"]), "mecip", bandwidth=0.1, margins=margins)
        for x in (k / 10, tenths(k))
    )
    for value in (1, 3, 7, 9):
        for asked in (value / 10, tenths(np.array([value]))[0]):
            assert noisy.exceedance({"a": asked}) == exact.exceedance({"a": value / 10})
            found = noisy.quantile("b", [0.5, 0.9], given={"a": asked})
            assert_array_equal(found, exact.quantile("b", [0.5, 0.9], given={"a": value / 10}))


@pytest.mark.parametrize("classes", [4, 10, 20])
def test_quantiles_at_the_jumps_are_scipys(classes):
    values, u = np.tile(np.arange(1.0, classes + 1), 30), np.arange(1, classes) / classes
    x = np.random.default_rng(0).permuted(np.column_stack([values, np.arange(len(values))]), axis=0)
    result = me.fit(x, "mecip", bandwidth=0.1)
    assert_array_equal(result.margins[0].ppf(u), np.arange(1, classes))
    assert_array_equal(result.quantile(0, u), np.arange(1, classes))


def test_the_quantile_undoes_the_cdf_in_the_tails_of_counts():
    found = margin(stats.nbinom.ppf(midpoints(2000), 8, 0.2), "tails")[0]
    k = np.arange(5.0, 90)
    assert len(found.tails) == 2
    assert_array_equal(found.ppf(found.cdf(k)), k)


@pytest.mark.parametrize("law", [stats.gamma(1.2), stats.gamma(0.8, scale=6)])
def test_rounding_does_not_pull_the_origin_onto_the_least_value(law):
    found, doubts = margin(law.ppf(midpoints(500)).round(1), "gamma")
    assert_allclose(found.ppf([0.5, 0.999]), law.ppf([0.5, 0.999]), rtol=0.08)
    assert not doubts


def test_a_tail_from_which_large_values_are_missing_gets_the_shape_of_all_values():
    """Of each pair of values only the smaller is seen. It has the squared survival function."""
    law, roots = stats.genpareto(0.4), np.sqrt(midpoints(10_000))
    observed = EmpiricalMargin.of(law.isf(roots))
    body = observed.with_more(observed.cdf(law.ppf(roots)))
    assert TailMargin.of(observed).tail(1).law.shape == pytest.approx(0.2, abs=0.04)
    assert TailMargin.of(body).tail(1).law.shape == pytest.approx(0.4, abs=0.08)


def test_the_misfit_of_a_column_counts_for_the_square_of_its_observed_share():
    body, law = EmpiricalMargin.of(0.4 + stats.norm.ppf(midpoints(400))), from_law(stats.norm())
    # With a sixth of the values observed, A² is divided by 36, which brings it below 1.
    assert 20 < misfit.statistic(law, body) < 35
    assert misfit.is_rejected(law, body, 400, lambda _: pytest.fail("no resample is needed"))
    assert not misfit.is_rejected(law, body, 67, lambda _: pytest.fail("no resample is needed"))


@pytest.mark.parametrize(
    "law",
    [
        stats.pearson3(2.4),
        stats.pearson3(-2.4),
        stats.genhalflogistic(0.77),
        stats.arcsine(),
        stats.truncweibull_min(2.5, 0.25, 1.75),
        stats.truncnorm(0.1, 2),
        stats.vonmises(4),
    ],
    ids=lambda law: law.dist.name,
)
def test_a_family_is_found_where_its_ends_stop_a_plain_search(law):
    for seed in range(3):
        values = np.sort(law.rvs(300, random_state=seed))
        found = margin(values, law.dist)[0]
        assert found.law.logpdf(values[1:-1]).sum() > law.logpdf(values[1:-1]).sum() - 4
        assert stats.kstest(values, found.cdf).statistic < 0.07


@pytest.mark.parametrize("name", ["levy_stable", "studentized_range", "kstwo", "irwinhall"])
def test_a_family_that_cannot_be_fitted_in_seconds_is_refused(name):
    x = np.random.default_rng(0).random((50, 2))
    with pytest.raises(ValueError, match=f"column 1: {name} cannot be fitted.*its parameters"):
        me.fit(x, "parametric", margins={1: name})


@pytest.mark.parametrize(
    "law",
    [stats.t(1.2, 1e4, 3), stats.gamma(0.7, 5), stats.weibull_max(2, 3), stats.beta(2, 3, -1, 4)],
    ids=lambda law: law.dist.name,
)
def test_quantiles_from_a_density_match_the_formula(law):
    odds = np.linspace(-12, 12, 25)
    found = quantiles_from_density(law, odds)
    assert_allclose(law.logcdf(found) - law.logsf(found), odds, atol=2e-3)


def test_many_quantiles_of_a_family_without_a_formula_need_no_search_for_each(monkeypatch):
    law, asked = stats.exponnorm(1.5, 10, 2), []
    found, search = from_law(law), type(law.dist).ppf

    def counted(family, u, *shapes, **options):
        asked.append(np.size(u))
        return search(family, u, *shapes, **options)

    monkeypatch.setattr(type(law.dist), "ppf", counted)
    u = np.linspace(0, 1, 501)
    quantiles = found.ppf(u)
    assert sum(asked) < 10
    assert_allclose(law.cdf(quantiles), u, atol=2e-5)
    assert np.isinf(quantiles[[0, -1]]).all()


def test_values_beyond_the_top_count_in_a_family_with_a_mass_at_zero():
    wet = np.minimum(stats.expon.ppf(midpoints(200)), np.log(5))
    body = EmpiricalMargin.of(np.append(np.zeros(30), wet), beyond=(3, 40))
    (recipe,) = specification.recipes("expon", None, 1)
    assert recipe(body).law.parameters["scale"] == pytest.approx(wet.sum() / 160, rel=0.01)


def test_values_below_the_least_count_in_a_family_with_a_mass_at_the_top():
    shares = np.maximum(stats.beta.ppf(midpoints(200), 2, 3), stats.beta.ppf(0.2, 2, 3))
    body = EmpiricalMargin.of(np.append(shares, np.ones(30)), beyond=(40, 0))
    (recipe,) = specification.recipes("beta", None, 1)
    assert recipe(body).law.ppf(0.05) == pytest.approx(stats.beta.ppf(0.05, 2, 3), rel=0.05)


def test_an_impossible_value_is_imputed_from_as_if_half_a_row_lay_beyond_it():
    u = draw(me.generators.gaussian(2), 200, rho=0.7)
    result = me.fit(u, "parametric", family="gaussian", margins=stats.uniform())
    found = result.impute([[-1, np.nan], [2, np.nan]])[:, 1]
    score = result.corr[0, 1] * stats.norm.ppf(0.5 / 200)
    assert_allclose(found, stats.norm.cdf([score, -score]), rtol=1e-3)
