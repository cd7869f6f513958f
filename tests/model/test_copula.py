import pickle

import numpy as np
import pandas as pd
import pytest
from cases import equicorrelated
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me

CORR = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
STUDENT = me.EllipticalCopula(CORR, me.generators.student(3, df=4))


@pytest.mark.parametrize("dim", [2, 5, 50, 300])
@pytest.mark.parametrize("df", [None, 1, 4])
def test_log_density_matches_closed_forms(dim, df):
    corr = equicorrelated(dim, 0.4)
    if df is None:
        g, margin, joint = (
            me.generators.gaussian(dim),
            stats.norm,
            stats.multivariate_normal(cov=corr),
        )
    else:
        g, margin = me.generators.student(dim, df), stats.t(df)
        joint = stats.multivariate_t(shape=corr, df=df)
    u = np.random.default_rng(0).random((50, dim))
    u[0, 0], u[1, 1], u[2] = 1e-10, 1 - 1e-9, 0.5
    z = margin.ppf(u)
    expected = joint.logpdf(z) - margin.logpdf(z).sum(axis=1)
    assert_allclose(me.EllipticalCopula(corr, g).logpdf(u), expected, atol=2e-5)


@pytest.mark.parametrize("name", ["bump", "ring", "rational"])
def test_samples_have_uniform_margins_and_the_right_tau(name):
    u = me.EllipticalCopula(CORR, getattr(me.generators, name)(3)).rvs(20_000, rng=1)
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 1e-3
    assert stats.kendalltau(u[:, 0], u[:, 1])[0] == pytest.approx(
        2 / np.pi * np.arcsin(0.6), abs=0.015
    )


def test_margins_are_applied_to_the_same_draws():
    laws = [stats.expon(), stats.cauchy(), stats.poisson(3)]
    u, x = STUDENT.rvs(50, rng=0), STUDENT.rvs(50, rng=0, margins=laws)
    assert_allclose(x, np.column_stack([law.ppf(u[:, j]) for j, law in enumerate(laws)]))


@pytest.mark.parametrize(("dim", "tolerance"), [(2, 1e-5), (3, 3e-4), (6, 1e-3)])
def test_cdf_matches_the_gaussian_integral(dim, tolerance):
    corr = equicorrelated(dim, 0.5)
    u = np.random.default_rng(2).uniform(0.05, 0.99, (8, dim))
    u[0] = 0.01
    # One common factor reduces the equicorrelated probability to a single integral.
    factor, weights = np.polynomial.hermite_e.hermegauss(150)
    given = stats.norm.cdf((stats.norm.ppf(u)[..., None] - 0.5**0.5 * factor) / 0.5**0.5)
    expected = given.prod(axis=1) @ weights / weights.sum()
    found = me.EllipticalCopula(corr, me.generators.gaussian(dim)).cdf(u)
    assert_allclose(found, expected, atol=tolerance)
    assert found[0] == pytest.approx(expected[0], rel=0.1)


def test_cdf_and_exceedance_match_frequencies():
    copula = me.EllipticalCopula(CORR, me.generators.bump(3))
    u, point = copula.rvs(200_000, rng=3), np.array([0.3, 0.6, 0.45])
    assert copula.cdf(point) == pytest.approx((u <= point).all(axis=1).mean(), abs=3e-3)
    assert copula.sf(point) == pytest.approx((u > point).all(axis=1).mean(), abs=3e-3)
    assert_allclose(copula.cdf([[0, 0.5, 0.5], [1, 0.3, 1], [1, 1, 1]]), [0, 0.3, 1])


def test_density_on_the_boundary_is_the_documented_finite_value():
    assert STUDENT.logpdf([0, 1, 0.5]) == STUDENT.logpdf([2.0**-53, 1 - 2.0**-53, 0.5])
    assert np.isfinite(STUDENT.logpdf([0, 1, 0.5]))


