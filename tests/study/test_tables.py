"""The study's statistics, against values worked out by hand or by quadrature."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, as_gathered
from scipy import integrate

import metaellip as me
from metaellip.study.builtin import calibration
from metaellip.study.cache.plan import Part
from metaellip.study.cache.raw import RawFile, read_raw
from metaellip.study.design.aims import Aims
from metaellip.study.design.factors import KEYS
from metaellip.study.design.loading import load_design
from metaellip.study.design.procedures import QUESTIONS
from metaellip.study.design.settings import read_config
from metaellip.study.design.validation import merge
from metaellip.study.design.yaml_text import parse
from metaellip.study.running.trial import Trial
from metaellip.study.tables import performance
from metaellip.study.tables import statistics as tables
from metaellip.study.tables.paired import differences
from metaellip.study.tables.rows import gather
from metaellip.study.tables.storage import read_table


@pytest.fixture(scope="module")
def trial():
    config = merge(read_config(ROOT / "config.yaml"), parse("only: [missing]", "the config"))
    config["experiments"]["missing"]["dims"] = [2]
    series = load_design(config, []).entries["paper"][0].series
    return Trial.of(series, 0, 0)


def rows(measure, **columns):
    frame = pd.DataFrame(columns).assign(**dict.fromkeys(KEYS, 1), measure=measure, bias2=1.5)
    frame["aims"] = pd.Series([Aims((0.9,), 0.9, None)] * len(frame), dtype=object)
    return as_gathered(frame.assign(failed=frame.iloc[:, 0].isna()))


def test_the_ise_is_the_integral_of_the_squared_error(trial):
    exact = integrate.quad(
        lambda t: (4 / np.pi / (1 + 4 * t) ** 2 - np.exp(-np.pi * t)) ** 2, 0, 10
    )
    assert trial.ise(me.generators.student(2, 2)) == pytest.approx(exact[0], rel=5e-3)


def test_the_mise_is_a_mean_with_its_standard_error_over_the_fits_that_succeeded():
    (row,) = tables.mise(rows("mise", ise=[1, 2, np.nan, 9])).to_dict("records")
    assert (row["replications"], row["failures"], row["mise"]) == (4, 1, 4)
    assert row["se"] == pytest.approx(np.sqrt((9 + 4 + 25) / 2 / 3))
    assert (row["bias2"], row["variance"]) == (1.5, 2.5)


def test_differences_are_paired_and_the_best_cell_is_the_one_that_fails_least():
    errors = {"a": [10, 20, 30, 40], "b": [11, np.nan, 32, 46], "c": [1, np.nan, np.nan, np.nan]}
    pieces = [rows("mise", ise=v, replication=range(4)).assign(method=k) for k, v in errors.items()]
    table = differences(pd.concat(pieces, ignore_index=True))
    assert set(table["best_method"]) == {"a"}
    assert table["pairs"].tolist() == [4, 3, 1]
    assert table["difference"].tolist() == [0, 3, -9]
    assert table["se"][1] == pytest.approx(np.sqrt((4 + 1 + 9) / 2 / 3))


def test_a_raw_file_of_the_first_release_is_read_whole():
    (path,) = (ROOT / "tests/fixtures/release_1/raw").rglob("*.csv")
    series = load_design({"only": ["missing"]}, []).entries["paper"][0].series
    found = read_raw(RawFile(series, range(100), path))
    assert [row["ise"] for row in found] == pytest.approx(pd.read_csv(path)["ise"].tolist())


def test_the_raw_files_of_the_second_release_are_read_whole():
    folder = ROOT / "tests/fixtures/release_2"
    errors, times = load_design(read_config(folder / "study.yaml"), []).entries["paper"]
    (path,) = folder.glob("out/raw/mise/**/*.csv")
    found = tables.mise(gather([Part(errors, (RawFile(errors.series, range(4), path),))]))
    assert found[["bias2_se", "variance_se"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(
        found.iloc[:, :-2], read_table(folder / "out/tables/mise.csv"), check_dtype=False, rtol=1e-8
    )
    for cell, path in zip(
        times.series.cells, sorted(folder.glob("out/raw/t*/**/*.csv")), strict=True
    ):
        found = read_raw(RawFile(replace(times.series, cells=(cell,)), range(4), path))
        assert [r["cpu_seconds"] for r in found] == pytest.approx(pd.read_csv(path)["cpu_seconds"])


def test_the_raw_files_of_the_third_release_are_read_whole():
    folder = ROOT / "tests/fixtures/release_3"
    entries = load_design(read_config(folder / "study.yaml"), []).entries["paper"]
    paths = sorted(folder.glob("out/raw/mise/**/*.csv"))
    parts = [
        Part(entry, (RawFile(entry.series, range(4), path),))
        for entry, path in zip(entries[:4], paths, strict=True)
    ]
    columns = ["mise", "se", "bias2", "variance"]
    expected = read_table(folder / "out/tables/mise.csv")[columns]
    pd.testing.assert_frame_equal(tables.mise(gather(parts))[columns], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("release", "target", "name"),
    [
        ("release_3", "intervals", "intervals"),
        ("release_4", "intervals", "intervals"),
        ("release_4_calibration", "calibrate", "calibration"),
    ],
)
def test_the_raw_files_of_tests_bands_and_intervals_give_their_released_table(
    release, target, name
):
    folder, parts = ROOT / "tests/fixtures" / release, []
    config = folder / "study.yaml"
    for entry in load_design(read_config(config), [config]).entries[target]:
        (path,) = folder.glob(f"out/raw/{entry.series.measure}/**/*.csv")
        parts.append(Part(entry, (RawFile(entry.series, range(entry.replications), path),)))
    found, expected = getattr(performance, name)(gather(parts)), folder / f"out/tables/{name}.csv"
    shared = read_table(expected).filter(items=found.columns)
    assert {"rate", "se"} <= set(shared)
    pd.testing.assert_frame_equal(found[shared.columns], shared, check_dtype=False, rtol=1e-8)


def test_each_tuning_has_its_own_rate_in_the_calibration():
    pieces = [rows("coverage", covered=[v, v]).assign(bandwidth=h) for h, v in ((0.1, 0), (0.2, 1))]
    table = performance.calibration(pd.concat(pieces, ignore_index=True))
    assert table[["bandwidth", "rate"]].to_numpy().tolist() == [[0.1, 0], [0.2, 1]]
    assert "bandwidth" not in performance.calibration(pieces[0])


def test_intervals_are_counted_by_the_side_on_which_they_miss():
    ends = {"truth": [2, 2, 2, 2, 2, np.nan], "estimate": 0}
    ends |= {"lower": [1, 0, 0, 3, 1, np.nan], "upper": [3, 1, 1, 9, 2, np.nan]}
    columns = {f"{q}:{k}": v for q in QUESTIONS for k, v in ends.items()}
    row = performance.intervals(rows("intervals", **columns, replication=range(6))).iloc[1]
    assert row[["question", "replications", "failures"]].tolist() == ["value_at_risk", 6, 1]
    expected = [2 / 5, 1 / 5, 2 / 5, np.sqrt(0.4 * 0.6 / 5), 0.5]
    found = row[["too_low", "too_high", "rate", "se", "relative_width"]].tolist()
    assert found == pytest.approx(expected)


def test_coverage_is_the_share_of_points_with_the_truth_inside_the_band(trial, monkeypatch):
    t = np.array([0, 0.1, 0.2, 0.3, 0.4])
    truth = np.exp(-np.pi * t)
    lower, upper = truth * [0.9, 1.1, 0.5, 0.9, 1.2], truth * [1.1, 1.2, 0.6, 1.1, 1.3]
    band = SimpleNamespace(t=t, lower=lower, upper=upper)
    monkeypatch.setattr(calibration, "bootstrap_band", lambda *arguments, **options: band)
    assert calibration.band(trial, 0.9, 200, simultaneous=False)["covered"] == 0.4
    assert calibration.band(trial, 0.9, 200, simultaneous=True)["covered"] == 0
