"""Tied and missing entries as intervals, and fits to them."""

import numpy as np
import pandas as pd
import pytest
from cases import draw, equicorrelated, midpoints
from numpy.testing import assert_allclose
from scipy import special, stats

import metaellip as me
from metaellip.data.correlation.polychoric import polychoric
from metaellip.data.rank_intervals import RankIntervals, informative_gaps
from metaellip.data.ranks import Ranks
from metaellip.model.elliptical.missing_patterns import MissingPatterns

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")


def test_an_entry_is_a_point_the_span_of_its_ties_or_everything():
    low, high = RankIntervals.of(Ranks.of(np.array([[5.0], [1], [np.nan], [1], [7]]))).ends[:, :, 0]
    assert_allclose([low, high], [[0.625, 0, 0, 0, 0.875], [0.625, 0.5, 1, 0.5, 0.875]])


def test_missing_values_are_ranked_where_they_are_imputed():
    x = np.array([[10.0], [20], [np.nan], [30], [np.nan], [40], [np.nan], [40]])
    intervals = RankIntervals.of(Ranks.of(x))
    # Between 10 and 20, and twice between 20 and 30.
    completed = np.array([0.1, 0.3, 0.2, 0.5, 0.35, 0.7, 0.45, 0.9])[:, None]
    once = intervals.ranked_with(completed)
    assert_allclose(8 * once.middles[:, 0], [0.5, 2.5, np.nan, 5.5, np.nan, 7, np.nan, 7])
    assert_allclose(once.ends[:, [2, 5], 0], [[0, 0.75], [1, 1]])
    # The next completion is on the corrected scale, where 20 is at 2.5/8 and 30 at 5.5/8.
    twice = once.ranked_with(np.full((8, 1), 0.6))
    assert_allclose(8 * twice.middles[[0, 1, 3], 0], [0.5, 1.5, 5.5])


@pytest.mark.parametrize("step", [-1, 1])
def test_informative_gaps_are_found_where_the_rank_sum_test_rejects(step):
    u = np.column_stack([midpoints(400), midpoints(400)])[::step]
    for count in (10, 14, 18, 22, 26, 30):
        is_missing = (np.arange(400) % 8 == 4) | (np.arange(400) < count)
        pvalue = stats.mannwhitneyu(u[is_missing, 0], u[~is_missing, 0]).pvalue
        sizes = np.abs(u[:, 0] - 0.5)
        pvalue = min(pvalue, stats.ttest_ind(sizes[is_missing], sizes[~is_missing]).pvalue)
        found = informative_gaps(np.where(is_missing[:, None] & [0, 1], np.nan, u))
        assert found == ((1, 0) if 2 * pvalue < 1e-4 else None)


def test_wide_rows_with_gaps_are_solved_on_their_observed_block():
    rng, corr = np.random.default_rng(0), 0.9 ** np.abs(np.subtract.outer(range(20), range(20)))
    observed, z = rng.random((30, 20)) < 0.8, rng.standard_normal((30, 20))
    patterns = MissingPatterns(observed, corr)
    rows = zip(observed, z, patterns.solve(z), patterns.log_determinants(), strict=True)
    for seen, row, solved, log_det in rows:
        block = corr[np.ix_(seen, seen)]
        assert_allclose(solved[seen], np.linalg.solve(block, row[seen]), atol=1e-9)
        assert not solved[~seen].any()
        assert log_det == pytest.approx(np.linalg.slogdet(block)[1])


def test_the_first_matrix_of_binary_columns_is_the_tetrachoric_one():
    both = round(1e5 * stats.multivariate_normal(cov=equicorrelated(2, 0.7)).cdf([-1.2816] * 2))
    counts = [both, 10_000 - both, 10_000 - both, 80_000 + both]
    x = np.repeat([[1.0, 1], [1, 0], [0, 1], [0, 0]], counts, axis=0)
    assert polychoric(RankIntervals.of(Ranks.of(x)))[0, 1] == pytest.approx(0.7, abs=0.003)


@pytest.mark.parametrize("options", [{}, {"method": "mecip", "bandwidth": 0.05}])
def test_binary_columns_give_their_latent_correlation(options):
    x = draw(me.generators.gaussian(2), 4000, rho=0.7) > 0.9
    assert me.fit(x, **options).corr[0, 1] == pytest.approx(0.7, abs=0.07)  # tau-b gives 0.6


@pytest.mark.parametrize("options", [{}, {"method": "mecip", "bandwidth": 0.05}])
def test_gaps_that_depend_on_another_column_bias_neither_the_copula_nor_the_margin(options):
    z = special.ndtri(draw(me.generators.gaussian(2), 2000, rho=0.6))
    x = pd.DataFrame({"a": z[:, 0], "b": np.where(z[:, 0] > 0.2, np.nan, z[:, 1])})
    with pytest.warns(me.FitWarning, match="gaps in column 'b' depend on column 'a'"):
        result = me.fit(x, **options)
    assert result.corr[0, 1] == pytest.approx(0.6, abs=0.07)
    assert result.exceedance({"b": 0}) == pytest.approx(0.5, abs=0.06)  # 0.32 among the observed


def test_only_gaps_that_depend_on_a_column_are_called_informative():
    rng = np.random.default_rng(0)
    for _ in range(50):
        u = rng.random((300, 4))
        assert informative_gaps(np.where(rng.random(u.shape) < 0.2, np.nan, u)) is None
    u[np.abs(u[:, 3] - 0.5) > 0.4, 1] = np.nan
    assert informative_gaps(u) == (1, 3)
