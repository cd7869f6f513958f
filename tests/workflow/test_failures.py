"""Fits that crash, hang or always fail cost only themselves."""

import contextlib
import os
import signal
import time

import pandas as pd
import psutil
import pytest
from runs import TABLE, Study

BAD = """\
import ctypes, os, sys, time, warnings
from metaellip.generators import ring

def sometimes(sample, rng, how):
    if rng.random() < 0.3:
        warnings.warn("this looks bad")
        exec(how)
    return ring(2)

def never(sample, rng):
    open("calls.txt", "a").write("x")
    raise KeyError("no such thing")
"""
WAYS = {
    "segfault": ("ctypes.string_at(0)", "Crash: the interpreter was killed by SIGSEGV"),
    "exits": ("sys.exit(3)", "SystemExit: 3"),
    "vanishes": ("os._exit(4)", "Crash: the interpreter exited with status 4"),
    "stops": ("os._exit(0)", "Crash: the interpreter exited with status 0"),
    "hangs": ("while not os.path.exists('go'): pass", "Timeout: the fit ran past 1 s"),
}
MORE = "timeout: 1\nestimators:\n  never: {import: 'bad.py:never'}\n" + "".join(
    f"  {name}: {{import: 'bad.py:sometimes', options: {{how: {how!r}}}}}\n"
    for name, (how, _) in WAYS.items()
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("failures"))
    study.write("bad.py", BAD)
    study.configure(methods=f"[{', '.join(WAYS)}, never]", replications=13, more=MORE)
    done = study.command("study", "--config", "mine.yaml")
    assert done.returncode == 1, done.stderr
    return study, done


def test_each_is_a_failed_replication_with_its_cause(run):
    study, _ = run
    failures = study.table("failures").groupby("method")
    lost = failures.get_group("exits")["replication"].tolist()
    assert 0 < len(lost) < 13
    for name, (_, cause) in WAYS.items():
        assert failures.get_group(name)["replication"].tolist() == lost
        assert set(failures.get_group(name)["error"]) == {cause}
    rows = study.mise[:5]
    assert (rows["replications"] == 13).all()
    assert rows["mise"].nunique() == 1
    logs = "".join(path.read_text() for path in study.root.glob("out/logs/raw/**/*.log"))
    assert "bad.py" in logs.partition("Segmentation fault")[2]


def test_a_method_that_always_fails_is_stopped_and_named(run):
    study, done = run
    assert study.mise.iloc[-1][["replications", "failures"]].tolist() == [10, 10]
    assert (study.root / "calls.txt").read_text() == "x" * 10
    warning = "never failed every time in 1 of its 1 cells, and was stopped early: KeyError"
    assert warning in done.stdout
    assert warning in (study.root / "out/report.html").read_text()
    error = "error: no fit of never succeeded. Its first error was KeyError: 'no such thing'"
    assert done.stderr.splitlines()[-1] == error


def test_the_command_shows_progress_and_a_summary_and_little_else(run):
    study, done = run
    assert "of 78 fits" in done.stderr
    assert f"75 fits, {len(study.table('failures'))} failed" in done.stdout
    assert "Report: out/report.html" in done.stdout
    assert len((done.stdout + done.stderr).splitlines()) < 30
    assert "simulate_batch" in (study.root / "out/logs/snakemake.log").read_text()


def test_a_failure_replays_with_its_traceback_warning_and_sample(run):
    study, _ = run
    first = study.table("failures").groupby("method")["replay"].first()
    done = study.command("replay", "out", *first["exits"].split())
    assert done.returncode == 1
    for text in ("this looks bad", "Traceback", "bad.py", "SystemExit: 3"):
        assert text in done.stderr
    done = study.command("replay", "out", first["segfault"], "--save", "sample.csv")
    assert "Segmentation fault" in done.stderr
    assert pd.read_csv(study.root / "sample.csv").shape == (100, 2)
    done = study.command("replay", "out", "replication=0")
    assert "6 cells match: give method (segfault, exits" in done.stderr


def test_a_longer_timeout_reruns_only_what_timed_out_or_never_worked(run):
    study, _ = run
    before = study.raw()
    study.write("go", "")
    output = study.run(*TABLE, "--config", "timeout=null", "threads=2", succeeds=False)
    again = sorted(path.parts[-4] for path in before if study.raw()[path] != before[path])
    assert again == ["method=hangs", "method=never"]
    assert "hangs" not in set(study.table("failures")["method"])
    assert "no fit of never succeeded" in output


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_main_process_ends_a_fit_that_holds_the_gil(study, number):
    hold = "import ctypes; print(os.getpid(), file=open('pid', 'w')); ctypes.PyDLL(None).sleep(999)"
    study.configure(hold, methods="[own]")
    process, path = study.start(*TABLE), study.root / "pid"
    try:
        study.run_until(process, lambda: path.exists() and path.read_text())
        worker = psutil.Process(int(path.read_text()))
        process.send_signal(number)
        process.communicate(timeout=200)  # its output ends when no process holds it open
        deadline = time.monotonic() + 200
        with contextlib.suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.1)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode != 0
    assert not study.raw()
