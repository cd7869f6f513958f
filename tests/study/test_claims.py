import dataclasses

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
