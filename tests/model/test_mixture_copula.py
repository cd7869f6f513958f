"""The copula of a mixture, against SciPy's Student laws. The contract suite has the rest."""

import itertools

import numpy as np
import pytest
from cases import midpoints, same_law
from known_mixtures import (
    DF,
    LOCATIONS,
    SCATTERS,
    WEIGHTS,
    exact_logpdf,
    margin_cdf,
    raw_rows,
    skewed_average,
    skewed_mixture,
)
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me
from metaellip.model.copulas.mixtures import AverageCopula
from metaellip.model.elliptical.orthants import orthant_probability

MIXTURE = skewed_mixture()
COPULAS = {
    "student": MIXTURE,
    "ring": skewed_mixture(me.generators.ring(3)),
    "average": skewed_average(),
}


def test_the_density_is_that_of_the_formula_with_gaps_and_far_out():
    x = np.vstack([raw_rows(12, 0), [[-60, -90, -40], [30, -1, 20]]])
    assert_allclose(MIXTURE.logpdf(margin_cdf(x)), exact_logpdf(x), atol=1e-4)
    x[::2, 0] = x[::3, 1] = np.nan
    u = margin_cdf(x)
    assert_allclose(MIXTURE.interval_logpdf(np.array([u, u])), exact_logpdf(x), atol=1e-4)


def test_its_rows_are_those_of_the_law():
    own, other = MIXTURE.rvs(20_000, rng=0), margin_cdf(raw_rows(20_000, 0))
    directions = np.array([[1, 1, 1], [1, -1, 0], [0, 1, -1], [1, 0, -1]]).T
    assert same_law(stats.norm.ppf(own) @ directions, stats.norm.ppf(other) @ directions)


@pytest.mark.parametrize("generator", [me.generators.gaussian(3), me.generators.bump(3)])
def test_equal_components_are_one_ellipse_at_any_location_and_scale(generator):
    scales, u = np.array([1e-6, 3, 1e5]), MIXTURE.rvs(20, rng=0)
    scatter = SCATTERS[0] * np.outer(scales, scales)
    mixture = me.EllipticalMixtureCopula([0.3, 0.7], [50 * scales] * 2, [scatter] * 2, generator)
    ellipse = me.EllipticalCopula(SCATTERS[0], generator)
    assert_allclose(mixture.logpdf(u), ellipse.logpdf(u), atol=2e-3)
    for point in ([1e-4, 1e-4, 1], [0.01, 0.02, 0.3]):
        assert mixture.cdf(point) == pytest.approx(ellipse.cdf(point), rel=0.01)


def test_components_that_do_not_overlap_fill_their_own_squares():
    ball = me.DensityGenerator.from_table([0, 1], [1, 1], 2)
    apart = me.EllipticalMixtureCopula([0.25, 0.75], [[0, 9], [9, 0]], [np.eye(2)] * 2, ball)
    assert apart.cdf([0.25, 0.75]) == pytest.approx(0, abs=1e-6)
    assert apart.cdf([0.125, 0.875]) == pytest.approx(0.25 / 4, abs=1e-4)
    assert apart.pdf([0.1, 0.1]) == 0
    assert apart.conditional_rvs({0: 0.1}, 50, rng=0)[:, 1].min() > 0.75
    with pytest.raises(ValueError, match="outside the support"):
        apart.given(np.zeros(2), np.array([0.2, 0.7])).draw(1, np.random.default_rng(0))


def test_an_average_averages_densities_and_probabilities():
    other, point = COPULAS["ring"], [0.05, 0.1, 0.2]
    average = AverageCopula([0.3, 0.7], [MIXTURE, other])
    for ask in (lambda c: c.pdf(point), lambda c: c.cdf(point), lambda c: c.sf(point)):
        assert ask(average) == pytest.approx(0.3 * ask(MIXTURE) + 0.7 * ask(other), rel=0.01)


