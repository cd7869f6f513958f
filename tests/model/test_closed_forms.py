"""Every kind of copula against closed forms, far into the tails, and at jumps and zeros of g."""

import numpy as np
import pytest
from known_mixtures import exact_logpdf, margin_cdf, raw_rows, skewed_mixture
from numpy.testing import assert_allclose
from scipy import special, stats

import metaellip as me
from metaellip.model.copulas.mixtures import AverageCopula
from metaellip.model.numerics.piecewise import Curves

CORR = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
FACTOR = np.linalg.cholesky(CORR)
FAR = [[1e-12, 0.5, 0.3], [1e-12, 1e-11, 0.9], [1 - 1e-12, 1e-9, 0.5], [0.5, 0.5, 0.5]]
U = np.vstack([FAR, np.random.default_rng(0).random((300, 3))])


def as_kind(kind, generator):
    """The same copula as an ellipse, as a mixture of equal components, and as an average."""
    if kind == "ellipse":
        return me.EllipticalCopula(CORR, generator)
    scatter = CORR * np.outer([1, 20, 0.1], [1, 20, 0.1])
    twins = me.EllipticalMixtureCopula([0.3, 0.7], [[5, -1, 0]] * 2, [scatter] * 2, generator)
    alone = me.EllipticalMixtureCopula([1], [[0, 0, 0]], [CORR], generator)
    return twins if kind == "mixture" else AverageCopula([0.4, 0.6], [twins, alone])


def student_generator(df, is_known):
    """If it is not known to be Student's, it takes the way of any other generator."""
    if is_known:
        return me.generators.student(3, df) if df < np.inf else me.generators.gaussian(3)
    log = (lambda t: -(df + 3) / 2 * np.log1p(t / df)) if df < np.inf else (lambda t: -t / 2)
    return me.DensityGenerator.from_function(log, 3, log=True)


def scores(u, df):
    law = stats.t(df) if df < np.inf else stats.norm()
    return law, np.where(u < 0.5, law.ppf(u), law.isf(1 - u))


@pytest.fixture(scope="module", params=["ellipse", "mixture", "average"])
def kind(request):
    return request.param


@pytest.mark.parametrize("is_known", [True, False])
@pytest.mark.parametrize("df", [1, 4.5, np.inf])
def test_the_density_and_rosenblatt_of_gaussian_and_student_copulas(kind, df, is_known):
    copula, (law, z) = as_kind(kind, student_generator(df, is_known)), scores(U, df)
    joint = stats.multivariate_t(shape=CORR, df=df)
    assert_allclose(copula.logpdf(U), joint.logpdf(z) - law.logpdf(z).sum(axis=1), atol=1e-6)
    white, known = np.linalg.solve(FACTOR, z.T).T, np.arange(3)
    before = np.cumsum(np.column_stack([np.zeros(len(z)), white[:, :2] ** 2]), axis=1)
    if df < np.inf:
        exact = stats.t.cdf(white / np.sqrt((df + before) / (df + known)), df + known)
    else:
        exact = stats.norm.cdf(white)
    assert_allclose(copula.rosenblatt(U), exact, atol=1e-6)
    assert_allclose(copula.inverse_rosenblatt(exact[len(FAR) :]), U[len(FAR) :], atol=1e-6)


def test_rosenblatt_keeps_the_digits_of_a_far_conditional_tail(kind):
    copula, w = as_kind(kind, me.generators.gaussian(3)), np.array([0.3, 1e-14, 1e-30])
    u = stats.norm.cdf(FACTOR @ stats.norm.ppf(w))
    assert_allclose(copula.inverse_rosenblatt(w), u, rtol=1e-5)
    assert_allclose(copula.rosenblatt(u), w, rtol=1e-5)


@pytest.mark.parametrize("df", [3, np.inf])
def test_the_cdf_of_gaussian_and_student_copulas(kind, df):
    copula, u = as_kind(kind, student_generator(df, True)), U[len(FAR) :][:6]
    exact = stats.multivariate_t(shape=CORR, df=df, seed=0).cdf(scores(u, df)[1])
    assert_allclose([copula.cdf(u), copula.sf(1 - u)], [exact, exact], rtol=0.01)
    assert copula.cdf([0.5, 1, 0.5]) == pytest.approx(0.25 + np.arcsin(-0.3) / 2 / np.pi, abs=1e-8)


def test_the_uniform_ball_up_to_its_edge(kind):
    """g jumps to 0, and a margin is a beta law."""
    copula = as_kind(kind, me.DensityGenerator.from_table([0, 1], [1, 1], 3))
    # Along its regression line, a coordinate reaches the edge of the ball.
    beta, ends = stats.beta(2, 2, -1, 2), np.array([1e-12, 1e-8, 1e-3])
    u = np.vstack([U, beta.cdf(np.outer(beta.ppf(ends), CORR[0]))])
    u[-3:, 0] = ends
    gaps = 2 * stats.beta(2, 2).ppf(np.minimum(u, 1 - u))
    forms = np.square(np.linalg.solve(FACTOR, (np.sign(u - 0.5) * (1 - gaps)).T)).sum(axis=0)
    exact = np.log(3 / 4 / np.pi / np.linalg.det(FACTOR)) - np.log(0.75 * gaps * (2 - gaps)).sum(1)
    assert (forms[-3:] < 1).all()
    assert_allclose(copula.logpdf(u), np.where(forms < 1, exact, -np.inf), atol=1e-5)


