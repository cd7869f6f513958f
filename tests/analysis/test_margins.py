"""The empirical law of a column, against values worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from metaellip.analysis.margins import EmpiricalMargin

SCORES = EmpiricalMargin(np.array([1.0, 2, 2, 2, 5]))
MEASURED = EmpiricalMargin(np.array([0.5, 1.5, 3.5, 7.5]))


@pytest.mark.parametrize(("x", "cell"), [(1, (0.1, 0.1)), (2, (0.2, 0.8)), (5, (0.9, 0.9))])
def test_a_tied_value_stands_for_its_whole_block(x, cell):
    assert SCORES.cell(x) == pytest.approx(cell)


@pytest.mark.parametrize(
    ("x", "share"), [(0.9, 0), (1, 0.2), (1.9, 0.2), (2, 0.8), (4, 0.8), (5, 1)]
)
def test_the_cdf_of_scores_counts_the_values_up_to_x(x, share):
    assert SCORES.cdf(x) == pytest.approx(share)


def test_the_quantiles_of_scores_are_observed_values():
    assert SCORES.ppf(np.array([0, 0.19, 0.21, 0.79, 0.81, 1])).tolist() == [1, 1, 2, 2, 5, 5]


def test_measurements_are_interpolated_between_their_pseudo_observations():
    x, u = [0.5, 1.0, 1.5, 2.0, 6.5], [1 / 8, 2 / 8, 3 / 8, 3.5 / 8, 6.5 / 8]
    assert_allclose([MEASURED.cdf(value) for value in x], u)
    assert_allclose([MEASURED.cell(value) for value in x], np.column_stack([u, u]))
    assert_allclose(MEASURED.ppf(np.array([0, *u, 1])), [0.5, *x, 7.5])
    assert [MEASURED.cdf(0.4), MEASURED.cdf(7.5)] == [0, 1]
