import dataclasses

import numpy as np
import pandas as pd
import pytest
from cases import ROOT

from metaellip.study.claims.evidence import Evidence
from metaellip.study.claims.judging import judge
from metaellip.study.claims.verdicts import Finding
from metaellip.study.design.loading import load_design
from metaellip.study.design.outline import outlines_of
from metaellip.study.tables.storage import read_table

REFERENCE = ROOT / "results/reference/tables"
NAMES = ("ise", "timing", "curves", "boundaries")


@pytest.fixture(scope="module")
def evidence():
    outlines = outlines_of(load_design({}, []))["paper"]
    tables = {name: read_table(REFERENCE / f"{name}.csv", outlines) for name in NAMES}
    return Evidence(**tables, labels=outlines.labels)


def claims(evidence, means, own=0.01, shared=0.0):
    """The claims if each cell had these errors, with its own noise and its sample's."""
    rng, table = np.random.default_rng(0), evidence.ise.copy()
    columns = table.filter(regex=r"^r\d").columns
    noise = own * rng.normal(size=table[columns].shape) + shared * rng.normal(size=len(columns))
    table[columns] = np.asarray(means, dtype=float)[:, None] * np.exp(noise)
    return judge(dataclasses.replace(evidence, ise=table)).set_index("claim")


def test_the_committed_claims_follow_from_the_committed_tables(evidence):
    columns = ["claim", "verdict", "estimate", "threshold"]
    expected = pd.read_csv(REFERENCE / "claims.csv")
    pd.testing.assert_frame_equal(judge(evidence)[columns], expected[columns], rtol=1e-3)


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [(2.3, "holds"), (1.7, "inconclusive"), (-1.7, "inconclusive"), (-2.3, "does not hold")],
)
def test_a_statistic_counts_from_about_two_standard_errors(errors, verdict):
    draws = errors + np.append(0, np.random.default_rng(0).normal(size=20_000))
    assert Finding("", draws, "above", 0, is_ratio=False).row()["verdict"] == verdict
    assert Finding("", np.exp(-draws), "below", 1).row()["verdict"] == verdict


def test_a_claim_says_at_what_sample_size_it_was_judged(evidence):
    is_halved = evidence.ise["experiment"] == "missing"
    halved = evidence.ise.assign(n=evidence.ise["n"].mask(is_halved, 500))
    measured = judge(dataclasses.replace(evidence, ise=halved)).set_index("claim")["measured"]
    assert "(n = 500; " in measured["missing_values_hurt"]
    assert "(n = 1000; " in measured["error_grows_with_d"]
    assert "(n = 100 to 10000; " in measured["error_falls_with_n"]
    assert "n = " not in measured["boundary_of_sigma_3"]


def test_trends_follow_the_numbers(evidence):
    trends, rows = ["error_falls_with_n", "error_grows_with_d", "missing_values_hurt"], evidence.ise
    rising = np.exp(0.3 * rows["dim"] + 2 * rows["n_missing"] / 1000) / np.sqrt(rows["n"])
    found = claims(evidence, rising)
    assert set(found["verdict"][trends]) == {"holds"}
    assert found["estimate"][trends].tolist() == pytest.approx([-0.5, 0.3, 2], rel=0.02)
    found = claims(evidence, 1 / rising / rows["a"])["verdict"]
    assert set(found[trends]) == {"does not hold"}
    assert found["avoid_small_a"] == "holds"


@pytest.mark.parametrize(
    ("ratio", "scatter", "verdict"),
    [(1.9, 0, "holds"), (2.1, 0, "does not hold"), (1.9, 0.9, "inconclusive")],
)
def test_little_and_stable_mean_less_than_double_at_every_count(evidence, ratio, scatter, verdict):
    rows = evidence.ise
    raised = (rows["n_missing"] == 800) | ((rows["rho12"] == 0.5) & (rows["dim"] == 3))
    table = rows.copy()
    errors = np.where(raised.to_numpy()[:, None], ratio * (1 + scatter * np.tile([-1, 1], 50)), 1)
    table[table.filter(regex=r"^r\d").columns] = errors
    found = judge(dataclasses.replace(evidence, ise=table)).set_index("claim")["verdict"]
    assert set(found[["missing_values_hurt_little", "stable_away_from_boundary"]]) == {verdict}


