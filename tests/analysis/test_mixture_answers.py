"""A fitted mixture's answers, against counts among its own rows, and the doubts that lead to it."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import draw, equicorrelated, same_law
from known_mixtures import raw_rows, skewed_mixture
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.analysis.report import pipeline
from metaellip.analysis.report.components_table import described
from metaellip.analysis.request import Request
from metaellip.data.matrix import Data
from metaellip.data.sample import Sample
from metaellip.diagnostics.completion import completed_under
from metaellip.diagnostics.crowded_tails import crowded_tails
from metaellip.study.builtin.archimedean import clayton
from metaellip.tabular.read_options import ReadOptions

METHOD = "elliptical_mixture"


@pytest.fixture(scope="module")
def model():
    x = stats.norm.ppf(clayton(3, 0.5).rvs(600, rng=0))
    return me.fit(pd.DataFrame(x, columns=[*"abc"]), METHOD, margins=stats.norm())


@pytest.fixture(scope="module")
def rows(model):
    """Rows that are drawn and ranked without any of the copula's code."""
    rng, parts = np.random.default_rng(0), []
    for share, member in zip(model.copula.weights, model.copula.members, strict=True):
        n = round(10**6 * share)
        k, z = rng.choice(len(member.weights), n, p=member.weights), rng.normal(size=(n, 3))
        radii = np.interp(
            rng.random(n),
            levels := stats.norm.cdf(np.linspace(-5, 5, 2001)),
            member.generator.radius.ppf(levels),
        )
        z *= (radii / np.linalg.norm(z, axis=1))[:, None]
        x = member.locations[k] + np.einsum("nij,nj->ni", np.linalg.cholesky(member.scatters)[k], z)
        parts.append(stats.norm.ppf((x.argsort(axis=0).argsort(axis=0) + 0.5) / n))
    return pd.DataFrame(rng.permutation(np.vstack(parts)), columns=[*"abc"])


def test_each_tail_has_its_own_probabilities(model, rows):
    lower, upper = (rows < -1.3).all(axis=1).mean(), (rows > 1.3).all(axis=1).mean()
    assert lower > 3 * upper
    assert model.exceedance(dict.fromkeys("abc", -1.3), below=True) == pytest.approx(lower, 0.03)
    assert model.exceedance(dict.fromkeys("abc", 1.3)) == pytest.approx(upper, 0.05)
    for side, sign in (("lower", -1), ("upper", 1)):
        both = (sign * rows[["a", "c"]] > stats.norm.isf(0.05)).all(axis=1).mean()
        assert model.tail_dependence(0.05, side).loc["c", "a"] == pytest.approx(both / 0.05, 0.05)


def test_answers_given_a_value_and_a_range(model, rows):
    given, near = {"a": -1, "b": (0, None)}, rows[((rows["a"] + 1).abs() < 0.1) & (rows["b"] > 0)]
    levels = [0.1, 0.5, 0.9]
    assert_allclose(model.quantile("c", levels, given=given), near["c"].quantile(levels), atol=0.08)
    assert model.exceedance({"c": 0}, given=given) == pytest.approx(
        (near["c"] > 0).mean(), abs=0.03
    )
    assert same_law(model.sample(1500, 0, given=given)[["b", "c"]], near[["b", "c"]])


@pytest.mark.parametrize("weights", [[1, 1, 1], [-1, -1, -1], [2, -1, 0]])
def test_risk(model, rows, weights):
    losses = -rows.to_numpy() @ weights
    limit = np.quantile(losses, 0.99)
    assert_allclose(model.risk(weights), [limit, losses[losses > limit].mean()], rtol=0.015)


def test_imputation(model, rows):
    near = rows[(rows["a"] + 1.5).abs() < 0.05]
    assert_allclose(model.impute([-1.5, np.nan, np.nan])[1:], near.median()[1:], atol=0.03)
    drawn = model.impute(np.tile([-1.5, np.nan, np.nan], (1500, 1)), rng=0)
    assert same_law(drawn[:, 1] - drawn[:, 2], near["b"] - near["c"])


