"""Labels decide, whatever the order and whichever library holds them."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import metaellip as me

NAMES = list("abc")
CORR = pd.DataFrame([[1, 0.9, 0.03], [0.9, 1, 0.1], [0.03, 0.1, 1]], NAMES, NAMES)
G = me.generators.student(3, 4)
COPULA = me.EllipticalCopula(CORR, G, NAMES)
X = COPULA.rvs(60, rng=0)
QUICK = {"method": "mecip", "bandwidth": 0.1, "a": 1}


def test_a_labelled_matrix_follows_the_columns():
    order = ["c", "a", "b"]
    for matrix in (CORR, CORR.iloc[::-1], CORR.reset_index(drop=True)):
        assert_array_equal(me.EllipticalCopula(matrix, G, order).corr, CORR.loc[order, order])
    assert_array_equal(me.nearest_correlation(CORR.iloc[::-1]), CORR)
    with pytest.raises(ValueError, match=r"lack the column.*'d'"):
        me.EllipticalCopula(CORR, G, ["a", "b", "d"])
    with pytest.warns(me.FitWarning, match="taken in order"):
        assert_array_equal(me.EllipticalCopula(CORR, G, list("xyz")).corr, CORR)


@pytest.mark.parametrize("copula", [COPULA, me.EllipticalCopula(CORR, G)])
def test_a_series_and_a_frame_are_read_by_name(copula):
    expected, turned = copula.logpdf(X.to_numpy()), X[["c", "b", "a"]]
    assert_allclose(copula.logpdf(turned), expected)
    assert copula.logpdf(turned.iloc[0]) == pytest.approx(expected[0])
    assert copula.logpdf(pd.Series(X.to_numpy()[0])) == pytest.approx(expected[0])
    assert_allclose(copula.rosenblatt(turned)[NAMES], copula.rosenblatt(X.to_numpy()))
    assert np.asarray(copula.conditional_rvs(pd.Series({"c": 0.2}), 1, rng=0))[0, 2] == 0.2
    drawn = copula.rvs(
        50, rng=0, margins={"c": stats.norm(100), "a": stats.norm(), "b": stats.norm()}
    )
    assert np.asarray(drawn)[:, 2].min() > 90


def test_kernel_estimates_match_rows_to_the_matrix():
    z = X - 0.5
    assert me.liebscher(z[NAMES[::-1]], CORR, 0.1)(0.2) == me.liebscher(z, CORR.to_numpy(), 0.1)(
        0.2
    )


@pytest.mark.parametrize(("library", "kind"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_frames_of_other_libraries(library, kind):
    make = getattr(pytest.importorskip(library), kind)
    content = {name: X[name].tolist() for name in NAMES}
    content["b"][0] = None
    frame, dates = (
        make(content),
        [datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(60)],
    )
    result = me.fit(frame, **QUICK)
    assert (result.columns, result.missing) == (tuple(NAMES), 1)
    assert_array_equal(result.corr, me.fit(pd.DataFrame(content), **QUICK).corr)
    assert type(me.pseudo_observations(frame)) is type(frame)
    turned = make({name: X[name].tolist() for name in NAMES[::-1]})
    assert_allclose(COPULA.logpdf(turned), COPULA.logpdf(X))
    dated = make({"day": dates, **content})
    with pytest.raises(ValueError, match="column 'day' is not numeric"):
        me.fit(dated)
    filled = result.impute(dated)
    assert filled["day"].equals(dated["day"])
    assert_array_equal(filled["b"].to_numpy(), result.impute(pd.DataFrame(content))["b"])


@pytest.mark.parametrize(
    "names",
    [
        [0.5, 1.0, 10.0],
        [("x", 1), ("x", 2.5), ("y", 1)],
        pd.date_range("2020-03-28", periods=3, tz="Europe/Paris"),
        pd.date_range("2020-03-28", periods=3),
        pd.period_range("2020Q1", periods=3, freq="Q"),
        [datetime.date(2020, 1, 1), pd.Timedelta(days=1), "1"],
    ],
    ids=range(6),
)
def test_names_survive_saving(names, tmp_path):
    result = me.fit(X.set_axis(pd.Index(names), axis=1), **QUICK)
    with warnings.catch_warnings(action="error"):
        result.save(tmp_path / "model.json")
    loaded = me.load(tmp_path / "model.json")
    assert [(type(n), str(n)) for n in loaded.columns] == [
        (type(n), str(n)) for n in result.columns
    ]
    assert loaded.sample(2, rng=0, given={names[1]: 0.5}).iloc[0, 1] == 0.5


@pytest.mark.parametrize(
    "call",
    [
        lambda: COPULA.logpdf({"a": 0.1}),
        lambda: COPULA.cdf(None),
        lambda: COPULA.conditional_rvs([0.5], 1),
        lambda: COPULA.conditional_rvs({"a": None}, 1),
        lambda: COPULA.subcopula(1),
        lambda: COPULA.rvs(1, rng=0.5),
        lambda: me.EllipticalCopula({"a": 1}, G),
        lambda: me.EllipticalCopula(CORR, G, 3),
        lambda: G({}),
        lambda: G.marginal.cdf(None),
        lambda: me.fit(np.arange(40).astype("datetime64[D]").reshape(20, 2)),
        lambda: me.load(3),
        lambda: me.read_table(None),
    ],
)
def test_a_wrong_type_is_a_value_error(call):
    with pytest.raises(ValueError, match="must"):
        call()
