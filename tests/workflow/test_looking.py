"""Looking changes nothing in `outdir`, however the option is spelt."""

import os
import signal
import stat

import pytest
from runs import MINE, TABLE, Study

RECOMPUTE = ("--config", "recompute=own")
WAIT = "while os.path.exists('gate'): pathlib.Path('waiting').touch(); time.sleep(0.05)"
# Root may write to any file. With this, it sees a read-only one as other users do.
AS_A_USER = """\
import os
def access(path, mode, ask=os.access, **more):
    return ask(path, mode, **more) and not (mode & os.W_OK and not os.stat(path).st_mode & 0o200)
os.access = access
"""


def state(folder):
    """A write of any kind moves one of these times, and so does a change of the times."""
    paths = [folder, *folder.rglob("*")]
    return {path: (path.stat().st_mtime_ns, path.stat().st_ctime_ns) for path in paths}


@pytest.fixture(scope="module")
def tabulated(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("looking"))
    study.update(body=WAIT, methods="[own]")
    study.write("library/sitecustomize.py", AS_A_USER)
    return study


@pytest.mark.parametrize("options", ["-nc1", "--summ", "-e dryrun"])
def test_a_look_at_a_recomputation_leaves_a_read_only_folder_as_it_is(tabulated, options):
    out = tabulated.root / "out"
    modes = {path: path.stat().st_mode for path in state(out)}
    for path, mode in modes.items():
        path.chmod(mode & ~stat.S_IWUSR)
    before = state(out)
    try:
        done = tabulated.command(
            "study", *("--config", "mine.yaml", "--recompute", "own"), "--", *options.split()
        )
        assert done.returncode == 0, done.stderr
        assert state(out) == before
    finally:
        for path, mode in modes.items():
            path.chmod(mode)
    assert "method=own" in done.stdout + done.stderr
    assert tabulated.tabulate() == []


def test_a_dry_run_of_a_recomputation_marks_nothing(tabulated):
    before = state(tabulated.root / "out")
    assert "rule simulate_batch" in tabulated.run(*TABLE, *RECOMPUTE, "--dry-r")
    assert state(tabulated.root / "out") == before


def test_touch_is_refused_and_changes_nothing(tabulated):
    before = state(tabulated.root / "out")
    output = tabulated.run(*TABLE, "--touch", "--config", "replications=5", succeeds=False)
    assert "--touch cannot bring results up to date" in output
    assert state(tabulated.root / "out") == before


def test_a_run_can_be_looked_at_and_its_outputs_edited_while_it_lasts(study):
    study.update(body=WAIT, methods="[own]")
    study.write("gate", "")
    process = study.start(*TABLE, *RECOMPUTE)
    try:
        study.run_until(process, (study.root / "waiting").exists)
        before = state(study.root / "out")
        assert "update pending" in study.run("-S", *MINE)
        assert "another run is writing" in study.run(*TABLE, succeeds=False)
        assert state(study.root / "out") == before
        study.write("out/tables/mise.csv", "edited during the run")
        (study.root / "gate").unlink()
        output = process.communicate(timeout=200)[0]
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0, output[-4000:]
    assert (study.root / "out/set_aside/1/tables/mise.csv").read_text() == "edited during the run"
    assert "moved into out/set_aside" in output
