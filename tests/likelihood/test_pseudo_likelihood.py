import numpy as np
import pytest
from cases import draw, equicorrelated
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.data.latent.initial_fit import initial_fit
from metaellip.data.matrix import read_data
from metaellip.data.rank_intervals import RankIntervals
from metaellip.data.sample import Sample
from metaellip.diagnostics.bands import one_step
from metaellip.likelihood.beta_prime import LEAST_DF, BetaPrime
from metaellip.likelihood.fisher_scoring import Candidate
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood, pseudo_likelihood_of
from metaellip.model.elliptical.missing_patterns import MissingPatterns


def gappy(dim, n=400):
    x = draw(me.generators.student(dim, 4), n)
    x[np.random.default_rng(0).random(x.shape) < 0.25] = np.nan
    return me.pseudo_observations(x[~np.isnan(x).all(axis=1)])


@pytest.mark.parametrize("dim", [2, 4, 20])
def test_incomplete_rows_enter_through_their_own_student_density(dim):
    u, corr = gappy(dim), equicorrelated(dim)
    exact = []
    for row in u:
        seen = ~np.isnan(row)
        z = stats.t.ppf(row[seen], 4)
        joint = stats.multivariate_t(shape=corr[np.ix_(seen, seen)], df=4).logpdf(z)
        exact.append(joint - stats.t.logpdf(z, 4).sum())
    intervals = RankIntervals(np.array([np.nan_to_num(u, nan=end) for end in (0, 1)]), ~np.isnan(u))
    assert_allclose(
        me.EllipticalCopula(corr, me.generators.student(dim, 4)).interval_logpdf(
            intervals.observed_ends
        ),
        exact,
        atol=1e-5,
    )
    candidate = Candidate.centred(
        PseudoLikelihood(u, corr), BetaPrime(dim, ["df"]), np.log([4 - LEAST_DF])
    )
    constant = -MissingPatterns(~np.isnan(u), corr).log_determinants().sum() / 2
    assert candidate.value + constant == pytest.approx(sum(exact), abs=0.03)


@pytest.mark.parametrize("dim", [2, 5])
def test_the_score_is_the_gradient(dim):
    family = BetaPrime(dim, ["df", "beta", "kappa"])
    candidate = Candidate.centred(
        PseudoLikelihood(gappy(dim), equicorrelated(dim)), family, family.start
    )
    steps = 1e-4 * np.eye(3)
    slopes = [
        (candidate.moved(candidate.theta + e).value - candidate.moved(candidate.theta - e).value)
        / 2e-4
        for e in steps
    ]
    assert_allclose(candidate.score, slopes, rtol=1e-3)


def test_the_information_is_the_curvature_at_the_truth():
    family, theta = BetaPrime(3, ["df", "beta"]), np.log([4 - LEAST_DF, 0.9])
    u = draw(me.generators.student(3, 4), 50_000)
    candidate = Candidate.centred(PseudoLikelihood(u, equicorrelated(3)), family, theta)
    curvature = [
        (candidate.moved(theta - e).score - candidate.moved(theta + e).score) / 0.02
        for e in 0.01 * np.eye(2)
    ]
    assert_allclose(candidate.information, curvature, rtol=0.15)


def test_completions_give_the_likelihood_ratio_of_tied_rows():
    corr, family = equicorrelated(3, 0.5), BetaPrime(3, ["df"])
    x = np.maximum(draw(me.generators.student(3, 3), 1500, rho=0.5), 0.4)
    latent = initial_fit(Sample.of(read_data(x)).using("given", corr))
    likelihood, intervals = pseudo_likelihood_of(latent), latent.state.intervals
    assert likelihood.draws > 1
    near, far = (Candidate.centred(likelihood, family, np.log([df - LEAST_DF])) for df in (3, 8))
    exact = [
        me.EllipticalCopula(corr, me.generators.student(3, df))
        .interval_logpdf(intervals.observed_ends)
        .sum()
        for df in (3, 8)
    ]
    assert near.value - far.value == pytest.approx(exact[0] - exact[1], rel=0.3)
    slope = (far.moved(far.theta + 1e-4).value - far.moved(far.theta - 1e-4).value) / 2e-4
    assert far.score[0] == pytest.approx(slope, rel=1e-3)


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize("is_tied", [False, True])
def test_a_resample_has_the_same_score_from_its_counts_as_from_its_sorted_rows(is_tied):
    x = me.EllipticalCopula(0.5 + 0.5 * np.eye(3), me.generators.student(3, 4)).rvs(400, 0)
    if is_tied:
        x[:, 0], x[::9, 1] = np.maximum(x[:, 0], 0.6), np.nan
    inputs = me.fit(x, "parametric")._inputs
    draw = one_step(inputs.sample, inputs.estimate)[0]
    rows, completions = np.random.default_rng(0).integers(400, size=400), draw.latent.completions
    assert (len(completions) > 1) == is_tied
    u = me.pseudo_observations(completions[:, rows].reshape(-1, 3)).reshape(-1, 400, 3)
    u = np.where(draw._observed[rows], u, np.nan)
    quick = draw._likelihood(rows).evaluate(draw._law)
    plain = PseudoLikelihood(u, *draw._settings).evaluate(draw._law)
    assert quick.value == pytest.approx(plain.value, abs=0.05)
    assert quick.score(draw._tangent) == pytest.approx(plain.score(draw._tangent), abs=0.05)
