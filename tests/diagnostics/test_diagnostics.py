import numpy as np
import pandas as pd
import pytest
from cases import draw, outside_file
from numpy.testing import assert_allclose, assert_array_equal

import metaellip as me
from metaellip.diagnostics import agreement
from metaellip.study.alternatives import clayton

STUDENT = me.generators.student(3, 3)


@pytest.mark.parametrize("options", [{}, {"method": "mecip", "bandwidth": 0.1, "a": 0.1}])
def test_bands_do_not_depend_on_the_number_of_jobs(options):
    x = draw(STUDENT, 300)
    x[:30, 0] = np.nan
    result = me.fit(x, **options)
    one, two = (result.bootstrap(30, rng=3, jobs=jobs) for jobs in (1, 2))
    assert_array_equal([one.lower, one.upper], [two.lower, two.upper])
    assert (one.lower[:40] < one.upper[:40]).all()


def test_band_width_matches_the_spread_of_estimates():
    fits = [me.fit(draw(STUDENT, 1000, seed), "parametric") for seed in range(60)]
    bands = [fit.bootstrap(100) for fit in fits[:8]]
    widths = [np.interp(0.01, band.t, band.upper - band.lower) for band in bands]
    spread = np.std([fit.generator(0.01) for fit in fits])
    assert np.mean(widths) == pytest.approx(2 * 1.645 * spread, rel=0.3)


def test_cross_validation_prefers_the_fit_only_where_it_should():
    hollow = me.fit(draw(me.generators.ring(2), 600)).compare()
    assert hollow.verdict("gaussian") == hollow.verdict("student") == "better than"
    heavy = me.fit(draw(STUDENT, 800), "parametric", family="gaussian").compare()
    assert heavy.verdict("student") == "worse than"
    assert heavy.difference["gaussian"] == 0


def test_the_test_rejects_clayton_and_keeps_its_level_with_ties_and_gaps():
    rng, pvalues = np.random.default_rng(0), []
    assert me.fit(clayton(2, 0.4)(500, rng)).test().pvalue <= 0.01
    for seed in range(40):
        x = np.round(draw(STUDENT, 200, seed, rho=0.5), 2)
        x[:30, 1] = np.nan
        pvalues.append(me.fit(x, "parametric").test(39, rng=seed).pvalue)
    assert 0.35 < np.mean(pvalues) < 0.7
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.15


def test_a_true_model_agrees_with_its_sample():
    copula = me.EllipticalCopula([[1, -0.6], [-0.6, 1]], me.generators.student(2, 3))
    u = copula.rvs(50_000, rng=0)
    for tail in agreement.joint_tails({"truth": copula}, u, [(0, 1)]):
        assert_allclose([tail.lower, tail.upper], tail.modelled["truth"], rtol=0.2)
    u[:10_000, 0] = np.nan
    modelled, observed = agreement.radius_quantiles(copula, u)
    assert_allclose(modelled[100:-100], observed[100:-100], rtol=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_share_returns_are_close_to_student(seed):
    comparison = me.fit(pd.read_csv(outside_file("data/rdj.csv"), index_col=0)).compare(rng=seed)
    assert comparison.verdict("gaussian") == "better than"
    assert comparison.difference["student"] > -2 * comparison.se["student"]


def test_uranium_is_not_elliptical():
    assert me.fit(pd.read_csv(outside_file("data/uranium.csv"))).test().pvalue <= 0.01
