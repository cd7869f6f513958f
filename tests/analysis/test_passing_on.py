"""Fits leave the process, as files and as pickles."""

import pickle

import numpy as np
import pytest
from cases import draw
from numpy.testing import assert_array_equal

import metaellip as me

X = draw(me.generators.student(2, 4), 80, rho=0.5)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("simulation", {"size": np.int64(5), "draws": np.int32(256)}),
        ("likelihood", {"weight": np.int64(5), "size": np.uint8(5)}),
        ("likelihood", {"weight": np.float32(0.5), "penalty": np.str_("lasso")}),
        ("mecip", {"bandwidth": np.float32(0.25), "a": np.int64(1), "iterations": np.int64(2)}),
        ("subvectors", {"subvector_dim": np.int64(2)}),
    ],
)
def test_options_of_numpy_types_are_saved_as_their_values(method, options, tmp_path):
    me.fit(X, method, **options).save(tmp_path / "model.json")
    details = me.load(tmp_path / "model.json").details
    assert {name: details[name] for name in options} == options


@pytest.mark.parametrize(
    "options",
    [
        {"method": lambda sample, rng: me.generators.student(2, 2 + sample.corr[0, 1])},
        {"method": "mecip", "estimator": lambda z, corr: me.liebscher(z, corr, 2), "iterations": 1},
    ],
)
def test_a_fit_that_holds_a_lambda_is_pickled_and_can_refit(options):
    result = me.fit(X, **options)
    copy = pickle.loads(pickle.dumps(result))
    assert_array_equal(copy.bootstrap(3).upper, result.bootstrap(3).upper)
