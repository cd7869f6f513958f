"""Rows that are not independent get a warning, and independent ones do not."""

import numpy as np
import pandas as pd
import pytest
from cases import draw
from scipy import signal, stats

from metaellip import generators
from metaellip.data.fit_warnings import (
    autocorrelations,
    count_duplicates,
    notes_about,
    warnings_about,
)
from metaellip.data.matrix import read_data
from metaellip.data.sample import Sample


def warnings_of(x):
    data = read_data(x)
    sample = Sample.of(data)
    return " ".join(caution.text for caution in warnings_about(data, sample, sample.corr, True))


def shocks(seed, n=1500):
    return stats.t.ppf(draw(generators.student(3, 5), n, seed, rho=0.5), 5)


def test_volatility_that_clusters():
    x, variance = shocks(0) * 0.6**0.5, np.ones(3)
    for row in x:
        row *= variance**0.5
        variance = 0.02 + 0.1 * row**2 + 0.88 * variance
    assert "volatility clusters" in warnings_of(x)
    assert not warnings_of(np.random.default_rng(0).permutation(x))


def test_levels_that_follow_each_other():
    assert "strongly related" in warnings_of(shocks(0).cumsum(axis=0))
    assert "are related" in warnings_of(signal.lfilter([1], [1, -0.4], shocks(0), axis=0))


def test_only_the_column_that_drifts_is_named():
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 9)), columns=list("abcdefghi"))
    assert "rows of 'a' are" in warnings_of(x.assign(a=x["a"].cumsum()))


def test_identical_rows():
    x = shocks(0)
    assert "1500 rows are identical" in warnings_of(np.vstack([x, x]))
    x[::25] = 0
    assert "59 rows are identical" in warnings_of(x)


@pytest.mark.parametrize(
    "recorded",
    [lambda x: x, np.round, lambda x: x.round(1), lambda x: x.clip(0.5), lambda x: x.clip(-9, 2)],
)
def test_independent_rows_pass_however_they_are_recorded(recorded):
    for seed, n in enumerate([30, 100, 300, 1000, 3000] * 2):
        found = warnings_of(recorded(shocks(seed, n)))
        assert not any(word in found for word in ("identical", "related", "volatility"))


def test_the_autocorrelations_are_the_usual_ones():
    def usual(series, lags):
        centred = series - series.mean()
        return sum(centred[k:] @ centred[:-k] for k in range(1, lags + 1)) / (centred @ centred)

    u = stats.rankdata(signal.lfilter([1], [1, -0.9], shocks(0), axis=0), axis=0) / 1501
    levels, sizes = autocorrelations(u)
    assert levels == pytest.approx({j: usual(column, 1) for j, column in enumerate(u.T)})
    assert sizes == pytest.approx({j: usual((c - 0.5) ** 2, 10) for j, c in enumerate(u.T)})


@pytest.mark.parametrize(("copies", "counted"), [(10, 9), (12, 11), (13, 0)])
def test_copies_count_unless_the_ties_of_each_column_explain_them(copies, counted):
    # With k of 200 rows alike in two inner values, k²/200 are expected. They count while that is
    # below 0.02 (k − 1)^1.5, or up to k = 12. The third column is at its limit, and adds nothing.
    x = np.random.default_rng(0).random((200, 3))
    x[:copies] = 0.5, 0.5, 0
    assert count_duplicates(Sample.of(read_data(x)).ranks) == counted


def with_shared_rows(count):
    x = shocks(0, 200)[:, :2]
    x[count::2, 0] = x[count + 1 :: 2, 1] = np.nan
    return x


@pytest.mark.parametrize(
    ("words", "warned", "spared", "build"),
    [
        ("rows say little", 49, 50, lambda n: shocks(0, n)),
        ("observed together in only 9", 9, 10, with_shared_rows),
        ("many ties", 40, 50, lambda k: stats.rankdata(shocks(0, 400), axis=0) % k),
    ],
)
def test_each_warning_begins_at_its_limit(words, warned, spared, build):
    assert words in warnings_of(build(warned))
    assert words not in warnings_of(build(spared))


@pytest.mark.parametrize(("rho", "is_told"), [(0.991, True), (0.989, False)])
def test_a_nearly_singular_matrix_names_its_columns(rho, is_told):
    data, corr = read_data(shocks(0, 200)), np.array([[1, 0, rho], [0, 1, 0], [rho, 0, 1]])
    found = " ".join(caution.text for caution in warnings_about(data, Sample.of(data), corr, True))
    assert ("columns 0, 2 nearly determine" in found) == is_told


@pytest.mark.parametrize(("rho", "is_told"), [(0.15, True), (0.16, False)])
def test_correlations_within_four_deviations_of_none_are_noted(rho, is_told):
    # The limit for three pairs and 200 rows is √(1.1/200 (1 + 4 √(2/3))) = 0.153.
    data, corr = read_data(shocks(0, 200)), rho + (1 - rho) * np.eye(3)
    assert bool(notes_about(data, Sample.of(data), corr)) == is_told
