"""A model asks its copula alone, so it is right for one that is not elliptical."""

import numpy as np
import pandas as pd
import pytest
from cases import draw, equicorrelated
from known_mixtures import margin_cdf, raw_rows, skewed_mixture
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.diagnostics.joint_tails import joint_tails

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
SKEWED, ROWS = skewed_mixture(), stats.expon.ppf(margin_cdf(raw_rows(1_000_000, seed=0)))
# P(the first two columns are both in their lowest tenth), and in their highest.
LOW, HIGH = stats.expon.ppf([0.1, 0.9])
LOWER, UPPER = (ROWS[:, :2] < LOW).all(axis=1).mean(), (ROWS[:, :2] > HIGH).all(axis=1).mean()


@pytest.fixture(scope="module")
def model():
    frame = pd.DataFrame(ROWS[:300], columns=["a", "b", "c"])
    return me.fit(frame, lambda sample, rng: SKEWED, margins=stats.expon())


def test_each_tail_has_its_own_answers(model):
    assert LOWER > 1.5 * UPPER
    assert model.exceedance({"a": LOW, "b": LOW}, below=True) == pytest.approx(LOWER, 0.03)
    assert model.exceedance({"a": HIGH, "b": HIGH}) == pytest.approx(UPPER, 0.03)
    assert model.tail_dependence(0.1).loc["a", "b"] == pytest.approx(10 * LOWER, 0.03)
    assert model.tail_dependence(0.1, "upper").loc["b", "a"] == pytest.approx(10 * UPPER, 0.03)
    with pytest.raises(ValueError, match="side"):
        model.tail_dependence(0.25, "both")


def test_conditional_answers_and_risk_agree_with_its_rows(model):
    near = ROWS[ROWS[:, 0] < 0.2]
    median = np.median(ROWS[np.abs(ROWS[:, 0] - 1) < 0.05, 1])
    assert model.quantile("b", 0.5, given={"a": 1}) == pytest.approx(median, 0.03)
    assert model.impute([1, np.nan, np.nan])[1] == pytest.approx(median, 0.03)
    drawn = model.sample(4000, 0, given={"a": (None, 0.2)})
    assert stats.ks_2samp(drawn["c"], near[:, 2]).pvalue > 1e-4
    losses = ROWS[:, 0] + ROWS[:, 1]
    limit = np.quantile(losses, 0.9)
    assert_allclose(model.risk([-1, -1, 0], 0.9), [limit, losses[losses > limit].mean()], 0.02)


def test_each_side_has_its_own_expected_count():
    tails = joint_tails(SKEWED, SKEWED.rvs(1000, rng=1), [(0, 1)], SKEWED.correlations())
    expected = {tail.side: tail.expected for tail in tails if tail.level == 0.1}
    assert expected == pytest.approx({"lower": 1000 * LOWER, "upper": 1000 * UPPER}, 0.03)


def test_it_is_saved_summarised_compared_and_resampled(model, tmp_path):
    model.save(tmp_path / "model.json")
    assert me.load(tmp_path / "model.json").summary() == model.summary()
    assert model.compare().verdict("student") == "better than"
    ends = model.interval(lambda r: r.tail_dependence(0.1).loc["a", "b"], resamples=3)
    assert ends == pytest.approx([10 * LOWER] * 2, 0.03)
    with pytest.raises(ValueError, match="only an elliptical copula has a generator"):
        _ = model.generator


class Density:
    """Another package's copula, of which only the density is known."""

    def __init__(self, copula):
        self.logpdf = copula.logpdf


@pytest.mark.parametrize("coarse", [False, True])
def test_a_further_rival_is_scored_on_the_same_folds(coarse):
    x = draw(me.generators.student(3, 4), 150, rho=0.5)
    if coarse:
        x[:, 0], x[:30, 1] = np.ceil(5 * x[:, 0]), np.nan
    known = me.EllipticalCopula(equicorrelated(3, 0.5), me.generators.student(3, 4))
    rivals = {"twin": "parametric", "known": lambda sample, rng: known}
    rivals["density"] = lambda sample, rng: Density(known)
    result = me.fit(x, "parametric")
    plain, found = result.compare(), result.compare(rivals=rivals)
    assert plain.loglik.items() <= found.loglik.items()
    assert (found.difference["twin"], found.verdict("twin")) == (0, "level with")
    assert found.loglik["density"] == pytest.approx(found.loglik["known"], abs=0.5)
    if not coarse:
        exact = known.logpdf(me.pseudo_observations(x)).sum()
        assert found.loglik["density"] == pytest.approx(exact)


@pytest.mark.parametrize(
    ("rivals", "message"),
    [
        ({"student": "mecip"}, "needs a name other than"),
        (["mecip"], "must map names to estimators"),
        ({"own": lambda sample, rng: 3}, "the rival 'own' failed.*returned a int"),
    ],
)
def test_a_bad_rival_is_named(model, rivals, message):
    with pytest.raises(ValueError, match=message):
        model.compare(rivals=rivals)


def test_a_rival_without_density_on_some_rows_is_named(model):
    ball = me.DensityGenerator.from_table([0, 1], [1, 1], 3)
    with pytest.warns(me.FitWarning, match=r"the rival 'ball' gave \d+ held-out row"):
        assert np.isfinite(model.compare(rivals={"ball": lambda sample, rng: ball}).se["ball"])


def test_a_model_needs_more_than_a_density():
    with pytest.raises(ValueError, match=r"returned a Density.*`rivals`"):
        me.fit(ROWS[:50], lambda sample, rng: Density(SKEWED))


def test_state_is_not_read_from_sentences(tmp_path):
    frame = pd.DataFrame(draw(me.generators.gaussian(2), 60) - 0.5)
    frame.attrs["notes"] = ["the model is of log returns"]
    assert "log returns" not in me.fit(frame, "parametric").summary()
    frame.attrs = {"log_returns": True}
    me.fit(frame, "parametric").save(tmp_path / "model.json")
    with pytest.warns(me.FitWarning, match="not money"):
        me.load(tmp_path / "model.json").risk([1, 1], 0.9)
