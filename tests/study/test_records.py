"""The further measures and the random generators, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from cases import equicorrelated
from scipy import integrate

import metaellip as me
from metaellip.study.builtin import random_generators as random_generators
from metaellip.study.measures import records


def copula(generator, rho=0.0):
    return me.EllipticalCopula(equicorrelated(generator.dim, rho), generator)


def test_the_divergence_between_gaussian_copulas():
    fit, truth = (copula(me.generators.gaussian(4), rho) for rho in (0.1, 0.6))
    ratio = np.linalg.solve(fit.corr, truth.corr)
    exact = (np.trace(ratio) - 4 - np.log(np.linalg.det(ratio))) / 2
    found = records.kl(fit, truth, np.random.default_rng(0), rows=40_000)
    assert found == pytest.approx((exact, 0), rel=0.04)
    assert records.corr_error(fit, truth, None) == pytest.approx(0.5)


def test_a_row_without_density_is_a_finite_loss():
    ball = copula(me.DensityGenerator.from_table([0, 1], [1, 1], 2))
    truth = copula(me.generators.gaussian(2))
    value, capped = records.kl(ball, truth, np.random.default_rng(0))
    outside = np.isinf(ball.logpdf(truth.rvs(2000, rng=0))).mean()
    assert 1 < value < 14
    assert capped == pytest.approx(outside * math.log(1e6))


def test_the_distance_between_the_densities_of_the_radius():
    def gap(r):
        return abs(2 * np.pi * r * (4 / np.pi / (1 + 4 * r * r) ** 2 - np.exp(-np.pi * r * r)))

    exact = integrate.quad(gap, 0, 5, limit=200)[0] + integrate.quad(gap, 5, np.inf)[0]
    fit, truth = copula(me.generators.student(2, 2)), copula(me.generators.gaussian(2))
    assert records.radius_l1(fit, truth, None) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("name", random_generators.__all__)
@pytest.mark.parametrize("dim", [2, 8])
def test_a_seed_fixes_a_normalised_generator(name, dim):
    family, t = getattr(random_generators, name), np.array([0.05, 0.3, 1])
    first, again, other = (family(dim, seed) for seed in (1, 1, 2))
    assert first(t).tolist() == again(t).tolist()
    assert np.abs(first(t) / other(t) - 1).max() > 0.02
    area = 2 * np.pi ** (dim / 2) / math.gamma(dim / 2)
    mass = integrate.quad(lambda r: area * r ** (dim - 1) * first(r * r), 0, np.inf, limit=300)[0]
    assert mass == pytest.approx(1, rel=1e-5)


def test_a_heavy_base_has_the_heavier_tail():
    light, heavy = (random_generators.random_smooth(3, 4, base) for base in ("light", "heavy"))
    assert heavy.radius.isf(1e-9) > 2 * light.radius.isf(1e-9)
