"""Nothing lost, nothing redone."""

import os
import re
import signal
import sys

import pandas as pd
import pytest
from runs import TABLE, table_bytes


def test_an_edit_to_the_package_reruns_the_methods_that_reach_it(study):
    study.update(methods="[mecip, own]")
    study.append("src/metaellip/estimators/likelihood/sieves.py", "CHANGED = True\n")
    study.append("src/metaellip/estimators/mecip/grid.py", "CHANGED = True\n")
    output = study.run(*TABLE, "--dry-run")
    assert re.findall(r"wildcards: .* method=(\w+)", output) == ["mecip"]


def test_a_comment_reruns_nothing_and_a_restyling_only_redraws(study):
    study.configure(methods="[mecip, own]")
    study.make()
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
    assert "rule simulate_batch" not in output


def test_a_killed_run_resumes_and_a_live_one_is_reported_in_part(study):
    gate = study.root / "gate"
    wait = f"while pathlib.Path({str(gate)!r}).exists(): time.sleep(0.05)"
    study.configure(body=wait, methods="[mecip, own]", bandwidths="[0.1, 0.2]")
    gate.touch()
    process = study.start(*TABLE)
    try:
        study.run_until(process, lambda: len(study.raw()) == 2)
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
    study.tabulate(outdir="whole")
    assert table_bytes(study.root / "out") == table_bytes(study.root / "whole")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_a_write_that_runs_out_of_room_is_named_and_leaves_no_file(study):
    full = "resource.prlimit(os.getppid(), resource.RLIMIT_FSIZE, (3000, 3000))"
    study.configure(body=full, methods="[own]", replications=100)
    output = study.run(*TABLE, succeeds=False)
    assert any("cannot write" in line and "0-99.zip" in line for line in output.splitlines())
    assert not [path for path in study.root.glob("out/raw/**/*") if path.is_file()]


def test_a_bad_config_stops_the_run_before_any_job(study):
    study.configure(generators="[gausian]")
    output = study.run(*TABLE, succeeds=False)
    assert "unknown generator 'gausian'" in output.splitlines()[-1]
    assert "Traceback" not in output
    assert not (study.root / "out").exists()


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
    study.tabulate()
    assert [study.raw()[path] > time for path, time in before.items()] == [True] * 4
    assert study.mise["failures"].tolist() == [0]
