"""The locks: on a disk without `flock`."""

import errno
import fcntl
import os
import warnings

import filelock
import pytest

from metaellip.compiled import loop_cache
from metaellip.study.cache.lock import lock
from metaellip.study.paths import Paths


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
        lock(Paths(str(tmp_path)))
    (tmp_path / ".lock").unlink()
    with lock(Paths(str(tmp_path))):
        assert (tmp_path / ".lock").exists()


def test_a_disk_that_refuses_locks_is_named(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(ValueError, match=r"cannot take the lock .*\.lock: .*No locks available"):
        lock(Paths(str(tmp_path)))


def test_a_disk_without_flock_is_locked_by_a_file(tmp_path, monkeypatch):
    def lack(*arguments):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", lack)
    with warnings.catch_warnings(action="ignore"):
        held = lock(Paths(str(tmp_path)))
        with pytest.raises(ValueError, match="another run is writing"):
            lock(Paths(str(tmp_path)))
        held.release()
        lock(Paths(str(tmp_path))).release()
