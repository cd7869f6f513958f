"""The fit of mixtures: its likelihood, its gradient, its weights, and what it recovers."""

from dataclasses import replace

import numpy as np
import pytest
from known_mixtures import DF, LOCATIONS, SCATTERS, WEIGHTS, margin_cdf, raw_rows, skewed_mixture
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import metaellip as me
from metaellip.data.matrix import Data
from metaellip.data.sample import Sample
from metaellip.estimators.default.model_averaging import flexible_fit
from metaellip.estimators.elliptical_mixture import climbing, stacking
from metaellip.estimators.elliptical_mixture.components import MixtureGradient, StudentMixture
from metaellip.estimators.elliptical_mixture.mixture_prior import MixturePrior
from metaellip.estimators.elliptical_mixture.node_quantiles import NodeQuantiles
from metaellip.estimators.elliptical_mixture.points import Points
from metaellip.estimators.elliptical_mixture.row_likelihood import MixtureLikelihood, RowScores
from metaellip.estimators.elliptical_mixture.starts import sliced
from metaellip.study.builtin.archimedean import clayton

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
METHOD = "elliptical_mixture"
KNOWN, TRUTH = StudentMixture.of(WEIGHTS, LOCATIONS, SCATTERS, DF), skewed_mixture()


def recorded(x, kind):
    x = x.copy()
    if kind in ("gaps", "both"):
        x[np.random.default_rng(0).random(x.shape) < 0.2] = np.nan
    if kind in ("ties", "both"):
        x[:, 0], x[:, 1] = np.maximum(x[:, 0], 0), x[:, 1].round()
    return x


def prepared(x):
    ellipse = flexible_fit(Sample.of(Data(x, None)))
    return ellipse, Points.of(ellipse.latent, ellipse.copula)


def divergence(copula, truth=TRUTH):
    fresh = truth.rvs(5000, rng=1)
    return np.mean(truth.logpdf(fresh) - copula.logpdf(fresh))


@pytest.mark.parametrize("df", [1.0, 5.0, 150.0])
def test_the_quantiles_at_the_nodes_are_found_from_any_start(df):
    levels, mixture = special.ndtr(np.linspace(-5, 5, 21)), replace(KNOWN, df=df)
    x = NodeQuantiles(mixture, levels, np.full((3, 21), 40.0)).x
    cdfs = stats.t.cdf(x, df, LOCATIONS[..., None], mixture.scales[..., None])
    assert_allclose(
        special.ndtri(np.tensordot(WEIGHTS, cdfs, 1)), [special.ndtri(levels)] * 3, atol=1e-3
    )


@pytest.mark.parametrize(("kind", "tolerance"), [("plain", 1), ("gaps", 1), ("both", 6)])
def test_the_likelihood_is_the_copulas_less_the_ellipses(kind, tolerance):
    ellipse, points = prepared(recorded(raw_rows(600, 0), kind))
    ends = ellipse.latent.state.intervals.observed_ends
    exact = (TRUTH.interval_logpdf(ends) - ellipse.copula.interval_logpdf(ends)).sum()
    assert exact > 5 * tolerance
    assert MixtureLikelihood(points, KNOWN, None).value == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize("kind", ["plain", "both"])
def test_the_gradient_is_that_of_the_penalised_likelihood(kind):
    ellipse, points = prepared(recorded(raw_rows(150, 0), kind))
    objective = climbing._Objective(points, MixturePrior(ellipse.corr, 7.0), KNOWN)
    theta = 0.3 * np.random.default_rng(0).normal(size=objective.size)
    steps = 1e-3 * np.eye(objective.size)
    slopes = [
        (objective(theta + step, 0)[0] - objective(theta - step, 0)[0]) / 2e-3 for step in steps
    ]
    assert_allclose(objective(theta, 0)[1], slopes, atol=5e-3)


def test_a_rounding_error_does_not_grow_along_the_climb():
    ellipse, points = prepared(clayton(4).rvs(300, rng=0))
    prior = MixturePrior(ellipse.corr, 8.0)
    start = sliced(points.scores, prior, 8, "skewness")
    noise = 1e-13 * np.random.default_rng(0).normal(size=start.whiteners.shape)
    first, second = (
        climbing.climb(points, prior, climbing.Foothold(mixture), (15, 25, 60)).rows.log_ratios
        for mixture in (start, replace(start, whiteners=start.whiteners + noise))
    )
    assert first.sum() > 50
    assert_allclose(first, second, atol=1e-5)


def test_stacking_finds_the_weights_of_members_that_do_not_overlap():
    logs = np.where(np.repeat([0, 1, 2], [6, 3, 1]) == np.arange(4)[:, None], 0.0, -np.inf)
    assert_allclose(stacking.best_weights(logs), [0.6, 0.3, 0.1, 0], atol=1e-3)


