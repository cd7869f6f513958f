"""How raw files are shared out among a cluster's submissions, and what those ask for."""

import threading
from pathlib import Path

import numpy as np
import pytest

from metaellip.study import cluster
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import read_raw
from metaellip.study.design.loading import load_design
from metaellip.study.design.settings import load_settings
from metaellip.study.design.size import sizes_of, slow_to_plan
from metaellip.study.planning import Planner, Wish
from metaellip.study.running import costs, pool
from metaellip.study.running.shares import Share, split
from metaellip.study.running.tally import Tally

PAPER = {"outdir": "out", "comparison": None, "calibration": None, "intervals": None}
# It notes when it starts and ends, and how many threads Apple's BLAS would use.
OWN = """\
import os, time
import metaellip as me
def f(sample, rng):
    assert os.environ["VECLIB_MAXIMUM_THREADS"] == "1"
    started = time.time()
    time.sleep(0.2)
    with open("spans", "a") as stream:
        print(started, time.time(), os.getpid(), file=stream)
    return me.generators.ring(2)
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pool, "_idle", [])  # other tests' workers are in other folders
    yield
    for worker in pool._idle:
        worker.retire()


def planned(**settings):
    design = load_design(PAPER | settings, [])
    return Plan(design), design.config


def shares_of(**settings):
    plan, config = planned(**settings)
    shares = split(plan.files("paper"), config)
    assert [file for share in shares for file in share.files] == plan.files("paper")
    return shares


def lengths(shares):
    return np.array([sum(map(costs.seconds, share.files)) / share.threads for share in shares])


@pytest.mark.parametrize(("replications", "least", "most"), [(100, 5, 16), (10_000, 200, 300)])
def test_the_number_of_shares_follows_the_work(replications, least, most):
    shares = shares_of(replications=replications)
    assert least < len(shares) < most
    asked = [60 * costs.minutes(share.files, share.threads, attempt=1) for share in shares]
    assert (asked > 2 * lengths(shares)).all()


def test_one_key_sets_their_length_and_threads_their_cores():
    shares = shares_of(replications=1000, submission_minutes=2, threads=3)
    assert {share.threads for share in shares} == {3}
    assert lengths(shares)[:-1] == pytest.approx(115, abs=5)


def test_requests_follow_the_stated_cost_and_grow_on_a_retry():
    (cheap,), (dear, *_) = (
        shares_of(only=["missing"], estimators={"mecip": {"cost": cost}}) for cost in (0.01, 360)
    )
    assert dear.files[0].path == cheap.files[0].path
    assert (len(dear.files), dear.threads, cheap.threads) == (1, 8, 2)
    assert costs.minutes(dear.files, 1, 2) > costs.minutes(dear.files, 1, 1) > 600
    assert costs.minutes(cheap.files, 2, 1) == 1
    assert costs.memory_mb(dear.files, 1, 2) > costs.memory_mb(dear.files, 1, 1)


def own_share():
    Path("own.py").write_text(OWN)
    mine = {"generators": ["gaussian"], "dims": [2], "n": [50, 60, 70], "methods": ["own"]}
    plan, config = planned(
        only=["mine"],
        replications=4,
        experiments={"mine": mine},
        estimators={"own": {"import": "own.py:f", "cost": 0.2}},
    )
    (share,) = split(plan.files("paper"), config)
    return plan, share


def test_a_share_uses_its_cores_and_no_more_and_repeats_only_what_is_listed_anew():
    plan, share = own_share()
    share.write("list.json")
    listed = Share.read(Path("list.json"), plan)
    assert [file.path for file in listed.files] == [file.path for file in share.files]
    listed.compute(plan, threads=2)
    assert [row["error"] for file in share.files for row in read_raw(file)] == [""] * 12
    starts, ends, workers = np.loadtxt("spans").T
    assert max(((starts <= t) & (t < ends)).sum() for t in starts) == len(set(workers)) == 2

    share.files[0].path.unlink()
    listed.compute(plan, threads=2)  # a retry
    assert len(np.loadtxt("spans")) == 12 + 4

    tally = Tally()
    tally.expect(share.files)
    assert tally.read() == (0, 12, 0)
    Share("forced", share.files[1:], 2).write("list.json")
    listed.compute(plan, threads=2)
    assert len(np.loadtxt("spans")) == 12 + 4 + 8
    assert tally.read() == pytest.approx((8, 12, 2 / 3), rel=0.01)


def test_a_table_waits_for_files_that_show_late_but_not_for_ever(monkeypatch):
    settings = load_settings(PAPER | {"only": ["a_in_dimension_2"], "replications": 1}, [])
    planner = Planner(settings, Wish())
    plan, nodes = planner.plan, cluster.Cluster(planner)
    (share,) = split(plan.files("paper"), settings.config)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "LATENCY", 0)
        with pytest.raises(ValueError, match="Every node must see the same outdir"):
            nodes.wait_for(share.files)
    threading.Timer(0.2, share.compute, [plan, 1]).start()
    nodes.wait_for(share.files)
    assert len(read_raw(share.files[0])) == 3


def test_too_many_files_are_refused_with_a_batch_size_that_would_do():
    with pytest.raises(ValueError, match=r"9\d\d,\d+ raw files.* set batch_size to 50,"):
        planned(replications=3400, batch_size=1)
    for size, notes in ((10, 1), (50, 0)):
        design = load_design(PAPER | {"replications": 3400, "batch_size": size}, [])
        assert len(slow_to_plan(sizes_of(design.config)["paper"])) == notes
