"""What every estimator must do."""

import pickle

import numpy as np
import pytest
from cases import GRID, draw, ise
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import metaellip as me
from metaellip.estimators import registry

SIEVES = ["spline", "bernstein", "hermite", "mixture"]
SPARSE = ["lasso", "scad", "mcp", "lasso"]
FLEXIBLE = [
    {},
    {"method": "mecip"},
    {"method": "subvectors"},
    *(
        {"method": "likelihood", "sieve": s, "penalty": p}
        for s in SIEVES
        for p in (None, "roughness")
    ),
    # The sparse penalties differ only in a formula, which test_likelihood.py checks.
    *(
        {"method": "likelihood", "sieve": s, "penalty": p}
        for s, p in zip(SIEVES, SPARSE, strict=True)
    ),
    *({"method": "simulation", "discrepancy": d} for d in ("weighted", "cells", "empirical")),
]
ALL = [
    *FLEXIBLE,
    {"method": "mecip", "bandwidth": 0.1, "a": 0.1},
    {"method": "mecip", "estimator": "stute_werner", "bandwidth": 0.05},
    *({"method": "parametric", "family": f} for f in ("gaussian", "student", "kotz", "pearson7")),
]


def name(options):
    return "-".join(map(str, options.values())) or "default"


@pytest.mark.parametrize("options", ALL, ids=name)
def test_a_fit_with_missing_values_is_normalised_repeatable_and_storable(options, tmp_path):
    x = draw(me.generators.student(3, 5), 250, rho=0.5)
    x[:40, 0] = x[30:60, 2] = np.nan
    result = me.fit(x, **options)
    r = np.sinh(np.linspace(0, 14, 100_001)) / 100
    g = result.generator(r**2)
    assert integrate.simpson(4 * np.pi * r**2 * g, x=r) == pytest.approx(1, rel=1e-3)
    assert integrate.simpson(2 * np.pi * r * g, x=r) == pytest.approx(1, rel=1e-3)
    assert isinstance(result.converged, bool)
    assert (result.rows, result.missing) == (250, 70)
    assert result.history[-1] is result.generator
    assert_array_equal(me.fit(x, **options).generator(GRID), result.generator(GRID))

    result.save(tmp_path / "model.json")
    u = np.random.default_rng(0).uniform(0.1, 0.9, (5, 3))
    for copy in (me.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        assert_array_equal(copy.copula.logpdf(u), result.copula.logpdf(u))
        assert_array_equal(copy.sample(5, rng=1), result.sample(5, rng=1))
        assert copy.summary() == result.summary()
        assert_array_equal(copy.history[0](GRID), result.history[0](GRID))


@pytest.mark.parametrize("options", FLEXIBLE, ids=name)
def test_flexible_estimators_follow_very_different_generators(options):
    heavy, hollow = me.generators.student(2, 2), me.generators.ring(2)
    # Assuming the Gaussian generator has errors of 0.0074 and 0.29.
    for truth, n, limit in ((heavy, 2000, 0.0037), (hollow, 1000, 0.06)):
        assert ise(me.fit(draw(truth, n), **options).generator, truth) < limit


@pytest.mark.parametrize("sieve", SIEVES)
@pytest.mark.parametrize("penalty", ["lasso", "scad", "mcp"])
def test_sparse_penalties_zero_more_coefficients_as_their_weight_grows(sieve, penalty):
    size = {"spline": 10, "bernstein": 12, "hermite": 5, "mixture": 2}[sieve]

    def zeros(weight):
        x = draw(me.generators.cosine(2), 800)
        fit = me.fit(x, "likelihood", sieve=sieve, penalty=penalty, size=size, weight=weight)
        return fit.details["coefficients"].count(0.0)

    assert zeros(8) > zeros(0.01)


def test_parametric_fits_recover_their_parameters():
    student = draw(me.generators.student(4, 3), 5000)
    assert me.fit(student, "parametric", family="student").details["df"] == pytest.approx(
        3, rel=0.1
    )
    assert me.fit(student, "parametric", family="pearson7").details["exponent"] == pytest.approx(
        3.5, rel=0.05
    )
    kotz = me.fit(
        draw(me.generators.kotz(2, [0, 0, 1], beta=1.5), 5000), "parametric", family="kotz"
    )
    assert_allclose([kotz.details["kappa"], kotz.details["beta"]], [2, 1.5], rtol=0.2)


def test_a_users_estimator_goes_through_the_same_door(tmp_path):
    def exponential(sample, rng, rate=1.0):
        return me.DensityGenerator.from_function(lambda t: np.exp(-rate * t), sample.dim)

    result = me.fit(draw(me.generators.gaussian(2), 100), exponential, rate=3)
    result.save(tmp_path / "model.json")
    assert_allclose(
        me.load(tmp_path / "model.json").generator([0, 1]), [1, np.exp(-np.pi)], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mecpi"}, "did you mean 'mecip'"),
        ({"bandwidth": 0.1}, "takes no options"),
        ({"method": "mecip", "bandwith": 0.1}, "did you mean 'bandwidth'"),
        ({"method": "mecip", "bandwidth": -1}, "bandwidth must be a positive"),
        ({"method": "mecip", "start": "zero"}, "unknown start"),
        ({"method": "mecip", "iterations": 0}, "iterations must be an integer"),
        ({"method": "likelihood", "sieve": "fourier"}, "unknown sieve"),
        ({"method": "likelihood", "penalty": None, "weight": 1}, "needs a penalty"),
        ({"method": "simulation", "discrepancy": "ks"}, "unknown discrepancy"),
        ({"method": "parametric", "family": "clayton"}, "unknown family"),
        ({"method": "subvectors", "subvector_dim": 5}, "only 2 columns"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        me.fit(draw(me.generators.gaussian(2), 60), **options)


def test_the_sample_and_the_random_numbers_are_no_options():
    assert registry.option_names(registry.find("parametric")) == ["family", "df"]
