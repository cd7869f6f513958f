import math
import pickle

import numpy as np
import pandas as pd
import pytest
from cases import REFERENCE
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import metaellip as me

from_function = me.DensityGenerator.from_function

FORMULAS = {
    "inverse_quadratic": lambda x: 1 / (1 + x**2),
    "gaussian": lambda x: np.exp(-x),
    "bump": lambda x: (
        np.exp(-x)
        + np.where((x > 1) & (x < 1 + np.pi), (x - 1) * (1 + np.pi - x) * np.sin(x - 1), 0)
    ),
    "cosine": lambda x: np.exp(-x) + np.exp(-x / 3) * np.cos(x) ** 2,
    "rational": lambda x: x / (1 + x**3),
    "ring": lambda x: x**2 * np.exp(-(x**2)),
}
MARGINALS = pd.read_csv(REFERENCE / "marginals.csv").to_numpy().tolist()


def tent(t):
    return np.maximum(1 - t, 0)


def student_formula(dim, df):
    return from_function(lambda t: (1 + t / df) ** (-(df + dim) / 2), dim)


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("row", MARGINALS, ids=lambda row: f"{row[0]}-{row[1]}")
def test_reference_marginals(row, named):
    name, dim, alpha, beta, *expected = row
    formula = FORMULAS[name]
    g = getattr(me.generators, name)(dim) if named else from_function(formula, dim).normalized()
    t = np.array([0.01, 0.1, 0.25, 0.5])
    assert_allclose(g(t), alpha * formula(beta * t), rtol=1e-5)
    law = g.marginal
    found = [law.pdf(0), law.pdf(0.5), law.cdf(0.5), *law.ppf([0.75, 0.99, 0.9995])]
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("dim", [2, 3, 50, 300])
@pytest.mark.parametrize("df", [0.5, 4])
@pytest.mark.parametrize("named", [True, False])
def test_student_laws(dim, df, named):
    if named:
        g = me.generators.student(dim, df)
    else:
        g = from_function(lambda t: -(df + dim) / 2 * np.log1p(t), dim, log=True).normalized()
    scale = stats.t.pdf(0, df)
    u = np.array([1e-9, 1e-3, 0.3, 0.6, 0.9999])
    assert_allclose(g.marginal.ppf(u), scale * stats.t.ppf(u, df), rtol=1e-6)
    r = np.array([0.3, 1, 30]) * math.sqrt(dim) * scale
    assert_allclose(g.radius.cdf(r), stats.f.cdf((r / scale) ** 2 / dim, dim, df), rtol=1e-6)
    assert_allclose(g.radius.ppf(g.radius.cdf(r)), r, rtol=1e-6)


def test_a_formula_that_underflows_in_high_dimension_keeps_its_tail():
    g = student_formula(300, 4)
    assert_allclose(g.marginal.ppf([0.9, 0.99999]), stats.t.ppf([0.9, 0.99999], 4), rtol=1e-6)


@pytest.mark.parametrize("dim", [2, 3, 40, 300])
@pytest.mark.parametrize("power", [-0.5, 0, 2])
def test_bounded_support_has_beta_margins(dim, power):
    g = from_function(lambda t: np.where(t < 1, np.abs(1 - t) ** power, 0), dim)
    shape = (dim + 1) / 2 + power
    u = np.array([0.001, 0.2, 0.7, 0.99])
    assert_allclose(g.marginal.ppf(u), 2 * stats.beta.ppf(u, shape, shape) - 1, rtol=1e-5)
    assert g.marginal.pdf(1.1) == 0
    assert g.marginal.ppf(1) == pytest.approx(1)


@pytest.mark.parametrize("level", [1e-3, 1e-9, 1e-12, 1e-20])
def test_far_quantiles_of_a_bounded_radius(level):
    # For g = 1 − t in the plane, P(R > r) = (1 − r²)².
    for g in (me.DensityGenerator.from_table([0, 1], [1, 0], 2), from_function(tent, 2)):
        assert 1 - g.radius.isf(level) ** 2 == pytest.approx(math.sqrt(level), rel=1e-3, abs=0)


@pytest.mark.parametrize("dim", [2, 7, 300])
def test_kotz_radius_is_a_power_of_a_gamma(dim):
    g = me.generators.kotz(dim, polynomial=[0, 0, 1], rate=2, beta=0.7)
    q = g.radius.ppf([0.1, 0.5, 0.999])
    expected = stats.gamma.ppf([0.1, 0.5, 0.999], (dim / 2 + 2) / 0.7) ** (1 / 1.4)
    assert_allclose(q / q[1], expected / expected[1], rtol=1e-7)
    assert g(0) == 0


@pytest.mark.parametrize("b", [0.2, 1, 7])
@pytest.mark.parametrize("knots", [5, 400])
def test_a_normalised_table_meets_both_constraints(b, knots):
    t = np.linspace(0, 3, knots)
    g = me.DensityGenerator.from_table(t, 2 + np.sin(3 * t), dim=3).normalized(b)
    end = float(g.radius.ppf(1))
    r = np.linspace(0, end * (1 - 1e-12), 200_001)
    assert integrate.trapezoid(4 * np.pi * r**2 * g(r**2), r) == pytest.approx(1, rel=1e-6)
    assert integrate.trapezoid(2 * np.pi * r * g(r**2), r) == pytest.approx(b, rel=1e-6)
    assert g.marginal.pdf(0) == pytest.approx(b, rel=1e-5)


