import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from cases import GRID, REFERENCE, ROOT, draw, equicorrelated, ise
from numpy.testing import assert_allclose
from scipy import special, stats

import metaellip as me
from metaellip.data.matrix import read_data
from metaellip.data.sample import Sample
from metaellip.estimators.default import model_averaging
from metaellip.estimators.kernel.liebscher import Smoother
from metaellip.estimators.mecip.binned_kernel import BinnedSmoother
from metaellip.estimators.mecip.grid import Grid
from metaellip.estimators.mecip.missing_entries import complete_rows, draw_excess
from metaellip.estimators.mecip.tuning import choose

PANEL = pd.read_csv(REFERENCE / "accuracy_panel.csv").to_dict("records")


def test_the_comparison_quotes_the_reference_values():
    cases = yaml.safe_load((ROOT / "config.yaml").read_text())["comparison"]["cases"]
    assert [list(case.values()) for case in cases] == [list(row.values())[:5] for row in PANEL]


@pytest.mark.parametrize("case", PANEL, ids=lambda case: f"{case['generator']}-{case['dim']}")
def test_mise_matches_an_independent_implementation(case):
    name, dim = case["generator"], case["dim"]
    g = me.generators.student(dim, 4) if name == "student4" else getattr(me.generators, name)(dim)
    tuning = {"bandwidth": case["h"], "a": case["a"]}
    errors = [
        ise(me.fit(draw(g, 1000, seed), "mecip", **tuning).generator, g) for seed in range(100)
    ]
    allowed = max(3 * np.hypot(stats.sem(errors), case["se"]), 0.1 * case["mise"])
    assert abs(np.mean(errors) - case["mise"]) < allowed


@pytest.mark.parametrize("dim", [2, 3, 11, 40, 300])
def test_the_grid_normalises_and_inverts_a_gaussian(dim):
    grid, u = Grid(dim), np.array([0.001, 0.2, 0.49, 0.5, 0.9])
    values = grid.normalize(7 * np.exp(-2.5 * grid.t))
    tolerance = max(2e-4, 2 * grid.step**2)
    assert_allclose(np.log(values[5] / values[0]), -np.pi * grid.t[5], rtol=10 * tolerance)
    assert dim > 11 or values[0] == pytest.approx(1, rel=1e-3)
    assert_allclose(
        grid.quantile(values, u), stats.norm.ppf(u) / np.sqrt(2 * np.pi), rtol=tolerance
    )


@pytest.mark.parametrize(("dim", "missing"), [(2, 1), (3, 1), (3, 2), (10, 7), (60, 40)])
@pytest.mark.parametrize("form", [0.0, 0.4, 2.5])
def test_imputed_radii_follow_the_gaussian_and_student_laws(dim, missing, form):
    grid, rng = Grid(dim, 400, 0.005), np.random.default_rng(dim)
    given = np.full(20_000, form), np.full(20_000, missing)
    gaussian = draw_excess(grid, np.exp(-np.minimum(np.pi * grid.t, 600)), *given, rng)
    assert stats.kstest(2 * np.pi * gaussian, stats.chi2(missing).cdf).pvalue > 1e-3
    student = draw_excess(grid, (1 + grid.t) ** (-(6 + dim) / 2), *given, rng)
    df = 6 + dim - missing
    assert stats.kstest(student / (1 + form) * df / missing, stats.f(missing, df).cdf).pvalue > 1e-3


def test_completed_rows_have_the_conditional_mean_and_scatter():
    rng, corr = np.random.default_rng(0), equicorrelated(3, 0.6)
    x = rng.multivariate_normal(np.zeros(3), corr, 22_000)
    x[2000:, 1:] = np.nan
    sample, z = Sample.of(read_data(x)), np.zeros_like(x)
    z[:, 0] = 1.5
    filled = complete_rows(sample, z, rng.chisquare(2, 20_000), rng)[2000:, 1:]
    slopes = sample.corr[0, 1:]
    assert_allclose(filled.mean(axis=0), 1.5 * slopes, atol=0.02)
    assert_allclose(np.cov(filled.T), sample.corr[1:, 1:] - np.outer(slopes, slopes), atol=0.02)


@pytest.mark.parametrize("start", ["identity", "gaussian", "normal_scores"])
def test_a_replaced_estimator_gives_the_built_in_result(start):
    x, options = draw(me.generators.bump(3), 300), {"start": start, "iterations": 3}
    own = me.fit(x, "mecip", estimator=lambda z, corr: me.liebscher(z, corr, 0.1, 0.3), **options)
    built_in = me.fit(x, "mecip", bandwidth=0.1, a=0.3, **options)
    assert len(own.history) == len(built_in.history) == 4
    assert_allclose(own.generator(GRID), built_in.generator(GRID), atol=1e-3)


@pytest.mark.parametrize(
    ("start", "scores"), [("identity", np.copy), ("normal_scores", special.ndtri)]
)
def test_a_start_is_one_kernel_step_on_its_scores(start, scores):
    x = draw(me.generators.student(2, 5), 300)
    u = (stats.rankdata(x, axis=0) - 0.5) / 300
    expected = me.liebscher(scores(u), me.kendall_correlation(x), 0.2).normalized()
    first = me.fit(x, "mecip", bandwidth=0.2, start=start, grid_max=30).history[0]
    assert_allclose(first(GRID), expected(GRID), atol=0.02)


