"""Bootstrap intervals: their ranks, their resamples, and the size of each source of error."""

import numpy as np
import pandas as pd
import pytest
from cases import draw
from numpy.testing import assert_allclose
from scipy import integrate, stats

import metaellip as me
from metaellip.analysis import bootstrap
from metaellip.analysis.margins import family_fit
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.risk import Risk
from metaellip.study.builtin import bootstrap_intervals
from metaellip.study.design.loading import load_design
from metaellip.study.running.trial import Trial

N = 600
X = pd.DataFrame(stats.norm.ppf(draw(me.generators.gaussian(2), N, rho=0.6)), columns=["a", "b"])
GAUSSIAN = me.generators.gaussian(2)


def fixed(sample, rng):
    return GAUSSIAN


def interval_of(own, answers, level):
    """The interval for a statistic that gives `own` for the fit, and then these answers in turn."""
    values = iter([own, *answers])
    return me.fit(X[:30], fixed).interval(lambda r: next(values), level, resamples=len(answers))


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
class TestTheEnds:
    ANSWERS = np.random.default_rng(0).permutation(np.arange(1.0, 40) ** 2)

    @pytest.mark.parametrize(("level", "ranks"), [(0.9, (2, 38)), (0.8, (4, 36)), (0.5, (10, 30))])
    def test_are_order_statistics(self, level, ranks):
        assert interval_of(400, self.ANSWERS, level) == pytest.approx(np.square(ranks))

    def test_reach_the_fits_own_answer(self):
        assert interval_of(-5, self.ANSWERS, 0.9) == pytest.approx((-5, 38**2))
        assert interval_of(9999, self.ANSWERS, 0.9) == pytest.approx((4, 9999))

    def test_may_be_infinite(self):
        answers = np.where(self.ANSWERS > 30**2, np.inf, self.ANSWERS)
        assert interval_of(400, answers, 0.9) == pytest.approx((4, np.inf))

    def test_leave_out_failed_resamples_with_a_warning(self):
        with pytest.warns(me.FitWarning, match="38 of 77 bootstrap resamples gave no answer"):
            found = interval_of(400, [*self.ANSWERS, *[np.nan] * 38], 0.9)
        assert found == pytest.approx((4, 38**2))
        with pytest.raises(ValueError, match=r"most bootstrap resamples.*NaN"):
            interval_of(400, [*self.ANSWERS, *[np.nan] * 39], 0.9)


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
def test_a_value_is_smoothed_over_its_own_range_of_levels_and_an_atom_is_kept():
    x = np.column_stack([np.exp(X["a"]), np.maximum(X["b"], -1)])
    result = me.fit(x, fixed, margins="tails")
    resample = bootstrap.Resample(result._inputs, result._margins, None, None)
    rows = np.repeat([x[:, 0].argmax(), x[:, 1].argmin()], 2000)
    values = resample._smoothed(rows, np.random.default_rng(0))
    ranks = stats.rankdata(x[:, 0])[rows]
    assert stats.kstest(ranks - N * result.margins[0].cdf(values[:, 0]), "uniform").pvalue > 1e-4
    assert (values[2000:, 1] == -1).all()


@pytest.mark.parametrize("values", [np.arange(9) + 0.25, np.array([1, 2, 2, 3, 4, 5, 5, 6, 9])])
def test_a_resample_for_a_family_lies_beyond_each_end_once_in_n_plus_one(values):
    body, rng = EmpiricalMargin.of(values), np.random.default_rng(0)
    drawn = bootstrap.in_spacings(EmpiricalMargin.of(body.ppf(rng.random(40_000))), body, rng)
    assert np.divide(drawn.beyond, 40_000) == pytest.approx([0.1, 0.1], abs=0.007)
    is_in_the_last_spacing = (values[-2] < drawn.values) & (drawn.values < values[-1])
    assert is_in_the_last_spacing.mean() == pytest.approx(0.1, abs=0.007)


@pytest.mark.filterwarnings("ignore:20 rows say little")
def test_an_interval_under_a_family_is_as_wide_as_the_exact_one():
    """For an exponential law, 2 Σx / θ is chi-squared."""
    x = stats.expon.ppf((stats.rankdata(X[:20], axis=0) - 0.5) / 20)
    with pytest.warns(me.FitWarning, match="gaussian family"):
        ends = me.fit(x, "parametric", family="gaussian", margins={0: "expon"}).interval(
            lambda r: r.margins[0].ppf(1 - np.exp(-1)), 0.8, resamples=199
        )
    assert ends == pytest.approx(2 * x[:, 0].sum() / stats.chi2.ppf([0.9, 0.1], 40), rel=0.1)


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
def test_an_interval_under_a_family_reaches_beyond_the_record():
    """The exact upper end for a uniform law's top is 0.1^(−1/20) = 1.12 times the record."""
    x = stats.rankdata(X[:20], axis=0) / 20
    result = me.fit(x, fixed, margins={0: "uniform"})
    _, upper = result.interval(lambda r: r.margins[0].ppf(1), 0.8, resamples=59)
    assert upper == pytest.approx(1.12, abs=0.08)