def test_noise_that_two_cells_share_does_not_hide_their_difference(evidence):
    stated = (evidence.ise["a"] == 0.08) & (evidence.ise["bandwidth"] == 0.2)
    found = claims(evidence, 1 - 0.02 * stated, shared=1)
    assert found["verdict"]["best_tuning_in_dimension_3"] == "holds"


def test_tied_bandwidths_leave_the_line_in_doubt(evidence):
    rows = evidence.ise
    bowl = (rows["bandwidth"] - (0.225 - 0.0225 * np.log(rows["n"]))) ** 2
    for steepness, verdict in ((1e4, "holds"), (1, "inconclusive")):
        found = claims(evidence, 1 + steepness * bowl)
        assert found["verdict"]["bandwidth_linear_in_log_n"] == verdict


@pytest.mark.parametrize("method", ["mecip_printed", "mecip"])
def test_the_boundary_is_judged_on_the_printed_algorithm(evidence, method):
    rows, names = evidence.ise, ["worse_near_boundary", "degradation_stronger_in_dimension_10"]
    near = rows["rho12"].isin([-0.919, -0.431, -0.427, -0.422]) & (rows["method"] == method)
    found = claims(evidence, np.where(near, 3, 1))["verdict"][names]
    assert (found == "holds").tolist() == [method == "mecip_printed"] * 2


def test_failures_alone_do_not_make_the_mise_degrade(evidence):
    rows = evidence.ise
    means = np.where(rows["rho12"].isin([-0.915, -0.427]), 0.5, 1)
    found = claims(evidence, np.where(rows["rho12"].isin([-0.919, -0.431]), np.inf, means))
    row = found.loc["worse_near_boundary"]
    assert (row["verdict"], row["estimate"]) == ("does not hold", pytest.approx(0.5, rel=0.02))
    assert "100% for Σ(3), 100% for Σ(10)" in row["measured"]


@pytest.mark.parametrize(("there", "verdict"), [(1e-4, "holds"), (1, "does not hold")])
def test_accuracy_is_judged_at_the_papers_bandwidth(evidence, there, verdict):
    found = claims(evidence, np.where(evidence.ise["bandwidth"] == 0.05, there, 1e-4 / there))
    assert set(found["verdict"][["ten_iterations_suffice", "zero_at_origin"]]) == {verdict}


@pytest.mark.parametrize(
    ("factor", "verdict"), [(0.92, "holds"), (0.98, "inconclusive"), (1.08, "does not hold")]
)
def test_times_are_compared_within_replications_whatever_the_drift(evidence, factor, verdict):
    rows = evidence.timing
    noise = 1 + 0.02 * np.random.default_rng(0).normal(size=len(rows))
    seconds = (1 + rows["replication"]) * np.where(rows["start"] == "gaussian", factor, 1) * noise
    found = judge(dataclasses.replace(evidence, timing=rows.assign(cpu_seconds=seconds)))
    assert found.set_index("claim")["verdict"]["gaussian_start_is_fastest"] == verdict


def test_without_the_experiments_or_enough_replications_nothing_is_decided(evidence):
    empty = Evidence(*(getattr(evidence, name).iloc[:0] for name in NAMES))
    assert set(judge(empty)["verdict"]) == {"not run"}
    few = dataclasses.replace(evidence, ise=evidence.ise.loc[:, :"r9"], timing=empty.timing)
    decided = judge(few).query("verdict not in ['inconclusive', 'not run']")
    assert decided["claim"].tolist() == ["boundary_of_sigma_3", "boundary_of_sigma_10"]
