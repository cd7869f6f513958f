"""Run the quick study under two schedulers, cancel a job, and compare with a local run.

One more experiment has an estimator that crashes the interpreter on some samples, and one that
waits until the test lets it go on.
"""

import json
import os
import re
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
from schedulers import (
    GENERIC,
    SLURM,
    STUDY,
    assert_equal_tables,
    isolated,
    start,
    start_slurm,
    wait_for,
)

RELEASED_PROFILE = Path(__file__).resolve().parents[1] / "fixtures/release_3/slurm_profile"
QUICK = [*STUDY, "--quick", "--config", "own.yaml"]
OWN = {
    "own.py": """\
import ctypes, os, pathlib, time
from metaellip.generators import ring

def crashing(sample, rng):
    if rng.random() < 0.4:
        ctypes.string_at(0)
    return ring(2)

def waiting(sample, rng, tag):
    assert tag == "007"
    while not os.path.exists("go"):
        job = os.environ.get("SLURM_JOB_ID") or os.environ["JOB_ID"]
        pathlib.Path(f"{job}.waiting").touch()
        time.sleep(0.2)
    return ring(2)
""",
    "own.yaml": """\
submission_minutes: 5
estimators:
  crashing: { import: "own.py:crashing", cost: 0.5 }
  waiting: { import: "own.py:waiting", cost: 1e-6, options: { tag: "007" } }
experiments:
  crash:
    { generators: [gaussian], dims: [2], methods: [crashing, waiting, mecip], bandwidths: [0.1] }
""",
}


def raw_files(out):
    return {path: path.stat().st_mtime_ns for path in Path(out).glob("raw/**/*.csv")}


def cancelled_and_resumed(out, options, cancel):
    Path("go").unlink()
    options = [*options, "--set-resources", "simulate_share:runtime=30"]  # it is kept waiting
    with ExitStack() as stack:
        study = start(stack, out, *QUICK, "--out", out, *options)
        stack.callback(Path("go").touch)
        wait_for("a waiting fit", lambda: study.poll() is not None or any(Path().glob("*.waiting")))
        assert study.poll() is None, "the study ended early"
        (waiting,) = Path().glob("*.waiting")
        lists = (path.read_text() for path in Path(out).glob("jobs/shares/*.json"))
        (listed,) = (json.loads(text)["files"] for text in lists if "method=waiting" in text)
        finished = raw_files(out)
        kept = sum(Path(name) in finished for name in listed)
        assert 10 < kept < len(listed)

        wait_for("progress", lambda: re.search(r"[1-9]\d%: ", Path(f"{out}.log").read_text()))
        subprocess.run([*QUICK, "--out", out, "partial", *options], check=True)
        assert len(pd.read_csv(f"{out}/partial/tables/mise.csv")) > 1

        cancel(waiting.stem)
        wait_for("the retry", lambda: len(list(Path().glob("*.waiting"))) == 2)
        Path("go").touch()
        assert study.wait(600) == 0, "the study failed"
    for path in Path().glob("*.waiting"):
        path.unlink()
    assert finished.items() <= raw_files(out).items(), "a finished file was computed again"

    tables = assert_equal_tables("local", out)
    failures = pd.read_csv(f"{out}/tables/failures.csv").query("experiment == 'crash'")
    assert 0 < len(failures) < 8
    assert set(failures["method"]) == {"crashing"}
    assert failures["error"].str.contains("SIGSEGV").all()
    print(
        f"{out}: a share of {len(listed)} files, cancelled after {kept}; "
        f"{len(failures)} fits crashed; {tables} tables equal the local run's."
    )


def with_the_released_profile():
    """It has groups. A file that is named is a job by itself."""
    before, jobs = raw_files("slurm"), len(Path("jobs.txt").read_text().splitlines())
    named, *deleted = sorted(before)[:4]
    for path in deleted:
        path.unlink()
    options = ["--profile", str(RELEASED_PROFILE), *SLURM[2:], "--forcerun", str(named)]
    options += ["--slurm-init-seconds-before-status-checks", "5"]
    options += ["--set-resources", "simulate_batch:runtime=120", "simulate_share:runtime=120"]
    subprocess.run([*QUICK, "--out", "slurm", *options], check=True)
    changed = {path for path, time in raw_files("slurm").items() if time != before[path]}
    assert changed == {named, *deleted}
    submitted = Path("jobs.txt").read_text().splitlines()[jobs:]
    assert ["TimeLimit=120 " in job for job in submitted] == [True, True], submitted
    assert_equal_tables("local", "slurm")


def check(folder):
    for name, text in OWN.items():
        Path(name).write_text(text)
    Path("go").touch()
    subprocess.run([*QUICK, "--out", "local"], check=True, capture_output=True)
    cancelled_and_resumed("generic", GENERIC, lambda job: os.killpg(int(job), signal.SIGTERM))
    with ExitStack() as stack:
        start_slurm(stack, folder)
        cancelled_and_resumed("slurm", SLURM, lambda job: subprocess.check_call(["scancel", job]))
        states = re.findall(r"JobState=(\w+)", Path("jobs.txt").read_text())
        assert sorted(states) == ["CANCELLED", *3 * ["COMPLETED"]], states  # one for each target
        with_the_released_profile()


if __name__ == "__main__":
    with isolated() as scratch:
        check(scratch)