def test_orthants_are_those_of_the_normal_law():
    limits = [-4, -0.7, 0, 0.02, 1.5]
    h, k, rho = np.array([*itertools.product(limits, limits, [-0.9, 0, 0.6, 0.99])]).T
    radius = me.DensityGenerator.from_function(lambda t: -t / 2, 2, log=True).radius._table
    exact = [
        stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([a, b])
        for a, b, r in zip(h, k, rho, strict=True)
    ]
    assert_allclose(orthant_probability(radius, h, k, rho), exact, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("name", COPULAS)
@pytest.mark.parametrize("known", [[0.03, 0.2], [0.8, 0.6], [0.6, np.nan]])
def test_conditional_answers_integrate_the_density(name, known):
    """The third column, given points. That it is skewed is what an ellipse cannot show."""
    copula, levels, grid = COPULAS[name], np.array([0.05, 0.5, 0.9]), midpoints(4000)
    rows = np.column_stack([np.tile(known, (len(grid), 1)), grid])
    density = np.exp(copula.interval_logpdf(np.array([rows, rows])))
    cdf = (density.cumsum() - density / 2) / density.sum()
    row = np.array([*known, np.nan])
    event = copula.given(np.nan_to_num(row), np.nan_to_num(row, nan=1))
    assert_allclose(np.interp(event.quantiles(2, levels), grid, cdf), levels, atol=2e-3)
    below = event.probability(np.zeros(3), np.array([1, 1, 0.3]))
    assert below == pytest.approx(np.interp(0.3, grid, cdf), abs=2e-3)
    median = copula.impute(np.array([[row], [row]]), None).u[0, 2]
    assert np.interp(median, grid, cdf) == pytest.approx(0.5, abs=0.01)
    drawn = copula.impute(np.tile(row, (2, 2000, 1)), np.random.default_rng(0)).u[:, 2]
    assert stats.kstest(np.interp(drawn, grid, cdf), "uniform").pvalue > 1e-4


def test_a_row_with_nothing_known_gets_the_margins():
    ends = np.full((2, 3000, 3), np.nan)
    assert_allclose(MIXTURE.impute(ends[:, :1], None).u, 0.5, atol=5e-3)
    drawn = MIXTURE.impute(ends, np.random.default_rng(0)).u
    assert same_law(drawn.min(axis=1), margin_cdf(raw_rows(3000, 0)).min(axis=1))


def test_quantiles_within_a_rare_range_keep_to_it():
    low, high = np.array([0, 1 - 1e-7, 0]), np.array([1e-3, 1, 1])
    found = MIXTURE.given(low, high).quantiles(1, np.array([0, 1e-200, 0.3, 0.7, 1]))
    assert (found[0], found[-1]) == (low[1], 1)
    assert found[1] < found[2] < found[3] < 1
    middle = MIXTURE.given(low, high).probability(low, np.array([1, found[2], 1]))
    assert middle == pytest.approx(0.3, abs=0.01)


def test_names_are_kept():
    named = me.EllipticalMixtureCopula(WEIGHTS, LOCATIONS, SCATTERS, MIXTURE.generator, "abc")
    assert list(named.rvs(2, rng=0)) == ["a", "b", "c"]
    assert repr(named.subcopula(["c", "a"])).endswith("components=3, columns=('c', 'a'))")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights": [0.5, 0.3, 0.1]}, "sum to 0.9"),
        ({"weights": [1.1, -0.2, 0.1]}, "positive numbers"),
        ({"weights": [np.nan, 0.5, 0.5]}, "positive numbers"),
        ({"locations": LOCATIONS[:2]}, r"locations must have the shape \(3, 3\), not \(2, 3\)"),
        ({"locations": LOCATIONS + np.inf}, "locations must be finite"),
        ({"scatters": SCATTERS[0]}, "scatters must have the shape"),
        ({"scatters": [*SCATTERS[:2], np.ones((3, 3))]}, r"scatters\[2\] must be symmetric and"),
        ({"scatters": -SCATTERS}, r"scatters\[0\]"),
        ({"generator": me.generators.student(2, DF)}, "generator of dimension 2"),
        ({"generator": np.exp}, "must be a DensityGenerator"),
        ({"columns": ["a", "b"]}, "3 different names"),
    ],
)
def test_bad_parts_are_named(change, message):
    parts = {"weights": WEIGHTS, "locations": LOCATIONS, "scatters": SCATTERS}
    with pytest.raises(ValueError, match=message):
        me.EllipticalMixtureCopula(**parts | {"generator": MIXTURE.generator} | change)
