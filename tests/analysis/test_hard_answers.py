"""Answers for heavy tails under conditions, lumpy losses, gaps in a support, and counts."""

import itertools

import numpy as np
import pandas as pd
import pytest
from cases import equicorrelated
from known_mixtures import skewed_mixture
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import metaellip as me

G = me.generators


def gaussian(dim, rho):
    return me.EllipticalCopula(equicorrelated(dim, rho), G.gaussian(dim))


@pytest.mark.parametrize("given", [{1: (0, None)}, {1: 0.5}, {1: (-1, 1), 2: (None, 0)}])
@pytest.mark.parametrize("index", [1.1, 1.5])
def test_a_condition_on_independent_columns_leaves_a_heavy_shortfall_as_it_is(given, index):
    model = me.Model(gaussian(3, 0), [stats.pareto(index), stats.norm(), stats.norm()])
    quantile = 100 ** (1 / index)
    assert_allclose(
        model.risk({0: -1}, given=given), [quantile, quantile * index / (index - 1)], 0.02
    )


def test_a_heavy_shortfall_given_its_own_range_and_given_a_dependent_column():
    model = me.Model(gaussian(2, 0.5), [stats.pareto(1.2), stats.norm()])
    own = model.risk({0: -1}, given={0: (50, None)})
    assert_allclose(own, 50 * 100 ** (1 / 1.2) * np.array([1, 6]), 0.02)

    def claim(w):
        return (
            np.exp(-special.log_ndtr(-(1 + 0.75**0.5 * w)) / 1.2 - w * w / 2) / (2 * np.pi) ** 0.5
        )

    exact = 100 * integrate.quad(claim, stats.norm.ppf(0.99), 40)[0]
    assert model.risk({0: -1}, given={1: 2}).expected_shortfall == pytest.approx(exact, 0.02)


@pytest.mark.parametrize(("df", "side"), [(1, -1), (1, 1), (0.7, -1)])
def test_a_point_can_give_a_tail_the_mean_that_its_margin_lacks(df, side):
    copula = me.EllipticalCopula(equicorrelated(2, 0.5), G.student(2, df))
    model, law = me.Model(copula, stats.t(df)), stats.t(df + 1)
    scale, q = np.sqrt((df + 4) * 0.75 / (df + 1)), law.ppf(0.95)
    exact = -side + scale * law.pdf(q) * (df + 1 + q * q) / df / 0.05
    assert model.risk({1: side}, 0.95, given={0: 2}).expected_shortfall == pytest.approx(
        exact, 0.02
    )
    with pytest.warns(me.FitWarning, match="has no mean"):
        assert model.risk({1: side}, 0.95, given={0: (2, None)}).expected_shortfall == np.inf


def test_a_range_can_do_so_too():
    copula = me.EllipticalCopula(equicorrelated(2, 0.5), G.student(2, 1))
    risk = me.Model(copula, stats.cauchy()).risk({1: -1}, 0.95, given={0: (1.999, 2.001)})
    assert risk.expected_shortfall == pytest.approx(1 + np.sqrt(5 * 0.75 / 2 * 38), 0.03)


def test_the_risk_of_twenty_columns_given_a_range():
    """Under a Gaussian law, the sum given column 0 is normal."""
    corr, nodes = (
        equicorrelated(20, 0.3),
        stats.truncnorm(-np.inf, -2).ppf((np.arange(4000) + 0.5) / 4000),
    )
    slope = corr[0].sum()
    spread = np.sqrt(corr.sum() - slope**2)
    found = me.Model(gaussian(20, 0.3), stats.norm()).risk(np.ones(20), given={0: (None, -2)})
    z = (found.value_at_risk + slope * nodes) / spread
    assert stats.norm.sf(z).mean() == pytest.approx(0.01, 0.03)
    excess = spread * (stats.norm.pdf(z) - z * stats.norm.sf(z)).mean()
    assert found.expected_shortfall == pytest.approx(found.value_at_risk + 100 * excess, 0.005)


@pytest.mark.parametrize(
    ("copula", "margin", "weight"),
    [
        (gaussian(20, 0.3), stats.bernoulli(0.02), -1),
        (gaussian(12, 0.2), stats.poisson(0.3), -0.1),
        (me.EllipticalCopula(np.eye(30), G.student(30, 3)), stats.t(3), 1),
    ],
)
def test_exchangeable_columns_have_equal_parts_that_add_up(copula, margin, weight):
    model, weights = me.Model(copula, margin), np.full(copula.dim, weight)
    parts, total = model.risk_contributions(weights), model.risk(weights)
    assert_allclose(parts.sum(), total, 1e-9)
    assert_allclose(parts, np.tile(total, (copula.dim, 1)) / copula.dim, 0.045)