def test_it_is_saved_whole_and_is_not_doubted_for_being_no_ellipse(model, tmp_path):
    model.save(tmp_path / "model.json")
    for twin in (model, me.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert twin.test().pvalue == 0.005
        assert twin.summary() == model.summary()
        assert "Warning" not in twin.summary()
        with warnings.catch_warnings(action="error"):
            assert_allclose(twin.sample(5, 0), model.sample(5, 0), rtol=1e-9)
            assert twin.risk([1, 1, 1]) == pytest.approx(model.risk([1, 1, 1]), rel=1e-9)


@pytest.mark.parametrize(
    "ask",
    [
        lambda r: r.generator,
        lambda r: r.corr,
        lambda r: r.history,
        me.FitResult.bootstrap,
        me.FitResult.plot,
    ],
)
def test_what_needs_one_ellipse_says_so(model, ask):
    with pytest.raises(ValueError, match="only an elliptical copula has a generator"):
        ask(model)


def test_resamples_start_from_the_fit_and_vary_as_samples_do(model, monkeypatch):
    monkeypatch.delattr("metaellip.estimators.elliptical_mixture.ensemble.sliced")
    with pytest.warns(me.FitWarning, match="not its bias"):
        low, high = model.interval(
            lambda r: r.tail_dependence(0.2, "upper").iloc[0, 1], 0.8, resamples=9
        )
    # A count among 120 rows would have a standard error of 0.04.
    assert 0.02 < high - low < 0.2


def test_a_rejection_names_the_mixture():
    summary = me.fit(clayton(2, 0.5).rvs(500, rng=0)).summary()
    assert re.search('Warning: the test rejects .* "elliptical_mixture"', summary)


def test_crowded_tails_of_independent_columns_are_binomial():
    copula = me.EllipticalCopula(np.eye(8), me.generators.gaussian(8))
    u = np.full((1000, 8), 0.5)
    u[:3, :4], u[3:5, 2:], u[5] = 0.07, 0.99, np.nan
    found = {(t.least, t.side, t.level): t for t in crowded_tails(copula, u, equicorrelated(8))}
    assert {key: tail.seen for key, tail in found.items() if tail.seen} == {
        (4, "lower", 0.1): 3,
        **{(least, "upper", level): 2 for least in (4, 6) for level in (0.1, 0.05)},
    }
    for side in ("lower", "upper"):
        assert found[4, side, 0.1].expected == pytest.approx(999 * stats.binom.sf(3, 8, 0.1), 0.08)


def test_a_column_that_moves_against_the_rest_counts_in_its_other_tail():
    signs = np.array([1, -1, 1, 1])
    plain = me.EllipticalCopula(equicorrelated(4, 0.6), me.generators.student(4, 4))
    turned = me.EllipticalCopula(plain.corr * np.outer(signs, signs), plain.generator)
    u = clayton(4).rvs(500, rng=0)
    first = crowded_tails(plain, u, plain.corr)
    second = crowded_tails(turned, np.where(signs < 0, 1 - u, u), turned.corr)
    assert [tail.seen for tail in first] == [tail.seen for tail in second]
    assert_allclose([t.expected for t in first], [t.expected for t in second], rtol=0.03)
    assert "3 of 4 columns are in their lower 10%, counting the opposite tail of b" in second[
        0
    ].describe("abcd")


def test_a_crash_of_many_columns_is_a_doubt_where_no_pair_shows_it():
    u = draw(me.generators.gaussian(12), 1500, rho=0.2)
    u[:8] *= 0.04
    gaussian = me.fit(u, "parametric", family="gaussian").summary()
    assert re.search(
        "understates how often at least 9 of 12 columns are in their lower 5%", gaussian
    )
    assert "are both in" not in gaussian
    assert "Warning" not in me.fit(u[8:], "parametric", family="gaussian").summary()


def test_a_mixture_is_checked_against_the_tails():
    summary = me.fit(raw_rows(1000, 0) * -1, lambda sample, rng: skewed_mixture()).summary()
    assert "the model understates how often" in summary
    assert "rejects" not in summary


def test_ties_are_broken_under_the_model_that_is_checked():
    truth = skewed_mixture()
    u = truth.rvs(3000, rng=0)
    sample = Sample.of(Data(np.maximum(u, [0.3, 0.3, 0]), None))
    ellipse = me.EllipticalCopula(np.eye(3), me.generators.gaussian(3))
    own, default, true = (
        (v[:, :2] < 0.1).all(axis=1).sum()
        for v in (completed_under(truth, sample), completed_under(ellipse, sample), u)
    )
    assert abs(own - true) < 0.5 * abs(default - true)


def test_the_components_are_described_by_their_percentiles():
    apart = me.EllipticalMixtureCopula(
        [0.2, 0.8], [[0, 9], [9, 0]], [equicorrelated(2, 0.5), np.eye(2)], me.generators.gaussian(2)
    )
    (mixture,) = described(apart)
    assert_allclose(mixture.quartiles[0], [[0.05, 0.1, 0.15], [0.85, 0.9, 0.95]], atol=1e-3)
    assert_allclose(mixture.correlations, [[0.5, 0.5], [0, 0]])


def report(folder, x, **request):
    pd.DataFrame(x, columns=[*"abcde"][: x.shape[1]]).to_csv(folder / "x.csv", index=False)
    found = pipeline.analyse(folder / "x.csv", folder, Request(ReadOptions(), **request), jobs=1)
    return found, (folder / "report.html").read_text()


def test_the_reports_before_and_after_the_next_step(tmp_path):
    x = clayton(2, 0.6).rvs(250, rng=0)
    found, page = report(tmp_path, x, bootstrap=0)
    assert found.comparison.verdict(METHOD) == "worse than"
    assert "The components" not in page
    mixed, page = report(tmp_path, x, method=METHOD)
    assert mixed.comparison.loglik["fit"] == pytest.approx(found.comparison.loglik[METHOD])
    assert list(mixed.comparison.difference) == ["gaussian", "student"]
    assert not mixed.model.warnings
    assert "The components" in page
    assert "box doubt" not in page
    assert (tmp_path / "generator.csv").read_text() == "t,g\n"


def test_the_table_shows_the_pair_that_the_headline_names(tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "_MOST_FOR_A_MIXTURE", 1000)
    x = np.hstack(
        [draw(me.generators.gaussian(3), 1500, rho=0.9), clayton(2, 0.45).rvs(1500, rng=5)]
    )
    found, page = report(tmp_path, x, bootstrap=0)
    assert "how often 'd' and 'e' are both" in found.overview()
    assert 'class="off"' in page.partition(">d and e, 1500 rows")[2].partition("colspan")[0]
    assert found.rejected
    assert METHOD not in found.comparison.loglik
