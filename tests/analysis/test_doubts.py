"""A doubt reaches every answer, survives a file, and is rare where the model is right."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import draw, equicorrelated
from scipy import integrate, stats

import metaellip as me
from metaellip.analysis.doubts import _worst
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.queries import observed
from metaellip.diagnostics.joint_tails import JointTail
from metaellip.study.alternatives import clayton

QUESTIONS = {
    "sample": lambda r: r.sample(5, 0),
    "quantile": lambda r: r.quantile(0, 0.5, given={1: 0.4}),
    "exceedance": lambda r: r.exceedance({0: 0.5, 1: 0.5}),
    "tail_dependence": lambda r: r.tail_dependence(0.3),
    "risk": lambda r: r.risk([1, 1], 0.6),
    "impute": lambda r: r.impute([0.5, np.nan]),
}


def said(question, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        question(*arguments, **options)
    return [str(each.message) for each in caught if each.category is me.FitWarning]


@pytest.fixture(scope="module")
def skewed(tmp_path_factory):
    result = me.fit(clayton(2, 0.5)(1000, np.random.default_rng(0)))
    result.save(path := tmp_path_factory.mktemp("model") / "model.json")
    return result, me.load(path)


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_answer_repeats_a_rejection_in_one_line(skewed, name):
    for model in skewed:
        (line,) = (each for each in said(QUESTIONS[name], model) if "doubtful" in each)
        assert "rejects every meta-elliptical copula (p = 0.005)" in line
        assert "understates how often 0 and 1 are both in their lower" in line
        assert "overstates how often 0 and 1 are both in their upper" in line
        assert "\n" not in line


def test_a_loaded_model_has_its_test(skewed):
    assert skewed[1].test() == skewed[0].test()
    assert "Warning: the test rejects" in skewed[1].summary()
    with pytest.raises(ValueError, match="does not hold the data"):
        skewed[1].test(99)


def test_a_probability_is_set_beside_the_rows(skewed):
    x = clayton(2, 0.5)(1000, np.random.default_rng(0))
    seen, rows = (x > 0.9).all(axis=1).sum(), (x[:, 1] > 0.9).sum()
    lines = said(skewed[0].exceedance, {0: 0.9}, given={1: (0.9, None)})
    assert f"in {rows} rows of the data this happened {seen} time(s)" in lines[-1]


def test_a_wrong_family_is_doubted_although_the_data_are_elliptical():
    result = me.fit(draw(me.generators.student(2, 1.5), 3000), "parametric", family="gaussian")
    assert "the model understates" in said(result.tail_dependence)[0]


def test_few_fits_to_a_right_model_carry_a_doubt():
    truth = me.EllipticalCopula(equicorrelated(2, 0.5), me.generators.student(2, 5))
    fits = [me.fit(truth.rvs(200, rng=seed), "parametric") for seed in range(30)]
    # With a rate of 6%, eight doubts have the chance 0.0002.
    assert sum(bool(said(QUESTIONS["tail_dependence"], fit)) for fit in fits) < 8


def test_ties_and_bands_are_no_doubt_but_related_rows_are():
    x = draw(me.generators.student(2, 4), 300)
    with pytest.warns(me.FitWarning, match="many ties"):
        tied = me.fit(x.round(1), "parametric")
    assert not any("ties" in line for line in said(QUESTIONS["sample"], tied))
    with pytest.warns(me.FitWarning, match="successive rows"):
        ordered = me.fit(x[x[:, 0].argsort()], "parametric")
    assert "successive rows" in said(QUESTIONS["sample"], ordered)[0]


def test_a_fit_that_did_not_converge_says_so():
    x = draw(me.generators.ring(2), 500)
    with pytest.warns(me.FitWarning, match="did not converge"):
        result = me.fit(x, "mecip", bandwidth=0.05, iterations=1, start="gaussian")
    assert "did not converge" in said(QUESTIONS["sample"], result)[0]


def test_mecip_warns_where_its_end_thins_the_tail():
    x = draw(me.generators.student(2, 3), 1000, rho=0.5)
    mecip, default = me.fit(x, "mecip", bandwidth=0.05), me.fit(x)
    assert mecip.tail_dependence(0.002)[0, 1] < 0.7 * default.tail_dependence(0.002)[0, 1]
    for question in (
        lambda r, q: r.tail_dependence(q),
        lambda r, q: r.exceedance({0: 1 - q, 1: 1 - q}),
        lambda r, q: r.quantile(0, 0.5, given={1: (None, q)}),
        lambda r, q: r.risk([1, 1], 1 - q),
    ):
        for model, level, warns in ((mecip, 0.005, 1), (mecip, 0.2, 0), (default, 0.005, 0)):
            assert sum("too rare" in line for line in said(question, model, level)) == warns
    assert not any("too rare" in line for line in said(mecip.exceedance, {0: 0.995}))


def test_the_test_sees_every_column_in_any_order():
    rng = np.random.default_rng(0)
    plain = draw(me.generators.gaussian(16), 300, rho=0.3)
    skew = np.column_stack([plain[:, :3], clayton(4, 0.6)(300, rng), plain[:, 3:]])
    for x, is_rejected in ((plain, False), (skew, True)):
        tests = [me.fit(x[:, rng.permutation(x.shape[1])]).test(39) for _ in range(2)]
        assert tests[0].statistic == pytest.approx(tests[1].statistic, abs=0.1)
        assert (tests[0].pvalue < 0.05, tests[0].columns) == (is_rejected, x.shape[1])


def fixed(law, rho=0.5):
    x = pd.DataFrame(law.ppf(draw(me.generators.gaussian(2), 200, rho=rho)), columns=["a", "b"])
    return me.fit(x, "parametric", family="gaussian", corr=equicorrelated(2, rho), margins=law)


@pytest.mark.filterwarnings("ignore:this answer is doubtful")
@pytest.mark.parametrize("side", [1, -1])
def test_the_real_loss_of_log_returns(side):
    law = stats.norm(0.02, 0.2)
    found = fixed(law).risk({"a": side}, 0.99, log_returns=True)

    def loss(p):
        return -side * np.expm1(law.ppf(p) if side > 0 else law.isf(p))

    assert found == pytest.approx((loss(0.01), integrate.quad(loss, 0, 0.01)[0] / 0.01), rel=0.005)


def test_a_short_position_under_a_heavy_tail_has_no_mean():
    model = fixed(stats.t(4, 0, 0.01))
    with pytest.warns(me.FitWarning, match="price of 'a' has no mean"):
        assert model.risk({"a": -1}, log_returns=True).expected_shortfall == np.inf
    assert model.risk({"a": 1}, log_returns=True).expected_shortfall < 0.06


@pytest.mark.filterwarnings("ignore:this answer is doubtful")
@pytest.mark.parametrize("index", [1.02, 1.05, 1.2, 1.5, 2, 4])
def test_the_shortfall_of_a_heavy_tail_is_right_to_one_percent(index):
    exact = index / (index - 1) * 100 ** (1 / index)
    assert fixed(stats.pareto(index)).risk({"a": -1})[1] == pytest.approx(exact, rel=0.01)
    # Columns that are almost the same add up, and a short position cancels part of a long one.
    for weights in ([-1, -2], [-3, 1]):
        with warnings.catch_warnings(action="ignore"):
            found = fixed(stats.pareto(index), 1 - 1e-5).risk(weights)[1]
        assert found == pytest.approx(-sum(weights) * exact, rel=0.01)


def test_a_count_must_be_the_further_off_the_more_counts_there_are():
    usual = [JointTail(side, 0.1, 1000, 10, 10.0, (0, 1), False) for side in ("lower", "upper")]
    odd = replace(usual[0], seen=22)
    assert 0.005 / 41 < odd.pvalue < 0.005 / 3
    assert _worst([odd, *usual], is_suspect=False) == [odd]
    assert _worst([odd, *usual * 20], is_suspect=False) == []
    assert _worst([odd, *usual * 20], is_suspect=True) == [odd]


def test_rows_at_the_low_end_of_a_range_are_not_counted():
    x = np.array([[0, 5], [0, 5], [1, 5], [2, 0], [3, 5.0]])
    margins = [EmpiricalMargin.of(column) for column in x.T]
    assert observed.count(x, margins, None, {1: 0}, False, {0: (0, 2)}) == (1, 2)