@pytest.mark.parametrize("masses", [(95, 5), (50, 50), (0.1, 99.9)])
def test_a_gap_in_a_given_laws_support_stays_a_gap(masses, tmp_path):
    law = stats.rv_histogram(
        ([masses[0], *[0] * 9, masses[1]], np.arange(0, 111, 10)), density=False
    )
    me.Model(gaussian(2, 0.4), [law, stats.norm()]).save(tmp_path / "model.json")
    model, levels = me.load(tmp_path / "model.json"), masses[0] / 100 + np.array([-1e-7, 1e-7])
    assert type(model) is me.Model
    assert_allclose(model.quantile(0, levels), law.ppf(levels), 1e-3)
    drawn = model.sample(200_000, rng=0)[:, 0]
    assert not ((drawn > 10.01) & (drawn < 99.99)).any()
    assert model.margins[0].cdf(55) == pytest.approx(masses[0] / 100, 1e-8)


@pytest.mark.parametrize("point", [(2, 2), (1, 3), (2, 1, 2)])
@pytest.mark.parametrize("below", [False, True])
def test_kendalls_period_of_counts_by_enumeration(point, below):
    law, dim = stats.poisson(4 if below else 1), len(point)
    cells = np.array(list(itertools.product(range(25), repeat=dim)))
    safe = law.sf if below else law.cdf
    is_beyond = safe(cells).prod(axis=1) > safe(point).prod() * (1 + 1e-9)
    model = me.Model(gaussian(dim, 0), law)
    period = model.return_period(dict(enumerate(point)), "kendall", below=below)
    assert period == pytest.approx(1 / law.pmf(cells[is_beyond]).prod(axis=1).sum(), 0.02)


@pytest.mark.parametrize("below", [False, True])
@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
@pytest.mark.parametrize("copula", [gaussian(2, 0.5), skewed_mixture().subcopula([0, 1])])
def test_a_design_event_with_a_count_has_its_period(copula, kind, below):
    model = me.Model(copula, {"storms": stats.poisson(6), "level": stats.gumbel_r()})
    point = model.design_event(20, kind, below=below)
    assert point["storms"] == round(point["storms"])
    assert model.return_period(point, kind, below=below) == pytest.approx(20, 0.015)


def test_that_event_is_the_most_likely_of_all_with_its_period():
    law, rho, found = stats.poisson(3), 0.5, {}
    for count in range(7):
        low, high = stats.norm.ppf(law.cdf([count - 1, count]))
        pair = stats.multivariate_normal(cov=equicorrelated(2, rho))
        level = optimize.brentq(lambda y, high=high, pair=pair: pair.cdf([-high, -y]) - 0.02, -5, 5)
        given = stats.norm(rho * level, (1 - rho**2) ** 0.5)
        found[count, level] = stats.norm.pdf(level) * (given.cdf(high) - given.cdf(low))
    point = me.Model(gaussian(2, rho), [law, stats.norm()]).design_event(50)
    assert_allclose(point, max(found, key=found.get), atol=0.002)


@pytest.mark.parametrize("below", [False, True])
def test_counts_alone_give_the_most_likely_event_that_is_rare_enough(below):
    laws, cells = [stats.poisson(5), stats.poisson(9)], np.indices((30, 30)).reshape(2, -1)
    tails = [law.cdf(k) if below else law.sf(k) for law, k in zip(laws, cells, strict=True)]
    table = pd.DataFrame({"period": 1 / np.prod(tails, axis=0)})
    table["mass"] = laws[0].pmf(cells[0]) * laws[1].pmf(cells[1])
    best = table.query("period >= 44")["mass"].idxmax()
    with pytest.warns(me.FitWarning, match=f"have the period {table['period'][best]:.3g}"):
        point = me.Model(gaussian(2, 0), laws).design_event(44, below=below)
    assert point.tolist() == cells[:, best].tolist()


def test_a_fit_is_a_model_with_data():
    result = me.fit(gaussian(2, 0.4).rvs(100, rng=0))
    assert isinstance(result, me.Model)
    assert not hasattr(me.Model(result.copula, stats.norm()), "converged")


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize(
    ("decimals", "margins"), [(1, "empirical"), (9, "empirical"), (9, "tails")]
)
@pytest.mark.parametrize("kind", ["and", "or"])
def test_the_dry_days_are_no_design_event(kind, decimals, margins):
    z = stats.norm.ppf(gaussian(2, 0.5).rvs(2000, rng=0))
    z[:, 1] = (z[:, 1] - 0.3).clip(0).round(decimals)
    model = me.fit(z, "parametric", margins=margins)
    point = model.design_event(20, kind)
    assert point[1] > 0.2
    assert model.return_period(point, kind) == pytest.approx(20, 0.01)
