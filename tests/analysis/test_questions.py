"""Answers against the closed forms of a trivariate Student law, and against plain simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import metaellip as me

DF, NAMES = 4, list("abc")
CORR = np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]])
T = stats.t(DF)
ROWS = pd.DataFrame(stats.multivariate_t(shape=CORR, df=DF).rvs(10**6, 1), columns=NAMES)


def with_generator(model, generator):
    return me.Model(me.EllipticalCopula(model.corr, generator, model.columns), model.margins)


@pytest.fixture(scope="module")
def fitted():
    return me.fit(ROWS[:20_000], margins="tails")


@pytest.fixture(scope="module")
def exact():
    """The true law as a model, so that only the error of computation is left."""
    result = me.fit(ROWS[:300], "parametric", corr=CORR, margins=T)
    return with_generator(result, me.generators.student(3, DF))


@pytest.fixture(params=["exact", "fitted"])
def case(request):
    """A model, and the share of a scale by which its answers may be off."""
    return request.getfixturevalue(request.param), {"exact": 0.004, "fitted": 0.1}[request.param]


def law_of_c(**given):
    known, z = [NAMES.index(name) for name in given], np.array(list(given.values()))
    inverse = np.linalg.inv(CORR[np.ix_(known, known)])
    slopes, df = inverse @ CORR[known, 2], DF + len(known)
    return stats.t(
        df, slopes @ z, ((DF + z @ inverse @ z) / df * (1 - slopes @ CORR[known, 2])) ** 0.5
    )


def over_range(function, low, high=np.inf):
    """The mean of a function of a, given that a lies in a range."""
    mass = T.sf(low) - T.sf(high)
    return integrate.quad(lambda p: function(T.isf(T.sf(high) + p * mass)), 0, 1, epsrel=1e-4)[0]


@pytest.mark.parametrize("given", [{"a": 2}, {"a": -1, "b": 1.5}])
def test_quantiles_and_probabilities_given_values(case, given):
    (model, error), law, levels = case, law_of_c(**given), [0.05, 0.5, 0.95]
    assert_allclose(
        model.quantile("c", levels, given=given), law.ppf(levels), atol=2 * error * law.std()
    )
    assert model.exceedance({"c": law.ppf(0.8)}, given=given) == pytest.approx(0.2, rel=2 * error)


@pytest.mark.parametrize("ends", [(2, np.inf), (-1, 0.5), (1, 1.0001), (100, np.inf)])
def test_quantiles_probabilities_and_draws_given_a_range(exact, ends):
    given = {"a": ends}
    quantile = exact.quantile("c", 0.9, given=given)
    assert over_range(lambda a: law_of_c(a=a).sf(quantile), *ends) == pytest.approx(0.1, rel=0.02)
    assert exact.exceedance({"c": quantile}, given=given) == pytest.approx(0.1, rel=0.02)
    assert exact.exceedance({"c": quantile}, below=True, given=given) == pytest.approx(
        0.9, abs=0.004
    )
    x = exact.sample(10_000, rng=0, given=given)
    assert x["a"].between(*ends, inclusive="right").all()
    assert (x["c"] > quantile).mean() == pytest.approx(0.1, abs=0.015)


def test_several_ranges_and_a_value_among_them(case):
    model, error = case
    given, part = {"a": (1, None), "b": (None, 0.5)}, ROWS.query("a > 1 and b <= 0.5")
    for name in "ac":
        found = model.quantile(name, [0.1, 0.5, 0.9], given=given)
        assert_allclose(found, part[name].quantile([0.1, 0.5, 0.9]), atol=0.06 + 2 * error)
    share = (part[["a", "c"]] > 2).all(axis=1).mean()
    assert model.exceedance({"a": 2, "c": 2}, given=given) == pytest.approx(
        share, rel=0.06 + 2 * error
    )
    near = ROWS.query("abs(a - 1) < 0.1 and b > 1")["c"]
    found = model.quantile("c", 0.5, given=pd.Series({"b": (1, None), "a": 1}))
    assert found == pytest.approx(near.median(), abs=0.05 + error)


def test_a_given_column_answers_for_itself(exact):
    assert exact.quantile("a", [0.1, 0.9], given={"a": 2}).tolist() == [2, 2]
    assert [exact.exceedance({"a": x}, given={"a": 2}) for x in (1, 2)] == [1, 0]
    assert exact.exceedance({"a": 3}, given={"a": (2, None)}) == pytest.approx(
        T.sf(3) / T.sf(2), rel=1e-3
    )
    assert [exact.exceedance({"a": x}, given={"a": (2, 3)}) for x in (1, 4)] == [1, 0]
    assert exact.quantile("b", 0.3) == pytest.approx(T.ppf(0.3))


@pytest.mark.parametrize("level", [0.01, 0.2, 0.7])
def test_tail_dependence(case, level):
    (model, error), x = case, T.ppf(level)
    found = model.tail_dependence(level)
    both = over_range(lambda a: law_of_c(a=a).cdf(x), -np.inf, x)
    assert found.loc["c", "a"] == pytest.approx(both, rel=2 * error)
    assert_allclose(found, found.T)
    assert_array_equal(np.diag(found), 1)


def test_tail_dependence_nears_its_limit(exact):
    limit = 2 * stats.t.cdf(-np.sqrt((DF + 1) * 0.4 / 1.6), DF + 1)
    assert exact.tail_dependence(1e-10).loc["a", "b"] == pytest.approx(limit, rel=1e-3)


@pytest.mark.parametrize("weights", [[0.5, 0.5, 0], [1, -2, 0.3], [0, 0, -3]])
@pytest.mark.parametrize("level", [0.9, 0.99])
def test_risk(case, weights, level):
    (model, error), x = case, T.ppf(level)
    scale = np.sqrt(weights @ CORR @ weights)
    shortfall = T.pdf(x) / (1 - level) * (DF + x * x) / (DF - 1)
    found = model.risk(pd.Series(weights, NAMES)[::-1], level)
    assert_allclose(found, scale * np.array([x, shortfall]), rtol=max(error, 0.015))


def test_a_tail_that_is_cut_off_or_has_no_mean_warns(recwarn):
    result = me.fit(ROWS[:1000], "parametric")
    result.risk([1, 1, 1], 0.7), result.quantile("a", 0.99), result.exceedance({"a": 3})
    assert not recwarn.list
    for question in (
        lambda: result.risk([1, 1, 1]),
        lambda: result.quantile("a", 0.99999),
        lambda: result.exceedance({"a": 99}),
    ):
        with pytest.warns(me.FitWarning, match="cuts.* off.*tails"):
            question()
    wild = me.fit(ROWS[:100], "parametric", margins={"a": stats.cauchy()})
    with pytest.warns(me.FitWarning, match="no mean"):
        assert wild.risk({"a": 1}).expected_shortfall == np.inf


def test_imputed_medians_and_what_is_left_alone(case):
    model, error = case
    x = pd.DataFrame({"c": [np.nan, np.nan, 0.1, np.nan], "note": list("wxyz")}, index=[7, 5, 3, 1])
    x["b"], x["a"] = [np.nan, 1.5, 0.2, np.nan], [2, -1, 0.3, np.nan]
    found = model.impute(x)
    medians = [law_of_c(a=2).median(), law_of_c(a=-1, b=1.5).median(), 0.1, 0]
    assert_allclose(found["c"], medians, atol=error)
    pd.testing.assert_frame_equal(found.where(x.notna()), x)
    assert x["c"].isna().sum() == 3
    assert model.impute(x.loc[7, ["c", "b", "a"]])["c"] == pytest.approx(found.loc[7, "c"])


def test_random_completions_have_the_conditional_law(exact):
    x = np.tile([[3, np.nan, np.nan], [-1, 1.5, np.nan]], (3000, 1))
    found = exact.impute(x, rng=0)
    assert stats.kstest(found[::2, 2], law_of_c(a=3).cdf).pvalue > 1e-4
    assert stats.kstest(found[1::2, 2], law_of_c(a=-1, b=1.5).cdf).pvalue > 1e-4
    partial = (CORR[1, 2] - 0.18) / np.sqrt(0.64 * 0.91)
    tau = stats.kendalltau(found[::2, 1], found[::2, 2])[0]
    assert tau == pytest.approx(2 / np.pi * np.arcsin(partial), abs=0.05)


def test_a_tied_value_is_an_interval_when_imputing(exact):
    dry = me.fit(ROWS[:5000].assign(a=ROWS["a"].clip(lower=0.5)), lambda s, rng: exact.generator)
    model = me.Model(exact.copula, [dry.margins["a"], *exact._margins[1:]])
    x, truth = np.tile([0.5, np.nan, np.nan], (3000, 1)), ROWS.query("a < 0.5")
    assert_allclose(model.impute(x[:2])[:, 1], truth["b"].median(), atol=0.04)
    assert stats.ks_2samp(model.impute(x, rng=0)[:, 1], truth["b"]).pvalue > 1e-4
    assert model.sample(100, rng=0, given={"a": (0.5, None)})["a"].min() > 0.5


def test_a_value_beyond_an_empirical_margin_warns_when_imputing():
    result = me.fit(ROWS[:200], "parametric")
    with pytest.warns(me.FitWarning, match="1 value.s. of column 'a' are outside"):
        found = result.impute([[1e6, np.nan, 0], [ROWS["a"][:200].max(), np.nan, 0]])
    assert (found[0, 0], found[0, 1]) == (1e6, pytest.approx(found[1, 1]))


def test_a_row_without_density_is_imputed_with_a_warning(exact):
    bounded = with_generator(exact, me.DensityGenerator.from_table([0, 1], [1, 0], 3))
    with pytest.warns(me.FitWarning, match="gives 1 row.s. no density"):
        found = bounded.impute([[9, -9, np.nan], [0, 0, np.nan]], rng=0)
    assert np.isfinite(found).all()


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda r: r.sample(1, given=[("a", 1)]), "mapping or a Series"),
        (lambda r: r.sample(1, given={"a": (3, 2)}), "runs backwards"),
        (lambda r: r.sample(1, given={"a": (1, 2, 3)}), "pair"),
        (lambda r: r.sample(1, given={"a": None}), "must be a number"),
        (lambda r: r.sample(1, given={"a": 1, 0: 2}), "twice"),
        (lambda r: r.sample(1, rng="seed"), "rng must be"),
        (lambda r: r.sample(1, given={"a": (1e30, None)}), "no probability|outside"),
        (lambda r: r.quantile(["a"], 0.5), "name or a position"),
        (lambda r: r.quantile("a", 95), "must lie in"),
        (lambda r: r.exceedance({"a": np.nan}), "NaN"),
        (lambda r: r.exceedance(3), "mapping"),
        (lambda r: r.tail_dependence(0), "strictly between"),
        (lambda r: r.risk([1, 1]), "list 3 numbers"),
        (lambda r: r.risk({}), "not all 0"),
        (lambda r: r.risk([1, 1, 1], 99), "strictly between"),
        (lambda r: r.impute(ROWS[["a", "b"]][:2]), "lack the column"),
        (lambda r: r.impute([[np.inf, 0, np.nan]]), "infinite"),
        (lambda r: me.fit(ROWS[:100]).interval(0.9), "must be a function"),
        (lambda r: r.margins["d"], "unknown column"),
    ],
)
def test_bad_input_is_named(exact, question, message):
    with pytest.raises(ValueError, match=message):
        question(exact)


def test_a_level_that_was_probably_meant_the_other_way_warns(exact):
    with pytest.warns(me.FitWarning, match="did you mean 0.01"):
        assert exact.tail_dependence(0.99).loc["a", "b"] > 0.98
    with pytest.warns(me.FitWarning, match="did you mean 0.99"):
        assert exact.risk({"a": 1}, 0.01).value_at_risk == pytest.approx(T.ppf(0.01), rel=0.05)


def test_a_probability_of_0_past_a_fitted_end_warns():
    x = stats.beta(2, 2, -5, 10).ppf(T.cdf(ROWS[:2000]))
    result = me.fit(x, "parametric", margins="tails")
    with pytest.warns(me.FitWarning, match="Pareto tail of .* ends at"):
        assert result.exceedance({0: 50}) == 0
