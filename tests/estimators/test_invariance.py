import numpy as np
import pytest
from cases import GRID, draw, equicorrelated
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import metaellip as me

CHANGES = [np.log, lambda u: np.tan(np.pi * (u - 0.5)), lambda u: 1e300 * u, lambda u: 1e-300 * u]
METHODS = [
    {"method": "mecip", "bandwidth": 0.05, "a": 0.3},
    {"method": "mecip", "bandwidth": 0.2, "a": 1, "start": "normal_scores"},
    {"method": "parametric"},
    {"method": "likelihood"},
    {"method": "simulation", "size": 0},
    {},
]


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize("options", METHODS, ids=str)
@settings(max_examples=6)
@given(
    seed=st.integers(0, 10**6),
    changes=st.lists(st.sampled_from(CHANGES), min_size=2, max_size=4),
    ties=st.booleans(),
)
def test_margins_and_row_order_change_no_fit(options, seed, changes, ties):
    u = draw(me.generators.student(len(changes), 3), 150, seed)
    u = (np.floor(u * 20) + 0.5) / 20 if ties else u
    changed = np.column_stack([change(column) for change, column in zip(changes, u.T, strict=True)])
    first, second = (
        me.fit(u, **options),
        me.fit(np.random.default_rng(seed).permutation(changed), **options),
    )
    assert_allclose(first.corr, second.corr, atol=1e-12)
    assert_allclose(first.generator(GRID), second.generator(GRID), rtol=1e-6, atol=1e-8)


@given(height=st.floats(1e-6, 1e6), scale=st.floats(1e-4, 1e4), dim=st.integers(2, 6))
def test_rescaling_a_generator_changes_no_copula(height, scale, dim):
    def copula(alpha, beta):
        def g(t):
            return alpha * (0.3 + beta * t) * np.exp(-np.sqrt(beta * t))

        return me.EllipticalCopula(equicorrelated(dim), me.DensityGenerator.from_function(g, dim))

    u = np.random.default_rng(0).random((5, dim))
    assert_allclose(copula(height, scale).logpdf(u), copula(1, 1).logpdf(u), atol=1e-6)
    assert_allclose(copula(height, scale).rvs(3, rng=0), copula(1, 1).rvs(3, rng=0), atol=1e-7)
