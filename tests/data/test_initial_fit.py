"""Stochastic EM and the first fit, against the exact likelihood of small tables."""

import numpy as np
import pytest
from cases import draw, equicorrelated
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import metaellip as me
from metaellip.data.correlation.shrinkage import Shrinkage
from metaellip.data.latent.initial_fit import _safeguard, in_order_of, initial_fit, without_ties
from metaellip.data.latent.stochastic_em import EMState, stochastic_em
from metaellip.data.latent.tabulated_law import TabulatedStudent
from metaellip.data.matrix import read_data
from metaellip.data.rank_intervals import RankIntervals
from metaellip.data.ranks import Ranks
from metaellip.data.sample import Sample


def state_of(x, rho, df):
    intervals = RankIntervals.of(Ranks.of(x))
    u, law = intervals.ends.mean(axis=0), TabulatedStudent(2, df)
    return EMState(intervals, u, equicorrelated(2, rho), law, Shrinkage(np.eye(2)))


def test_stochastic_em_finds_the_maximum_of_the_censored_likelihood():
    u = me.pseudo_observations(draw(me.generators.student(2, 3), 3000, rho=0.6))
    is_low = u[:, 1] < 0.6

    def loss(theta):
        (rho, df), z = (theta[0], 1 / theta[1]), stats.t.ppf(u, 1 / theta[1])
        scale = np.sqrt((1 - rho**2) * (df + z[:, 0] ** 2) / (df + 1))
        second = stats.t(df + 1, rho * z[:, 0], scale)
        exact = second.logpdf(z[:, 1]) - stats.t.logpdf(z[:, 1], df)
        return -np.where(is_low, second.logcdf(stats.t.ppf(0.6, df)), exact).sum()

    best = optimize.minimize(loss, [0.5, 0.3], bounds=[(0.1, 0.9), (0.05, 1)]).x
    start = state_of(np.maximum(u, [0, 0.6]), 0.2, 30)
    found = stochastic_em(start, True, 160, np.random.default_rng(0))
    assert found.corr[0, 1] == pytest.approx(best[0], abs=0.006)
    assert 1 / found.law.student.df == pytest.approx(best[1], abs=0.02)


def test_the_information_that_a_binary_column_loses():
    x = np.column_stack([np.arange(100.0), np.arange(100) >= 50])
    within = 1 - 2 / np.pi  # the variance of half a normal law
    share = within / (within + 1 - 0.6**2)
    assert_allclose(state_of(x, 0.6, 5).information_lost, [share / 2, share])


def test_completions_lie_in_the_intervals_of_their_own_rows():
    x = np.ceil(4 * draw(me.generators.gaussian(2), 200, rho=0.5))
    sample = Sample.of(read_data(x))
    low, high = RankIntervals.of(sample.ranks).ends
    completions = [in_order_of(sample, u) for u in initial_fit(sample).completions]
    assert len(completions) > 1
    assert ((low - 1e-4 < completions) & (completions < high + 1e-4)).all()
    assert not without_ties(sample)[0].ranks.tied.any()


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize(
    "options", [{"method": "parametric"}, {"method": "mecip", "bandwidth": 0.1, "a": 1}]
)
def test_groups_average_the_taus_of_the_latent_values(options):
    corr = [[1, 0.5, 0.7], [0.5, 1, 0.1], [0.7, 0.1, 1]]
    x = np.ceil(5 * me.EllipticalCopula(corr, me.generators.gaussian(3)).rvs(300, rng=0))
    plain, grouped = (
        me.fit(x, corr="kendall", groups=g, **options).corr for g in (None, [0, 0, 1])
    )
    between = np.sin(np.arcsin(plain[2, :2]).mean())
    assert_allclose(grouped[np.triu_indices(3, 1)], [plain[0, 1], between, between])


def test_kendalls_matrix_is_shrunk_to_the_best_likelihood_of_the_directions():
    rng, corr = np.random.default_rng(0), equicorrelated(3, 0.999)
    sample = Sample.of(read_data(rng.multivariate_normal([0] * 3, equicorrelated(3, 0.7), 300)))
    z = stats.norm.ppf(sample.u)

    def loss(weight):
        shrunk = (1 - weight) * corr + weight * np.eye(3)
        forms = (z @ np.linalg.inv(shrunk) * z).sum(axis=1)
        return 3 * np.log(forms).mean() + np.linalg.slogdet(shrunk)[1]

    assert _safeguard(sample, corr, False) == min(np.geomspace(1e-5, 0.9, 18), key=loss)
    assert _safeguard(sample, equicorrelated(3, 0.7), False) == 0


def test_a_matrix_that_noise_leaves_nearly_singular_is_shrunk_even_without_a_repair():
    rng = np.random.default_rng(0)
    samples = (Sample.of(read_data(rng.normal(size=(36, 22)))) for _ in range(200))
    smallest = min(
        (s for s in samples if not s.repair), key=lambda s: np.linalg.eigvalsh(s.corr)[0]
    )
    assert "shrunk towards 0" in initial_fit(smallest, auto="kendall").warnings[0]
    plain = Sample.of(read_data(rng.normal(size=(2000, 5))))
    assert_array_equal(initial_fit(plain, auto="kendall").corr, plain.corr)
