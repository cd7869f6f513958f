"""The fast approximations of a law, against Student's closed forms."""

import numpy as np
import pytest
from cases import equicorrelated, midpoints
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.data.latent.tabulated_law import (
    QuantileLookup,
    StudentApproximation,
    TabulatedStudent,
)
from metaellip.likelihood.lattice import tabulate_law

U, FORMS = np.array([1e-6, 0.01, 0.4, 0.8, 0.9999]), np.array([0.1, 1, 7, 300])


@pytest.mark.parametrize("df", [0.7, 5])
def test_a_table_of_students_generator_is_students_law(df):
    exact, table = TabulatedStudent(3, df), tabulate_law(me.generators.student(3, df))
    median = 3 * stats.f.median(3, df)  # of R², which the table scales to one
    for law, unit in ((exact, 1), (table, median)):
        z = QuantileLookup(U).scores(law)
        assert_allclose(z[1:4] * unit**0.5, stats.t.ppf(U[1:4], df), rtol=0.02 / df**2)
        assert_allclose(law.cdf(z), U, rtol=1e-6)
        logs = -(df + 3) / 2 * np.log(df + FORMS)
        assert_allclose(np.diff(law.log(FORMS / unit)), np.diff(logs), atol=1e-3)
        assert_allclose(law.weights(FORMS / unit) / unit, (df + 3) / (df + FORMS), rtol=1e-3)
        assert_allclose([law.student.df, law.student.spread * unit], df, rtol=0.03)


def test_a_light_tail_is_approximated_by_the_gaussian():
    found = StudentApproximation.of(np.log(stats.uniform.ppf(midpoints(999), 1)), np.ones(999), 2)
    assert found.df == pytest.approx(1000)


def test_the_mean_log_density_is_that_of_students_copula():
    z = np.random.default_rng(0).standard_t(3, (20, 4))
    exact = stats.multivariate_t(np.zeros(4), df=2.5).logpdf(z) - stats.t.logpdf(z, 2.5).sum(axis=1)
    found = TabulatedStudent(4, 2.5).mean_log_density(z, (z * z).sum(axis=1))
    assert found == pytest.approx(exact.mean())


@pytest.mark.parametrize("slopes", [[1], [-2], [1, -3], [-1, 0.5, 2]])
def test_weighted_rows_have_the_copulas_law_and_crowd_into_the_tail(slopes):
    corr = equicorrelated(len(slopes), 0.4)
    cube = me.EllipticalCopula(equicorrelated(3, 0.4), me.generators.student(3, 4))._whole_cube
    u, weights = cube.tail_rows(range(len(slopes)), np.array(slopes))
    sums = stats.t.cdf(slopes @ stats.t.ppf(u, 4) / np.sqrt(slopes @ corr @ slopes), 4)
    tails = np.array([0.9, 0.4, 0.01, 1e-3])
    assert_allclose((sums > 1 - tails[:, None]) @ weights, tails, rtol=0.02)
    assert_allclose((u < 0.3) @ weights, 0.3, rtol=0.02)
    assert (sums > 0.99).mean() > 0.08
