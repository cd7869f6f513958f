"""Stopping a run on a cluster stops its jobs. The scheduler is a shell script."""

import contextlib
import os
import signal
import time

import psutil
import pytest
from runs import TABLE

GENERIC = ("--profile", "workflow/profiles/generic", "--cluster-generic-submit-cmd", "sh submit.sh")


@contextlib.contextmanager
def running(study, *arguments):
    process = study.start(*TABLE, *GENERIC, *arguments, "--quiet", "all")
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def lines(path):
    return path.read_text().split() if path.exists() else []


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_every_queued_job_is_cancelled(study, number):
    more = "{batch_size: 1, threads: 1, submission_minutes: 0.01, estimators: {own: {cost: 60}}}"
    study.configure(methods="[own]", replications=174, more=more)
    study.write("submit.sh", 'basename "$1" | tee -a queued')
    study.write("cancel.sh", '#!/bin/sh\necho "$@" >>cancelled')
    (study.root / "cancel.sh").chmod(0o755)
    # The signal comes between two rounds of status checks, unless a round takes seconds.
    options = (
        "--cluster-generic-cancel-cmd",
        "./cancel.sh",
        "--seconds-between-status-checks",
        "5",
    )
    with running(study, *options) as process:
        study.run_until(process, lambda: len(lines(study.root / "queued")) == 174)
        time.sleep(6)
        process.send_signal(number)
        process.communicate(timeout=200)
    assert process.returncode != 0
    assert sorted(lines(study.root / "cancelled")) == sorted(lines(study.root / "queued"))


def test_a_job_that_is_not_cancelled_ends_by_itself(study):
    study.configure("print(os.getpid(), file=open('pid', 'w')); time.sleep(999)", methods="[own]")
    study.write("submit.sh", 'sh "$1" </dev/null >job.log 2>&1 &\necho $! | tee job')
    with running(study) as process:
        study.run_until(process, lambda: lines(study.root / "pid"))
        started = [psutil.Process(int(lines(study.root / name)[0])) for name in ("job", "pid")]
        process.terminate()
        process.wait(200)
        deadline = time.monotonic() + 200
        for one in started:
            with contextlib.suppress(psutil.NoSuchProcess):
                while one.status() != psutil.STATUS_ZOMBIE:
                    assert time.monotonic() < deadline
                    time.sleep(0.1)
    assert not study.raw()
