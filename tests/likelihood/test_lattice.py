"""The lattice's integrals and the families on it, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import metaellip as me
from metaellip.estimators.default import small_families
from metaellip.estimators.likelihood.sieves import Bernstein, Hermite, Mixture
from metaellip.likelihood.beta_prime import BetaPrime
from metaellip.likelihood.lattice import lattice_for
from metaellip.likelihood.spline import SplineTimes

T = np.array([0.05, 0.4, 1, 1.3, 1.6])


def student_log(t, dim):
    """Student's density generator, with 4 degrees of freedom and mass one."""
    return stats.multivariate_t(np.zeros(dim), df=4).logpdf(np.sqrt(t)[:, None] * np.eye(dim)[0])


@pytest.mark.parametrize("dim", [2, 5])
def test_the_projections_and_the_margin_of_students_generator(dim):
    lattice = lattice_for(dim)
    t, bulk = np.exp(lattice.s), np.abs(lattice.s) < 5
    log_g, mass, _ = lattice.density(student_log(t, dim) + 7)
    assert mass @ lattice.s == pytest.approx(
        np.log(4) + special.psi(dim / 2) - special.psi(2), abs=1e-6
    )
    tables = lattice.project(log_g, [1, 2, dim])[0]
    for table, size in zip(tables, [1, 2, dim], strict=True):
        assert_allclose(table[bulk], student_log(t, size)[bulk], atol=1e-4)
    levels = np.array([0.01, 0.5, 0.999])
    positions = lattice.margin(tables[0]).positions(special.logit(levels))
    assert_allclose(
        np.exp(lattice.log_t(positions) / 2), stats.t.ppf((1 + levels) / 2, 4), rtol=1e-4
    )


def shell(t):
    core = stats.gamma.pdf(t, 1.5, scale=0.5 / 1.5)
    outer = stats.gengamma.pdf(t, (1.5 + 3) / 2, 2, scale=((1.5 + 3) / 2) ** -0.5)
    return (core + 4 * outer) / np.sqrt(t)


def contaminated(t):
    z = np.sqrt(3 * np.exp(0.3) * t)[:, None] * [1, 0, 0]
    narrow, wide = (stats.multivariate_normal(np.zeros(3), k).pdf(z) for k in (1, 5))
    return 0.8 * narrow + 0.2 * wide


def bernstein(t):
    # The squared radius of term k has a beta prime law.
    terms = [stats.betaprime.pdf(t, 1.5 + k, 2.5 - k) for k in range(3)]
    return np.dot([0.5, 0.2, 2], terms) / np.sqrt(t)


def hermite(t):
    x, b = np.sqrt((3.4 + 2) * np.log1p(t)), np.array([1, 0.8, -0.6])
    terms = [special.eval_hermite(k, x) / np.sqrt(2**k * special.factorial(k)) for k in (0, 2, 4)]
    parts = (b / np.sqrt([1, 4, 6]))[:, None] * terms
    total = parts.sum(axis=0)
    return (total + np.hypot(total, 0.04 * np.linalg.norm(parts, axis=0))) * np.exp(-x * x / 2)


FAMILIES = {
    "beta prime": (
        BetaPrime(3, ["df", "beta", "kappa"]),
        np.log([5.6, 1.9, 1]),
        lambda t: t**1.5 * (1 + t**2) ** -3,
    ),
    "kotz": (
        BetaPrime(3, ["beta", "kappa"]),
        np.log([1.9, 1]),
        lambda t: t**1.5 * np.exp(-1.5 * t**2),
    ),
    "hyperbolic": (
        small_families.Hyperbolic(3),
        [2, np.log(3)],
        lambda t: np.exp(-27 / 16 * (1 + t / 3) ** 2),
    ),
    "pearson II": (small_families.PearsonII(3), np.log([3]), lambda t: (1 - t / 3) ** 3),
    "logistic": (
        small_families.Logistic(3),
        np.log([3]),
        lambda t: special.expit(2 - (1.5 + np.log1p(np.exp(2))) * t),
    ),
    "contaminated": (small_families.Contaminated(3), np.log([0.25, np.log(5)]), contaminated),
    "shell": (small_families.Shell(3), np.log([4, 0.5, 2, 2]), shell),
    "bernstein": (Bernstein(3, 2), [0.5, 0.2, 2], bernstein),
    "hermite": (Hermite(3, 2), [np.log(2), 1, 0.8, -0.6], hermite),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_is_its_formula(name):
    family, theta, formula = FAMILIES[name]
    found = family.log(np.array([theta]), np.log(T))[0]
    assert_allclose(np.diff(found), np.diff(np.log(formula(T))), atol=1e-5)


def test_the_mixture_sieve_is_its_formula():
    def term(t, centre, power, rate):
        return np.exp(-rate / power * ((t - centre) ** 2 + 0.1) ** (power / 2))

    t, shapes, polynomials = (
        np.geomspace(1e-6, 100, 4001),
        [(0, 1, 2), (2, 2, 1)],
        [(1, 2, 3), (2, -1, 0)],
    )
    exact = 0
    for shape, c in zip(shapes, polynomials, strict=True):
        masses = t**1.5 * term(t, *shape)
        x = T / np.exp(np.average(np.log(t), weights=masses)) / 2
        parts = np.array([c[0] + 0 * x, c[1] * x, c[2] * x * x / 4])
        exact += (
            (parts.sum(axis=0) ** 2 + 0.1 * (parts**2).sum(axis=0)) * term(T, *shape) / masses.sum()
        )
    theta = np.append([(m, np.log(p), np.log(r)) for m, p, r in shapes], polynomials)
    assert_allclose(
        np.diff(Mixture(3, 2).log(theta[None], np.log(T))[0]), np.diff(np.log(exact)), atol=1e-3
    )


def test_a_spline_adds_to_its_base_and_is_constant_far_out():
    base = BetaPrime(3, ["df"])
    spline, s = SplineTimes(base, base.start, 0, 3, 6), np.array([-30, -3, -1, 20, 25])
    # Coefficients that rise in steps of 1/3 give the spline's own coordinate, from 0 to 1.
    theta = np.append(base.start, (np.arange(6) - 1) / 3)
    added = spline.log(theta[None], s)[0] - base.log(base.start[None], s)[0]
    inner = np.log1p(np.exp(s[:3] - 0.5)) / (1.22 * np.log1p(np.exp(2.5)))
    assert_allclose(added, [*inner, 1, 1], atol=1e-6)


@pytest.mark.parametrize("dim", [2, 30])
def test_a_member_is_normalised_as_by_algorithm_1(dim):
    family, theta, t = BetaPrime(dim, ["df"]), np.log([3.6]), dim * T / 6
    exact = me.generators.student(dim, 4).log(t)
    assert_allclose(family.normalized_log(theta, np.log(t), 0.3), exact, atol=1e-4)
    assert_allclose(family.generator(theta).log(t), exact, atol=1e-4)
