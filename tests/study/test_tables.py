"""The study's statistics, against values worked out by hand or by quadrature."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import ROOT
from scipy import integrate

import metaellip as me
from metaellip.study import tables
from metaellip.study.config import merge, parse
from metaellip.study.loading import load_design, read_config
from metaellip.study.measures import coverage
from metaellip.study.trial import Replicate, Trial


@pytest.fixture(scope="module")
def trial():
    config = merge(read_config(ROOT / "config.yaml"), parse("only: [missing]", "the config"))
    config["experiments"]["missing"]["dims"] = [2]
    series = load_design(config, []).entries["paper"][0].series
    return Trial(Replicate(series, 0), series.fits[0])


def rows(measure, **columns):
    frame = pd.DataFrame(columns).assign(**dict.fromkeys(tables.KEYS, 1), measure=measure)
    return frame.assign(failed=frame.iloc[:, 0].isna())


def test_the_ise_is_the_integral_of_the_squared_error(trial):
    exact = integrate.quad(
        lambda t: (4 / np.pi / (1 + 4 * t) ** 2 - np.exp(-np.pi * t)) ** 2, 0, 10
    )
    assert trial.ise(me.generators.student(2, 2)) == pytest.approx(exact[0], rel=5e-3)


def test_the_mise_is_a_mean_with_its_standard_error_over_the_fits_that_succeeded():
    (row,) = tables.mise(rows("mise", ise=[1, 2, np.nan, 9])).to_dict("records")
    assert (row["replications"], row["failures"], row["mise"]) == (4, 1, 4)
    assert row["se"] == pytest.approx(np.sqrt((9 + 4 + 25) / 2 / 3))


def test_coverage_is_the_share_of_points_with_the_truth_inside_the_band(trial, monkeypatch):
    t = np.array([0, 0.1, 0.2, 0.3, 0.4])
    truth = np.exp(-np.pi * t)
    lower, upper = truth * [0.9, 1.1, 0.5, 0.9, 1.2], truth * [1.1, 1.2, 0.6, 1.1, 1.3]
    band = SimpleNamespace(t=t, lower=lower, upper=upper)
    monkeypatch.setattr(coverage, "bootstrap_band", lambda *arguments: band)
    assert dict(zip(coverage.COLUMNS, coverage.measure(trial), strict=True))["outcome"] == 0.4