def test_a_uniform_shell_has_a_hole_and_two_jumps(kind):
    """Between the radii ½ and 1. A margin is flat within ±½, and a parabola beyond."""
    shell = me.DensityGenerator.from_function(lambda t: 1.0 * ((t > 0.25) & (t < 1)), 3)
    z = np.random.default_rng(1).uniform(-0.99, 0.99, (400, 3))
    inner = z.clip(-0.5, 0.5)
    u = 0.5 + 6 / 7 * (z - z**3 / 3 - inner / 4 + inner**3 / 3)
    margins = 6 / 7 * (1 - z**2 - (0.25 - inner**2))
    forms = np.square(np.linalg.solve(FACTOR, z.T)).sum(axis=0)
    exact = np.log(6 / 7 / np.pi / np.linalg.det(FACTOR)) - np.log(margins).sum(axis=1)
    exact[(forms < 0.25) | (forms > 1)] = -np.inf
    assert_allclose(as_kind(kind, shell).logpdf(u), exact, atol=1e-5)


def test_a_generator_with_a_zero_at_the_centre(kind):
    """g(t) = t e^(−t/2), whose margin has the density φ(z) (z² + 2)/3."""
    generator = me.DensityGenerator.from_function(lambda t: np.log(t) - t / 2, 3, log=True)
    z = np.vstack([[-7.4, -4, 2], [1e-3, 0, 0], np.random.default_rng(2).normal(size=(50, 3))])
    u, forms = (
        special.ndtr(z) - z * stats.norm.pdf(z) / 3,
        (z @ np.linalg.inv(CORR) * z).sum(axis=1),
    )
    joint = stats.multivariate_normal(cov=CORR).logpdf(z) + np.log(forms / 3)
    exact = joint - (stats.norm.logpdf(z) + np.log((z**2 + 2) / 3)).sum(axis=1)
    assert_allclose(as_kind(kind, generator).logpdf(u), exact, atol=1e-5)


def test_a_skewed_mixture_against_scipys_laws():
    x = np.vstack([[-700, -500, 3], [-700, 2, 1], raw_rows(3000, seed=3)])
    copula, u = skewed_mixture(), margin_cdf(x)
    assert u.min() < 1e-12
    assert_allclose(copula.logpdf(u[:40]), exact_logpdf(x[:40]), atol=1e-6)
    cells = np.histogramdd(copula.rosenblatt(u[2:]), 4, [(0, 1)] * 3)[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4


def test_margins_may_be_scipys_new_laws():
    copula = me.EllipticalCopula(CORR, me.generators.gaussian(3))
    assert_allclose(copula.rvs(5, 0, margins=stats.Normal()), special.ndtri(copula.rvs(5, 0)))


def test_curves_follow_a_jump_and_a_kink_and_go_on_straight():
    def function(curves, x):
        return np.where(curves[:, None] == 0, np.exp(x) + (x > 0.3), np.abs(x - 1 / 3) + 2 * x)

    curves, both = Curves.of(function, [np.array([-1.0, 2])] * 2, 1e-10, (0, 1)), np.arange(2)
    x = np.tile(np.append(np.linspace(-1, 2, 997), 0.3 + np.array([-1e-12, 1e-12])), (2, 1))
    assert_allclose(curves(x, both), function(both, x), atol=1e-9)
    assert_allclose(curves.solve(both, function(both, x)), x, atol=1e-9)
    assert_allclose(curves(np.array([[-5, 7, np.nan]]), both[1:]), [[-14 / 3, 62 / 3, np.nan]])


def far_apart(generator, distance):
    """A wide component, a very narrow one, and a rare one."""
    dim = generator.dim
    scatters = [0.3 + 0.7 * np.eye(dim), (0.8 + 0.2 * np.eye(dim)) / 100, 30 * np.eye(dim)]
    locations = np.outer([0, distance, -3 * distance], np.ones(dim))
    return me.EllipticalMixtureCopula([0.7, 0.299, 0.001], locations, scatters, generator)


@pytest.mark.parametrize(
    "copula",
    [
        me.EllipticalCopula(CORR, me.generators.kotz(3, beta=20)),
        far_apart(me.generators.ring(2), 1),
    ],
)
def test_rosenblatt_is_undone_where_conditional_tails_fall_steeply(copula):
    u = copula.rvs(300, rng=0)
    assert_allclose(copula.inverse_rosenblatt(copula.rosenblatt(u)), u, atol=1e-5)


def test_a_median_among_distant_components_is_the_conditional_quantile():
    model = me.Model(far_apart(me.generators.student(3, 1), 1), stats.norm())
    x = model.sample(20, rng=1)
    exact = [model.quantile(0, 0.5, given={1: b, 2: c}) for _, b, c in x]
    assert_allclose(model.impute(x * [np.nan, 1, 1])[:, 0], exact, atol=2e-3)


def test_a_point_may_lie_outside_the_support_of_some_components():
    copula = far_apart(me.DensityGenerator.from_table([0, 1], [1, 1], 3), 3)
    found = me.Model(copula, stats.uniform()).exceedance({1: 0.69}, given={0: 0.62})
    assert found == pytest.approx(1 - copula.rosenblatt([0.62, 0.69, 0.5])[1], abs=1e-5)