def test_rosenblatt_matches_the_student_closed_form():
    u = STUDENT.rvs(600, rng=4)
    white = np.linalg.solve(np.linalg.cholesky(CORR), stats.t.ppf(u, 4).T).T
    before = np.cumsum(white**2, axis=1) - white**2
    df = 4 + np.arange(3)
    assert_allclose(
        STUDENT.rosenblatt(u), stats.t.cdf(white * np.sqrt(df / (4 + before)), df), atol=1e-6
    )


@pytest.mark.parametrize("name", ["bump", "ring", "inverse_quadratic"])
def test_inverse_rosenblatt_undoes_it(name):
    copula = me.EllipticalCopula(CORR, getattr(me.generators, name)(3))
    w = np.random.default_rng(5).random((100, 3))
    assert_allclose(copula.rosenblatt(copula.inverse_rosenblatt(w)), w, atol=1e-6)


@pytest.mark.parametrize("name", ["student", "bump", "ring"])
def test_inverse_rosenblatt_gives_many_points_what_few_get(name):
    generator = STUDENT.generator if name == "student" else getattr(me.generators, name)(3)
    copula, w = me.EllipticalCopula(CORR, generator), np.random.default_rng(5).random((1000, 3))
    w[:3, 1:] = [[1e-9, 0.5], [0.5, 0.5], [0.3, 1 - 1e-9]]
    together, few = copula.inverse_rosenblatt(w)[:90], copula.inverse_rosenblatt(w[:90])
    assert_allclose(together, few, atol=3e-6)
    assert_allclose(together[:3], few[:3], rtol=1e-6)
    if name != "student":  # which needs no table in two variables
        assert np.mean(np.abs(together - few)[:, 1:] > 1e-15) > 0.5  # that table answered


def test_conditional_draws_follow_the_student_closed_form():
    u = STUDENT.conditional_rvs({0: 0.99}, size=20_000, rng=6)
    given = stats.t.ppf(0.99, 4)
    law = stats.t(5, loc=0.6 * given, scale=np.sqrt((4 + given**2) / 5 * (1 - 0.36)))
    assert (u[:, 0] == 0.99).all()
    assert stats.kstest(stats.t.ppf(u[:, 1], 4), law.cdf).pvalue > 1e-3


def test_names_are_kept_and_matched():
    copula = pickle.loads(pickle.dumps(me.EllipticalCopula(CORR, STUDENT.generator, list("abc"))))
    u = copula.rvs(5, rng=0)
    assert isinstance(u, pd.DataFrame)
    assert_allclose(copula.logpdf(u[["c", "a", "b"]]), STUDENT.logpdf(u.to_numpy()))
    assert list(copula.rosenblatt(u).columns) == list("abc")
    pair = copula.subcopula(["c", "a"])
    direct = me.EllipticalCopula([[1, -0.3], [-0.3, 1]], me.generators.student(2, 4))
    assert pair.columns == ("c", "a")
    assert pair.logpdf([0.1, 0.8]) == pytest.approx(direct.logpdf([0.1, 0.8]), abs=1e-6)


@pytest.mark.parametrize(
    ("corr", "message"),
    [
        ([[1, 0.2], [0.3, 1]], "symmetric"),
        ([[2, 0.2], [0.2, 1]], "diagonal"),
        ([[1, 1], [1, 1]], "positive definite"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([1, 0.2], "square"),
        (np.eye(3), "dimension"),
    ],
)
def test_bad_matrices_are_named(corr, message):
    with pytest.raises(ValueError, match=message):
        me.EllipticalCopula(corr, me.generators.gaussian(2))


@pytest.mark.parametrize(
    ("u", "message"), [([0.5, 0.5], "3 columns"), ([0.5, 2, 0.5], "lie in"), ([np.nan] * 3, "nan")]
)
def test_bad_points_are_named(u, message):
    with pytest.raises(ValueError, match=message):
        STUDENT.pdf(u)


@pytest.mark.parametrize("column", [-1, 2, "c"])
def test_a_column_that_is_not_there_is_named(column):
    copula = me.EllipticalCopula(np.eye(2), me.generators.gaussian(2))
    with pytest.raises(ValueError, match="unknown column"):
        copula.conditional_rvs({column: 0.5}, 3)