def test_imputation_restores_the_radii_of_incomplete_rows():
    truth = me.generators.gaussian(3)
    x = draw(truth, 6000)
    x[np.arange(2000, 6000), np.arange(4000) % 3] = np.nan
    result = me.fit(x, "mecip", bandwidth=0.1, a=0.1, start="gaussian")
    levels = [0.1, 0.5, 0.9]
    expected = np.sqrt(stats.chi2.ppf(levels, 3) / (2 * np.pi))
    assert_allclose(result.generator.radius.ppf(levels), expected, rtol=0.08)


def test_a_replaced_estimator_sees_complete_rows():
    x, seen = draw(me.generators.gaussian(3), 300), []
    x[:50, 0] = np.nan

    def step(z, corr):
        seen.append(z)
        return me.stute_werner(z, corr, 0.1)

    me.fit(x, "mecip", estimator=step, iterations=2)
    assert [np.isfinite(z).all() and z[:50, 0].std() > 0.1 for z in seen] == [True] * 3


def test_a_tolerance_stops_early_or_warns():
    x = draw(me.generators.ring(2), 1000)
    met = me.fit(x, "mecip", bandwidth=0.05, iterations=200, tolerance=1e-3)
    assert met.converged
    assert len(met.history) < 100
    with pytest.warns(me.FitWarning, match="did not reach the tolerance"):
        assert not me.fit(x, "mecip", bandwidth=0.05, iterations=2, tolerance=1e-9).converged


@pytest.mark.parametrize("best", [(0.0045, 1.5), (0.9, 0.027), (0.05, 0.2), (0.011, 0.46)])
def test_the_search_finds_a_known_best_tuning_anywhere_in_its_range(best, monkeypatch):
    grid, tried = Grid(3), []
    pilot = SimpleNamespace(generator=np.zeros_like)
    monkeypatch.setattr(model_averaging, "estimate", lambda sample, rng: pilot)

    def fit_with(h, a, rng):
        tried.append((h, a))
        return [np.full(len(grid.t), np.linalg.norm(np.log2(np.divide((h, a), best))))]

    found = choose(grid, np.random.default_rng(0), grid, fit_with, None, None)
    # Two refinements of a grid of doublings leave steps of 2^(1/4).
    expected = (0.004, 0.025) * 2 ** (np.round(4 * np.log2(np.divide(best, (0.004, 0.025)))) / 4)
    assert_allclose(found, expected)
    assert_allclose(np.max(tried[:63], axis=0), (1.024, 1.6))


def test_chosen_tuning_beats_the_papers_on_a_sharp_generator():
    g = me.generators.ring(2)
    x = draw(g, 1000)
    assert (
        ise(me.fit(x, "mecip").generator, g)
        < ise(me.fit(x, "mecip", bandwidth=0.05).generator, g) / 5
    )


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize("dim", [20, 300])
def test_high_dimensions_give_a_normalised_estimate(dim):
    result = me.fit(
        draw(me.generators.gaussian(dim), 4 * dim + 100), "mecip", bandwidth=0.5, a=dim / 20
    )
    assert result.generator.marginal.pdf(0) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("estimator", ["shrinking", "adaptive"])
def test_the_rivals_tune_themselves_inside_the_iteration(estimator):
    truth = me.generators.student(2, 3)
    result = me.fit(draw(truth, 4000), "mecip", estimator=estimator, start="gaussian")
    assert ise(result.generator, truth) < ise(result.history[0], truth)
    assert result.details["estimator"] == estimator


def test_only_the_safeguard_survives_a_nearly_singular_matrix():
    corr = [[1, -0.9199, 0.2], [-0.9199, 1, 0.2], [0.2, 0.2, 1]]
    truth = me.generators.gaussian(3)
    x, tuning = me.EllipticalCopula(corr, truth).rvs(1000, 0), {"bandwidth": 0.2, "a": 0.2}
    with warnings.catch_warnings(action="ignore", category=me.FitWarning):
        assert ise(me.fit(x, "mecip", **tuning).generator, truth) < 0.05
    with pytest.raises(ValueError, match="vanishes"):
        me.fit(x, "mecip", rescale=False, **tuning)
    printed, guarded = (me.fit(draw(truth, 500), "mecip", rescale=r, **tuning) for r in (0, 1))
    assert ise(printed.generator, guarded.generator) == 0


@pytest.mark.parametrize("beyond", [2, 10, 30])
def test_the_kernels_tail_reaches_the_grid_from_forms_that_all_lie_beyond_it(beyond):
    grid, h = Grid(2), 0.2
    forms = grid.end + h * (beyond + np.array([3.0, 0.0, 1.0]))
    found = BinnedSmoother(Smoother(2, h, 1.0, "gaussian"), grid)(forms)[-20:]
    expected = stats.norm.pdf((grid.t[-20:, None] - forms) / h).sum(axis=1)
    assert_allclose(found / found[-1], expected / expected[-1], rtol=1e-9)


def test_the_printed_algorithm_recovers_from_a_start_beyond_the_grid():
    corr = [[1, -0.91, 0.2], [-0.91, 1, 0.2], [0.2, 0.2, 1]]
    truth = me.generators.gaussian(3)
    x = me.EllipticalCopula(corr, truth).rvs(1000, 0)
    fit = me.fit(x, "mecip", corr=corr, rescale=False, bandwidth=0.2, a=0.2)
    assert ise(fit.generator, truth) < 0.01
