"""Nothing lost, nothing redone: a study that is edited and run again, in this process."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from cases import ROOT

import metaellip as me
from metaellip.study.cache import raw


def test_a_changed_seed_size_or_estimator_reruns_what_depends_on_it(study):
    both = {"methods": "[mecip, own]"}
    study.update(**both)
    first = study.mise["mise"][0]
    assert len(study.update(seed=2, **both)) == 2
    assert study.mise["mise"][0] != first
    assert len(study.update(n=120, **both)) == 2
    (new,) = study.update(body="sample.u.sum()", **both)
    assert "method=own" in new


def test_only_new_work_runs_and_removed_work_leaves_the_tables(study):
    study.update()
    first = study.mise
    (new,) = study.update(bandwidths="[0.1, 0.2]")
    assert "bandwidth=0.2" in new
    (new,) = study.update(generators="[gaussian, ring]")
    assert "generator=ring" in new
    assert study.mise["bandwidth"].tolist() == [0.1, 0.1]
    (new,) = study.update(replications=7)
    assert new.endswith("4-6.csv")
    assert study.mise["replications"].tolist() == [7]
    assert study.update() == []
    pd.testing.assert_frame_equal(study.mise, first)


def test_spellings_of_a_number_are_one_scenario_and_odd_values_survive(study):
    assert len(study.update(bandwidths="[0.1, 0.10, 1e-1]")) == 1
    assert study.update(bandwidths="[1e-1]") == []
    study.update(rho12="[-0.5, -1e-12, 1.0e-7]")
    assert study.mise["rho12"].tolist() == [-0.5, -1e-12, 1e-7]


def test_one_changed_digit_in_a_raw_file_is_named_and_never_reaches_a_table(study):
    (path,) = study.update()
    first = study.mise
    status = Path(path).stat()
    Path(path).write_text(Path(path).read_text().replace(",0.0", ",0.9", 1))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(ValueError, match=f"{path} is damaged"):
        study.tabulate()
    assert not (study.root / "out/experiments/mine/mise.csv").exists()
    pd.testing.assert_frame_equal(study.mise, first)
    Path(path).unlink()
    study.tabulate()
    pd.testing.assert_frame_equal(study.mise, first)


def test_failed_replications_are_counted_with_their_cause(study):
    study.update(body="assert sample.u[0, 0] < 0.5, 'too large'", methods="[own]", replications=20)
    failures = pd.read_csv(study.root / "out/tables/failures.csv")
    assert 0 < study.mise["failures"][0] == len(failures) < study.mise["replications"][0] == 20
    assert set(failures["error"]) == {"AssertionError: too large"}


def test_recompute_replaces_the_results_of_one_method(study):
    hidden = "if os.path.exists('switch'): return gaussian(2)"
    study.update(body=hidden, methods="[mecip, own]")
    before = study.raw()
    (study.root / "switch").touch()
    study.tabulate(recompute=["own"])
    assert ["method=own" in str(p) for p in before if study.raw()[p] != before[p]] == [True]
    assert study.mise["mise"][1] < 1e-20
    assert study.tabulate() == []


def test_the_first_releases_raw_files_are_left_alone(study):
    shutil.copytree(ROOT / "tests/fixtures/release_1/raw", study.root / "out/raw")
    (old,) = study.raw()
    content = old.read_bytes()
    (new,) = study.update(n=1000, seed=2022, bandwidths="[0.05]")
    assert Path(new).parents[1] == old.parents[1]
    assert old.read_bytes() == content
    assert study.mise["mise"][0] == pytest.approx(pd.read_csv(old)["ise"][:4].mean(), rel=1e-6)


@pytest.mark.parametrize(("share", "more"), [(1, "stop_after: null"), (0.5, "{}")])
def test_other_failures_are_kept_until_numpy_is_replaced(study, share, more, monkeypatch):
    body = f"assert os.path.exists('mended') or rng.random() > {share}"
    study.update(body=body, methods="[own, mecip]", replications=8, more=more)
    assert study.mise["failures"][0] > 0
    study.write("mended", "")
    before = study.raw()
    assert study.tabulate() == []
    monkeypatch.setattr(raw, "VERSIONS", raw.VERSIONS.replace("NumPy ", "NumPy 1"))
    study.tabulate()
    assert study.mise["failures"].tolist() == [0, 0]
    assert [path.parts[-4] for path in before if study.raw()[path] != before[path]] == [
        "method=own"
    ]


def test_a_file_with_no_success_is_retried_though_its_method_works_elsewhere(study):
    body = "assert os.path.exists('mended') or sample.corr[0, 1] > 0"
    study.configure(body=body, methods="[own]", rho12="[-0.9, 0.9]")
    study.tabulate()
    assert study.mise["failures"].tolist() == [4, 0]
    study.write("mended", "")
    study.tabulate()
    assert study.mise["failures"].tolist() == [0, 0]


def test_a_missing_package_is_not_a_failure_for_good(study):
    study.update(
        body="if rng.random() < 0.5: import absent_so_far", methods="[own]", replications=8
    )
    assert "ModuleNotFoundError" in study.table("failures")["error"][0]
    study.write("library/absent_so_far.py", "")
    study.tabulate()
    assert study.mise["failures"].tolist() == [0]


def test_a_crash_among_fits_that_share_a_call_costs_only_itself(study):
    """With no time limit a worker gets many fits at once. One of these 60 is to blame."""
    more = "stop_after: null"
    study.update(body="assert sample.u[0, 0] > 0.05", methods="[own]", replications=60, more=more)
    lost, errors = study.table("failures")["replication"].tolist(), study.table("ise")
    body = "if not sample.u[0, 0] > 0.05: os.abort()"
    study.update(body=body, methods="[own]", replications=60, more=more)
    assert max(lost) > 10
    assert study.table("failures")["replication"].tolist() == lost
    pd.testing.assert_frame_equal(study.table("ise"), errors)


def test_a_time_limit_spares_imports_and_ends_an_estimators_own_processes(study):
    study.configure(methods="[own]", replications=2, more="timeout: 1")
    slow = "import os, subprocess, time\nimport metaellip as me\ntime.sleep(2)\n"
    slow += "def estimate(sample, rng):\n if os.path.exists('pid'): return me.generators.ring(2)\n"
    slow += " child = subprocess.Popen(['sleep', '100'])\n"
    study.write("own.py", slow + " print(child.pid, file=open('pid', 'w'))\n child.wait()")
    study.tabulate()
    assert study.table("failures")["error"].tolist() == ["Timeout: the fit ran past 1 s"]
    pid = int((study.root / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_replay_gives_the_stored_error_from_the_saved_sample(study):
    measure = "def size(fit, truth, rng, least):\n r = fit.corr[0, 1]\n assert r > least\n return r"
    study.write("measure.py", measure)
    more = (
        "record: [kl, size]\nmeasures: {size: {import: 'measure.py:size', options: {least: 0.2}}}"
    )
    (path,) = study.update(more=more, replications=8)
    rows = pd.read_csv(path)
    shown = study.command("replay", "out", "replication=2", "--save", "x.csv").stdout
    values = dict(line.split(": ") for line in shown.splitlines())
    assert float(values["ise"]) == pytest.approx(rows["ise"][2], rel=1e-9)
    assert float(values["kl"]) == pytest.approx(rows["record:kl"][2], rel=1e-9)
    fit, t = (
        me.fit(pd.read_csv(study.root / "x.csv"), "mecip", bandwidth=0.1),
        np.arange(2001) / 200,
    )
    assert np.trapezoid((fit.generator(t) - np.exp(-np.pi * t)) ** 2, t) == pytest.approx(
        rows["ise"][2]
    )

    size = study.table("measures").set_index("measure").loc["size"]
    assert 0 < size["failures"] == len(study.table("failures")) < size["replications"] == 8
    assert size["mean"] == pytest.approx(rows["record:size"].mean())
    assert study.mise["failures"].tolist() == [0]


def test_bias_and_variance_are_those_of_the_curves_however_they_are_batched(study):
    """The estimate is one of two curves, so both follow from how often it is each."""
    body = "if rng.random() < 0.5: return gaussian(2)"
    for replications in (9, 5, 3):
        study.update(body=body, methods="[own]", replications=replications, more="batch_size: 4")
        errors = study.table("ise").filter(regex=r"^r\d").iloc[0]
        share, row = (errors > 1e-9).mean(), study.mise.iloc[0]
        assert 0 < share < 1
        assert row["bias2"] == pytest.approx(share**2 * errors.max(), rel=1e-5)
        assert row["variance"] == pytest.approx(share * (1 - share) * errors.max(), rel=1e-5)
