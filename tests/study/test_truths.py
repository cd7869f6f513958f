"""The truths that are not plain generators, against closed forms and their own rows."""

import math

import numpy as np
import pytest
from cases import equicorrelated, same_law
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.study.builtin.archimedean import clayton, frank, gumbel
from metaellip.study.builtin.perturbed import contaminated, serial
from metaellip.study.measures.joint_tail import tail_probability
from metaellip.study.measures.records import sup_error, tail_error


def distribution(copula, u):
    """The textbook formulas."""
    theta, dim = copula.theta, copula.dim
    return {
        "Clayton": lambda: ((u**-theta).sum() - dim + 1) ** (-1 / theta),
        "Gumbel": lambda: np.exp(-(((-np.log(u)) ** theta).sum() ** (1 / theta))),
        "Frank": lambda: (
            -np.log1p(np.expm1(-theta * u).prod() / np.expm1(-theta) ** (dim - 1)) / theta
        ),
    }[type(copula).__name__]()


@pytest.mark.parametrize("family", [clayton, gumbel, frank])
def test_the_rows_have_the_tau_and_the_law_that_were_asked_for(family):
    copula, point = family(3, tau=0.55), np.array([0.2, 0.5, 0.9])
    u = copula.rvs(40_000, 0)
    assert stats.kendalltau(u[:, 0], u[:, 2]).statistic == pytest.approx(0.55, abs=0.012)
    assert (u <= point).all(axis=1).mean() == pytest.approx(distribution(copula, point), abs=0.01)


@pytest.mark.parametrize("family", [clayton, gumbel, frank])
@pytest.mark.parametrize("tau", [0.002, 0.89, 0.99, 0.9999])
def test_extreme_dependence_gives_valid_rows_and_their_density(family, tau):
    copula = family(2, tau=tau)
    u = copula.rvs(50_000, 0)
    assert 0 < u.min() < u.max() < 1
    assert len(np.unique(u)) == u.size
    assert stats.kstest(u[:, 1], "uniform").pvalue > 1e-3
    assert 1 - stats.kendalltau(*u.T).statistic == pytest.approx(1 - tau, rel=0.04)
    # Given the first coordinate, the density integrates to 1.
    v = np.unique(np.r_[np.linspace(0, 1, 20_001), 0.3 + np.linspace(-0.002, 0.002, 20_001)])
    density = np.exp(copula.logpdf(np.column_stack([np.full_like(v, 0.3), v])))
    assert np.trapezoid(density, v) == pytest.approx(1, rel=1e-3)


def test_franks_theta_may_be_large_but_not_endless():
    u, theta = frank(2, theta=40).rvs(50_000, 0), 40
    tau = 1 - 4 / theta + 4 * np.pi**2 / 6 / theta**2  # the Debye integral is π²/6 by then
    assert stats.kendalltau(*u.T).statistic == pytest.approx(tau, abs=0.002)
    for build in (lambda: frank(2, theta=1e6), lambda: clayton(2, tau=0.99999)):
        with pytest.raises(ValueError, match="must be at most"):
            build()


@pytest.mark.parametrize("family", [clayton, gumbel, frank])
def test_the_density_is_the_mixed_derivative_of_the_distribution(family):
    copula, point, step = family(4, tau=0.3), np.array([0.2, 0.5, 0.6, 0.8]), 0.004
    corners = 2 * np.array(list(np.ndindex(2, 2, 2, 2))) - 1
    mass = sum(signs.prod() * distribution(copula, point + step * signs) for signs in corners)
    assert np.exp(copula.logpdf(point)) == pytest.approx(mass / (2 * step) ** 4, rel=2e-3)
    assert np.isfinite(copula.logpdf(np.array([[0, 1, 1e-200, 0.5], [1, 1, 1, 1]]))).all()


@pytest.mark.parametrize(
    ("copula", "error"),
    [(clayton(3), 0.005), (gumbel(3), 0.005), (clayton(8, 0.8), 0.03), (frank(8, tau=0.2), 0.03)],
)
def test_a_tail_is_integrated_from_the_density_alone(copula, error):
    dim = copula.dim
    below = [distribution(copula, np.where(np.arange(dim) < k, 0.9, 1)) for k in range(dim + 1)]
    upper = sum((-1) ** k * math.comb(dim, k) * p for k, p in enumerate(below))
    found = [tail_probability(copula, dim, 0.1, is_upper) for is_upper in (False, True)]
    assert_allclose(found, [distribution(copula, np.full(dim, 0.1)), upper], rtol=error)


def test_a_density_that_cannot_be_integrated_gives_no_number():
    class Spikes:
        def logpdf(self, u):
            return 12 * np.sin(1e5 * u).sum(axis=1)

    with pytest.raises(ValueError, match="too uneven"):
        tail_probability(Spikes(), 4, 0.1, is_upper=False)


def test_the_tail_error_is_relative_and_signed():
    class OnlyRows:
        rvs = clayton(2, 0.5).rvs

    independence = me.EllipticalCopula(np.eye(2), me.generators.gaussian(2))
    exact, rng = 0.01 / (2 * 0.1**-2 - 1) ** -0.5 - 1, np.random.default_rng(0)
    for truth in (clayton(2, 0.5), OnlyRows()):
        assert tail_error(independence, truth, rng) == pytest.approx(exact, abs=0.004)
    with pytest.raises(ValueError, match="too few to know its probability"):
        tail_error(independence, OnlyRows(), rng, level=0.01, side="upper")


def test_the_sup_norm():
    student, gaussian = me.generators.student(2, 2), me.generators.gaussian(2)
    fit, truth = (me.EllipticalCopula(np.eye(2), g) for g in (student, gaussian))
    assert sup_error(fit, truth, None) == pytest.approx(4 / np.pi - 1)  # at t = 0


def test_contaminated_rows_are_a_mixture_with_the_independence_copula():
    law, point = contaminated(2, equicorrelated(2, 0.9), 0.3, "student", df=3), [0.2, 0.3]
    share = (law.rvs(100_000, 0) <= point).all(axis=1).mean()
    assert share == pytest.approx(0.7 * law.target.cdf(point) + 0.3 * 0.06, abs=0.005)
    assert np.exp(law.logpdf(point)) == pytest.approx(0.7 * law.target.pdf(point) + 0.3)


def test_serial_rows_have_the_targets_law_and_follow_each_other():
    law = serial(3, equicorrelated(3, 0.5), 0.7, "ring")
    apart, exact = law.rvs(60_000, 0)[::15], law.target.rvs(4000, 1)
    assert same_law(apart, exact)
    assert same_law(law.target.logpdf(apart), law.target.logpdf(exact))
    z = stats.norm.ppf(serial(2, np.eye(2), 0.7).rvs(20_000, 0)[:, 0])
    assert np.corrcoef(z[1:], z[:-1])[0, 1] == pytest.approx(0.7, abs=0.025)