@pytest.mark.parametrize("options", [{"margins": "tails"}, {"method": "mecip", "bandwidth": 0.1}])
@pytest.mark.filterwarnings("ignore:the interval counts this method's variance")
def test_the_errors_of_the_correlation_and_the_margins(options):
    result, answers = me.fit(X, **options), []

    def statistic(r):
        answers.append([r.corr[0, 1], r.margins["a"].cdf(0)])
        return answers[-1]

    result.interval(statistic, resamples=119)
    assert np.std(answers, axis=0) * N**0.5 == pytest.approx([1 - 0.6**2, 0.5], rel=0.25)


def test_an_interval_has_the_form_of_its_answer_and_can_pass_the_largest_value():
    result = me.fit(X, margins="tails")
    lower, upper = result.interval(lambda r: r.risk({"a": -1}, 0.9995), resamples=19)
    assert lower.value_at_risk < X["a"].max() < upper.value_at_risk < upper.expected_shortfall
    lower, upper = result.interval(lambda r: r.tail_dependence(0.01), 0.5, resamples=3)
    assert lower.loc["a", "b"] < upper.loc["b", "a"]


def test_doubts_are_told_and_jobs_change_nothing():
    result = me.fit(X[:100], "parametric")
    with pytest.warns(me.FitWarning) as caught:
        one, two = (result.interval(lambda r: r.corr[0, 1], resamples=4, jobs=k) for k in (1, 2))
    assert one == two
    assert "too few" in str(caught[0].message)
    assert "student family" in str(caught[1].message)


def test_a_statistic_that_ignores_its_argument_warns():
    result = me.fit(X[:100])
    with pytest.warns(me.FitWarning, match="same answer"):
        result.interval(lambda r: result.corr[0, 1], resamples=19)


def test_the_coverage_study_asks_for_the_true_one_percent_answers(monkeypatch):
    scale, asked = stats.t.pdf(0, 4), {}

    class Fit:
        def __init__(self, x, margins):
            asked.update(x=x, margins=margins)

        def exceedance(self, thresholds):
            asked["thresholds"] = thresholds
            return 0.02

        def risk(self, weights, level):
            asked["risk"] = [*weights, level]
            return Risk(3, 4)

        def interval(self, statistic, level, resamples, rng):
            asked["interval"] = level, resamples
            return np.multiply(statistic(self), [[0.5], [2]])

    monkeypatch.setattr(bootstrap_intervals, "fit", Fit)
    config = {"intervals": {"generators": ["student4"], "dim": 3, "n": 3000, "correlation": 0.5}}
    (entry,) = load_design(config, []).entries["intervals"]
    found = bootstrap_intervals.intervals(Trial.of(entry.series, 0, 0), "tails", 0.8, 9)
    value_at_risk = scale * stats.t.ppf(0.99, 4) * (2 / 3) ** 0.5
    rows = [
        [found[f"{question}:{field}"] for field in ("truth", "estimate", "lower", "upper")]
        for question in ("joint_probability", "value_at_risk")
    ]
    assert_allclose(rows, [[0.01, 0.02, 0.01, 0.04], [value_at_risk, 3, 1.5, 6]], rtol=1e-6)
    assert (asked["margins"], asked["interval"]) == ("tails", (0.8, 9))
    assert_allclose(asked["risk"], [1 / 3, 1 / 3, 1 / 3, 0.99])
    assert stats.kstest(asked["x"][:, 2], stats.t(4, scale=scale).cdf).pvalue > 1e-4

    first, second = asked["thresholds"][0] / scale, asked["thresholds"][1] / scale

    def both(z):
        return stats.t.pdf(z, 4) * stats.t.sf(second, 5, z / 2, np.sqrt(0.15 * (4 + z * z)))

    assert integrate.quad(both, first, np.inf)[0] == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("beyond", [(0, 0), (1, 2)])
@pytest.mark.parametrize("law", [stats.genextreme(-0.1, 300, 90), stats.t(2.5, -3, 0.01)])
def test_a_resample_climbs_from_the_fit_to_what_a_full_search_finds(law, beyond, monkeypatch):
    x = law.rvs(150, random_state=0)
    near = family_fit.start_for_resamples(law.dist, EmpiricalMargin.of(x))
    resample = EmpiricalMargin.of(x[:100], beyond)
    full = family_fit.fitted(law.dist, resample)
    monkeypatch.delattr(family_fit._Search, "run")
    climbed = family_fit.fitted(law.dist, resample, near)
    levels = [0.01, 0.5, 0.99]
    assert_allclose(climbed.ppf(levels), full.ppf(levels), atol=1e-3 * law.std())
