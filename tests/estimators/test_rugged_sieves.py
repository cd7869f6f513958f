"""The Hermite and mixture sieves, whose likelihoods have several maxima."""

import numpy as np
import pytest
from cases import GRID, draw, ise
from numpy.testing import assert_allclose

import metaellip as me
from metaellip.estimators.likelihood.sieves import Hermite, Mixture, student_fit
from metaellip.estimators.likelihood.smoothness import SmoothCandidate, empty_centre
from metaellip.likelihood.fisher_scoring import Candidate
from metaellip.likelihood.pseudo_likelihood import PseudoLikelihood
from metaellip.study.design.loading import load_design
from metaellip.study.running.outcomes import attempt
from metaellip.study.running.trial import Trial


@pytest.mark.parametrize(("sieve", "penalty"), [("hermite", "lasso"), ("mixture", "scad")])
@pytest.mark.parametrize("truth", [me.generators.bump(5), me.generators.cosine(2)], ids=["5", "2"])
def test_rounding_does_not_move_the_estimate(sieve, penalty, truth):
    x = draw(truth, 1000, seed=1)
    corr, nudge = me.kendall_correlation(x), 1e-12 * (1 - np.eye(truth.dim))
    one, other = (
        me.fit(x, "likelihood", sieve=sieve, penalty=penalty, corr=matrix).generator(GRID)
        for matrix in (corr, corr + nudge)
    )
    assert np.abs(one - other).max() < 0.01 * one.max()


def test_the_mixture_has_no_spike_where_no_row_falls():
    truth = me.generators.gaussian(10)
    fit = me.fit(draw(truth, 1000), "likelihood", sieve="mixture", penalty="scad")
    assert ise(fit.generator, truth) < 1


@pytest.mark.parametrize("sieve", [Hermite(5, 3), Mixture(5, 2)], ids=["hermite", "mixture"])
def test_the_penaltys_gradient_is_that_of_its_value(sieve):
    x, rng = draw(me.generators.bump(5), 300), np.random.default_rng(0)
    likelihood = PseudoLikelihood(me.pseudo_observations(x), me.kendall_correlation(x))
    theta = sieve.start + 0.3 * rng.normal(size=len(sieve.start))
    plain = Candidate.centred(likelihood, sieve, theta)
    centre = empty_centre(student_fit(likelihood))
    smooth = SmoothCandidate(likelihood, sieve, theta, plain.shift, centre)

    def penalty(at):
        return plain.moved(at).value - smooth.moved(at).value

    steps = 1e-5 * np.eye(len(theta))
    slopes = np.array([(penalty(theta + h) - penalty(theta - h)) / 2e-5 for h in steps])
    assert penalty(theta) > 0.01
    assert_allclose(plain.score - smooth.score, slopes, atol=1e-3 * np.abs(slopes).max())


def test_a_spike_cannot_hide_below_the_stretch_that_the_penalty_sees():
    """One climb on this sample leaves a term of no mass at e⁻¹⁹ times the scale of the rest."""
    design = load_design({"outdir": "nowhere"}, [])
    cells = {e.series.cells[0]: e.series for e in design.entries["compare"]}
    (series,) = (
        series
        for (law, fit), series in cells.items()
        if (fit.name, law.generator.name, law.dim) == ("mixture", "student4", 5)
    )
    assert attempt(Trial.of(series, 8, 0)).values[0] < 1
