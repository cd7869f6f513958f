"""The locks: among the threads of one run, and on a disk without `flock`."""

import errno
import fcntl
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

from metaellip.compiled import loop_cache
from metaellip.study.cache import lock


@pytest.fixture
def soft_locks(monkeypatch):
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)


def test_compiling_goes_on_and_names_the_lock(soft_locks, tmp_path, monkeypatch, caplog):
    (tmp_path / "lock").write_text("4321\nanother-node\n")
    monkeypatch.setattr(loop_cache, "_PATIENCE", 0.1)
    with loop_cache.in_turn(tmp_path):
        assert f"the lock {tmp_path / 'lock'}, and goes on" in caplog.text


def test_a_refusal_names_the_lock_and_the_way_out(soft_locks, tmp_path):
    (tmp_path / ".lock").write_text("4321\nanother-node\n")
    with pytest.raises(ValueError, match=f"{tmp_path / '.lock'}.*delete that file"):
        lock.lock(str(tmp_path))
    (tmp_path / ".lock").unlink()
    lock.lock(str(tmp_path))
    assert (tmp_path / ".lock").exists()


def test_a_disk_that_refuses_locks_is_named(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(ValueError, match=r"cannot take the lock .*\.lock: .*No locks available"):
        lock.lock(str(tmp_path))


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


def test_the_jobs_of_one_run_do_not_take_each_other_for_another_run(eager_threads, tmp_path):
    together = threading.Barrier(4)

    def start_job(outdir):
        together.wait()
        lock.lock(outdir)
        return lock.is_locked_by_another(outdir)

    with ThreadPoolExecutor(4) as threads:
        for attempt in range(50):
            assert not any(list(threads.map(start_job, [str(tmp_path / str(attempt))] * 4)))
