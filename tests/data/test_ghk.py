"""The GHK simulator and what rests on it, against Student's conditional laws and quadrature."""

import numpy as np
import pytest
from cases import midpoints, same_law
from numpy.testing import assert_allclose
from scipy import integrate, stats

import metaellip as me
from metaellip.data.latent.tabulated_law import StudentApproximation
from metaellip.data.rank_intervals import RankIntervals
from metaellip.model.elliptical.johnson_su import JohnsonProposal

# Its determinant is 0.09, so a wrong determinant shows.
CORR = np.array([[1, 0.8, -0.4], [0.8, 1, 0.05], [-0.4, 0.05, 1]])
DF, STUDENT, RING = 3, me.generators.student(3, 3), me.generators.ring(3)


def row_likelihood(generator, low, high):
    low, high = np.tile(low, (16, 1)), np.tile(high, (16, 1))
    intervals = RankIntervals(np.array([low, high], dtype=float), high - low < 1)
    return np.exp(
        me.EllipticalCopula(CORR, generator).interval_logpdf(intervals.observed_ends)
    ).mean()


def student_given(column, known):
    """The law of one score given those of some other columns, and their copula density."""
    others, z = list(known), stats.t.ppf(list(known.values()), DF)
    block = CORR[np.ix_(others, others)]
    slopes, df = np.linalg.solve(block, CORR[others, column]), DF + len(z)
    variance = (1 - slopes @ CORR[others, column]) * (DF + z @ np.linalg.solve(block, z)) / df
    density = stats.multivariate_t(shape=block, df=DF).pdf(z) / stats.t.pdf(z, DF).prod()
    return stats.t(df, slopes @ z, variance**0.5), density


def test_the_proposal_has_the_density_that_it_reports():
    proposal = JohnsonProposal(StudentApproximation(3, 2), np.array([5.0]), 2)
    x, log_density, log_mass = proposal.draw(np.array([-0.5]), np.array([4]), np.array([0.3]))

    def mass(high):
        return integrate.quad(lambda x: np.exp(proposal.logpdf(np.array([x]))[0]), -0.5, high)[0]

    assert_allclose([mass(4), mass(x[0])], np.exp(log_mass) * [1, 0.3])
    assert_allclose(log_density, proposal.logpdf(x))


def test_the_proposal_is_close_to_students_conditional_law():
    u = np.array([0.02, 0.3, 0.9])
    proposal = JohnsonProposal(StudentApproximation(17, 4), np.full(3, 41.0), 3)
    found = proposal.draw(np.full(3, -np.inf), np.full(3, np.inf), u)[0]
    assert_allclose(found, stats.t.ppf(u, 20, scale=(45 / 20) ** 0.5), rtol=0.003)


@pytest.mark.parametrize(
    ("column", "known"),
    [(0, {1: 0.9, 2: 0.2}), (1, {0: 0.3, 2: 0.97}), (2, {0: 0.05}), (0, {1: 0.7})],
)
@pytest.mark.parametrize("ends", [(0, 0.7), (0.55, 0.95)])
def test_one_interval_beside_points_has_a_closed_form(column, known, ends):
    law, density = student_given(column, known)
    exact = density * np.diff(law.cdf(stats.t.ppf(ends, DF)))[0] / (ends[1] - ends[0])
    low, high = ([known.get(j, end) for j in range(3)] for end in (0, 1))
    low[column], high[column] = ends
    assert row_likelihood(STUDENT, low, high) == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize("generator", [STUDENT, RING])
@pytest.mark.parametrize(
    ("low", "high"), [([0, 0.2, 0.6], [0.4, 0.5, 1]), ([0.3, 0, 0.4], [0.3, 0.5, 0.6])]
)
def test_several_intervals_give_the_mean_density_over_them(generator, low, high):
    points = low + np.subtract(high, low) * stats.qmc.Sobol(3, rng=0).random(2**13)
    exact = me.EllipticalCopula(CORR, generator).pdf(points).mean()
    assert row_likelihood(generator, low, high) == pytest.approx(exact, rel=0.02)


def test_a_row_with_one_entry_says_nothing_about_the_copula():
    assert row_likelihood(RING, [0, 0.2, 0], [1, 0.5, 1]) == 1


def impute(generator, low, high, count, rng):
    ends = np.array([np.tile(low, (count, 1)), np.tile(high, (count, 1))], dtype=float)
    found, outside = me.EllipticalCopula(CORR, generator).impute(ends, rng)
    assert outside == 0
    assert (np.isnan(found) != np.isnan(low)).all()
    return found


def test_an_entry_beside_points_is_imputed_from_students_conditional_law():
    law, row = student_given(1, {0: 0.97, 2: 0.4})[0], [0.97, np.nan, 0.4]
    median = impute(STUDENT, row, row, 1, None)[0, 1]
    assert stats.t.ppf(median, DF) == pytest.approx(law.median(), rel=1e-5)
    draws = impute(STUDENT, row, row, 1500, np.random.default_rng(0))[:, 1]
    assert stats.kstest(stats.t.ppf(draws, DF), law.cdf).pvalue > 1e-4


@pytest.mark.parametrize("generator", [STUDENT, RING])
def test_entries_beside_an_interval_are_imputed_as_rejection_would(generator):
    u = me.EllipticalCopula(CORR, generator).rvs(60_000, rng=0)
    kept, ends = u[u[:, 1] > 0.75][:, ::2], ([np.nan, 0.75, np.nan], [np.nan, 1, np.nan])
    assert_allclose(impute(generator, *ends, 1, None)[0, ::2], np.median(kept, axis=0), atol=0.02)

    def features(u):
        return np.column_stack([u, u.sum(axis=1), np.abs(u - 0.5).sum(axis=1)])

    draws = impute(generator, *ends, 4000, np.random.default_rng(1))[:, ::2]
    assert same_law(features(draws), features(kept))


def test_an_entry_beside_a_point_and_an_interval_has_the_median_of_quadrature():
    grid = np.stack(np.meshgrid(0.1, 0.3 * midpoints(100), midpoints(400), indexing="ij"), axis=-1)
    masses = me.EllipticalCopula(CORR, STUDENT).pdf(grid[0]).sum(axis=0)
    exact = np.interp(0.5, (masses.cumsum() - masses / 2) / masses.sum(), midpoints(400))
    found = impute(STUDENT, [0.1, 0, np.nan], [0.1, 0.3, np.nan], 1, None)[0, 2]
    assert found == pytest.approx(exact, abs=0.015)