@pytest.mark.parametrize(("shrinkage", "of_ellipse"), [(0, 3), (1, 0.6)])
def test_the_influences_add_up_to_the_further_parameters(shrinkage, of_ellipse):
    """Two groups in three columns: 2 × 3 correlations, 6 locations and scales, 1 weight."""
    n, prior = 10**5, MixturePrior(np.eye(3), 0.0)
    rows = RowScores(np.zeros(n), np.eye(2)[:, np.arange(n) % 2], np.ones((2, n)))
    mixture = StudentMixture.of(np.full(2, 0.5), LOCATIONS[:2], SCATTERS[:2], DF)
    summit = climbing.Summit(mixture, 0.1, prior, 0.0, rows, converged=True)
    assert stacking._excess_influence(summit, shrinkage).sum() == pytest.approx(
        13 - of_ellipse, 1e-3
    )


def test_so_many_components_recover_a_known_mixture():
    result = me.fit(raw_rows(4000, 0), METHOD, components=3)
    assert isinstance(result.copula, me.EllipticalMixtureCopula)
    assert (result.converged, result.details["components"]) == (True, 3)
    assert_allclose(result.copula.weights, WEIGHTS, atol=0.12)
    assert_allclose(
        [*result.copula.locations[0], *np.diag(result.copula.scatters[0])], [0, 0, 0, 1, 1, 1]
    )
    assert divergence(result.copula) < 0.012


@pytest.mark.parametrize("kind", ["plain", "ties", "gaps", "both"])
def test_it_is_far_closer_than_the_default_to_a_skewed_truth(kind):
    x = recorded(raw_rows(1200, 1), kind)
    assert divergence(me.fit(x, METHOD).copula) < 0.5 * divergence(me.fit(x).copula)


def test_ties_alone_make_no_components():
    truth = me.EllipticalCopula(SCATTERS[0], me.generators.gaussian(3))
    x = np.maximum(np.floor(5 * truth.rvs(600, rng=0)), [2, 0, 0])
    assert divergence(me.fit(x, METHOD).copula, truth) < divergence(me.fit(x).copula, truth) + 0.01


def test_where_no_mixture_helps_the_fit_is_the_default():
    # Rows without noise, so that nothing is gained by chance.
    x = stats.qmc.Sobol(2, rng=0).random(128)
    x = me.EllipticalCopula(SCATTERS[0, :2, :2], me.generators.student(2, 4)).inverse_rosenblatt(x)
    result, default = me.fit(x, METHOD), me.fit(x)
    assert result.details == {"weights": {"one ellipse": 1}}
    assert "this is the default fit" in result.notes[0]
    for same in (result, me.fit(x, METHOD, components=1)):
        assert_array_equal(same.corr, default.corr)
        assert same.generator(0.3) == default.generator(0.3)


def test_it_depends_on_no_seed_and_on_no_order():
    x, u = recorded(raw_rows(300, 2), "both"), TRUTH.rvs(20, rng=0)
    shuffled = np.exp(np.random.default_rng(0).permutation(x))
    first, second = me.fit(x, METHOD, rng=1).copula, me.fit(shuffled, METHOD, rng=2).copula
    assert len(first.members) > 1
    assert_allclose(first.logpdf(u), second.logpdf(u), atol=1e-6)


def test_turned_and_swapped_columns_give_the_same_model():
    x, u = raw_rows(300, 3), TRUTH.rvs(20, rng=0)
    first, second = (me.fit(v, METHOD, components=2).copula for v in (x, x[:, ::-1] * [1, -1, 1]))
    assert_allclose(first.logpdf(u), second.logpdf(np.abs(u[:, ::-1] - [0, 1, 0])), atol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": 0}, "components must be an integer of at least 1"),
        ({"components": 2.5}, "components must be an integer"),
        ({"components": 9}, "40 rows allow at most 8 components"),
        ({"corr": "kendall"}, "no single matrix"),
        ({"corr": "likelihood"}, "no single matrix"),
        ({"groups": [0, 0, 1]}, "no single matrix"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        me.fit(raw_rows(40, 0), METHOD, **options)


def test_a_large_sample_in_batches_is_fitted_as_well_as_in_one(monkeypatch):
    x, fresh = raw_rows(21_000, seed=5), raw_rows(50_000, seed=6)
    u, sizes, scaled = margin_cdf(fresh), [], MixtureGradient.scale
    monkeypatch.setattr(MixtureGradient, "scale", lambda g, k: (sizes.append(k), scaled(g, k)))
    batched = me.fit(x, "elliptical_mixture", components=3).copula.logpdf(u)
    assert max(sizes) == 3
    reversed_rows = me.fit(x[::-1], "elliptical_mixture", components=3).copula.logpdf(u)
    assert_allclose(reversed_rows, batched, atol=1e-4)
    monkeypatch.setattr("metaellip.estimators.elliptical_mixture.points._MOST_BATCHES", 1)
    whole = me.fit(x, "elliptical_mixture", components=3).copula.logpdf(u)
    assert batched.mean() == pytest.approx(whole.mean(), abs=0.001)
    assert batched.mean() == pytest.approx(skewed_mixture().logpdf(u).mean(), abs=0.003)
