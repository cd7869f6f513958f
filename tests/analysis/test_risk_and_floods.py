"""The answers that risk and flood studies report, against closed forms and plain simulation."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from cases import draw, equicorrelated, midpoints, same_law
from known_mixtures import margin_cdf, raw_rows, skewed_average, skewed_mixture
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import metaellip as me
from metaellip.estimators.refit import Refit

CORR = np.array([[1, 0.6, 0.3], [0.6, 1, -0.2], [0.3, -0.2, 1]])
WEIGHTS, DF = np.array([2.0, 1, -1]), 5
LAWS = {
    "gaussian": (me.generators.gaussian(3), stats.norm()),
    "student": (me.generators.student(3, DF), stats.t(DF)),
}
MIXTURE = me.Model(skewed_mixture(), stats.expon())
ROWS = stats.expon.ppf(margin_cdf(raw_rows(10**6, 0)))


def known(name):
    generator, law = LAWS[name]
    return me.Model(me.EllipticalCopula(CORR, generator, "abc"), law)


def independent(dim):
    return me.Model(me.EllipticalCopula(np.eye(dim), me.generators.gaussian(dim)), stats.uniform())


def measures(law, level):
    """The value at risk and the expected shortfall of a law."""
    quantile = law.ppf(level)
    return np.array([quantile, law.expect(lb=quantile) / (1 - level)])


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("level", [0.95, 0.999])
def test_contributions_are_eulers_and_add_up(name, level):
    model, scale = known(name), math.sqrt(WEIGHTS @ CORR @ WEIGHTS)
    exact = np.outer(WEIGHTS * (CORR @ WEIGHTS) / scale, measures(LAWS[name][1], level))
    found = model.risk_contributions(WEIGHTS, level)
    assert (list(found.index), list(found)) == ([*"abc"], ["value_at_risk", "expected_shortfall"])
    assert_allclose(found / exact.sum(axis=0), exact / exact.sum(axis=0), atol=0.01)
    assert_allclose(found.sum(), model.risk(WEIGHTS, level), rtol=1e-9)


def test_contributions_under_a_skewed_copula_and_of_counts():
    losses, found = ROWS[:, 0] + 2 * ROWS[:, 2], MIXTURE.risk_contributions([-1, 0, -2], 0.95)
    low, limit, high = np.quantile(losses, [0.94, 0.95, 0.96])
    for column, rows in zip(found, ((low < losses) & (losses < high), losses > limit), strict=True):
        assert_allclose(found[column], ROWS[rows].mean(axis=0) * [1, 0, 2], atol=0.02 * limit)
    # Given their sum, independent Poisson counts share it in the ratio of their means.
    counts = me.Model(independent(2).copula, [stats.poisson(2), stats.poisson(6)])
    assert_allclose(counts.risk_contributions([-1, -1], 0.95)["value_at_risk"], [3.25, 9.75], 0.03)


def test_several_levels_at_once():
    model = known("student")
    several = model.risk(WEIGHTS, [0.9, 0.99])
    assert_allclose(np.transpose(several), [model.risk(WEIGHTS, level) for level in (0.9, 0.99)])
    assert isinstance(model.risk(WEIGHTS).value_at_risk, float)
    with pytest.raises(ValueError, match="strictly between 0 and 1"):
        model.risk(WEIGHTS, [0.9, 99])


@pytest.mark.parametrize("name", LAWS)
def test_risk_given_a_value(name):
    shock, rest = -3.0, WEIGHTS[1:]
    centre = -shock * WEIGHTS @ CORR[0]
    scale = math.sqrt(rest @ (CORR[1:, 1:] - np.outer(CORR[0, 1:], CORR[0, 1:])) @ rest)
    law = stats.norm(0, scale)
    if name == "student":
        law = stats.t(DF + 1, 0, scale * math.sqrt((DF + shock**2) / (DF + 1)))
    levels, model = [0.9, 0.99], known(name)
    exact = np.transpose([measures(law, level) for level in levels])
    assert_allclose(np.array(model.risk(WEIGHTS, levels, given={"a": shock})) - centre, exact, 0.02)
    assert_allclose(model.risk_contributions(WEIGHTS, given={"a": shock}).loc["a"], 6)
    assert model.risk({"a": 2}, given={"a": shock}) == (6, 6)


def test_risk_given_a_range_under_a_skewed_copula():
    losses = ROWS[ROWS[:, 1] <= 0.2][:, [0, 2]].sum(axis=1)
    limit = np.quantile(losses, 0.95)
    found = MIXTURE.risk([-1, 0, -1], 0.95, given={1: (None, 0.2)})
    assert_allclose(found, [limit, losses[losses > limit].mean()], rtol=0.02)


def test_a_condition_that_limits_a_wild_column_makes_the_shortfall_finite():
    model = me.Model(independent(2).copula, stats.cauchy())
    exact = stats.cauchy.expect(lb=stats.cauchy.ppf(0.9 * 0.75), ub=1, conditional=True)
    assert model.risk([-1, 0], 0.9, given={0: (None, 1)})[1] == pytest.approx(exact, rel=0.01)
    with pytest.warns(me.FitWarning, match="no mean"):
        assert model.risk([-1, 0], 0.9, given={0: (1, None)})[1] == math.inf


@pytest.mark.parametrize("q", [[0.02, 0.005], [0.1, 0.03, 0.05]])
def test_return_periods_of_independent_columns(q):
    model, level = independent(len(q)), np.prod(1 - np.array(q))
    # −log C(U) has a gamma law.
    exact = {"and": np.prod(q), "or": 1 - level, "kendall": stats.gamma.cdf(-np.log(level), len(q))}
    for kind, probability in exact.items():
        found = model.return_period(dict(enumerate(1 - np.array(q))), kind, interarrival=0.5)
        assert found == pytest.approx(0.5 / probability, rel=0.01)


def test_kendalls_period_of_dependent_columns_matches_quadrature():
    """It is 1/P(C(U) > t), and that is the integral of P(V > v | U = u) along C(u, v) = t."""
    copula = me.EllipticalCopula(equicorrelated(2, 0.6), me.generators.student(2, 4))
    level = float(copula.cdf([0.9, 0.9]))

    def beyond_the_curve(roots):
        u = level + (1 - level) * roots**2
        v = [optimize.brentq(lambda v, a=a: copula.cdf([a, v]) - level, 0.5, 1) for a in u]
        return (1 - copula.rosenblatt(np.column_stack([u, v]))[:, 1]) * 2 * (1 - level) * roots

    exact = 1 / integrate.fixed_quad(beyond_the_curve, 0, 1, n=16)[0]
    found = me.Model(copula, stats.uniform()).return_period({0: 0.9, 1: 0.9}, "kendall")
    assert found == pytest.approx(exact, rel=0.01)


def test_return_periods_of_a_skewed_copula_in_mixed_directions():
    thresholds, x = {2: 2.0, 0: 0.1}, ROWS[:200_000]
    high, low = x[:, 2] > 2, x[:, 0] <= 0.1
    assert MIXTURE.exceedance(thresholds, below=[0]) == pytest.approx((high & low).mean(), 0.1)
    for kind, rows in (("and", high & low), ("or", high | low)):
        assert MIXTURE.return_period(thresholds, kind, below=[0]) == pytest.approx(
            1 / rows.mean(), 0.1
        )
    # Kendall's function, from the share of other rows that each row is more dangerous than.
    calm = np.array(
        [((x[:5000, 2] < row[2]) & (x[:5000, 0] > row[0])).mean() for row in x[-30_000:]]
    )
    exact = 1 / np.mean(calm > 1 - (high | low)[:5000].mean())
    assert MIXTURE.return_period(thresholds, "kendall", below=[0]) == pytest.approx(exact, 0.15)


def test_one_column_has_one_return_period():
    model = known("gaussian")
    for kind in ("and", "or", "kendall"):
        assert model.return_period({"b": -2}, kind, below="b") == pytest.approx(
            1 / stats.norm.cdf(-2)
        )
        assert model.design_event(50, kind, columns="b")["b"] == pytest.approx(stats.norm.isf(0.02))


@pytest.mark.parametrize("kind", ["and", "or", "kendall"])
def test_the_design_event_is_the_densest_point_with_its_period(kind):
    laws = stats.gumbel_r(250, 50), stats.lognorm(0.5)
    model = me.Model(independent(2).copula, dict(zip("QV", laws, strict=True)))
    level = math.exp(-stats.gamma.ppf(0.01, 2)) if kind == "kendall" else 0.99

    def point(share):
        levels = (
            1 - 0.01 ** np.array([share, 1 - share])
            if kind == "and"
            else level ** np.array([share, 1 - share])
        )
        return [law.ppf(u) for law, u in zip(laws, levels, strict=True)]

    best = optimize.minimize_scalar(lambda share: -model.logpdf(point(share)), bounds=(0, 1)).x
    found = model.design_event(50, kind, interarrival=0.5)
    assert list(found.index) == ["Q", "V"]
    assert_allclose(found, point(best), rtol=0.01)


def test_a_design_event_in_three_columns_and_mixed_directions():
    signs = np.array([1, -1, 1])
    copula = me.EllipticalCopula(
        equicorrelated(3, 0.5) * np.outer(signs, signs), LAWS["student"][0]
    )
    model = me.Model(copula, stats.t(DF))
    found = model.design_event(100, below=[1])
    assert model.return_period(found, below=[1]) == pytest.approx(100, rel=0.01)
    assert_allclose(found * signs, found[0], rtol=0.06)


def test_each_curve_has_its_period_and_a_notebook_shows_the_picture():
    model = known("student")
    figure = model.plot_return_periods([10, 80], "or", columns=["c", "a"], below="c")
    for line, period in zip(figure.axes[0].lines[1:], (10, 80), strict=True):
        for c, a in line.get_xydata()[::10]:
            assert model.return_period({"c": c, "a": a}, "or", below="c") == pytest.approx(
                period, 1e-3
            )
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert model.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.return_period({"a": 1}, "xor"), "unknown kind 'xor'"),
        (lambda m: m.return_period({"a": 1}, interarrival=0), "interarrival must be a positive"),
        (lambda m: m.return_period({}), "at least one column"),
        (lambda m: m.exceedance({"a": 1}, below=["b"]), "'b', which has no threshold"),
        (lambda m: m.exceedance({"a": 1, "b": 1}, below=[True, False]), "a list of the columns"),
        (lambda m: m.design_event(0.5), "period must exceed the interarrival time 1"),
        (lambda m: m.design_event(9, columns=["a", "a"]), "names a column twice"),
        (lambda m: m.plot_return_periods(), "need two columns, not 3"),
        (lambda m: m.sample(4, stats.qmc.Sobol(2)), "the engine has 2 dimension"),
        (lambda m: m.sample(4, stats.qmc.Sobol(3), given={"a": 1}), "cannot draw under conditions"),
        (lambda m: me.Model(m.copula, "gamma"), "column 'a' needs a law with all its parameters"),
        (lambda m: me.Model(m.copula, {"a": stats.norm()}), "column 'b' needs a law"),
        (lambda m: me.Model(CORR, stats.norm()), "copula must be"),
    ],
)
def test_bad_questions_are_named(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(known("gaussian"))


def test_the_density_on_the_datas_scale():
    x = np.array([[0.5, -1, 2], [4, np.nan, -3]])
    exact = [
        stats.multivariate_t(shape=CORR, df=DF).logpdf(x[0]),
        stats.multivariate_t(shape=CORR[::2, ::2], df=DF).logpdf(x[1, ::2]),
    ]
    assert_allclose(
        known("student").logpdf(pd.DataFrame(x, columns=[*"abc"])[[*"cab"]]), exact, 1e-6
    )
    assert MIXTURE.logpdf([1, -1, 1]) == -np.inf


@pytest.mark.parametrize("spec", ["tails", "gamma", stats.Normal(mu=2, sigma=1)])
def test_a_margins_density_integrates_to_its_distribution(spec):
    x = stats.gamma.ppf(draw(me.generators.gaussian(2), 500), 3)
    with pytest.warns(me.FitWarning) if not isinstance(spec, str) else np.errstate():
        margin = me.fit(x, "parametric", margins=spec).margins[0]
    grid = np.linspace(*margin.ppf([1e-4, 1 - 1e-4]), 20_001)
    areas = integrate.cumulative_trapezoid(margin.pdf(grid), grid, initial=0)
    assert_allclose(areas + 1e-4, margin.cdf(grid), atol=0.02 if spec == "tails" else 1e-3)
    assert areas[-1] == pytest.approx(1 - 2e-4, abs=1e-3)
    assert margin.pdf(-50) == 0


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize("spec", ["empirical", "poisson", "gamma", "tails"])
def test_a_margin_with_atoms_says_that_it_has_no_density(spec):
    model = me.fit(
        stats.poisson.ppf(draw(me.generators.gaussian(2), 200), 2), "parametric", margins=spec
    )
    with pytest.raises(ValueError, match=r"column 0: the margin .* has no density"):
        model.logpdf([1, 2])


def test_a_model_from_known_parts_is_saved_and_shown(tmp_path):
    model = me.Model(skewed_mixture(), {"<x>": stats.expon(), "y": stats.t(3), "z": stats.norm()})
    model.save(tmp_path / "model.json")
    for twin in (me.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert twin.summary() == model.summary()
        assert_allclose(twin.impute([1, np.nan, 0]), model.impute([1, np.nan, 0]))
    assert "from known parts</caption><tr><th>Columns</th>" in model._repr_html_()
    assert "&lt;x&gt;, y, z" in model._repr_html_()


def test_students_degrees_of_freedom_can_be_given():
    x = draw(me.generators.student(3, 3), 1500, rho=0.5)
    held, free = me.fit(x, "parametric", df=9), me.fit(x, "parametric")
    assert held.details["df"] == 9
    assert_allclose(
        held.generator([0, 0.5, 4]), me.generators.student(3, 9)([0, 0.5, 4]), rtol=1e-3
    )
    assert_allclose(held.corr, free.corr, atol=0.05)
    low, high = held.interval(lambda r: r.generator(4.0), 0.5, resamples=5)
    assert high / low < 1.001
    assert "df" not in Refit.tuned(free._inputs.estimate).method.options
    with pytest.raises(ValueError, match="df belongs to the family"):
        me.fit(x, "parametric", family="gaussian", df=9)


@pytest.mark.parametrize("copula", [known("student").copula, skewed_average()])
def test_an_engine_gives_the_copulas_law_more_evenly(copula):
    size = 2**13
    u = np.asarray(me.Model(copula, stats.uniform()).sample(size, stats.qmc.Sobol(3, rng=0)))
    plain = np.asarray(copula.rvs(20_000, rng=0))
    assert same_law(u @ [1, 1, -1], plain @ [1, 1, -1])
    # Random rows would miss by 0.29/√size in the mean square.
    assert np.sqrt(np.mean((np.sort(u, axis=0).T - midpoints(size)) ** 2)) < 0.29 / size**0.5


def test_an_and_curve_reaches_the_level_of_each_column_alone():
    (line,) = independent(2).plot_return_periods([100]).axes[0].lines[1:]
    assert_allclose(line.get_xydata().max(axis=0), 0.99, atol=1e-3)


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
def test_a_design_event_does_not_settle_on_the_dry_days():
    x = stats.expon.ppf(draw(me.generators.gaussian(2), 2000, rho=0.6))
    x[:, 0] = np.maximum(x[:, 0] - 1, 0)
    result = me.fit(x, "parametric", family="gaussian", margins="expon")
    # Without its zeros the model is exchangeable, but for the shift by 1.
    rain, other = result.design_event(100)
    assert rain + 1 == pytest.approx(other, rel=0.15)
