import dataclasses

import numpy as np
import pandas as pd
import pytest
from cases import ROOT

from metaellip.study.claims import judge
from metaellip.study.tables import read_table
from metaellip.study.verdicts import Tables

REFERENCE = ROOT / "results/reference/tables"


@pytest.fixture(scope="module")
def tables():
    return Tables(*(read_table(REFERENCE / f"{f.name}.csv") for f in dataclasses.fields(Tables)))


def verdicts(tables, **columns):
    changed = dataclasses.replace(tables, mise=tables.mise.assign(**columns))
    return judge(changed).set_index("claim")["verdict"]


def test_the_committed_claims_follow_from_the_committed_tables(tables):
    pd.testing.assert_frame_equal(judge(tables), pd.read_csv(REFERENCE / "claims.csv"))


def test_verdicts_follow_the_numbers(tables):
    trends = ["error_falls_with_n", "error_grows_with_d", "missing_values_hurt"]
    rows = tables.mise
    reversed_trends = rows["n"] / rows["dim"] / (1 + rows["n_missing"])
    assert set(verdicts(tables)[trends]) == {"holds"}
    assert set(verdicts(tables, mise=reversed_trends)[trends]) == {"does not hold"}
    assert set(verdicts(tables, se=1.0)[trends]) == {"inconclusive"}
    assert verdicts(tables, mise=1 / rows["a"])["avoid_small_a"] == "holds"


def test_claims_without_their_experiment_are_inconclusive(tables):
    empty = Tables(*(getattr(tables, f.name).iloc[:0] for f in dataclasses.fields(Tables)))
    assert set(judge(empty)["verdict"]) == {"inconclusive"}


@pytest.mark.parametrize(("ratio", "verdict"), [(1.9, "holds"), (2.1, "does not hold")])
def test_little_and_stable_mean_less_than_double(tables, ratio, verdict):
    rows = tables.mise
    raised = (rows["n_missing"] > 0) | (rows["rho12"] == 0.5)
    found = verdicts(tables, mise=1 + (ratio - 1) * raised, se=0.001)
    assert set(found[["missing_values_hurt_little", "stable_away_from_boundary"]]) == {verdict}


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [(2.1, "holds"), (1.9, "inconclusive"), (-1.9, "inconclusive"), (-2.1, "does not hold")],
)
def test_a_difference_counts_from_two_standard_errors(tables, errors, verdict):
    mise = 100 + errors * np.sqrt(2) * (tables.mise["dim"] == 10)
    assert verdicts(tables, mise=mise, se=1.0)["dimension_10_is_always_worse"] == verdict
