import numpy as np
import pandas as pd
import pytest
from cases import draw
from numpy.testing import assert_allclose
from scipy import stats

import metaellip as me


def frame(n=200, dim=3, rho=0.4):
    return pd.DataFrame(
        stats.norm.ppf(draw(me.generators.gaussian(dim), n, rho=rho)), columns=list("abcdef")[:dim]
    )


def is_sound(result):
    u = np.random.default_rng(0).random((20, len(result.corr)))
    return (
        np.isfinite(result.copula.logpdf(u)).all()
        and np.isfinite(np.asarray(result.sample(20, 0))).all()
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(c=np.exp(x.a)), "'a' and 'c' have the same ranks"),
        (lambda x: x.assign(c=-x.b), "'b' and 'c' have reversed ranks"),
        (lambda x: x.assign(b=7), "'b' is constant"),
        (lambda x: x.assign(b=np.nan), "'b' is empty"),
        (lambda x: x.assign(b="text"), "'b' is not numeric"),
        (lambda x: x.assign(b=pd.date_range("2020", periods=200)), "'b' is not numeric"),
        (
            lambda x: x.assign(c=x.c.mask(x.index == 5, np.inf)),
            "'c' holds an infinite value, in row 5",
        ),
        (lambda x: x.assign(a=x.a[:100], b=x.b[100:]), "'a' and 'b' are never observed together"),
        (lambda x: x.iloc[:4, :2], "at least 10 rows"),
        (lambda x: np.random.default_rng(0).random((10, 30)), "at least 32 rows"),
        (lambda x: x[["a"]], "at least 2 columns"),
        (lambda x: x[["a", "a"]], "two columns are named 'a'"),
        (lambda x: x.a, "must be a matrix"),
    ],
)
def test_impossible_data_get_an_error_with_the_cause(change, message):
    with pytest.raises(ValueError, match=message):
        me.fit(change(frame()))


@pytest.mark.parametrize("method", ["default", "mecip", "likelihood"])
def test_a_sum_of_columns_is_fitted_with_a_warning(method):
    x = frame(500)
    with pytest.warns(me.FitWarning, match="close to singular|not positive definite"):
        assert is_sound(result := me.fit(x.assign(c=x.a + x.b), method)) or method == "mecip"
    assert any("'c'" in warning for warning in result.warnings)


def test_nearly_as_many_columns_as_rows():
    x = draw(me.generators.gaussian(120), 150)
    with pytest.warns(me.FitWarning, match="not positive definite|shrunk towards 0"):
        assert is_sound(me.fit(x, "parametric", corr="kendall"))
    result = me.fit(x)
    assert "identifiability" not in result.summary()
    assert result.corr[np.triu_indices(120, 1)].std() < 0.07  # the truth is 0.2 throughout
    assert is_sound(result)


@pytest.mark.parametrize("gaps", [False, True])
def test_wide_data_get_the_same_errors(gaps):
    x = pd.DataFrame(draw(me.generators.gaussian(15), 80)).add_prefix("c")
    x.iloc[: 20 * gaps, 3] = np.nan
    with pytest.raises(ValueError, match="'c3' and 'c9' have reversed ranks"):
        me.fit(x.assign(c9=-x.c3.fillna(x.c0)))
    with pytest.raises(ValueError, match="'c1' and 'c2' are never observed together"):
        me.fit(x.assign(c1=x.c1[:40], c2=x.c2[40:]))


def test_five_point_scores_give_a_smooth_generator():
    scores = np.ceil(5 * draw(me.generators.gaussian(10), 3000, rho=0.4))
    with pytest.warns(me.FitWarning, match="ties"):
        result = me.fit(scores)
    levels = [0.01, 0.5, 0.99]
    assert_allclose(
        result.generator.radius.ppf(levels),
        me.generators.gaussian(10).radius.ppf(levels),
        rtol=0.05,
    )
    assert result.corr[np.triu_indices(10, 1)].mean() == pytest.approx(0.4, abs=0.03)
    assert set(np.unique(result.sample(500, rng=0))) == {1, 2, 3, 4, 5}


def test_independent_columns_get_a_note():
    assert "identifiability" in me.fit(frame(rho=0)).summary()
    assert "identifiability" not in me.fit(frame(rho=0.5)).summary()


def test_half_the_cells_missing_in_nullable_columns():
    truth = me.generators.student(4, 3)
    x = draw(truth, 2000, rho=0.5)
    gaps = np.random.default_rng(1).random(x.shape) < 0.5
    result = me.fit(pd.DataFrame(np.round(x * 1e9)).mask(gaps).astype("Int64"))
    empty = gaps.all(axis=1).sum()
    assert (result.rows, result.missing) == (2000 - empty, gaps.sum() - 4 * empty)
    assert f"{empty} empty row" in result.summary()
    levels = [0.1, 0.5, 0.95]
    assert_allclose(result.generator.radius.ppf(levels), truth.radius.ppf(levels), rtol=0.2)


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize("method", ["default", "mecip", "likelihood", "simulation", "parametric"])
@pytest.mark.parametrize("kind", ["tiny", "binary", "clustered", "cross"])
def test_odd_data_still_give_a_generator(method, kind):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 2))
    x = {
        "tiny": x[:11],
        "binary": x > 0.5,
        "clustered": x / 50 + rng.integers(3, size=(300, 1)),
        "cross": np.column_stack([x[:, 0], x[:, 0] * np.sign(x[:, 1])]),
    }[kind]
    result = me.fit(x, method)
    assert result.generator.marginal.pdf(0) == pytest.approx(1, rel=1e-3)
    assert method == "mecip" or is_sound(result)
