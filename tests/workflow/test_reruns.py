"""Nothing lost, nothing redone."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest
from cases import ROOT
from runs import TABLE, table_bytes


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


def test_a_changed_seed_size_or_estimator_reruns_what_depends_on_it(study):
    both = {"methods": "[mecip, own]"}
    study.update(**both)
    first = study.mise["mise"][0]
    assert len(study.update(seed=2, **both)) == 2
    assert study.mise["mise"][0] != first
    assert len(study.update(n=120, **both)) == 2
    (new,) = study.update(body="sample.u.sum()", **both)
    assert "method=own" in new
    study.append("src/metaellip/estimators/mecip/grid.py", "CHANGED = True\n")
    (new,) = study.update(**both)
    assert "method=mecip" in new
    study.append("src/metaellip/estimators/likelihood/sieves.py", "CHANGED = True\n")
    assert study.update(**both) == []


def test_a_comment_reruns_nothing_and_a_restyling_only_redraws(study):
    study.configure(methods="[mecip, own]")
    study.run("--configfile", "mine.yaml")
    study.append("mine.yaml", "# a remark\n")
    study.append("config.yaml", "# a remark\n")
    study.append("own.py", "# a remark\n")
    for name in (
        "estimators/mecip/grid",
        "study/tables/statistics",
        "study/running/trial",
        "style",
    ):
        path = study.root / f"src/metaellip/{name}.py"
        path.write_text(path.read_text().replace('"""', '# a remark\n"""Reworded. ', 1))
    assert "Nothing to be done" in study.run("--configfile", "mine.yaml")
    study.append("src/metaellip/style.py", "WIDTH = 6.0\n")
    output = study.run("--dry-run", "--configfile", "mine.yaml")
    assert "plot_figure" in output
    assert "simulate_batch" not in output


def test_spellings_of_a_number_are_one_scenario_and_odd_values_survive(study):
    assert len(study.update(bandwidths="[0.1, 0.10, 1e-1]")) == 1
    assert study.update(bandwidths="[1e-1]") == []
    study.update(rho12="[-0.5, -1e-12, 1.0e-7]")
    assert study.mise["rho12"].tolist() == [-0.5, -1e-12, 1e-7]


def test_a_killed_run_resumes_and_a_live_one_is_not_joined(study):
    gate = study.root / "gate"
    wait = f"while pathlib.Path({str(gate)!r}).exists(): time.sleep(0.05)"
    study.configure(body=wait, methods="[mecip, own]", bandwidths="[0.1, 0.2]")
    gate.touch()
    process = study.start(*TABLE)
    try:
        study.run_until(process, lambda: len(study.raw()) == 2)
        assert "another run is writing" in study.run(*TABLE, succeeds=False)
        assert "method=own" in study.run(*TABLE, "--dry-run")
        assert "8 of 12 fits" in study.run("partial", "--configfile", "mine.yaml")
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    finished = study.raw()
    gate.unlink()
    study.run(*TABLE)
    assert len(finished) == 2
    partial = pd.read_csv(study.root / "out/partial/tables/mise.csv")
    assert set(partial.pop("partial")) == {"8 of 12 fits"}
    pd.testing.assert_frame_equal(partial, study.mise[:2], check_dtype=False)
    assert "Partial results: 8 of 12" in (study.root / "out/partial/report.html").read_text()
    assert finished.items() < study.raw().items()
    study.run("whole/tables/mise.csv", "--configfile", "mine.yaml", "--config", "outdir=whole")
    assert table_bytes(study.root / "out") == table_bytes(study.root / "whole")


def test_one_changed_digit_in_a_raw_file_is_named_and_never_reaches_a_table(study):
    (path,) = study.update()
    first = study.mise
    status = Path(path).stat()
    Path(path).write_text(Path(path).read_text().replace(",0.0", ",0.9", 1))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert f"{os.path.relpath(path, study.root)} is damaged" in study.run(*TABLE, succeeds=False)
    assert not (study.root / "out/experiments/mine/mise.csv").exists()
    pd.testing.assert_frame_equal(study.mise, first)
    Path(path).unlink()
    study.run(*TABLE)
    pd.testing.assert_frame_equal(study.mise, first)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_a_write_that_runs_out_of_room_is_named_and_leaves_no_file(study):
    full = "resource.prlimit(os.getppid(), resource.RLIMIT_FSIZE, (3000, 3000))"
    study.configure(body=full, methods="[own]", replications=100)
    output = study.run(*TABLE, succeeds=False)
    assert any("cannot write" in line and "0-99.npy" in line for line in output.splitlines())
    assert not [path for path in study.root.glob("out/raw/**/*") if path.is_file()]


def test_failed_replications_are_counted_with_their_cause(study):
    study.update(body="assert sample.u[0, 0] < 0.5, 'too large'", methods="[own]", replications=20)
    failures = pd.read_csv(study.root / "out/tables/failures.csv")
    assert 0 < study.mise["failures"][0] == len(failures) < study.mise["replications"][0] == 20
    assert set(failures["error"]) == {"AssertionError: too large"}


def test_a_bad_config_stops_the_run_before_any_job(study):
    study.configure(generators="[gausian]")
    assert "unknown generator 'gausian'" in study.run(*TABLE, succeeds=False)
    assert not (study.root / "out").exists()


def test_recompute_replaces_the_results_of_one_method(study):
    hidden = "if os.path.exists('switch'): return gaussian(2)"
    study.update(body=hidden, methods="[mecip, own]")
    before = study.raw()
    (study.root / "switch").touch()
    assert "method=mecip" in study.run(*TABLE, "--dry-run", "--config", "recompute=mecip")
    study.run(*TABLE, "--config", "recompute=own")
    assert ["method=own" in str(p) for p in before if study.raw()[p] != before[p]] == [True]
    assert study.mise["mise"][1] < 1e-20
    assert "Nothing to be done" in study.run(*TABLE)


def test_the_first_releases_raw_files_are_left_alone(study):
    shutil.copytree(ROOT / "tests/fixtures/release_1/raw", study.root / "out/raw")
    (old,) = study.raw()
    content = old.read_bytes()
    (new,) = study.update(n=1000, seed=2022, bandwidths="[0.05]")
    assert Path(new).parents[1] == old.parents[1]
    assert old.read_bytes() == content
    assert study.mise["mise"][0] == pytest.approx(pd.read_csv(old)["ise"][:4].mean(), rel=1e-6)


def test_ctrl_c_ends_a_hanging_fit_and_a_stopped_recomputation_stays_due(study):
    body = "while os.path.exists('gate'): pathlib.Path('waiting').touch(); time.sleep(0.05)"
    study.update(body=body, methods="[own]", more="batch_size: 1")
    before = study.raw()
    study.write("gate", "")
    process = study.start(*TABLE, "--config", "recompute=own", cores=1)
    try:
        study.run_until(process, (study.root / "waiting").exists)
        os.killpg(process.pid, signal.SIGINT)
        process.communicate(timeout=100)
    finally:
        process.kill()
    assert process.returncode != 0
    (study.root / "gate").unlink()
    study.run(*TABLE)
    assert [study.raw()[path] > time for path, time in before.items()] == [True] * 4
    assert study.mise["failures"].tolist() == [0]
