"""Whatever a generator does far out, its projections and its saved form keep its law."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import metaellip as me
from metaellip.model.generators.generator import generator_from_json, generator_to_json
from metaellip.model.generators.profile import Profile
from metaellip.model.generators.shapes import Formula, falling

STEEP = {
    "a high power": lambda t: -(t**200),
    "a cliff": lambda t: -t - 1e4 * (t > 2),
    "a steep slope": lambda t: -t - 1e5 * np.maximum(t - 2, 0),
}


def saved(generator):
    return generator_from_json(json.loads(json.dumps(generator_to_json(generator))), generator.dim)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("bandwidth", [0.1, 0.3])
def test_the_margin_of_a_kernel_estimate_matches_quadrature(seed, bandwidth):
    g = me.liebscher(np.random.default_rng(seed).normal(size=(60, 3)), np.eye(3), bandwidth)
    t = np.linspace(0, 50, 50_001)
    mass = 2 * np.pi * integrate.trapezoid(np.sqrt(t) * g(t), t)
    x = np.array([0, 1, 2])
    expected = [np.pi * integrate.trapezoid(g(t + at**2), t) / mass for at in x]
    assert_allclose(g.marginal.pdf(x), expected, rtol=1e-3)
    pair = 2 * integrate.trapezoid(g(1 + t), np.sqrt(t)) / mass
    assert g.project(2).radius.pdf(1) == pytest.approx(2 * np.pi * pair, rel=1e-3)


@pytest.mark.parametrize("name", STEEP)
def test_the_margin_of_a_steep_generator_matches_quadrature(name):
    g = me.DensityGenerator.from_function(STEEP[name], 2, log=True)
    r = np.linspace(0, 1.5, 300_001)
    weights = r * g(r**2)
    # Given the radius, the angle is uniform.
    above = np.arccos(0.5 / np.maximum(r, 0.5)) / np.pi
    expected = integrate.trapezoid(weights * above, r) / integrate.trapezoid(weights, r)
    assert g.marginal.sf(0.5) == pytest.approx(expected, rel=1e-4)
    assert saved(g).marginal.sf(0.5) == pytest.approx(expected, rel=5e-3)


def test_a_kotz_generator_of_high_power_is_uniform_on_a_ball():
    g = me.generators.kotz(8, beta=200).project(7)
    # Seven of the eight squared coordinates of a uniform point add up to a beta variable.
    expected = np.sqrt(stats.beta(3.5, 1.5).ppf(0.9) / stats.beta(3.5, 1.5).ppf(0.5))
    assert g.radius.ppf(0.9) / g.radius.ppf(0.5) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("scale", [0.3, 1])
@pytest.mark.parametrize("in_logs", [False, True])
def test_a_heavy_tail_that_ripples_is_saved(scale, in_logs):
    def function(t):
        log = -6 * np.log1p(scale * t) + np.log(1.1 + np.sin(5 * np.log1p(t)))
        return log if in_logs else np.exp(log)

    g, u = me.DensityGenerator.from_function(function, 10, log=in_logs), [0.1, 0.5, 0.999]
    assert_allclose(saved(g).radius.ppf(u), g.radius.ppf(u), rtol=1e-4)


@pytest.mark.parametrize(
    ("excess", "check", "words"),
    [
        (0.02, lambda words: pytest.warns(UserWarning, match=words), "off by 2.0%"),
        (1, lambda words: pytest.raises(ValueError, match=words), "does not keep its mass"),
    ],
)
def test_a_projection_that_loses_the_law_says_so(monkeypatch, excess, check, words):
    wrong = Formula(lambda t: np.log(np.pi) + excess - t)
    monkeypatch.setattr(Profile, "_tabulate_projection", lambda self, dim: wrong)
    with check(words):
        me.DensityGenerator.from_function(lambda t: np.exp(-t), 3).project(1)


def test_a_table_that_levels_off_is_made_to_fall():
    nodes = np.array([0, 1, 3.0])
    assert falling(nodes, np.array([5, 4, 3.9]), 2).tolist() == [5, 4, 0]
    assert falling(nodes, np.array([5, 4, -1.0]), 2).tolist() == [5, 4, -1]


def test_a_condition_of_probability_zero_is_refused():
    # On a ball, with a correlation of 0.9, one coordinate cannot be far up and another far down.
    ball = me.DensityGenerator.from_table([0, 1], [1, 0], 3).normalized()
    corr = 0.9 + 0.1 * np.eye(3)
    law = me.EllipticalCopula(corr, ball).given(np.array([0.99, 0, 0]), np.array([1, 0.01, 1]))
    with pytest.raises(ValueError, match="outside the support"):
        law.probability(np.array([0, 0, 0.5]), np.ones(3))


def test_a_lift_keeps_the_end_of_a_bounded_support():
    lifted = me.DensityGenerator.from_function(lambda t: np.maximum(4 - t, 0) ** 3, 2).lift(4)
    t = np.array([0, 2, 3.9, 3.999])
    assert lifted(t) == pytest.approx(3 * (4 - t) ** 2 / np.pi, rel=1e-3)


def test_the_conditional_quantiles_at_0_and_1_are_the_ends_of_the_range():
    low, high = np.array([0.7, 0.2]), np.array([1, 0.9])
    law = me.EllipticalCopula(0.5 + 0.5 * np.eye(2), me.generators.student(2, 4)).given(low, high)
    assert law.quantiles(1, np.array([0.0, 1.0])).tolist() == [0.2, 0.9]
