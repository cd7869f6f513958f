"""The alternation of Σ and g, with a stand-in for the step in g."""

import itertools

import numpy as np
import pytest
from cases import draw, equicorrelated
from scipy import optimize

import metaellip as me
from metaellip.data.matrix import read_data
from metaellip.data.sample import Sample
from metaellip.estimators import joint
from metaellip.estimators.estimate import Estimate

U = me.pseudo_observations(draw(me.generators.student(2, 2), 800, rho=0.6))


def alternate(x, generators):
    calls = []

    def fit(likelihood, last):
        assert last is (calls[-1] if calls else None)
        calls.append(Estimate(me.EllipticalCopula(likelihood.corr, next(generators))))
        return calls[-1]

    return joint.with_correlation(Sample.of(read_data(x)), fit), calls


def test_it_stops_at_the_best_matrix_for_the_last_generator():
    generator = me.generators.kotz(2, beta=2)
    found, calls = alternate(U, itertools.repeat(generator))

    def loss(rho):
        return -me.EllipticalCopula(equicorrelated(2, rho), generator).logpdf(U).sum()

    best = optimize.minimize_scalar(loss, bounds=(0, 0.9)).x
    assert abs(calls[0].corr[0, 1] - best) > 0.05
    assert found.corr[0, 1] == pytest.approx(best, abs=0.003)
    assert (len(calls), found.converged) == (2, True)


@pytest.mark.parametrize(
    "x", [U, np.maximum(U, 0.3), U.round(2)], ids=["plain", "censored", "rounded"]
)
def test_it_has_not_converged_if_the_rounds_run_out(x):
    unsettled = itertools.cycle([me.generators.kotz(2, beta=2), me.generators.student(2, 2)])
    found, calls = alternate(x, unsettled)
    assert (len(calls), found.converged) == (4, False)
    assert alternate(x, itertools.repeat(me.generators.student(2, 2)))[0].converged


def test_a_change_of_the_matrix_is_counted_in_standard_errors():
    # A Gaussian correlation has the information n (1 + ρ²) / (1 − ρ²)².
    squared = 500 * 1.36 / 0.64**2 * 0.03**2
    found = joint._distance(equicorrelated(2, 0.6), equicorrelated(2, 0.63), 500)
    assert found == pytest.approx(squared / 2)
