import numpy as np
import pytest
from numpy.testing import assert_allclose

import metaellip as me

T = np.array([0, 1e-6, 0.01, 0.3, 1, 5])


def generator(function):
    return me.DensityGenerator.from_function(function, 2)


@pytest.mark.parametrize("order", range(5))
def test_closed_forms_and_differences_agree(order):
    assert_allclose(
        me.generators.gaussian(3).derivative(T, order), (-np.pi) ** order * np.exp(-np.pi * T), 1e-7
    )
    numerical = generator(lambda t: (1 + t) ** -3.0).normalized()
    exact = me.generators.student(2, 4).derivative(T, order)
    assert_allclose(numerical.derivative(T, order), exact, rtol=10.0 ** (order - 7))


def test_a_cusp_is_followed_and_its_infinite_slope_is_not_a_number():
    t, laplace = T[1:], generator(lambda t: np.exp(-np.sqrt(t)))
    assert_allclose(laplace.derivative(t, 2), laplace(t) * (1 / t + t**-1.5) / 4, rtol=1e-6)
    assert np.isnan(laplace.derivative(0))


def test_ripples_are_not_stepped_over():
    rippled = generator(lambda t: np.exp(-t) * (2 + np.sin(200 * t)))
    assert_allclose(
        rippled.derivative(T), 200 * np.exp(-T) * np.cos(200 * T) - rippled(T), rtol=1e-6
    )


def test_the_end_of_the_support_is_approached_from_inside():
    cap = generator(lambda t: np.where(t < 1, 2 - t * t, 0))
    found = cap.derivative([[0.5, 0.999999], [1.5, np.inf]])
    assert_allclose(found, [[-1, -1.999998], [0, 0]], rtol=1e-7)


def test_a_table_has_its_slopes_and_no_more():
    table = me.DensityGenerator.from_table([1, 2, 4], [3, 1, 0], 2)
    assert table.derivative([0.5, 1, 3, 5]).tolist() == pytest.approx([0, -2, -0.5, 0])
    with pytest.raises(ValueError, match="only a first derivative"):
        table.derivative(1.5, 2)


@pytest.mark.parametrize(
    ("t", "order", "message"), [(-1, 1, "negative t"), (1, 5, "at most 4"), (1, 0.5, "integer")]
)
def test_bad_arguments_are_named(t, order, message):
    with pytest.raises(ValueError, match=message):
        me.generators.gaussian(2).derivative(t, order)