def test_scalar_functions_and_lambdas_work_and_pickle():
    g = from_function(lambda t: math.exp(-t) if t < 50 else 0.0, dim=2).normalized()
    assert pickle.loads(pickle.dumps(g))(0.3) == pytest.approx(math.exp(-0.3 * math.pi))


@pytest.mark.parametrize(("dim", "low"), [(3, 2), (5, 2), (6, 1), (40, 7), (300, 299)])
def test_projection_of_a_student_is_a_student(dim, low):
    t = np.array([0, 0.01, 1, 20, 1e4])
    log_height = special.gammaln((4 + low) / 2) - special.gammaln(2) - low / 2 * np.log(4 * np.pi)
    projected = student_formula(dim, 4).normalized(stats.t.pdf(0, 4)).project(low)
    assert_allclose(projected.log(t), log_height - (4 + low) / 2 * np.log1p(t / 4), atol=1e-6)


@pytest.mark.parametrize(("low", "dim"), [(2, 3), (2, 4), (2, 5), (3, 6), (3, 7), (1, 2), (2, 9)])
@pytest.mark.parametrize(
    "formula",
    [
        lambda t, d: np.exp(-t),
        lambda t, d: (1 + t) ** (-(3 + d) / 2),
        lambda t, d: np.exp(-t) + 0.1 * 0.2 ** (d / 2) * np.exp(-t / 5),
        lambda t, d: np.maximum(1 - t, 0) ** (9 - d / 2),
    ],
)
def test_numerical_lift_matches_closed_forms(formula, low, dim):
    lifted = from_function(lambda t: formula(t, low), low).normalized().lift(dim)
    truth = from_function(lambda t: formula(t, dim), dim).normalized()
    t = np.append(0, truth.radius.ppf([0.01, 0.5, 0.99]) ** 2)
    assert_allclose(lifted(t), truth(t), rtol=1e-3)


@pytest.mark.parametrize(
    ("build", "dim"),
    [
        (lambda: me.DensityGenerator.from_table([0, 1], [1, 0], 2), 4),
        (lambda: me.DensityGenerator.from_table([0, 1], [1, 0], 3), 5),
        (lambda: from_function(tent, 2), 4),
        (lambda: from_function(lambda t: tent(t) ** 2, 2), 6),
    ],
)
def test_the_uniform_ball_is_found_from_its_projection(build, dim):
    lifted, r = build().lift(dim), np.array([0.1, 0.5, 0.9])
    assert_allclose(lifted.radius.cdf(r), r**dim, rtol=1e-5)
    assert lifted(1.001) == 0


@pytest.mark.parametrize("dim", [3, 4, 5])
def test_lift_recovers_a_generator_that_vanishes_at_zero(dim):
    truth = me.generators.ring(dim)
    anonymous = from_function(truth.project(2).log, 2, log=True)
    t = np.linspace(0, 2, 30)
    assert_allclose(anonymous.lift(dim)(t), truth(t), atol=1e-3)
    assert_allclose(truth.project(2).lift(dim)(t), truth(t), atol=1e-7)


def test_closed_form_lifts_reach_high_dimensions():
    lifted = me.generators.student(2, 3).lift(80)
    assert_allclose(lifted.log([0, 9]), me.generators.student(80, 3).log([0, 9]), atol=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: me.DensityGenerator(np.exp, 3), "use DensityGenerator.from_function"),
        (lambda: from_function(lambda t: 1 - t, 2), "negative"),
        (lambda: from_function(lambda t: np.cos(t) * np.exp(-t), 2), "negative"),
        (lambda: from_function(lambda t: 0 * t, 2), "zero"),
        (lambda: from_function(lambda t: np.sqrt(t - 1) * np.exp(-t), 2), "not a number"),
        (lambda: from_function(lambda t: 1.0, 2), "not integrable"),
        (lambda: from_function(lambda t: np.exp(-t) / t, 2), "not integrable"),
        (lambda: from_function(lambda t: np.exp(-t) / t**3, 2), "not integrable"),
        (lambda: from_function(lambda t: np.exp(-t) / t**0.7, 2).normalized(), "infinite at 0"),
        (lambda: from_function(FORMULAS["inverse_quadratic"], 4), "not integrable in dimension 4"),
        (lambda: from_function(FORMULAS["rational"], 4), "not integrable in dimension 4"),
        (lambda: me.generators.rational(5), "not integrable in dimension 5"),
        (lambda: me.generators.pearson7(4, exponent=2), "not integrable"),
        (lambda: me.generators.kotz(2, polynomial=[1, -3, 1]), "negative"),
        (lambda: me.generators.student(2, df=0), "df must be a positive"),
        (lambda: me.generators.gaussian(2).normalized(b=-1), "b must be a positive"),
        (lambda: me.generators.gaussian(2.5), "dim must be an integer"),
        (lambda: me.DensityGenerator.from_table([0, 1], [1, -1], 2), "negative"),
        (lambda: me.DensityGenerator.from_table([1, 0], [1, 1], 2), "increasing"),
        (lambda: me.generators.ring(2).lift(4), "no generator in dimension 4"),
        (lambda: me.generators.ring(2).lift(3), "no generator in dimension 3"),
        (lambda: from_function(lambda t: 1.0 * (t < 1), 2).lift(4), "generator in"),
        (lambda: from_function(lambda t: np.exp(-t), 2).lift(300), "too rough to lift"),
        (lambda: me.generators.gaussian(2).project(3), "use lift"),
    ],
)
def test_errors_name_their_cause(build, message):
    with pytest.raises(ValueError, match=message):
        build()
