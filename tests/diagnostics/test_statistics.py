"""The diagnostics' numbers, against the same statistics computed independently."""

import numpy as np
import pytest
from cases import draw, midpoints
from numpy.testing import assert_allclose
from scipy import optimize, stats

import metaellip as me
from metaellip.diagnostics import goodness_of_fit
from metaellip.diagnostics.cross_validation import Comparison
from metaellip.diagnostics.ellipticity import _features
from metaellip.diagnostics.joint_tails import joint_tails
from metaellip.study.alternatives import clayton

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")


def test_cross_validation_scores_each_row_under_a_fit_without_it():
    n, x = 25, draw(me.generators.student(2, 3), 25, rho=0.5)
    u, logs = (stats.rankdata(x, axis=0) - 0.5) / n, []
    for i in range(n):
        rho = np.sin(np.pi / 2 * stats.kendalltau(*np.delete(x, i, axis=0).T).statistic)
        corr, t, z = [[1, rho], [rho, 1]], stats.t.ppf(u[i], 3), stats.norm.ppf(u[i])
        student = stats.multivariate_t(shape=corr, df=3).logpdf(t) - stats.t.logpdf(t, 3).sum()
        gaussian = stats.multivariate_normal(cov=corr).logpdf(z) - stats.norm.logpdf(z).sum()
        z_train = stats.norm.ppf(me.pseudo_observations(np.delete(x, i, axis=0)))
        best = optimize.minimize_scalar(
            lambda r, z=z_train: -stats.multivariate_normal(cov=[[1, r], [r, 1]]).logpdf(z).sum(),
            bounds=(0, 0.99),
        ).x
        fitted = stats.multivariate_normal(cov=[[1, best], [best, 1]]).logpdf(z)
        logs.append((student, gaussian, fitted - stats.norm.logpdf(z).sum()))
    own, *gaussians = np.transpose(logs)
    gaussian = max(gaussians, key=np.sum)  # with the fit's Σ, or with its own

    fixed = me.generators.student(2, 3)
    found = me.fit(x, lambda sample, rng: fixed).compare(folds=n)
    assert found.loglik["fit"] == pytest.approx(own.sum(), abs=1e-4)
    assert found.loglik["gaussian"] == pytest.approx(gaussian.sum(), abs=0.03)
    assert found.difference["gaussian"] == pytest.approx((own - gaussian).sum(), abs=0.03)
    assert found.se["gaussian"] == pytest.approx(n * stats.sem(own - gaussian), rel=0.02)


@pytest.mark.parametrize(("level", "rank"), [(0.9, 5), (0.5, 25)])
def test_a_band_runs_between_order_statistics_of_the_refits(level, rank):
    fits = []

    def estimator(sample, rng):
        fits.append(me.generators.student(2, 3 + 2 * sample.corr[0, 1]))
        return fits[-1]

    band = me.fit(draw(me.generators.gaussian(2), 60), estimator).bootstrap(99, level=level)
    ordered = np.sort([generator(band.t) for generator in fits[1:]], axis=0)
    assert len(ordered) == 99
    assert_allclose([band.lower, band.upper], ordered[[rank - 1, -rank]], rtol=1e-9)
    assert_allclose(band.estimate, fits[0](band.t))


@pytest.mark.parametrize("resamples", [19, 99])
def test_the_data_count_among_the_resamples_of_a_p_value(resamples):
    x = clayton(2, 0.6)(1000, np.random.default_rng(0))
    assert me.fit(x, "parametric").test(resamples).pvalue == pytest.approx(1 / (resamples + 1))


def test_the_test_sees_contours_that_are_symmetric_but_not_ellipses():
    # Two opposite quadrants, mirrored through the centre so that every odd harmonic is exactly 0.
    x = np.random.default_rng(0).random((500, 2))
    assert me.fit(np.vstack([x, -x]), "parametric").test(99).pvalue == pytest.approx(0.01)


def test_the_harmonics_are_those_of_the_whitened_pair():
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 200)
    rho = np.sin(np.pi / 2 * stats.kendalltau(*z.T).statistic)
    radius = np.sqrt((z @ np.linalg.inv([[1, rho], [rho, 1]]) * z).sum(axis=1))
    angle = np.arctan2((z[:, 0] - z[:, 1]) / np.sqrt(1 - rho), z.sum(axis=1) / np.sqrt(1 + rho))
    cuts = np.array([0.5, 1, 1.5, 2])
    weights = 1, (radius[:, None] > cuts).mean(axis=1) - 0.5
    expected = [
        [(wave(k * angle) * w).sum() for wave in (np.cos, np.sin) for k in orders for w in weights]
        for orders in ((1, 3), (2, 4))
    ]
    assert_allclose(_features(z, cuts, [(0, 1)]), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("difference", "se", "verdict"),
    [
        (9, 4, "better than"),
        (7, 4, "level with"),
        (-9, 4, "worse than"),
        (-7, 4, "level with"),
        (2.9, 0.1, "level with"),
        (-3.1, 0.1, "worse than"),
    ],
)
def test_a_verdict_needs_two_standard_errors_and_three_units(difference, se, verdict):
    assert (
        Comparison({}, {"student": difference}, {"student": se}, 5, 0).verdict("student") == verdict
    )


def test_joint_tails_are_counted_on_the_rows_that_hold_both_columns():
    u = np.array(
        [[0.005, 0.04], [0.08, 0.02], [0.97, 0.999], [0.03, 0.96], [0.5, 0.01], [0.01, np.nan]]
    )
    for rho, lower, upper in ((0.5, [2, 1, 0], [1, 1, 0]), (-0.5, [1, 1, 0], [0, 0, 0])):
        copula = me.EllipticalCopula([[1, rho], [rho, 1]], me.generators.gaussian(2))
        tails = joint_tails(copula, u, [(0, 1)], copula.corr)
        assert [tail.seen for tail in tails] == lower + upper
        for tail in tails:
            exact = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf(
                [stats.norm.ppf(tail.level)] * 2
            )
            assert (tail.rows, tail.opposite) == (5, rho < 0)
            assert tail.expected / 5 == pytest.approx(exact, abs=5e-5)
            sides = stats.binom.cdf(tail.seen, 5, exact), stats.binom.sf(tail.seen - 1, 5, exact)
            assert tail.pvalue == pytest.approx(min(2 * min(sides), 1), rel=0.05)


def test_the_radii_of_the_q_q_plot():
    corr, u = np.array([[1, 0.6], [0.6, 1]]), np.random.default_rng(0).random((7, 2))
    modelled, observed = goodness_of_fit.radius_quantiles(
        me.EllipticalCopula(corr, me.generators.gaussian(2)), u
    )
    z = stats.norm.ppf(u)
    assert_allclose(
        2 * np.pi * observed**2, np.sort((z @ np.linalg.inv(corr) * z).sum(axis=1)), rtol=1e-6
    )
    assert_allclose(2 * np.pi * modelled**2, stats.chi2.ppf(midpoints(7), 2), rtol=1e-6)


def test_simulated_rows_take_the_datas_ties_and_gaps_in_their_own_order():
    u, draws = np.array([[0.3], [np.nan], [0.3], [0.8]]), np.array([[9.0], [1], [5], [2]])
    assert_allclose(goodness_of_fit.recorded_like(u, draws)[:, 0], [0.8, np.nan, 0.3, 0.3])


def test_the_strongest_pairs_count_negative_correlations():
    corr = np.array([[1, 0.2, -0.7], [0.2, 1, 0.4], [-0.7, 0.4, 1]])
    assert goodness_of_fit.strongest_pairs(corr, 2) == [(0, 2), (1, 2)]
